"""The samples as a fit takes them: lengths in beams, and signals in units of the usual noise."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median, run_edges, runs, window_sums
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.sky import Plane
from skymap_cli.model.sources import Position
from skymap_cli.stages.geometry.running import running_median
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.noise import noise_1d

_DYNAMIC_RANGE = 1e5
"""No dish is quieter than this share of its signal, and normal equations square the ratio."""
_LOWEST_ELEVATION = 3.0
"""Nearer the horizon than this many degrees, the cosecant overstates the airmass without bound."""
_FINEST_STEP = 0.21
"""Samples closer than this many beams may be averaged, since the sky has no finer detail."""
_HALF_SOURCE = 0.7
"""A running median that reaches further than this many beams would take a source for a spike."""
_COIL = 2.5
"""The radius in beams of a spiral's centre. A source there then lasts as long as elsewhere."""


@dataclass(frozen=True)
class Scans:
    """Samples in order of time. Each array has one value for each of them on its last axis."""

    rows: Ints
    """The rows of `SAMPLES` that they come from."""
    vectors: Floats
    x: Floats
    y: Floats
    time: Floats
    """In units of the time that the scans take to cross a beam. It rises through all of them."""
    scan: Ints
    """Numbered from 0 without gaps, as `observation` is."""
    observation: Ints
    airmass: Floats
    data: Floats
    noise: Floats
    zero: Floats
    unit: float
    """The calibrated signal is `zero + unit * data`."""
    plane: Plane

    @classmethod
    def of(cls, samples: Samples) -> "Scans":
        """The calibrated samples at their matched levels, before any cleaning rejected some."""
        flags = samples["FLAG"] & ~int(Flag.EXCISED | Flag.NO_BACKGROUND)
        track = Track.of(samples.updated({"FLAG": flags})).require_rows()
        rows, observation = track.rows, samples["OBS"][track.rows]
        noise = samples["NOISE1D"] if "bgsub" in samples.stages else _noise(samples)
        signal, noise = (levelled(samples, each)[rows] for each in (samples["CALIBRATED"], noise))
        zero, time, start = np.empty(len(rows)), samples["TIME"][rows], 0.0
        for own in runs(observation):
            zero[own] = median(signal[own])
            noise[own] *= np.sqrt(median(track.dumps[own]) / track.dumps[own])
            time[own] = start + _crossing_times(time[own], track.along[own], track.scan[own])
            if samples.observations[observation[own.start]].pattern == "spiral":
                steps = np.diff(time[own], prepend=start) * _uncoiled(track.x[own], track.y[own])
                time[own] = start + np.cumsum(steps)
            start = time[own][-1] + 100
        signal -= zero
        # The median keeps a spike from setting the range.
        floor = float(np.abs(running_median(signal, 4, mirrored=True)).max()) / _DYNAMIC_RANGE
        unit = max(median(noise), floor)
        data = (signal / unit).clip(-100 * _DYNAMIC_RANGE, 100 * _DYNAMIC_RANGE)
        airmass = 1 / np.sin(np.radians(np.maximum(samples.elevation[rows], _LOWEST_ELEVATION)))
        places = rows, track.vectors, track.x, track.y, time
        numbers, noise = (_renumbered(track.scan), _renumbered(observation)), noise.clip(floor)
        return cls(*places, *numbers, airmass, data, noise / unit, zero, unit, track.plane)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def edges(self) -> Ints:
        """The first sample of each scan, then the number of samples."""
        return run_edges(self.scan)

    @cached_property
    def step(self) -> float:
        """The usual time from one sample to the next."""
        steps = np.diff(self.time)
        return float(np.fmax(median(steps[steps > 0]), 1e-3))

    @cached_property
    def heading(self) -> Floats:
        """The east and north parts of the direction of each sample's scan."""
        first, last = self.edges[:-1], self.edges[1:] - 1
        angle = np.arctan2(self.y[last] - self.y[first], self.x[last] - self.x[first])
        return np.array([np.cos(angle), np.sin(angle)])[:, self.scan]

    def running_mean(self, values: Floats, reach: float) -> Floats:
        """The mean of the values within a time of `reach` of each sample."""
        first = np.searchsorted(self.time, self.time - reach)
        last = np.searchsorted(self.time, self.time + reach, "right")
        return window_sums(values, first, last) / (last - first)

    def despiked(self) -> Floats:
        """The running median of the data, wherever the sampling can tell a spike from a source."""
        return running_median(self.data, min(int(_HALF_SOURCE / self.step), 2), mirrored=True)

    def around(self, centre: Position, radius: float, width: float = 1.0) -> "Scans":
        """The samples within `radius` of a place, with each pass as a scan.

        `width` beams become the unit of length, of `radius` too.
        """
        plane = Plane.at(centre.ra, centre.dec, self.plane.unit * width)
        nearness = np.einsum("i,in->n", plane.axes[0], self.vectors)
        near = np.flatnonzero(nearness > np.cos(np.radians(min(radius * plane.unit, 60))))
        part = self._at(near)
        x, y = plane.flatten(part.vectors)
        passes = _renumbered(part.scan + near - np.arange(len(near)))
        part = replace(part, scan=passes, observation=_renumbered(part.observation))
        return replace(part, x=x, y=y, time=part.time / width, plane=plane)

    def averaged(self) -> tuple["Scans", Ints]:
        """Dense samples averaged along their scans, and the average that each is in."""
        size = max(int(_FINEST_STEP / self.step), 1)
        starts = (np.arange(len(self)) - self.edges[self.scan]) % size == 0
        # An average must not bridge a gap that flagged samples left.
        starts[1:] |= np.diff(self.time) > max(_FINEST_STEP, 2 * self.step)
        bins, weight = np.cumsum(starts) - 1, self.noise**-2.0
        total = np.bincount(bins, weight)
        x, y, time, airmass, data = (
            np.bincount(bins, weight * each) / total
            for each in (self.x, self.y, self.time, self.airmass, self.data)
        )
        first = self._at(np.flatnonzero(starts))
        noise = np.asarray(total**-0.5)
        return replace(first, x=x, y=y, time=time, airmass=airmass, data=data, noise=noise), bins

    def _at(self, chosen: Ints) -> "Scans":
        arrays = {each.name: getattr(self, each.name) for each in fields(self)[:-2]}
        return replace(self, **{name: array[..., chosen] for name, array in arrays.items()})


