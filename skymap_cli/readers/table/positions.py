"""The positions of a plain table, in J2000."""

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
from skymap_cli.readers.table.headings import ANGLE_UNITS, key_of
from skymap_cli.readers.table.roles import AXES

_DEGREES_IN = {"deg": 1.0, "hour": 15.0, "rad": 180 / np.pi}
_SITE_KEYS = (
    ("SITELAT", "OBSGEO-B", "OBSLAT", "LAT-OBS", "LATITUDE", "LAT"),
    (
        "SITELONG",
        "SITELON",
        "OBSGEO-L",
        "OBSLON",
        "OBSLONG",
        "LONG-OBS",
        "LONGITUDE",
        "LON",
        "LONG",
    ),
    ("SITEELEV", "SITEALT", "OBSGEO-H", "ALT-OBS", "HEIGHT"),
)


def stated_axis(table: Table, axis: str) -> list[str] | str:
    """The name of the longitude, which for SDFITS's `CRVAL2` stands in `CTYPE2`."""
    if table.roles[AXES[axis][0]].parts.name != "crval2":
        return axis
    column = next((each for each in table.columns if each.parts.name == "ctype2"), None)
    return column.texts() if column else table.key("CTYPE2") or axis


def table_positions(table: Table, axis: str, mjd: Floats) -> tuple[Floats, Floats]:
    """J2000 degrees, NaN where a row has no position on the sky."""
    longitude, latitude = (table.roles[role] for role in AXES[axis])
    given = table.reading.ra_unit
    lon = _degrees(longitude, table.mark, given, hours=axis in ("RA", "HA"))
    lat = _degrees(latitude, table.mark, "rad" if given == "rad" else None, hours=False)
    on_sky = (np.abs(lon) <= 720) & (np.abs(lat) <= 90)
    unmarked = not (given or longitude.parts.unit or longitude.sexagesimal())
    if unmarked and axis == "RA":
        _warn_if_hours(lon[on_sky], lat[on_sky], table.name)
    elif unmarked and axis == "HA" and 0 < np.abs(lon[on_sky]).max(initial=0) <= 24:
        raise SkymapError("its hour angle may be in hours or degrees; give --ra-unit hour or deg")
    stated = stated_axis(table, axis)
    site = _site(table) if needs_site(stated) else None
    system = _system(table, longitude, latitude) if axis == "RA" else ()
    return to_j2000(lon, lat, stated, *system, mjd=mjd, site=site)


def _degrees(column: Column, mark: str | None, given: str | None, *, hours: bool) -> Floats:
    stated = column.parts.unit.lower()
    if sexagesimal := column.sexagesimal():
        values, marked_degrees = sexagesimal
        usual = "hour" if hours and not marked_degrees else "deg"
    else:
        values, usual = column.require_some(column.numbers(mark)), "deg"
        if stated not in (*ANGLE_UNITS, "") and not given:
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
    # A header's EPOCH is the older name of EQUINOX, but a logger's may be the time of its start.
    old = table.key("EPOCH") if table.key("EPOCH").lstrip("BJ")[:4] in ("1950", "2000") else ""
    return (
        frame.texts() if frame else "" if equinox else table.key("RADESYS", "RADECSYS"),
        _years(equinox, table.mark) if equinox else "" if frame else table.key("EQUINOX") or old,
    )


def _years(column: Column, mark: str | None) -> list[str]:
    """Equinoxes as text, with those that are numbers spelled plainly."""
    pairs = zip(column.numbers(mark or ".").tolist(), column.texts(), strict=True)
    return [text if isnan(year) else str(year) for year, text in pairs]


def _warn_if_hours(ra: Floats, dec: Floats, name: str) -> None:
    """Read as degrees, a map whose RA is in hours is fifteen times too narrow."""
    if len(ra) and ra.min() >= 0 and ra.max() <= 24:
        width = np.ptp((ra - ra[0] + 12) % 24) * np.cos(np.radians(median(dec)))
        if 0 < width < np.ptp(dec) / 5:
            warn_about(name, "RA was read as degrees, but looks like hours; see --ra-unit")


def _site(table: Table) -> Site | None:
    """The user's site, the file's, or the telescope's."""
    table.used.add("site")
    if table.reading.site:
        return table.reading.site
    firsts = {column.parts.name: column.texts()[0] for column in table.columns if _is_site(column)}
    words = [
        table.key(*keys) or next(filter(None, (firsts.get(key_of(key)) for key in keys)), "")
        for keys in _SITE_KEYS
    ]
    if not all(words[:2]) and table.key("SITE").count(",") in (1, 2):
        words = [*table.key("SITE").split(","), ""]
    centred = [table.key(f"OBSGEO-{axis}") for axis in "XYZ"]
    try:
        if all(words[:2]):
            return site_from(*words[:3])
        if all(centred):
            return geodetic(*map(float, centred))
    except ValueError as error:
        raise SkymapError(f"its site {error}; give --site") from error
    if table.telescope.upper() == "SRT":
        warn_about(
            table.name, "SRT was taken for Sardinia's; give --site for a Small Radio Telescope"
        )
    return site_of(table.telescope)


def _is_site(column: Column) -> bool:
    return any(column.parts.name == key_of(key) for keys in _SITE_KEYS for key in keys)
