"""What a heading says: the column's name, its unit, and its frame or time zone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

from skymap_cli.readers.common.clocks import TIME_UNITS
from skymap_cli.readers.common.zones import OFFSET, PLACE, is_zone

ABSOLUTE_TIMES = "mjd jd unixtime unix unixtimestamp utc ut utctime timeutc"
USUAL = {
    "time": "time t utc ut utctime timeutc utsecs timestamp datetime mjd jd unixtime unix seconds "
    "secs sec elapsed elapsedtime obstime dateobs epoch localtime unixtimestamp isotime millis "
    "decimalyear decyear",
    "date": "date utcdate dateutc day",
    "ra": "ra rightascension alpha crval2",
    "dec": "dec declination decl de delta crval3",
    "glon": "glon glong l gl gall gallon gallong galacticlongitude galacticl lii",
    "glat": "glat b gb galb gallat galacticlatitude galacticb bii",
    "scan": "scan scanid scannum scanno scannumber scanindex subscan sweep sweeps swpindex",
    "valid": "valid swpvalid insweep flagtrack",
    "diode": "diode cal calstate calon diodestate diodeon noisediode flagcal calflag",
    "dumps": "dumps ndumps ndump nsamps nsamp nsamples n",
    "az": "az azimuth azi azim azimut",
    "el": "el elevation elev elevatio ele alt altitude za zenithangle zenithdistance",
    "ha": "ha hourangle lha",
    "frame": "radesys radecsys frame coordsys",
    "equinox": "equinox",
    "zone": "timezone tz utcoffset zone offset",
    "object": "object source target",
}
"""The names of each role's column, the likeliest first."""
ROLE_OF = {name: role for role, names in USUAL.items() for name in names.split()}
POWERS = "signal|sig|power|pwr|totalpower|totalpwr|tp|flux|fluxdensity|intensity|amplitude|counts"
POWERS += "|tant|tb|antennatemperature|antennatemp"
VAGUE = "amp|count|ta|voltage|volts|value|data"
"""Names of a signal that a logger also gives to its supply, its counters and the air."""
_SIGNALS = f"{POWERS}|{VAGUE}|temperature|temp"
_POLARISATIONS = r"xx|yy|ll|rr|lcp|rcp|xl|yr|left|right"
CHANNEL = re.compile(
    rf"({_POLARISATIONS})\d?|(ch|chan|channel|pol|{_SIGNALS})(\d|[abxylrhv]|{_POLARISATIONS})"
)
ANGLE_UNITS = dict.fromkeys(("deg", "degs", "degree", "degrees", "d", "°", "dms"), "deg")
ANGLE_UNITS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hourangle", "hms"), "hour")
ANGLE_UNITS |= dict.fromkeys(("rad", "radian", "radians"), "rad")
UNSTATED_ZONES = ("local", "localtime", "lt", "lst", "sidereal")
"""Clocks that are not UTC, and do not say how far from it they are."""

_UNITS = {*ANGLE_UNITS, *TIME_UNITS, "k", "mk", "jy", "mjy", "counts"}
_DECIBELS = r"db(?:fs|m|mw|w|[uμm]?v|[ukcri]|rel|adu|counts?|jy)?(?:hz)?|de[cz]ibels?"
_FRAME = r"[bj]?(?:19|20)\d\d(?:\.\d+)?|b?50|fk[45]|icrs|app|apparent|(?:of)?date|j?now|eod"
_SYSTEMS = {"app": "GAPPT", "apparent": "GAPPT"}
_SYSTEMS |= dict.fromkeys(("date", "ofdate", "now", "jnow", "eod"), "DATE")
_OWN_UNITS = {"millis": "ms"}
_FILLERS = ("of", "in", "mean", "equinox", "epoch", "time", "decimal")
_GLUED = re.compile(
    rf"(ra|dec?|glon|glat|az|el|alt|ha)({_FRAME})?(deg|hrs?|hours|rad)?|(.+?)({_DECIBELS})"
)
_WORD = re.compile(
    rf"(?i:(?:UTC?|GMT){OFFSET.pattern})|{PLACE.pattern}|[BJbj]?\d{{4}}\.\d+|[^\W_]+|°"
)
_MEMBER = re.compile(r".+\.(ra|dec|l|b|az|alt|ha|obstime)")
"""astropy writes a `SkyCoord` named `coord` as `coord.ra` and `coord.dec`."""
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*(?:\([^()]*\))?)\)")
_MAX_WORDS = 8
"""A longer heading is prose, and is not searched for a name."""


@dataclass(frozen=True)
class Heading:
    """The parts of a heading, each empty if it is not there."""

    name: str
    """In small letters and digits alone."""
    unit: str = ""
    system: str = ""
    equinox: str = ""
    zone: str = ""
    member: bool = False
    """Whether it is a part of one of astropy's objects."""


