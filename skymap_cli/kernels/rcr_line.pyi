from skymap_cli.model.arrays import Floats, Mask

def reject_about_line(
    x: Floats, y: Floats, weights: Floats, technique: int
) -> tuple[float, float, float, float, Mask]: ...
