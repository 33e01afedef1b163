"""The path of the dish, mended of stale, wild and noisy readings, and cut into scans."""

from dataclasses import replace

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, golden_fractions, median, run_edges, runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import NOT_MAPPING, RawObservation
from skymap_cli.model.sky import angles, unit_vectors
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.stages.calibrate.diode import without_diode_rows
from skymap_cli.stages.calibrate.running import running_line
from skymap_cli.stages.geometry.crosses import find_cross
from skymap_cli.stages.geometry.scans import MIN_SCAN_SAMPLES, find_frame, find_scans

_MIN_EXTENT_BEAMS = 0.5
"""A path that never leaves the half-power circle about its start sees one patch of sky."""
_SHAPE_ROWS = 2000
"""So many show any part of the path that takes a few thousandths of the time."""
_SMOOTHING_ROWS = 21
"""Cuts an encoder's noise to a fifth, over a stretch in which the dish's speed is steady."""
_PARKED_ROWS = 20
"""A reading that lasts longer than this, and far longer than most, is a dish standing still."""
_PAUSE_STEPS = 5.0
"""A wait of this many samples is a break in the record, not a lost row or two."""
_WILD_STEPS = 20.0
"""No dish slews this many times faster than it scans, there and back within two samples."""


def with_scans(raw: RawObservation, beam: float) -> tuple[RawObservation, Mask]:
    """The observation with positions mended, pattern known and scans numbered; and its slews."""
    mapping = without_diode_rows(raw, beam)
    vectors = unit_vectors(raw.ra, raw.dec)
    _require_a_map(_some(vectors, mapping), beam)
    wild, stale = _wild(vectors, mapping, beam), _stale(raw, mapping)
    ra, dec = _mended(raw, vectors, wild | stale, mapping)
    if len(moved := np.flatnonzero((ra != raw.ra) | (dec != raw.dec))):
        vectors[:, moved] = unit_vectors(ra[moved], dec[moved])
    if raw.elevation is not None and (fresh := ~(wild | stale)).any() and not fresh.all():
        raw = replace(raw, elevation=np.interp(raw.time, raw.time[fresh], raw.elevation[fresh]))
    rows = np.flatnonzero(mapping)
    if raw.pattern == "unknown" and find_cross(ra[rows], dec[rows], raw.scan[rows]):
        raise SkymapError("these are cross scans, which make no map; use `skymap pointing`")
    found = find_scans(
        ra[rows],
        dec[rows],
        raw.time[rows],
        beam,
        _steady_numbers(raw.scan[rows]),
        raw.pattern,
        vectors.take(rows, 1),
    )
    scan, slew = np.full(len(ra), NOT_MAPPING), np.zeros(len(ra), dtype=bool)
    scan[mapping], slew[mapping] = found.number, found.slew
    scanning, frame = mapping & ~slew, raw.frame
    if _few_spots(_some(vectors, scanning), beam):
        raise SkymapError(
            "the dish only moves between a few points, as in an on-off or a nod: this is not a map"
        )
    if raw.pattern == "unknown" and found.pattern in ("raster", "nodding"):
        frame = find_frame(ra[scanning], dec[scanning], beam) if frame == "equatorial" else frame
    if count := np.count_nonzero(stale & scanning):
        warn_about(
            raw.source,
            f"{count:,} of {counted(mapping.sum(), 'sample')} repeat the position before; "
            "interpolated their positions in time",
        )
    if count := np.count_nonzero(wild):
        warn_about(
            raw.source, f"interpolated {counted(count, 'position')} far off the path of the dish"
        )
    rises = np.diff(raw.scan[mapping])
    rises = rises[rises != 0]
    if (rises > 0).all() and median(rises) == 1 and (empty := np.sum(rises - 1)):
        warn_about(raw.source, f"the scan numbers skip {counted(empty, 'empty scan')}")
    return replace(raw, ra=ra, dec=dec, scan=scan, pattern=found.pattern, frame=frame), slew


def _some(vectors: Floats, wanted: Mask) -> Floats:
    """Enough of the `wanted` rows to show the shape of the path."""
    rows = np.flatnonzero(wanted)
    if len(rows) > _SHAPE_ROWS:
        rows = rows[(golden_fractions(_SHAPE_ROWS) * len(rows)).astype(int)]
    return vectors[:, rows]


def _require_a_map(vectors: Floats, beam: float) -> None:
    if vectors.shape[1] < MIN_SCAN_SAMPLES:
        raise SkymapError("the observation has no scans: it was cut off early, or is not a map")
    extent = _distances(vectors, vectors[:, :1]).max()
    if extent < _MIN_EXTENT_BEAMS * beam:
        raise SkymapError(
            f"the dish stays within {extent:.2g}° with a beam of {beam:.3g}°: this is a track, "
            "not a map, unless the beam or the unit of the positions is wrong"
        )


def _few_spots(vectors: Floats, beam: float) -> bool:
    """Whether five spots a tenth of a beam in radius hold all the rows."""
    for _ in range(5):
        vectors = vectors[:, _distances(vectors, vectors[:, :1]) > beam / 10]
    return not vectors.size


