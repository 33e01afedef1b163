"""What `phot` is asked to measure, and how."""

from dataclasses import dataclass
from typing import Any, Literal

from skymap_cli.model.history import history_line, yes_no
from skymap_cli.model.regions import Region
from skymap_cli.model.sources import Position
from skymap_cli.stages.phot.beam import Beam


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
