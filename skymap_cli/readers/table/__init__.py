"""A plain table from any dish: time, position and signal, with scan, diode and dumps if known."""

import re
from math import nan
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import DIODE_OFF, Channel, RawObservation
from skymap_cli.model.sky import from_frame
from skymap_cli.readers.common import fits_tables
from skymap_cli.readers.common.clocks import counted_times, date_mjd, dates_mjd, written_times
from skymap_cli.readers.common.rows import (
    DAY_S,
    diode_states,
    require_few_enough,
    scan_numbers,
    tidied,
)
from skymap_cli.readers.reading import Reading
from skymap_cli.readers.table.columns import Column
from skymap_cli.readers.table.described import described, split_date, yaml_in_comments
from skymap_cli.readers.table.headings import ANGLE_UNITS, assign_roles, familiarity, name_and_unit

NO_UNIT = "arbitrary"
_DEGREES_IN = {"deg": 1.0, "hour": 15.0, "rad": 180 / np.pi}
_SIGNAL_UNITS = {"k": "K", "kelvin": "K", "jy": "Jy/beam", "jy/beam": "Jy/beam"}
_SIGNAL_UNITS |= {"jybeam-1": "Jy/beam", "beam-1jy": "Jy/beam"}
_SIGNAL_UNITS |= dict.fromkeys(("", "count", "counts", "ct"), NO_UNIT)


def fits_columns(hdus: Any) -> tuple[list[Column], dict[str, str]]:
    """The columns of the table whose names are most familiar, and the keys that describe it."""
    tables = [table for table in fits_tables.find_tables(hdus) if table.get_nrows()]
    if not tables:
        raise SkymapError("is a FITS file with no table of samples; give raw scans, not an image")
    table = max(tables, key=lambda each: familiarity(each.get_colnames()))
    require_few_enough(table.get_nrows())
    header, primary = table.read_header(), hdus[0].read_header()
    columns = []
    for name in fits_tables.column_names(table).values():
        place = table.get_colnames().index(name) + 1
        unit = fits_tables.header_text(header, f"TUNIT{place}")
        size = table.read_column(name, rows=[0]).size
        if size == 2 and unit == "d":
            parts = table.read_column(name).reshape(-1, 2).T
            columns.append(split_date(name, *(fits_tables.as_floats(p, name) for p in parts)))
        elif size == 1:
            values = table.read_column(name)
            if values.dtype.kind == "U":
                columns.append(Column(name, unit, values.reshape(-1).tolist()))
            elif values.dtype.kind in "biuf":
                columns.append(Column(name, unit, fits_tables.as_floats(values, name)))
    if yaml := yaml_in_comments(header):
        columns, _ = described(columns, yaml)
    return columns, {
        key: fits_tables.header_text(header, key) or fits_tables.header_text(primary, key)
        for key in ("OBJECT", "TELESCOP", "DATE-OBS")
    }


def table_observation(
    columns: list[Column], keys: dict[str, str], name: str, reading: Reading
) -> RawObservation:
    """The observation in a table. With no diode rows its signal counts as calibrated."""
    roles, signals = assign_roles(columns, reading.columns)
    galactic = "ra" not in roles or "dec" not in roles
    longitude, latitude = (roles[k] for k in (("glon", "glat") if galactic else ("ra", "dec")))
    mark = latitude.angle_mark() or longitude.angle_mark()
    lon = _degrees(longitude, mark, reading.ra_unit, is_ra=not galactic)
    lat = _degrees(latitude, mark, "rad" if reading.ra_unit == "rad" else None, is_ra=False)
    on_sky = (np.abs(lon) <= 720) & (np.abs(lat) <= 90)
    lon, lat = np.where(on_sky, lon, nan), np.where(on_sky, lat, nan)
    if not (galactic or reading.ra_unit or _unit(longitude) or longitude.sexagesimal()):
        _warn_if_hours(lon[on_sky], lat[on_sky], name)
    ra, dec = from_frame(lon, lat, "galactic" if galactic else "equatorial")
    time, midnight = _times(roles["time"], roles.get("date"), mark, reading)
    if reading.date or np.isnan(midnight):
        midnight = date_mjd(reading.date or keys.get("DATE-OBS", "")[:10], None, "dmy")
    diode = diode_states(roles["diode"].states() if "diode" in roles else np.zeros(len(time)))
    unit = _unit(signals[0])
    unit = _SIGNAL_UNITS.get(unit.lower().replace(" ", ""), unit)
    channels = _channels(signals, mark, reading.frequency or nan)
    if unit.lower().startswith("db") or (unit == NO_UNIT and (diode != DIODE_OFF).any()):
        unit = "count" if (diode != DIODE_OFF).any() else NO_UNIT
    raw = RawObservation(
        telescope=reading.telescope or keys.get("TELESCOP") or keys.get("TELESCOPE", ""),
        object_name=keys.get("OBJECT", ""),
        mjd=midnight,
        time=time,
        ra=ra,
        dec=dec,
        scan=_scans(roles, mark, len(time)),
        diode=diode,
        dumps=_dumps(roles, mark, reading, len(time)),
        channels=channels,
        unit=unit,
        frame="galactic" if galactic else "equatorial",
    )
    return tidied(raw, name)


