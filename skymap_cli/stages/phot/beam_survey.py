"""The beam, measured on the bright sources of a map."""

from dataclasses import replace

import numpy as np

from skymap_cli.model.sources import Position
from skymap_cli.stages.phot.beam import ELLIPSE, Beam, combine_beams
from skymap_cli.stages.phot.field import SAME_SOURCE, Field
from skymap_cli.stages.phot.fit import AMPLITUDE, POOR_MISFIT, Fit
from skymap_cli.stages.phot.pairs import hides_companion, split_pair

_MOST_SOURCES, _MOST_TRIES = 4, 8
"""The brightest few hold nearly all that a map can tell of its beam."""
_LEAST_HEIGHT = 4.0
"""In units of a sample's noise."""
_LEAST_SNR = 10.0
"""Of the flux with the beam's shape free, which is about twice that with the shape known."""
_WIDTHS = (0.7, 1.3)
"""Of the nominal beam. Anything wider is taken for a resolved source."""
_MOST_ELLIPTICITY = 0.1
"""Axes in the ratio 1.2: more is a double source, not a dish."""
_WIDTH_SLACK = 0.02
"""By which point sources differ in width, as their spectra weight the band."""


def measure_beam(field: Field) -> Beam:
    """The beam of the brightest point sources, or the default if there are none.

    Nothing is narrower than the beam, so the sources used are those that agree in width with
    the one that is most surely the narrowest.
    """
    beams: list[Beam] = []
    tried: list[Position] = []
    for index in np.argsort([-g.height for g in field.guesses], kind="stable")[:_MOST_TRIES]:
        guess = field.guesses[index]
        if len(beams) == _MOST_SOURCES or not guess.height > _LEAST_HEIGHT * field.scans.noise:
            break
        if all(field.apart(guess.position, position) > SAME_SOURCE for position in tried):
            tried.append(guess.position)
            if beam := _beam_of(field, int(index)):
                beams.append(beam)
    if not beams:
        return Beam()
    width, error = np.array([beam.fwhm() for beam in beams]).T
    narrowest = np.argmin(np.log(width) + 3 * error)
    allowed = 3 * np.hypot(error, error[narrowest]) + _WIDTH_SLACK
    agree = np.abs(np.log(width / width[narrowest])) < allowed
    return combine_beams([beam for beam, agrees in zip(beams, agree, strict=True) if agrees])


def _beam_of(field: Field, index: int) -> Beam | None:
    """One source's own beam. A close pair would pass for an odd one, so it is split first."""
    fit = field.fit(replace(field.guesses[index], held=False), Beam(), learn=True)
    if fit and (_ellipticity(fit) > _MOST_ELLIPTICITY / 2 or hides_companion(fit)):
        point = field.fit(field.guesses[index], Beam())
        wide = field.fit(field.guesses[index], Beam(), free_width=True)
        if point and wide and split_pair(field, index, Beam(), point, wide):
            fit = field.fit(replace(field.guesses[index], held=False), Beam(), learn=True)
    return fit.beam if fit and _is_point_like(fit) else None


def _ellipticity(fit: Fit) -> float:
    return float(np.hypot(*fit.beam.parameters[ELLIPSE]))


def _is_point_like(fit: Fit) -> bool:
    return bool(
        fit.sources[0, AMPLITUDE] > 0
        and fit.flux > _LEAST_SNR * fit.noise_error
        and _WIDTHS[0] < fit.beam.fwhm()[0] < _WIDTHS[1]
        and _ellipticity(fit) < _MOST_ELLIPTICITY
        and fit.noise.misfit < POOR_MISFIT
    )
