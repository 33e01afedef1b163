"""Plain tables in FITS files."""

from dataclasses import replace
from typing import IO, Any

from skymap_cli.formats.fits_header import header_cards, keywords
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.binary_table import BinaryTable, find_tables
from skymap_cli.readers.table.columns import Column
from skymap_cli.readers.table.described import described, split_date, yaml_in_comments
from skymap_cli.readers.table.headings import familiarity, key_of, names_a_signal


def fits_columns(
    hdus: Any, stream: IO[bytes], *, named: bool
) -> tuple[list[Column], dict[str, str]]:
    """The columns of the table whose names are most familiar, and the keys that describe it.

    `named` says that the user has named the signal.
    """
    tables = find_tables(hdus)
    if not tables:
        raise SkymapError("is a FITS file with no table of samples; give raw scans, not an image")
    hdu = max(tables, key=lambda t: (t.get_nrows() > 0, familiarity(t.get_colnames())))
    table = BinaryTable.of(hdu, stream)
    if not table.rows:
        raise SkymapError("is a FITS table with no rows")
    columns, spectra = [], []
    for name, place in table.columns.items():
        # The last three are the standard's TIMESYS, RADESYS and EQUINOX for one column.
        heading, unit, scale, *frame = (
            str(table.keys.get(f"{key}{place.number}", "")).strip()
            for key in ("TTYPE", "TUNIT", "TCTYP", "RADE", "EQUI")
        )
        if place.code == "A":
            cells = [cell.decode("latin-1") for cell in table.read({name: b""})[name].tolist()]
            columns.append(Column(heading, unit, cells, " ".join(frame)))
        elif place.is_readable and place.length == 1:
            columns.append(Column(heading, unit, table.numbers(name), " ".join(frame)))
        elif place.is_readable and place.length == 2 and unit == "d":
            columns.append(replace(split_date(heading, *table.whole(name).T), frame=scale))
        elif place.is_readable and names_a_signal(heading):
            spectra.append(f"{place.length:,} numbers a row under {heading}")
    if spectra and not any(names_a_signal(column.heading) for column in columns) and not named:
        raise SkymapError(
            f"is a table of spectra, with {spectra[0]}, but is not SDFITS; "
            "average each row to one power"
        )
    keys = {
        key_of(key): text
        for each in (keywords(hdus[0]), table.keys)
        for key, value in each.items()
        if (text := str(value).strip())
    }
    if yaml := yaml_in_comments(header_cards(hdu)):
        columns, facts = described(columns, yaml)
        keys = facts | keys
    return columns, keys
