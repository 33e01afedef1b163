from skymap_cli.model.arrays import Floats, Ints

class Strips:
    order: Ints
    count: int
    def __init__(self, x: Floats, y: Floats, height: float) -> None: ...
    def most_within(self, radius: float) -> int: ...
