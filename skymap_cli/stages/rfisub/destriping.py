"""Making the scans of appended observations agree under an extended source.

There no blank sky holds a scan's background down, and it errs by many times the noise. Joint RFI
subtraction keeps the lowest reading at each place, so each scan that lost too much to its
background would take that much from all the scans that it crosses. This step is not in the paper.
"""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges, runs
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_MIN_EXTENT_BEAMS = 5.0
"""Wider than a bright point source."""
_MIN_SNR = 1.0
_MARGIN_BEAMS = 3.0
_CELL_BEAMS = 0.5
_WINDOW_BEAMS = 3.0
_STEEP_SIGMAS = 50.0
"""Where the sky changes by more than this across a cell, residuals measure pointing."""
_ROUNDS = 4


def destripe(samples: Samples) -> Samples:
    """Take from each scan, under shared extended sources, its slow departure from all the others.

    Elsewhere nothing changes, so RFI that only one observation has is still seen as such.
    The samples must have `NOISE2D`, and only `SIGNAL` changes.
    """
    wide = [each.bg_scale for each in samples.observations if each.bg_scale > 0]
    if len(wide) < 2 or not samples.good.any():
        return samples
    track = Track.of(samples)
    noise = samples["NOISE2D"][track.rows]
    shared = _shared_emission(track, track.signal / noise, samples["OBS"][track.rows])
    stretches = [
        slice(scan.start + start, scan.start + stop)
        for scan in runs(track.scan)
        for start, stop in _under_sources(track.along[scan], shared[scan], min(wide) / 2)
    ]
    if not stretches:
        return samples
    destriped = track.signal.copy()
    sky, change = _median_sky(track.x, track.y, destriped)
    level = change < _STEEP_SIGMAS * noise
    for _ in range(_ROUNDS):
        # On a slope, the median of residuals is far steadier than that of the signal.
        sky += _median_sky(track.x, track.y, destriped - sky)[0]
        for rows in stretches:
            offset = _slow_part(track.along[rows], track.signal[rows] - sky[rows], level[rows])
            destriped[rows] = track.signal[rows] - offset
    signal = samples["SIGNAL"].copy()
    signal[track.rows] = destriped
    return samples.updated({"SIGNAL": signal})


def _cells(column: Floats, row: Floats) -> Ints:
    return column.astype(np.int64) * 2**24 + row.astype(np.int64)


def _medians(labels: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The labels that occur, in order, and the median of the values of each."""
    order = np.lexsort((values, labels))
    edges, values = run_edges(labels[order]), values[order]
    twice_middle = edges[:-1] + edges[1:] - 1
    middles = values[twice_middle // 2] + values[(twice_middle + 1) // 2]
    return labels[order[edges[:-1]]], middles / 2


def _shared_emission(track: Track, snr: Floats, observation: Ints) -> Mask:
    """The samples in those square beams where at least two observations see something."""
    count, cell = observation[-1] + 1, _cells(np.rint(track.x), np.rint(track.y))
    labels, medians = _medians(cell * count + observation, snr)
    bright = labels[medians > _MIN_SNR] // count
    return np.isin(cell, bright[1:][np.diff(bright) == 0])


def _under_sources(along: Floats, shared: Mask, bridge: float) -> list[tuple[int, int]]:
    """The stretches of a scan that cross an extended source, with its holes and its skirts."""
    steps, on = np.diff(along, append=along[-1]), np.flatnonzero(shared)
    groups = np.split(on, np.flatnonzero(np.diff(along[on]) > max(bridge, 2 * _MARGIN_BEAMS)) + 1)
    return [
        (
            int(np.searchsorted(along, along[group[0]] - _MARGIN_BEAMS)),
            int(np.searchsorted(along, along[group[-1]] + _MARGIN_BEAMS)),
        )
        for group in groups
        if steps[group].sum() >= _MIN_EXTENT_BEAMS
    ]


def _median_sky(x: Floats, y: Floats, signal: Floats) -> tuple[Floats, Floats]:
    """The cells' medians interpolated to each sample, and their range around it."""
    x, y = x / _CELL_BEAMS, y / _CELL_BEAMS
    cells, medians = _medians(_cells(np.rint(x), np.rint(y)), signal)
    sky, total = np.zeros((2, len(x)))
    low, high = np.full(len(x), np.inf), np.full(len(x), -np.inf)
    for column in (np.floor(x), np.floor(x) + 1):
        for row in (np.floor(y), np.floor(y) + 1):
            wanted = _cells(column, row)
            index = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
            found, value = cells[index] == wanted, medians[index]
            weight = found * (1 - np.abs(x - column)) * (1 - np.abs(y - row))
            sky += weight * value
            total += weight
            np.minimum(low, value, out=low, where=found)
            np.maximum(high, value, out=high, where=found)
    return sky / total, high - low


def _slow_part(along: Floats, residual: Floats, usable: Mask) -> Floats:
    """A running median, which follows the steps of a background and leaves bursts alone."""
    from scipy.ndimage import median_filter

    step = median(np.diff(along))
    if not (usable.any() and step > 0):
        return np.zeros(len(along))
    half = min(int(_WINDOW_BEAMS / 2 / step) + 1, int(usable.sum()) // 2)
    smooth = median_filter(residual[usable], 2 * half + 1, mode="mirror")
    return np.asarray(np.interp(along, along[usable], smooth))
