"""Positions on the sphere: frames, separations, and the flat plane on which the stages work."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Frame, Site

_J2000_MJD = 51544.5
_ROTATION_ANGLE_TURNS = 0.7790572732640, 1.00273781191135448
"""The Earth's rotation angle at J2000, and its rate per day (IAU 2000, Resolution B1.8)."""
_PRECESSION_RAD_PER_DAY = 2.6603e-7
"""The pole moves towards right ascension 0 by 2004.19″ a century."""


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Direction cosines, along a new first axis, of positions in degrees."""
    lon, lat = np.radians(lon), np.radians(lat)
    cos_lat = np.cos(lat)
    vectors = np.empty((3, *np.broadcast_shapes(np.shape(lon), np.shape(lat))))
    vectors[0], vectors[1], vectors[2] = cos_lat * np.cos(lon), cos_lat * np.sin(lon), np.sin(lat)
    return vectors


def angles(vectors: Floats) -> tuple[Floats, Floats]:
    """Longitude (0 to 360) and latitude in degrees of vectors of any length."""
    x, y, z = vectors
    return np.degrees(np.arctan2(y, x)) % 360.0, np.degrees(np.arctan2(z, np.hypot(x, y)))


def wrap(lon: ArrayLike) -> Floats:
    """A difference of longitudes, brought into −180 to 180 degrees."""
    return (np.asarray(lon, dtype=np.float64) + 180.0) % 360.0 - 180.0


def separation(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Floats:
    """Great-circle distance in degrees; the arguments broadcast."""
    a, b = unit_vectors(lon1, lat1), unit_vectors(lon2, lat2)
    chord = np.sqrt(sum((a[axis] - b[axis]) ** 2 for axis in range(3)))
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1.0))))


def rotate(matrix: Floats, vectors: Floats) -> Floats:
    """`matrix @ vectors`, but not by BLAS, which rounds differently with its thread count."""
    return np.array([r[0] * vectors[0] + r[1] * vectors[1] + r[2] * vectors[2] for r in matrix])


@cache
def _from_equatorial(frame: Frame) -> Floats:
    if frame != "galactic":
        return np.eye(3)
    from astropy.coordinates import SkyCoord

    axes = SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame="fk5").galactic
    return np.asarray(axes.cartesian.xyz.value, dtype=np.float64)


def to_frame(ra: ArrayLike, dec: ArrayLike, frame: Frame) -> tuple[Floats, Floats]:
    """J2000 positions as longitude and latitude in `frame`."""
    if frame != "galactic":
        return np.asarray(ra, dtype=np.float64), np.asarray(dec, dtype=np.float64)
    return angles(rotate(_from_equatorial(frame), unit_vectors(ra, dec)))


def from_frame(lon: ArrayLike, lat: ArrayLike, frame: Frame) -> tuple[Floats, Floats]:
    """Positions in `frame` as J2000 right ascension and declination."""
    if frame != "galactic":
        return np.asarray(lon, dtype=np.float64), np.asarray(lat, dtype=np.float64)
    return angles(rotate(_from_equatorial(frame).T, unit_vectors(lon, lat)))


def require_sky(frame: str, what: str) -> None:
    """Refuse `what`, which needs positions on the sky, for data in the horizon frame."""
    if frame == "horizon":
        raise SkymapError(
            f"{what} needs positions on the sky, and these are in the horizon frame; "
            "reduce the raw data without --frame horizon"
        )


def require_alike(frames: Iterable[str]) -> None:
    """Refuse to mix the horizon frame with those of the sky, which turn past it."""
    if len({frame == "horizon" for frame in frames}) > 1:
        raise SkymapError(
            "the horizon frame cannot be mixed with, or turned into, a frame on the sky; "
            "give `calibrate` or `all` --frame horizon for all the raw data, or for none"
        )


def elevation_at(ra: ArrayLike, dec: ArrayLike, mjd: ArrayLike, site: Site) -> Floats:
    """The elevation in degrees of J2000 positions at UTC dates, to an arcminute.

    That is enough for an air mass, and it saves the 0.6 s that astropy takes to import.
    Nutation, aberration and refraction are left out.
    """
    days = np.asarray(mjd) - _J2000_MJD
    start, rate = _ROTATION_ANGLE_TURNS
    x, y, z = unit_vectors(360 * (start + rate * days) + site[1], site[0])
    tilt = _PRECESSION_RAD_PER_DAY * days
    return 90 - separation(ra, dec, *angles(np.array([x + tilt * z, y, z - tilt * x])))


def middle(lon: Floats, lat: Floats) -> tuple[float, float]:
    """The middle of the range of longitudes and of latitudes, wherever longitude wraps."""
    mean_lon, _ = angles(unit_vectors(lon, lat).reshape(3, -1).sum(axis=1))
    offsets = wrap(lon - mean_lon)
    centre = (mean_lon + (offsets.min() + offsets.max()) / 2) % 360.0
    return float(centre), float(lat.min() + lat.max()) / 2


@dataclass(frozen=True)
class Plane:
    """A sinusoidal projection whose equator passes through the field, in units of `unit` degrees.

    Unlike the map's own grid it does not shear a field at high latitude, so a beam stays round.
    x grows to the east and y to the north of the frame in which the plane was made.
    """

    axes: Floats
    unit: float

    @classmethod
    def at(cls, ra: float, dec: float, unit: float = 1.0, frame: Frame = "equatorial") -> "Plane":
        """The plane centred on one J2000 position."""
        lon, lat = to_frame(ra, dec, frame)
        axes = [unit_vectors(lon, lat), unit_vectors(lon + 90, 0.0), unit_vectors(lon, lat + 90)]
        return cls(rotate(_from_equatorial(frame).T, np.array(axes).T).T, unit)

    @classmethod
    def around(
        cls, ra: Floats, dec: Floats, unit: float = 1.0, frame: Frame = "equatorial"
    ) -> "Plane":
        """The plane centred on the mean of J2000 positions."""
        centre_ra, centre_dec = angles(unit_vectors(ra, dec).sum(axis=1))
        return cls.at(float(centre_ra), float(centre_dec), unit, frame)

    def project(self, ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
        """x and y of J2000 positions."""
        return self.flatten(unit_vectors(ra, dec))

    def flatten(self, vectors: Floats) -> tuple[Floats, Floats]:
        """x and y of J2000 unit vectors."""
        ahead, east, north = rotate(self.axes, vectors)
        cos_lat = np.sqrt(ahead * ahead + east * east)
        per_radian = np.degrees(1.0) / self.unit
        x = np.arctan2(east, ahead) * cos_lat
        return x * per_radian, np.arctan2(north, cos_lat) * per_radian

    def deproject(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """J2000 positions of x and y."""
        lat = np.asarray(y) * self.unit
        lon = np.asarray(x) * self.unit / np.cos(np.radians(lat))
        return angles(rotate(self.axes.T, unit_vectors(lon, lat)))
