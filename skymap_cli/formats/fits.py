"""Safe use of CFITSIO: it never sees a user's path, nor a file whose structure is unsound."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from math import prod
from typing import IO, Any

import fitsio
import numpy as np

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError, SkymapWarning

_BLOCK, _CARD, _MAX_STRING, _MAX_HISTORY = 2880, 80, 68, 72
"""The FITS standard's sizes, in bytes."""
_MAX_HEADER_BLOCKS = 1000
"""36,000 cards: past this a header has lost its END."""
_CONTINUED = "  "
_STRUCTURE = re.compile(rb"(BITPIX|NAXIS\d*|PCOUNT|GCOUNT) *= *([-+]?\d+) *(?:/|$)", re.DOTALL)
_VARIABLE_COLUMN = re.compile(rb"TFORM\d+ *= *' *\d*[PQ][A-Z](?!\(0\))")
_SIGNS_OF_DAMAGE = (
    *(OSError, ValueError, LookupError, TypeError),
    *(AttributeError, ArithmeticError, RuntimeError, SystemError),
)


def is_fits(stream: IO[bytes]) -> bool:
    """Whether a seekable stream starts as a FITS file does."""
    start = stream.read(9)
    stream.seek(0)
    return start == b"SIMPLE  ="


@contextmanager
def open_fits(stream: IO[bytes]) -> Iterator[Any]:
    """A `fitsio.FITS` on a stream from `open_input`. What fitsio raises becomes a clear error."""
    _check_structure(stream)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="fitsio")
            warnings.filterwarnings("ignore", category=fitsio.FITSRuntimeWarning)
            # CFITSIO reads brackets and more in a name as syntax; a descriptor has none.
            with fitsio.FITS(f"/dev/fd/{stream.fileno()}") as hdus:
                yield hdus
    except (SkymapError, SkymapWarning):
        raise
    except _SIGNS_OF_DAMAGE as error:
        cause = str(error).strip().partition("\n")[0]
        raise SkymapError(f"is a damaged FITS file ({cause}); make or fetch it again") from error
    finally:
        _forget_messages()


def _forget_messages() -> None:
    """Empty CFITSIO's stack of messages, which only a failing call does.

    If one quotes a damaged card, fitsio cannot decode it, and fails on the next file instead.
    """
    with suppress(UnicodeDecodeError), fitsio.FITS("mem://", "rw") as empty:
        empty.update_hdu_list()


def _check_structure(stream: IO[bytes]) -> None:
    """Walk the headers, so that no size in them can ask for more than the file holds."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    while stream.tell() < size:
        start = stream.tell()
        if start and stream.read(8) != b"XTENSION":
            stream.seek(start)
            if stream.read(_BLOCK).strip(b"\0 \r\n"):
                raise SkymapError(
                    f"has no FITS header at byte {start}: damaged, or two files joined"
                )
            break
        stream.seek(start)
        keys = _structure_keys(stream)
        axes = [keys.get(f"NAXIS{n + 1}", -1) for n in range(min(keys.get("NAXIS", 0), 999))]
        extra, groups = keys.get("PCOUNT", 0), keys.get("GCOUNT", 1)
        if "BITPIX" not in keys or min([*axes, extra, groups, keys.get("NAXIS", -1)]) < 0:
            raise SkymapError(f"has a damaged FITS header at byte {start}; make or fetch it again")
        length = abs(keys["BITPIX"]) // 8 * groups * (prod(axes) + extra) if axes else 0
        if stream.tell() + length > size or max(axes, default=0) > size:
            raise SkymapError("is a FITS file that was cut off; make or fetch it again")
        stream.seek(-(-length // _BLOCK) * _BLOCK, os.SEEK_CUR)
    stream.seek(0)


def _structure_keys(stream: IO[bytes]) -> dict[str, int]:
    keys: dict[str, int] = {}
    needs_heap = False
    for _ in range(_MAX_HEADER_BLOCKS):
        block = stream.read(_BLOCK)
        if len(block) < _BLOCK:
            break
        for offset in range(0, _BLOCK, _CARD):
            card = block[offset : offset + _CARD]
            if card.rstrip() == b"END":
                # With no heap to point into, plain numbers would be read as lengths of gigabytes.
                if needs_heap and not keys.get("PCOUNT"):
                    raise SkymapError("has a damaged FITS table; make or fetch it again")
                return keys
            if match := _STRUCTURE.match(card):
                keys.setdefault(match[1].decode(), int(match[2]))
            needs_heap = needs_heap or bool(_VARIABLE_COLUMN.match(card))
    raise SkymapError("is a FITS file that was cut off in a header; make or fetch it again")


def fits_text(text: str) -> str:
    """Text as FITS allows it: printable ASCII, accents dropped, short enough for one card."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = "".join(c if " " <= c <= "~" else "?" for c in letters).strip()[:_MAX_STRING]
    while len(plain) + plain.count("'") > _MAX_STRING:
        plain = plain[:-1]
    # A closing ampersand would announce a continuation card.
    return plain.rstrip("& ")


