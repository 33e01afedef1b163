"""The times of a plain table, in UTC."""

import re
from dataclasses import replace
from math import isnan, nan

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.wording import warn_about
from skymap_cli.readers.common import clocks, zones
from skymap_cli.readers.common.rows import DAY_S, across_midnight, first_finite
from skymap_cli.readers.common.text import number
from skymap_cli.readers.table.columns import Column, Table
from skymap_cli.readers.table.headings import ROLE_OF, UNSTATED_ZONES

_WRITTEN = re.compile(rf"\d:\d|{clocks.COMPACT.pattern}|{clocks.DASHED.pattern}")
_NUMBERED_DAY = re.compile(r"^\d{5,8}([.,]\d*)?$")
_SAID_ZONE = (
    r"^(?!.*(?:(?<![-+\d])\d+:\d\d|\bUTC?\b(?! ?[-+]\d))).*\btime(?:s|stamps?)?\b.*?"
    rf"\b((?:UTC?|GMT) ?[-+]\d[\d:]*|(?-i:{zones.PLACE.pattern}|{zones.LOCAL_NAMES})|local)\b"
)
"""A line on the table's times that gives no time itself, and does not name plain UTC."""
_GPS_DAYS = 3657
"""From the zero of Unix time to that of GPS time, 1980-01-06."""
_DAYS_1900_TO_1904 = 1462
"""Between the zeros of the two systems of dates that spreadsheets use."""
_STOPWATCH_S = 60.0
"""Counted times that start within this of zero count from the start, and not from midnight."""


def table_times(table: Table, *, placing: bool) -> tuple[Floats, float]:
    """Seconds since a UTC midnight, and its MJD; NaN if the table has no date.

    With `placing` the positions depend on the time, so a doubt about the clock is a refusal.
    """
    column = table.roles["time"]
    time, midnight, stated, written = _read(table, column)
    if not written and isnan(midnight) and (clock_column := _clock_beside(table, column)):
        timed = replace(table, roles=table.roles | {"time": clock_column})
        return _by_stopwatch(time, *table_times(timed, placing=placing))
    column.require_some(time)
    if placing and not written and clocks.are_years(np.nan_to_num(column.numbers(table.mark))):
        warn_about(table.name, "its decimal years were read as calendar years, not Julian epochs")
    if isnan(midnight) and "date" in table.roles:
        time, midnight = _with_dates(table, time)
    counted = not written and isnan(midnight)
    midnight = midnight if table.reading.date else _checked_day(table, midnight, written=written)
    start = table.reading.date or (table.key("DATE-OBS", "DATE-BEG") if isnan(midnight) else "")
    day, clock, zone = clocks.date_and_clock(start)
    first = first_finite(time)
    if table.reading.date and not isnan(clock):
        time, midnight = time - first + clock, day
    elif counted and abs(first) < abs(first - clock):
        time, midnight, stated = time + clock, day, [zone]
    else:
        if placing and counted and isnan(clock):
            _doubt_the_zero(table, first, dated=not isnan(day))
        midnight = day if start else midnight
    return _in_utc(table, time, midnight, stated, placing=placing)


def _read(table: Table, column: Column) -> tuple[Floats, float, list[str], bool]:
    """A column's seconds, the MJD of their zero, their zones, and whether they are written out."""
    if column.mostly(_WRITTEN) or _is_compact(column):
        table.used.add("date_order")
        return *clocks.written_times(column.texts(), _date_order(table, column)), True
    time, midnight, universal = _counted(table, column)
    zone = column.parts.zone or table.key("TIMESYS") or "UTC" if universal else ""
    return time, midnight, [zone], False


def _clock_beside(table: Table, stopwatch: Column) -> Column | None:
    """Another column of times that tells the hour or the date, which a plain count does not."""
    for column in table.columns:
        if column is not stopwatch and ROLE_OF.get(column.parts.name) == "time":
            try:
                time, midnight, _, written = _read(table, column)
            except SkymapError as error:
                warn_about(table.name, f"its column {column.heading} is not used: {error}")
                continue
            rises = np.count_nonzero(time[1:] > time[:-1]) > 3 * np.sum(time[1:] < time[:-1])
            if rises and (written or not isnan(midnight)):
                return column
    return None


def _by_stopwatch(stopwatch: Floats, clock: Floats, midnight: float) -> tuple[Floats, float]:
    """The stopwatch set by a clock that has coarser ticks; otherwise the clock itself."""
    lag, steps = (clock - stopwatch)[np.isfinite(clock - stopwatch)], np.diff(clock)
    if (steps == 0).any() and len(lag) and np.ptp(lag) < 2 * median(steps[steps > 0]):
        # A clock shows the start of its tick, so it lags least at the moment when it ticks.
        return stopwatch + lag.max(), midnight
    return clock, midnight


def _checked_day(table: Table, midnight: float, *, written: bool) -> float:
    """The rows' own day, held against the header's, which shows a spreadsheet's 1904 system."""
    day = clocks.date_and_clock(table.key("DATE-OBS", "DATE-BEG"))[0]
    if not written and abs(day - midnight - _DAYS_1900_TO_1904) <= 1:
        return midnight + _DAYS_1900_TO_1904
    if abs(day - midnight) > 1:
        warn_about(
            table.name,
            f"its rows are dated {iso_date(midnight)[:10]}, but its header says "
            f"{iso_date(day)[:10]}; if the rows are wrong, give --date",
        )
    return midnight


def _counted(table: Table, column: Column) -> tuple[Floats, float, bool]:
    """A time of day may also be written as 013005.2, or as decimal hours."""
    name, values = column.parts.name, column.numbers(table.mark)
    unit = name if name in ("mjd", "jd") else (column.parts.unit or table.key("TIMEUNIT")).lower()
    known = values[np.abs(values) < 1e20]
    if unit not in ("mjd", "jd") and not name.startswith("unix"):
        offset = np.nan_to_num(
            np.fmax(_key_number(table, "TIMEOFFS"), _key_number(table, "TIMEZERO"))
        )
        offset *= clocks.seconds_in(table.key("TIMEUNIT").lower()) or 1.0
        scale = clocks.seconds_in(unit) or (None if clocks.are_days(np.sort(known)) else 1.0)
        if scale and (zero := _reference(table)) > 0:
            seconds = (
                np.where(np.abs(values) < 1e20, values, nan) * scale + offset + zero % 1 * DAY_S
            )
            days = first_finite(seconds) // DAY_S
            return seconds - days * DAY_S, zero // 1 + days, True
        values = values + offset / (scale or DAY_S)
    if unit in ("", "a", "yr", "year", "years") and clocks.are_years(known):
        values, unit = clocks.from_years(values), "mjd"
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
    day, clock, _ = clocks.date_and_clock(table.key("DATEREF"))
    stated = _key_number(table, "MJDREF"), _key_number(table, "JDREF") - clocks.JD_OF_MJD_ZERO
    zeros = np.array([*stated, day + np.nan_to_num(clock) / DAY_S])
    return first_finite(zeros[(zeros > 0) & (zeros < 1e6)])


def _key_number(table: Table, name: str) -> float:
    """A key that may be split into a whole part and a fraction, as in `MJDREFI` and `MJDREFF`."""
    whole, fraction = (number(table.key(name[:7] + end)) for end in "IF")
    value = number(table.key(name)) if isnan(whole) else whole + np.nan_to_num(fraction)
    return float(value) if abs(value) < 1e20 else nan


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
