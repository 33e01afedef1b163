"""A FITS table, binary or ASCII, read a part at a time straight from its file.

CFITSIO cannot read part of a cell, fitsio fails on the junk in real files' text columns, and a
table of spectra must be read again after its file has been closed. Numbers are scaled by `TSCAL`
and `TZERO`, and are NaN where they equal `TNULL`.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skymap_cli.formats.fits_header import keywords as keywords
from skymap_cli.model.arrays import Floats, Ints, Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.rows import require_few_enough
from skymap_cli.readers.common.text import number, numbers

CHUNK_BYTES = 4 * 2**20
"""Larger reads are no faster."""
_SEEK_BYTES = 2048
"""Reading past fewer bytes than this costs less than another call to the system."""
_TYPES = {"L": "S1", "A": "S1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4"}
_TYPES |= {"D": ">f8", "C": "V8", "M": "V16", "P": "V8", "Q": "V16", "X": "V1"}
_SIZES = {code: np.dtype(kind).itemsize for code, kind in _TYPES.items()}
_FORM = re.compile(r" *(\d{0,10})([LABIJKEDCMPQX])")
_ASCII_FORM = re.compile(r" *([AIFED])(\d{1,5})(?:\.(\d{1,2}))?")
_SPELLED = "#"
"""Our code for a number in an ASCII table."""


class Column(NamedTuple):
    """Where a column lies in a row, and the number of its keywords, such as `TUNITn`."""

    number: int
    code: str
    offset: int
    end: int
    length: int
    """Values in a cell."""

    @property
    def is_readable(self) -> bool:
        """False for arrays of varying length, bits and complex numbers."""
        return self.code not in "CMPQX"


@dataclass(frozen=True)
class BinaryTable:
    """Names of columns and keywords are in capitals. `stream` must be open to read rows."""

    stream: IO[bytes]
    name: str
    keys: dict[str, Any]
    columns: dict[str, Column]
    start: int
    rows: int
    row_bytes: int

    @classmethod
    def of(cls, hdu: Any, stream: IO[bytes]) -> "BinaryTable":
        """The layout of a table that fitsio has open on `stream`."""
        keys, name = keywords(hdu), hdu.get_extname().strip().upper()
        columns: dict[str, Column] = {}
        ascii_table = hdu.get_exttype() == "ASCII_TBL"
        for column in (_ascii_columns if ascii_table else _binary_columns)(keys, name):
            heading = str(keys.get(f"TTYPE{column.number}", "")).strip().upper()
            if column.length:
                columns[f"{heading} {column.number}" if heading in columns else heading] = column
        require_few_enough(keys["NAXIS2"])
        start = hdu.get_offsets()["data_start"]
        return cls(stream, name, keys, columns, start, keys["NAXIS2"], keys["NAXIS1"])

    def require(self, *names: str) -> None:
        """Refuse a table that lacks one of these columns, or whose cells vary in length."""
        if missing := [name for name in names if name not in self.columns]:
            raise SkymapError(
                f"has no {', '.join(missing)} column in {self.name}: skymap cannot read this layout"
            )
        if odd := [name for name in names if not self.columns[name].is_readable]:
            raise SkymapError(
                f"its {odd[0]} column holds arrays of varying length, bits or complex numbers, "
                "which skymap cannot read"
            )

    def chunks(self, defaults: dict[str, Any]) -> Iterator[Table]:
        """Columns of one value a row: text where the default is bytes, and otherwise floats.

        A keyword stands in for a missing column, and the default for a missing keyword.
        """
        present = sorted((n for n in defaults if n in self.columns), key=lambda n: self.columns[n])
        self.require(*present)
        near: list[list[str]] = []
        for name in present:
            if not near or self.columns[name].offset - self.columns[near[-1][-1]].end > _SEEK_BYTES:
                near.append([])
            near[-1].append(name)
        for rows in self.batches(np.arange(self.rows)):
            cells = {}
            for names in near:
                first = self.columns[names[0]].offset
                data = self._bytes(rows, first, self.columns[names[-1]].end)
                for name in names:
                    column = self.columns[name]
                    part = data[:, column.offset - first : column.end - first]
                    cells[name] = self._scalars(name, part, text=isinstance(defaults[name], bytes))
            yield {
                name: cells[name] if name in cells else np.full(len(rows), self._key(name, default))
                for name, default in defaults.items()
            }

    def read(self, defaults: dict[str, Any]) -> Table:
        """The same columns whole."""
        chunks = list(self.chunks(defaults)) or [{n: np.full(0, d) for n, d in defaults.items()}]
        if len(chunks) == 1:
            return chunks[0]
        return {name: np.concatenate([chunk.pop(name) for chunk in chunks]) for name in defaults}

    def numbers(self, name: str) -> Floats:
        """One column that must be there."""
        self.require(name)
        return self.read({name: nan})[name]

    def whole(self, name: str) -> Floats:
        """Every number of a column that is small enough to hold, with a row for each cell."""
        size = self.columns[name].length
        cells = [self.cells(name, rows, 0, size) for rows in self.batches(np.arange(self.rows))]
        return _as_floats(np.concatenate(cells) if cells else np.empty((0, size)))

    def batches(self, rows: Ints) -> Iterator[Ints]:
        """Row numbers, few enough at a time to hold whole."""
        step = max(CHUNK_BYTES // max(self.row_bytes, 1), 1)
        return (rows[start : start + step] for start in range(0, len(rows), step))

    def cells(self, name: str, rows: Ints, first: int, stop: int) -> NDArray[Any]:
        """The numbers from `first` up to `stop` in each of these rows' cells."""
        column = self.columns[name]
        size = (column.end - column.offset) // column.length
        data = self._bytes(rows, column.offset + first * size, column.offset + stop * size)
        return self._values(name, data)

    def _bytes(self, rows: Ints, first: int, stop: int) -> NDArray[np.uint8]:
        file, places = self.stream.fileno(), self.start + rows * self.row_bytes
        span = int(places[-1] - places[0]) + self.row_bytes
        at_once = span < len(rows) * (stop - first + _SEEK_BYTES)
        if at_once:
            data = os.pread(file, span, int(places[0]))
        else:
            data = b"".join([os.pread(file, stop - first, at) for at in (places + first).tolist()])
        if len(data) != (span if at_once else len(rows) * (stop - first)):
            raise SkymapError("was cut off while it was being read")
        found = np.frombuffer(data, np.uint8).reshape(
            -1, self.row_bytes if at_once else stop - first
        )
        return found[rows - rows[0], first:stop] if at_once else found

    def _values(self, name: str, data: NDArray[np.uint8]) -> NDArray[Any]:
        column = self.columns[name]
        if column.code == "L":
            return np.asarray(data == ord("T"))
        if column.code == "A" or not column.is_readable:
            raise SkymapError(f"its {name} column does not hold numbers")
        null = self.keys.get(f"TNULL{column.number}")
        if column.code == _SPELLED:
            values = _spelled(data, str(self.keys[f"TFORM{column.number}"]), str(null).strip())
        else:
            values = np.ascontiguousarray(data).view(_TYPES[column.code])
        if null is not None and column.code in "BIJK":
            values = np.where(
                values == (null if type(null) is int else number(str(null))), nan, values
            )
        scale = key_number(self.keys, f"TSCAL{column.number}", 1)
        zero = key_number(self.keys, f"TZERO{column.number}", 0)
        if scale == 1 and zero == 0:
            return np.asarray(values)
        with np.errstate(all="ignore"):
            return np.asarray(values.astype(float) * scale + zero)

    def _scalars(self, name: str, data: NDArray[np.uint8], *, text: bool) -> NDArray[Any]:
        if not (text and self.columns[name].code in "AL"):
            if (values := self._values(name, data)).shape[1] != 1:
                raise SkymapError(f"its {name} column does not hold one number a row")
            return _as_floats(values[:, 0]).astype("S24" if text else float, copy=False)
        ended = np.logical_or.accumulate(data == 0, axis=1)
        return np.where(ended, 0, data).astype(np.uint8).view(f"S{data.shape[1]}")[:, 0]

    def _key(self, name: str, default: Any) -> Any:
        if isinstance(default, bytes):
            return str(self.keys[name]).encode() if name in self.keys else default
        return key_number(self.keys, name, default)