def _mended(
    raw: RawObservation, vectors: Floats, bad: Mask, mapping: Mask
) -> tuple[Floats, Floats]:
    ra, dec = raw.ra.copy(), raw.dec.copy()
    if len(rows := np.flatnonzero(bad & mapping)):
        ra[rows], dec[rows] = angles(
            _interpolated(raw, vectors, rows, np.flatnonzero(~bad), mapping)
        )
    if raw.noisy_declination:
        for scan in runs(np.where(mapping, raw.scan, NOT_MAPPING)):
            if mapping[scan.start]:
                smooth = running_line(raw.time[scan], dec[scan], _SMOOTHING_ROWS)
                dec[scan] = np.clip(smooth, -90.0, 90.0)
    return ra, dec


def _distances(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.degrees(np.sqrt(np.sum((a - b) ** 2, axis=0))))


def _wild(vectors: Floats, mapping: Mask, beam: float) -> Mask:
    """Rows, alone or a few together, that leap away from the path and back, as no dish can."""
    wild = np.zeros(len(mapping), dtype=bool)
    steps = _distances(vectors[:, 1:], vectors[:, :-1])
    usual = median(steps[mapping[1:] & (steps > 0)])
    far = np.flatnonzero(steps > max(_WILD_STEPS * usual, beam))
    for count in range(1, MIN_SCAN_SAMPLES):
        out = far[far + count < len(steps)]
        leap = np.minimum(steps[out], steps[out + count])
        back = leap > 3 * _distances(vectors[:, out + count + 1], vectors[:, out])
        back &= leap > max(_WILD_STEPS * usual, beam)
        wild[np.add.outer(out[back], np.arange(1, count + 1))] = True
    return wild & mapping


def _steady_numbers(scan: Ints) -> Ints:
    """Scan numbers, less those that interrupt a scan for too few rows to be a scan themselves."""
    edges = run_edges(scan)
    numbers, sizes = scan[edges[:-1]], np.diff(edges)
    brief = (numbers[:-2] == numbers[2:]) & (sizes[1:-1] < MIN_SCAN_SAMPLES)
    brief &= sizes[:-2] + sizes[2:] >= MIN_SCAN_SAMPLES
    numbers[1:-1] = np.where(brief, numbers[:-2], numbers[1:-1])
    return np.repeat(numbers, sizes)


def _stale(raw: RawObservation, mapping: Mask) -> Mask:
    """Rows that repeat the position before because the pointing had not been read again."""
    repeats = np.concatenate([[False], (np.diff(raw.ra) == 0) & (np.diff(raw.dec) == 0)])
    within_scan = mapping[1:] & mapping[:-1] & (np.diff(raw.scan) == 0)
    if not (repeats[1:] & within_scan).any() or _dwells(
        raw, repeats[1:], mapping[1:] & mapping[:-1]
    ):
        return np.zeros(len(mapping), dtype=bool)
    lengths = np.diff(run_edges(np.cumsum(~repeats)))
    parked = lengths > max(_PARKED_ROWS, 5 * median(lengths))
    return np.asarray(repeats & ~np.repeat(parked, lengths))


def _dwells(raw: RawObservation, repeats: Mask, steps: Mask) -> bool:
    """Whether the dish really stands at each position that repeats, as on a grid of points.

    Then a move takes half as long again as a sample, or the signal changes at the moves: they
    hold more of its largest steps than chance allows, by 4 σ.
    """
    moves, waits = ~repeats[steps], np.diff(raw.time)[steps]
    if median(waits[moves]) > 1.5 * median(waits[~moves]):
        return True
    changes = np.abs(np.diff(raw.channels[0].signal))[steps]
    largest = moves[np.argsort(-changes, kind="stable")[: len(changes) // 10 + 1]]
    share = moves.mean()
    return bool(largest.mean() - share > 4 * np.sqrt(share * (1 - share) / len(largest)))


def _interpolated(
    raw: RawObservation, vectors: Floats, rows: Ints, known: Ints, mapping: Mask
) -> Floats:
    """Directions at `rows` from the `known` rows on either side.

    Where the record breaks off, as between scans with no turn-around, the motion is carried on.
    """
    waits = np.diff(raw.time)
    unrecorded = mapping[1:] & mapping[:-1] & (np.diff(raw.scan) != 0)
    breaks = unrecorded | (waits > _PAUSE_STEPS * median(waits[mapping[1:] & (waits > 0)]))
    stretch = np.concatenate([[0], np.cumsum(breaks)])
    place = np.searchsorted(known, rows)
    earlier, before, after, later = (
        known[np.clip(place + offset, 0, len(known) - 1)] for offset in (-2, -1, 0, 1)
    )
    has_before = (stretch[before] == stretch[rows]) & (before < rows)
    has_after = (stretch[after] == stretch[rows]) & (after > rows)
    near = np.where(has_before | ~has_after, before, after)
    far = np.where(has_before & has_after, after, np.where(has_before, earlier, later))
    span = raw.time[far] - raw.time[near]
    moving = (stretch[far] == stretch[rows]) & (stretch[near] == stretch[rows]) & (span != 0)
    share = np.divide(raw.time[rows] - raw.time[near], span, out=np.zeros(len(rows)), where=moving)
    return np.asarray(
        vectors[:, near] + np.clip(share, -2, 2) * (vectors[:, far] - vectors[:, near])
    )
