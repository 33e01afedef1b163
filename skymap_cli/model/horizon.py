"""Where a J2000 position stands in the sky of a site."""

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats
from skymap_cli.model.sky import angles, rotate, unit_vectors, wrap

Site = tuple[float, float, float]
"""Latitude and east longitude in degrees, and height in metres."""
_JD_OF_MJD_ZERO = 2400000.5


def hour_angle(ra: ArrayLike, dec: ArrayLike, mjd: ArrayLike, site: Site) -> tuple[Floats, Floats]:
    """Hour angle and declination of date, in degrees, during one observation.

    Aberration, nutation and refraction are left out. The first two come to under 0.01°, which no
    airmass notices, and astropy's full transformation takes half a second to import.
    """
    import erfa

    precession = erfa.pmat76(_JD_OF_MJD_ZERO, np.mean(np.asarray(mjd)))
    ra_of_date, dec_of_date = angles(rotate(precession, unit_vectors(ra, dec)))
    return wrap(np.degrees(erfa.gmst82(_JD_OF_MJD_ZERO, mjd)) + site[1] - ra_of_date), dec_of_date


def horizontal(ra: ArrayLike, dec: ArrayLike, mjd: ArrayLike, site: Site) -> tuple[Floats, Floats]:
    """Azimuth (east of north) and elevation in degrees, as exact as `hour_angle`."""
    import erfa

    angle, declination = np.radians(hour_angle(ra, dec, mjd, site))
    azimuth, elevation = np.degrees(erfa.hd2ae(angle, declination, np.radians(site[0])))
    return azimuth, elevation
