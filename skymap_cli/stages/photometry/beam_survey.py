"""The beam, measured on the bright sources of a map."""

from dataclasses import replace

import numpy as np

from skymap_cli.stages.photometry.beam import ELLIPSE, Beam, combine_beams
from skymap_cli.stages.photometry.field import SAME_SOURCE, Field
from skymap_cli.stages.photometry.fit import AMPLITUDE, Fit

_MOST_SOURCES, _MOST_TRIES = 4, 8
_LEAST_HEIGHT = 4.0
"""In units of a sample's noise."""
_LEAST_SNR = 10.0
"""Of the flux with the beam's shape free, which is about twice that with the shape known."""
_WIDTHS = (0.7, 1.3)
"""Of the nominal beam. Anything wider is taken for a resolved source."""
_MOST_ELLIPTICITY = 0.1
_MOST_MISFIT = 0.1
_WIDTH_SLACK = 0.02


def measure_beam(field: Field) -> Beam:
    """The beam of the brightest point sources, or the default if there are none.

    Nothing is narrower than the beam, so the sources used are those that agree in width with
    the one that is most surely the narrowest.
    """
    bright = [g for g in field.guesses if g.height > _LEAST_HEIGHT * field.scans.noise]
    bright = sorted(bright, key=lambda guess: -guess.height)[:_MOST_TRIES]
    beams: list[Beam] = []
    for rank, guess in enumerate(bright):
        repeated = any(field.apart(guess.position, g.position) < SAME_SOURCE for g in bright[:rank])
        if len(beams) < _MOST_SOURCES and not repeated:
            fit = field.fit(replace(guess, held=False), Beam(), learn=True)
            if fit and _is_point_like(fit):
                beams.append(fit.beam)
    if not beams:
        return Beam()
    width, error = np.array([beam.fwhm() for beam in beams]).T
    narrowest = np.argmin(np.log(width) + 3 * error)
    allowed = 3 * np.hypot(error, error[narrowest]) + _WIDTH_SLACK
    agree = np.abs(np.log(width / width[narrowest])) < allowed
    return combine_beams([beam for beam, agrees in zip(beams, agree, strict=True) if agrees])


def _is_point_like(fit: Fit) -> bool:
    return bool(
        fit.sources[0, AMPLITUDE] > 0
        and fit.flux > _LEAST_SNR * fit.noise_error
        and _WIDTHS[0] < fit.beam.fwhm()[0] < _WIDTHS[1]
        and np.hypot(*fit.beam.parameters[ELLIPSE]) < _MOST_ELLIPTICITY
        and fit.noise.misfit < _MOST_MISFIT
    )
