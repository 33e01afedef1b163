"""Scans as rows of one array, evenly sampled and cleaned, for `delay` to cross-correlate.

The filters here are written in numpy, because importing `scipy.ndimage` takes 0.27 s of CPU, which
is half of the time of a small map.
"""

from dataclasses import dataclass, replace
from math import log, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skymap_cli.model.arrays import Floats, Ints, Mask, median, median_deviation, runs

_STEP_BEAMS = 0.1
"""The size of a cell. With the peak interpolated it resolves 0.005 beam, and section 3.4 asks for
1/30."""
_MIN_SAMPLES = 5
"""The fewest samples in a scan that can outline a source."""
_MIN_LENGTH_BEAMS = 1.5
"""The shortest scan that holds a source from one flank to the other."""
_HOLE_BEAMS = 0.75
"""A wider gap between samples was left by flagging, and could hide a peak."""
_MAX_CELLS_PER_SAMPLE = 10
"""The cells are widened to stay within this number, so that a mistaken beam cannot ask for a vast
array."""
_SMOOTHING_BEAMS = 0.6
"""The FWHM of the smoothing, which damps the noise and leaves a correlation peak smooth enough to
interpolate."""
_BROAD_BEAMS = 3.0
"""Structure wider than this locates a scan poorly, and is taken out however bright it is."""
_OBLIQUE = 0.4
"""The least cosine at which two scans count as running opposite ways. Those of a daisy of eight
petals have 0.7."""
_MARGIN = 1.5
"""The factor by which a source may exceed what the nominal beam allows, since the true beam may be
narrower."""
_OFF_CENTRE_BEAMS = 0.5
"""A daisy's source may be this far from its centre, and so further along one petal than another."""
_OUT_OF_SIGHT_BEAMS = 3.0
"""Scans further apart are taken to be this far. They say nothing of each other's sources, and the
Gaussian would soon underflow."""
_HEADROOM_SIGMAS = 3.0
"""The allowance for noise over what the other scans permit. Noise alone passes it in one cell of
700."""
_BURST_SIGMAS = 10.0
"""A scan that loses this much is counted as having had a burst. Noise, or the tip of a source,
loses less."""
_BURST_WINGS_BEAMS = 0.25
"""The distance to which smoothing spreads a burst."""


@dataclass(frozen=True)
class Profiles:
    """A row a scan, running the way the telescope moved, with the scan's middle in the middle.

    Lengths are in beams. A row is zero beyond the ends of its scan.
    """

    values: Floats
    covered: Mask
    holes: Mask
    step: float
    scan: Ints
    middle: Floats
    direction: Floats
    """These two have a row a scan and a column each for x and y."""
    length: Floats
    noise: float = 0.0
    bursts: int = 0
    """How many scans had one suppressed."""

    def facing(self) -> Ints:
        """The rows whose next row is a scan in the opposite direction."""
        return np.flatnonzero(_dot(self.direction[:-1], self.direction[1:]) < -_OBLIQUE)

    def stagger(self, rows: Ints) -> Floats:
        """How far along each of `rows` lies the middle of the facing scan after it."""
        common = (self.direction[rows] - self.direction[rows + 1]) / 2
        return _dot(self.middle[rows + 1] - self.middle[rows], common)


def scan_profiles(x: Floats, y: Floats, signal: Floats, scan: Ints) -> Profiles | None:
    """Background-subtracted scans, without bursts or broad structure; None if too few or short."""
    profiles = _resample(x, y, signal, scan)
    if profiles is None:
        return None
    profiles = replace(profiles, values=_smoothed(profiles, _SMOOTHING_BEAMS))
    noise = _noise(profiles)
    clean = _without_bursts(profiles, noise)
    bursts = int(((profiles.values - clean).max(axis=1) > _BURST_SIGMAS * noise).sum())
    profiles = replace(profiles, values=clean, noise=noise, bursts=bursts)
    return replace(profiles, values=profiles.values - _smoothed(profiles, _BROAD_BEAMS))


def slide(values: Floats, cells: Ints) -> Floats:
    """Each row read from `cells` further along, and zero where that is off its end."""
    columns = np.arange(values.shape[1]) + cells[:, None]
    within = (columns >= 0) & (columns < values.shape[1])
    return np.where(within, np.take_along_axis(values, columns * within, axis=1), 0.0)


def _resample(x: Floats, y: Floats, signal: Floats, scan: Ints) -> Profiles | None:
    usable = [
        (rows, length)
        for rows in runs(scan)
        if rows.stop - rows.start >= _MIN_SAMPLES
        and (length := float(np.hypot(*_chord(x[rows], y[rows])))) >= _MIN_LENGTH_BEAMS
    ]
    if len(usable) < 2:
        return None
    lengths = np.array([length for _, length in usable])
    width = min(lengths.max(), 2 * median(lengths))
    step = max(_STEP_BEAMS, width * len(usable) / (_MAX_CELLS_PER_SAMPLE * len(x)))
    half = int(width / 2 / step) + 1
    borders = (np.arange(-half, half + 2) - 0.5) * step
    values, holes, middles, directions = [], [], [], []
    for rows, length in usable:
        direction = np.array(_chord(x[rows], y[rows])) / length
        along = (x[rows] - x[rows.start]) * direction[0] + (y[rows] - y[rows.start]) * direction[1]
        order = np.argsort(along, kind="stable")
        along = along[order] - length / 2
        values.append(_cell_means(along, signal[rows][order], borders))
        gaps = np.diff(along, prepend=along[0], append=along[-1])
        holes.append(gaps[np.searchsorted(along, borders[1:] - step / 2)] > _HOLE_BEAMS)
        middles.append([np.interp(0.0, along, axis[rows][order]) for axis in (x, y)])
        directions.append(direction)
    return Profiles(
        np.array(values),
        np.abs(np.arange(-half, half + 1)) * step <= lengths[:, None] / 2,
        np.array(holes),
        step,
        scan[[rows.start for rows, _ in usable]],
        np.array(middles),
        np.array(directions),
        lengths,
    )


