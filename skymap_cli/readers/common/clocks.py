"""Dates and times as people and spreadsheets write them."""

import re
from datetime import datetime
from functools import lru_cache
from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.rows import DAY_S, across_midnight

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"T?(?<!\d)(\d{1,2}):(\d\d(?:[.,]\d+)?)(?::(\d\d(?:[.,]\d*)?))? *(?:([AP])\.?M\b\.?)? *"
    r"(?:Z|UTC?|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_SECONDS_IN = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SECONDS_IN |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SECONDS_IN |= dict.fromkeys(("d", "day", "mjd", "jd"), DAY_S)
TIME_UNITS = (*_SECONDS_IN, "secs", "seconds", "minutes", "hrs", "hours", "days")
JD_OF_MJD_ZERO = 2400000.5
_UNIX_MJD = 40587.0
_FIRST_MJD = 50000.0
"""A smaller count of days is more likely a spreadsheet's, from 1900, than an MJD before 1995."""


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


def written_times(cells: list[str], order: str | None) -> tuple[Floats, float]:
    """Seconds since the first midnight, and its MJD, of times of day with or without dates."""
    seconds, dates = np.full(len(cells), nan), [""] * len(cells)
    for row, cell in enumerate(cells):
        if found := _CLOCK.search(cell):
            seconds[row] = _seconds_of_day(found)
            dates[row] = (cell[: found.start()] + cell[found.end() :]).strip()
    if sum(map(bool, dates)) <= np.isfinite(seconds).sum() / 2:
        return across_midnight(seconds), nan
    days = dates_mjd(dates, order)
    midnight = float(days[np.argmax(np.isfinite(days))])
    return seconds + (days - midnight) * DAY_S, midnight


def dates_mjd(dates: list[str], order: str | None) -> Floats:
    """The MJD of each date. One such as 13/02/2024 shows the order of the others."""
    distinct = list(dict.fromkeys(dates))
    for text in distinct:
        if found := re.fullmatch(r"([0-9]{1,2})[-/]([0-9]{1,2})[-/][0-9]+", text):
            order = order or (
                "dmy" if int(found[1]) > 12 else "mdy" if int(found[2]) > 12 else None
            )
    known = {text: date_mjd(text, order) for text in distinct}
    return np.array([known[text] for text in dates])


def _seconds_of_day(clock: re.Match[str]) -> float:
    hours, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in clock.groups()[:3]
    )
    if not clock[2].isdigit():
        raise SkymapError(
            f"the time {clock[0]} has lost its hours, as it does in a spreadsheet; "
            "save it with the format hh:mm:ss.000"
        )
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].upper() == "P" else 0)
    zone = int(clock[5] + "1") * (int(clock[6]) * 60 + int(clock[7] or 0)) if clock[5] else 0
    return hours * 3600 + (minutes - zone) * 60 + seconds


def counted_times(values: Floats, unit: str) -> tuple[Floats, float]:
    """Seconds since a midnight, and its MJD, of times given as numbers.

    With no unit they are seconds, unless they have the size and the steps of an MJD, a JD, or
    Unix time in seconds or their thousandths.
    """
    values = np.where(np.abs(values) < 1e20, values, nan)
    known = np.sort(values[np.isfinite(values)])
    middle = median(known)
    scale = _SECONDS_IN.get(unit) or _SECONDS_IN.get(unit.removesuffix("s"))
    if scale is None:
        brief = median(np.abs(known - middle)) < 1
        unix_scales = [10.0**-n for n in (3, 6, 9) if 5e8 < middle * 10.0**-n < 5e9]
        scale = DAY_S if brief and middle > 15000 else [*unix_scales, 1.0][0]
    if scale == DAY_S and np.isfinite(middle):
        dates = values - (JD_OF_MJD_ZERO if middle > JD_OF_MJD_ZERO else 0.0)
        midnight = float(np.floor(median(dates[np.isfinite(dates)][:3])))
        is_date = midnight >= _FIRST_MJD or unit in ("mjd", "jd")
        return (dates - midnight) * DAY_S, midnight if is_date else nan
    seconds = values * scale
    if 5e8 < middle * scale < 5e9:
        days = median(seconds[np.isfinite(seconds)][:3]) // DAY_S
        return seconds - days * DAY_S, _UNIX_MJD + days
    return across_midnight(seconds), nan
