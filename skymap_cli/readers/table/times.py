"""The times of a plain table, in UTC."""

import re
from math import isnan, nan

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.wording import warn_about
from skymap_cli.readers.common import clocks, zones
from skymap_cli.readers.common.rows import DAY_S, across_midnight, first_finite
from skymap_cli.readers.common.text import number
from skymap_cli.readers.table.columns import Column, Table
from skymap_cli.readers.table.headings import UNSTATED_ZONES

_WRITTEN = re.compile(rf"\d:\d|{clocks.COMPACT.pattern}|{clocks.DASHED.pattern}")
_NUMBERED_DAY = re.compile(r"^\d{5,8}([.,]\d*)?$")
_SAID_ZONE = (
    r"^(?!.*(?:(?<![-+\d])\d+:\d\d|\bUTC?\b(?! ?[-+]\d))).*\btime(?:s|stamps?)?\b.*?"
    rf"\b((?:UTC?|GMT) ?[-+]\d[\d:]*|(?-i:{zones.PLACE.pattern}|{zones.LOCAL_NAMES})|local)\b"
)
"""A line on the table's times that gives no time itself, and does not name plain UTC."""
_GPS_DAYS = 3657
"""From the zero of Unix time to that of GPS time, 1980-01-06."""
_STOPWATCH_S = 60.0
"""Counted times that start within this of zero count from the start, and not from midnight."""


def table_times(table: Table, *, placing: bool) -> tuple[Floats, float]:
    """Seconds since a UTC midnight, and its MJD; NaN if the table has no date.

    With `placing` the positions depend on the time, so a doubt about the clock is a refusal.
    """
    column = table.roles["time"]
    if written := column.mostly(_WRITTEN) or _is_compact(column):
        table.used.add("date_order")
        time, midnight, stated = clocks.written_times(column.texts(), _date_order(table, column))
    else:
        time, midnight, universal = _counted(table, column)
        stated = [column.parts.zone or table.key("TIMESYS") or "UTC" if universal else ""]
    column.require_some(time)
    if isnan(midnight) and "date" in table.roles:
        time, midnight = _with_dates(table, time)
    counted = not written and isnan(midnight)
    start = table.reading.date or (table.key("DATE-OBS", "DATE-BEG") if isnan(midnight) else "")
    day, clock, zone = clocks.date_and_clock(start)
    first = first_finite(time)
    if table.reading.date and not isnan(clock):
        time, midnight = time - first + clock, day
    elif counted and not table.reading.date and (zero := _reference(table)) > 0:
        time, midnight = time + zero % 1 * DAY_S, zero // 1
    elif counted and abs(first) < abs(first - clock):
        time, midnight, stated = time + clock, day, [zone]
    else:
        if placing and counted and isnan(clock):
            _doubt_the_zero(table, first, dated=not isnan(day))
        midnight = day if start else midnight
    return _in_utc(table, time, midnight, stated, placing=placing)


def _counted(table: Table, column: Column) -> tuple[Floats, float, bool]:
    """A time of day may also be written as 013005.2, or as decimal hours."""
    name, values = column.parts.name, column.numbers(table.mark)
    unit = name if name in ("mjd", "jd") else column.parts.unit.lower()
    known = values[np.abs(values) < 1e20]
    if unit.startswith("hhmmss") or (not unit and clocks.are_hhmmss(known)):
        return across_midnight(clocks.from_hhmmss(values)), nan, False
    of_day = name.startswith("ut") or ("date" in table.roles and first_finite(values) > 0)
    if not unit and of_day and 1 < known.max(initial=0) <= 24:
        unit = "h"
    time, midnight, universal = clocks.counted_times(values, unit)
    if universal and column.parts.zone.upper() == "GPS" and unit not in ("mjd", "jd"):
        midnight += _GPS_DAYS if median(known) > 5e8 else 0
    return time, midnight, universal


def _date_order(table: Table, column: Column) -> str | None:
    """The user's, or that of a heading such as `Date (dd/mm/yyyy)`."""
    found = re.search(r"(dd\Wmm|mm\Wdd)\Wyy", f"{column.heading} {column.unit}".lower())
    return table.reading.date_order or (found and {"d": "dmy", "m": "mdy"}[found[0][0]])


