"""Dates and times as people and spreadsheets write them."""

import re
from datetime import datetime
from functools import lru_cache
from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.dates import FIRST_MJD, LAST_MJD, to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.rows import DAY_S, across_midnight, first_finite
from skymap_cli.readers.common.zones import PLACE

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"T?(?<!\d)(\d{1,2}):(\d\d(?:[.,]\d+)?)(?::(\d\d(?:[.,]\d*|:\d{3}(?!\d))?))? *"
    r"(?:([AP])\.?M\b\.?)? *"
    r"(?:\(?((?:UTC?|GMT)? ?[-+]\d\d?(?::?\d\d)?)(?![\d/.-]))?",
    re.IGNORECASE | re.ASCII,
)
COMPACT = re.compile(r"^\s*((?:19|2[01])\d{6})[T_ -]?(\d\d)(\d\d)(\d\d)(?!\d)")
"""A date and time such as 20240304T012000."""
DASHED = re.compile(r"^\s*(\d+[-./]\d+[-./]\d+)[T_ ](\d\d?)[-.](\d\d)[-.](\d\d)(?!\d)")
"""One such as 2024-03-04_01-20-00, as the name of a file has it."""
_WORD = re.compile(rf"{PLACE.pattern}|(?<![^\W\d])[A-Za-z]+(?![^\W\d])")
_CALENDAR_WORD = re.compile(
    rf"(?:{'|'.join(_MONTHS)}|mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|at|on|of|t|h|hrs|uhr",
    re.IGNORECASE,
)
_SECONDS_IN = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SECONDS_IN |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SECONDS_IN |= dict.fromkeys(("d", "day", "mjd", "jd"), DAY_S)
TIME_UNITS = (*_SECONDS_IN, "secs", "seconds", "minutes", "hrs", "hours", "days")
JD_OF_MJD_ZERO = 2400000.5
_UNIX_MJD = 40587.0
_SPREADSHEET_MJD = 15018.0
"""Day 0 of Excel and LibreOffice, 1899-12-30."""
_MATLAB_MJD = -678942.0
_LAST_UNIX_S = 3e9
"""In 2065. A higher count is LabVIEW's from 1904 or NTP's from 1900, and tells only the hour."""
_FIRST_SERIAL, _LAST_SERIAL = 15000.0, 50000.0
"""A count of days in this range is a spreadsheet's date, up to 2036, and not an MJD before 1995."""


@lru_cache(maxsize=256)
def date_mjd(text: str, order: str | None, usual: str | None = None) -> float:
    """The MJD of a date in any common spelling; NaN if it is none.

    `order` settles 01/02/2024. Failing that, `usual` does, and with neither it is an error.
    """
    words = re.findall(r"[a-z]+|[0-9]+", text.lower())
    digits = [word for word in words if word.isdigit()]
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    if len(digits) == 1 and len(digits[0]) == 8:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    if not months and list(map(len, digits)) == [4, 3] and 1 <= int(digits[1]) <= 366:
        return date_mjd(f"{digits[0]}-01-01", None) + int(digits[1]) - 1
    if len(digits) + len(months[:1]) != 3 or max(map(len, digits)) > 4:
        return nan
    year_first = len(digits[0]) == 4
    year = int(digits.pop(0 if year_first else -1))
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    month, day = months[:1] + [int(word) for word in digits]
    if not months and not year_first and month != day:
        evident = "dmy" if month > 12 else "mdy" if day > 12 else None
        order = evident or order or ("dmy" if "." in text else usual)
        if not order:
            raise SkymapError(
                f"the date {text.strip()} may have the day or the month first; "
                "give --date-order dmy or mdy"
            )
        month, day = (day, month) if order == "dmy" else (month, day)
    try:
        return to_mjd(datetime(year, month, day)) if 1900 <= year <= 2200 else nan
    except ValueError:
        return nan


