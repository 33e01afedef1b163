"""Scans that run side by side, as in a raster or a nodding: where they end, and what is none.

Each leg of the path is compared only with those just before and after it. So the scans may curve,
fan out as the sky turns under a map laid out in azimuth, or change direction between two maps.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skymap_cli.model.arrays import Floats, Ints, Mask, median, median_deviation, run_edges, runs
from skymap_cli.stages.geometry.strides import Path, grid_points, stride_length, strides

_CORNER = np.cos(np.radians(75))
"""A turn this sharp ends a leg: a right angle does, in spite of jitter, and a curve does not."""
_ONWARD_DEG = 25.0
"""Within this angle a step or a leg goes straight on."""
_JUMP_STEPS = 3.0
"""A step this long that leaves the scan's line was a move that nobody recorded."""
_HOLE_STEPS = 20.0
"""One this long ends a scan even if it goes straight on, as from one day's drift to the next."""
_NEIGHBOURS = 4
"""Legs compared on each side: in a nodding, two of them run parallel to the leg itself."""
_ASIDE_BEAMS = 0.5
"""A leg that moves less than this across the others stays within a scan or two of its line."""
_FLYBACK_SPEEDS = 2.5
"""Scans with and against the sky's rotation differ by less than this factor in speed."""


def leg_numbers(path: Path) -> Ints:
    """A number for each row, which rises at every corner and every jump."""
    points, usual = grid_points(path)
    sizes = np.diff(points, append=len(path))
    path, length = path[points], stride_length(path)
    stretch = np.concatenate([[0], np.cumsum(_jumps(path, usual, length))])
    marks = np.zeros(len(path), dtype=bool)
    marks[strides(path, length)] = marks[run_edges(stretch)[:-1]] = True
    starts = np.zeros(len(path), dtype=bool)
    starts[run_edges(stretch)[1:-1]] = True
    starts[_corners(path, np.flatnonzero(marks), stretch)] = True
    _join_pieces(path, starts, length)
    return np.repeat(np.cumsum(starts), sizes)


def _join_pieces(path: Path, starts: Mask, length: float) -> None:
    """Take back the `starts` after which a scan goes on as before: a gust, or a bad reading."""
    edges = run_edges(np.cumsum(starts))
    pieces = [
        (a, b - 1) for a, b in pairwise(edges.tolist()) if abs(path[b - 1] - path[a]) > 2 * length
    ]
    for (first, stop), (start, last) in pairwise(pieces):
        before, after = path[stop] - path[first], path[last] - path[start]
        near = abs(path[start] - path[stop]) < min(1.0, abs(before + after) / 4)
        if near and abs(np.angle(after * before.conj(), deg=True)) < _ONWARD_DEG:
            starts[stop + 1 : start + 1] = False


def _jumps(path: Path, usual: float, length: float) -> Mask:
    """The steps that are no part of a scan."""
    steps, rows = np.diff(path), np.arange(len(path) - 1)
    lag = int(min(length / usual, len(path))) + 1
    before = path[rows] - path[np.maximum(rows - lag, 0)]
    after = path[np.minimum(rows + 1 + lag, len(path) - 1)] - path[rows + 1]
    veers = np.maximum(
        *(np.abs(np.angle(steps * side.conj(), deg=True)) for side in (before, after))
    )
    least = np.where(veers > _ONWARD_DEG, _JUMP_STEPS, _HOLE_STEPS) * usual
    return np.asarray(np.abs(steps) > np.maximum(least, length))


