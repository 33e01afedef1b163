"""The noise of a map that has no `NOISE` of its own."""

from dataclasses import replace
from math import sqrt

import numpy as np

from skymap_cli.model.arrays import Floats, median, median_deviation
from skymap_cli.model.skymap import Image, SkyMap
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA
from skymap_cli.stages.match import Response

_CLEANING, _LEAST_POINTING = 1.5, 0.01
"""Measured on repeated simulations: the background and RFI fits raise the noise on a source by this
factor, and move its flanks as a pointing error of this many beams would."""
_SUPPRESSION = 20.0
"""The noise on a source over that of the blank sky, which `rfisub` and the prior flatten. It was
12 to 24 on simulated rasters, and serves for a map that has no samples to give the noise."""
_CLIP = 4.0
"""Gaussian noise loses under 0.1% of its scatter when it is cut at this many σ."""


def with_noise(skymap: SkyMap) -> SkyMap:
    """The map with an estimate of its noise. Of a cleaned map that is the part on its sources."""
    if skymap.noise is not None or not np.isfinite(skymap.image).any():
        return skymap
    area = skymap.noise_area
    if not area > 0:
        # Another program's noise is taken to be as smooth as its beam.
        area = Response.of(skymap, measure=False).noise_area or GAUSSIAN_BEAM_AREA * skymap.beam**2
    skymap = replace(skymap, noise_area=area)
    if not skymap.rfi_scale:
        return replace(skymap, noise=blank_sky_noise(skymap))
    image = skymap.image.astype(np.float64)
    full, averaged, gain, pointing = _SUPPRESSION * _scatter(image), 1.0, 0.0, 0.0
    if (samples := skymap.samples) is not None:
        covered = np.isfinite(image).sum() * skymap.grid.pixel**2
        averaged = max(samples.good.sum() * area / covered, 1)
        full = _CLEANING * median(samples["NOISE2D"][samples.good]) / sqrt(averaged)
        errors = [(each.gain_err, each.pointing_err) for each in samples.observations]
        gain, pointing = np.nan_to_num(errors).mean(axis=0)
    # The cleaning lets all the noise through on a source, and little where there is none.
    passed = full * np.abs(image) / np.hypot(image, 2 * full + np.finfo(float).tiny)
    padded = np.pad(image, 1, mode="edge")
    slope = np.nan_to_num(np.hypot(*np.gradient(padded, skymap.grid.pixel / skymap.beam)))
    rough = np.hypot(gain * image, np.hypot(pointing, _LEAST_POINTING) * slope[1:-1, 1:-1])
    noise = np.hypot(passed, rough / sqrt(averaged))
    return replace(skymap, noise=noise.astype(np.float32))


def blank_sky_noise(skymap: SkyMap) -> Image:
    """The scatter of the image, shared among its pixels by their weights.

    Where the sky is nowhere blank, second differences over one beam hold less of it.
    """
    weight = np.where(skymap.weight > 0, skymap.weight, np.nan)
    shape = np.sqrt(median(weight[np.isfinite(weight)]) / weight)
    even = (skymap.image - median(skymap.image[np.isfinite(skymap.image)])) / shape
    if skymap.noise is not None:
        # Where the noise of a source is the greater, the sky is not blank.
        even[skymap.noise > 2 * _scatter(even) * shape] = np.nan
    lag = max(round(skymap.beam / skymap.grid.pixel), 1)
    bends = [(a[2 * lag :] - 2 * a[lag:-lag] + a[: -2 * lag]).ravel() for a in (even, even.T)]
    # The correlation of two pixels is taken as a Gaussian whose integral is the noise's area.
    shared = np.exp(-np.pi * (lag * skymap.grid.pixel) ** 2 / skymap.noise_area)
    spread = sqrt(6 - 8 * shared + 2 * shared**4)
    sigma = np.fmin(_scatter(even), _scatter(np.concatenate(bends)) / spread)
    return np.asarray(sigma * shape, dtype=np.float32)


def _scatter(values: Image | Floats) -> float:
    """The root mean square of the values that are no outliers."""
    sizes = np.abs(values[np.isfinite(values)], dtype=np.float64)
    sigma = median_deviation(sizes)
    for _ in range(2):
        if sigma > 0:
            sigma = float(np.sqrt(np.mean(sizes[sizes <= _CLIP * sigma] ** 2)))
    return sigma
