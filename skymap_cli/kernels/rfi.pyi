from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats

class SkyModels:
    def __init__(
        self,
        points: Strips,
        centres: Strips,
        z: Floats,
        dumps: Floats,
        noise: Floats,
        scale: float,
        exact: bool = False,
    ) -> None: ...
    def fit_local(self, start: int, stop: int) -> None: ...
    def combine(self, found: Floats, fast: bool, start: int, stop: int) -> None: ...
