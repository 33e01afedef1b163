"""The observations of a batch, as its summary lists them."""

from collections.abc import Callable
from dataclasses import dataclass

from skymap_cli.model.cube import Cube
from skymap_cli.model.skymap import SkyMap


@dataclass(frozen=True)
class Night:
    """One row of the summary."""

    name: str
    """The file name of its map, or of its input if it has no map."""
    mjd: float
    quality: str
    """`good`, `failed`, or a word for what is wrong."""
    reason: str
    flux: str
    """That of the brightest source with its unit, as text; empty if there is none."""
    read: Callable[[], SkyMap | Cube] | None
    """Fetches its map or cube, if one was made."""

    @property
    def doubtful(self) -> bool:
        """Whether it failed, or is to be looked at before it is used."""
        return self.quality != "good"


class Nights(tuple[Night, ...]):
    """All rows, in order of date."""