def _unit(column: Column) -> str:
    return column.unit or name_and_unit(column.heading)[1]


def _some(values: Floats, column: Column) -> Floats:
    if not np.isfinite(values).any():
        example = next((f", such as {cell[:40]!r}" for cell in column.sample() if cell), "")
        raise SkymapError(f"cannot read the cells under {column.heading}{example}; see --column")
    return values


def _degrees(column: Column, mark: str | None, given: str | None, *, is_ra: bool) -> Floats:
    stated = _unit(column).lower()
    if sexagesimal := column.sexagesimal():
        values, marked_degrees = sexagesimal
        usual = "hour" if is_ra and not marked_degrees else "deg"
    else:
        values, usual = _some(column.numbers(mark), column), "deg"
        if stated not in (*ANGLE_UNITS, "", "j2000", "icrs", "fk5") and not given:
            raise SkymapError(f"gives {column.heading} in {stated}; use degrees, hours or radians")
    unit = given or ANGLE_UNITS.get(stated, usual)
    return np.where(np.abs(values) < 1e6, values, nan) * _DEGREES_IN[unit]


def _warn_if_hours(ra: Floats, dec: Floats, name: str) -> None:
    """Read as degrees, a map whose RA is in hours is fifteen times too narrow."""
    if len(ra) and ra.min() >= 0 and ra.max() <= 24:
        width = np.ptp((ra - ra[0] + 12) % 24) * np.cos(np.radians(median(dec)))
        if 0 < width < np.ptp(dec) / 5:
            warn(f"{name}: RA was read as degrees, but looks like hours; see --ra-unit")


def _times(
    column: Column, dates: Column | None, mark: str | None, reading: Reading
) -> tuple[Floats, float]:
    if column.mostly(re.compile(r"\d:\d")):
        time, midnight = written_times(list(map(str, column.cells)), reading.date_order)
    else:
        key, unit = name_and_unit(column.heading)
        unit = key if key in ("mjd", "jd") else _unit(column).lower()
        time, midnight = counted_times(column.numbers(mark), unit)
    if np.isnan(midnight) and dates is not None and isinstance(dates.cells, list):
        days = dates_mjd([cell.strip() for cell in dates.cells], reading.date_order)
        midnight = float(days[np.argmax(np.isfinite(days))])
        if np.fmax.reduce(days) > midnight:
            time = time % DAY_S + (days - midnight) * DAY_S
    return _some(time, column), midnight


def _scans(roles: dict[str, Column], mark: str | None, length: int) -> Ints:
    valid = roles["valid"].states() > 0 if "valid" in roles else np.ones(length, dtype=bool)
    if "scan" not in roles:
        return scan_numbers(np.zeros(length), valid)
    column = roles["scan"]
    index = column.numbers(mark or ".")
    if not np.isfinite(index).any():
        labels = [str(cell).strip() for cell in column.cells]
        order = {label: n for n, label in enumerate(dict.fromkeys(filter(None, labels)))}
        index = np.array([order.get(label, -1 if order else 0) for label in labels], dtype=float)
    return scan_numbers(index, valid)


def _dumps(roles: dict[str, Column], mark: str | None, reading: Reading, length: int) -> Floats:
    """A column headed `n` may as well count rows or scans, but dumps fall as often as they rise."""
    if "dumps" not in roles:
        return np.ones(length)
    dumps = roles["dumps"].numbers(mark)
    rises, falls = np.sum(dumps[1:] > dumps[:-1]), np.sum(dumps[1:] < dumps[:-1])
    counts = rises > 3 * (falls + 1) and "dumps" not in dict(reading.columns)
    return np.ones(length) if counts else dumps


def _channels(signals: list[Column], mark: str | None, frequency: float) -> tuple[Channel, ...]:
    """Named for their columns. Decibels become powers, since only those add."""
    channels: list[Channel] = []
    for place, column in enumerate(signals, 1):
        values = column.numbers(mark)
        if _unit(column).lower().startswith("db"):
            values = 10 ** (np.where(np.abs(values) < 300, values, nan) / 10)
        label = re.sub(r"[^A-Z0-9_]", "", re.split(r"[(\[]", column.heading.upper())[0])[:20]
        if not label or label == "AVG" or label in [channel.name for channel in channels]:
            label = f"CH{place}"
        channels.append(
            Channel(label, values if len(signals) > 1 else _some(values, column), 1, frequency)
        )
    return tuple(channels)