def _history_cards(line: str) -> list[str]:
    """A line cut between words, or after a comma, into cards; those that continue are indented."""
    cards = [""]
    for word in re.findall(r" ?[^ ,]{0,60},?", re.sub(r"[^ -~]", "?", line).strip()):
        if len(cards[-1] + word) > _MAX_HISTORY:
            cards.append(_CONTINUED)
        cards[-1] += word
    return cards


def read_history(header: Any) -> tuple[str, ...]:
    """The `HISTORY` lines of a header, with those that took several cards joined again."""
    lines: list[str] = []
    for record in header.records():
        if record["name"] == "HISTORY":
            text = str(record["value"]).rstrip()
            if lines and text.startswith(_CONTINUED):
                lines[-1] += text.removeprefix(_CONTINUED)
            else:
                lines.append(text)
    return tuple(lines)


class FitsBuilder:
    """A FITS file assembled in memory, so that it can go to a pipe or be written in one step."""

    def __init__(self) -> None:
        self._hdus = fitsio.FITS("mem://", "rw")
        self._rows_at: dict[int, bytes] = {}

    def add_image(
        self,
        image: Any,
        cards: Mapping[str, tuple[object, str]],
        name: str | None = None,
        history: tuple[str, ...] = (),
    ) -> None:
        """Add an image, or with None an empty primary. `cards` gives values and comments."""
        self._hdus.write(image, extname=name)
        hdu = self._hdus[-1]
        for key, (value, comment) in cards.items():
            if isinstance(value, float | np.floating):
                # `write_key` keeps 15 digits, so a map read back would not be the map written.
                card = f"{key:8}= {repr(float(value)).upper():>20}"
                card = f"{card} / {comment}" if comment else card
                self._hdus._FITS.write_record(hdu.get_extnum() + 1, card[:_CARD])
            else:
                plain = value.item() if isinstance(value, np.generic) else value
                hdu.write_key(key, fits_text(plain) if isinstance(plain, str) else plain, comment)
        for line in history:
            for card in _history_cards(line):
                hdu.write_history(card)

    def add_table(self, name: str, table: Table, units: Mapping[str, str]) -> None:
        """Add a binary table."""
        columns = {key: _storable(column) for key, column in table.items()}
        rows = np.empty(
            len(next(iter(columns.values()))),
            dtype=[(key, column.dtype, column.shape[1:]) for key, column in columns.items()],
        )
        for key, column in columns.items():
            rows[key] = column
        labels = [fits_text(units.get(key, "")) for key in table]
        if len(rows) and all(column.dtype.kind in "if" for column in columns.values()):
            # CFITSIO writes column by column, ten times slower than numpy lays out whole rows.
            self._hdus.create_table_hdu(rows, extname=name, units=labels)
            self._hdus[-1].resize(len(rows))
            start = self._hdus[-1].get_offsets()["data_start"]
            self._rows_at[start] = rows.astype(rows.dtype.newbyteorder(">")).tobytes()
        else:
            self._hdus.write(rows, extname=name, units=labels)

    def finish(self) -> bytes:
        """The bytes of the file."""
        self._hdus.reopen()
        data = bytearray(self._hdus.read_raw())
        self._hdus.close()
        for start, rows in self._rows_at.items():
            data[start : start + len(rows)] = rows
        return bytes(data)


def _storable(column: Any) -> Any:
    if column.dtype.kind == "U":
        texts = [fits_text(text) for text in column.tolist()]
        return np.array(texts, dtype=f"S{max([1, *map(len, texts)])}")
    return column.astype(np.int32) if column.dtype.kind == "i" else column
