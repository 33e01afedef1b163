"""The positions of a plain table, in J2000."""

import re
from contextlib import suppress
from math import isnan, nan

import numpy as np

from skymap_cli.formats.text import site_from
from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.telescopes import site_of
from skymap_cli.model.wording import warn_about
from skymap_cli.readers.common.frames import geodetic, needs_site, to_j2000
from skymap_cli.readers.reading import Site
from skymap_cli.readers.table.columns import Column, Table
from skymap_cli.readers.table.headings import ANGLE_UNITS, key_of, parse_heading, words_of
from skymap_cli.readers.table.roles import AXES

_DEGREES_IN = {"deg": 1.0, "hour": 15.0, "rad": 180 / np.pi}
_SITE_KEYS = (
    "sitelat sitelatitude obsgeob obslat latobs latitude lat",
    "sitelong sitelon sitelongitude obsgeol obslon obslong longobs longitude lon long",
    "siteelev sitealt obsgeoh altobs height",
)
_SITE_LINE = re.compile(r"[-+]?\d[^,]*(,[^,]+){1,2}")
_FRAME_KEYS = ("FRAME", "COORDSYS", "CTYPE2", "COORDINATES", "COORDS", "EPOCH", "EQUINOX")
_FRAME_WORD = re.compile(r"[BJ]?(1950|2000)(\.0*)?|FK[45]|ICRS|JNow|date|apparent", re.IGNORECASE)
_OTHER_AXES = dict.fromkeys(("galactic", "gal", "glon"), "GLON") | {"hadec": "HA"}
_OTHER_AXES |= dict.fromkeys(("altaz", "azel", "horizontal"), "AZ")
_UNKNOWN_FRAME = re.compile("ecliptic|supergal|cirs", re.IGNORECASE)
_SEXAGESIMAL_UNIT = re.compile(r"[hdms\W]*|sexa.*|str.*|text")
_SAID_FRAME = (
    r"\b(B1950|FK4|1950\.0|JNow|of date|apparent(?= (?:pl|po|co|RA))|J20(?!00)\d\d\.\d+)\b"
)
_OFFSET = re.compile(r"(az|el|ra|dec)off(set)?|(d|delta|offset)(az|el|ra|dec)")


def stated_axis(table: Table, axis: str) -> list[str] | str:
    """The name of the longitude, which may stand in `CTYPE2` or in a column of frames."""
    longitude = table.roles[AXES[axis][0]]
    if longitude.parts.name == "crval2":
        column = next((each for each in table.columns if each.parts.name == "ctype2"), None)
        return column.texts() if column else table.key("CTYPE2") or axis
    if axis != "RA" or longitude.parts.system or longitude.parts.equinox:
        return axis
    if "frame" in table.roles:
        return [_OTHER_AXES.get(key_of(word), axis) for word in table.roles["frame"].texts()]
    said = table.key(*_FRAME_KEYS)
    other = _OTHER_AXES.get(key_of(said)) or (said if _UNKNOWN_FRAME.search(said) else axis)
    if other == axis or parse_heading(longitude.heading).name != longitude.parts.name:
        return other
    if not {"glon", "az", "ha"} & set(table.roles):
        # It may only say which way the scans ran, as the 20 m's files do.
        raise SkymapError(
            f"states the frame {said[:20]}, but has a column headed {longitude.heading}; mend the "
            f"heading, or give {table.noting('ra', longitude, 'J2000')} if it is right"
        )
    return axis


def table_positions(table: Table, axis: str, mjd: Floats | None) -> tuple[Floats, Floats]:
    """J2000 degrees, NaN where a row has no position. Without `mjd`, the table's own angles."""
    longitude, latitude = (table.roles[role] for role in AXES[axis])
    given, hours = table.reading.ra_unit, axis in ("RA", "HA")
    if hours or given != "hour":
        table.used.add("ra_unit")
    else:
        given = None
    lon = _degrees(longitude, table.mark, given, hours=hours)
    lat = _latitude(table, latitude)
    if axis == "AZ":
        # A rotator that tips over the zenith counts on to 180°.
        lon, lat = np.where((lat > 90) & (lat <= 180), (lon + 180, 180 - lat), (lon, lat))
    on_sky = (np.abs(lon) <= 720) & (np.abs(lat) <= 90)
    unmarked = not (given or longitude.parts.unit or longitude.sexagesimal())
    sidereal = longitude.parts.name == "lst"
    if unmarked and sidereal and lon[on_sky].max(initial=0) <= 24:
        lon, unmarked = lon * 15, False
    _warn_of_offsets(table, lon[on_sky], lat[on_sky])
    if unmarked and axis == "RA":
        _warn_if_hours(lon[on_sky], lat[on_sky], table.name)
    elif unmarked and axis == "HA" and 0 < np.abs(lon[on_sky]).max(initial=0) <= 24:
        raise SkymapError("its hour angle may be in hours or degrees; give --ra-unit hour or deg")
    if mjd is None:
        return lon, lat
    stated = stated_axis(table, axis)
    site = _site(table) if needs_site(stated) else None
    system = _system(table, longitude, latitude) if axis == "RA" else ()
    if sidereal and system == ("", "") and np.isfinite(mjd).any():
        system = "DATE", ""
    elif system == ("", "") and stated == "RA" and (said := table.remark(_SAID_FRAME)):
        warn_about(
            table.name,
            f"positions were read as J2000, but its header speaks of {said}; "
            f"give {table.noting('ra', longitude, said)}, or (J2000)",
        )
    return to_j2000(lon, lat, stated, *system, mjd=mjd, site=site)