def date_and_clock(text: str) -> tuple[float, float, str]:
    """The MJD of a header's date, the seconds of its time of day, and its zone; NaN if absent."""
    seconds, date, zone = _parts(text)
    return date_mjd(date, None, "dmy"), seconds, zone


def written_times(cells: list[str], order: str | None) -> tuple[Floats, float, list[str]]:
    """Seconds since the first midnight, its MJD, and each row's zone, of times of day.

    The times are as their clock showed them. They may have dates or not.
    """
    clocks, dates, zones = map(list, zip(*map(_parts, cells), strict=True))
    seconds = np.array(clocks)
    dates = [date if known else "" for date, known in zip(dates, np.isfinite(seconds), strict=True)]
    if sum(map(bool, dates)) <= np.isfinite(seconds).sum() / 2:
        return across_midnight(seconds), nan, zones
    days = dates_mjd(dates, order)
    midnight = first_finite(days)
    return seconds + (days - midnight) * DAY_S, midnight, zones


def _parts(cell: str) -> tuple[float, str, str]:
    """The seconds of the day, the date and the zone. An offset overrules a zone's name."""
    for spelling in () if ":" in cell[:17] else (COMPACT, DASHED):
        cell = spelling.sub(r"\1 \2:\3:\4", cell)
    if not (found := _CLOCK.search(cell)):
        return nan, cell, ""
    date, zone = _date_and_zone(f"{cell[: found.start()]} {cell[found.end() :]}")
    return _seconds_of_day(found), date, (found[5] or zone).strip()


@lru_cache(maxsize=256)
def _date_and_zone(text: str) -> tuple[str, str]:
    """Any word that is not the calendar's is taken for the zone, so that none is passed over."""
    words = [word for word in _WORD.findall(text) if not _CALENDAR_WORD.fullmatch(word)]
    for word in words:
        text = re.sub(rf"(?<![A-Za-z]){re.escape(word)}(?![A-Za-z])", "", text)
    return text.strip(" ()[],"), " ".join(words)


def dates_mjd(dates: list[str], order: str | None) -> Floats:
    """The MJD of each date. One such as 13/02/2024 shows the order of the others."""
    distinct = {text: _parts(text)[1] for text in dict.fromkeys(dates)}
    for text in distinct.values():
        if found := re.fullmatch(r"([0-9]{1,2})[-/]([0-9]{1,2})[-/][0-9]+", text):
            order = order or (
                "dmy" if int(found[1]) > 12 else "mdy" if int(found[2]) > 12 else None
            )
    known = {text: date_mjd(date, order) for text, date in distinct.items()}
    return np.array([known[text] for text in dates])


def _seconds_of_day(clock: re.Match[str]) -> float:
    hours, minutes, seconds = (
        float((part or "0").replace(",", ".").replace(":", ".")) for part in clock.groups()[:3]
    )
    if not clock[2].isdigit():
        raise SkymapError(
            f"the time {clock[0]} has lost its hours, as it does in a spreadsheet; "
            "save it with the format hh:mm:ss.000"
        )
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].upper() == "P" else 0)
    return hours * 3600 + minutes * 60 + seconds


def numbered_days(values: Floats) -> Floats:
    """The MJD of dates given as numbers: a spreadsheet's days, MJDs, JDs, or 20240304."""
    middle = median(values[np.isfinite(values)])
    if middle > 19e6:
        return dates_mjd([f"{value:.0f}" for value in values], None)
    days = np.floor(values + _mjd_of_zero(middle))
    return np.where((days >= FIRST_MJD) & (days <= LAST_MJD), days, nan)


def _mjd_of_zero(days: float) -> float:
    """The day from which a count of this size runs; NaN if it is too small to be a date."""
    if days < _LAST_SERIAL:
        return _SPREADSHEET_MJD if days > _FIRST_SERIAL else nan
    if FIRST_MJD < days + _MATLAB_MJD < LAST_MJD:
        return _MATLAB_MJD
    return -JD_OF_MJD_ZERO if days > JD_OF_MJD_ZERO else 0.0


