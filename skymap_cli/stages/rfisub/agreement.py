"""Letting the scans over a source agree before it is modelled. This step is not in the paper.

Section 3.6 rejects only what is too high, and so follows the lowest samples. One that is low for
any reason, be it gain, a dropout, its background or a gust of wind, would take the source with it.
"""

from dataclasses import replace
from functools import partial
from math import nan
from typing import NamedTuple

import numpy as np

from skymap_cli.kernels.consensus import Consensus
from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats, Ints, Mask, cell_means, cell_numbers, median, runs
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_SIGMAS = 3.0
"""The threshold of an outlier. Chance goes this far to one side in one sample of 700."""
_SOURCE_SNR = 4.0
"""The sky is fitted only where samples pass this S/N, which spares nearly all blank sky the
work."""
_FIRST_ERROR = 0.05
"""The fractional error that weights the samples before the true errors are known."""
_CELL_BEAMS = 0.2
"""The side of the square that one fit serves. It is a sixth of the width of the data that are
fitted."""
_REACH_BEAMS = 1.4
"""No fit uses a sample further than this from one that it serves."""
_MEASURED_SNR = 10.0
"""The least S/N at which errors of pointing and gain are measured. On fainter sky the noise hides
them."""
_FEWEST = 10
"""The fewest samples from which the two errors are measured. The core of one source has more."""
_MOST_ERRORS = (0.25, 0.15)
"""The largest pointing error, in beams, and gain error. Scans that disagree by more hold
interference."""
_MOST_OVER_THIRD = 10.0
"""The largest ratio of a fitted level to the third highest scan, which is that of a source under
scans half a beam apart. A higher fit has followed a burst at the edge of the map."""
_MOST_UNCERTAINTY = 1.0
"""The largest scatter, as a share of the level, that `_MOST_ERRORS` explain on a beam's flank. More
is interference."""
_MOST_VARIANCE = 0.1
"""The largest variance of the logarithm that is corrected for. It is that of a beam's half-power
point under a tenth of a beam of pointing error."""
_COMPARED_BEAMS = 0.5
"""The side of the squares in which observations are compared, each counting once."""
_SHARE_KEPT = 0.25
"""The share of its pointing and gain errors that a corrected sample keeps. It stands for the error
of the fit."""


class _LocalSky(NamedTuple):
    """What the scans near each sample agree on, in units of the noise; NaN where there is none."""

    level: Floats
    slope: Floats
    """The gradient of the level, per beam."""
    uncertainty: Floats
    """How far from `level` a sample may be expected, by the scatter of those scans."""
    highest: Floats
    """The highest sample in those scans."""


def reconcile(samples: Samples) -> tuple[Samples, Floats, Floats]:
    """The samples made to agree; then for each good row its tolerance, and the most that the sky
    can be there, or NaN, both in signal units.

    A sample's error is its `NOISE2D`, the pointing error times the sky's slope, and the gain error
    times its level, in quadrature; both errors are measured and recorded for each observation.
    A sample that is too low even so takes the agreed level. The others lose what the two errors
    explain of their residual.
    """
    track = Track.of(samples).require_rows()
    signal, noise = samples["SIGNAL"].copy(), samples["NOISE2D"][track.rows]
    # One unit for all scans, or a change in the noise would pass for one in the sky.
    unit = median(noise)
    snr, noise = track.signal / unit, noise / unit
    number = samples["OBS"][track.rows]
    sky = _agreed_sky(replace(track, signal=snr), noise, number)
    residual = snr - sky.level
    used = (sky.level > _MEASURED_SNR * noise) & (sky.uncertainty < _MOST_UNCERTAINTY * sky.level)
    used &= np.abs(residual) < (_SIGMAS + 1) * sky.uncertainty
    evidence = np.array([residual[used], sky.slope[used], sky.level[used]]) / noise[used]
    errors = [
        _measure_errors(*evidence[:, number[used] == n]) for n in range(samples["OBS"][-1] + 1)
    ]
    pointing, gain = np.array(errors)[number].T

    systematic = np.nan_to_num(np.hypot(pointing * sky.slope, gain * sky.level))
    low = -residual > _SIGMAS * np.maximum(np.hypot(noise, systematic), sky.uncertainty)
    # Where the scans scatter by more than these errors explain, what they show is not the sky.
    systematic *= (sky.level > _SIGMAS) & (sky.uncertainty < _SIGMAS * np.hypot(noise, systematic))
    error = np.hypot(noise, systematic)
    excess = np.nan_to_num(snr - np.minimum(sky.level, sky.highest))
    explained = np.clip(excess, -_SIGMAS * error, _SIGMAS * error) * (systematic / error) ** 2
    signal[track.rows] -= unit * np.where(low, residual, explained)
    tolerance = np.where(
        low, np.fmax(sky.uncertainty, noise), np.hypot(noise, _SHARE_KEPT * systematic)
    )
    observations = tuple(
        replace(each, pointing_err=found[0], gain_err=found[1])
        for each, found in zip(samples.observations, errors, strict=True)
    )
    agreed = replace(samples.updated({"SIGNAL": signal}), observations=observations)
    return (
        agreed,
        unit * tolerance,
        unit * (sky.level + _SIGMAS * np.maximum(sky.uncertainty, error)),
    )


