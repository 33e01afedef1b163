"""What a real dish does wrong and the paper's simulations leave out: pointing, gain, 1/f noise."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from skymap_cli.model.arrays import Floats, Ints
from skymap_cli.model.scene import Scene, Source
from skymap_cli.model.sky import separation
from skymap_cli.stages.simulate.patterns import Path, on_sky


def _sweeps(scene: Scene, path: Path) -> Ints:
    """Each row's scan; where the file numbers none, its crossing of the map."""
    if path.scan.max() > 0:
        return np.asarray(np.maximum.accumulate(np.maximum(path.scan, 0)))
    return (path.distance / scene.size).astype(np.int64)


def mispointed(scene: Scene, path: Path, random: Generator) -> Path:
    """Where the dish really pointed. Wind moves whole scans, and the drive each sample."""
    sweep = _sweeps(scene, path)
    dx, dy = scene.pointing_error * random.normal(size=(2, len(sweep)))
    wind_x, wind_y = scene.scan_pointing_error * random.normal(size=(2, sweep[-1] + 1))[:, sweep]
    east, north = scene.pointing_offset
    return replace(path, x=path.x + dx + wind_x - east, y=path.y + dy + wind_y - north)


def scan_levels(scene: Scene, path: Path, random: Generator) -> Floats:
    """Each row's share of a level that the receiver takes anew at every scan."""
    sweep = _sweeps(scene, path)
    return np.asarray(scene.scan_levels * random.normal(size=sweep[-1] + 1)[sweep])


def sky_gain(scene: Scene, path: Path, sources: tuple[Source, ...], random: Generator) -> Floats:
    """Each row's response to the sources. The receiver's own level is left steady."""
    gain = 1 + scene.gain_flicker * random.normal(size=len(path.x))
    if scene.low_scan != 1 and sources:
        apart = separation(*on_sky(scene, path.x, path.y), sources[0].ra, sources[0].dec)
        sweep = _sweeps(scene, path)
        gain[sweep == sweep[np.where(path.scan < 0, np.inf, apart).argmin()]] *= scene.low_scan
    return np.asarray(gain)


def pink(count: int, random: Generator) -> Floats:
    """Noise of unit RMS with equal power in every octave."""
    spectrum = np.fft.rfft(random.normal(size=count))
    values = np.fft.irfft(np.r_[0, spectrum[1:] / np.sqrt(np.arange(1, len(spectrum)))], count)
    return np.asarray(values / values.std())
