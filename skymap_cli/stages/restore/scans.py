"""The samples as the fit takes them: lengths in beams, signals in units of the usual noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges, runs
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_DYNAMIC_RANGE = 1e5
"""No dish is quieter than this share of its signal, and normal equations square the ratio."""
_WIDEST = 3.0
"""Of the field: a longer scale than this leaves the baselines no stiffer."""
_COIL = 2.5
"""Beams from a spiral's centre. A point source there then spans two beams of path, as elsewhere."""
LEAST_SCALE = 2.0
"""Beams: the width of a point source at its foot."""


@dataclass(frozen=True)
class Scans:
    """The rows without a flag."""

    rows: Ints
    x: Floats
    y: Floats
    step: Floats
    """The distance from the sample before; 0 at the start of a scan."""
    scan: Ints
    """From 0, without gaps, as is `observation`."""
    observation: Ints
    daisy: Mask
    """The rows of observations with that pattern."""
    data: Floats
    noise: Floats
    zero: Floats
    unit: float
    """The signal is `zero + unit * data`."""
    beam: float
    """Radians."""
    scale: float

    @classmethod
    def of(cls, samples: Samples, noise: Floats, scale: float) -> "Scans":
        """The calibrated samples, each observation at its `level`. `noise` is before that."""
        track = Track.of(samples).require_rows()
        rows, observation = track.rows, samples["OBS"][track.rows]
        level = np.array([each.level for each in samples.observations])[observation]
        signal, noise = samples["CALIBRATED"][rows] * level, noise[rows] * level
        zero = np.empty(len(rows))
        for own in runs(observation):
            zero[own] = median(signal[own])
            noise[own] *= np.sqrt(median(track.dumps[own]) / track.dumps[own])
        signal -= zero
        floor = np.quantile(np.abs(signal), 0.99) / _DYNAMIC_RANGE
        unit = max(median(noise), float(floor))
        extent = float(np.hypot(np.ptp(track.x), np.ptp(track.y)))
        scale = max(min(scale, _WIDEST * extent), LEAST_SCALE)
        pattern = np.array([each.pattern for each in samples.observations])[observation]
        # The turns of a spiral cross nothing, so only their continuity tells them from a source.
        scan = _renumbered(np.where(pattern == "spiral", -1 - observation, track.scan))
        # A baseline forgets its course within a scale, so a longer jump needs no more knots.
        step = np.zeros(len(rows))
        step[1:] = track.distance(slice(1, None), slice(-1)).clip(0, scale) * (np.diff(scan) == 0)
        for own in runs(observation):
            if pattern[own.start] == "spiral":
                step[own] *= _unwound(track.x[own], track.y[own])
        places = rows, track.x, track.y, step, scan, _renumbered(observation), pattern == "daisy"
        noise = np.maximum(noise, floor) / unit
        return cls(*places, signal / unit, noise, zero, unit, np.radians(samples.beam), scale)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def edges(self) -> Ints:
        """The first row of each scan, then the number of rows."""
        return run_edges(self.scan)

    @property
    def count(self) -> int:
        """The number of scans."""
        return len(self.edges) - 1

    @cached_property
    def along(self) -> Floats:
        """The distance from the start of each row's scan."""
        travelled = np.cumsum(self.step)
        return np.asarray(travelled - travelled[self.edges[self.scan]])

    def beside(self, chosen: Mask) -> Mask:
        """The rows just before and after the chosen ones, in the same scan."""
        same, found = self.scan[1:] == self.scan[:-1], np.zeros(len(self), dtype=bool)
        found[1:] = chosen[:-1] & same
        found[:-1] |= chosen[1:] & same
        return found


def _unwound(x: Floats, y: Floats) -> Floats:
    """The share of each step of a spiral that counts, so that its centre is no longer a plateau.

    The path coils there, and a baseline that followed all of it would follow a central source too.
    """
    centre = min((0, -1), key=lambda end: np.hypot(x[end] - x.mean(), y[end] - y.mean()))
    return np.asarray(np.minimum(np.hypot(x - x[centre], y - y[centre]) / _COIL, 1) ** 2)


def _renumbered(labels: Ints) -> Ints:
    return np.cumsum(np.diff(labels, prepend=labels[0]) != 0)
