"""Text as people and spreadsheets write it: its encoding, its cells, and sexagesimal angles."""

import codecs
import csv
import re
from collections import Counter
from contextlib import suppress

_BYTE_ORDER_MARKS = {"utf-32": codecs.BOM_UTF32, "utf-16": codecs.BOM_UTF16}
_COMMA_NUMBERS = re.compile(r"\s*(?:[-+]?[\d:.T-]+(?:,\d+)?(?:[eE][-+]?\d+)?(?:\s+|$))+")
_PART = r"(\d\d?(?:[.,]\d*)?)"
SEXAGESIMAL = re.compile(
    rf"^([-+]?)\s*(?:{_PART}\s*h|(\d{{1,3}})\s*([:hd°\s])\s*{_PART}"
    rf"(?:\s*[:m'′\s]\s*{_PART})?[:ms'\"′″]?)$",
    re.IGNORECASE,
)


def decode(data: bytes) -> str:
    """Text in any Unicode encoding, or else in Windows-1252."""
    for encoding, mark in _BYTE_ORDER_MARKS.items():
        if data.startswith((mark, mark[::-1])):
            return data.decode(encoding, errors="replace")
    for zeros, encoding in ((data[1:200:2], "utf-16-le"), (data[:200:2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) > 0:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Only a name can be spelled wrongly by this guess: digits are the same in every code page.
        return data.decode("cp1252", errors="replace")


def split_cells(line: str, separator: str | None) -> list[str]:
    """The cells of a line, without their quotes. No separator means blanks."""
    if '"' in line:
        with suppress(csv.Error):
            spaced = line if separator else line.replace("\t", " ").strip()
            return next(csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True))
    return line.split(separator)


def find_separator(lines: list[str], widths: range) -> tuple[str | None, int]:
    """The separator that splits most lines into one of `widths` cells, and which; 0 if none."""
    between_blanks = sum(
        len(words) >= widths.start and all(map(_COMMA_NUMBERS.fullmatch, words))
        for words in map(str.split, lines)
    )
    decimal_commas = between_blanks > len(lines) / 2
    for separator in (";", "\t", "|", None) if decimal_commas else (";", "\t", "|", ",", None):
        counts = Counter(len(split_cells(line, separator)) for line in lines)
        for width, count in counts.most_common(1):
            if width in widths and count > len(lines) / 2:
                return separator, width
    return None, 0


def sexagesimal(word: str) -> tuple[float, str] | None:
    """The value of 05:34:31.9, 5h34m or 5.5h, and its unit if it is marked: `hour` or `deg`."""
    if not (found := SEXAGESIMAL.match(word.strip())):
        return None
    sign, hours, whole, mark, *rest = found.groups("")
    units, minutes, seconds = (float(p.replace(",", ".") or 0) for p in (hours or whole, *rest))
    # 60 itself is what a logger's rounding makes of 59.96.
    if max(minutes, seconds) > 60:
        return None
    unit = {"": "hour", "h": "hour", "d": "deg", "°": "deg"}.get(mark.lower(), "")
    return (units + minutes / 60 + seconds / 3600) * (-1 if sign == "-" else 1), unit


def whole_ranges(text: str) -> tuple[tuple[int, int], ...]:
    """The first and last of each range in `3,7-9`. Anything else raises ValueError."""
    ranges = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,15})\s*(?:[-:]\s*([0-9]{1,15})\s*)?", part)
        if not found or int(found[1]) > int(found[2] or found[1]):
            raise ValueError(f"must be numbers and rising ranges, such as 3,7-9; not {text!r}")
        ranges.append((int(found[1]), int(found[2] or found[1])))
    return tuple(ranges)


def site_from(north: str, east: str, height: str = "") -> tuple[float, float, float]:
    """Latitude and longitude in degrees, and height in metres. Anything else raises ValueError."""
    given = ",".join(filter(None, (north, east, height)))[:60]
    try:
        metres = float(height.strip().removesuffix("m").replace(",", ".") or 0)
        site = _site_angle(north, "NS"), _site_angle(east, "EW"), metres
    except ValueError:
        raise ValueError(
            f"must be in degrees and metres, as 42.36,-71.09,20 is; not {given!r}"
        ) from None
    if not (abs(site[0]) <= 90 and abs(site[1]) <= 360 and abs(metres) <= 10_000):
        raise ValueError(f"must be a place on Earth, with the latitude first; not {given!r}")
    return site


def _site_angle(word: str, sides: str) -> float:
    """Degrees of `-71.09`, `71.09 W` or `71:05:24W`, with `sides` NS or EW."""
    word = word.replace("−", "-").replace(",", ".").strip()
    # After minutes, a small s stands for seconds.
    side = "" if re.search(r"m[\d. ]+s$", word) else word[-1:].upper()
    if side and side in sides and word[0] not in "+-":
        return _site_angle(f"{'+-'[sides.index(side)]}{word[:-1]}", sides)
    found = sexagesimal(word)
    return (
        found[0] if found and found[1] != "hour" else float(word.removesuffix("deg").rstrip(" °"))
    )
