"""The pattern of a map and its scans, found from the path of the dish.

Lengths are in beams. A scan of a raster or a nodding runs from one reversal to the next, of a
daisy from rim to rim (Figure 25), and of a spiral once round, so that in every pattern a scan
lies beside the one before it.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Ints, median, runs
from skymap_cli.model.raw import NOT_MAPPING, Frame, Pattern
from skymap_cli.model.sky import Plane, middle, to_frame, wrap

Path = NDArray[np.complex128]
"""Positions as x + iy."""

MIN_SCAN_SAMPLES = 5
"""A local quadratic needs three samples, and more to tell a source from the background."""
_STRIDE_BEAMS = 0.3
"""Directions are taken over this much of the path, so that jitter does not set them."""
_PARALLEL = 0.5
"""Half way between scans that are all parallel (1) and a daisy's or a spiral's (0)."""
_ALIGNED_DEG = 2.0
"""Wider than a raster's own tilt from its axis, and seldom met by chance in another frame."""
_REVERSAL_BEAMS = 0.5
"""Further than jitter or overshoot takes a dish back, and shorter than any scan."""


def find_pattern(ra: Floats, dec: Floats, beam: float) -> Pattern:
    """The pattern that a path follows; `unknown` if it is none of the four."""
    path = _on_plane(ra, dec, beam)
    start, step = _strides(path)
    if not len(step):
        return "unknown"
    if abs(_mean_axis(step)) > _PARALLEL:
        return "nodding" if _advances_during_scans(_along_axis(ra, dec, beam)) else "raster"
    outward = np.mean(np.abs(np.cos(np.angle(step) - np.angle(start + step / 2 - _centre(path)))))
    if outward < 0.35:
        return "spiral"
    radius = np.abs(path - path.mean())
    closest = radius[[row for row, top in _reversals(radius, radius.max() / 3) if not top]]
    return "daisy" if median(closest) < radius.max() / 6 else "unknown"


def find_frame(ra: Floats, dec: Floats, beam: float) -> Frame:
    """The frame along one of whose axes parallel scans run; equatorial if there is none."""
    frames: tuple[Frame, ...] = ("equatorial", "galactic")
    for frame in frames:
        # Scans along a meridian are straight in plain longitude, the 20 m's in the sinusoidal one.
        steps = (_strides(_sinusoidal(ra, dec, beam, frame, plain))[1] for plain in (False, True))
        for step in steps:
            if len(step) and abs(np.angle(_mean_axis(step) ** 2, deg=True)) / 4 < _ALIGNED_DEG:
                return frame
    return "equatorial"


def find_scans(ra: Floats, dec: Floats, beam: float, pattern: Pattern) -> Ints:
    """A scan number for each position, or `NOT_MAPPING` in a raster's turn-arounds."""
    path = _on_plane(ra, dec, beam)
    if pattern == "spiral":
        return _numbered(_turns(path - _centre(path)), len(path), MIN_SCAN_SAMPLES)
    if pattern == "daisy":
        radius = np.abs(path - path.mean())
        tips = [row for row, top in _reversals(radius, radius.max() / 3) if top]
        return _numbered(tips, len(path), MIN_SCAN_SAMPLES)
    path = _along_axis(ra, dec, beam)
    scan = _numbered(_scan_starts(path), len(path))
    return _without_turn_arounds(path, scan) if pattern == "raster" else scan


def _on_plane(ra: Floats, dec: Floats, beam: float) -> Path:
    x, y = Plane.around(ra, dec, beam).project(ra, dec)
    return np.asarray(x + 1j * y)


def _sinusoidal(ra: Floats, dec: Floats, beam: float, frame: Frame, plain: bool = False) -> Path:
    lon, lat = to_frame(ra, dec, frame)
    lon0, lat0 = middle(lon, lat)
    x = wrap(lon - lon0) * np.cos(np.radians(lat0 if plain else lat))
    return np.asarray((x + 1j * (lat - lat0)) / beam)


def _along_axis(ra: Floats, dec: Floats, beam: float) -> Path:
    """The path turned so that its scans run along x."""
    path = _sinusoidal(ra, dec, beam, find_frame(ra, dec, beam))
    _, step = _strides(path)
    return np.asarray(path * np.exp(-0.5j * np.angle(_mean_axis(step)))) if len(step) else path


