"""What `phot` is asked to measure, and how."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any, Literal

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.history import history_line, yes_no
from skymap_cli.model.limits import require_positive
from skymap_cli.model.quantities import as_position, in_unit
from skymap_cli.model.regions import Region
from skymap_cli.model.reprs import changed_fields
from skymap_cli.model.sources import Position, default_annulus
from skymap_cli.stages.fitting.beam import Beam


class _Default(tuple[float, float]):
    """An annulus that the user did not give, and which therefore follows the aperture."""


_ANNULUS = _Default(default_annulus(0))


@dataclass(frozen=True)
class Photometry:
    """What to measure and how. With no position, region or `find`, it is the brightest source.

    Parameters
    ----------
    at : tuple of Position, optional
        The places to measure. A `SkyCoord` or a pair of angles does for a `Position`.
    find : bool, optional
        List every source above the threshold.
    threshold : float, optional
        The least S/N that `find` lists.
    hold : bool, optional
        Keep the positions of `at` as they are.
    aperture : float, optional
        The diameter of the circle in which the map is summed, in beams.
    annulus : pair of float, optional
        The diameters of the ring of sky, in beams. By default it clears the aperture.
    method : {"auto", "aperture"}, optional
        Take `FLUX` from a fit where one can be made, or always from the aperture.
    beam : Beam, optional
        From `calibrator_beam`, in place of the map's own.
    regions : tuple of Region, optional
        Shapes to sum the map in, from `read_regions`.

    Examples
    --------
    >>> sm.Photometry(aperture=4).annulus
    (4.0, 11.5)
    """

    at: tuple[Position, ...] = ()
    find: bool = False
    threshold: float = 6.0
    hold: bool = False
    aperture: float = 2.5
    annulus: tuple[float, float] = _ANNULUS
    method: Literal["auto", "aperture"] = "auto"
    beam: Beam | None = None
    regions: tuple[Region, ...] = ()

    def __repr__(self) -> str:
        return changed_fields(self)

    def __post_init__(self) -> None:
        # The class is frozen, so what a caller gave is made plain through `vars`.
        own = vars(self)
        one = isinstance(self.at, Position) or getattr(self.at, "isscalar", False)
        own["at"] = tuple(as_position(each, "at") for each in ([self.at] if one else self.at))
        for name in ("aperture", "threshold"):
            own[name] = float(in_unit(own[name], "", name))
        if isinstance(self.annulus, _Default | None):
            own["annulus"] = _Default(default_annulus(self.aperture))
        else:
            own["annulus"] = tuple(in_unit(self.annulus, "", "annulus").ravel().tolist())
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
