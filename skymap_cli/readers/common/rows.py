"""What every reader does to its rows: put them in order, and drop those that cannot be placed."""

from dataclasses import replace

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_MAGNITUDE, MAX_SAMPLES, require_within
from skymap_cli.model.raw import DIODE_OFF, DIODE_ON, DIODE_PARTLY_ON, NOT_MAPPING, RawObservation
from skymap_cli.model.sky import separation
from skymap_cli.model.wording import counted

DAY_S = 86400.0
_MAX_SECONDS = 1e12
"""A larger time, 30,000 years, is damage."""
_MOST_DUMPS_RATIO = 1000.0
"""A row that claims this many times the usual exposure is damaged, and would outweigh the rest."""


def require_few_enough(rows: int) -> None:
    """Refuse a file of more rows than can be mapped."""
    require_within(rows, MAX_SAMPLES, "rows", "split the observation")


def across_midnight(seconds: Floats) -> Floats:
    """Times of day as a running time: a fall of over half a day is the next day."""
    known = np.abs(seconds) < 2 * DAY_S
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    # A rise as large undoes a fall, so that one damaged time does not move all later ones.
    days = np.cumsum((steps < -DAY_S / 2).astype(int) - (steps > DAY_S / 2))
    running = seconds.copy()
    running[known] += DAY_S * np.maximum(days, 0)
    return running


def first_finite(values: Floats) -> float:
    """The first value that is a number; NaN if none is."""
    return float(next(iter(values[np.isfinite(values)]), np.nan))


def scan_numbers(index: Floats, valid: Mask) -> Ints:
    """The scan of each row, or `NOT_MAPPING` if it is not valid or has no index."""
    return np.where(valid & (index >= 0) & (index < 2**53), index, NOT_MAPPING).astype(np.int64)


def diode_states(flags: Floats) -> Ints:
    """On for 1 and off for 0. Anything else is no state to calibrate by."""
    return np.select([flags == 1, flags == 0], [DIODE_ON, DIODE_OFF], DIODE_PARTLY_ON)


def take(raw: RawObservation, rows: Ints | Mask) -> RawObservation:
    """Some rows of an observation."""
    return replace(
        raw,
        time=raw.time[rows],
        ra=raw.ra[rows],
        dec=raw.dec[rows],
        scan=raw.scan[rows],
        diode=raw.diode[rows],
        dumps=raw.dumps[rows],
        elevation=None if raw.elevation is None else raw.elevation[rows],
        channels=tuple(
            replace(c, signal=c.signal[rows], step=None if c.step is None else c.step[rows])
            for c in raw.channels
        ),
    )


def one_scan_each(parts: list[RawObservation]) -> RawObservation:
    """Sweeps with the same channels, end to end as the scans of one observation."""
    require_few_enough(sum(len(part.time) for part in parts))
    elevations = [part.elevation for part in parts if part.elevation is not None]
    return replace(
        parts[0],
        elevation=np.concatenate(elevations) if len(elevations) == len(parts) else None,
        time=np.concatenate([part.time for part in parts]),
        ra=np.concatenate([part.ra for part in parts]),
        dec=np.concatenate([part.dec for part in parts]),
        scan=np.concatenate([np.where(p.scan < 0, p.scan, n) for n, p in enumerate(parts)]),
        diode=np.concatenate([part.diode for part in parts]),
        dumps=np.concatenate([part.dumps for part in parts]),
        channels=tuple(
            replace(channel, signal=np.concatenate([part.channels[n].signal for part in parts]))
            for n, channel in enumerate(parts[0].channels)
        ),
    )


def tidied(raw: RawObservation, name: str, *, placed_by_time: bool = False) -> RawObservation:
    """The observation as `RawObservation` promises it, with a warning for each kind of repair.

    A row without a time or a position is dropped. A row without a signal or without dumps
    stays, with NaN for its signal. `placed_by_time` says that the positions rest on the times.
    """
    require_few_enough(len(raw.time))
    placed = (np.abs(raw.time) < _MAX_SECONDS) & (np.abs(raw.ra) <= 720) & (np.abs(raw.dec) <= 90)
    placed[placed] = ~_unset_positions(raw.ra[placed], raw.dec[placed])
    if not placed.any():
        raise SkymapError("has no row with a time and a position on the sky; check the file")
    placed[placed] = ~_stray_times(raw.time[placed])
    if not placed.all():
        warn(f"{name}: dropped {counted((~placed).sum(), 'row')} with a bad time, position or flag")
        raw = take(raw, placed)
    if falls := int(np.count_nonzero(np.diff(raw.time) < 0)):
        raw = _in_order(raw, falls, name, placed_by_time=placed_by_time)
    raw = _without_repeats(raw, name)
    exposed = (raw.dumps > 1 / MAX_MAGNITUDE) & (raw.dumps < MAX_MAGNITUDE)
    exposed &= raw.dumps < _MOST_DUMPS_RATIO * median(raw.dumps[exposed])
    channels = tuple(
        replace(c, signal=np.where(exposed & (np.abs(c.signal) < MAX_MAGNITUDE), c.signal, np.nan))
        for c in raw.channels
    )
    dumps = np.where(exposed, raw.dumps, 1.0)
    return replace(raw, ra=raw.ra % 360.0, dumps=dumps, channels=channels, source=name)


