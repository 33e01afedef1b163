"""Time zones and time scales, as seconds ahead of UTC."""

import re
from datetime import timedelta

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.dates import FIRST_MJD, LAST_MJD, to_date
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.frames import offline
from skymap_cli.readers.common.rows import DAY_S

_HOURS = {
    name: hours
    for hours, names in {
        -10: "HST",
        -9: "AKST",
        -8: "PST AKDT",
        -7: "MST PDT",
        -6: "MDT",
        -5: "EST CDT",
        -4: "EDT CLT",
        -3: "ADT BRT ART CLST",
        0: "UTC UT UT1 GMT Z WET",
        1: "CET MEZ WEST WAT",
        2: "CEST MESZ EET SAST CAT",
        3: "EEST MSK EAT",
        8: "AWST HKT SGT",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in names.split()
}
_AMBIGUOUS = {
    "CST": "Chicago's, Cuba's or China's",
    "IST": "India's, Ireland's or Israel's",
    "BST": "Britain's or Bangladesh's",
    "AST": "the Atlantic's or Arabia's",
    "GST": "the Gulf's, or Greenwich sidereal time",
}
_AMBIGUOUS |= dict.fromkeys(
    ("ET", "CT", "MT", "PT", "EASTERN", "CENTRAL", "MOUNTAIN", "PACIFIC"), "summer or winter time"
)
LOCAL_NAMES = "|".join(name for name in (*_HOURS, *_AMBIGUOUS) if _HOURS.get(name) != 0)
_SCALES = {"TAI": ("tai", 0.0), "GPS": ("tai", 19.0), "TT": ("tt", 0.0), "TDB": ("tdb", 0.0)}
"""astropy's scale, and the seconds by which it is ahead of the one named."""
OFFSET = re.compile(r"(?:UTC?|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)
PLACE = re.compile(
    r"(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific"
    r"|Etc|US|Canada)/[\w/+-]+",
    re.ASCII,
)
"""A zone of the IANA database, such as Europe/Berlin."""
_RULE_STEP_DAYS = 1 / 96
"""Clocks are changed on a quarter of an hour."""


def is_zone(word: str) -> bool:
    """Whether a word names a zone, however ambiguously, or looks like the initials of one."""
    return word.upper() in _AMBIGUOUS or is_plain(word) or bool(re.fullmatch("[A-Z]{2,3}T", word))


def is_plain(word: str) -> bool:
    """Whether a word names one zone or scale."""
    if offset := OFFSET.fullmatch(word):
        return int(offset[2]) <= 14
    return word.upper() in _HOURS or word.upper() in _SCALES or bool(PLACE.fullmatch(word))


def seconds_ahead(zone: str, dates: Floats) -> Floats:
    """How far the clocks of a zone were ahead of UTC when they showed these MJDs."""
    if not is_plain(zone):
        doubt = _AMBIGUOUS.get(zone.upper())
        raise SkymapError(
            f"gives times in {zone[:30]}, which "
            + (f"is an ambiguous time zone: {doubt}" if doubt else "is no time zone that is known")
            + "; give --time-zone as an offset from UTC, such as -06:00, or as America/Chicago"
        )
    if offset := OFFSET.fullmatch(zone):
        minutes = int(offset[2]) * 60 + int(offset[3] or 0)
        return np.full(len(dates), int(f"{offset[1]}60") * float(minutes))
    if zone.upper() in _HOURS:
        return np.full(len(dates), _HOURS[zone.upper()] * 3600.0)
    dated = (dates >= FIRST_MJD) & (dates <= LAST_MJD)
    if not dated.any():
        # With no date, nothing depends on the hour.
        return np.zeros(len(dates))
    steps, place = np.unique(dates[dated] // _RULE_STEP_DAYS, return_inverse=True)
    by_date = _of_scale if zone.upper() in _SCALES else _of_place
    ahead = np.full(len(dates), np.nan)
    ahead[dated] = by_date(zone, (steps + 0.5) * _RULE_STEP_DAYS)[place]
    return ahead


def _of_scale(name: str, dates: Floats) -> Floats:
    from astropy.time import Time

    scale, behind = _SCALES[name.upper()]
    with offline():
        utc = Time(dates, format="mjd", scale=scale).utc.mjd
    return np.asarray(np.round((dates - utc) * DAY_S, 3) - behind)


def _of_place(name: str, dates: Floats) -> Floats:
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise SkymapError(
            f"the time zone {name[:40]} is not known on this computer; "
            "give --time-zone as an offset from UTC, such as -06:00"
        ) from error
    ahead = []
    for moment in map(to_date, dates.tolist()):
        first, second = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
        if first != second:
            raise SkymapError(
                f"has ambiguous times near {moment:%Y-%m-%d %H:%M}, when the clocks of {name} "
                "were changed; write each time with its offset, or in UTC"
            )
        ahead.append((first or timedelta()).total_seconds())
    return np.array(ahead)