def levelled(samples: Samples, values: Floats) -> Floats:
    """A value for each row, times the `level` of its observation."""
    return np.asarray(values * np.array([o.level for o in samples.observations])[samples["OBS"]])


def _noise(samples: Samples) -> Floats:
    return noise_1d(samples.before("bgsub"))


def _crossing_times(seconds: Floats, along: Floats, scan: Ints) -> Floats:
    """The time since an observation began, times the mean speed of its scans."""
    edges = run_edges(scan)
    first, last = edges[:-1], edges[1:] - 1
    length, duration = along[last].sum(), np.sum(seconds[last] - seconds[first])
    if not (length > 0 and duration > 0):
        return _FINEST_STEP * np.arange(len(seconds), dtype=np.float64)
    return np.asarray((seconds - seconds[0]) * (length / duration))


def _uncoiled(x: Floats, y: Floats) -> Floats:
    """The share of each step of a spiral that counts as time.

    The path coils at the centre, where a source is a plateau in time that no other turn crosses. A
    drift that could follow all of the path would follow the source too.
    """
    centre = min((0, -1), key=lambda end: np.hypot(x[end] - x.mean(), y[end] - y.mean()))
    return np.asarray(np.minimum(np.hypot(x - x[centre], y - y[centre]) / _COIL, 1) ** 2)


def _renumbered(labels: Ints) -> Ints:
    return np.cumsum(np.diff(labels, prepend=labels[:1]) != 0)
