"""What a point source looks like on a map, and the smoothing that takes one look to another.

Everything is a function of spatial frequency, where a convolution is a product. A beam is a
Gaussian there. A local cubic fit under Gaussian weights of deviation σ multiplies it by
(1 + u) exp(−u), with u = k²σ²/2: this keeps the flux, and lowers the peak.
"""

from dataclasses import dataclass
from math import log, pi, sqrt

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.cube import Cube
from skymap_cli.model.errors import SkymapError, collected_warnings, warn
from skymap_cli.model.grid import Grid
from skymap_cli.model.limits import MAX_PIXELS, require_within
from skymap_cli.model.sky import Plane
from skymap_cli.model.skymap import Image, SkyMap

_VARIANCE = 1 / (8 * log(2))
"""That of a Gaussian of unit FWHM."""
_TRUNCATION = 0.9
"""The surface's weights end at one beam, so a scale θ acts as a Gaussian of FWHM θ / √(1 + 0.9 θ²).
This gives a Gaussian beam's peak its measured losses: 0.8%, 2.9% and 5.8% at 1/3, 1/2 and 2/3."""
_REACH = 2.0
"""Beams of padding, so that the transform does not carry one edge round to the other."""
_MOST_DISTORTION = 1.5
"""A kernel whose axes are in this ratio lowers a peak by up to 8%."""


@dataclass(frozen=True)
class Response:
    """A Gaussian beam as a gridding kernel leaves it. Widths are FWHM in degrees."""

    width: float
    kernel: float = 0.0
    ellipse: tuple[float, float] = (1.0, 0.0)

    @classmethod
    def of(cls, data: SkyMap | Cube, *, measure: bool) -> "Response":
        """That of a map or cube. With `measure`, a bright point source gives the beam's area."""
        if isinstance(data, Cube):
            return cls(data.beam, 0.0, data.ellipse)
        if data.response is not None:
            return cls(*data.response, data.ellipse)
        scale = np.nan_to_num(median(data.scale[np.isfinite(data.scale)]))
        kernel = data.beam * scale / sqrt(1 + _TRUNCATION * scale**2)
        return cls(data.beam * (_true_width(data) if measure else 1.0), kernel, data.ellipse)

    def log_transform(self, east: Floats, north: Floats) -> Floats:
        """The logarithm of its Fourier transform, at wavenumbers in radians per degree."""
        ratio, angle = self.ellipse[0], np.radians(self.ellipse[1])
        major = east * np.sin(angle) + north * np.cos(angle)
        minor = east * np.cos(angle) - north * np.sin(angle)
        beam = (major**2 * ratio + minor**2 / ratio) * self.width**2 * _VARIANCE / 2
        u = (east**2 + north**2) * self.kernel**2 * _VARIANCE / 2
        return np.asarray(np.log1p(u) - u - beam)

    @property
    def noise_area(self) -> float:
        """Square degrees over which the kernel spreads a sample's noise."""
        return 2 * pi * _VARIANCE * self.kernel**2 / 1.25


def _true_width(skymap: SkyMap) -> float:
    """The FWHM, in nominal beams, of a Gaussian that has the area of the dish's main lobe."""
    if skymap.samples is None:
        return 1.0
    from skymap_cli.stages.phot import calibrator_beam

    try:
        with collected_warnings():
            return sqrt(calibrator_beam(skymap).area()[0])
    except SkymapError:
        return 1.0