def _corners(path: Path, marks: Ints, stretch: Ints) -> list[int]:
    """The first row after each corner. `marks` are the strides; no corner spans two stretches."""
    at, own = path[marks], stretch[marks]
    first, last = np.searchsorted(own, own), np.searchsorted(own, own, side="right") - 1

    def bends(reach: int) -> tuple[Ints, Ints, Ints]:
        """The strides `reach` behind and ahead of each, and where each bend starts and stops."""
        behind = np.maximum(np.arange(len(at)) - reach, first)
        ahead = np.minimum(np.arange(len(at)) + reach, last)
        turn = (at[ahead] - at) * (at - at[behind]).conj()
        bent = turn.real < _CORNER * np.abs(turn)
        return behind, ahead, np.flatnonzero(np.diff(bent, prepend=False)).reshape(-1, 2)

    # A wide turn is a corner only from afar, so the reach is the least that finds nearly all.
    # Once it spans half a scan, the chord stops growing with it.
    tried, reach = [bends(2)], 4
    while median(np.abs(at[2 * reach :] - at[: -2 * reach])) > 3 * median(
        np.abs(at[reach // 2 :] - at[: -reach // 2])
    ):
        tried.append(bends(reach))
        reach *= 2
    most = max(len(found) for _, _, found in tried)
    behind, ahead, found = next(each for each in tried if len(each[2]) >= 0.8 * most)
    steps, starts = np.diff(path, prepend=path[0], append=path[-1]), []
    for begin, end in zip(found[:, 0], found[:, 1] - 1, strict=True):
        into, out = np.exp(1j * np.angle([at[begin] - at[behind[begin]], at[ahead[end]] - at[end]]))
        if (out * into.conj()).real < _CORNER:
            rows = np.arange(marks[begin - 1] + 1, marks[end + 1])
            tip = rows[np.argmax((path[rows] * (into - out).conj()).real)]
            # The tip ends a scan if the step after it is the one less like its neighbour.
            earlier, before, after, later = steps[tip - 1 : tip + 3]
            starts.append(int(tip + (abs(after - later) >= abs(before - earlier))))
    return starts


def slewing(path: Path, time: Floats, leg: Ints) -> Mask:
    """Rows that cut across the scans, fly back along them, or turn from one into the next."""
    edges = run_edges(leg)
    sizes, chords = np.diff(edges), path[edges[1:] - 1] - path[edges[:-1]]
    lengths = np.abs(chords)
    usual = median(np.repeat(lengths, sizes))
    long = np.flatnonzero(lengths > usual / 3)
    slews = np.zeros(len(path), dtype=bool)
    if len(long) < 3:
        return slews
    others = _neighbours(long, len(chords))
    headings = np.exp(1j * np.angle(chords))
    # Two others must agree with a leg: the way back from a calibrator agrees with the way there.
    widths = np.sort([_widths(path, edges, headings[each], each) for each in others], axis=0)[1]
    near = sliding_window_view(np.pad(widths[long], _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    typical = np.interp(np.arange(len(chords)), long, np.sort(near)[:, _NEIGHBOURS])
    if median(typical) > usual / 4:
        return slews
    allowed = np.maximum(_ASIDE_BEAMS, 3 * typical)
    parallel = (widths <= allowed) & (widths <= lengths / 2)
    for index in np.flatnonzero(~parallel):
        rows = slice(*edges[index : index + 2])
        beside = [chords[other] for other in others[:, index] if other >= 0 and parallel[other]]
        kept = [_in_line(path[rows], chord, allowed[index]) for chord in beside]
        slews[rows] = ~max(kept, key=np.count_nonzero) if kept else False
    pace = parallel * (time[edges[1:] - 1] - time[edges[:-1]]) / np.maximum(lengths, usual * 1e-9)
    # Every other leg may be a flyback, so the second slowest of the neighbours sets the pace.
    slower = np.sort(np.where(others >= 0, pace[others], 0), axis=0)[-2]
    slews |= np.repeat((pace > 0) & (pace * _FLYBACK_SPEEDS < slower), sizes)
    # A short leg between slews is the dish settling on its target.
    short = np.repeat(lengths <= usual / 3, sizes)
    for rows in runs(slews):
        slews[rows] |= short[rows].all()
    # A pause between scans is a turn that was not recorded, or that the file has marked.
    waits = np.diff(time)
    if not slews.all() and median(waits[edges[1:-1] - 1]) < 1.5 * median(waits):
        slews[~slews] = _turning(path[~slews], leg[~slews])
    return slews


def _neighbours(long: Ints, count: int) -> Ints:
    """For each of `count` legs, a column of the `long` ones nearest in time; −1 for no more."""
    width, legs = 2 * _NEIGHBOURS + 1, np.arange(count)
    start = np.clip(np.searchsorted(long, legs) - _NEIGHBOURS, 0, max(len(long) - width, 0))
    others = long[start + np.arange(min(width, len(long)))[:, None]]
    return np.where(others == legs, -1, others)


def _widths(path: Path, edges: Ints, headings: Path, others: Ints) -> Floats:
    """How far each leg moves across the heading of one other."""
    across = (path * np.repeat(headings.conj(), np.diff(edges))).imag
    widths = np.maximum.reduceat(across, edges[:-1]) - np.minimum.reduceat(across, edges[:-1])
    return np.where(others >= 0, widths, np.inf)


def _in_line(leg: Path, chord: complex, width: float) -> Mask:
    """The rows of a leg that make a scan beside `chord`, of 3/4 its length; perhaps none."""
    turned = leg * np.exp(-1j * np.angle(chord))
    levels = np.sort(turned.imag[strides(turned)])
    counts = np.searchsorted(levels, levels + width, side="right") - np.arange(len(levels))
    band = levels[np.argmax(counts) :][: counts.max()]
    offset = np.abs(turned.imag - median(band))
    close = max(4 * median_deviation(band - median(band)), width / 50)
    kept, covered = np.zeros(len(leg), dtype=bool), 0.0
    for rows in runs(offset <= width / 2):
        on = rows.start + np.flatnonzero(offset[rows] <= min(close, width / 2))
        if len(on) and (length := np.ptp(turned.real[on])) > abs(chord) / 4:
            kept[on[0] : on[-1] + 1], covered = True, covered + length
    return kept & (covered > 0.75 * abs(chord))


def _turning(path: Path, leg: Ints) -> Mask:
    """The rows at the ends of the scans that the dish passed while moving sideways.

    Jitter makes the odd step look so, and therefore most scans must have such rows.
    """
    points, _ = grid_points(path)
    marks = np.zeros(len(path), dtype=bool)
    marks[points] = marks[run_edges(leg)[:-1]] = True
    at, turns, seen = path[marks], np.zeros(marks.sum(), dtype=bool), []
    for start, stop in pairwise(run_edges(leg[marks]).tolist()):
        count = stop - start
        for rows in (np.arange(start, stop), np.arange(start, stop)[::-1]) if count > 4 else ():
            heading = at[rows[count // 2]] - at[rows[count // 4]]
            steps = np.diff(at[rows[: count // 2 + 1]]) * np.exp(-1j * np.angle(heading))
            sideways = np.argmax(steps.real > np.abs(steps.imag))
            turns[rows[:sideways]] = True
            seen.append(sideways > 0)
    return np.asarray(turns[np.cumsum(marks) - 1] & (3 * sum(seen) > len(seen)))