def table_elevation(table: Table, axis: str) -> tuple[Floats | None, Site | None]:
    """The dish's elevation in degrees and its site, each if the table gives it plainly."""
    elevation = site = None
    with suppress(SkymapError):
        # Beside another pair of coordinates, an elevation that never changes is the site's height.
        if (column := table.roles.get("el")) and (axis == "AZ" or column.varies()):
            elevation = 90 - np.abs(90 - _latitude(table, column))
    with suppress(SkymapError):
        site = _stated_site(table)
    return elevation, site


def _latitude(table: Table, column: Column) -> Floats:
    """A declination, a latitude or an elevation, which may be given as a zenith distance."""
    given = "rad" if table.reading.ra_unit == "rad" else None
    values = _degrees(column, table.mark, given, hours=False)
    from_zenith = column is table.roles.get("el") and column.parts.name.startswith("z")
    return 90 - values if from_zenith else values


def _degrees(column: Column, mark: str | None, given: str | None, *, hours: bool) -> Floats:
    stated = column.parts.unit.lower()
    known = stated in (*ANGLE_UNITS, "")
    if sexagesimal := column.sexagesimal():
        values, marked_degrees = sexagesimal
        usual = "hour" if hours and not marked_degrees else "deg"
        known = known or bool(_SEXAGESIMAL_UNIT.fullmatch(stated))
    else:
        values, usual = column.require_some(column.numbers(mark)), "deg"
    if not (known or given):
        raise SkymapError(
            f"gives {column.heading} in {stated}, which is no unit or frame that skymap "
            "knows; use degrees, hours or radians"
        )
    unit = given or ANGLE_UNITS.get(stated, usual)
    return np.where(np.abs(values) < 1e6, values, nan) * _DEGREES_IN[unit]


def _system(table: Table, *pair: Column) -> tuple[list[str] | str, list[str] | str]:
    """The reference system and the equinox: the headings', or else the columns' or the keys'."""
    systems, equinoxes = (
        {text for text in texts if text}
        for texts in zip(*((c.parts.system, c.parts.equinox) for c in pair), strict=True)
    )
    years = {float(equinox.lstrip("BJ")) for equinox in equinoxes}
    if len(systems) > 1 or len(years) > 1 or (years and systems & {"DATE", "GAPPT"}):
        raise SkymapError(
            f"has {pair[0].heading} and {pair[1].heading} in different frames; "
            "choose a pair with --column"
        )
    if systems or equinoxes:
        return max(systems, default=""), max(equinoxes, default="")
    frame, equinox = (table.roles.get(role) for role in ("frame", "equinox"))
    if frame or equinox:
        return frame.texts() if frame else "", _years(equinox, table.mark) if equinox else ""
    # A header's EPOCH is the older name of EQUINOX, but a logger's may be the time of its start.
    words = [word for key in _FRAME_KEYS for word in table.key(key).replace(",", " ").split()]
    loose = parse_heading("ra", *filter(_FRAME_WORD.fullmatch, words))
    year = table.key("EQUINOX") if table.key("EQUINOX")[-1:].isdigit() or not loose.system else ""
    return table.key("RADESYS", "RADECSYS") or loose.system, year or loose.equinox


def _years(column: Column, mark: str | None) -> list[str]:
    """Equinoxes as text, with those that are numbers spelled plainly."""
    pairs = zip(column.numbers(mark or ".").tolist(), column.texts(), strict=True)
    return [text if isnan(year) else str(year) for year, text in pairs]


def _warn_of_offsets(table: Table, lon: Floats, lat: Floats) -> None:
    """Some loggers write where the target is, and beside it how far from there the dish points."""
    offsets = [
        column.heading
        for column in table.columns
        if _OFFSET.fullmatch("".join(w for w in words_of(column.heading) if w not in ANGLE_UNITS))
        and column.varies()
    ]
    steps = np.diff(np.unwrap(lon, period=360)), np.diff(lat)
    if offsets and all(np.count_nonzero(np.diff(step[step != 0] > 0)) < 2 for step in steps):
        warn_about(
            table.name,
            f"its positions follow a target, and {offsets[0]} is not used; add the offsets to them",
        )


def _warn_if_hours(ra: Floats, dec: Floats, name: str) -> None:
    """Read as degrees, a map whose RA is in hours is fifteen times too narrow."""
    if len(ra) and ra.min() >= 0 and ra.max() <= 24:
        width = np.ptp((ra - ra[0] + 12) % 24) * np.cos(np.radians(median(dec)))
        if 0 < width < np.ptp(dec) / 5:
            warn_about(name, "RA was read as degrees, but looks like hours; see --ra-unit")


def _site(table: Table) -> Site | None:
    """The user's site, the file's, or the telescope's."""
    if not (site := _stated_site(table)) and table.telescope.upper() == "SRT":
        warn_about(
            table.name, "SRT was taken for Sardinia's; give --site for a Small Radio Telescope"
        )
    return site or site_of(table.telescope)


def _stated_site(table: Table) -> Site | None:
    table.used.add("site")
    if table.reading.site:
        return table.reading.site
    firsts = {
        column.parts.name: column.texts()[0] + column.parts.unit.replace("deg", "").strip(" °")[:1]
        for column in table.columns
        if column.parts.name in " ".join(_SITE_KEYS).split() and column not in table.roles.values()
    }
    words = [
        table.key(*keys) or next(filter(None, (firsts.get(key) for key in keys)), "")
        for keys in map(str.split, _SITE_KEYS)
    ]
    if not all(words[:2]) and _SITE_LINE.fullmatch(line := table.key("SITE", "LOCATION")):
        words = line.split(",")
    centred = [table.key(f"OBSGEO-{axis}") for axis in "XYZ"]
    try:
        if all(words[:2]):
            return site_from(*words[:3])
        if all(centred):
            return geodetic(*map(float, centred))
    except ValueError as error:
        raise SkymapError(f"its site {error}; give --site") from error
    return None
