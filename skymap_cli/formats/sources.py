"""The source table as FITS, CSV and JSON, and for a terminal or DS9."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite, nan
from typing import IO, Any

import numpy as np

from skymap_cli.formats.fits import FitsBuilder, is_fits, open_fits
from skymap_cli.formats.source_text import as_regions, as_text
from skymap_cli.formats.source_units import in_standard_units
from skymap_cli.formats.streams import open_input
from skymap_cli.formats.version import check_version, version_cards
from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_TEXT_BYTES
from skymap_cli.model.sky import require_sky
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import HORIZON_NAMES, SOURCE_COLUMNS, flux_unit

_FORMS = {".csv": "csv", ".json": "json", ".txt": "table", ".reg": "ds9"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_OPTIONAL = {"TELESCOPE": "", "MAP": "", "FRAME": "J2000"}
"""Columns that a table may lack, and their values then."""
_REQUIRED = [name for name in SOURCE_COLUMNS if name not in _OPTIONAL]
_OWN_NAMES = {written: own for own, written in HORIZON_NAMES.items()}
_NOT_A_TABLE = "is not a source table; make one with `skymap phot`"


@dataclass(frozen=True)
class Header:
    """What a table's FITS header takes from its map, for a caller that no longer has the map."""

    object: str
    telescope: str
    beam: float
    unit: str
    history: Sequence[str]


def form_named_by(path: str) -> str | None:
    """The text form that a file's extension asks for, under any `.gz`; None for any other name."""
    return _FORMS.get(os.path.splitext(path.lower().removesuffix(".gz"))[1])


def encode_sources(
    table: Mapping[str, Any],
    form: str,
    skymap: SkyMap | Header | None,
    settings: str = "phot",
    *,
    all_fluxes: bool = False,
    more_units: Mapping[str, str] | None = None,
    more_tables: Mapping[str, Table] | None = None,
) -> bytes:
    """The table of a map's sources as `fits`, `csv`, `json`, `table` or `ds9`.

    `settings` is the `HISTORY` line that a FITS file adds to those of the map. A table of
    several maps has no `skymap`. The table may be any selection of the columns, with others added;
    astropy columns that were converted to other units are converted back. `all_fluxes` adds the
    aperture's fluxes to the form `table`. FITS also takes `more_tables` by their names, and
    `more_units` for the columns that a source table does not have.
    """
    if not table:
        raise SkymapError("the table has no columns to write")
    given = {name: str(getattr(column, "unit", None) or "") for name, column in table.items()}
    table, units = in_standard_units(table, given, skymap.unit if skymap else "")
    units |= more_units or {}
    if whole := set(_REQUIRED) <= table.keys():
        blank = {name: np.full(len(table["RA"]), value) for name, value in _OPTIONAL.items()}
        table = {name: (blank | table)[name] for name in SOURCE_COLUMNS} | table
    if "horizon" in list(table.get("FRAME", ())):
        if form == "ds9":
            require_sky("horizon", "a DS9 region file")
        table = {HORIZON_NAMES.get(name, name): column for name, column in table.items()}
        units = {HORIZON_NAMES.get(name, name): unit for name, unit in units.items()}
    if form == "fits":
        return _as_fits({"PHOT": table, **(more_tables or {})}, units, skymap, settings)
    columns = [column.tolist() for column in table.values()]
    rows = [dict(zip(table, values, strict=True)) for values in zip(*columns, strict=True)]
    if form == "table":
        unit = flux_unit(next((units[k] for k in table if "FLUX" in k or k == "PEAK"), ""))
        text = as_text(rows, unit, whole=whole, all_fluxes=all_fluxes)
    elif form == "csv":
        text = as_csv(list(table), rows)
    else:
        text = {"json": _as_json, "ds9": as_regions}[form](rows)
    return text.encode(errors="replace")