@lru_cache(maxsize=4096)
def parse_heading(text: str, *more: str) -> Heading:
    """`RA (deg)`, `ra[deg]`, `Ra_deg` and R's `RA..deg.` all give the name `ra` and the unit `deg`.

    `more` is what the table says of the column elsewhere, and overrules the heading.
    """
    notes: list[str] = []
    if (member := _MEMBER.fullmatch(text)) and not _is_usual(key_of(text)):
        heading = Heading(member[1], member=True)
    else:
        bare = _BRACKETS.sub(" ", text)
        name, notes = _name_and_notes(bare) or _name_and_notes(_parted(bare)) or (key_of(bare), [])
        heading = Heading(
            name, _OWN_UNITS.get(name, ""), zone="local" if name == "localtime" else ""
        )
        notes += [square or round_ for square, round_ in _BRACKETS.findall(text)][::-1]
    for note in (*notes, *more):
        heading = _with_note(heading, note.strip())
    return heading


def as_role(text: str, role: str) -> str:
    """An unusual heading as the usual one of its role, with its unit, frame or zone kept."""
    name = USUAL[role].split()[0]
    words = [found[0] for found in _WORD.finditer(_parted(_BRACKETS.sub(" ", text)))]
    words += re.findall(r"[^\W\d](?:19)?(50)$", words[0] if words else "")
    notes = [word for word in words if _qualifies(word, name)]
    notes += [word for word in words[1:][-1:] if word.lower() in _UNITS and len(word) > 1]
    brackets = "".join(found[0] for found in _BRACKETS.finditer(text))
    return f"{name} {brackets} ({' '.join(notes)})"


def key_of(text: str) -> str:
    """Text without its case, blanks and punctuation."""
    return "".join(filter(str.isalnum, text.casefold()))


def words_of(text: str) -> list[str]:
    """The words of a heading in small letters, those of `totalPwr2` included."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())


def in_decibels(text: str) -> bool:
    """Whether a heading or a unit says dB anywhere: `dBFS`, `dB(mW)`, `db_power`, `PowerdBm`."""
    words = [*words_of(text), *words_of(re.sub(r"\bd[ _]b", "db", text.casefold()))]
    # Any word may stand before dBm, but `feedB` and `bandB` end in db too.
    spelling = rf"(?:.*(?:{_SIGNALS}|level|rssi|snr|mag)|\w\w?)?(?:{_DECIBELS})|.*db(?:m|fs)"
    return any(re.fullmatch(spelling, word) for word in words)


def familiarity(headings: Sequence[str]) -> int:
    """How many of the words in a line are usual headings."""
    return sum(_is_usual(parse_heading(heading).name) for heading in headings)


def names_a_signal(heading: str) -> bool:
    """Whether a heading is a usual one for a signal."""
    name = parse_heading(heading).name
    return _is_usual(name) and name not in ROLE_OF


def _is_usual(name: str) -> bool:
    return name in ROLE_OF or bool(re.fullmatch(_SIGNALS, name) or CHANNEL.fullmatch(name))


def _parted(text: str) -> str:
    """`TimeEST` as `Time EST`."""
    return re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z])", " ", text)


def _name_and_notes(text: str) -> tuple[str, list[str]] | None:
    """The longest usual name that leaves only a unit, frame or zone before and after it."""
    words = [found[0] for found in _WORD.finditer(text)]
    if len(words) <= _MAX_WORDS:
        for start, stop in product(range(len(words)), range(len(words), 0, -1)):
            name, glued = key_of("".join(words[start:stop])), []
            if not _is_usual(name) and (found := _GLUED.fullmatch(name)):
                name, *glued = filter(None, found.groups())
            if (
                _is_usual(name)
                and all(_qualifies(word, name) for word in words[:start])
                and all(_qualifies(word, name) or word.lower() in _UNITS for word in words[stop:])
            ):
                return name, [*words[:start], *glued, *words[stop:]]
    return None


def _qualifies(word: str, name: str) -> bool:
    role, lower = ROLE_OF.get(name), word.lower()
    if role in ("time", "date"):
        return is_zone(word) or lower in UNSTATED_ZONES
    if role:
        return bool(re.fullmatch(_FRAME, lower)) or lower in ("of", "mean")
    return bool(re.fullmatch(_DECIBELS, word.casefold()))


def _with_note(heading: Heading, note: str) -> Heading:
    """What is not a frame or a zone is the unit."""
    if ROLE_OF.get(heading.name) is None or not note:
        return replace(heading, unit=note or heading.unit)
    timed = ROLE_OF[heading.name] in ("time", "date")
    words = [note] if OFFSET.fullmatch(note) else [found[0] for found in _WORD.finditer(note)]
    rest = [word for word in words if word.lower() not in _FILLERS]
    for word in filter(lambda word: _qualifies(word, heading.name), rest.copy()):
        rest.remove(word)
        if timed:
            heading = replace(heading, zone=word)
        elif word[-1].isdigit() and word[0] not in "fF":
            heading = replace(
                heading, equinox="B1950" if word.lower() in ("50", "b50") else word.upper()
            )
        else:
            heading = replace(heading, system=_SYSTEMS.get(word.lower(), word.upper()))
    return replace(heading, unit=note if rest == words else " ".join(rest) or heading.unit)
