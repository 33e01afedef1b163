from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats

class Skyline:
    def __init__(
        self, index: ArrayLike, values: Floats, weight: Floats, precision: Floats
    ) -> None: ...
    def fit(self, signals: Floats, pulls: Floats | None = None) -> tuple[Floats, Floats]: ...
