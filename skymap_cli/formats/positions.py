"""Positions as people write them, on the command line or in a file."""

import re
from collections.abc import Iterator
from unicodedata import normalize

from skymap_cli.formats.fits import is_fits
from skymap_cli.formats.sources import sources_from
from skymap_cli.formats.streams import open_input
from skymap_cli.formats.text import decode, find_separator, sexagesimal, split_cells
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_TEXT_BYTES
from skymap_cli.model.sources import Position

_LAST = r"\d+(?:\.\d*)?"
_DECIMAL = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?=[d°]?$)", re.IGNORECASE)
_SPACED = re.compile(rf"(\d+\s+\d+\s+{_LAST})\s+([-+]?\d+\s+\d+\s+{_LAST})(?:\s+(.*))?")
_REGION = re.compile(r"(?:circle|point|ellipse|box)\(([^,]+),([^,)]+)[^#]*(?:#.*text=\{(.*?)\})?")
_OTHER_FRAMES = re.compile(
    r"(?:^|;)\s*(image|physical|fk4|b1950|galactic|ecliptic)\s*(?:;|$)", re.M
)
_HEADINGS = {
    "ra": ("ra", "raj2000", "_raj2000", "ra_deg"),
    "dec": ("dec", "de", "dej2000", "_dej2000", "decj2000", "dec_deg"),
    "name": ("name", "source", "id", "main_id"),
}
_MOST_TITLES = 10
"""Lines that may stand above the headings of a table."""
_UNITS = re.compile(r"(?:\W|\b(?:deg|degrees?|j2000|h:?m:?s|d:?m:?s)\b)*", re.IGNORECASE)
"""A row under the headings. Any other unit, as hours, is refused and not taken for degrees."""
_FORMS = "write J2000 RA,DEC as 83.633,22.015 (degrees) or 05:34:31.9,+22:00:52"


def parse_position(text: str) -> Position:
    """`RA,DEC` or `RA DEC`, then an optional name. A sexagesimal RA is in hours unless marked."""
    text = text.replace("−", "-").strip()
    if "," in text:
        words = [word.strip() for word in text.split(",", 2)]
    elif spaced := _SPACED.fullmatch(text):
        words = [word for word in spaced.groups() if word]
    else:
        words = text.split(maxsplit=2)
        # `05 34 +22 01` would otherwise pass for 5°, 34° and a name.
        if len(words) == 3 and re.fullmatch(r"[-+\d.]+\s[-+\d.\s]+", words[2]):
            words = []
    if len(words) < 2:
        raise SkymapError(f"{text[:60]!r} is not a position; {_FORMS}")
    return _position(*words)


def _position(ra: str, dec: str, name: str = "") -> Position:
    name = "".join(c if c.isprintable() else " " for c in name).strip()
    position = Position(_degrees(ra, "hour"), _degrees(dec, "deg"), name)
    if not (0 <= position.ra <= 360 and abs(position.dec) <= 90):
        raise SkymapError(f"{ra},{dec} is not on the sky; {_FORMS}")
    return position


def _degrees(word: str, usual: str) -> float:
    word = word.replace("−", "-").strip()
    if decimal := _DECIMAL.match(word):
        return float(decimal[0])
    if (found := sexagesimal(word)) and (usual, found[1]) != ("deg", "hour"):
        return found[0] * (15 if (found[1] or usual) == "hour" else 1)
    raise SkymapError(f"{word[:60]!r} is not an angle; {_FORMS}")


def read_positions(path: str) -> list[Position]:
    """The positions in a list, a table with RA and DEC headings, DS9 regions or a source table."""
    with open_input(path) as stream:
        data = b"" if is_fits(stream) else stream.read(MAX_TEXT_BYTES)
        if not data or data.lstrip().startswith(b"["):
            stream.seek(0)
            table = sources_from(stream)
            positions = list(map(Position, *(table[k].tolist() for k in ("RA", "DEC", "NAME"))))
        else:
            # Normalising mends full-width digits, but parts the sign of an arcsecond in two.
            positions = list(_in_text(normalize("NFKC", decode(data)).replace("′′", "″")))
        if not positions:
            raise SkymapError(f"holds no positions; {_FORMS}, one a line")
        return positions


def _in_text(text: str) -> Iterator[Position]:
    if _REGION.search(text):
        if frame := _OTHER_FRAMES.search(text):
            raise SkymapError(f"has regions in {frame[1]} coordinates; save them as fk5 or icrs")
        for line in text.splitlines():
            if not line.lstrip().startswith(("#", "-")) and (region := _REGION.search(line)):
                yield _position(*region.groups(""))
        return
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;")]
    lines = [(n, line) for n, line in lines if not line.lstrip().startswith("#")]
    columns: list[int] = []
    separator = None
    for at, (_, line) in enumerate(lines[:_MOST_TITLES]):
        columns, separator = _headings(line)
        if columns:
            lines = lines[at + 1 :]
            if lines and _UNITS.fullmatch(lines[0][1]):
                del lines[0]
            break
    for number, line in lines:
        try:
            yield _in_row(line, columns, separator) if columns else parse_position(line)
        except SkymapError as error:
            raise SkymapError(f"line {number}: {error}") from error


def _headings(line: str) -> tuple[list[int], str | None]:
    """The columns of RA, Dec and any name, and their separator; none if this is no heading."""
    separator = find_separator([line], range(2, len(line)))[0]
    words = [word.strip().lower() for word in split_cells(line, separator)]
    found = {
        role: next((words.index(name) for name in names if name in words), None)
        for role, names in _HEADINGS.items()
    }
    if found["ra"] is None or found["dec"] is None:
        return [], separator
    return [column for column in found.values() if column is not None], separator


def _in_row(line: str, columns: list[int], separator: str | None) -> Position:
    cells = split_cells(line, separator)
    if len(cells) <= max(columns[:2]):
        raise SkymapError("has fewer cells than there are headings")
    ra, dec, *name = (cells[column] for column in columns if column < len(cells))
    # A cell that holds a comma is not separated by one, so that is a decimal comma.
    return _position(ra.replace(",", "."), dec.replace(",", "."), "".join(name).removeprefix("'"))
