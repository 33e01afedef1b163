"""The pattern of a map, its scans, and the slews between them, found from the path of the dish.

Lengths are in beams. A scan of a raster or a nodding runs from one reversal to the next, of a
daisy from rim to rim (Figure 25), and of a spiral once round, so that in every pattern a scan
lies beside the one before it.
"""

from typing import NamedTuple

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges, runs
from skymap_cli.model.raw import Frame, Pattern
from skymap_cli.model.sky import Plane, angles, middle, to_frame, unit_vectors, wrap
from skymap_cli.stages.geometry.strides import Path, middle_of, stride_length, strides, waiting
from skymap_cli.stages.geometry.sweeps import leg_numbers, slewing

MIN_SCAN_SAMPLES = 5
"""A local quadratic needs three samples, and more to tell a source from the background."""
_PARALLEL = 0.5
"""Half way between scans that are all parallel (1) and a daisy's or a spiral's (0)."""
_ALIGNED_DEG = 2.0
"""Wider than a raster's own tilt from its axis, and seldom met by chance in another frame."""
_WIDE_DEG = 30.0
"""Across a smaller field, scans are straight enough in any frame."""
_FIELD_RADII = 2.5
"""In median distances from the middle: every pattern ends within two, and beyond are slews."""
_FOLDED = 1.8
"""A numbered scan that travels this many times its own width holds several sweeps."""


class Scans(NamedTuple):
    """What a path shows."""

    pattern: Pattern
    number: Ints
    """Of each row, from 0. A slew has that of the scan next to it."""
    slew: Mask
    """The rows of slews, turns and waits."""


def find_scans(
    ra: Floats,
    dec: Floats,
    time: Floats,
    beam: float,
    given: Ints,
    pattern: Pattern = "unknown",
    vectors: Floats | None = None,
) -> Scans:
    """The scans along a path. The `given` numbers stand, if each is of one sweep.

    A caller that has the positions' unit `vectors` saves a fifth of the time by giving them.
    """
    vectors = unit_vectors(ra, dec) if vectors is None else vectors
    mean_ra, mean_dec = angles(vectors.sum(axis=1))
    x, y = Plane.at(float(mean_ra), float(mean_dec), beam).flatten(vectors)
    plane = x + 1j * y
    marks = strides(plane)
    slew = waiting(plane, marks)
    moving = np.flatnonzero(~slew)
    if slew.any():
        ra, dec, plane, given = ra[moving], dec[moving], plane[moving], given[moving]
        time = np.cumsum(np.diff(time, prepend=time[0])[moving])
        marks = strides(plane)
    flat = plane if pattern in ("daisy", "spiral") else _straightened(ra, dec, beam, plane, marks)
    found = _pattern(plane[marks], flat[marks]) if pattern == "unknown" else pattern
    several = np.count_nonzero(given != median(given)) >= min(MIN_SCAN_SAMPLES, len(given) / 4)
    numbered = several and (found == "spiral" or _are_sweeps(flat, marks, given))
    if found in ("daisy", "spiral"):
        leg, off = (_petals if found == "daisy" else _turns)(plane, marks)
        leg = given if numbered else leg
    else:
        leg = given if numbered else _once_round(leg_numbers(flat), ra)
        off = slewing(flat, time, leg)
    edges = run_edges(leg)
    kept = np.add.reduceat(~off, edges[:-1])
    # A leg of a few rows is a turn, unless the file calls it a scan or most legs are as short.
    turns = not numbered and median(np.repeat(kept, kept)) >= MIN_SCAN_SAMPLES
    stubs = turns & (kept < MIN_SCAN_SAMPLES)
    spans = _spans(plane, edges)
    parked = spans < max(stride_length(plane), min(1.0, median(spans) / 10))
    parked &= found != "spiral"  # Its inner turns are as small, and lie on the target.
    parked &= np.diff(moving[edges[:-1]], append=len(slew)) >= MIN_SCAN_SAMPLES
    slew[moving] = off | np.repeat(stubs | parked, np.diff(edges))
    scanning = np.flatnonzero(~slew[moving])
    number = np.searchsorted(
        moving[scanning[run_edges(leg[scanning])[1:-1]]], np.arange(len(slew)), side="right"
    )
    if found == "raster" and pattern == "unknown" and _advances(flat[scanning], leg[scanning]):
        found = "nodding"
    return Scans(found, number.astype(np.int64), slew)


