"""The best estimate of one source from the samples: a point, a pair, a wide source or nothing."""

from dataclasses import dataclass, replace
from math import exp, hypot, log, nan

import numpy as np

from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.stages.fitting.beam import Beam
from skymap_cli.stages.fitting.sources import STRETCH, SourceFit, X, Y
from skymap_cli.stages.phot.extent import WIDE
from skymap_cli.stages.phot.fitting.field import BLEND, Field, located
from skymap_cli.stages.phot.fitting.pairs import hides_companion, split_pair

DETECTION = 4.0
"""The S/N under which a fitted position follows the noise, and biases the flux high."""
_ON_SKY = 1.5 * DETECTION
"""The S/N that a point source needs on extended sky, whose shape the fit only guesses."""
_FURTHEST_MOVE = 0.75
"""A fit that wanders more beams than this has found another source."""
_RESOLVED = log(1.15)
"""Rough pointing and a band's spread of wavelengths widen a point source by less."""
_SUSPECT_SCORE, _SUSPECT_MISFIT = 3.0, 0.04
"""A width this many errors off, or residuals this large, earn a second fit."""
_ERROR_FLOOR = 0.001
"""This share of the flux covers the diode's noise and the main lobe's edge, which are not
fitted."""


@dataclass(frozen=True)
class Estimate:
    """A source by its fit. Lengths are in beams."""

    position: Position
    position_error: float
    height: float
    flux: float
    error: float
    snr: float
    fwhm: float
    flags: SourceFlag
    beam_from: str
    detected: bool
    usable: bool
    """False where the aperture must give the flux."""
    too_narrow: bool
    """Narrower than the beam, as nothing in the sky can be."""


def estimate(field: Field, index: int, beam: Beam) -> Estimate | None:
    """Measure one of the field's guesses; None if the samples there are too few.

    If it proves to be a close pair, it becomes the nearer of the two and the field gains the other.
    """
    guess = field.guesses[index]
    fit = field.fit(guess, beam)
    if guess.pedestal:
        # The map's width is that of the sky under a point source, if one stands out from it.
        stands = fit and _is_detected(fit) and fit.snr() > _ON_SKY
        guess = replace(guess, width=nan) if stands else replace(guess, pedestal=0.0)
        field.revise(index, guess)
        fit = fit if stands else field.fit(guess, beam)
    if fit is None:
        return None
    clear = guess.height > field.clear_height
    spread = guess.width > WIDE * beam.fwhm()[0]
    flags, too_narrow = SourceFlag(0), False
    if spread or _is_suspect(fit) or (clear and not _is_detected(fit)):
        wide = field.fit(guess, beam, width=1.0) or fit
        if split_pair(field, index, beam, fit, wide):
            guess, spread = field.guesses[index], False
            fit = field.fit(guess, beam) or fit
        elif _width_differs(wide, beam):
            stretch = wide.sources[0, STRETCH]
            too_narrow = stretch < -2 * _RESOLVED
            fit = fit if too_narrow else wide
            if stretch > _RESOLVED:
                flags |= SourceFlag.RESOLVED
        elif spread and not _stands_out(fit, wide):
            flags |= SourceFlag.RESOLVED

    if not (flags or _is_detected(fit)):
        if not guess.held:
            guess = replace(guess, position=guess.asked or guess.position, height=0.0, held=True)
            field.revise(index, guess)
            fit = field.fit(guess, beam)
        if fit is None:
            return None
        if fit.snr() < DETECTION:
            flags |= SourceFlag.NOT_DETECTED
    if guess.held:
        flags |= SourceFlag.HELD
    # The misfit of a source that is not there is that of its neighbours.
    ragged = fit.misfit > field.poor_misfit and _is_detected(fit)
    if too_narrow or ragged or fit.crossings < 2:
        flags |= SourceFlag.POOR_FIT
    if any(distance < BLEND for distance, _ in field.neighbours(guess)):
        flags |= SourceFlag.BLENDED
    # What rough pointing and gain do not explain is the beam's, and a scan's samples share it.
    unexplained = max(fit.misfit**2 - field.roughness**2, 0)
    systematic = fit.flux * (unexplained / fit.crossings + _ERROR_FLOOR**2) ** 0.5
    # A free position climbs the noise, and each of its axes adds 1 to the square of the S/N.
    lifted = 0.0 if guess.held else 1 / max(fit.snr(), DETECTION) ** 2
    fitted, width = located(guess, fit), beam.fwhm()[0] * exp(fit.sources[0, STRETCH])
    if spread and SourceFlag.RESOLVED in flags:
        # The baselines take the wings of a wide source, which the map may have kept.
        fitted = fitted if width > WIDE and _is_detected(fit) else guess
        width = width if 0 < fit.errors[0, STRETCH] < _RESOLVED / 3 else max(width, guess.width)
    return Estimate(
        position=fitted.position,
        position_error=nan if guess.held else float(np.hypot(*fit.errors[0, X : Y + 1]) / 2**0.5),
        height=fitted.height,
        flux=fit.flux * (1 - lifted),
        error=hypot(fit.noise_error, fit.beam_error, systematic),
        snr=fit.snr(),
        fwhm=width,
        flags=flags,
        beam_from=beam.origin,
        detected=_is_detected(fit) or (spread and clear),
        usable=not (SourceFlag.RESOLVED in flags or ragged or too_narrow),
        too_narrow=bool(too_narrow),
    )


def _is_detected(fit: SourceFit) -> bool:
    return fit.snr() >= DETECTION and hypot(*fit.sources[0, X : Y + 1]) < _FURTHEST_MOVE


def _is_suspect(fit: SourceFit) -> bool:
    misshapen = abs(fit.stretch_score) > _SUSPECT_SCORE or fit.misfit > _SUSPECT_MISFIT
    return fit.snr() >= DETECTION and (misshapen or hides_companion(fit))


def _width_differs(wide: SourceFit, beam: Beam) -> bool:
    stretch, error = abs(wide.sources[0, STRETCH]), wide.errors[0, STRETCH]
    return bool(stretch > 5 * error and stretch > 2.5 * beam.fwhm()[1] and wide.flux > 0)


def _stands_out(point: SourceFit, wide: SourceFit) -> bool:
    """Whether what lies on wide emission is a point source, and not the emission's own summit."""
    narrow = wide.sources[0, STRETCH] < 2 * _RESOLVED and _is_detected(wide)
    return bool(narrow and _is_detected(point) and point.snr() > _ON_SKY)
