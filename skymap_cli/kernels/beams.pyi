from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats

def see_sources(
    profiles: Floats,
    step: float,
    plus: float,
    cross: float,
    core: float,
    x: Floats,
    y: Floats,
    sources: ArrayLike,
) -> tuple[Floats, Floats, Floats]: ...
