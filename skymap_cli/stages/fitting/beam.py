"""The telescope's beam: a profile with a width, an ellipticity and a shape, and their errors."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import nan
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.kernels.beams import see_sources
from skymap_cli.model.arrays import Floats
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA

WIDTH, ELLIPSE, SHAPE, RIPPLES = 0, slice(1, 3), slice(3, None), slice(5, None)
"""The parameters: the logarithm of the width, two ellipticities, and the weights of the modes, of
which all but two are ripples."""

RING_RADIUS = 1.6
"""The radius in beams of a dish's first sidelobe."""

_STEP = 0.01
_RADII = np.arange(0, 8, _STEP)
"""Beams at which the profile is tabulated: lines between them err by 10⁻⁴ of the peak."""
_RIPPLES, _RIPPLE_SIGMA = np.arange(0.25, 2.3, 0.25), 0.16
"""Beams: overlapping rings, twice as fine as a dish can draw, out to the second null."""
_RIPPLE_SIZES = np.array([1.0, 0.3, 0.1])
"""Of their prior: from a real dish's ripples down to next to none."""
PRIOR = np.array(
    [0.08, 0.04, 0.04, 0.6, 0.6, *np.interp(_RIPPLES, (1, 1.5, 2.25), (1e-2, 4e-3, 1e-3))]
)
"""How far each parameter of a real dish may lie from the default, which has all at zero."""

_DISCORD = 3.0
"""A beam that differs from the best measured by this χ² a parameter was spoiled, as by a burst."""

_LOBE_LIMIT, _NULL_DEPTH = 1.5, 0.1
"""A flux is defined out to 1.5 beams or the first null: a minimum under a tenth of the peak."""


def gaussian(distance: ArrayLike) -> Floats:
    """A Gaussian beam of unit peak, at distances in beams."""
    return np.asarray(0.5 ** (4 * np.square(distance)))


@cache
def _modes() -> tuple[Floats, Floats]:
    """A Gaussian of unit FWHM, and what may be added to it, at `_RADII`.

    The first two modes turn it into Equation 9's cos² and into Airy's pattern. A tapered dish
    lies between those, and the ripples take up what is left.
    """
    gauss = gaussian(_RADII)
    cos2 = np.cos(np.pi / 2 * np.minimum(_RADII, 1)) ** 2
    # The far field of an evenly lit disc, summed strip by strip: 2 J1(x)/x without scipy.
    strips = (np.arange(32) + 0.5) * np.pi / 32
    phases = 2 * 1.61634 * _RADII[:, None] * np.cos(strips)  # half power at x = 1.616
    airy = (2 * np.mean(np.cos(phases) * np.sin(strips) ** 2, axis=1)) ** 2
    ripples = [
        sum(np.exp(-0.5 * ((_RADII - side) / _RIPPLE_SIGMA) ** 2) for side in (at, -at))
        for at in _RIPPLES
    ]
    fade = np.clip(_RADII[-2] - _RADII, 0, 1)
    return gauss * fade, np.array([cos2 - gauss, airy - gauss, *ripples]) * fade


@dataclass(frozen=True)
class Response:
    """Sources as a beam sees them at some places, with the derivatives."""

    value: Floats
    by_x: Floats
    by_y: Floats
    envelope: Floats
    """What a misfit of the beam would follow: as high as the sources, with wider skirts."""
    by_source: Floats
    """With each parameter of each source, along the first axis."""
    by_beam: Floats
    """The same with each of the beam's; empty unless asked for."""


