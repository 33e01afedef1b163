"""Positions in the frame that a file states, taken to J2000.

A frame is stated as FITS does it: by the name of the longitude (`CTYPE2`), the reference system
(`RADESYS`) and the equinox. ICRS is taken for J2000, from which it differs by under 0.04″.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import hypot, isfinite, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.dates import FIRST_MJD, LAST_MJD
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import RawObservation, Site
from skymap_cli.model.sky import from_frame
from skymap_cli.model.telescopes import site_of

_AXES = {"": "RA", "RA": "RA", "GLON": "GALACTIC", "AZ": "AZ", "AZIMUTH": "AZ", "HA": "HA"}
_SYSTEMS = ("FK5", "FK4", "FK4-NO-E", "ICRS", "GAPPT", "DATE")
"""FITS's own, of which GAPPT is the apparent place, and `DATE` for the mean equinox of date."""
_MOVING = {
    "AZ": "azimuth and elevation",
    "HA": "hour angle",
    "GAPPT": "apparent places",
    "DATE": "positions of date",
}
_FIRST_FK5_EQUINOX = 1984.0
"""The FITS standard: an earlier equinox with no system is FK4's."""
_ASTROMETRY_STEP_S = 300.0
"""Precession and aberration are interpolated over this, which astropy puts at under 1 µas."""
_CHUNK_ROWS = 100_000
"""astropy holds about 1 kB for each row that it transforms."""


class NoSite(SkymapError):
    """The positions are sound, but cannot be placed on the sky."""


