"""The Green Bank 40-foot's `.md2` files: one number a line, in blocks that end with a star."""

import re
from dataclasses import dataclass, replace
from math import isfinite, nan

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats, Ints, Mask, median, runs
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import DIODE_OFF, DIODE_ON, NOT_MAPPING, Channel, RawObservation
from skymap_cli.model.telescopes import GREEN_BANK_40FT
from skymap_cli.readers.common.clocks import date_and_clock, date_mjd
from skymap_cli.readers.common.contents import NoMap
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.common.rows import DAY_S, across_midnight, require_few_enough, tidied
from skymap_cli.readers.common.text import numbers, warn_of_broken_rows
from skymap_cli.readers.reading import Reading

FREQUENCY_MHZ, _LONGITUDE_DEG = 1405.0, -79.836
"""The 40-foot's one band, and its place."""
_SIDEREAL_RATE, _J2000_MJD, _GREENWICH_SIDEREAL_AT_J2000_DEG = 1.00273790935, 51544.5, 280.46061837
"""The IAU's mean sidereal time of 1982."""
_PADDING = ' \t,;"'
_TRAILER = re.compile(r'^[ \t"]*(TELESCOPE|LOCAL ST)', re.IGNORECASE | re.MULTILINE)
_START_DATE = re.compile(r"START DATE *:(.*)", re.IGNORECASE)
_START_TIME = re.compile(r"START TIME *:(.*)", re.IGNORECASE)
_EASTERN_HOURS, _CLOCK_SLACK_HOURS = 4.5, 1.0
"""Green Bank is 4 or 5 hours behind UTC, and a clock within half an hour of either is right."""
_RESET_MONTH = "2001-01"
"""Where the logger's clock starts again when it is reset. One such clock in 12 agrees by chance."""
_MAX_INTERVAL_S, _MAX_PAUSE_S = 30.0, 1800.0
"""Far over the time between samples and between blocks, yet a small part of the clock's range."""
_STILL = 0.3
"""A block in which the dish moves at less than this of the sweeps' speed is a diode block."""


@dataclass(frozen=True)
class Md2File:
    """One file. Its observation is still in sidereal seconds and in coordinates of date."""

    name: str
    date: float
    """The MJD of the local date; NaN if the trailer is lost."""
    clock: float
    """The trailer's local time of the start, in seconds; NaN if it has none."""
    raw: RawObservation
    reading: Reading


def is_md2(text: str) -> bool:
    """Whether text is a column of single numbers."""
    lines = _lines(text[:2000])[:-1]
    return len(lines) > 8 and np.isfinite(numbers(lines)).mean() > 0.7


def _lines(text: str) -> list[str]:
    """The lines that hold something, less what a spreadsheet has put round it."""
    lines = (line.strip(_PADDING) for line in text.split("\n"))
    return [line.replace(",", ".") for line in lines if line]


