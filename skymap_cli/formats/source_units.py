"""The units of a source table's columns, and the way back to them from any others."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import SIGNAL_UNIT
from skymap_cli.model.sources import FLUX_UNIT, SOURCE_COLUMNS, flux_unit


def in_standard_units(
    columns: Mapping[str, Any], given: Mapping[str, str], map_unit: str = ""
) -> tuple[Table, dict[str, str]]:
    """Plain arrays in the units that every source table has, and each column's unit.

    CSV and JSON cannot say that a column is in another unit, so no file holds one. `given` has
    the units that the columns are in now. A column of the user's own keeps its unit.
    """
    table = {name: _plain(name, column) for name, column in columns.items()}
    signals = [k for k in table if SOURCE_COLUMNS.get(k, (str, ""))[1] in (FLUX_UNIT, SIGNAL_UNIT)]
    stated = set(table["UNIT"].tolist()) if "UNIT" in table else set()
    if stated:
        # Maps in different units have no unit in common, and each row says its own.
        flux = stated.pop() if len(stated) == 1 else ""
    else:
        flux = flux_unit(map_unit) or next((_bare(given.get(k, "")) for k in signals), "")
    signal = map_unit if flux_unit(map_unit) == flux else f"{flux}/beam" if "Jy" in flux else flux
    named = {SIGNAL_UNIT: signal, FLUX_UNIT: flux}
    units = dict(given)
    for name in table.keys() & SOURCE_COLUMNS.keys():
        units[name] = named.get(SOURCE_COLUMNS[name][1], SOURCE_COLUMNS[name][1])
        now, wanted = _bare(given.get(name, "")), _bare(units[name])
        if now and wanted and now != wanted:
            table[name] = table[name] * _factor(name, now, wanted)
    return table, units


def _bare(unit: str) -> str:
    """A unit without `/beam`, which a peak has and a flux has not."""
    return flux_unit(unit.replace(" / ", "/"))


def _factor(name: str, now: str, wanted: str) -> float:
    from astropy.units import Unit

    try:
        return float(Unit(now).to(wanted))
    except (ValueError, TypeError) as error:
        raise SkymapError(
            f"the column {name} is in {now}, which cannot be converted to the table's {wanted}; "
            "give it another name to keep it as it is"
        ) from error


def _plain(name: str, column: Any) -> Any:
    """An array of numbers or text, with NaN or a blank where the column is masked."""
    values = np.asarray(column) if hasattr(column, "dtype") else np.array(None)
    if values.ndim != 1 or values.dtype.kind not in "biufUS":
        raise SkymapError(f"the column {name} is not one number or word a row; remove it")
    values = values.astype(str) if values.dtype.kind == "S" else values
    if np.any(masked := getattr(column, "mask", False)):
        return np.where(masked, "" if values.dtype.kind == "U" else np.nan, values)
    return values