def to_j2000(
    lon: Floats,
    lat: Floats,
    axis: ArrayLike = "RA",
    system: ArrayLike = "",
    equinox: ArrayLike = nan,
    *,
    mjd: ArrayLike = nan,
    site: Site | None = None,
) -> tuple[Floats, Floats]:
    """J2000 right ascension and declination of positions, all in degrees.

    `axis` (RA, GLON, AZ or HA), `system`, `equinox` and the UTC date `mjd` are each one value or
    one a row. Azimuth runs from north through east, and no refraction is taken off. A row that is
    off the sky, or lacks a date that its frame needs, comes back as NaN.
    """
    ra, dec = np.full(len(lon), nan), np.full(len(lon), nan)
    on_sky = (np.abs(lon) <= 720) & (np.abs(lat) <= 90)
    dates = np.broadcast_to(np.asarray(mjd, dtype=np.float64), len(lon))
    frames, years = _frames(on_sky, axis, system, equinox)
    for frame, rows in frames.items():
        if frame in ("J2000", "GALACTIC") or not rows.any():
            ra[rows], dec[rows] = from_frame(
                lon[rows], lat[rows], "galactic" if frame == "GALACTIC" else "equatorial"
            )
            continue
        if frame in _MOVING:
            rows &= (dates >= FIRST_MJD) & (dates <= LAST_MJD)
            if not rows.any():
                raise SkymapError(f"gives {_MOVING[frame]} but no date; give --date")
        if frame in ("AZ", "HA") and site is None:
            raise NoSite(
                f"gives {_MOVING[frame]}, but not where the dish stands; "
                "give --site LAT,LON in degrees, north and east positive"
                + ", or map them as they are with --frame horizon"
                * (frame == "AZ")
            )
        for part in np.array_split(np.flatnonzero(rows), rows.sum() // _CHUNK_ROWS + 1):
            epoch = (dates if frame in _MOVING else years)[part]
            ra[part], dec[part] = _transformed(lon[part], lat[part], frame, epoch, site)
    return ra, dec


def in_horizon(raw: RawObservation) -> RawObservation:
    """The observation with azimuth and elevation for its positions, by its site and its times."""
    if raw.frame == "horizon":
        return raw
    from astropy.coordinates import FK5, AltAz, EarthLocation
    from astropy.time import Time
    from astropy.units import deg

    mjd, site = raw.mjd + raw.time / 86400, raw.site or site_of(raw.telescope)
    if not site or not FIRST_MJD <= mjd.min() <= mjd.max() <= LAST_MJD:
        raise SkymapError(
            f"{raw.source}: gives positions on the sky, so --frame horizon needs to know where and "
            f"when they were seen; give {'--date' if site else '--site LAT,LON'}"
        )
    place = EarthLocation.from_geodetic(site[1], site[0], site[2])
    azimuth, elevation = np.empty((2, len(mjd)))
    with offline():
        for rows in np.array_split(np.arange(len(mjd)), len(mjd) // _CHUNK_ROWS + 1):
            ground = AltAz(obstime=Time(mjd[rows], format="mjd"), location=place)
            seen = FK5(raw.ra[rows] * deg, raw.dec[rows] * deg).transform_to(ground)
            azimuth[rows], elevation[rows] = seen.az.deg, seen.alt.deg
    raw = replace(raw, frame="horizon", target=(nan, nan))
    return replace(raw, ra=azimuth, dec=elevation, elevation=elevation)


def needs_site(axis: ArrayLike) -> bool:
    """Whether any of these axes is fixed to the ground."""
    return any(_axis(word) in ("AZ", "HA") for word in set(np.ravel(axis).tolist()))


def geodetic(x: float, y: float, z: float) -> Site:
    """The site at these metres from the Earth's centre; ValueError if it is not on the ground."""
    from astropy.coordinates import EarthLocation

    if not 6.3e6 < hypot(x, y, z) < 6.4e6:
        raise ValueError("is not on the Earth's surface")
    east, north, height = EarthLocation.from_geocentric(x, y, z, "m").geodetic
    return float(north.deg), float(east.deg), float(height.value)


def _frames(wanted: Mask, *stated: ArrayLike) -> tuple[dict[str, Mask], Floats]:
    """The wanted rows of each frame, and each row's equinox."""
    if not any(map(np.ndim, stated)):
        frame, year = _frame(*stated)
        return {frame: wanted}, np.broadcast_to(year, len(wanted))
    columns = [np.broadcast_to(np.nan_to_num(each), len(wanted))[wanted] for each in stated]
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    known = {row: _frame(*row) for row in dict.fromkeys(rows)}
    names, years = np.full(len(wanted), "", dtype="U8"), np.zeros(len(wanted))
    names[wanted], years[wanted] = ([known[row][n] for row in rows] for n in range(2))
    return {name: names == name for name, _ in known.values()}, years


def _word(value: Any) -> str:
    """A key or a cell in capitals, less the junk that can follow a NUL."""
    text = value.decode("ascii", "replace") if isinstance(value, bytes) else str(value)
    return text.partition("\0")[0].strip().upper()


def _axis(value: Any) -> str | None:
    return _AXES.get(_word(value).partition("-")[0])


def _frame(axis: Any, system: Any, equinox: Any) -> tuple[str, float]:
    """The frame's name here, and its equinox if it has one, by FITS's rules for what is unsaid."""
    if (frame := _axis(axis)) is None:
        raise SkymapError(
            f"gives positions as {_word(axis)[:20]}, a frame that skymap does not know; "
            "it reads RA, GLON, AZ and HA"
        )
    if frame != "RA":
        return frame, 0.0
    system, equinox = _word(system), _word(equinox)
    if re.fullmatch(r"[BJ]\d{4}(\.\d*)?", system):
        system, equinox = "", system
    if system and system not in _SYSTEMS:
        raise SkymapError(
            f"gives positions in {system[:20]}, a frame that skymap does not know; "
            "it reads FK5, FK4, ICRS and GAPPT"
        )
    if system in _MOVING:
        return system, 0.0
    year = 2000.0 if system == "ICRS" else _year(equinox)
    old = equinox[:1] == "B" or (equinox[:1] != "J" and year < _FIRST_FK5_EQUINOX)
    system = system or ("FK4" if old else "FK5")
    if system.startswith("FK4"):
        return system, year if isfinite(year) else 1950.0
    return ("FK5", year) if abs(year - 2000) > 0 else ("J2000", 0.0)


def _year(equinox: str) -> float:
    """NaN if none is stated, which some files write as 0."""
    if re.fullmatch(r"|NAN|NONE|0(\.0*)?", equinox):
        return nan
    if not re.fullmatch(r"[BJ]?(1[89]|2[01])\d\d(\.\d*)?", equinox):
        raise SkymapError(f"gives positions for the equinox {equinox[:20]}, which is not a year")
    return float(equinox.lstrip("BJ"))


@contextmanager
def offline() -> Iterator[None]:
    """Keep astropy, silently, to the tables of the Earth's rotation that it was installed with.

    Beyond their end it holds their last values. UTC stays within 0.9 s of the Earth's angle, so
    azimuths and hour angles of later dates are still placed within 27″.
    """
    from astropy.coordinates.erfa_astrom import ErfaAstromInterpolator, erfa_astrom
    from astropy.units import s
    from astropy.utils.iers import conf

    with (
        warnings.catch_warnings(action="ignore"),
        conf.set_temp("auto_download", False),
        conf.set_temp("auto_max_age", None),
        conf.set_temp("iers_degraded_accuracy", "ignore"),
        erfa_astrom.set(ErfaAstromInterpolator(_ASTROMETRY_STEP_S * s)),
    ):
        yield


def _transformed(
    lon: Floats, lat: Floats, frame: str, epochs: Floats, site: Site | None
) -> tuple[Floats, Floats]:
    """`epochs` are MJDs for a frame that moves, and otherwise years of the equinox."""
    from astropy import coordinates
    from astropy.time import Time
    from astropy.units import deg

    angles = lon * deg, lat * deg
    epoch = epochs if np.ptp(epochs) > 0 else epochs[0]
    with offline():
        if site and frame in ("AZ", "HA"):
            place = coordinates.EarthLocation.from_geodetic(site[1], site[0], site[2])
            kind = coordinates.AltAz if frame == "AZ" else coordinates.HADec
            stated = kind(*angles, obstime=Time(epoch, format="mjd"), location=place)
        elif frame == "GAPPT":
            stated = coordinates.TETE(*angles, obstime=Time(epoch, format="mjd", scale="tt"))
        elif frame == "DATE":
            # TT needs no table of leap seconds, and a minute makes no difference to precession.
            stated = coordinates.FK5(*angles, equinox=Time(epoch, format="mjd", scale="tt"))
        elif frame == "FK5":
            stated = coordinates.FK5(*angles, equinox=Time(epoch, format="jyear"))
        else:
            kind = coordinates.FK4 if frame == "FK4" else coordinates.FK4NoETerms
            stated = kind(*angles, equinox=Time(epoch, format="byear"))
        j2000 = stated.transform_to(coordinates.FK5())
    return np.asarray(j2000.ra.deg), np.asarray(j2000.dec.deg)