def _chord(x: Floats, y: Floats) -> tuple[float, float]:
    return x[-1] - x[0], y[-1] - y[0]


def _cell_means(along: Floats, signal: Floats, borders: Floats) -> Floats:
    """Averages between `borders`, so that dense samples all count; level beyond the ends."""
    reach = np.concatenate([[borders[0] + along[0]], along, [borders[-1] + along[-1]]])
    knots = (reach[1:] + reach[:-1]) / 2
    knots[[0, -1]] = reach[[0, -1]]
    area = np.concatenate([[0.0], np.cumsum(signal * np.diff(knots))])
    return np.asarray(np.diff(np.interp(borders, knots, area)) / (borders[1] - borders[0]))


def _windows(values: Floats, half: int) -> Floats:
    columns = np.clip(np.arange(-half, values.shape[1] + half), 0, values.shape[1] - 1)
    return sliding_window_view(values[:, columns], 2 * half + 1, axis=1)


def _smoothed(profiles: Profiles, fwhm: float) -> Floats:
    half = int(fwhm / profiles.step) + 1
    kernel = _gaussian(np.arange(-half, half + 1) * profiles.step / fwhm)
    smooth = np.einsum("ijk,k->ij", _windows(profiles.values, half), kernel / kernel.sum())
    return np.where(profiles.covered, smooth, 0.0)


def _alongside(profiles: Profiles, values: Floats, offset: int) -> tuple[Ints, Floats, Floats]:
    """The rows with a scan the same way `offset` rows on; that scan, lined up; its distance.

    Such scans line up whatever the delay is.
    """
    count, direction = len(profiles.values), profiles.direction
    rows = np.arange(max(0, -offset), min(count, count - offset))
    rows = rows[_dot(direction[rows], direction[rows + offset]) > -_OBLIQUE]
    apart = profiles.middle[rows] - profiles.middle[rows + offset]
    along = _dot(apart, direction[rows] + direction[rows + offset]) / 2
    other = slide(values[rows + offset], np.rint(along / profiles.step).astype(np.int64))
    return rows, other, np.sqrt(np.maximum(_dot(apart, apart) - along**2, 0.0))


def _noise(profiles: Profiles) -> float:
    """From the differences between scans, which hold the drift but little of the sky."""
    rows, other, _ = _alongside(profiles, profiles.values, 2)
    differences = (profiles.values[rows] - other)[profiles.covered[rows]]
    return median_deviation(differences) / sqrt(2) if len(rows) else 0.0


def _without_bursts(profiles: Profiles, noise: float) -> Floats:
    """Suppress what three scans in a row, of those that run one way, do not share.

    A source can exceed the others only by as much as the beam falls off in between. A burst would
    decide the shifts of both pairs that its scan is in.
    """
    values = profiles.values
    earlier, before, after, later = (_ceiling(profiles, n, noise) for n in (-4, -2, 2, 4))
    trios = [np.fmin(earlier, before), np.fmin(before, after), np.fmin(after, later)]
    ceiling = np.fmax.reduce(trios) + _HEADROOM_SIGMAS * noise
    share = np.divide(ceiling, values, out=np.ones_like(values), where=values > ceiling)
    # Clipping to the ceiling would copy the other scans into this one, and their shifts with them.
    share = _windows(share, int(_BURST_WINGS_BEAMS / profiles.step)).min(axis=-1)
    return np.asarray(np.maximum(values * share**2, -_HEADROOM_SIGMAS * noise))


def _ceiling(profiles: Profiles, offset: int, noise: float) -> Floats:
    """The most that a source can be, given the scan `offset` rows on; NaN if that is unknown."""
    known = np.where(profiles.holes, np.nan, profiles.values)
    rows, other, across = _alongside(profiles, known, offset)
    turn = np.linalg.norm(profiles.direction[rows] - profiles.direction[rows + offset], axis=1)
    slack = int(_OFF_CENTRE_BEAMS * median(turn) / profiles.step) if len(rows) else 0
    other = _windows(other, slack).max(axis=-1)
    ratio = _MARGIN / _gaussian(np.minimum(across, _OUT_OF_SIGHT_BEAMS))
    ceiling = np.full_like(profiles.values, np.nan)
    ceiling[rows] = ratio[:, None] * np.maximum(other, noise / 2)
    return ceiling


def _gaussian(widths: Floats) -> Floats:
    return np.exp(-4 * log(2) * widths**2)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray((a * b).sum(axis=-1))
