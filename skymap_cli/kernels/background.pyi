from skymap_cli.model.arrays import Floats, Ints

class Background:
    def __init__(
        self,
        x: Floats,
        z: Floats,
        dumps: Floats,
        noise: Floats,
        first: Ints,
        last: Ints,
        anchors: Ints,
        trust: Floats,
        order: int,
    ) -> None: ...
    def fit_local(self, start: int, stop: int) -> None: ...
    def combine(self, found: Floats, start: int, stop: int) -> None: ...
