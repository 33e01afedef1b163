"""The best estimate of one source from the samples: a point, a pair, a wide source or nothing."""

from dataclasses import dataclass, replace
from math import exp, hypot, log, nan

import numpy as np

from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.stages.photometry.beam import Beam
from skymap_cli.stages.photometry.catalogue import Guess
from skymap_cli.stages.photometry.field import BLEND, Field, located
from skymap_cli.stages.photometry.fit import AMPLITUDE, STRETCH, Fit, X, Y

DETECTION = 4.0
"""The S/N under which a fitted position follows the noise, and biases the flux high."""
_FURTHEST_MOVE = 0.75
_RESOLVED = log(1.15)
_SUSPECT_SCORE = 3.0
_SUSPECT_MISFIT, _POOR_MISFIT = 0.04, 0.1
_CLEAR_HEIGHT = 3.0
_CLOSEST_PAIR = 0.6
_FAINTEST_COMPANION = 0.05
_FEWEST_SCANS = 2
_ERROR_FLOOR = 0.001
"""Of the flux: the noise of the diode steps and the edge of the main lobe are not fitted."""


@dataclass(frozen=True)
class Estimate:
    """A source by its fit. Lengths are in beams; the flux is of no use if it is `RESOLVED`."""

    position: Position
    position_error: float
    flux: float
    error: float
    snr: float
    fwhm: float
    flags: SourceFlag
    too_narrow: bool = False
    """Narrower than the beam, as nothing in the sky can be."""


def estimate(field: Field, index: int, beam: Beam) -> Estimate | None:
    """Measure one of the field's guesses; None if the samples there are too few.

    If it proves to be a close pair, it becomes the nearer of the two and the field gains the other.
    """
    guess = field.guesses[index]
    fit = field.fit(guess, beam)
    if fit is None:
        return None
    clear = guess.height > _CLEAR_HEIGHT * field.scans.noise
    flags, too_narrow = SourceFlag(0), False
    if _is_suspect(fit) or (clear and not _is_detected(fit)):
        wide = field.fit(guess, beam, free_width=True) or fit
        if pair := _as_pair(field, guess, beam, fit, wide):
            guess = field.guesses[index] = pair[0]
            field.guesses.append(pair[1])
            fit = field.fit(guess, beam) or fit
        elif _width_differs(wide, beam):
            stretch = wide.sources[0, STRETCH]
            too_narrow = stretch < -2 * _RESOLVED
            fit = fit if too_narrow else wide
            if stretch > _RESOLVED:
                flags |= SourceFlag.RESOLVED
        elif clear and not _is_detected(fit) and _fills_patch(fit, guess):
            flags |= SourceFlag.RESOLVED

    if not flags and not _is_detected(fit):
        if not guess.held:
            guess = replace(guess, position=guess.asked or guess.position, height=0.0, held=True)
            fit = field.fit(guess, beam)
        if fit is None:
            return None
        if _snr(fit) < DETECTION:
            flags |= SourceFlag.NOT_DETECTED
    if guess.held:
        flags |= SourceFlag.HELD
    if too_narrow or fit.noise.misfit > _POOR_MISFIT or fit.scans < _FEWEST_SCANS:
        flags |= SourceFlag.POOR_FIT
    if any(distance < BLEND for distance, _ in field.neighbours(guess)):
        flags |= SourceFlag.BLENDED
    # A misfit, as from pointing or gain, is shared by the samples of a scan.
    systematic = fit.flux * hypot(fit.noise.misfit / fit.scans**0.5, _ERROR_FLOOR)
    return Estimate(
        position=located(guess, fit).position,
        position_error=nan if guess.held else float(np.hypot(*fit.errors[0, X : Y + 1]) / 2**0.5),
        flux=fit.flux,
        error=hypot(fit.noise_error, fit.beam_error, systematic),
        snr=_snr(fit),
        fwhm=beam.fwhm()[0] * exp(fit.sources[0, STRETCH]),
        flags=flags,
        too_narrow=bool(too_narrow),
    )


def _snr(fit: Fit, index: int = 0) -> float:
    return float(fit.sources[index, AMPLITUDE] / fit.errors[index, AMPLITUDE])


def _is_detected(fit: Fit) -> bool:
    return _snr(fit) >= DETECTION and hypot(*fit.sources[0, X : Y + 1]) < _FURTHEST_MOVE


def _is_suspect(fit: Fit) -> bool:
    misshapen = abs(fit.stretch_score) > _SUSPECT_SCORE or fit.noise.misfit > _SUSPECT_MISFIT
    return misshapen and _snr(fit) >= DETECTION


def _width_differs(wide: Fit, beam: Beam) -> bool:
    stretch, error = abs(wide.sources[0, STRETCH]), wide.errors[0, STRETCH]
    return bool(stretch > 4 * error and stretch > 2.5 * beam.fwhm()[1] and wide.flux > 0)


def _fills_patch(fit: Fit, guess: Guess) -> bool:
    """Whether the baselines took most of what the map shows."""
    most = (fit.sources[0, AMPLITUDE] + 3 * fit.errors[0, AMPLITUDE]) * fit.patch.unit
    return bool(most < guess.height / 2)


def _as_pair(
    field: Field, guess: Guess, beam: Beam, point: Fit, wide: Fit
) -> tuple[Guess, Guess] | None:
    """Two point sources that fit far better than one wide one, if there are such."""
    patch, here = point.patch, located(guess, point)
    dx, dy = patch.x - point.sources[0, X], patch.y - point.sources[0, Y]
    near = patch.valid & (np.hypot(dx, dy) < BLEND)
    # What one source leaves over lies along the pair's axis, and most on the companion's side.
    left = np.where(near, point.deviation.clip(0, np.abs(point.sources[0, AMPLITUDE])), 0)
    axis = np.exp(0.5j * np.angle(np.sum(left * (dx + 1j * dy) ** 2)))
    axis *= np.copysign(1, np.sum(left * (dx * axis.real + dy * axis.imag)))

    def along(distance: float, share: float) -> Guess:
        x, y = point.sources[0, X : Y + 1] + distance * np.array([axis.real, axis.imag])
        ra, dec = patch.plane.deproject(x, y)
        return Guess(Position(float(ra), float(dec)), share * here.height)

    first, second = guess if guess.held else along(-0.2, 0.8), along(0.8, 0.4)
    fit = field.fit(guess, beam, pair=(first, second))
    if fit is None:
        return None
    pair = [located(first, fit), located(second, fit, 1)]
    heights = sorted(each.height for each in pair)
    if not (
        min(_snr(fit), _snr(fit, 1)) > 2 * DETECTION
        and heights[0] > _FAINTEST_COMPANION * heights[1]
        and _CLOSEST_PAIR < field.apart(pair[0].position, pair[1].position) < BLEND
        and _excess(fit, here.position) < _excess(wide, here.position) / 4 - 5
    ):
        return None
    if not guess.held:
        wanted = guess.asked
        pair.sort(key=lambda g: field.apart(g.position, wanted) if wanted else -g.height)
    return replace(pair[0], asked=guess.asked), pair[1]


def _excess(fit: Fit, centre: Position) -> float:
    """χ² beyond chance on a source, with the worst twentieth of the samples counted as RFI."""
    x, y = fit.patch.plane.project(centre.ra, centre.dec)
    near = fit.patch.valid & (np.hypot(fit.patch.x - x, fit.patch.y - y) < 1.5)
    squares = np.sort((fit.deviation[near] / fit.noise.scale) ** 2)
    return float(np.sum(np.minimum(squares, squares[int(0.95 * len(squares))]) - 1))
