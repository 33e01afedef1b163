"""What an observation can be expected to see, before it is made."""

from math import sqrt

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.limits import require_positive
from skymap_cli.model.scene import DIODE_KELVIN, Scene, Source
from skymap_cli.stages.simulate.sources import source_signal

_POLARISATIONS = 2


def radiometer_noise(scene: Scene, tsys: float) -> float:
    """T / √(2 B τ) in diode units: the noise of one sample in the average of two polarisations."""
    require_positive("the scene's tsys", tsys)
    return tsys / sqrt(_POLARISATIONS * scene.bandwidth * 1e6 * scene.interval) / DIODE_KELVIN


def peak_error(scene: Scene, source: Source, ra: Floats, dec: Floats) -> float:
    """The least error that any fit to samples at these places can have in a source's peak.

    It is the noise over √Σb², where b is the source's shape. A fit that must also find the
    baselines does worse.
    """
    shape = source_signal(scene, (Source(source.ra, source.dec, 1.0, source.width),), ra, dec)
    weight = float(np.sum(shape**2))
    return scene.noise / sqrt(weight) if weight > 1e-12 else np.inf
