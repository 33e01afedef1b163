"""Between the stages' plain columns and astropy's tables, which have units."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from skymap_cli.formats.source_units import in_standard_units
from skymap_cli.formats.sources import read_sources
from skymap_cli.model import arrays
from skymap_cli.model.cube import Spectrum
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.pointing import POINTING_COLUMNS, Pointing
from skymap_cli.model.quantities import in_unit
from skymap_cli.model.sources import SOURCE_COLUMNS, Position

if TYPE_CHECKING:
    from astropy.table import Table

MAP_KEYS = {"object": "OBJECT", "telescope": "TELESCOP", "beam": "BMAJ", "unit": "MAPUNIT"}
"""What a source table keeps of its map, in its `meta`."""
SPECTRUM_KEYS = {"object": "OBJECT", "velocity_frame": "SPECSYS", "convention": "VELCONV"}
"""What the table of a spectrum keeps in its `meta`."""
SPECTRUM_UNITS = {"VELOCITY": "km/s", "FREQUENCY": "MHz"}
OUR_COLUMNS = {*SOURCE_COLUMNS, *SPECTRUM_UNITS, "SIGNAL"}


def with_units(columns: arrays.Table, units: Mapping[str, str], **meta: Any) -> "Table":
    """An astropy table. A unit that astropy lacks, as it does `diode`, is kept as a name."""
    from astropy.table import Table

    table = Table(columns, meta=meta)
    for name in table.colnames:
        table[name].unit = units.get(name) or None
    return table


def source_table(columns: arrays.Table, map_unit: str = "", **meta: Any) -> "Table":
    """The astropy table of a source table's plain columns."""
    return with_units(columns, in_standard_units(columns, {}, map_unit)[1], **meta)


def columns_of(table: Any, name: str) -> dict[str, Any]:
    """The columns of an astropy table or of a dict, by name."""
    if not hasattr(table, "keys"):
        raise TypeError(f"{name} must be a table or its path, not {type(table).__name__}")
    if hasattr(table, "as_void"):
        table = table.table[[table.index]]
    return {key: table[key] for key in list(table.keys())}


def sources_in(table: Any, name: str, *needed: str) -> arrays.Table:
    """The plain columns of a source table or of its file, in their standard units."""
    if isinstance(table, str | os.PathLike):
        table = read_sources(os.fspath(table))
    columns = columns_of(table, name)
    if lacking := [each for each in needed if each not in columns]:
        raise SkymapError(f"{name} lacks the column {lacking[0]}; give a table from `measure`")
    columns = {k: np.asarray(v) if isinstance(v, list) else v for k, v in columns.items()}
    # A column that the user has added may be of any kind, and no stage needs it.
    columns = {k: v for k, v in columns.items() if k in SOURCE_COLUMNS or _is_numbers(v)}
    units = {key: str(getattr(column, "unit", None) or "") for key, column in columns.items()}
    return in_standard_units(columns, units)[0]


def _is_numbers(column: Any) -> bool:
    return hasattr(column, "dtype") and column.ndim == 1 and column.dtype.kind in "biuf"


def positions_in(value: Any, name: str) -> list[Position]:
    """The places of a table's rows, with their names."""
    table = sources_in(value, name, "RA", "DEC")
    names = table["NAME"].tolist() if "NAME" in table else [""] * len(table["RA"])
    frames = table["FRAME"].tolist() if "FRAME" in table else [""] * len(names)
    return list(map(Position, table["RA"].tolist(), table["DEC"].tolist(), names, frames))


def pointing_in(fitted: Pointing) -> Pointing:
    """The fit with plain columns, in their standard units."""
    given, table = fitted.table, sources_in(fitted.table, "the table of a Pointing", "UNIT")
    for name in POINTING_COLUMNS.keys() & table.keys():
        # Each has the unit of a column that every source table has.
        alike = "FWHM" if POINTING_COLUMNS[name] == "deg" else "PEAK"
        table[name] = sources_in({alike: given[name], "UNIT": table["UNIT"]}, name)[alike]
    return replace(fitted, table=table)


def is_spectrum(table: Any) -> bool:
    """Whether it is a table of a spectrum, whole or in part."""
    names = set(table.keys()) if hasattr(table, "keys") else set()
    return "VELOCITY" in names or ("RA" not in names and "SIGNAL" in names)


def spectrum_in(table: Any) -> Spectrum:
    """The spectrum in an astropy table, with velocities in km/s and frequencies in MHz."""
    columns, meta = columns_of(table, "a spectrum"), getattr(table, "meta", {})
    signals = [columns[name] for name in ("SIGNAL", "SIGNAL_ERR") if name in columns]
    unit = getattr(signals[0], "unit", None) if signals else None
    for name, wanted in (SPECTRUM_UNITS | {"SIGNAL_ERR": unit}).items():
        if wanted and getattr(columns.get(name), "unit", None) not in (None, wanted):
            columns[name] = in_unit(getattr(columns[name], "quantity", columns[name]), wanted, name)
    plain = {
        k: np.ma.filled(np.ma.asarray(v, float), np.nan).view(np.ndarray)
        for k, v in columns.items()
    }
    about = {name: meta[key] for name, key in SPECTRUM_KEYS.items() if key in meta}
    # astropy respells units, so the file's own spelling is kept unless the unit has changed.
    own = meta.get("BUNIT", "")
    return Spectrum(plain, own if own and unit == own else str(unit or ""), **about)
