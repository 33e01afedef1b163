"""Writing FITS, and reading it safely: CFITSIO sees no user's path, nor a damaged structure."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from math import isfinite, prod
from typing import IO, Any

import numpy as np

from skymap_cli.formats.streams import second_name
from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError, SkymapWarning

Cards = Mapping[str, tuple[object, str]]
"""The value and the comment of each key."""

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
    import fitsio

    _check_structure(stream)
    with second_name(stream) as name, _explaining_damage(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="fitsio")
        warnings.filterwarnings("ignore", category=fitsio.FITSRuntimeWarning)
        with fitsio.FITS(name) as hdus:
            yield hdus


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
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
    import fitsio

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
    plain = _ascii(text)[:_MAX_STRING]
    while len(plain) + plain.count("'") > _MAX_STRING:
        plain = plain[:-1]
    # A closing ampersand would announce a continuation card.
    return plain.rstrip("& ")


def _ascii(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text.strip()
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "?" for c in letters).strip()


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
    """A FITS file as a sequence of pieces, so that it can go to a pipe or be written in one step.

    An image is not copied, but converted a few megabytes at a time as the pieces are taken.

    Not by fitsio, whose public calls round a number to 15 digits and put the date in a checksum.
    """

    def __init__(self) -> None:
        self._parts: list[tuple[bytes, Any]] = []

    def __iter__(self) -> Iterator[bytes | memoryview]:
        for header, data in self._parts:
            yield header
            yield from (piece.data for piece in _pieces(data))
            yield bytes(-prod(data.shape) * data.dtype.itemsize % _BLOCK)

    def add_image(
        self, image: Any, cards: Cards, name: str | None = None, history: tuple[str, ...] = ()
    ) -> None:
        """Add an image, or with None an empty primary. `cards` gives values and comments."""
        data = np.empty(0, np.int16) if image is None else image
        bits = 8 * data.dtype.itemsize * (-1 if data.dtype.kind == "f" else 1)
        keys = self._opening("IMAGE", bits, () if image is None else data.shape[::-1])
        lines = [f"HISTORY {card}" for line in history for card in _history_cards(line)]
        named = {"EXTNAME": (name, "")} if name else {}
        self._add({**keys, **named, **cards}, lines, data)

    def add_table(self, name: str, table: Table, units: Mapping[str, str]) -> None:
        """Add a binary table. A column may have a vector in each row."""
        columns = {key: _storable(column) for key, column in table.items()}
        rows = np.empty(
            len(next(iter(columns.values()))),
            [(key, each.dtype.newbyteorder(">"), each.shape[1:]) for key, each in columns.items()],
        )
        keys = self._opening("BINTABLE", 8, (rows.itemsize, len(rows)))
        keys["TFIELDS"] = len(columns), ""
        for number, (key, column) in enumerate(columns.items(), 1):
            rows[key] = column
            keys[f"TTYPE{number}"] = key, ""
            keys[f"TFORM{number}"] = _form(table[key], column), ""
            if units.get(key):
                keys[f"TUNIT{number}"] = units[key], ""
        self._add(keys | {"EXTNAME": (name, "")}, [], rows)

    def finish(self) -> bytes:
        """The bytes of the file."""
        return b"".join(self)

    def _opening(
        self, kind: str, bits: int, axes: tuple[int, ...]
    ) -> dict[str, tuple[object, str]]:
        keys: dict[str, object] = {"XTENSION": kind} if self._parts else {"SIMPLE": True}
        keys |= {"BITPIX": bits, "NAXIS": len(axes)}
        keys |= {f"NAXIS{number}": length for number, length in enumerate(axes, 1)}
        keys |= {"PCOUNT": 0, "GCOUNT": 1} if self._parts else {"EXTEND": True}
        return {key: (value, "") for key, value in keys.items()}

    def _add(self, keys: Cards, history: list[str], array: Any) -> None:
        data_sum = 0
        for piece in _pieces(array):
            data_sum = _word_sum(piece, data_sum)
        cards = [_card(key, *entry) for key, entry in keys.items()]

        def header(checksum: str) -> bytes:
            sums = [_card("CHECKSUM", checksum, "of this HDU")]
            sums += [_card("DATASUM", str(data_sum), "of its data")]
            text = "".join(f"{card:{_CARD}.{_CARD}}" for card in [*cards, *sums, *history, "END"])
            return text.encode("ascii", "replace") + b" " * (-len(text) % _BLOCK)

        total = _word_sum(np.frombuffer(header("0" * 16), np.uint8), data_sum)
        self._parts.append((header(_checksum_text(total)), array))


def _pieces(array: Any) -> Iterator[Any]:
    """The big-endian bytes of whatever slices into arrays. All but the last hold whole words."""
    step = 4 * (1 + 2**18 // max(prod(array.shape[1:]), 1))
    for start in range(0, array.shape[0], step):
        piece = np.asarray(array[start : start + step], array.dtype.newbyteorder(">"), "C")
        yield piece.reshape(-1).view(np.uint8)


def _card(key: str, value: object, comment: str) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        text = "'{:8}'".format(fits_text(value).replace("'", "''")).ljust(20)
    elif isinstance(value, bool):
        text = "T" if value else "F"
    else:
        # FITS has no word for NaN; a blank says that the value is unknown.
        text = repr(value).upper() if isinstance(value, int | float) and isfinite(value) else ""
    return f"{key:8}= {text:>20}" + (f" / {comment}" if comment else "")


def _storable(column: Any) -> Any:
    if column.dtype.kind == "U":
        texts = [_ascii(text) for text in column.tolist()]
        return np.array(texts, dtype=f"S{max([1, *map(len, texts)])}")
    if column.dtype.kind == "b":
        return np.where(column, b"T", b"F")
    return column.astype(np.int32) if column.dtype.kind in "iu" else column


def _form(column: Any, stored: Any) -> str:
    """TFORM: the count, unless it is one number, and the type."""
    if column.dtype.kind in "US":
        return f"{stored.itemsize}A"
    letter = {"S1": "L", "i4": "J", "f4": "E", "f8": "D"}[stored.dtype.str[1:]]
    return f"{prod(column.shape[1:])}{letter}" if column.ndim > 1 else letter


def _word_sum(data: Any, start: int = 0) -> int:
    """The ones' complement sum of 32-bit words (FITS standard 4.0, Appendix J)."""
    whole = len(data) // 4 * 4
    total = start + int(data[:whole].view(">u4").sum(dtype=np.uint64))
    total += int.from_bytes(data[whole:].tobytes().ljust(4, b"\0"))
    return total and (total - 1) % 0xFFFFFFFF + 1


def _checksum_text(total: int) -> str:
    """The 16 letters and digits that, in place of zeros, bring a sum to all ones."""
    quarters = []
    for byte in (~total & 0xFFFFFFFF).to_bytes(4):
        codes = [ord("0") + byte // 4 + extra for extra in (byte % 4, 0, 0, 0)]
        for first in (0, 2):
            while not bytes(codes[first : first + 2]).isalnum():
                codes[first], codes[first + 1] = codes[first] + 1, codes[first + 1] - 1
        quarters.append(codes)
    text = bytes(codes[place] for place in range(4) for codes in quarters).decode()
    # The value starts in a card's twelfth column, one before a word does.
    return text[-1] + text[:-1]
