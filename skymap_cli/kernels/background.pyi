from skymap_cli.model.arrays import Floats, Ints, Mask

class Background:
    def __init__(
        self,
        x: Floats,
        z: Floats,
        dumps: Floats,
        noise: Floats,
        first: Ints,
        last: Ints,
        order: int,
    ) -> None: ...
    def fit_local(self, anchors: Mask, start: int, stop: int) -> None: ...
    def combine(self, background: Floats, weight: Floats, start: int, stop: int) -> None: ...