class Smoothing:
    """The convolution that takes images on a grid from one response to another.

    It never sharpens: where the wanted response has more detail, the image keeps what it has.
    """

    def __init__(self, grid: Grid, own: Response, wanted: Response) -> None:
        from scipy.fft import irfft2, next_fast_len, rfft2

        steps = _steps(grid)
        reach = _REACH * wanted.width * sqrt(wanted.ellipse[0])
        padding = reach * np.linalg.norm(np.linalg.inv(steps), axis=1)[::-1]
        require_within(np.prod(grid.shape + padding), MAX_PIXELS, "pixels", "use a narrower beam")
        self._shape = [next_fast_len(int(size) + 1, True) for size in grid.shape + padding]
        y, x = np.ix_(np.fft.fftfreq(self._shape[0]), np.fft.rfftfreq(self._shape[1]))
        east, north = (2 * pi * (x * a + y * b) for a, b in np.linalg.inv(steps).T)
        before, after = own.log_transform(east, north), wanted.log_transform(east, north)
        self._filter = np.exp(np.minimum(after - before, 0)).astype(np.float32)
        self._squared = rfft2(irfft2(self._filter, self._shape) ** 2)
        self._wavenumbers, self._pixel_area = east**2 + north**2, abs(np.linalg.det(steps))

        # A kernel of FWHM s leaves 1 − (s² / (s² + width²))² of a Gaussian's peak.
        ideal = Response(wanted.width, 0.0, wanted.ellipse).log_transform(east, north)
        kept = self._mean(np.exp(np.minimum(before, after))) / self._mean(np.exp(ideal))
        root = sqrt(max(1 - kept, 0))
        self.result = wanted.width, max(wanted.kernel, wanted.width * sqrt(root / (1 - root)))
        """The width and the kernel of the response that it leaves."""

    def _mean(self, half: Floats) -> float:
        """The mean of a whole transform, of which `rfft2` gives one half."""
        return float((2 * half.sum() - half[:, 0].sum()) / np.prod(self._shape))

    def _convolved(self, image: Image, transform: Image) -> Image:
        from scipy.fft import irfft2, rfft2

        whole = irfft2(rfft2(image, self._shape) * transform, self._shape)
        return np.asarray(whole[: image.shape[0], : image.shape[1]])

    def _mean_of(self, image: Image | Floats, transform: Image, power: int) -> Image:
        """A convolution of the known pixels, over the share of the kernel that lies on them."""
        known = np.isfinite(image)
        share = self._convolved(known.astype(np.float32), self._filter)
        # Single precision would overflow or round away the faint pixels of a map of great range.
        total = self._convolved(np.where(known, image, 0).astype(np.float64), transform)
        return np.asarray(total / np.where(known & (share > 0), share, np.nan) ** power)

    def image(self, image: Image) -> Image:
        """An image smoothed. Blank pixels stay blank, and count for nothing in their neighbours."""
        return self._mean_of(image, self._filter, 1).astype(np.float32)

    def noise(self, sigma: Image | Floats, area: float) -> Image:
        """The errors of the smoothed image, from errors correlated over `area` square degrees."""
        power = self._power(area)
        # The first factor is the variance that is left, and the second that of white noise.
        gain = self._mean(power * self._filter**2) / self._mean(power) / self._squared[0, 0].real
        variance = self._mean_of(sigma.astype(np.float64) ** 2, self._squared, 2)
        return np.asarray(np.sqrt(gain * variance.clip(0)), dtype=np.float32)

    def noise_area(self, area: float) -> float:
        """The area over which such noise is correlated after the smoothing."""
        return float(self._pixel_area / self._mean(self._power(area) * self._filter**2))

    def _power(self, area: float) -> Floats:
        return np.asarray(np.exp(-self._wavenumbers * np.nan_to_num(area) / (4 * pi)))


def _steps(grid: Grid) -> Floats:
    """Degrees east (first row) and north of a step to the next column and row, at the middle."""

    def at(column: float, row: float) -> Floats:
        ra, dec = grid.to_sky(column + np.array([0, 0.01, 0]), row + np.array([0, 0, 0.01]))
        offsets = np.array(Plane.at(ra[0], dec[0], frame=grid.frame).project(ra, dec))
        return np.asarray(100 * (offsets[:, 1:] - offsets[:, :1]))

    rows, columns = grid.shape
    middle = at((columns - 1) / 2, (rows - 1) / 2)
    corners = [at(x * (columns - 1), y * (rows - 1)) for x in (0.1, 0.9) for y in (0.1, 0.9)]
    changes = [each @ np.linalg.inv(middle) for each in corners if np.isfinite(each).all()]
    if (worst := max(map(np.linalg.cond, changes), default=1)) > _MOST_DISTORTION:
        warn(
            f"the field is so wide that the smoothing is up to {worst:.1f} times longer than broad "
            "near its corners; smooth it in parts"
        )
    return middle
