from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats

def blow_bubbles(
    points: Strips, nearest: Floats, widest: float, room: int, gaps: Floats, start: int, stop: int
) -> None: ...
