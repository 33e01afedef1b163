"""The Green Bank 40-foot's `.md2` files: one number a line, in blocks that end with a star."""

import re
from dataclasses import dataclass, replace
from math import isfinite, nan

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import Floats, Ints, Mask, median, runs
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import DIODE_OFF, DIODE_ON, NOT_MAPPING, Channel, RawObservation
from skymap_cli.model.telescopes import GREEN_BANK_40FT
from skymap_cli.readers.common.clocks import date_mjd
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
    raw: RawObservation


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
        raise SkymapError("has no sweeps: it is a drift scan (.md1) or was cut off, and not a map")
    sidereal, dec, *volts = np.concatenate(blocks).T
    scan, diode = np.repeat(roles, [len(block) for block in blocks], axis=0).T
    raw = RawObservation(
        telescope=GREEN_BANK_40FT,
        object_name="",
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
    return Md2File(name, _date(text[len(body) :], reading), tidied(raw, name))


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


def _date(trailer: str, reading: Reading) -> float:
    found = _START_DATE.search(trailer)
    if reading.date or not found:
        return date_mjd(reading.date or "", None)
    return date_mjd(found[1].strip(_PADDING), reading.date_order, usual="mdy")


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
    start = _utc(float(np.fmax.reduce([file.date for file in files])), float(raw.ra[0]))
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
    with naming(files[0].name):
        return _precessed(raw)


def _utc(date: float, sidereal_deg: float) -> float:
    """The MJD of a sidereal time on a local date. The trailer's own clock may be wrong."""
    midnight = date - _LONGITUDE_DEG / 360.0
    turns = (midnight - _J2000_MJD) * _SIDEREAL_RATE
    at_midnight = _GREENWICH_SIDEREAL_AT_J2000_DEG + _LONGITUDE_DEG + 360.0 * turns
    return midnight + (sidereal_deg - at_midnight) % 360.0 / 360.0 / _SIDEREAL_RATE


def _is_noisy(raw: RawObservation) -> bool:
    """Whether the steps in declination vary from one to the next by a tenth of themselves."""
    steps = [np.diff(raw.dec[rows]) for rows in runs(raw.scan) if raw.scan[rows.start] >= 0]
    changes = np.abs(np.concatenate([np.empty(0), *map(np.diff, steps)]))
    return median(changes) > 0.1 * median(np.abs(np.concatenate([np.empty(0), *steps])))


def _precessed(raw: RawObservation) -> RawObservation:
    from astropy.coordinates import FK5
    from astropy.time import Time
    from astropy.units import deg

    # TT needs no table of leap seconds, and a minute makes no difference to precession.
    equinox = Time(raw.mjd, format="mjd", scale="tt")
    j2000 = FK5(ra=raw.ra * deg, dec=raw.dec * deg, equinox=equinox).transform_to(FK5())
    return replace(raw, ra=np.asarray(j2000.ra.deg), dec=np.asarray(j2000.dec.deg))
