"""Positions as people write them, on the command line or in a file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from math import degrees
from typing import NamedTuple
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
_REGION = re.compile(
    r"(?:^|;)\s*(?:[-+]?(?:circle|point|ellipse|box|annulus|polygon)\s*\(|"
    r"(?:fk[45]|icrs|galactic|ecliptic|image|physical)\s*;?\s*[-+]?(?:circle|point|ellipse|box)\s)",
    re.IGNORECASE | re.MULTILINE,
)
_AXES = {
    "J2000": ("ra|rightascension", "declination|decl|dec|de"),
    "galactic": ("glon|l", "glat|b"),
    "horizon": ("azimuth|az", "elevation|el|alt"),
}
"""The headings of the two angles in each frame. A table that has several is read by the first."""
_NOTES = r"(icrs|fk[45]|[bj]?(?:19|20)\d\d0?|b?50)?(deg(?:rees?)?|h(?:rs?|ours?)?|rad(?:ians?)?)?"
"""What a heading may add to its name: a frame, and a unit."""
_SPELLING = re.compile(r"h:?m:?s|d:?m:?s|hh\W?mm\W?ss|dd\W?mm\W?ss|[\W_]")
_NAMES = ("name", "source", "id", "mainid", "object", "target")
_EQUINOXES = ("equinox", "frame", "radesys")
_STATED_EQUINOX = re.compile(r"^#\s*(?:equinox|frame|radesys)\s*[=:]\s*(\S+)", re.IGNORECASE | re.M)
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


def _position(ra: str, dec: str, name: str = "", usual: str = "hour") -> Position:
    name = "".join(c if c.isprintable() else " " for c in name).strip()
    position = Position(_degrees(ra, usual), _degrees(dec, "deg"), name)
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
            columns = (table[name].tolist() for name in ("RA", "DEC", "NAME", "FRAME"))
            positions = list(map(Position, *columns))
        else:
            # Normalising mends full-width digits, but parts the sign of an arcsecond in two.
            positions = list(_in_text(normalize("NFKC", decode(data)).replace("′′", "″")))
        if not positions:
            raise SkymapError(f"holds no positions; {_FORMS}, one a line")
        return positions


class _Layout(NamedTuple):
    """What the headings of a table say."""

    separator: str | None
    frame: str
    angles: tuple[int, int]
    units: tuple[str, str]
    equinox: str
    name_column: int | None
    equinox_column: int | None


def _in_text(text: str) -> Iterator[Position]:
    if _REGION.search(text):
        from skymap_cli.formats.regions import region_centres

        yield from region_centres(text)
        return
    equinox = stated[1] if (stated := _STATED_EQUINOX.search(text)) else ""
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;")]
    lines = [(n, line) for n, line in lines if not line.lstrip().startswith("#")]
    layout = None
    for at, (_, line) in enumerate(lines[:_MOST_TITLES]):
        if layout := _layout(line, equinox):
            lines = lines[at + 1 :]
            if lines and _UNITS.fullmatch(lines[0][1]):
                del lines[0]
            break
    for number, line in lines:
        try:
            yield _in_row(line, layout) if layout else _in_j2000(parse_position(line), equinox)
        except SkymapError as error:
            raise SkymapError(f"line {number}: {error}") from error


def _layout(line: str, equinox: str) -> _Layout | None:
    """None if the line is no heading."""
    line = re.sub(r" (?=[(\[])", "", line)
    separator = find_separator([line], range(2, len(line)))[0]
    words = [_SPELLING.sub("", word.lower()) for word in split_cells(line, separator)]
    for frame, axes in _AXES.items():
        lon, lat = (
            [(n, m) for n, w in enumerate(words) if (m := re.fullmatch(f"(?:{axis}){_NOTES}", w))]
            for axis in axes
        )
        if lon and lat:
            (x, first), (y, second) = lon[0], lat[0]
            name, column = (
                next((words.index(word) for word in known if word in words), None)
                for known in (_NAMES, _EQUINOXES)
            )
            units = (first[2] or "")[:1], (second[2] or "")[:1]
            return _Layout(separator, frame, (x, y), units, first[1] or equinox, name, column)
    return None


def _in_row(line: str, layout: _Layout) -> Position:
    cells = dict(enumerate(cell.strip() for cell in split_cells(line, layout.separator)))
    if len(cells) <= max(layout.angles):
        raise SkymapError("has fewer cells than there are headings")
    words = []
    for column, unit in zip(layout.angles, layout.units, strict=True):
        # A cell that holds a comma is not separated by one, so that is a decimal comma.
        word = cells[column].replace(",", ".").replace("−", "-")
        if unit in ("h", "r") and _DECIMAL.fullmatch(word):
            word = repr(float(word) * 15 if unit == "h" else degrees(float(word)))
        words.append(word)
    name, equinox = (
        "" if column is None else cells.get(column, "")
        for column in (layout.name_column, layout.equinox_column)
    )
    usual = "hour" if layout.frame == "J2000" else "deg"
    position = _position(words[0], words[1], name.removeprefix("'"), usual)
    if layout.frame == "horizon":
        return replace(position, frame="horizon")
    frame = "galactic" if layout.frame == "galactic" else layout.equinox or equinox or "J2000"
    return _in_j2000(position, frame)


def _in_j2000(position: Position, frame: str) -> Position:
    """From a frame such as `galactic`, `FK4` or `B1950`. With none, the position is as it is."""
    if not frame:
        return position
    word = {"FK5": "2000", "ICRS": "2000", "FK4": "1950", "50": "1950", "B50": "1950"}.get(
        frame.upper(), frame.upper()
    )
    year = re.fullmatch(r"([BJ]?)((?:1[89]|20)\d\d(?:\.\d*)?)0?", word)
    if not year and word != "GALACTIC":
        raise SkymapError(f"{frame[:20]!r} is no frame or equinox that skymap knows; {_FORMS}")
    if year and float(year[2]) == 2000:
        return replace(position, frame="J2000")
    from astropy.coordinates import FK4, FK5, Galactic, SkyCoord

    stated = Galactic()
    if year:
        # The FITS standard takes an equinox before 1984 for FK4's.
        old = year[1] == "B" or (not year[1] and float(year[2]) < 1984)
        stated = FK4(equinox=f"B{year[2]}") if old else FK5(equinox=f"J{year[2]}")
    j2000 = SkyCoord(position.ra, position.dec, unit="deg", frame=stated).transform_to(
        FK5(equinox="J2000")
    )
    return Position(float(j2000.ra.deg), float(j2000.dec.deg), position.name, "J2000")
