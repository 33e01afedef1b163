from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats, Ints
from skymap_cli.model.blocks import Singles

def rebin(
    spectra: Singles, start: Floats, scale: Floats, edges: Floats
) -> tuple[Singles, Floats]: ...

class CubeSurface:
    peak: memoryview
    breadth: memoryview
    room: int
    def __init__(
        self,
        points: Strips,
        columns: Floats,
        rows: Ints,
        spectra: Singles,
        pixels: Ints,
        x: Floats,
        y: Floats,
        data: Singles,
        noise: Singles,
    ) -> None: ...
    def model(self, start: int, stop: int) -> None: ...
