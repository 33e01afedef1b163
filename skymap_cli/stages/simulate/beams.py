"""The three beams of Figure 31, each of unit peak and unit FWHM."""

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.scene import BeamShape
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA

_AIRY_SCALE = 3.232680
"""Twice the argument at which (2 J1(u) / u)² falls to a half."""
_AIRY_MAIN_LOBE = 0.837785
"""The share of the pattern's power inside its first null."""

FLUX_PER_PEAK: dict[BeamShape, float] = {
    "gauss": 1.0,
    "cos2": (np.pi / 2 - 2 / np.pi) / GAUSSIAN_BEAM_AREA,
    "airy": 4 * np.pi / _AIRY_SCALE**2 * _AIRY_MAIN_LOBE / GAUSSIAN_BEAM_AREA,
}
"""The main lobe's integral over the area of a Gaussian of the same FWHM."""


def response(shape: BeamShape, radius: Floats) -> Floats:
    """The beam at `radius` FWHM from its axis. `cos2` is Equation 9 at a scale of one beam."""
    if shape == "gauss":
        return np.asarray(np.exp2(-4 * np.minimum(radius, 10.0) ** 2))
    if shape == "cos2":
        return np.where(radius < 1, np.cos(np.pi / 2 * radius) ** 2, 0.0)
    from scipy.special import j1

    argument = np.maximum(_AIRY_SCALE * radius, 1e-12)
    return np.asarray((2 * j1(argument) / argument) ** 2)
