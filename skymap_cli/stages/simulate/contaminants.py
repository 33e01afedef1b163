"""The contaminants of sections 3.3.2 to 3.3.4, as the captions of Figures 16, 18 and 21 give them.

Each is a value for every row, reaching about 1, which the scene's amplitude multiplies. Those that
vary in time are drawn against the distance travelled, as the paper gives their scales in beams.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from skymap_cli.model.arrays import Floats, runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.scene import Scene
from skymap_cli.stages.simulate.beams import response
from skymap_cli.stages.simulate.patterns import Path

# The captions give the shapes and few sizes. Ours, in beams and degrees, look like the figures.
_RAPID_PERIODS, _BURST_FWHM, _BEAMS_PER_BURST = (0.27, 0.46, 0.73), (0.3, 1.0), 240.0
_SKY_FWHM, _SKY_CLOUDS = 12.0, 5
_MIDDLE_ELEVATION, _GREATEST_ELEVATION_SWING = 45.0, 30.0
_LOWEST_ELEVATION = 5.0
"""Degrees, below which a flat atmosphere is wrong by over a tenth."""


def _sines(distance: Floats, periods: tuple[float, ...], random: Generator) -> Floats:
    waves = [np.sin(2 * np.pi * (distance / period + random.random())) for period in periods]
    return np.asarray(np.mean(waves, axis=0))


def _unit_peak(values: Floats) -> Floats:
    return values / max(float(values.max()), 1e-300)


def _drift(scene: Scene, path: Path, random: Generator) -> Floats:
    """Randomly phased sines that grow from nothing over the observation."""
    distance = path.distance
    sweep = np.maximum.accumulate(np.maximum(path.scan, 0))
    stretches = runs(sweep) if scene.rephase_drift else [slice(None)]
    waves = [_sines(distance[rows], scene.slow_periods, random) for rows in stretches]
    return np.concatenate(waves) * _unit_peak(distance)


def _long_rfi(scene: Scene, path: Path, random: Generator) -> Floats:
    """Two spells of the same sines, raised above zero, under a long Gaussian envelope."""
    distance = path.distance
    signal = np.zeros(len(distance))
    for middle in random.uniform([0.1, 0.55], [0.45, 0.9]) * distance[-1]:
        envelope = response(
            "gauss", np.abs(distance - middle) / (scene.long_rfi_scans * scene.size)
        )
        signal += envelope * (1 + _sines(distance, scene.slow_periods, random))
    return _unit_peak(signal)


def _short_rfi(scene: Scene, path: Path, random: Generator) -> Floats:
    """Bursts of rectified rapid sines under a short Gaussian envelope, over a decade in height."""
    distance = path.distance
    signal = np.zeros(len(distance))
    bursts = scene.bursts
    if bursts is None:
        bursts = max(5, round(distance[-1] / _BEAMS_PER_BURST))
    for middle in random.uniform(0.02, 0.98, bursts) * distance[-1]:
        fwhm, height = random.uniform(*_BURST_FWHM), 10 ** random.uniform(-1, 0)
        rows = slice(*np.searchsorted(distance, [middle - 3 * fwhm, middle + 3 * fwhm]))
        envelope = response("gauss", np.abs(distance[rows] - middle) / fwhm)
        signal[rows] += height * envelope * np.abs(_sines(distance[rows], _RAPID_PERIODS, random))
    return _unit_peak(signal)


def _sky(scene: Scene, path: Path, random: Generator) -> Floats:
    """A sum of broad Gaussian clouds."""
    signal = np.zeros(len(path.x))
    for x, y in random.uniform(-0.5, 0.5, (_SKY_CLOUDS, 2)) * scene.size:
        cloud = response("gauss", np.hypot(path.x - x, path.y - y) / _SKY_FWHM)
        signal += random.uniform(0.5, 1.0) * cloud
    return _unit_peak(signal)


def _elevation(scene: Scene, path: Path, random: Generator) -> Floats:
    """The cosecant of an elevation that falls towards the north-west, less its lowest value."""
    swing = min(scene.size * scene.beam / np.sqrt(2), _GREATEST_ELEVATION_SWING)
    elevation = _MIDDLE_ELEVATION - swing * (path.y - path.x) / scene.size
    cosecant = 1 / np.sin(np.radians(elevation))
    return _unit_peak(cosecant - cosecant.min())


def airmass(elevation: Floats) -> Floats:
    """The path through a flat atmosphere, over that at the zenith."""
    if elevation.min() < _LOWEST_ELEVATION:
        raise SkymapError(
            f"--air needs the field above {_LOWEST_ELEVATION:g}° of elevation, and it sinks to "
            f"{elevation.min():.0f}°; choose another --hour-angle, --start or --centre"
        )
    return np.asarray(1 / np.sin(np.radians(elevation)))


SHAPES: dict[str, Callable[[Scene, Path, Generator], Floats]] = {
    "drift": _drift,
    "long": _long_rfi,
    "short": _short_rfi,
    "sky": _sky,
    "elevation": _elevation,
}
