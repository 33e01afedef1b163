"""A map's pixels on the sky."""

from dataclasses import dataclass, replace
from math import nan
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_PIXELS, require_positive, require_within
from skymap_cli.model.raw import Frame
from skymap_cli.model.sky import (
    angles,
    from_frame,
    middle,
    separation,
    to_frame,
    unit_vectors,
    wrap,
)

if TYPE_CHECKING:
    from astropy.wcs import WCS

Projection = Literal["SFL", "TAN"]
AXES: dict[Frame, tuple[str, str]] = {
    "equatorial": ("RA--", "DEC-"),
    "galactic": ("GLON", "GLAT"),
    "horizon": ("ALON", "ALAT"),
}

_TANGENT_REACH_DEG = 60.0
"""From the centre. There a tangent grid is stretched fourfold, and at 90° without end."""
_POLAR_LATITUDE_DEG, _SHEARED_LONGITUDE_DEG = 70.0, 30.0
"""So near a pole and so far from its central meridian, a sinusoidal grid shears a beam by 25°."""


@dataclass(frozen=True)
class Grid:
    """A sinusoidal grid about a point on the equator, or a tangent one; east is to the left.

    Columns and rows count from 0, as in an array; `crpix` counts from 1, as in FITS.

    Parameters
    ----------
    frame : str
        The coordinates of its axes.
    lon0 : float
        The longitude of the reference point, in degrees.
    crpix : pair of float
        The column and row of that point.
    pixel : float
        The pixel size in degrees.
    shape : pair of int
        The number of rows, and of columns.
    projection : str, optional
        Sinusoidal or tangent.
    lat0 : float, optional
        The latitude of the reference point, in degrees.

    Examples
    --------
    >>> sm.read_map("map.fits").grid.projection
    'SFL'
    """

    frame: Frame
    lon0: float
    crpix: tuple[float, float]
    pixel: float
    shape: tuple[int, int]
    projection: Projection = "SFL"
    lat0: float = 0.0

    @classmethod
    def covering(
        cls,
        ra: Floats,
        dec: Floats,
        frame: Frame,
        pixel: float,
        projection: Projection | None = None,
    ) -> "Grid":
        """The smallest grid that holds the J2000 positions and has a pixel at their middle.

        Unless a projection is named it is sinusoidal, or tangent for a field near a pole.
        """
        require_positive("the pixel", pixel)
        lon, lat = to_frame(ra, dec, frame)
        lon0, lat0 = middle(lon, lat)
        reach = float(np.abs(wrap(lon - lon0)).max())
        # The middle of the range of latitudes is far from that of a field that surrounds the pole.
        centre = (
            angles(unit_vectors(lon, lat).reshape(3, -1).sum(1)) if reach > 90 else (lon0, lat0)
        )
        polar = np.abs(lat).max() > _POLAR_LATITUDE_DEG and reach > _SHEARED_LONGITUDE_DEG
        tangent = projection == "TAN" or (projection is None and polar)
        if tangent and not separation(lon, lat, *centre).max() < _TANGENT_REACH_DEG:
            if projection:
                raise SkymapError(
                    "the field is too wide for a tangent grid; leave out --projection"
                )
            tangent = False
        grid = cls(frame, lon0, (0, 0), pixel, (0, 0))
        if tangent:
            grid = replace(grid, projection="TAN", lon0=float(centre[0]), lat0=float(centre[1]))
        x, y = grid._offsets(ra, dec)
        y0 = 0.0 if tangent else lat0
        top = np.abs(y).max() if tangent else y.max() - y0
        east, west, north = (np.ceil(float(far) / pixel - 0.5) for far in (x.max(), -x.min(), top))
        rows, columns = 2 * float(north) + 1, float(east + west) + 1
        require_within(rows * columns, MAX_PIXELS, "pixels", "use a larger --pixel")
        crpix = (float(east) + 1, float(north) + 1 - y0 / pixel)
        return replace(grid, crpix=crpix, shape=(int(rows), int(columns)))

    @property
    def _leftward(self) -> float:
        """1 if longitude grows to the left, as on the sky, and −1 for azimuth, as on the ground."""
        return -1.0 if self.frame == "horizon" else 1.0

    def _offsets(self, ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
        """Degrees left of and above the reference point, on the projection's plane."""
        lon, lat = to_frame(ra, dec, self.frame)
        if self.projection == "SFL":
            return self._leftward * wrap(lon - self.lon0) * np.cos(np.radians(lat)), lat
        lon, lat, lat0 = np.radians(lon - self.lon0), np.radians(lat), np.radians(self.lat0)
        ahead, up = np.cos(lat) * np.cos(lon), np.sin(lat)
        depth = np.radians(ahead * np.cos(lat0) + up * np.sin(lat0))
        x, y = np.cos(lat) * np.sin(lon), up * np.cos(lat0) - ahead * np.sin(lat0)
        # The far side of the sky has no place on the plane, and is put far off any image.
        x, depth = np.where(depth <= 0, 1.0, x), np.maximum(depth, 1e-6)
        return self._leftward * x / depth, y / depth

    def to_pixel(self, ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
        """Column and row of J2000 positions."""
        x, y = self._offsets(ra, dec)
        return self.crpix[0] - 1 - x / self.pixel, self.crpix[1] - 1 + y / self.pixel

    def to_sky(self, column: ArrayLike, row: ArrayLike) -> tuple[Floats, Floats]:
        """J2000 position of a column and row; NaN where the projection leaves the sphere."""
        x = (self.crpix[0] - 1 - np.asarray(column)) * self.pixel * self._leftward
        y = (np.asarray(row) + 1 - self.crpix[1]) * self.pixel
        if self.projection == "SFL":
            offset, lat = x / np.cos(np.radians(y)), y
        else:
            x, y, lat0 = np.radians(x), np.radians(y), np.radians(self.lat0)
            ahead, up = np.cos(lat0) - y * np.sin(lat0), np.sin(lat0) + y * np.cos(lat0)
            offset, lat = np.degrees([np.arctan2(x, ahead), np.arctan2(up, np.hypot(x, ahead))])
        on_sky = (np.abs(offset) <= 180) & (np.abs(lat) <= 90)
        lon = np.where(on_sky, (self.lon0 + offset) % 360.0, nan)
        return from_frame(lon, np.where(on_sky, lat, nan), self.frame)

    def centres(self) -> tuple[Floats, Floats]:
        """J2000 position of every pixel, in the shape of the image."""
        return self.to_sky(np.arange(self.shape[1])[None, :], np.arange(self.shape[0])[:, None])

    def area(self, ra: ArrayLike, dec: ArrayLike) -> Floats:
        """Square degrees of sky in the pixel at J2000 positions: less off a tangent's centre."""
        x, y = np.radians(self._offsets(ra, dec)) * (self.projection == "TAN")
        return np.asarray(self.pixel**2 / (1 + x * x + y * y) ** 1.5)

    def header(self) -> dict[str, str | float]:
        """The grid as the keys of a FITS header."""
        keys: dict[str, str | float] = {
            "CTYPE1": f"{AXES[self.frame][0]}-{self.projection}",
            "CTYPE2": f"{AXES[self.frame][1]}-{self.projection}",
            "CUNIT1": "deg",
            "CUNIT2": "deg",
            "CRVAL1": self.lon0,
            "CRVAL2": self.lat0,
            "CRPIX1": self.crpix[0],
            "CRPIX2": self.crpix[1],
            "CDELT1": -self.pixel * self._leftward,
            "CDELT2": self.pixel,
        }
        keys |= {"CNAME1": "Azimuth", "CNAME2": "Elevation"} if self.frame == "horizon" else {}
        return keys | ({"RADESYS": "FK5", "EQUINOX": 2000.0} if self.frame == "equatorial" else {})

    @property
    def wcs(self) -> "WCS":
        """astropy's world coordinates of the grid."""
        from astropy.wcs import WCS

        rows, columns = self.shape
        return WCS({"NAXIS": 2, "NAXIS1": columns, "NAXIS2": rows} | self.header(), fix=False)
