"""The observer's motion along the line of sight, from ERFA's built-in ephemeris of the Earth."""

import warnings

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.dates import FIRST_MJD, LAST_MJD
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Site
from skymap_cli.model.sky import unit_vectors

_SOLAR_APEX, _SOLAR_KMS = (270.9594, 30.0047), 20.0
"""The Sun's motion through the kinematic local standard of rest: to 18h, +30° of B1900."""
_MJD_ZERO, _KMS_IN_AU_A_DAY = 2_400_000.5, 149_597_870.7 / 86_400
_KNOTS_A_DAY = 24
"""Over an hour the Earth's orbital velocity is straight to a millimetre a second."""


def velocity_correction(
    mjd: Floats, ra: Floats, dec: Floats, site: Site | None, frame: str
) -> Floats:
    """The km/s to add to topocentric velocities at UTC dates and J2000 positions, for a `SPECSYS`.

    UTC stands in for the other time scales, which costs under 1 m/s.
    """
    if frame == "TOPOCENT":
        return np.zeros(len(mjd))
    way_out = "or keep the dish's own velocities with --velocity-frame topocentric"
    if not ((mjd > FIRST_MJD) & (mjd < LAST_MJD)).all():
        raise SkymapError(f"has no date, which the velocities need; give --date, {way_out}")
    if site is None:
        raise SkymapError(f"names no site, which the velocities need; give --site, {way_out}")
    import erfa

    hours = np.floor(mjd * _KNOTS_A_DAY)
    knots = np.union1d(hours, hours + 1) / _KNOTS_A_DAY
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):
        orbit = erfa.epv00(_MJD_ZERO, knots)[1]["v"].T * _KMS_IN_AU_A_DAY
    north, east = np.radians(site[:2])
    spin = erfa.pvtob(east, north, site[2], 0, 0, 0, erfa.era00(_MJD_ZERO, mjd))["v"].T / 1e3
    motion = np.array([np.interp(mjd, knots, axis) for axis in orbit]) + spin
    if frame == "LSRK":
        motion += _SOLAR_KMS * unit_vectors(*_SOLAR_APEX)[:, None]
    return np.asarray((motion * unit_vectors(ra, dec)).sum(axis=0))
