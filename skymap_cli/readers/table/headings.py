"""Which column of a plain table holds what, by the usual headings or by the user's word."""

import re
from collections.abc import Sequence

from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.clocks import TIME_UNITS
from skymap_cli.readers.table.columns import Column

_USUAL = {
    "time": "time t utc ut utctime timeutc utsecs timestamp datetime mjd jd unixtime unix seconds "
    "secs sec elapsed elapsedtime obstime dateobs",
    "date": "date utcdate dateutc day",
    "ra": "ra raj2000 ra2000 rightascension raicrs alpha crval2",
    "dec": "dec decj2000 dej2000 dec2000 declination decl de deicrs delta crval3",
    "glon": "glon l gl gall gallon galacticlongitude",
    "glat": "glat b gb galb gallat galacticlatitude",
    "scan": "scan scanid scannum scanno scannumber scanindex subscan sweep sweeps swpindex",
    "valid": "valid swpvalid insweep flagtrack",
    "diode": "diode cal calstate calon diodestate diodeon noisediode flagcal calflag",
    "dumps": "dumps ndumps ndump nsamps nsamp nsamples n",
}
_SIGNALS = (
    "signal|sig|power|totalpower|tp|flux|fluxdensity|intensity|amplitude|amp|counts|count|tant|ta"
    "|tb|antennatemperature|temperature|temp|voltage|volts|value|data"
)
_POLARISATIONS = r"xx|yy|ll|rr|lcp|rcp|xl|yr|left|right"
_CHANNEL = re.compile(
    rf"({_POLARISATIONS})\d?|(ch|chan|channel|pol|{_SIGNALS})(\d|[abxylrhv]|{_POLARISATIONS})"
)
_NEVER_SIGNALS = ("az", "el", "azimuth", "elevation", "alt", "altitude", "index", "id", "row", "")
ANGLE_UNITS = dict.fromkeys(("deg", "degree", "degrees", "d", "°"), "deg")
ANGLE_UNITS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hourangle"), "hour")
ANGLE_UNITS |= dict.fromkeys(("rad", "radian", "radians"), "rad")
_SUFFIXES = {*ANGLE_UNITS, *TIME_UNITS, "k", "mk", "jy", "mjy", "counts", "db", "dbm"}
_KNOWN = {name for names in _USUAL.values() for name in names.split()}
_MEMBER = re.compile(r".+\.(ra|dec|l|b|obstime)")
"""astropy writes a `SkyCoord` named `coord` as `coord.ra` and `coord.dec`."""
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def name_and_unit(heading: str) -> tuple[str, str]:
    """`RA (deg)`, `ra[deg]`, `Ra_deg` and R's `RA..deg.` all give `ra` and `deg`."""
    if (member := _MEMBER.fullmatch(heading)) and not _is_usual(_key(heading)):
        return member[1], ""
    if bracket := _BRACKETS.search(heading):
        return _key(_BRACKETS.sub("", heading)), bracket[1].strip()
    *words, last = re.split(r"[\s_/.-]+", heading.strip(" \t."))
    stem = _key("".join(words))
    if last.lower() in _SUFFIXES and _is_usual(stem):
        return stem, last
    whole = _key(heading)
    glued = re.fullmatch(r"(ra|dec|glon|glat)(deg|hrs?|hours|rad)", whole)
    return (glued[1], glued[2]) if glued else (whole, "")


def _key(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _is_usual(name: str) -> bool:
    return name in _KNOWN or bool(re.fullmatch(_SIGNALS, name) or _CHANNEL.fullmatch(name))


def familiarity(headings: Sequence[str]) -> int:
    """How many of the words in a line are usual headings."""
    return sum(_is_usual(name_and_unit(heading)[0]) for heading in headings)


def assign_roles(
    columns: list[Column], named: tuple[tuple[str, str], ...]
) -> tuple[dict[str, Column], list[Column]]:
    """The column of each role that the table fills, and the columns of signal."""
    names = [name_and_unit(column.heading)[0] for column in columns]
    given = [(role, _named(columns, names, word)) for role, word in named if word.lower() != "none"]
    places = {role: place for role, place in given if role != "signal"}
    signals = list(dict.fromkeys(place for role, place in given if role == "signal"))
    settled = {role for role, _ in named} | ({"ra", "dec"} if "glon" in places else set())
    for role, usual in _USUAL.items():
        free = [n for n in range(len(names)) if n not in (*places.values(), *signals)]
        found = [n for name in usual.split() for n in free if names[n] == name]
        if found and role not in settled:
            alike = [columns[n].heading for n in found if names[n] == names[found[0]]][:2]
            if len(alike) > 1 and (alike[0] == alike[1] or any(map(_MEMBER.fullmatch, alike))):
                raise _ask(f"two columns headed {' and '.join(sorted(set(alike)))}", role, columns)
            places[role] = found[0]
    if "time" not in places and "date" in places:
        places["time"] = places.pop("date")
    galactic = {"glon", "glat"} <= places.keys() and not {"ra", "dec"} <= places.keys()
    for role in ("time", *(("glon", "glat") if galactic else ("ra", "dec"))):
        if role not in places:
            raise _ask(f"no {role} column", role, columns)
    if not signals:
        signals = _usual_signals(columns, names, set(places.values()))
    return {role: columns[n] for role, n in places.items()}, [columns[n] for n in signals]


def _named(columns: list[Column], names: list[str], word: str) -> int:
    headings = [column.heading.strip() for column in columns]
    numbers = [str(place + 1) for place in range(len(columns))]
    for wanted, spellings in (
        (word, headings),
        (_key(word), list(map(_key, headings))),
        (name_and_unit(word)[0], names),
        (word, numbers),
    ):
        if wanted and wanted in spellings:
            return spellings.index(wanted)
    raise SkymapError(f"has no column {word}; give --column one of {_listed(columns)}")


def _usual_signals(columns: list[Column], names: list[str], taken: set[int]) -> list[int]:
    free = [n for n, name in enumerate(names) if n not in taken and name not in _NEVER_SIGNALS]
    plain = [n for n in free if names[n] == "signal"]
    channels = [n for n in free if _CHANNEL.fullmatch(names[n])]
    if channels and not plain:
        return channels
    # A temperature beside another signal is the weather's or the receiver's.
    likely = [n for n in free if re.fullmatch(_SIGNALS, names[n])]
    likely = [n for n in likely if not names[n].startswith("temp")] or likely
    found = plain or likely or [n for n in free if names[n] not in _KNOWN]
    if len(found) != 1:
        raise _ask("no column that is plainly the signal", "signal", columns)
    return found


def _listed(columns: list[Column]) -> str:
    headings = [column.heading.strip()[:24] or str(n + 1) for n, column in enumerate(columns)]
    return ", ".join(headings[:16]) + (", ..." if len(headings) > 16 else "")


def _ask(fault: str, role: str, columns: list[Column]) -> SkymapError:
    if not any(column.heading for column in columns):
        return SkymapError(
            f"is a table with no line of {len(columns)} headings; "
            f"number its columns from 1, as in --column {role}=N"
        )
    return SkymapError(
        f"is a table with {fault}; give --column {role}=NAME or its number, of {_listed(columns)}"
    )