@dataclass(frozen=True)
class Beam:
    """Lengths are in the map's nominal beams, x east and y north. The default is a Gaussian."""

    parameters: Floats = field(default_factory=lambda: np.zeros(len(PRIOR)))
    covariance: Floats = field(default_factory=lambda: np.diag(PRIOR**2))
    origin: Literal["default", "map", "calibrator"] = "default"
    sidelobes: float = 0.0
    """How far the first ring departs from round, as a fraction of the peak."""
    scale: float = 1.0
    """The width about which the parameters are taken: 1 unless the nominal beam is far off."""
    narrowest: float = nan
    """Of a default beam: the width of the narrowest bright source, if all were too wide for one."""
    scan_errors: tuple[float, float] = (0.01, 0.01)
    """The scans' usual errors of gain, and of pointing in beams, as the beam's sources showed them.
    A faint source cannot show its own."""

    def __repr__(self) -> str:
        return f"<Beam, origin {self.origin!r}>"

    @cached_property
    def _width(self) -> float:
        return float(self.scale * np.exp(self.parameters[WIDTH]))

    @cached_property
    def _profile(self) -> Floats:
        gauss, modes = _modes()
        return np.asarray(gauss + np.sum(self.parameters[SHAPE, None] * modes, axis=0))

    def response(
        self, x: Floats, y: Floats, sources: ArrayLike = ((1, 0, 0, 0),), *, by_beam: bool = False
    ) -> Response:
        """To `sources`: rows of a height, x, y, and the logarithm of a width over the beam's."""
        profiles = np.vstack([self._profile, _modes()[1]]) if by_beam else self._profile[None]
        plus, cross = self.parameters[ELLIPSE]
        found = see_sources(
            profiles, _STEP * self._width, plus, cross, self.scale, x.ravel(), y.ravel(), sources
        )
        total, by_source, changes = (each.reshape(len(each), *x.shape) for each in found)
        return Response(total[0], total[1], total[2], total[3], by_source, changes)

    def area(self, stretch: float = 0.0) -> tuple[float, Floats]:
        """The flux of a unit response, and its derivative with each parameter.

        That is the main lobe, out to its first null or 1.5 beams, over a Gaussian beam's area.
        """
        profile, width = self._profile, self._width * np.exp(stretch)
        turns = np.diff(profile, append=np.inf) >= 0
        null = _RADII[np.argmax((profile <= 0) | (turns & (profile < _NULL_DEPTH * profile[0])))]
        edge = min(null, _LOBE_LIMIT * self.scale / self._width)
        rings = 2 * np.pi * _RADII * np.clip(edge - _RADII + _STEP / 2, 0, _STEP)
        rings *= width**2 / GAUSSIAN_BEAM_AREA
        area = float(np.sum(rings * profile))
        return area, np.array([2 * area, 0, 0, *np.sum(rings * _modes()[1], axis=1)])

    def fwhm(self) -> tuple[float, float]:
        """The mean full width at half maximum, and its fractional error."""
        profile, modes = self._profile, _modes()[1]
        index = max(int(np.argmax(profile < profile[0] / 2)), 1)
        slope = min((profile[index] - profile[index - 1]) / _STEP, -1e-6)
        radius = max(_RADII[index] + (profile[0] / 2 - profile[index]) / slope, _STEP)
        gradient = np.array([1, 0, 0, *((modes[:, 0] / 2 - modes[:, index]) / slope / radius)])
        error = np.sqrt(gradient @ self.covariance @ gradient)
        return float(2 * radius * self._width), float(error)

    def for_another_map(self) -> "Beam":
        """A calibrator's beam made round, since its long axis turns on the sky with the dish."""
        parameters = self.parameters.copy()
        parameters[ELLIPSE] = 0
        return replace(
            self, parameters=parameters, origin="calibrator", scan_errors=Beam.scan_errors
        )


def combine_beams(beams: list[Beam]) -> Beam:
    """The beam from several sources, each fitted from the default, whose prior counts once.

    Free ripples trade against the baselines and cost the flux most of its precision, and many
    beams need none. So the result is averaged over their size, as the evidence weighs each.
    """
    best = min(beams, key=lambda beam: np.linalg.slogdet(beam.covariance)[1])
    beams = [beam for beam in beams if _chi_squared(beam, best) < _DISCORD * len(PRIOR)]
    precisions = [np.linalg.inv(beam.covariance) for beam in beams]
    measured = sum(precisions) - len(beams) * np.diag(PRIOR**-2.0)
    pull = sum(p @ beam.parameters for p, beam in zip(precisions, beams, strict=True))
    priors = np.tile(PRIOR, (len(_RIPPLE_SIZES), 1))
    priors[:, RIPPLES] *= _RIPPLE_SIZES[:, None]
    covariances = np.linalg.inv(measured + np.eye(len(PRIOR)) / priors[:, None] ** 2)
    means = covariances @ pull
    evidence = (means @ pull + np.linalg.slogdet(covariances)[1]) / 2 - np.log(priors).sum(axis=1)
    weights = np.exp(np.maximum(evidence - evidence.max(), -100))
    mean = np.average(means, axis=0, weights=weights)
    spread = (means - mean)[:, None] * (means - mean)[:, :, None]
    covariance = np.average(covariances + spread, axis=0, weights=weights)
    gain, pointing = np.sqrt(np.mean([np.square(beam.scan_errors) for beam in beams], axis=0))
    return replace(best, parameters=mean, covariance=covariance, scan_errors=(gain, pointing))


def _chi_squared(first: Beam, second: Beam) -> float:
    apart = first.parameters - second.parameters
    return float(apart @ np.linalg.solve(first.covariance + second.covariance, apart))
