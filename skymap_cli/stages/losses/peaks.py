"""Where the scans rise together: the places at which a source is worth a fit."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, cell_numbers, median
from skymap_cli.stages.fitting.scans import Scans

WIDTHS = (1.0, 2.4, 0.4)
"""The widths in beams at which sources are sought: points, clouds, and points whose beam was given
far too wide."""
_FOOT = 1.25
"""A source has fallen to 1% at this many widths from its centre."""
_LEAST_RISE = 11.0
"""The median rise, in σ, over a square of its own width on a source of S/N 30."""
_COMPACT = 0.45
"""The least rise of a cloud, as a share of its rise over twice the distance. Sky over 7 beams wide
has less, and that is what the background stage is meant to remove."""


@dataclass(frozen=True)
class Peak:
    """A square in which most samples stand above the chord between their scan's sides."""

    x: float
    y: float
    width: float
    rise: float
    """In σ."""
    shown: float
    """The share of that rise which the map has."""
    sharpness: float
    """The rise over 0.4 of the distance, as a share of it. A source of this `width` has 0.5."""


def find_peaks(scans: Scans, mapped: Floats, *, lone: bool) -> list[Peak]:
    """The peaks of the data, the highest first. `mapped` is the map at each sample.

    Several scans must cross a peak, unless it may be `lone`, as on the rim of a daisy.
    """
    peaks: list[Peak] = []
    for width in WIDTHS[: 2 + (scans.step < 0.15)]:
        if width < 1 and peaks:
            break
        reach = _FOOT * width
        rise = _rise(scans, scans.data, reach)
        if not (high := rise > _LEAST_RISE).any():
            continue
        shown, wider = _rise(scans, mapped, reach), rise
        if width > 1:
            # A cloud is sought in what the map lacks, as points on broad sky would add up to one.
            wider = _rise(scans, scans.data - mapped, 2 * reach)
            high &= rise - shown > np.maximum(_LEAST_RISE / 2, _COMPACT * wider)
        sharp = _rise(scans, scans.data, 0.4 * reach)
        for rows in _squares(scans, high, width, 1 if lone and width == 1 else 3 - (width == 1)):
            rows = rows[high[rows]]
            top = rows[rise[rows] >= median(rise[rows])]
            shares = median(shown[rows] / rise[rows]), median(sharp[top] / rise[top])
            place = float(scans.x[top].mean()), float(scans.y[top].mean())
            peaks.append(Peak(*place, width, median(rise[top]), *shares))
    return sorted(peaks, key=lambda peak: -peak.rise)


def _rise(scans: Scans, values: Floats, reach: float) -> Floats:
    """Each value's height over the chord between those `reach` before and after it.

    That takes out the receiver's level and most of its drift. A short chord runs on through the
    ends of scans, to show a source there; a long one would take the turn on a slope for one.
    """
    time, before, after = scans.time, scans.time - reach, scans.time + reach
    if reach > _FOOT:
        before = np.maximum(before, time[scans.edges[:-1]][scans.scan] - 1e-9)
        after = np.minimum(after, time[scans.edges[1:] - 1][scans.scan] + 1e-9)
    share = (time - before) / (after - before)
    ends = np.interp(before, time, values), np.interp(after, time, values)
    return np.asarray(values - ends[0] - share * (ends[1] - ends[0]))


def _squares(scans: Scans, high: np.ndarray, side: float, fewest: int) -> list[Ints]:
    """The samples of each square, on two staggered grids, that is mostly `high` in enough scans."""
    found = []
    for shift in (0, side / 2):
        cell = cell_numbers(scans.x + shift, scans.y + shift, side)
        if side > 1:
            # A ridge rises only in the observations that are scanned across it.
            cell = cell * (scans.observation[-1] + 1) + scans.observation
        chosen = np.bincount(cell, high) > 0.6 * np.maximum(np.bincount(cell), 3)
        rows = np.flatnonzero(chosen[cell])
        for number in np.flatnonzero(chosen):
            own = rows[cell[rows] == number]
            if len(set(scans.scan[own[high[own]]].tolist())) >= fewest:
                found.append(own)
    return found
