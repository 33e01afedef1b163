"""How far the sky rises along a scan, and the places where several scans agree that it does.

A rise is the height over a straight line between two anchors on the same scan. That takes out the
receiver's level and most of its drift, and assumes nothing of what the cleaning stages assume.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median_deviation, run_edges
from skymap_cli.stages.geometry.track import Track

Beside = Callable[[int], Ints]

LEAST_SNR = 0.8 * 30
"""What the median scan near a source of S/N 30 reads."""
POINT_REACH = 1.25
"""Beams from a point source to where it has fallen to 1%."""
_SMOOTHING = 1 / 8
"""Of the reach, to either side: it steadies the anchors and takes 5% of a peak at most."""
_CELL = 0.27
"""Of the reach. Three cells square hold the scans that pass within a source's half power."""
_SEVERAL = 3
"""Two bursts lie side by side in one map of thirty; three hardly ever do."""
_SOLID = 0.25
"""Of the rise: what four fifths of a source's core reach, however rough the pointing."""
_OVER_DRIFT = 5.0
"""Times the scatter of the rise from scan to scan, which strong drift lifts above the noise."""


class Chords:
    """The anchors `reach` beams before and after each sample of a track."""

    def __init__(self, track: Track, reach: float) -> None:
        edges = run_edges(track.scan)
        first, last = (np.repeat(rows, np.diff(edges)) for rows in (edges[:-1], edges[1:] - 1))
        self.behind, self.ahead = track.along, track.along[last] - track.along
        self.reach = reach
        # One rising distance for all scans, with gaps between them that no window spans.
        self._place = place = track.along + np.cumsum(
            np.where(first == np.arange(len(first)), np.roll(track.along, 1) + reach, 0)
        )
        half = reach * _SMOOTHING
        self._window = np.searchsorted(place, place - half), np.searchsorted(place, place + half)
        self._ends = place[first], place[last]

    def smoothed(self, values: Floats) -> Floats:
        """A running mean along the scans."""
        (low, high), total = self._window, np.r_[0, np.cumsum(values)]
        return np.asarray((total[high] - total[low]) / (high - low))

    def rise(self, values: Floats) -> Floats:
        """Each sample's height over its chord, which a scan's end cuts short."""
        smooth, reach = self.smoothed(values), self.reach

        def at(offset: Floats | float) -> Floats:
            place = np.clip(self._place + offset, *self._ends)
            return np.asarray(np.interp(place, self._place, smooth))

        back, on = np.minimum(self.behind, reach) + 1e-9, np.minimum(self.ahead, reach) + 1e-9
        base = (at(-reach) * on + at(reach) * back) / (back + on)
        if reach <= POINT_REACH:
            # A source on a scan's end would lift its own anchor, so both are taken on one side.
            inward = np.where(self.behind > self.ahead, -reach, reach)
            near, far = at(inward), at(2 * inward)
            cut = (np.minimum(back, on) < reach) & (np.maximum(self.behind, self.ahead) > 2 * reach)
            base = np.where(cut, np.maximum(near, 2 * near - far), base)
        return np.asarray(smooth - base)


@dataclass(frozen=True)
class Place:
    """Where scans agree on a rise, in beams."""

    x: float
    y: float
    reach: float
    snr: float
    rows: Ints
    """For each scan that agrees, its highest row there."""
    core: Ints
    """The rows of all scans there that rise well: too many for a few bursts to outvote."""


def agreed_places(track: Track, rise: Floats, reach: float, beside: Beside) -> list[Place]:
    """The places where most scans, and several, rise by `LEAST_SNR`: the highest first.

    `rise` is in units of the noise. A place within `reach` of a higher one is left out.
    `beside` is `Track.nearest_in_scan`, which the caller may remember between reaches.
    """
    if not (rise > LEAST_SNR).any():
        return []
    around = rise[beside(-1)] + rise[beside(+1)]
    least = max(LEAST_SNR, _OVER_DRIFT * median_deviation(rise - around / 2) / 1.5**0.5)
    column, row = (np.rint(axis / (_CELL * reach)).astype(np.int64) for axis in (track.x, track.y))
    width = np.ptp(row) + 3
    cell = column * width + row
    high = cell[rise > least]
    if not len(high):
        return []
    steps = (np.array([[-width], [0], [width]]) + np.array([-1, 0, 1])).reshape(9, 1)
    nearby = np.flatnonzero(_among(cell, high + steps))
    block = cell[nearby] + steps
    which, among = np.nonzero(_among(block, high))
    block, rows = block[which, among], nearby[among]

    # Each scan's highest row in each block, and then those of a block in rising order.
    order = np.lexsort((rise[rows], track.scan[rows], block))
    block, rows = block[order], rows[order]
    tops = np.r_[(np.diff(block) != 0) | (np.diff(track.scan[rows]) != 0), True]
    block, rows = block[tops], rows[tops]
    rows = rows[np.lexsort((rise[rows], block))]
    edges = run_edges(block)
    starts, stops = edges[:-1], edges[1:]
    middle = np.minimum((starts + stops - 1) // 2, stops - _SEVERAL)
    level = np.where(middle >= starts, rise[rows[np.maximum(middle, 0)]], 0)

    places: list[Place] = []
    x, y = (np.add.reduceat(axis[rows], starts) / np.diff(edges) for axis in (track.x, track.y))
    while level[best := int(level.argmax())] > least:
        own, snr = rows[starts[best] : stops[best]], float(level[best])
        near = nearby[np.hypot(track.x[nearby] - x[best], track.y[nearby] - y[best]) < reach]
        if place := _confirmed(track, rise, near, own, snr, reach):
            places.append(place)
        level[np.hypot(x - x[best], y - y[best]) < (reach if place else _CELL * reach)] = 0
    return places


def _among(cells: Ints, chosen: Ints) -> Mask:
    """`np.isin`, without the import of `numpy.ma` that would slow every start."""
    chosen = np.sort(chosen, axis=None)
    return np.asarray(chosen[np.searchsorted(chosen[:-1], cells)] == cells)


def _confirmed(
    track: Track, rise: Floats, near: Ints, tops: Ints, snr: float, reach: float
) -> Place | None:
    """The place amid the rows `near`, unless it is a patchwork of bursts with holes between."""
    x, y, share = track.x[near], track.y[near], rise[near] / snr
    x0, y0 = (np.average(axis, weights=(share - 0.5).clip(1e-9, 0.5)) for axis in (x, y))
    inside = np.hypot(x - x0, y - y0) < 1.5 * _CELL * reach
    core = np.sort(share[inside])
    # A burst on the source, or a scan that missed it, has no say.
    alike = tops[(rise[tops] > snr / 2) & (rise[tops] < 3 * snr)]
    solid = len(core) and core[len(core) // 5] > _SOLID
    agreed = solid and len(alike) >= _SEVERAL
    rows = near[inside & (share > _SOLID)]
    return Place(float(x0), float(y0), reach, snr, alike, rows) if agreed else None


def levelled(x: Floats, y: Floats, values: Floats) -> Floats:
    """The values less their plane, along which a curved scan would seem to rise."""
    terms = np.array([np.ones_like(values), x, y])
    root = np.ones_like(values)
    for _ in range(2):
        weighted = terms * root**2
        normal = np.einsum("in,jn->ij", weighted, terms)
        plane = np.linalg.lstsq(normal, np.einsum("in,n->i", weighted, values))[0]
        left = values - np.einsum("i,in->n", plane, terms)
        root = 1 / np.hypot(1, left / (median_deviation(left) + 1e-300))
    return np.asarray(left)
