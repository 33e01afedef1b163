"""Text as it arrives from telescopes, Windows and spreadsheets, and the numbers in it."""

import os
import re
import unicodedata
from contextlib import suppress
from typing import IO

import numpy as np

from skymap_cli.formats.text import decode
from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_TEXT_BYTES, require_within
from skymap_cli.model.wording import counted

CELL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
"""A spreadsheet's #N/A or #VALUE!, which starts no comment."""
_LOOK_ALIKES = str.maketrans({"\ufeff": "", "\u200b": "", "−": "-", "–": "-", "″": '"', "º": "°"})
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)


def read_text(stream: IO[bytes]) -> str:
    """The text of a file in any Unicode encoding or Windows-1252, with plain line ends."""
    size = stream.seek(0, os.SEEK_END)
    require_within(size, MAX_TEXT_BYTES, "bytes of text", "split the observation")
    stream.seek(0)
    text = decode(stream.read())
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES))
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")


def number(word: str) -> float:
    """The value of a word, NaN if it is not a number. Fortran's `1.5D3` is one."""
    word = word.strip()
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else np.nan


def numbers(words: list[str]) -> Floats:
    """The value of each word, NaN for one that is not a number."""
    try:
        return np.array(words, dtype=np.float64)
    except ValueError:
        return np.array([number(word) for word in words])


def number_rows(lines: list[str], width: int, name: str) -> Floats:
    """Lines of `width` numbers between blanks, as an array. A word that is no number is NaN.

    A line with more or fewer words is dropped, since its columns cannot be told.
    """
    if not lines:
        raise SkymapError("has headings but no rows; fetch it again")
    with suppress(ValueError):
        clean = np.loadtxt(lines, comments=None, ndmin=2)
        if clean.shape[1] == width:
            return clean
    whole = [words for words in map(str.split, lines) if len(words) == width]
    if len(whole) <= len(lines) / 2:
        raise SkymapError(
            f"has headings for {width} columns, but most rows have more or fewer; "
            "keep every column, with plain numbers and no thousands separators"
        )
    warn_of_broken_rows(len(lines) - len(whole), name)
    return numbers([word for words in whole for word in words]).reshape(-1, width)


def warn_of_broken_rows(count: int, name: str) -> None:
    """Count the rows that were dropped because they could not be read, if there are any."""
    if count:
        warn(f"{name}: dropped {counted(count, 'row')} cut off or damaged")
