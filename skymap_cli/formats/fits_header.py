"""The cards of a FITS header, read from the file's own bytes.

fitsio looks each card up again by its name, in which CFITSIO takes `#`, `?` and `*` for wildcards,
so one such name would make a whole header unreadable.
"""

import re
from typing import Any

_CARD = 80
_KEYWORD = re.compile(r"(?:HIERARCH +)?([^=]*?) *= *(?:'((?:[^']|'')*)'|([^/]*))")
_CONTINUED = re.compile(r"CONTINUE +'((?:[^']|'')*)'")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?", re.IGNORECASE)


def header_cards(hdu: Any) -> list[str]:
    """The cards of an HDU from `open_fits`, as text."""
    offsets = hdu.get_offsets()
    with open(hdu.get_filename(), "rb") as stream:
        stream.seek(offsets["header_start"])
        text = stream.read(offsets["data_start"] - offsets["header_start"]).decode("latin-1")
    return [text[start : start + _CARD].rstrip() for start in range(0, len(text), _CARD)]


def keywords(hdu: Any) -> dict[str, Any]:
    """The keywords that have a value, by their names in capitals and without `HIERARCH`."""
    keys: dict[str, Any] = {}
    name = ""
    for card in header_cards(hdu):
        if card.startswith(("COMMENT", "HISTORY", " ")):
            continue
        if found := _CONTINUED.match(card):
            if isinstance(keys.get(name), str):
                keys[name] = keys[name].removesuffix("&") + _text(found[1])
        elif (found := _KEYWORD.match(card)) and (found[2] is not None or found[3].strip()):
            name = found[1].upper()
            keys[name] = _value(found[3].strip()) if found[2] is None else _text(found[2])
    return keys


def _text(quoted: str) -> str:
    return quoted.replace("''", "'").rstrip()


def _value(word: str) -> object:
    if word in ("T", "F"):
        return word == "T"
    if not _REAL.fullmatch(word):
        return word
    return int(word) if word.lstrip("+-").isdigit() else float(word.upper().replace("D", "E"))
