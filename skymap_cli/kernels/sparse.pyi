from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats

class Sparse:
    width: int
    def __init__(
        self, counts: ArrayLike, columns: ArrayLike, values: ArrayLike, width: int
    ) -> None: ...
    def times(self, operand: ArrayLike, transposed: bool = False) -> Floats: ...
