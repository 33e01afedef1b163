"""Recognising a bright source that few scans cross. This step is not in the paper.

Interference is normally told from the sky by comparing scans. Where they are sparse, only three
see a source well, and a gust of wind makes the highest look like a burst. But each still records
the shape of the beam along its length, and bursts do not do so at one place in three scans running.
"""

from math import log, sqrt

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median, row_medians, run_edges, runs
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.rfisub.bright_sources import Peak, bright_peaks

_REACH_BEAMS = 1.2
"""A scan further from a source sees under 2% of it."""
_ENOUGH_SCANS = 7
"""So many within reach can outvote a scan that is wrong, and `agreement` has them do so."""
_LEAST_SNR = 30.0
"""The scans beside a fainter source show too little of it for their shape to be judged."""
_SIGMAS = 3.0
"""A sample shows the source if it stands this far above the noise."""
_FITTED_SHARE = 0.05
"""The share of a crossing's height down to which it is fitted. Below that a real beam is no longer
Gaussian."""
_WIDTHS = (0.7, 1.4)
"""The range of a crossing's FWHM, in beams. Wind along the scan changes it by up to a third."""
_MISFIT_SHARE = 0.1
"""The largest residual, as a share of a crossing's height. It is twice the most by which an Airy or
cos² beam differs from a Gaussian."""
_GUST_BEAMS = 0.4
"""The most by which wind may seem to have moved the scans apart."""


def keep_crossings(model: Floats, track: Track, noise: Floats) -> None:
    """Put the samples of such sources back into `model`, whose rows are value, weight and spread.

    A sample that the local models had excised takes the usual weight and spread of the others.
    """
    edges = run_edges(track.scan)
    middles = (edges[:-1] + edges[1:]) // 2
    spacing = median(track.distance(middles[1:], middles[:-1]))
    if not spacing > 2 * _REACH_BEAMS / _ENOUGH_SCANS:
        return
    # A source's core must hold the scans on both sides of its top, even if they are uneven.
    radius = min(1.5 * spacing, _REACH_BEAMS)
    for peak in bright_peaks(track, track.signal / noise, _LEAST_SNR, radius):
        rows = _beam_shaped_crossings(track, noise, peak)
        excised = np.isnan(model[0, rows])
        if not excised.all():
            model[0, rows] = track.signal[rows]
            model[1:, rows[excised]] = row_medians(model[1:, rows[~excised]])[:, None]


def _beam_shaped_crossings(track: Track, noise: Floats, peak: Peak) -> Ints:
    """The rows of `track` in which sparse scans trace the beam over `peak`; none if they do not.

    The crossings must rise to one highest and fall again, and those on either side of it must be
    as high as the beam allows.
    """
    distance = np.hypot(track.x - peak.x, track.y - peak.y)
    # A crossing may be displaced along its scan, by wind or by a delay that was not found.
    near = np.flatnonzero(distance < _REACH_BEAMS + _GUST_BEAMS)
    scans = [near[own] for own in runs(track.scan[near])]
    scans = [rows for rows in scans if distance[rows].min() < _REACH_BEAMS]
    if not 3 <= len(scans) < _ENOUGH_SCANS:
        return near[:0]
    heights = np.array([track.signal[rows].max() for rows in scans])
    traced = [_traced(track, noise, rows) for rows in scans]
    top = int(heights.argmax())
    if not (0 < top < len(scans) - 1 and all(map(len, traced[top - 1 : top + 2]))):
        return near[:0]
    # Rising towards the top from both sides; the noise of blank scans is no fall.
    rises = np.diff(heights) * np.where(np.arange(len(scans) - 1) < top, 1, -1)
    # For a Gaussian beam these three heights give the scans' spacing, wherever the source lies.
    apparent = sqrt(log(heights[top] ** 2 / (heights[top - 1] * heights[top + 1])) / (8 * log(2)))
    spacing = (distance[scans[top - 1]].min() + distance[scans[top + 1]].min()) / 2
    if rises.min() < -_SIGMAS * noise[near].max() or apparent > spacing + _GUST_BEAMS:
        return near[:0]
    return np.concatenate(traced)


def _traced(track: Track, noise: Floats, rows: Ints) -> Ints:
    """Those of one scan's `rows` that show the source, if a Gaussian of the beam's width fits."""
    signal, least = track.signal[rows], _SIGMAS * noise[rows]
    top = rows[signal.argmax()]
    along = np.hypot(track.x[rows] - track.x[top], track.y[rows] - track.y[top])
    along *= np.sign(rows - top)
    core = signal > np.maximum(_FITTED_SHARE * signal.max(), least)
    if np.count_nonzero(core) < 3:
        return rows[:0]
    terms = np.vander(along, 3)
    weights = signal[core] / signal.max()
    parabola = np.linalg.lstsq(
        terms[core] * weights[:, None], np.log(signal[core]) * weights, rcond=None
    )[0]
    if not _WIDTHS[1] ** -2 < -parabola[0] / (4 * log(2)) < _WIDTHS[0] ** -2:
        return rows[:0]
    # The logarithm of a wild fit is capped so that it cannot overflow.
    profile = np.exp(np.minimum(terms @ parabola, log(2 * signal.max())))
    fits = np.abs(signal - profile) < _MISFIT_SHARE * signal.max() + least
    return rows[profile > least] if fits.all() else rows[:0]
