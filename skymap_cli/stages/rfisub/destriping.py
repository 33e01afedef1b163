"""Making the scans of appended observations agree under an extended source.

There no blank sky holds a scan's background down, and it errs by many times the noise. Joint RFI
subtraction keeps the lowest reading at each place, so each scan that lost too much to its
background would take that much from all the scans that it crosses. This step is not in the paper.
"""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, cell_numbers, group_medians, median, runs
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.running import running_median
from skymap_cli.stages.geometry.track import Track

_MIN_EXTENT_BEAMS = 5.0
"""The least length of an extended source along a scan. It is wider than a bright point source."""
_MIN_SNR = 1.0
"""The median S/N at which a square beam holds emission. That of blank sky stays far below it."""
_MARGIN_BEAMS = 3.0
"""The correction reaches this far beyond a source, since a background that errs under it does so on
its skirts too."""
_CELL_BEAMS = 0.5
"""The side of a cell of the common sky, which is the coarsest that samples the beam."""
_WINDOW_BEAMS = 3.0
"""The length of the running median. It is over twice that of a burst, so that bursts are left
in."""
_STEEP_SIGMAS = 50.0
"""Where the sky changes by more than this across a cell, residuals measure pointing."""
_ROUNDS = 4
"""The number of iterations. Each about halves the stripes of two crossed maps."""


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
    cells = _Cells(track.x, track.y)
    medians = cells.medians(destriped)
    sky, level = cells.between(medians), np.ptp(medians, axis=0) < _STEEP_SIGMAS * noise
    for _ in range(_ROUNDS):
        # On a slope, the median of residuals is far steadier than that of the signal.
        sky += cells.between(cells.medians(destriped - sky))
        for rows in stretches:
            offset = _slow_part(track.along[rows], track.signal[rows] - sky[rows], level[rows])
            destriped[rows] = track.signal[rows] - offset
    signal = samples["SIGNAL"].copy()
    signal[track.rows] = destriped
    return samples.updated({"SIGNAL": signal})


def _cells(column: Floats, row: Floats) -> Ints:
    return column.astype(np.int64) * 2**24 + row.astype(np.int64)


def _shared_emission(track: Track, snr: Floats, observation: Ints) -> Mask:
    """The samples in those square beams where at least two observations see something."""
    count, cell = observation[-1] + 1, cell_numbers(track.x + 0.5, track.y + 0.5, 1.0)
    labels, medians = group_medians(cell * count + observation, snr)
    bright = labels[medians > _MIN_SNR] // count
    return np.isin(cell, bright[1:][np.diff(bright) == 0])


def _under_sources(along: Floats, shared: Mask, bridge: float) -> list[tuple[int, int]]:
    """The stretches of a scan that cross an extended source, with its holes and its skirts."""
    steps, on = np.diff(along, append=along[-1]), np.flatnonzero(shared)
    if steps[on].sum() < _MIN_EXTENT_BEAMS:
        return []
    groups = np.split(on, np.flatnonzero(np.diff(along[on]) > max(bridge, 2 * _MARGIN_BEAMS)) + 1)
    return [
        (
            int(np.searchsorted(along, along[group[0]] - _MARGIN_BEAMS)),
            int(np.searchsorted(along, along[group[-1]] + _MARGIN_BEAMS)),
        )
        for group in groups
        if steps[group].sum() >= _MIN_EXTENT_BEAMS
    ]


class _Cells:
    """Half-beam squares, and the four that lie round each sample.

    Only occupied squares are kept, so a long survey needs no full grid, as scipy's would.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        x, y = x / _CELL_BEAMS, y / _CELL_BEAMS
        cells, own = np.unique(_cells(np.rint(x), np.rint(y)), return_inverse=True)
        # The labels take the fewest bits, since numpy sorts those of 16 in linear time.
        self._own = own.astype(np.min_scalar_type(len(cells)))
        column, row = np.floor([x, y])[:, None] + np.indices((2, 2)).reshape(2, 4, 1)
        wanted = _cells(column, row)
        index = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
        found = cells[index] == wanted
        weight = found * (1 - np.abs(x - column)) * (1 - np.abs(y - row))
        self._index, self._weight = np.where(found, index, own), weight / weight.sum(axis=0)

    def medians(self, signal: Floats) -> Floats:
        """The medians of the four squares round each sample, as four rows."""
        return group_medians(self._own, signal)[1][self._index]

    def between(self, medians: Floats) -> Floats:
        """The four medians interpolated bilinearly to each sample."""
        return np.asarray((medians * self._weight).sum(axis=0))


def _slow_part(along: Floats, residual: Floats, usable: Mask) -> Floats:
    """A running median, which follows the steps of a background and leaves bursts alone."""
    step = median(np.diff(along))
    if not (usable.any() and step > 0):
        return np.zeros(len(along))
    half = min(int(_WINDOW_BEAMS / 2 / step) + 1, int(usable.sum()) // 2)
    smooth = running_median(residual[usable], half, mirrored=True)
    return np.asarray(np.interp(along, along[usable], smooth))