def find_frame(ra: Floats, dec: Floats, beam: float) -> Frame:
    """The frame along one of whose axes parallel scans run; equatorial if there is none."""
    frames: tuple[Frame, ...] = ("equatorial", "galactic")
    for frame in frames:
        lon, lat = to_frame(ra, dec, frame)
        lon0, lat0 = middle(lon, lat)
        # Scans along a meridian are straight in plain longitude, the 20 m's in the sinusoidal one.
        for parallel in (lat, lat0):
            path: Path = (
                np.asarray(wrap(lon - lon0) * np.cos(np.radians(parallel)) + 1j * lat) / beam
            )
            axis = _mean_axis(np.diff(path[strides(path)]))
            if abs(np.angle(axis**2, deg=True)) / 4 < _ALIGNED_DEG:
                return frame
    return "equatorial"


def _mean_axis(steps: Path) -> complex:
    """The mean of the steps' doubled directions: its length is 1 if all are parallel."""
    return complex(np.mean(np.sign(steps) ** 2)) if len(steps) else 0j


def _in_field(path: Path) -> Mask:
    """The steps that do not lie far outside the pattern."""
    radius = np.abs(path - middle_of(path))
    return np.asarray(np.maximum(radius[1:], radius[:-1]) <= _FIELD_RADII * median(radius))


def _straightened(ra: Floats, dec: Floats, beam: float, plane: Path, marks: Ints) -> Path:
    """The path on the plane or in longitude and latitude, wherever its scans are most parallel."""
    paths, inside = [plane], _in_field(plane[marks])
    wide = (
        np.abs(plane).max() * beam > _WIDE_DEG / 2 and abs(_mean_axis(np.diff(plane[marks]))) < 0.9
    )
    frames: tuple[Frame, ...] = ("equatorial", "galactic")
    for frame in frames[: 1 + wide]:
        lon, lat = to_frame(ra, dec, frame)
        # Round a pole, a daisy's petals would all be meridians.
        if abs(lat0 := median(lat)) < 80:
            lon = np.unwrap(lon, period=360) if np.ptp(lon) > 180 else lon
            paths.append((lon * np.cos(np.radians(lat0)) + 1j * lat) / beam)
    return max(paths, key=lambda path: abs(_mean_axis(np.diff(path[marks])[inside])))


def _pattern(plane: Path, flat: Path) -> Pattern:
    """The pattern of a path given by its strides. A nodding passes for a raster."""
    inside = _in_field(plane)
    if inside.sum() < MIN_SCAN_SAMPLES:
        return "unknown"
    if abs(_mean_axis(np.diff(flat)[inside])) > _PARALLEL:
        return "raster"
    around = plane - _hub(plane)
    winding = np.angle(around[1:] * around[:-1].conj())[inside].sum() / (2 * np.pi)
    if np.mean(_outward(around)[inside]) < 0.35 and abs(winding) > 1.5:
        return "spiral"
    radius = np.abs(plane - middle_of(plane))
    rim = radius[1:][inside].max()
    closest = radius[[row for row, top in _reversals(radius, rim / 3) if not top]]
    return "daisy" if median(closest) < rim / 6 else "unknown"


def _spans(path: Path, edges: Ints) -> Floats:
    """The diagonal of the box round each stretch of a path."""
    x, y = (
        np.maximum.reduceat(axis, edges[:-1]) - np.minimum.reduceat(axis, edges[:-1])
        for axis in (path.real, path.imag)
    )
    return np.asarray(np.hypot(x, y))


def _are_sweeps(path: Path, marks: Ints, given: Ints) -> bool:
    """Whether the usual numbered scan is one sweep: not a whole map, nor one point of a grid."""
    edges, steps = run_edges(given), np.zeros(len(path))
    own = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    steps[marks[1:]] = np.abs(np.diff(path[marks])) * (np.diff(own[marks]) == 0)
    travelled, spans = np.add.reduceat(steps, edges[:-1]), _spans(path, edges)
    single = (spans > stride_length(path)) & (travelled < _FOLDED * spans)
    return bool(np.mean(single[own]) > 0.5)


def _once_round(leg: Ints, ra: Floats) -> Ints:
    """Cut a leg each time that it has circled the sky, as under a dish that is never turned."""
    lon = np.unwrap(ra, period=360)
    laps = np.abs(lon - lon[np.searchsorted(leg, leg)] + 1e-9) // 360
    return np.cumsum((np.diff(leg, prepend=0) != 0) | (np.diff(laps, prepend=0) > 0))


