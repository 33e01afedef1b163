from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats, Ints
from skymap_cli.model.skymap import Image

class Surface:
    room: int
    tiles: int
    def __init__(
        self,
        points: Strips,
        columns: Floats,
        scans: Ints,
        x: Floats,
        y: Floats,
        layers: Image,
        side: int,
        prior: bool,
        correlated: bool,
    ) -> None: ...
    def model(self, start: int, stop: int) -> None: ...
