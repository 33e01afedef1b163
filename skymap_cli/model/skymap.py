"""A map: its pixel grid, its layers, and the samples that it was made from."""

from dataclasses import dataclass
from math import nan
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skymap_cli.model.arrays import Floats
from skymap_cli.model.limits import MAX_PIXELS, require_within
from skymap_cli.model.raw import Frame
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import from_frame, middle, to_frame, wrap

if TYPE_CHECKING:
    from astropy.wcs import WCS

Image = NDArray[np.float32]
AXES: dict[Frame, tuple[str, str]] = {"equatorial": ("RA--", "DEC-"), "galactic": ("GLON", "GLAT")}

UNDERSAMPLED_SCALE = 0.75
"""The weighting scale, in beams, past which the surface is not to be trusted (section 3.7.2)."""


@dataclass(frozen=True)
class Grid:
    """A sinusoidal (SFL) grid with its reference point on the equator, and east to the left.

    Columns and rows count from 0, as in an array; `crpix` counts from 1, as in FITS.
    """

    frame: Frame
    lon0: float
    crpix: tuple[float, float]
    pixel: float
    """Degrees."""
    shape: tuple[int, int]
    """Rows, then columns."""

    @classmethod
    def covering(cls, ra: Floats, dec: Floats, frame: Frame, pixel: float) -> "Grid":
        """The smallest grid that holds the J2000 positions and has a pixel at their middle."""
        lon, lat = to_frame(ra, dec, frame)
        lon0, lat0 = middle(lon, lat)
        x = wrap(lon - lon0) * np.cos(np.radians(lat))
        east, west, north = (
            np.ceil(float(reach) / pixel - 0.5) for reach in (x.max(), -x.min(), lat.max() - lat0)
        )
        rows, columns = 2 * float(north) + 1, float(east + west) + 1
        require_within(rows * columns, MAX_PIXELS, "pixels", "use a larger --pixel")
        crpix = (float(east) + 1, float(north) + 1 - lat0 / pixel)
        return cls(frame, lon0, crpix, pixel, (int(rows), int(columns)))

    def to_pixel(self, ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
        """Column and row of J2000 positions."""
        lon, lat = to_frame(ra, dec, self.frame)
        x = wrap(lon - self.lon0) * np.cos(np.radians(lat))
        return self.crpix[0] - 1 - x / self.pixel, self.crpix[1] - 1 + lat / self.pixel

    def to_sky(self, column: ArrayLike, row: ArrayLike) -> tuple[Floats, Floats]:
        """J2000 position of a column and row; NaN where the projection leaves the sphere."""
        lat = (np.asarray(row) + 1 - self.crpix[1]) * self.pixel
        offset = (self.crpix[0] - 1 - np.asarray(column)) * self.pixel / np.cos(np.radians(lat))
        on_sky = (np.abs(offset) <= 180) & (np.abs(lat) <= 90)
        lon = np.where(on_sky, (self.lon0 + offset) % 360.0, nan)
        return from_frame(lon, np.where(on_sky, lat, nan), self.frame)

    def centres(self) -> tuple[Floats, Floats]:
        """J2000 position of every pixel, in the shape of the image."""
        return self.to_sky(np.arange(self.shape[1])[None, :], np.arange(self.shape[0])[:, None])

    def header(self) -> dict[str, str | float]:
        """The grid as the keys of a FITS header."""
        keys: dict[str, str | float] = {
            "CTYPE1": f"{AXES[self.frame][0]}-SFL",
            "CTYPE2": f"{AXES[self.frame][1]}-SFL",
            "CUNIT1": "deg",
            "CUNIT2": "deg",
            "CRVAL1": self.lon0,
            "CRVAL2": 0.0,
            "CRPIX1": self.crpix[0],
            "CRPIX2": self.crpix[1],
            "CDELT1": -self.pixel,
            "CDELT2": self.pixel,
        }
        return keys | ({"RADESYS": "FK5", "EQUINOX": 2000.0} if self.frame == "equatorial" else {})

    @property
    def wcs(self) -> "WCS":
        """astropy's world coordinates of the grid."""
        from astropy.wcs import WCS

        rows, columns = self.shape
        return WCS({"NAXIS": 2, "NAXIS1": columns, "NAXIS2": rows} | self.header(), fix=False)


@dataclass(frozen=True)
class SkyMap:
    """The image and its layers (section 3.7.2). All are NaN where there is no data."""

    image: Image
    weight: Image
    scale: Image
    """The weighting scale θ_w, beams."""
    correlation: Image
    """The diameter over which pixels are correlated, beams."""
    path: Image
    """1 or 2 where a mapped sample fell, for even and odd scans; −1 where one was excised."""
    grid: Grid
    beam: float
    """Degrees."""
    unit: str
    object: str = ""
    telescope: str = ""
    mjd: float = nan
    """The start of the first observation."""
    frequency: float = nan
    cal_err: float = 0.0
    """Fractional error of the flux calibration."""
    rfi_scale: float = 0.0
    """Beams; 0 if `rfisub` was skipped."""
    min_scale: float = 0.0
    prior: bool = False
    fast: bool = False
    """Appendix D's weights were skipped, here or in `rfisub`."""
    undersampled: bool = False
    stacked: int = 1
    """How many maps were averaged to make this one."""
    history: tuple[str, ...] = ()
    samples: Samples | None = None
    """None for a stacked map, or one whose tables were stripped."""

    @property
    def wcs(self) -> "WCS":
        """astropy's world coordinates of the image, in degrees."""
        return self.grid.wcs
