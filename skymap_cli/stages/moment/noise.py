"""A cube's noise and how it is correlated, from differences between its channels.

A line is smooth from channel to channel, so a second difference along the spectrum holds little
but noise.
"""

from dataclasses import dataclass
from math import nan

import numpy as np

from skymap_cli.model.arrays import median, median_deviation
from skymap_cli.model.cube import Cube
from skymap_cli.model.skymap import Image

_LAG = 3
"""Channels this far apart have independent noise, even after Hanning smoothing."""
_MAD_TO_SIGMA = 1.4826
_MOST_VALUES = 1_000_000
"""As many values give a correlation to well under 1%."""
_REACH = 1.5
"""Beams within which a gridding kernel or an interferometer's main lobe correlates pixels."""


@dataclass(frozen=True)
class CubeNoise:
    """What it takes to give a sum over channels or pixels its error."""

    sigma: Image
    """Each value's standard error, in the shape of the cube. NaN if the channels are too few."""
    channels: float = 1.0
    """The variance of a long sum of channels over what it would be if they were independent."""
    area: float = nan
    """Square degrees over which pixels share their noise."""


def cube_noise(cube: Cube) -> CubeNoise:
    """The cube's own noise, or else each spectrum's scatter, with the correlations measured."""
    data, sigma = cube.data, cube.noise
    if len(data) <= 4 * _LAG:
        return CubeNoise(np.broadcast_to(np.float32(nan) if sigma is None else sigma, data.shape))
    if sigma is None:
        sigma = np.array([_scatter(row) for row in data.swapaxes(0, 1)], dtype=np.float32)
    sigma = np.broadcast_to(sigma, data.shape)
    # Runs of channels, spread over the band, stand for a large cube.
    length = 4 * _LAG + 1
    count = int(np.clip(_MOST_VALUES // (length * data[0].size), 1, len(data) // length))
    runs = np.arange(length)[:, None] + np.linspace(0, len(data) - length, count).astype(int)
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = data[runs] / np.fmax.reduce(sigma[runs], axis=0)
        bends = [_bends(scores, lag) for lag in (1, 2, _LAG)]
    known = np.isfinite(bends[2])
    if not known.any() or not (spread := median_deviation(bends[2][known])) > 0:
        return CubeNoise(sigma)
    # A second difference at lag k has the variance σ² (6 − 8 ρ(k) + 2 ρ(2k)).
    near, far = (6 * (median_deviation(b[np.isfinite(b)]) / spread) ** 2 for b in bends[:2])
    second = (6 - far) / 8
    first = (6 + 2 * second - near) / 8
    planes = np.where(known, bends[2], 0).clip(-4 * spread, 4 * spread)
    return CubeNoise(sigma, float(np.fmax(1 + 2 * (first + second), 1)), _area(cube, planes))


def _bends(values: Image, lag: int) -> Image:
    return values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]


def _scatter(spectra: Image) -> Image:
    """The noise of each column. Sorting puts the blank channels last."""
    sizes = np.sort(np.abs(_bends(spectra, _LAG)), axis=0)
    middle = np.take_along_axis(sizes, np.isfinite(sizes).sum(axis=0)[None] // 2, axis=0)[0]
    return np.asarray(middle * _MAD_TO_SIGMA / np.sqrt(6), dtype=np.float32)


def _area(cube: Cube, planes: Image) -> float:
    """The integral of the autocorrelation of planes of noise, in square degrees.

    The median over the planes leaves out those in which a bright line shows.
    """
    rows, columns = cube.grid.shape
    planes = planes[planes.any(axis=(-2, -1))].astype(np.float64)
    correlation = np.fft.irfft2(np.abs(np.fft.rfft2(planes)) ** 2, (rows, columns))
    apart = np.hypot(*np.ix_(*(np.fft.fftfreq(size, 1 / size) for size in (rows, columns))))
    near = apart <= np.fmax(_REACH * cube.beam / cube.grid.pixel, 2)
    pixels = median(correlation[:, near].sum(axis=1) / correlation[:, 0, 0])
    return max(pixels, 1.0) * cube.grid.pixel**2
