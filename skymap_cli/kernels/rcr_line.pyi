from skymap_cli.model.arrays import Floats, Mask

def reject_about_line(
    x: Floats, y: Floats, weights: Floats, technique: int, tolerance: float = 0
) -> tuple[float, float, float, float, Mask]: ...