def _strides(path: Path) -> tuple[Path, Path]:
    """Where each stride starts, and where it leads from there."""
    lags = 2 ** np.arange(max(len(path) // 16, 1).bit_length())
    lag = next((n for n in lags if median(np.abs(path[n:] - path[:-n])) > _STRIDE_BEAMS), lags[-1])
    step = path[lag:] - path[:-lag]
    moving = np.abs(step) > median(np.abs(step)) / 4
    return path[:-lag][moving], step[moving]


def _mean_axis(step: Path) -> complex:
    """The mean of the steps' doubled directions: its length is 1 if all are parallel."""
    return complex(np.mean(np.exp(2j * np.angle(step))))


def _centre(path: Path) -> complex:
    """The point that a spiral winds round: nearest, by least squares, to its path's normals."""
    start, step = _strides(path)
    if not len(step):
        return complex(path.mean())
    ahead = step / np.abs(step)
    offsets = ((start + step / 2) * ahead.conj()).real
    x, y = np.linalg.lstsq(np.column_stack([ahead.real, ahead.imag]), offsets)[0]
    return complex(x, y)


def _turns(path: Path) -> list[int]:
    """The rows at which turns start, counted from the rim, where the angle is well defined."""
    outward = abs(path[0]) < abs(path[-1])
    angle = np.unwrap(np.angle(path[::-1] if outward else path))
    turns = np.maximum.accumulate(np.abs(angle - angle[0]) // (2 * np.pi))
    return [rows.start for rows in runs(turns[::-1] if outward else turns)[1:]]


def _reversals(values: Floats, least: float) -> list[tuple[int, bool]]:
    """The rows where `values` turns back by more than `least`, and whether each is a maximum."""
    rising = np.diff(values) > 0
    candidates = [*(np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist(), len(values) - 1]
    found: list[tuple[int, bool]] = []
    low = high = direction = 0
    for row in candidates:
        low = row if values[row] < values[low] else low
        high = row if values[row] > values[high] else high
        if direction <= 0 and values[row] > values[low] + least:
            found += [(low, False)] if direction else []
            direction, high = 1, row
        elif direction >= 0 and values[row] < values[high] - least:
            found += [(high, True)] if direction else []
            direction, low = -1, row
    return found


def _scan_starts(path: Path) -> list[int]:
    """The first row after each reversal along x, or after each flight back to the start."""
    steps = np.diff(path)
    usual = median(np.abs(steps.real))
    turns = [row for row, _ in _reversals(path.real, max(_REVERSAL_BEAMS, 2 * usual))]
    starts: list[int] = []
    for row in turns:
        # The extreme row ends a scan if the step after it is the one less like a scan's own.
        into, out = (abs(abs(step.real) - usual) + abs(step.imag) for step in steps[row - 1 :][:2])
        start = row + 1 if out >= into else row
        if not starts or start > starts[-1]:
            starts.append(start)
    return starts


def _numbered(starts: list[int], length: int, shortest: int = 1) -> Ints:
    """Scan numbers from the rows at which scans start. A stub joins the scan next to it."""
    kept = [0]
    for start in starts:
        if start - kept[-1] >= shortest and length - start >= shortest:
            kept.append(start)
    return np.searchsorted(kept[1:], np.arange(length), side="right").astype(np.int64)


def _advances_during_scans(path: Path) -> bool:
    """Whether the path moves sideways all the time, as a transit dish does, or between scans."""
    edges = [0, *_scan_starts(path), len(path)]
    quarters = np.array([(a + (b - a) // 4, b - 1 - (b - a) // 4) for a, b in pairwise(edges)])
    first, last = path.imag[quarters.T]
    during = 2 * float(np.mean(last - first))
    between = float(np.mean(np.diff((first + last) / 2))) if len(first) > 1 else 0.0
    return during * between > 0.5 * between**2


def _without_turn_arounds(path: Path, scan: Ints) -> Ints:
    """Mark the rows at each end of a scan that the dish passed while moving sideways."""
    steps = np.diff(path)
    along = np.abs(steps.real) > np.minimum(np.abs(steps.imag), median(np.abs(steps.real)) / 2)
    marked = np.full(len(scan), NOT_MAPPING)
    for rows in runs(scan):
        moves = rows.start + np.flatnonzero(along[rows.start : rows.stop - 1])
        if len(moves):
            marked[moves[0] : moves[-1] + 2] = scan[rows.start]
    return marked
