from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats

class Bubbles:
    room: int
    gaps: Floats
    def __init__(
        self,
        walls: Strips,
        wall_nearest: Floats,
        x: Floats,
        y: Floats,
        nearest: Floats,
        widest: float,
    ) -> None: ...
    def blow(self, start: int, stop: int) -> None: ...
