"""Where a J2000 position stands for a dish, by the textbook formulas and without astropy."""

import numpy as np

SITE = (-33.0, 148.26, 415.0)


def of_date(ra, dec, mjd):
    """The IAU's precession of 1976."""
    t = (np.asarray(mjd) - 51544.5) / 36525
    zeta, z, theta = (
        np.radians((a * t + b * t**2) / 3600)
        for a, b in ((2306.2181, 0.30188), (2306.2181, 1.09468), (2004.3109, -0.42665))
    )
    ra, dec = np.radians(ra) + zeta, np.radians(dec)
    x = np.cos(theta) * np.cos(dec) * np.cos(ra) - np.sin(theta) * np.sin(dec)
    north = np.sin(theta) * np.cos(dec) * np.cos(ra) + np.cos(theta) * np.sin(dec)
    return np.degrees(np.arctan2(np.cos(dec) * np.sin(ra), x) + z), np.degrees(np.arcsin(north))


def hour_angle(ra, dec, mjd, site=SITE):
    ra, dec = of_date(ra, dec, mjd)
    sidereal = 280.46061837 + 360.98564736629 * (mjd - 51544.5) + site[1]
    return (sidereal - ra + 180) % 360 - 180, dec


def horizontal(ra, dec, mjd, site=SITE):
    ha, dec = np.radians(hour_angle(ra, dec, mjd, site))
    lat = np.radians(site[0])
    north = np.sin(dec) * np.cos(lat) - np.cos(dec) * np.cos(ha) * np.sin(lat)
    up = np.sin(dec) * np.sin(lat) + np.cos(dec) * np.cos(ha) * np.cos(lat)
    return np.degrees(np.arctan2(-np.cos(dec) * np.sin(ha), north)) % 360, np.degrees(np.arcsin(up))
