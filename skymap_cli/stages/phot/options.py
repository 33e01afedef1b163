"""What `phot` is asked to measure, and how."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any, Literal

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.history import history_line, yes_no
from skymap_cli.model.limits import require_positive
from skymap_cli.model.regions import Region
from skymap_cli.model.sources import Position
from skymap_cli.stages.fitting.beam import Beam


@dataclass(frozen=True)
class Photometry:
    """What to measure and how. With no position, region or `find`, it is the brightest source."""

    at: tuple[Position, ...] = ()
    find: bool = False
    threshold: float = 6.0
    """The least S/N that `find` lists."""
    hold: bool = False
    """Keep the positions of `at` as they are."""
    aperture: float = 2.5
    annulus: tuple[float, float] = (2.5, 10.0)
    """Diameters in beams, as the aperture's is."""
    method: Literal["auto", "aperture"] = "auto"
    beam: Beam | None = None
    """From `calibrator_beam`, in place of the map's own."""
    regions: tuple[Region, ...] = ()
    """Shapes to sum the map in, from `read_regions`."""

    def __post_init__(self) -> None:
        require_positive("the aperture", self.aperture)
        require_positive("the threshold", self.threshold)
        if len(self.annulus) != 2 or not 0 <= self.annulus[0] < self.annulus[1] < inf:
            raise SkymapError(f"the annulus must be two diameters, inner first, not {self.annulus}")
        if self.method not in ("auto", "aperture"):
            raise SkymapError(f"the method must be auto or aperture, not {self.method}")
        for each in self.at:
            if not (isfinite(each.ra) and abs(each.dec) <= 90):
                raise SkymapError(f"{each.ra},{each.dec} is no position on the sky")

    @property
    def history(self) -> str:
        """These settings as a `HISTORY` line."""
        settings: dict[str, Any] = {
            "aperture": [self.aperture],
            "annulus": self.annulus,
            "method": [self.method],
            "hold": [yes_no(self.hold)],
            "threshold": [self.threshold] if self.find else [],
            "beam": [self.beam.origin] if self.beam else [],
            "regions": [len(self.regions)] if self.regions else [],
        }
        return history_line("phot", settings)
