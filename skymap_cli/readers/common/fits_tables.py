"""The numbers in the binary tables of raw FITS files, whatever the case of their names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError


def find_tables(hdus: Any, name: str | None = None) -> list[Any]:
    """The tables of that name, or all of them."""
    tables = [hdu for hdu in hdus if hdu.get_exttype() != "IMAGE_HDU"]
    return [hdu for hdu in tables if name in (None, hdu.get_extname().strip().upper())]


def column_names(table: Any) -> dict[str, str]:
    """Each column's own name by its name in capitals.

    Columns of variable length are left out: their sizes are not checked against the file's.
    """
    _, _, variable = table.get_rec_dtype(vstorage="object")
    names = zip(table.get_colnames(), variable, strict=True)
    return {name.strip().upper(): name for name, varies in names if not varies}


def as_floats(column: NDArray[Any], name: str) -> Floats:
    """A column that holds one number a row."""
    if column.dtype.kind not in "biuf" or column.size != len(column):
        raise SkymapError(f"its {name} column does not hold one number a row")
    # A signalling NaN in a damaged file would raise a warning in the first sum that met it.
    with np.errstate(invalid="ignore"):
        return np.asarray(column.reshape(-1).astype(np.float64) * 1.0)


def header_text(header: Any, *keys: str) -> str:
    """The value of the first of `keys` that the header has, as text."""
    values = (header.get(key) for key in keys)
    return next((str(value).strip() for value in values if value is not None), "")
