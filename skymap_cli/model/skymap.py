"""A map: its layers, and the samples that it was made from."""

from dataclasses import dataclass
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skymap_cli.model.grid import Grid as Grid
from skymap_cli.model.quantities import in_unit
from skymap_cli.model.samples import Samples

if TYPE_CHECKING:
    from astropy.wcs import WCS

Image = NDArray[np.float32]

UNDERSAMPLED_SCALE = 0.75
"""The weighting scale, in beams, past which the surface is not to be trusted (section 3.7.2)."""


@dataclass(frozen=True)
class Loss:
    """Sky that the calibrated samples agree on, and that the map has lost.

    Parameters
    ----------
    ra : float
        The right ascension in J2000 degrees.
    dec : float
        The declination in J2000 degrees.
    radius : float
        Its radius in degrees.
    kept : float
        The share of it that the map has.
    cause : str
        The likeliest cause, in a few words.

    Examples
    --------
    >>> [loss.cause for loss in sm.read_map("map.fits").losses]
    []
    """

    ra: float
    dec: float
    radius: float
    kept: float
    cause: str


@dataclass(frozen=True, repr=False)
class SkyMap:
    """A map: the image, its layers and its samples. All layers are NaN where there is no data.

    Parameters
    ----------
    image : ndarray
        The brightness in `unit`, by row and column.
    weight : ndarray
        The weight of each pixel.
    scale : ndarray
        The weighting scale θ_w, beams.
    correlation : ndarray
        The diameter over which pixels are correlated, beams.
    path : ndarray
        1 or 2 where a mapped sample fell, for even and odd scans; −1 where one was excised.
    grid : Grid
        Where the pixels lie on the sky; `wcs` gives it to astropy.
    beam : float
        The beam's FWHM in degrees.
    unit : str
        The unit of the image.
    object : str, optional
        The name of what was observed.
    telescope : str, optional
        The name of the dish.
    mjd : float, optional
        The start of the first observation.
    frequency : float, optional
        The frequency in MHz.
    cal_err : float, optional
        Fractional error of the flux calibration.
    rfi_scale : float, optional
        The RFI scale in beams; 0 if `rfisub` was skipped.
    min_scale : float, optional
        The least width of the weighting function, in beams.
    prior : bool, optional
        Whether the noise-level prior damped negative pixels.
    fast : bool, optional
        Appendix D's weights were skipped, here or in `rfisub`.
    undersampled : bool, optional
        Whether the scans are too far apart for the surface to be trusted.
    stacked : int, optional
        How many maps were averaged to make this one.
    history : tuple of str, optional
        A line for each stage, with its settings.
    samples : Samples, optional
        What it was made from; None for a stacked map, or one whose tables were stripped.
    noise : ndarray, optional
        Each pixel's standard error. A map that `rfisub` cleaned has none.
    losses : tuple of Loss, optional
        The sky that the cleaning has taken.
    quantity : str, optional
        What the image shows, such as `Mean velocity`, if it is not an intensity.
    ellipse : pair of float, optional
        The beam's major axis over its minor, and its position angle in degrees.
    response : pair of float, optional
        The FWHM in degrees of the true beam and of the gridding kernel, if `match` set them.
    noise_area : float, optional
        Square degrees over which pixels share their noise, if the surface alone did not set it.

    Examples
    --------
    >>> print(f"{sm.read_map('map.fits').at(215, 12.4):.1f}")
    0.3
    """

    image: Image
    weight: Image
    scale: Image
    correlation: Image
    path: Image
    grid: Grid
    beam: float
    unit: str
    object: str = ""
    telescope: str = ""
    mjd: float = nan
    frequency: float = nan
    cal_err: float = 0.0
    rfi_scale: float = 0.0
    min_scale: float = 0.0
    prior: bool = False
    fast: bool = False
    undersampled: bool = False
    stacked: int = 1
    history: tuple[str, ...] = ()
    samples: Samples | None = None
    noise: Image | None = None
    losses: tuple[Loss, ...] = ()
    quantity: str = ""
    ellipse: tuple[float, float] = (1.0, 0.0)
    response: tuple[float, float] | None = None
    noise_area: float = nan

    @classmethod
    def of_image(
        cls, image: ArrayLike, grid: Grid, beam: float, unit: str, **more: Any
    ) -> "SkyMap":
        """A map that was not modelled from samples: its pixels weigh alike, and it has no path."""
        pixels = np.asarray(image, dtype=np.float32)
        ones = np.where(np.isfinite(pixels), np.float32(1), np.float32(nan))
        return cls(
            pixels, ones, ones - ones, ones, np.full_like(ones, nan), grid, beam, unit, **more
        )

    def __repr__(self) -> str:
        rows, columns = self.grid.shape
        return f"<SkyMap of {columns} × {rows} pixels, beam {self.beam:.3g}°, in {self.unit!r}>"

    def at(self, ra: ArrayLike, dec: ArrayLike) -> NDArray[np.float64]:
        """The image at J2000 degrees, between those pixels round each that have data; or NaN."""
        column, row = self.grid.to_pixel(in_unit(ra, "deg", "ra"), in_unit(dec, "deg", "dec"))
        left, low = np.floor(np.nan_to_num([column, row], nan=-9)).astype(np.int64)
        total, weight = np.zeros((2, *np.shape(column)))
        for j, i in ((low, left), (low, left + 1), (low + 1, left), (low + 1, left + 1)):
            inside = (j >= 0) & (j < self.grid.shape[0]) & (i >= 0) & (i < self.grid.shape[1])
            value = self.image[j * inside, i * inside]
            known = inside & np.isfinite(value)
            share = np.where(known, (1 - abs(row - j)) * (1 - abs(column - i)), 0)
            total, weight = total + share * np.where(known, value, 0), weight + share
        return np.asarray(total / np.where(weight > 0, weight, nan))

    @property
    def restored(self) -> bool:
        """Whether it keeps faint and extended flux and knows its noise, as after `restore`."""
        return self.noise is not None

    @property
    def wide(self) -> bool:
        """Whether it was made with `--wide`, whose zero is the faintest sky and not measured."""
        return any(line.startswith("restore wide=yes") for line in self.history)

    @property
    def wcs(self) -> "WCS":
        """astropy's world coordinates of the image, in degrees."""
        return self.grid.wcs
