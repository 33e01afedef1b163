"""Plain tables in FITS files."""

from dataclasses import replace
from typing import Any

from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common import fits_tables
from skymap_cli.readers.common.rows import require_few_enough
from skymap_cli.readers.table.columns import Column
from skymap_cli.readers.table.described import described, split_date, yaml_in_comments
from skymap_cli.readers.table.headings import familiarity, key_of, names_a_signal

_OF_A_COLUMN = ("RADE", "EQUI")
"""The standard's `RADESYS` and `EQUINOX` for one column, such as `EQUI2`."""


def fits_columns(hdus: Any, *, named: bool) -> tuple[list[Column], dict[str, str]]:
    """The columns of the table whose names are most familiar, and the keys that describe it.

    `named` says that the user has named the signal.
    """
    tables = fits_tables.find_tables(hdus)
    if not tables:
        raise SkymapError("is a FITS file with no table of samples; give raw scans, not an image")
    table = max(tables, key=lambda t: (t.get_nrows() > 0, familiarity(t.get_colnames())))
    if not table.get_nrows():
        raise SkymapError("is a FITS table with no rows")
    require_few_enough(table.get_nrows())
    header = table.read_header()
    columns, spectra = [], []
    for name in fits_tables.column_names(table).values():
        place = table.get_colnames().index(name) + 1
        unit = fits_tables.header_text(header, f"TUNIT{place}")
        size = table.read_column(name, rows=[0]).size
        if size == 2 and unit == "d":
            parts = table.read_column(name).reshape(-1, 2).T
            date = split_date(name, *(fits_tables.as_floats(p, name) for p in parts))
            columns.append(replace(date, frame=fits_tables.header_text(header, f"TCTYP{place}")))
        elif size == 1:
            values = table.read_column(name)
            frame = " ".join(fits_tables.header_text(header, f"{k}{place}") for k in _OF_A_COLUMN)
            if values.dtype.kind == "U":
                columns.append(Column(name, unit, values.reshape(-1).tolist(), frame))
            elif values.dtype.kind in "biuf":
                columns.append(Column(name, unit, fits_tables.as_floats(values, name), frame))
        elif names_a_signal(name):
            spectra.append(f"{size:,} numbers a row under {name}")
    if spectra and not any(names_a_signal(column.heading) for column in columns) and not named:
        raise SkymapError(
            f"is a table of spectra, with {spectra[0]}, but is not SDFITS; "
            "average each row to one power"
        )
    keys = {
        key_of(str(key)): fits_tables.header_text(each, key)
        for each in (hdus[0].read_header(), header)
        for key in filter(None, each.keys())
        if fits_tables.header_text(each, key)
    }
    if yaml := yaml_in_comments(header):
        columns, facts = described(columns, yaml)
        keys = facts | keys
    return columns, keys