def _is_compact(column: Column) -> bool:
    """Whether numbers spell dates and times, as 20240304012000 does."""
    return not isinstance(column.cells, list) and 19e12 < first_finite(column.cells) < 22e12


def _with_dates(table: Table, time: Floats) -> tuple[Floats, float]:
    column = table.roles["date"]
    if isinstance(column.cells, list) and not column.mostly(_NUMBERED_DAY):
        table.used.add("date_order")
        days = clocks.dates_mjd(column.texts(), _date_order(table, column))
    else:
        days = clocks.numbered_days(column.numbers(table.mark or "."))
    midnight = first_finite(days)
    if np.fmax.reduce(days) > midnight:
        time = time % DAY_S + (days - midnight) * DAY_S
    return time, midnight


def _reference(table: Table) -> float:
    """The MJD from which a FITS table counts its times."""
    whole = number(table.key("MJDREF", "MJDREFI"))
    zero = whole + (0.0 if table.key("MJDREF") else np.nan_to_num(number(table.key("MJDREFF"))))
    return float(zero) if zero < 1e6 else nan


def _doubt_the_zero(table: Table, first: float, *, dated: bool) -> None:
    advice = "give the time of the first row as --date YYYY-MM-DDTHH:MM:SS"
    if abs(first) < _STOPWATCH_S:
        raise SkymapError(f"counts time from its start, and its positions need the hour; {advice}")
    if dated and not table.roles["time"].parts.name.startswith("ut"):
        warn_about(
            table.name, f"times were read as counted from midnight; if they are not, {advice}"
        )


def _in_utc(
    table: Table, time: Floats, midnight: float, stated: list[str], *, placing: bool
) -> tuple[Floats, float]:
    """A row's own zone holds if it is plain; then the user's, a column's, a heading's, a key's."""
    headings = [table.roles[role].parts.zone for role in ("time", "date") if role in table.roles]
    usual = next(filter(None, headings), table.key("TIMEZONE", "TZ", "UTCOFFSET", "TIMESYS"))
    row_zones = np.broadcast_to(np.array(stated), len(time))
    if "zone" in table.roles:
        row_zones = np.where(row_zones == "", table.roles["zone"].texts(), row_zones)
    ahead = np.zeros(len(time))
    for own in dict.fromkeys(row_zones[np.isfinite(time)].tolist()):
        rows, zone = row_zones == own, _as_offset((own or usual).rstrip("."))
        if table.reading.time_zone and not (own and zones.is_plain(zone)):
            table.used.add("time_zone")
            zone = table.reading.time_zone
        if zone.lower() in UNSTATED_ZONES:
            _doubt_the_zone(table, zone, placing=placing)
        elif zone and not zones.is_plain(zone) and rows.sum() == 1:
            ahead[rows] = nan
        elif zone:
            ahead[rows] = zones.seconds_ahead(zone, midnight + time[rows] / DAY_S)
        elif not isnan(midnight) and (said := table.remark(_SAID_ZONE)):
            warn_about(
                table.name,
                f"times were read as UTC, but its header speaks of {said} time; give --time-zone",
            )
    if not ahead.any():
        return time, midnight
    days = first_finite(time - ahead) // DAY_S
    return time - ahead - days * DAY_S, midnight + days


def _as_offset(zone: str) -> str:
    """A number of hours, such as 5.5, as an offset."""
    if not abs(hours := number(zone)) <= 14:
        return zone
    return f"{'-' if hours < 0 else '+'}{int(abs(hours))}:{round(abs(hours) * 60) % 60:02}"


def _doubt_the_zone(table: Table, zone: str, *, placing: bool) -> None:
    sidereal = zone.lower() in ("lst", "sidereal")
    fault = "gives sidereal times" if sidereal else "gives local times and no time zone"
    advice = "add a column in UTC" if sidereal else "give --time-zone"
    if placing:
        raise SkymapError(f"{fault}, and its positions need UTC; {advice}")
    warn_about(table.name, f"{fault}, which were taken for UTC; {advice}")
