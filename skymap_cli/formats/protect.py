"""An observation cannot be made again, so no product may be written over one."""

import os
import zlib
from collections.abc import Iterable
from contextlib import suppress

from skymap_cli.formats.streams import check_output, is_file_output
from skymap_cli.model.errors import SkymapError

_LOOKED_AT = 2**16
_FEWEST_ROWS = 10
"""Fewer make no map, and may be a user's own small table of results."""
_OUR_TEXT = (
    "AP_FLUX",
    "INPUT,STATUS",
    "VELOCITY,FREQUENCY,SIGNAL,SIGNAL_ERR",
    "VELOCITY     FREQUENCY        SIGNAL    SIGNAL_ERR",
    "J2000 degrees;",
    " degrees; fluxes in ",
    "# Region file",
    "<?xml",
    "%PDF",
)
"""What the first line of each of our own products holds."""


def check_product(path: str, inputs: Iterable[str] = ()) -> None:
    """`check_output`, and a refusal to replace raw data, whether or not they are an input."""
    check_output(path, inputs)
    if is_file_output(path) and os.path.isfile(path) and _is_raw(_start(path)):
        raise SkymapError(f"{path}: holds a raw observation; write to another name, or remove it")


def _start(path: str) -> bytes:
    with suppress(OSError, zlib.error), open(path, "rb") as stream:
        start = stream.read(_LOOKED_AT)
        if start.startswith(b"\x1f\x8b"):
            return zlib.decompressobj(wbits=31).decompress(start, _LOOKED_AT)
        return start
    return b""


def _is_raw(start: bytes) -> bool:
    """By looks alone: a reader might need options, or take minutes, and a damaged file counts."""
    if start.startswith(b"SIMPLE  ="):
        tables = b"BINTABLE" in start or start[160:190].split() == [b"NAXIS", b"=", b"0"]
        return tables and b"SKYMAPV =" not in start
    if start[257:262] == b"ustar":
        return True
    from skymap_cli.formats.text import decode

    first, *lines = decode(start).lstrip().splitlines() or [""]
    if first.startswith(("{", "[")) or any(mark in first for mark in _OUR_TEXT):
        return False
    # A row of data is mostly digits, whatever its separator and its way of writing a date.
    rows = sum(sum(map(str.isdigit, line)) > 2 * sum(map(str.isalpha, line)) for line in lines)
    return rows >= max(_FEWEST_ROWS, len(lines) / 4)