def _unset_positions(ra: Floats, dec: Floats) -> Mask:
    """Rows at exactly 0, 0 when the dish never comes near there: a recorder's word for unknown."""
    zero: Mask = (ra == 0) & (dec == 0)
    if not zero.any() or np.count_nonzero(~zero) < 2:
        return np.zeros(len(ra), dtype=bool)
    ra, dec = ra[~zero], dec[~zero]
    steps = separation(ra[1:], dec[1:], ra[:-1], dec[:-1])
    return zero & bool(separation(ra, dec, 0, 0).min() > 10 * median(steps[steps > 0]))


def _in_order(
    raw: RawObservation, falls: int, name: str, *, placed_by_time: bool
) -> RawObservation:
    """Sort the rows by time, unless it is the clock that is out of order.

    After a clock has restarted, sorting would shuffle two stretches of the path together, and so
    make it longer than it is in the file.
    """
    order, steps = np.argsort(raw.time, kind="stable"), np.diff(raw.time)
    before, after = (
        separation(ra[1:], dec[1:], ra[:-1], dec[:-1]).sum()
        for ra, dec in ((raw.ra, raw.dec), (raw.ra[order], raw.dec[order]))
    )
    shuffles = np.count_nonzero(np.diff(order) != 1) > 2 * falls + 1
    if not (shuffles and after > before and falls < len(steps) / 3):
        warn(f"{name}: time falls at {counted(falls, 'row')}; sorted the rows by time")
        return take(raw, order)
    fault = (
        f"its clock restarts {counted(falls, 'time')}, first after row {np.argmax(steps < 0) + 1}"
    )
    if placed_by_time:
        raise SkymapError(f"{fault}, and its positions need the true time; mend the times")
    warn(f"{name}: {fault}; kept the rows in their order, and let the time run on")
    lost = np.where(steps < 0, median(steps[steps > 0]) - steps, 0)
    return replace(raw, time=raw.time + np.concatenate([[0], np.cumsum(lost)]))


def _without_repeats(raw: RawObservation, name: str) -> RawObservation:
    """Drop rows that were written twice, and spread those that share a tick of a coarse clock."""
    columns = [raw.time, raw.ra, raw.dec, *(channel.signal for channel in raw.channels)]
    twice = np.concatenate([[False], np.all([c[1:] == c[:-1] for c in columns], axis=0)])
    if twice.any():
        warn(f"{name}: dropped {counted(twice.sum(), 'row')} written twice")
        raw = take(raw, ~twice)
    edges = run_edges(raw.time)
    ticks, sizes = raw.time[edges[:-1]], np.diff(edges)
    if len(ticks) == len(raw.time):
        return raw
    if len(ticks) == 1:
        raise SkymapError("gives every row the same time; was it saved with too few digits?")
    warn(
        f"{name}: {counted(len(raw.time) - len(ticks), 'row')} with the time of the row before; "
        "spread them evenly up to the next time"
    )
    gaps = np.diff(ticks)
    lengths = np.minimum(np.append(gaps, np.inf), median(gaps) * sizes / median(sizes))
    place = np.arange(len(raw.time)) - np.repeat(edges[:-1], sizes)
    spread = raw.time + place * np.repeat(lengths / sizes, sizes)
    return replace(raw, time=np.maximum.accumulate(spread))


def _stray_times(time: Floats) -> Mask:
    """Up to four rows whose time is out of step, if 19 rows of 20 or more are in order."""
    stray = np.zeros(len(time), dtype=bool)
    falls = np.flatnonzero(np.diff(time) < 0)
    if len(falls) > len(time) / 20:
        return stray
    padded = np.concatenate([[-np.inf], time, [np.inf]])
    for count in range(1, 5):
        places = (falls + 1 - count, falls + 1, falls + 2, falls + 2 + count)
        before, high, low, after = (padded.take(place, mode="clip") for place in places)
        late, early = (before <= low) & (high > after), (before > low) & (high <= after)
        starts = np.concatenate([falls[late] + 1 - count, falls[early] + 1])
        stray.put(np.add.outer(starts, np.arange(count)), True, mode="clip")
        falls = falls[(before > low) & (high > after)]
    return stray