def _as_fits(
    tables: dict[str, Table],
    units: Mapping[str, str],
    skymap: SkyMap | Header | None,
    settings: str,
) -> bytes:
    cards = version_cards()
    if skymap:
        cards["OBJECT"], cards["TELESCOP"] = (skymap.object, ""), (skymap.telescope, "")
        cards["BMAJ"] = (skymap.beam, "[deg]")
    builder = FitsBuilder()
    builder.add_image(None, cards, history=(*(skymap.history if skymap else ()), settings))
    for name, table in tables.items():
        builder.add_table(name, table, units)
    return builder.finish()


def csv_cell(value: object) -> object:
    """A value for a CSV file. Text that a spreadsheet would run as a formula gains a `'`."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def as_csv(names: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """CSV with these columns. A cell that a row lacks is left blank."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([csv_cell(row.get(name, "")) for name in names] for row in rows)
    return text.getvalue()


def _as_json(rows: list[dict[str, Any]]) -> str:
    def known(value: object) -> object:
        return None if isinstance(value, float) and not isfinite(value) else value

    return json.dumps([{k: known(v) for k, v in row.items()} for row in rows], indent=2) + "\n"


def read_sources(path: str) -> Table:
    """The source table in a FITS, CSV or JSON file; `-` is standard input."""
    with open_input(path) as stream:
        return sources_from(stream)


def sources_from(stream: IO[bytes]) -> Table:
    """The source table in a stream from `open_input`."""
    if is_fits(stream):
        with open_fits(stream) as hdus:
            return sources_in(hdus)
    text = stream.read(MAX_TEXT_BYTES).decode("utf-8-sig", errors="replace")
    try:
        if text.lstrip().startswith("["):
            rows = [{_OWN_NAMES.get(k, k): v for k, v in row.items()} for row in json.loads(text)]
        else:
            reader = csv.DictReader(io.StringIO(text, newline=""))
            reader.fieldnames = [_OWN_NAMES.get(k, k) for k in reader.fieldnames or ()]
            if not set(_REQUIRED) <= set(reader.fieldnames):
                raise SkymapError(_NOT_A_TABLE)
            rows = [{k: v.removeprefix("'") for k, v in row.items() if k} for row in reader]
        return _checked({k: [(_OPTIONAL | row)[k] for row in rows] for k in SOURCE_COLUMNS})
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error) as error:
        raise SkymapError(_NOT_A_TABLE) from error


def sources_in(hdus: Any) -> Table:
    """The source table in an open FITS file."""
    check_version(hdus[0].read_header())
    names = {_OWN_NAMES.get(k, k): k for k in hdus["PHOT"].get_colnames()} if "PHOT" in hdus else {}
    if not set(_REQUIRED) <= set(names):
        raise SkymapError(_NOT_A_TABLE)
    rows = hdus["PHOT"].read()
    present = {name: rows[names[name]].tolist() for name in SOURCE_COLUMNS if name in names}
    table = _checked({name: [value] * len(rows) for name, value in _OPTIONAL.items()} | present)
    keys = hdus["PHOT"].read_header()
    given = {k: str(keys.get(f"TUNIT{n}", "")).strip() for n, k in enumerate(rows.dtype.names, 1)}
    return in_standard_units(table, given)[0]


def _checked(columns: dict[str, list[Any]]) -> Table:
    def cell(value: Any, kind: type) -> Any:
        if kind is str:
            return str(value).rstrip()
        return nan if kind is float and value in (None, "") else kind(value)

    try:
        table: Table = {
            name: np.array([cell(value, kind) for value in columns[name]], dtype=kind)
            for name, (kind, _) in SOURCE_COLUMNS.items()
        }
    except OverflowError as error:
        raise SkymapError(_NOT_A_TABLE) from error
    if not (np.isfinite(table["RA"]) & (np.abs(table["DEC"]) <= 90)).all():
        raise SkymapError("has a position that is not on the sky; make it again with `skymap phot`")
    return table