def _agreed_sky(track: Track, noise: Floats, number: Ints) -> _LocalSky:
    """The sky fitted to all observations, or to each one alone where they are evenly divided."""
    found = np.empty((4, len(track.rows)))
    for facet, part in track.by_facet(_REACH_BEAMS):
        points = np.array([part.x, part.y, part.signal, noise[facet.rows], part.scan])
        sky, observation = _fitted(*points), number[facet.rows]
        tied = _tied(part, sky[0], observation)
        for own in runs(observation):
            if tied[own].any():
                sky[:, own] = np.where(tied[own], _fitted(*points[:, own]), sky[:, own])
        found[:, facet.rows[facet.own]] = sky[:, facet.own]
    return _LocalSky(*found)


def _tied(track: Track, level: Floats, observation: Ints) -> Mask:
    """Where half of the observations or more lie well below `level`.

    What only one of two polarisations or nights shows is interference, and must be left as it
    is, so that RFI subtraction keeps the lower of the two.
    """
    tied, rows = np.zeros(len(level), dtype=bool), np.flatnonzero(level > _SIGMAS)
    if len(rows) and observation[0] != observation[-1]:
        square = cell_numbers(track.x, track.y, _COMPARED_BEAMS)
        group = cell_numbers(square[rows], observation[rows], 1.0)
        below = track.signal[rows] < (1 - _MOST_ERRORS[1]) * level[rows]
        share = 1 / np.bincount(group)[group]
        against = 2 * np.bincount(group, below * share)[group] > 1
        lead = np.bincount(square[rows], np.where(against, -share, share), square.max() + 1)
        tied[rows] = lead[square[rows]] < 0.5
    return tied


def _fitted(x: Floats, y: Floats, snr: Floats, noise: Floats, scan: Floats) -> Floats:
    """Quadratics through arcsinh(S/N), which is linear in the noise and a logarithm above it.

    A beam is nearly a parabola in the logarithm, so a few scans foretell another far better than
    they could by a polynomial in the signal.
    """
    points = Strips(x, y, _REACH_BEAMS / 4)
    at_x, at_y, square = cell_means(x, y, _CELL_BEAMS)
    snr = snr[points.order]
    weight = (_SIGMAS**2 + snr**2) / (noise[points.order] ** 2 + (_FIRST_ERROR * snr) ** 2)
    label = np.cumsum(np.diff(scan, prepend=scan[0]) != 0)[points.order]
    least = np.arcsinh(_SOURCE_SNR / _SIGMAS)
    consensus = Consensus(points, at_x, at_y, np.arcsinh(snr / _SIGMAS), weight, label, least)
    fits, found = np.full((len(at_x), 10), nan), np.full((4, len(snr)), nan)
    run_chunks("agreement of the scans", partial(consensus.fit, fits), len(at_x), 500)

    rows = np.flatnonzero(np.isfinite(fits[square, 0]))
    fits = fits[square[rows]].T
    plus, cross, bowl, east, north, constant, scatter, variance = fits[:8]
    highest, third = _SIGMAS * np.sinh(fits[8:])
    xx, xy, yy = bowl + plus, 2 * cross, bowl - plus
    x, y = x[rows] - at_x[square[rows]], y[rows] - at_y[square[rows]]
    # A wild fit must not overflow; no signal is e¹⁰⁰ times its noise.
    fitted = np.clip(constant + x * (east + xx * x + xy * y) + y * (north + yy * y), -100, 100)
    level, stretch = _SIGMAS * np.sinh(fitted), _SIGMAS * np.cosh(fitted)
    # A mean of logarithms lies below the samples' own by half their variance.
    level *= 1 + np.minimum(scatter * (_FIRST_ERROR * level / stretch) ** 2, _MOST_VARIANCE) / 2
    slope = stretch * np.hypot(east + 2 * xx * x + xy * y, north + 2 * yy * y + xy * x)
    uncertainty = np.sqrt(
        scatter * (noise[rows] ** 2 + (_FIRST_ERROR * level) ** 2) + variance * stretch**2
    )
    found[:, rows] = level, slope, uncertainty, highest
    found[:, rows[level > np.maximum(_MOST_OVER_THIRD * third, _SIGMAS)]] = nan
    return found


def _measure_errors(residual: Floats, slope: Floats, level: Floats) -> tuple[float, float]:
    """The likeliest errors of pointing and gain, if the residuals have Student's t of 4 degrees."""
    if len(residual) < _FEWEST:
        return nan, nan
    terms, variances = np.array([slope, level]) ** 2, np.full((2, 1), _FIRST_ERROR**2)
    for _ in range(30):
        expected = 1 + (variances * terms).sum(axis=0)
        # Over 0.79, this averages 1 for Gaussian residuals of the expected variance.
        ratio = 5 * residual**2 / (4 * expected + residual**2) / 0.79
        shares = level * terms / expected + 1e-30
        variances *= (shares * ratio).sum(axis=1, keepdims=True) / shares.sum(axis=1, keepdims=True)
    pointing, gain = np.minimum(np.sqrt(variances[:, 0]), _MOST_ERRORS).tolist()
    return pointing, gain
