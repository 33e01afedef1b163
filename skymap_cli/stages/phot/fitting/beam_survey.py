"""The beam, measured on the bright sources of a map."""

from dataclasses import replace
from itertools import islice
from math import nan

import numpy as np

from skymap_cli.stages.fitting.beam import ELLIPSE, Beam, combine_beams
from skymap_cli.stages.fitting.sources import AMPLITUDE, STRETCH, SourceFit
from skymap_cli.stages.phot.fitting.field import BLEND, SAME_SOURCE, Field
from skymap_cli.stages.phot.fitting.pairs import hides_companion, split_pair

_MOST_SOURCES, _MOST_TRIES = 4, 8
"""The brightest few hold nearly all that a map can tell of its beam."""
_LEAST_HEIGHT = 4.0
"""A source under this many times a sample's noise tells nothing of the beam."""
_LEAST_SNR = 10.0
"""The least S/N of the flux with the beam's shape free, which doubles the flux's error."""
_WIDTHS = (0.8, 1.3)
"""The range of widths in nominal beams. Anything wider is taken for a resolved source."""
_MOST_ELLIPTICITY = 0.1
"""This puts the axes in the ratio 1.2. More is a double source, not a dish."""
_WIDTH_ERROR = 0.05
"""A source's width counts only if it is known to this share of itself."""
_WIDTH_SLACK = 0.02
"""Point sources differ in width by this share, as their spectra weight the band."""


def measure_beam(field: Field) -> Beam:
    """The beam of the brightest point sources, or the default if there are none.

    Nothing is narrower than the beam, so sources that are show the nominal one to be wrong. One
    wide source may be resolved, but two of the same width are the beam.
    """
    candidates: list[int] = []
    for index in np.argsort([-g.height for g in field.guesses], kind="stable")[:_MOST_TRIES]:
        guess = field.guesses[index]
        apart = field.distances(guess.position)[candidates]
        if guess.height > _LEAST_HEIGHT * field.scans.unit and (apart > SAME_SOURCE).all():
            candidates.append(int(index))
    if beam := _common_beam(field, candidates, Beam()):
        return beam
    widths = np.sort([_width_of(field, index) for index in candidates[:_MOST_SOURCES]] + [nan] * 2)
    if widths[0] < 1 or widths[1] < widths[0] * (1 + 2 * _WIDTH_SLACK):
        beam = _common_beam(field, candidates, Beam(scale=float(widths[0])))
    return beam or Beam(narrowest=float(widths[0]))


def _width_of(field: Field, index: int) -> float:
    """A source's FWHM in beams, if the scans agree on it well; else NaN."""
    guess = replace(field.guesses[index], held=False)
    fit = field.fit(guess, Beam(), width=guess.width if guess.width > 0 else 1.0)
    sure = fit and fit.snr() > _LEAST_SNR and fit.errors[0, STRETCH] < _WIDTH_ERROR
    if fit and sure and fit.crossings > 2 and fit.misfit < field.poor_misfit:
        return float(np.exp(fit.sources[0, STRETCH]))
    return nan


def _common_beam(field: Field, candidates: list[int], start: Beam) -> Beam | None:
    """From the sources that agree in width with the one that is most surely the narrowest."""
    found = (_beam_of(field, index, start) for index in candidates)
    beams = list(islice(filter(None, found), _MOST_SOURCES))
    if not beams:
        return None
    width, error = np.array([beam.fwhm() for beam in beams]).T
    narrowest = np.argmin(np.log(width) + 3 * error)
    allowed = 3 * np.hypot(error, error[narrowest]) + _WIDTH_SLACK
    agree = np.abs(np.log(width / width[narrowest])) < allowed
    return combine_beams([beam for beam, agrees in zip(beams, agree, strict=True) if agrees])


def _beam_of(field: Field, index: int, start: Beam) -> Beam | None:
    """One source's own beam. A close pair would pass for an odd one, so it is split first."""
    if field.guesses[index].width > BLEND * start.scale:
        return None
    fit = field.fit(replace(field.guesses[index], held=False), start, learn=True)
    if fit and (_ellipticity(fit) > _MOST_ELLIPTICITY / 2 or hides_companion(fit)):
        point = field.fit(field.guesses[index], start)
        wide = field.fit(field.guesses[index], start, width=1.0)
        if point and wide and split_pair(field, index, start, point, wide):
            fit = field.fit(replace(field.guesses[index], held=False), start, learn=True)
    return fit.beam if fit and _is_point_like(fit, field.poor_misfit) else None


def _ellipticity(fit: SourceFit) -> float:
    return float(np.hypot(*fit.beam.parameters[ELLIPSE]))


def _is_point_like(fit: SourceFit, poor_misfit: float) -> bool:
    return bool(
        fit.sources[0, AMPLITUDE] > 0
        and fit.flux > _LEAST_SNR * fit.noise_error
        and _WIDTHS[0] < fit.beam.fwhm()[0] / fit.beam.scale < _WIDTHS[1]
        and _ellipticity(fit) < _MOST_ELLIPTICITY
        and fit.misfit < poor_misfit
    )