def read_md2(text: str, name: str, reading: Reading) -> Md2File:
    """A file of one polarisation, or a `_comp` file of both."""
    require_few_enough(text.count("\n") // 4)
    trailer = _TRAILER.search(text)
    body = text[: trailer.start()] if trailer else text
    # With no line end after it, the last number may have lost digits.
    cut = not trailer and body.rpartition("\n")[2].strip(_PADDING) not in ("", "*")
    values = [numbers(_lines(block)) for block in body.split("*")]
    values[0] = values[0][np.argmax(np.isfinite(values[0])) :] if len(values[0]) else values[0]
    values[-1] = values[-1][:-1] if cut else values[-1]
    width = max((3, 4), key=lambda n: sum(_regular(block[::n]).sum() for block in values) * n)
    numbered = _samples(values, width)
    blocks = list(numbered.values())
    lost = sum(map(len, values)) + cut - sum(block.size for block in blocks)
    warn_of_broken_rows(-(-lost // width), name)
    roles = _roles(numbered)
    if sum(scan != NOT_MAPPING for scan, _ in roles) < 2:
        if "*" not in body:
            raise SkymapError(
                "is a column of numbers and no map: not a table, nor a whole .md2 file"
            )
        if not trailer:
            raise SkymapError("has no sweeps or trailer: it was cut off, or is a drift scan (.md1)")
        raise NoMap("is a 40-foot drift scan or a single sweep, not a map")
    sidereal, dec, *volts = np.concatenate(blocks).T
    with np.errstate(invalid="ignore"):
        # The newer logger's seconds run on for as many days as it is open.
        sidereal = sidereal % DAY_S
    scan, diode = np.repeat(roles, [len(block) for block in blocks], axis=0).T
    raw = RawObservation(
        telescope=GREEN_BANK_40FT,
        object_name=reading.object or "",
        mjd=nan,
        time=across_midnight(sidereal),
        ra=sidereal / DAY_S * 360.0,
        dec=dec,
        scan=scan,
        diode=diode,
        dumps=np.ones(len(dec)),
        channels=tuple(Channel(n, v, 1, FREQUENCY_MHZ) for n, v in zip("AB", volts, strict=False)),
        pattern="nodding",
    )
    return Md2File(name, *_start(text[len(body) :], reading), tidied(raw, name), reading)


def _apart(later: ArrayLike, earlier: ArrayLike) -> Floats:
    """Seconds between two sidereal times, either way round the clock."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.abs((np.subtract(later, earlier) + DAY_S / 2) % DAY_S - DAY_S / 2, dtype=float)


def _regular(times: Floats) -> Mask:
    """Which steps a clock could have made."""
    return _apart(times[1:], times[:-1]) < _MAX_INTERVAL_S


def _samples(blocks: list[Floats], width: int) -> dict[int, Floats]:
    """The blocks that hold samples, a row each, by their places in the file."""
    shaped: dict[int, Floats] = {}
    latest = nan
    for place, values in enumerate(blocks):
        if len(values) % width or not _regular(values[::width]).all():
            values = _resynchronised(values, width, latest if isfinite(latest) else values[0])
        if len(values):
            shaped[place] = values.reshape(-1, width)
            latest = float(values[-width])
    return shaped


def _resynchronised(values: Floats, width: int, latest: float) -> Floats:
    """The samples that have `width` lines from one time to the next.

    The next time is the nearby number that is closest to the latest.
    """

    def next_time(start: int, stop: int) -> int | None:
        apart = np.nan_to_num(_apart(values[start:stop], latest), nan=np.inf)
        return start + int(np.argmin(apart)) if (apart < _MAX_PAUSE_S).any() else None

    kept = [np.empty(0)]
    line = next_time(0, width) or 0
    while line < len(values):
        if _apart(values[line], latest) < _MAX_PAUSE_S or not isfinite(latest):
            latest = float(values[line])
        following = next_time(line + 1, line + 2 * width)
        left = len(values) - line
        if left == width or (left > width and following in (None, line + width)):
            kept.append(values[line : line + width])
            following = None
        line = following or line + width
    return np.concatenate(kept)


def _speed(block: Floats) -> float:
    """Degrees of declination a sample, from the first third of a block to the last."""
    dec = block[np.abs(block[:, 1]) <= 180, 1]
    third = max(len(dec) // 3, 1)
    return abs(median(dec[-third:]) - median(dec[:third])) / max(len(dec) - third, 1)


def _roles(blocks: dict[int, Floats]) -> list[tuple[int, int]]:
    """Each block's scan number and diode state. The stars do not tell: one may be missing."""
    speeds = np.nan_to_num([_speed(block) for block in blocks.values()])
    sweeping = median(np.repeat(speeds, [len(block) for block in blocks.values()]))
    still = (speeds <= _STILL * sweeping).tolist()
    opening = 2 if still[:2] == [True, True] else int(still[:1] == [True])
    rest = still[opening:]
    closing = 2 if rest[-2:] == [True, True] else int(rest[-1:] == [True])
    diode = [(NOT_MAPPING, DIODE_ON), (NOT_MAPPING, DIODE_OFF)]
    sweeps = [(scan, DIODE_OFF) for scan in list(blocks)[opening : len(blocks) - closing]]
    return diode[:opening] + sweeps + diode[:closing]


def _start(trailer: str, reading: Reading) -> tuple[float, float]:
    """The local date and time of day. The user's date needs no check by the trailer's clock."""
    date, time = (pattern.search(trailer) for pattern in (_START_DATE, _START_TIME))
    if reading.date or not date:
        return date_and_clock(reading.date or "")[:2]
    clock = date_and_clock(time[1])[1] if time else nan
    return date_mjd(date[1].strip(_PADDING), reading.date_order, usual="mdy"), clock


def _shared_rows(first: RawObservation, second: RawObservation) -> tuple[Ints, Ints]:
    _, mine, theirs = np.intersect1d(first.time, second.time, return_indices=True)
    same = first.dec[mine] == second.dec[theirs]
    return mine[same], theirs[same]


def other_polarisation(first: Md2File, second: Md2File) -> bool:
    """Whether two files hold different signals for the same moments and declinations."""
    one, two = first.raw, second.raw
    if len(one.channels) + len(two.channels) != 2 or abs(first.date - second.date) > 0:
        return False
    mine, theirs = _shared_rows(one, two)
    differ = one.channels[0].signal[mine] != two.channels[0].signal[theirs]
    return bool(differ.sum() > min(len(one.time), len(two.time)) / 2)


def md2_observation(files: list[Md2File]) -> RawObservation:
    """One file, or two polarisations as channels A and B, in solar seconds and J2000."""
    raw = max((file.raw for file in files), key=lambda each: len(each.time))
    if len(files) > 1:
        channels = []
        for label, file in zip("AB", files, strict=True):
            mine, theirs = _shared_rows(raw, file.raw)
            signal = np.full(len(raw.time), nan)
            signal[mine] = file.raw.channels[0].signal[theirs]
            signal = raw.channels[0].signal if file.raw is raw else signal
            channels.append(Channel(label, signal, 1, FREQUENCY_MHZ))
        raw = replace(raw, channels=tuple(channels))
    dated = next((file for file in files if isfinite(file.date)), files[0])
    dated.reading.warn_unused(dated.name, "a 40-foot file", "date", "date_order", "object")
    start = _checked_start(dated, float(raw.ra[0]))
    raw = replace(
        raw,
        mjd=start,
        time=(raw.time - raw.time[0]) / _SIDEREAL_RATE,
        noisy_declination=_is_noisy(raw),
    )
    if not isfinite(start):
        warn(
            f"{files[0].name}: has no date, so its positions are not precessed to J2000 "
            "and may be 0.3° off; give --date"
        )
        return raw
    ra, dec = to_j2000(raw.ra, raw.dec, system="DATE", mjd=start)
    return replace(raw, ra=ra, dec=dec)


def _checked_start(file: Md2File, sidereal_deg: float) -> float:
    """The MJD of the first row, by its sidereal time, with a warning if the clock disagrees."""
    start = _utc(file.date, sidereal_deg)
    by_clock = file.date + file.clock / DAY_S + _EASTERN_HOURS / 24
    turns = (by_clock - start) * _SIDEREAL_RATE
    hours = abs((turns + 0.5) % 1 - 0.5) * 24
    day = iso_date(file.date)[:10]
    advice = "precession and the flux scale depend on the date, so give the true one with --date"
    if hours > _CLOCK_SLACK_HOURS:
        warn(
            f"{file.name}: its clock disagrees with the sidereal time by {hours:.1f} hours, "
            f"so the date {day} may be false; {advice}"
        )
    elif day.startswith(_RESET_MONTH) and not file.reading.date:
        warn(f"{file.name}: the date {day} is that of a clock that was reset; {advice}")
    # Near midnight only the clock can tell on which side of it the observation began.
    return start + round(turns) / _SIDEREAL_RATE if hours <= _CLOCK_SLACK_HOURS else start


def _utc(date: float, sidereal_deg: float) -> float:
    """The MJD of a sidereal time on a local date."""
    midnight = date - _LONGITUDE_DEG / 360.0
    turns = (midnight - _J2000_MJD) * _SIDEREAL_RATE
    at_midnight = _GREENWICH_SIDEREAL_AT_J2000_DEG + _LONGITUDE_DEG + 360.0 * turns
    return midnight + (sidereal_deg - at_midnight) % 360.0 / 360.0 / _SIDEREAL_RATE


def _is_noisy(raw: RawObservation) -> bool:
    """Whether the steps in declination vary from one to the next by a tenth of themselves."""
    steps = [np.diff(raw.dec[rows]) for rows in runs(raw.scan) if raw.scan[rows.start] >= 0]
    changes = np.abs(np.concatenate([np.empty(0), *map(np.diff, steps)]))
    return median(changes) > 0.1 * median(np.abs(np.concatenate([np.empty(0), *steps])))