def counted_times(values: Floats, unit: str) -> tuple[Floats, float, bool]:
    """Seconds since a midnight, its MJD, and whether the count is the same in every time zone.

    With no unit they are seconds, unless they have the size and the steps of a count of days or
    of Unix time in seconds or their thousandths.
    """
    values = np.where(np.abs(values) < 1e20, values, nan)
    known = np.sort(values[np.isfinite(values)])
    middle = median(known)
    scale = seconds_in(unit)
    if scale is None:
        unix_scales = [10.0**-n for n in (3, 6, 9) if 5e8 < middle * 10.0**-n < 5e9]
        scale = DAY_S if are_days(known) else [*unix_scales, 1.0][0]
    if scale == DAY_S and np.isfinite(middle):
        zero = 0.0 if unit in ("mjd", "jd") and middle < _LAST_SERIAL else _mjd_of_zero(middle)
        if np.isnan(zero) and known[-1] <= 1:
            return across_midnight(values * DAY_S), nan, False
        dates = values + min(np.nan_to_num(zero), 0)
        midnight = float(np.floor(median(dates[np.isfinite(dates)][:3])))
        universal = 0, -JD_OF_MJD_ZERO
        return (dates - midnight) * DAY_S, midnight + float(np.maximum(zero, 0)), zero in universal
    seconds = values * scale
    if 5e8 < middle * scale < 5e9:
        days = median(seconds[np.isfinite(seconds)][:3]) // DAY_S
        midnight = _UNIX_MJD + days if middle * scale < _LAST_UNIX_S else nan
        return seconds - days * DAY_S, midnight, True
    return across_midnight(seconds), nan, False


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, if it is one."""
    return _SECONDS_IN.get(unit) or _SECONDS_IN.get(unit.removesuffix("s"))


def are_years(values: Floats) -> bool:
    """Whether numbers are decimal years. As seconds, they would be a map made in 0.1 s."""
    middle = median(values)
    return bool(1950 < middle < 2200 and 0 < median(np.abs(values - middle)) < 0.025)


def from_years(values: Floats) -> Floats:
    """The MJD of years such as 2024.17, whose fraction is that of the calendar year."""
    values = np.where((values > 1900) & (values < 2200), values, nan)
    starts = [to_mjd(datetime(year, 1, 1)) for year in range(1900, 2201)]
    return np.interp(values, np.arange(1900, 2201), starts)


def from_hhmmss(values: Floats) -> Floats:
    """Seconds of the day, from numbers such as 13005.2 for 01:30:05.2."""
    values = np.where(np.abs(values) < 1e6, values, nan)
    return values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100


def are_hhmmss(values: Floats) -> bool:
    """Whether numbers skip from 59 to 100, at rows that are no further apart than the others."""
    if len(values) < 2 or not 0 <= values.min() <= values.max() < 240000:
        return False
    if (values % 100 >= 60).any() or (values % 10000 >= 6000).any():
        return False
    raw, read = np.diff(values), np.diff(from_hhmmss(values))
    raw_jumps, jumps = (steps > 1.5 * median(steps[steps > 0]) for steps in (raw, read))
    skips = raw_jumps & (raw > read + 1)
    return bool(2 * np.count_nonzero(jumps[skips]) < np.count_nonzero(skips))


def are_days(ordered: Floats) -> bool:
    """Whether numbers would as seconds be a map of 4 s, or of a minute at over 200 rows a second.

    Those that all lie between 0 and 1 are a spreadsheet's times of day.
    """
    middle, steps = median(ordered), np.diff(ordered)
    spread = median(np.abs(ordered - middle))
    brief = spread < 1 or (spread < 15 and median(steps[steps > 0]) < 0.005)
    return bool(
        len(ordered)
        and brief
        and (_FIRST_SERIAL < middle < 3e6 or 0 <= ordered[0] <= ordered[-1] <= 1)
    )