def _advances(path: Path, leg: Ints) -> bool:
    """Whether the path goes to and fro and moves sideways all the time, as a transit dish does."""
    edges = run_edges(leg)
    quarter = np.diff(edges) // 4
    first, last = path[edges[:-1] + quarter], path[edges[1:] - 1 - quarter]
    chords = last - first
    if not median((chords[1:] * chords[:-1].conj()).real) < 0:
        return False
    across = np.exp(-0.5j * np.angle(_mean_axis(chords)))
    during = 2 * float(np.mean((chords * across).imag))
    between = float(np.mean((np.diff(first + last) * across).imag)) / 2
    return during * between > 0.5 * between**2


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


def _numbered(starts: list[int], length: int) -> Ints:
    """Scan numbers from the rows at which scans start. A stub joins the scan next to it."""
    kept = [0]
    for start in starts:
        if min(start - kept[-1], length - start) >= MIN_SCAN_SAMPLES:
            kept.append(start)
    return np.searchsorted(kept[1:], np.arange(length), side="right").astype(np.int64)


def _petals(path: Path, marks: Ints) -> tuple[Ints, Mask]:
    """A daisy's scans, and its slews: whatever does not run from rim to rim through the middle."""
    centre = middle_of(path[marks])
    radius = np.abs(path - centre)
    tips = [row for row, top in _reversals(radius, median(radius[marks]) / 2) if top]
    rim = median(radius[tips]) if len(tips) > 2 else radius.max()
    leg = _numbered(tips, len(path))
    off = np.ones(len(path), dtype=bool)
    for rows in runs(leg):
        inside = rows.start + np.flatnonzero(radius[rows] < 1.25 * rim)
        if len(inside) and radius[inside].min() < rim / 3 < radius[inside[[0, -1]]].min() / 1.5:
            off[inside] = False
    if off.mean() > 0.5:
        off[:] = False
    # The mean of whole petals is nearer their centre than the median is.
    radius = np.abs(path[~off] - path[~off].mean())
    tips = [row for row, top in _reversals(radius, radius.max() / 3) if top]
    resumes = np.flatnonzero(np.diff(np.flatnonzero(~off)) > 1) + 1
    leg[~off] = _numbered(sorted([*tips, *resumes]), len(radius))
    leg[off] = -1
    return leg, off


def _outward(around: Path) -> Floats:
    """The share of each step that leads toward the origin or away from it."""
    return np.asarray(np.abs(np.cos(np.angle(np.diff(around) * (around[1:] + around[:-1]).conj()))))


def _hub(path: Path) -> complex:
    """The point that a spiral winds round: nearest, by least squares, to its strides' normals."""
    ahead = np.exp(1j * np.angle(np.diff(path)))
    offsets = ((path[1:] + path[:-1]) / 2 * ahead.conj()).real
    hub = middle_of(path)
    for _ in range(2):
        round_ = _outward(path - hub) < 0.5
        normals = np.column_stack([ahead.real, ahead.imag])[round_]
        hub = complex(*np.linalg.lstsq(normals, offsets[round_])[0]) if round_.any() else hub
    return hub


def _turns(path: Path, marks: Ints) -> tuple[Ints, Mask]:
    """A spiral's turns, and its slews: the stretches that cut across a beam's width of them."""
    path = path - _hub(path[marks])
    radius, off = np.abs(path), np.zeros(len(path), dtype=bool)
    radial = _outward(path[marks]) > 0.5
    for steps in runs(radial):
        first, last = marks[steps.start], marks[steps.stop]
        if radial[steps.start] and np.ptp(radius[first : last + 1]) > 1:
            off[first + 1 : last] = True
    for rows in runs(off) if off.any() else []:
        off[rows] |= np.ptp(np.unwrap(np.angle(path[rows]))) < np.pi
    if off.mean() > 0.5:
        off[:] = False
    # Turns are counted from the rim, and not within a stride of the hub, where the angle is lost.
    order = -1 if radius[~off][0] < radius[~off][-1] else 1
    inward = path[~off][::order]
    angle, clear = np.unwrap(np.angle(inward)), np.abs(inward) > stride_length(path)
    turns = np.maximum.accumulate(clear * np.abs(angle - angle[0]) // (2 * np.pi))[::order]
    leg = np.full(len(path), -1)
    leg[~off] = _numbered(run_edges(turns)[1:-1].tolist(), len(turns))
    return leg, off
