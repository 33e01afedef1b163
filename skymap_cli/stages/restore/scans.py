"""The samples as the fit takes them: lengths in beams, signals in units of the usual noise."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges, runs
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_DYNAMIC_RANGE = 1e5
"""No dish is quieter than this share of its signal, and normal equations square the ratio."""
_SOURCE_SAMPLES = 10
"""Fewer high samples than this are a glitch, and do not set the range."""
_WIDEST = 3.0
"""Of the field: a longer scale than this leaves the baselines no stiffer."""
_CENTRAL = 1.5
"""Beams within which a bright source at the centre of a daisy stands above the noise."""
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
    rim: Floats
    """1 on a daisy's petals beyond the foot of a central source, and 0 within and in other maps."""
    data: Floats
    noise: Floats
    zero: Floats
    unit: float
    """The signal is `zero + unit * data`."""
    beam: float
    """Radians."""
    scale: float
    _windows: dict[float, tuple[Ints, Ints]] = field(default_factory=dict)

    @classmethod
    def of(cls, samples: Samples, noise: Floats, scale: float) -> "Scans":
        """The calibrated samples, each observation at its `level`. `noise` is before that."""
        track = Track.of(samples).require_rows()
        rows, observation = track.rows, samples["OBS"][track.rows]
        signal, noise = (levelled(samples, each)[rows] for each in (samples["CALIBRATED"], noise))
        zero = np.empty(len(rows))
        for own in runs(observation):
            zero[own] = median(signal[own])
            noise[own] *= np.sqrt(median(track.dumps[own]) / track.dumps[own])
        signal -= zero
        floor = np.sort(np.abs(signal))[-_SOURCE_SAMPLES:][0] / _DYNAMIC_RANGE
        unit = max(median(noise), float(floor))
        extent = float(np.hypot(np.ptp(track.x), np.ptp(track.y)))
        scale = max(min(scale, _WIDEST * extent), LEAST_SCALE)
        pattern = np.array([each.pattern for each in samples.observations])[observation]
        # The turns of a spiral cross nothing, so only their continuity tells them from a source.
        scan = _renumbered(np.where(pattern == "spiral", -1 - observation, track.scan))
        # A baseline forgets its course within a scale, so a longer jump needs no more knots.
        step, rim = np.zeros((2, len(rows)))
        step[1:] = track.distance(slice(1, None), slice(-1)).clip(0, scale) * (np.diff(scan) == 0)
        for own in runs(observation):
            x, y = track.x[own], track.y[own]
            if pattern[own.start] == "spiral":
                step[own] *= _unwound(x, y)
            elif pattern[own.start] == "daisy":
                rim[own] = (np.hypot(x - x.mean(), y - y.mean()) - _CENTRAL).clip(0, 1)
        places = rows, track.x, track.y, step, scan, _renumbered(observation), rim
        noise = np.maximum(noise, floor) / unit
        data = (signal / unit).clip(-100 * _DYNAMIC_RANGE, 100 * _DYNAMIC_RANGE)
        return cls(*places, data, noise, zero, unit, np.radians(samples.beam), scale)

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

    @property
    def length(self) -> Floats:
        """Of each scan."""
        return np.asarray(self.along[self.edges[1:] - 1])

    def running_mean(self, values: Floats, reach: float) -> Floats:
        """The mean of the values within `reach` of each row along its scan."""
        if reach not in self._windows:
            place, starts = np.cumsum(self.step), self.edges[self.scan]
            first = np.maximum(np.searchsorted(place, place - reach), starts)
            last = np.minimum(np.searchsorted(place, place + reach), self.edges[self.scan + 1])
            self._windows[reach] = first, last
        (first, last), sums = self._windows[reach], np.concatenate([[0], np.cumsum(values)])
        return np.asarray((sums[last] - sums[first]) / (last - first))

    def beside(self, chosen: Mask) -> Mask:
        """The rows just before and after the chosen ones, in the same scan."""
        same, found = self.scan[1:] == self.scan[:-1], np.zeros(len(self), dtype=bool)
        found[1:] = chosen[:-1] & same
        found[:-1] |= chosen[1:] & same
        return found


def levelled(samples: Samples, values: Floats) -> Floats:
    """A value for each row, times the `level` of its observation."""
    return np.asarray(values * np.array([o.level for o in samples.observations])[samples["OBS"]])


def _unwound(x: Floats, y: Floats) -> Floats:
    """The share of each step of a spiral that counts, so that its centre is no longer a plateau.

    The path coils there, and a baseline that followed all of it would follow a central source too.
    """
    centre = min((0, -1), key=lambda end: np.hypot(x[end] - x.mean(), y[end] - y.mean()))
    return np.asarray(np.minimum(np.hypot(x - x[centre], y - y[centre]) / _COIL, 1) ** 2)


def _renumbered(labels: Ints) -> Ints:
    return np.cumsum(np.diff(labels, prepend=labels[0]) != 0)
