"""Two sources so close that the map shows one peak."""

from dataclasses import replace
from math import nan

import numpy as np

from skymap_cli.model.sources import Position
from skymap_cli.stages.fitting.beam import Beam
from skymap_cli.stages.fitting.sources import AMPLITUDE, SourceFit, X, Y
from skymap_cli.stages.phot.fitting.field import BLEND, Field, located
from skymap_cli.stages.phot.peaks import Guess

CLOSEST = 0.6
"""A pair that is fewer beams apart cannot be told from one wide source."""
_FAINTEST = 0.05
"""A companion under this share of the brighter source may be a lopsided beam."""
_LEAST_SNR, _JUDGED_RADIUS = 8.0, 1.5
"""Each must be twice a detection. The fits are compared over the main lobe, in beams."""


def hides_companion(fit: SourceFit) -> bool:
    """Whether what was rejected beside a source spans more scans than RFI does."""
    patch = fit.scans
    near = np.hypot(patch.x - fit.sources[0, X], patch.y - fit.sources[0, Y]) < _JUDGED_RADIUS
    high = fit.residuals > np.maximum(_FAINTEST / 2 * fit.sources[0, AMPLITUDE], 3 * patch.noise)
    return len(set(patch.scan[near & high & ~fit.kept].tolist())) > 2


def split_pair(field: Field, index: int, beam: Beam, point: SourceFit, wide: SourceFit) -> bool:
    """Make a guess two, if two points fit far better than its fits as a `point` and `wide`.

    The guess becomes the one nearer the position asked for, or the brighter, and the field
    gains the other.
    """
    guess = field.guesses[index]
    here = located(guess, point)
    first, second = _either_side(point, here.height)
    first = guess if guess.held else first
    fit = field.fit(guess, beam, pair=(first, second))
    if fit is None:
        return False
    pair = [located(first, fit), located(second, fit, 1)]
    heights = sorted(each.height for each in pair)
    if not (
        min(fit.snr(0), fit.snr(1)) > _LEAST_SNR
        and heights[0] > _FAINTEST * heights[1]
        and CLOSEST < field.apart(pair[0].position, pair[1].position) < BLEND
        and _excess(fit, here.position) < _excess(wide, here.position) / 4 - 5
    ):
        return False
    if not guess.held:
        pair.sort(key=lambda g: field.apart(g.position, guess.asked) if guess.asked else -g.height)
    field.revise(index, replace(pair[0], asked=guess.asked, width=nan), pair[1])
    return True


def _either_side(point: SourceFit, height: float) -> tuple[Guess, Guess]:
    """What one source leaves over lies along the pair's axis, and most on the fainter side."""
    patch, centre = point.scans, complex(*point.sources[0, X : Y + 1])
    offset = patch.x + 1j * patch.y - centre
    left = point.residuals.clip(0, abs(point.sources[0, AMPLITUDE]) / 4)
    left = np.where(np.abs(offset) < BLEND, left, 0)
    axis = np.exp(0.5j * np.angle(np.sum(left * offset**2)))
    axis *= np.copysign(1, np.sum(left * offset / axis).real)

    def along(distance: float, share: float) -> Guess:
        place = centre + distance * axis
        return Guess(Position.on(patch.plane, place.real, place.imag), share * height)

    return along(-0.1, 0.85), along(0.9, 0.4)


def _excess(fit: SourceFit, centre: Position) -> float:
    """χ² beyond chance on a source, with the worst twentieth of the samples counted as RFI."""
    x, y = fit.scans.plane.project(centre.ra, centre.dec)
    near = np.hypot(fit.scans.x - x, fit.scans.y - y) < _JUDGED_RADIUS
    squares = np.sort((fit.residuals / fit.scans.noise)[near] ** 2)
    return float(np.sum(np.minimum(squares, squares[int(0.95 * len(squares)) :][:1]) - 1))
