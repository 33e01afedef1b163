"""Mending the recorded positions: stale readings, wild ones, and a noisy declination."""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges, runs
from skymap_cli.model.raw import NOT_MAPPING, RawObservation
from skymap_cli.model.sky import angles, unit_vectors
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.stages.calibrate.running import running_line

_SMOOTHING_ROWS = 21
"""Cuts an encoder's noise to a fifth, over a stretch in which the dish's speed is steady."""
_PARKED_ROWS = 20
"""A reading that lasts longer than this, and far longer than most, is a dish standing still."""
_PAUSE_STEPS = 5.0
"""A wait of this many samples is a break in the record, not a lost row or two."""
_WILD_STEPS = 20.0
"""No dish slews this many times faster than it scans, there and back within two samples."""


def mended_positions(raw: RawObservation, mapping: Mask, beam: float) -> tuple[Floats, Floats]:
    """RA and Dec of every row. Those of `mapping` rows are mended, with a warning."""
    vectors = unit_vectors(raw.ra, raw.dec)
    wild = _wild(vectors, mapping, beam)
    stale = _stale(raw, mapping)
    if count := np.count_nonzero(stale & mapping):
        warn_about(
            raw.source,
            f"{count:,} of {counted(mapping.sum(), 'sample')} repeat the position before; "
            "interpolated their positions in time",
        )
    if wild.any():
        warn_about(
            raw.source,
            f"interpolated {counted(wild.sum(), 'position')} far off the path of the dish",
        )
    ra, dec = raw.ra.copy(), raw.dec.copy()
    rows = np.flatnonzero((stale | wild) & mapping)
    if len(rows):
        known = np.flatnonzero(~(stale | wild))
        ra[rows], dec[rows] = angles(_interpolated(raw, vectors, rows, known, mapping))
    if raw.noisy_declination:
        for scan in runs(np.where(mapping, raw.scan, NOT_MAPPING)):
            if mapping[scan.start]:
                smooth = running_line(raw.time[scan], dec[scan], _SMOOTHING_ROWS)
                dec[scan] = np.clip(smooth, -90.0, 90.0)
    return ra, dec


def _distances(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.degrees(np.sqrt(np.sum((a - b) ** 2, axis=0))))


def _wild(vectors: Floats, mapping: Mask, beam: float) -> Mask:
    """Single rows that leap away from the path and back, as no dish can."""
    wild = np.zeros(len(mapping), dtype=bool)
    steps = _distances(vectors[:, 1:], vectors[:, :-1])
    usual = median(steps[mapping[1:] & (steps > 0)])
    leap = np.minimum(steps[1:], steps[:-1])
    across = _distances(vectors[:, 2:], vectors[:, :-2])
    wild[1:-1] = (leap > max(_WILD_STEPS * usual, beam)) & (leap > 3 * across)
    return wild & mapping


def _stale(raw: RawObservation, mapping: Mask) -> Mask:
    """Rows that repeat the position before because the pointing had not been read again."""
    repeats = np.concatenate([[False], (np.diff(raw.ra) == 0) & (np.diff(raw.dec) == 0)])
    within_scan = mapping[1:] & mapping[:-1] & (np.diff(raw.scan) == 0)
    if not (repeats[1:] & within_scan).any():
        return np.zeros(len(mapping), dtype=bool)
    lengths = np.diff(run_edges(np.cumsum(~repeats)))
    parked = lengths > max(_PARKED_ROWS, 5 * median(lengths))
    return np.asarray(repeats & ~np.repeat(parked, lengths))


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
