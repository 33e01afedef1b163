"""One source with an elliptical beam, fitted to a cross or a grid by the shared model."""

from dataclasses import dataclass, replace

import numpy as np

from skymap_cli.model.arrays import median, runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Samples
from skymap_cli.model.sources import Position
from skymap_cli.stages.fitting.beam import PRIOR, Beam
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.fitting.sources import RADIUS, Component, SourceFit, X, Y, fit_sources
from skymap_cli.stages.noise import noise_1d

_NEAR_BEAMS = 1.25
"""The radius within which scans see a source. Both arms of a cross must pass within it."""
_ONE_LINE_BEAMS = 0.15
"""Samples whose RMS distance from a line is less than this say nothing of the other axis."""
_WIDTH_PRIOR, _ELLIPSE_PRIOR, _LAG_PRIOR = 0.5, 0.3, 0.5
"""The σ of the logarithm of the width, of the ellipticity, and of the lag in beams. They are wide,
because these are what is to be measured."""
_FEWEST_SAMPLES = 16
"""That is twice the number of parameters of a beam on a level baseline."""
_LEAST_SNR = 4.0
"""The S/N at which a source is detected, as it is in `phot`."""


@dataclass(frozen=True)
class Source:
    """A fit in which x runs along the first scan, and y across it."""

    fit: SourceFit
    axis: complex
    """The direction of x on the plane of the fit's scans, with east as real and north imaginary."""
    two_axes: bool

    def place(self, along: float = 0.0) -> Position:
        """The source's position, or a place so many beams from it along the first axis."""
        offset = self.axis * (complex(*self.fit.sources[0, [X, Y]]) + along)
        return Position.on(self.fit.scans.plane, offset.real, offset.imag)


def fit_source(samples: Samples, crossing: Position | None, *, fit_delay: bool) -> Source:
    """The source near `crossing`, or else the brightest one.

    A burst may be brighter than the source, so a cross is fitted from its centre as well as from
    its highest point, and the more significant fit is kept.
    """
    if len(scans := Scans.of(samples)) < _FEWEST_SAMPLES:
        raise SkymapError(
            f"{len(scans)} samples are too few to fit a beam and a baseline; it takes "
            f"{_FEWEST_SAMPLES}, as in a grid of 4 × 4"
        )
    starts = [_highest(scans, crossing), *([crossing] if crossing else [])]
    found = [each for start in starts if (each := _fitted(scans, start, fit_delay))]
    best = max(found, key=lambda each: each.fit.snr(), default=None)
    if best:
        best = _fitted(_with_noise_about(best.fit, scans, samples), best.place(), fit_delay) or best
    if not (best and best.fit.snr() >= _LEAST_SNR):
        raise SkymapError(
            f"no source reaches an S/N of {_LEAST_SNR:g} on the scans; look at them with "
            "`skymap plot`, and check --beam"
        )
    return best


def _highest(scans: Scans, crossing: Position | None) -> Position:
    """The place of the highest signal that is no spike, near the crossing if there is one."""
    height, path = scans.despiked(), scans.x + 1j * scans.y
    if crossing:
        far = np.abs(path - complex(*scans.plane.project(crossing.ra, crossing.dec))) > _NEAR_BEAMS
        height = np.where(far, -np.inf, height)
    return Position.on(scans.plane, scans.x[height.argmax()], scans.y[height.argmax()])


def _fitted(scans: Scans, start: Position, fit_delay: bool) -> Source | None:
    scans = scans.around(start, RADIUS)
    path = scans.x + 1j * scans.y
    near = np.flatnonzero(np.abs(path) < _NEAR_BEAMS)
    chords = np.array([np.diff(path[near[own]][[0, -1]])[0] for own in runs(scans.scan[near])])
    if not chords.any():
        return None
    # A slew that starts on the source is only half as long there as a scan.
    chords = chords[np.abs(chords) > 0.6 * np.abs(chords).max()]
    directions = chords / np.abs(chords)
    path /= directions[0]
    two_axes = bool(path.imag[near].std() > _ONE_LINE_BEAMS)
    # Unless two scans run opposite ways, a delay only moves the source, and cannot be measured.
    opposed = (np.outer(directions, directions.conj()).real < -0.5).any()
    sigmas = np.zeros(len(PRIOR))
    sigmas[:2] = _WIDTH_PRIOR, _ELLIPSE_PRIOR * two_axes
    # The profile may lie anywhere between a Gaussian, a cos² and Airy's. Held to the first, a fit
    # of either of the others has a peak 9% too high.
    sigmas[3:5] = PRIOR[3:5]
    level = np.sort(scans.data)[len(scans) // 5]
    height = max(float(scans.despiked()[np.abs(path).argmin()] - level), 1.0)
    fit = fit_sources(
        replace(scans, x=path.real.copy(), y=path.imag.copy()),
        [Component((height, 0, 0, 0), (1e3 * height, 1, float(two_axes), 0))],
        Beam(covariance=np.diag(sigmas**2)),
        learn=True,
        lag=_LAG_PRIOR * (opposed and fit_delay),
    )
    return Source(fit, directions[0], two_axes) if fit else None


def _with_noise_about(fit: SourceFit, scans: Scans, samples: Samples) -> Scans:
    """The scans with their noise measured again, without the source.

    On a coarse grid the source is most of the change from one sample to the next.
    """
    signal = samples["SIGNAL"].copy()
    signal[fit.scans.rows] -= fit.model * scans.unit
    ratio = min(median(noise_1d(samples.updated({"SIGNAL": signal}))) / scans.unit, 1.0)
    return replace(scans, data=scans.data / ratio, unit=scans.unit * ratio)
