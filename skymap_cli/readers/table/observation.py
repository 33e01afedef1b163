"""From the columns of a plain table to an observation."""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import DIODE_OFF, RawObservation
from skymap_cli.model.wording import counted
from skymap_cli.readers.common.contents import NoMap, entry
from skymap_cli.readers.common.frames import NoSite, needs_site
from skymap_cli.readers.common.rows import (
    DAY_S,
    diode_states,
    first_finite,
    scan_numbers,
    take,
    tidied,
)
from skymap_cli.readers.reading import Reading
from skymap_cli.readers.table.columns import Column, Table
from skymap_cli.readers.table.layouts import fixed_pointing, joined_parts, refuse_shared_times
from skymap_cli.readers.table.positions import stated_axis, table_elevation, table_positions
from skymap_cli.readers.table.roles import AXES, assign_roles
from skymap_cli.readers.table.signals import signal_unit, table_channels
from skymap_cli.readers.table.times import table_times

NO_UNIT = "arbitrary"
_SIGNAL_UNITS = {"k": "K", "kelvin": "K", "jy": "Jy/beam", "jy/beam": "Jy/beam"}
_SIGNAL_UNITS |= {"jybeam-1": "Jy/beam", "beam-1jy": "Jy/beam"}
_SIGNAL_UNITS |= dict.fromkeys(("", "count", "counts", "ct", "db", "linear"), NO_UNIT)
_ALWAYS_USED = ("columns", "frequency", "date", "telescope", "object")


def observation_in(
    columns: list[Column], keys: dict[str, str], name: str, reading: Reading
) -> tuple[RawObservation, frozenset[str]]:
    """The observation, and the fields of `reading` that it has a use for.

    With no diode rows its signal counts as calibrated.
    """
    columns = joined_parts(columns, set(dict(reading.columns)))
    columns += fixed_pointing(keys, columns)
    axis, roles, signals = assign_roles(columns, reading)
    longitude, latitude = (roles[role] for role in AXES[axis])
    mark = latitude.angle_mark() or longitude.angle_mark()
    table = Table(name, columns, roles, keys, mark, reading, set(_ALWAYS_USED))
    stated = stated_axis(table, axis)
    fixed = reading.frame == "horizon" and all(each[:2] == "AZ" for each in np.ravel(stated))
    # Positions that pass between the ground and the sky depend on the clock.
    placing = not fixed and (needs_site(stated) or reading.frame == "horizon")
    if "time" in roles:
        time, midnight = table_times(table, placing=placing)
    else:
        time, midnight = np.arange(float(len(longitude.cells))), np.nan
    refuse_shared_times(table, time)
    try:
        ra, dec = table_positions(table, axis, None if fixed else midnight + time / DAY_S)
    except NoSite as reason:
        held = f"table of {counted(len(time), 'row')}"
        start = midnight + first_finite(time) / DAY_S
        raise NoMap(
            str(reason), entry(name, table.telescope, table.key("OBJECT"), held, mjd=start)
        ) from None
    diode = diode_states(roles["diode"].states() if "diode" in roles else np.zeros(len(time)))
    unit = signal_unit(table, signals[0])
    unit = _SIGNAL_UNITS.get(unit.lower().replace(" ", ""), unit)
    if unit == NO_UNIT:
        unit = "count" if (diode != DIODE_OFF).any() else NO_UNIT
    object_name, wanted = _object(table, len(time))
    elevation, site = table_elevation(table, axis)
    galactic = np.ravel(stated)[0].startswith("GLON")
    raw = RawObservation(
        telescope=table.telescope,
        object_name=object_name,
        mjd=midnight,
        time=time,
        ra=ra,
        dec=dec,
        scan=_scans(table, len(time)),
        diode=diode,
        dumps=_dumps(table, len(time)),
        channels=table_channels(table, signals),
        unit=unit,
        frame="horizon" if fixed else "galactic" if galactic else "equatorial",
        elevation=elevation,
        site=site,
    )
    raw = raw if wanted.all() else take(raw, wanted)
    return tidied(raw, name, placed_by_time=placing), frozenset(table.used)


def _object(table: Table, length: int) -> tuple[str, Mask]:
    """The object's name and its rows. A table that names none takes the user's word."""
    reading, own = table.reading, table.key("OBJECT")
    if not reading.object:
        return own, np.ones(length, dtype=bool)
    names = table.roles["object"].texts() if "object" in table.roles else [own or reading.object]
    found = [name for name in dict.fromkeys(names) if reading.wants_object(name)]
    if not found:
        held = ", ".join(name[:24] for name in list(dict.fromkeys(names))[:8])
        raise SkymapError(f"has no --object {reading.object}; it holds {held}")
    return found[0], np.broadcast_to(np.isin(names, found), length)


def _scans(table: Table, length: int) -> Ints:
    roles = table.roles
    valid = roles["valid"].states() > 0 if "valid" in roles else np.ones(length, dtype=bool)
    if "scan" not in roles:
        return scan_numbers(np.zeros(length), valid)
    index = roles["scan"].numbers(table.mark or ".")
    if np.isfinite(index).any():
        table.used.add("scan_numbers")
    else:
        labels = roles["scan"].texts()
        order = {label: n for n, label in enumerate(dict.fromkeys(filter(None, labels)))}
        index = np.array([order.get(label, -1 if order else 0) for label in labels], dtype=float)
    return scan_numbers(index, valid)


def _dumps(table: Table, length: int) -> Floats:
    """A column headed `n` may as well count rows or scans, but dumps fall as often as they rise."""
    if "dumps" not in table.roles:
        return np.ones(length)
    dumps = table.roles["dumps"].numbers(table.mark)
    rises, falls = np.sum(dumps[1:] > dumps[:-1]), np.sum(dumps[1:] < dumps[:-1])
    counts = rises > 3 * (falls + 1) and "dumps" not in dict(table.reading.columns)
    return np.ones(length) if counts else dumps
