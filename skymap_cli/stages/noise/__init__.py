"""The noise of a sample, measured along the scans (section 3.2) and across them (section 3.5)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from skymap_cli.kernels.neighbours import point_to_point
from skymap_cli.kernels.rejection import Technique, robust_line, robust_mean
from skymap_cli.model.arrays import Floats, Ints, run_edges, runs
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

POINT_TO_POINT_EXCESS = 1.220
"""The factor by which deviations from a line through two noisy neighbours overstate the noise
(section 3.2)."""
SCAN_TO_SCAN_EXCESS = 1.229
"""The same factor for neighbours in the adjacent scans (section 3.5)."""

_FEWEST_POINTS = 5
"""The shortest scan that is measured. Five points give three deviations, which are the fewest among
which one can be an outlier."""
_POOLED_POINTS = 120
"""Short scans are pooled up to this many points, because with fewer the rejection reads the noise
over 1% high."""
_FEWEST_POOLS = 8
"""Pooling leaves at least this many measurements, so that the line through them can reject a bad
one."""
_SLOPE_SIGMAS = 2.5
"""The significance that a trend in the noise needs. The measurements scatter by a tenth or more,
and chance gives such a slope in one map of 80."""
_LONGEST_STRETCH = 2000
"""A longer scan is measured in equal pieces, because the work grows as the square of the length.
That loses at most two deviations in a thousand."""

Measurement = tuple[float, float, float]
"""A scan's number, its noise, and the dumps that were not rejected."""


def noise_1d(samples: Samples) -> Floats:
    """Each row's noise, from the deviations of points from the line between their neighbours."""
    return np.concatenate([_model(each, _along(Track.of(each))) for each in samples.split()])


def noise_2d(samples: Samples) -> Floats:
    """Each row's noise, from its deviation from the line between the scans on either side.

    An observation of under three scans has only its noise along them to go by.
    """
    parts = [(each, Track.of(each)) for each in samples.split()]
    return np.concatenate([_model(each, _across(track) or _along(track)) for each, track in parts])


def _stretches(scan: Ints) -> list[slice]:
    """The scans, long ones in equal pieces and without those too short to measure."""
    stretches = []
    for rows in runs(scan):
        length = rows.stop - rows.start
        if length >= _FEWEST_POINTS:
            pieces = 1 + length // _LONGEST_STRETCH
            edges = [rows.start + length * piece // pieces for piece in range(pieces + 1)]
            stretches += [slice(start, stop) for start, stop in pairwise(edges)]
    return stretches


def _along(track: Track) -> list[Measurement]:
    measurements = []
    for rows in _stretches(track.scan):
        sigma, dumps = point_to_point(track.along[rows], track.signal[rows], track.dumps[rows])
        measurements.append((float(track.scan[rows.start]), sigma / POINT_TO_POINT_EXCESS, dumps))
    return measurements


def _across(track: Track) -> list[Measurement]:
    if not len(track.rows):
        return []
    x, y, z, dumps = track.x, track.y, track.signal, track.dumps
    before, after = track.nearest_in_scan(-1), track.nearest_in_scan(+1)
    dx, dy = x[after] - x[before], y[after] - y[before]
    reach, span = (x - x[before]) * dx + (y - y[before]) * dy, dx * dx + dy * dy
    b = np.clip(np.divide(reach, span, out=np.full_like(span, 0.5), where=span > 1e-20), 0, 1)
    a = 1 - b
    # The published excess is that of a point midway between its neighbours.
    as_if_midway = np.sqrt(1.5 / (1 + a * a + b * b))
    deviation = (a * (z - z[before]) + b * (z - z[after])) * as_if_midway
    weight = 1 / (1 / dumps + a * a / dumps[before] + b * b / dumps[after])
    inner = (track.scan[0] < track.scan) & (track.scan < track.scan[-1])
    scan, deviation, weight, dumps = (a[inner] for a in (track.scan, deviation, weight, dumps))
    measurements = []
    for rows in _stretches(_pooled(scan)):
        found = robust_mean(deviation[rows], weight[rows], Technique.SS_MEDIAN_DL)
        sigma = float(np.hypot(found.mean, found.sigma_above)) / SCAN_TO_SCAN_EXCESS
        measurements.append((float(scan[rows].mean()), sigma, float(dumps[rows][found.kept].sum())))
    return measurements


def _pooled(scan: Ints) -> Ints:
    """Labels that join consecutive short scans, whose noise alone would be measured too high."""
    edges = run_edges(scan)
    count = len(edges) - 1
    together = min(round(_POOLED_POINTS * count / max(len(scan), 1)), count // _FEWEST_POOLS)
    return np.repeat(np.arange(count) // max(together, 1), np.diff(edges))


def _model(observation: Samples, measurements: list[Measurement]) -> Floats:
    """A robust line through the scans' noise, never beyond the measurements that it kept."""
    signal = observation["SIGNAL"][observation.good]
    floor = _least_noise(observation)
    if not measurements:
        scatter = robust_mean(np.diff(signal)).sigma_above / np.sqrt(2)
        return np.full(len(observation), np.fmax(scatter, floor))
    scans, sigmas, dumps = np.array(measurements).T
    line = robust_line(scans, sigmas, dumps, Technique.SS_MEDIAN_DL)
    leverage = scans[line.kept].std() * np.sqrt(line.kept.sum())
    if abs(line.slope) * leverage < _SLOPE_SIGMAS * line.sigma:
        line = replace(line, slope=0.0)
    model = np.clip(line(observation["SCAN"]), sigmas[line.kept].min(), sigmas[line.kept].max())
    return np.maximum(model, floor)


def _least_noise(observation: Samples) -> float:
    """The rounding error of the signal, which is all the noise that some data have.

    A coarse digitiser rounds to its smallest step, and arithmetic to a share of the signal's size.
    That size is the one which three scans reach, so that no spike can set it.
    """
    good = observation.good
    steps = np.abs(np.diff(observation["CALIBRATED"][good]))
    steps = steps[steps > 0]
    digitised = steps.min() / np.sqrt(12) if len(steps) >= _FEWEST_POINTS else 0.0
    starts = run_edges(observation["SCAN"][good])[:-1]
    sizes = np.sort(np.maximum.reduceat(np.abs(observation["SIGNAL"][good]), starts))[-3:]
    return float(max(digitised, 1e-9 * sizes[0] if len(sizes) else 0.0, 1e6 / MAX_MAGNITUDE))
