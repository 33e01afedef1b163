"""A FITS binary table, read a part at a time straight from its file.

CFITSIO cannot read part of a cell, fitsio fails on the junk in real files' text columns, and a
table of spectra must be read again after its file has been closed.
"""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Ints, Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.fits_tables import as_floats, find_tables
from skymap_cli.readers.common.rows import require_few_enough

CHUNK_BYTES = 4 * 2**20
"""Larger reads are no faster."""
_SEEK_BYTES = 2048
"""Reading past fewer bytes than this costs less than another call to the system."""
_TYPES = {"L": "S1", "A": "S1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4"}
_TYPES |= {"D": ">f8", "C": "V8", "M": "V16", "P": "V8", "Q": "V16", "X": "V1"}
_SIZES = {code: np.dtype(kind).itemsize for code, kind in _TYPES.items()}
_FORM = re.compile(r" *(\d{0,10})([LABIJKEDCMPQX])")


class Column(NamedTuple):
    """Where a column lies in a row, and the number of its keywords, such as `TUNITn`."""

    number: int
    code: str
    offset: int
    end: int
    length: int
    """Values in a cell."""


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
        columns, offset = {}, 0
        for number in range(1, keys["TFIELDS"] + 1):
            form = _FORM.match(str(keys.get(f"TFORM{number}")).upper())
            if not form or hdu.get_exttype() != "BINARY_TBL":
                raise SkymapError(f"its {name} is not a binary table, which skymap needs")
            length = int(form[1] or 1)
            length = -(-length // 8) if form[2] == "X" else length
            column = Column(number, form[2], offset, offset + length * _SIZES[form[2]], length)
            if length:
                columns[str(keys.get(f"TTYPE{number}")).strip().upper()] = column
            offset = column.end
        if offset != keys["NAXIS1"]:
            raise SkymapError(f"the columns of its {name} do not fill a row; fetch it again")
        require_few_enough(keys["NAXIS2"])
        start = hdu.get_offsets()["data_start"]
        return cls(stream, name, keys, columns, start, keys["NAXIS2"], offset)

    def require(self, *names: str) -> None:
        """Refuse a table that lacks one of these columns, or whose cells vary in length."""
        if missing := [name for name in names if name not in self.columns]:
            raise SkymapError(
                f"has no {', '.join(missing)} column in {self.name}: skymap cannot read this layout"
            )
        if odd := [name for name in names if _TYPES[self.columns[name].code][0] == "V"]:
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

    def batches(self, rows: Ints) -> Iterator[Ints]:
        """Row numbers, few enough at a time to hold whole."""
        step = max(CHUNK_BYTES // max(self.row_bytes, 1), 1)
        return (rows[start : start + step] for start in range(0, len(rows), step))

    def cells(self, name: str, rows: Ints, first: int, stop: int) -> NDArray[Any]:
        """The numbers from `first` up to `stop` in each of these rows' cells."""
        column = self.columns[name]
        size = _SIZES[column.code]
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
        if _TYPES[column.code][0] in "SV":
            raise SkymapError(f"its {name} column does not hold numbers")
        values = np.ascontiguousarray(data).view(_TYPES[column.code])
        scale = key_number(self.keys, f"TSCAL{column.number}", 1)
        zero = key_number(self.keys, f"TZERO{column.number}", 0)
        if scale == 1 and zero == 0:
            return np.asarray(values)
        with np.errstate(all="ignore"):
            return np.asarray(values.astype(float) * scale + zero)

    def _scalars(self, name: str, data: NDArray[np.uint8], *, text: bool) -> NDArray[Any]:
        if not text:
            return as_floats(self._values(name, data), name)
        if self.columns[name].code not in "AL":
            return as_floats(self._values(name, data), name).astype("S24")
        ended = np.logical_or.accumulate(data == 0, axis=1)
        return np.where(ended, 0, data).astype(np.uint8).view(f"S{data.shape[1]}")[:, 0]

    def _key(self, name: str, default: Any) -> Any:
        if isinstance(default, bytes):
            return str(self.keys[name]).encode() if name in self.keys else default
        return key_number(self.keys, name, default)


def binary_tables(hdus: Any, stream: IO[bytes], name: str) -> list[BinaryTable]:
    """The tables of that name in a file that fitsio has open on `stream`."""
    return [BinaryTable.of(hdu, stream) for hdu in find_tables(hdus, name)]


def needed_table(hdus: Any, stream: IO[bytes], *names: str) -> BinaryTable:
    """The first table of one of these names."""
    for name in names:
        for table in binary_tables(hdus, stream, name):
            return table
    raise SkymapError(f"has no {names[0]} table: it was cut off, or skymap cannot read its layout")


def keywords(hdu: Any) -> dict[str, Any]:
    """The keywords of a header that have a value."""
    cards: Iterable[dict[str, Any]] = hdu.read_header_list()
    return {str(c["name"]).upper(): c["value"] for c in cards if c.get("value") is not None}


def key_number(keys: dict[str, Any], name: str, default: float = nan) -> float:
    """A keyword's value, if it is a number."""
    return float(keys[name]) if isinstance(keys.get(name), (int, float)) else default


def word(cell: Any) -> str:
    """A cell of text, or a keyword's value, without its padding and in printable ASCII."""
    text = cell.decode("latin-1") if isinstance(cell, bytes) else str(cell)
    return "".join(c if " " <= c <= "~" else "?" for c in text.strip()[:68])
