"""Sky that is much wider than the beam: ridges, discs and cirrus, as a Gaussian beam sees them.

All are fixed to the celestial sphere, so scenes with other centres and patterns see one sky.
"""

import numpy as np
from numpy.random import Generator

from skymap_cli.model.arrays import Floats
from skymap_cli.model.scene import Disc, Ridge, Scene
from skymap_cli.model.sky import Plane, rotate, separation, unit_vectors
from skymap_cli.stages.simulate.beams import response

_SIGMA_PER_FWHM = 1 / np.sqrt(8 * np.log(2))
_CIRRUS_WAVELENGTHS = (1.0, 24.0)
"""The wavelengths are in beams. The beam passes 3% of the shortest wave, and the longest spans the
paper's field."""
_CIRRUS_WAVES = 400
"""Enough plane waves that no single one shows in a map."""


def wide_signal(scene: Scene, ra: Floats, dec: Floats, random: Generator) -> Floats:
    """The sum of the scene's ridges, discs and cirrus at each J2000 position."""
    signal = np.zeros(np.shape(ra))
    for ridge in scene.ridges:
        signal += _ridge(scene, ridge, ra, dec)
    for disc in scene.discs:
        signal += _disc(scene, disc, ra, dec)
    if scene.cirrus:
        signal += scene.cirrus * _cirrus(scene, ra, dec, random)
    return signal


def _ridge(scene: Scene, ridge: Ridge, ra: Floats, dec: Floats) -> Floats:
    _, east, north = Plane.at(ridge.ra, ridge.dec).axes
    pole = np.cos(np.radians(ridge.angle)) * east - np.sin(np.radians(ridge.angle)) * north
    latitude = np.degrees(np.arcsin(np.clip(_along(pole, unit_vectors(ra, dec)), -1, 1)))
    return ridge.peak * response("gauss", np.abs(latitude) / (ridge.width * scene.beam))


def _disc(scene: Scene, disc: Disc, ra: Floats, dec: Floats) -> Floats:
    """The share of a Gaussian that falls inside a circle is a non-central χ² distribution."""
    from scipy.special import chndtr

    sigma = scene.beam_width * _SIGMA_PER_FWHM
    apart = separation(ra, dec, disc.ra, disc.dec) / scene.beam
    return np.asarray(disc.peak * chndtr((disc.diameter / 2 / sigma) ** 2, 2, (apart / sigma) ** 2))


def _cirrus(scene: Scene, ra: Floats, dec: Floats, random: Generator) -> Floats:
    """Random plane waves in space, cut by the celestial sphere, with an expected RMS of 1."""
    wavenumbers = 2 * np.pi / np.geomspace(*_CIRRUS_WAVELENGTHS, _CIRRUS_WAVES)
    directions = random.normal(size=(_CIRRUS_WAVES, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    phases = random.uniform(0, 2 * np.pi, _CIRRUS_WAVES)
    # The waves are evenly spaced in log k, where a spectrum k^index holds k^(index + 2) of power.
    power = wavenumbers ** (scene.cirrus_index + 2)
    amplitudes = np.sqrt(2 * power / power.sum())
    sigma, radius = scene.beam_width * _SIGMA_PER_FWHM, np.degrees(1.0) / scene.beam
    vectors, signal = unit_vectors(ra, dec), np.zeros(np.shape(ra))
    for k, direction, phase, height in zip(
        wavenumbers, directions, phases, amplitudes, strict=True
    ):
        cosine = _along(direction, vectors)
        # The beam smooths only the part of a wave that runs across the line of sight.
        passed = np.exp(-0.5 * (k * sigma) ** 2 * (1 - cosine**2))
        signal += height * passed * np.cos(k * radius * cosine + phase)
    return signal


def _along(direction: Floats, vectors: Floats) -> Floats:
    return np.asarray(rotate(direction[None], vectors)[0])
