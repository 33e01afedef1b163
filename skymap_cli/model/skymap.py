"""A map: its layers, and the samples that it was made from."""

from dataclasses import dataclass
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skymap_cli.model.grid import Grid as Grid
from skymap_cli.model.samples import Samples

if TYPE_CHECKING:
    from astropy.wcs import WCS

Image = NDArray[np.float32]

UNDERSAMPLED_SCALE = 0.75
"""The weighting scale, in beams, past which the surface is not to be trusted (section 3.7.2)."""


@dataclass(frozen=True)
class Loss:
    """Sky that the calibrated samples agree on, and that the map has lost. Angles in degrees."""

    ra: float
    dec: float
    radius: float
    kept: float
    """The share of it that the map has."""
    cause: str
    """The likeliest, in a few words."""


@dataclass(frozen=True, repr=False)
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
    noise: Image | None = None
    """Each pixel's standard error. A map that `rfisub` cleaned has none."""
    losses: tuple[Loss, ...] = ()
    quantity: str = ""
    """What the image shows, such as `Mean velocity`, if it is not an intensity."""
    ellipse: tuple[float, float] = (1.0, 0.0)
    """The beam's major axis over its minor, and its position angle in degrees."""
    response: tuple[float, float] | None = None
    """The FWHM in degrees of the true beam and of the gridding kernel, if `match` set them."""
    noise_area: float = nan
    """Square degrees over which pixels share their noise, if the surface alone did not set it."""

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
        column, row = self.grid.to_pixel(ra, dec)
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
