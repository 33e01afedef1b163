from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats, Ints

class Consensus:
    def __init__(
        self,
        points: Strips,
        x: Floats,
        y: Floats,
        value: Floats,
        weight: Floats,
        scan: Ints,
        least: float,
    ) -> None: ...
    def fit(self, found: Floats, start: int, stop: int) -> None: ...