def _binary_columns(keys: dict[str, Any], name: str) -> Iterator[Column]:
    offset = 0
    for place in range(1, keys["TFIELDS"] + 1):
        if not (form := _FORM.match(str(keys.get(f"TFORM{place}")).upper())):
            raise SkymapError(f"its {name or 'table'} has a damaged TFORM{place}; fetch it again")
        length = int(form[1] or 1)
        length = -(-length // 8) if form[2] == "X" else length
        yield Column(place, form[2], offset, offset := offset + length * _SIZES[form[2]], length)
    if offset != keys["NAXIS1"]:
        raise SkymapError(f"the columns of its {name or 'table'} do not fill a row; fetch it again")


def _ascii_columns(keys: dict[str, Any], name: str) -> Iterator[Column]:
    for place in range(1, keys["TFIELDS"] + 1):
        form = _ASCII_FORM.match(str(keys.get(f"TFORM{place}")).upper())
        start = int(key_number(keys, f"TBCOL{place}", 0)) - 1
        if not form or not 0 <= start < start + int(form[2]) <= keys["NAXIS1"]:
            raise SkymapError(f"its {name or 'table'} has a damaged TFORM{place}; fetch it again")
        yield Column(place, "A" if form[1] == "A" else _SPELLED, start, start + int(form[2]), 1)


def _spelled(data: NDArray[np.uint8], form: str, null: str) -> Floats:
    """The numbers of an ASCII table. One with no point has as many decimals as its format says."""
    words = [row.tobytes().decode("latin-1").strip() for row in data]
    decimals = int(found[3] or 0) if (found := _ASCII_FORM.match(form.upper())) else 0
    values = numbers(["" if word == null else word for word in words])
    return np.where(["." in word for word in words], values, values / 10.0**decimals)[:, None]


@np.errstate(invalid="ignore")
def _as_floats(values: NDArray[Any]) -> Floats:
    """Multiplying quiets a damaged file's signalling NaN, of which the first sum would warn."""
    return np.asarray(values.astype(np.float64) * 1.0)


def find_tables(hdus: Any, name: str | None = None) -> list[Any]:
    """fitsio's tables of that name, or all of them."""
    tables = [hdu for hdu in hdus if hdu.get_exttype() != "IMAGE_HDU"]
    return [hdu for hdu in tables if name in (None, hdu.get_extname().strip().upper())]


def binary_tables(hdus: Any, stream: IO[bytes], name: str) -> list[BinaryTable]:
    """The tables of that name in a file that fitsio has open on `stream`."""
    return [BinaryTable.of(hdu, stream) for hdu in find_tables(hdus, name)]


def needed_table(hdus: Any, stream: IO[bytes], *names: str) -> BinaryTable:
    """The first table of one of these names."""
    for name in names:
        for table in binary_tables(hdus, stream, name):
            return table
    raise SkymapError(f"has no {names[0]} table: it was cut off, or skymap cannot read its layout")


def key_number(keys: dict[str, Any], name: str, default: float = nan) -> float:
    """A keyword's value, if it is a number."""
    return float(keys[name]) if isinstance(keys.get(name), (int, float)) else default


def word(cell: Any) -> str:
    """A cell of text, or a keyword's value, without its padding and in printable ASCII."""
    text = cell.decode("latin-1") if isinstance(cell, bytes) else str(cell)
    return "".join(c if " " <= c <= "~" else "?" for c in text.strip()[:68])
