"""The calibrated samples round a source, laid out a scan to a row."""

from dataclasses import dataclass
from math import hypot

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.sky import Plane, unit_vectors
from skymap_cli.model.sources import Position

RADIUS = 4.0
"""Beams of each scan on either side of the source."""
_NEAREST_PASS = 2.75
"""A scan that passes further off holds nothing of the source, and too little baseline."""
_SHORTEST_SCAN = 6
"""Samples: twice what its free quadratic takes."""
_UNUSABLE = Flag.BAD_SIGNAL | Flag.SHORT_SCAN | Flag.TRIMMED | Flag.USER | Flag.SLEW
_SLOPE = 1.4
"""Of a source, per beam: the slope at half power, round which most of its samples lie."""
_LEAST_NOISE = 1e-6
"""Of the range of the signal: noiseless data still need finite weights."""


@dataclass(frozen=True)
class Patch:
    """Arrays of scans by samples, padded where `valid` is false. Lengths are in beams."""

    plane: Plane
    x: Floats
    y: Floats
    along: Floats
    """The distance along the scan, within −1 to 1."""
    velocity: tuple[Floats, Floats]
    """Over the typical speed, and less its mean, along which a lag would only move the source."""
    signal: Floats
    """Less each scan's median, in units of `unit`."""
    background: Floats
    """A first guess at the baseline."""
    noise: Floats
    valid: Mask
    unit: float
    """A typical sample's noise, in the map's unit."""
    pointing: float
    roughness: float
    """As `Scans` has them."""


class Scans:
    """The usable samples of a map, before background and RFI subtraction touched them."""

    def __init__(self, samples: Samples) -> None:
        level = np.array([each.level for each in samples.observations])[samples["OBS"]]
        signal = samples["CALIBRATED"] * level
        noise = _noise(samples) * level
        usable = (samples["FLAG"] & _UNUSABLE == 0) & np.isfinite(signal) & np.isfinite(noise)
        background = samples.columns.get("BACKGROUND", np.nan) * level
        self._beam = samples.beam
        self._scan = samples.scan_ids[usable]
        self._time, self._ra, self._dec = (samples[k][usable] for k in ("TIME", "RA", "DEC"))
        self._vectors = unit_vectors(self._ra, self._dec)
        self._by_dec = np.argsort(self._dec, kind="stable")
        self._sorted_dec = self._dec[self._by_dec]
        self._signal, self._background = signal[usable], background[usable]
        span = float(np.ptp(self._signal)) if usable.any() else 0.0
        self._noise = np.maximum(noise[usable], _LEAST_NOISE * span or 1.0)
        self.noise = median(self._noise)
        """Of a typical sample, in the map's unit."""
        errors = np.nan_to_num([(o.pointing_err, o.gain_err) for o in samples.observations])
        pointing, gain = np.sqrt(np.mean(errors**2, axis=0)).tolist()
        self.pointing = pointing
        """A sample's error in beams, as cleaning measured it on the bright sources; else 0."""
        self.roughness = hypot(_SLOPE * pointing, gain)
        """The fraction of a source by which that and the gain's flicker scatter its samples."""

    def around(self, centre: Position) -> Patch | None:
        """The stretches of scan that pass a position; None if there are none."""
        plane = Plane.at(centre.ra, centre.dec, self._beam)
        radius = min(RADIUS * self._beam, 60)
        south, north = np.searchsorted(self._sorted_dec, [centre.dec - radius, centre.dec + radius])
        band = self._by_dec[south:north]
        nearness = np.sum(self._vectors[:, band] * plane.axes[0][:, None], axis=0)
        rows = np.sort(band[nearness > np.cos(np.radians(radius))])
        if len(rows) == 0:
            return None
        x, y = plane.project(self._ra[rows], self._dec[rows])
        starts, lengths = self._stretches(rows, np.hypot(x, y))
        if len(starts) == 0:
            return None
        place = np.arange(lengths.max())
        valid = place < lengths[:, None]
        # Padding repeats a scan's last sample, so every entry is finite.
        index = starts[:, None] + np.minimum(place, lengths[:, None] - 1)
        x, y, rows = x[index], y[index], rows[index]

        travelled = np.cumsum(np.hypot(*(np.diff(a, prepend=a[:, :1]) for a in (x, y))), axis=1)
        half = travelled[:, -1:] / 2
        unit = median(self._noise[rows][valid])
        middle = row_quantile(self._signal[rows], valid, 0.5)[:, None]
        return Patch(
            plane=plane,
            x=x,
            y=y,
            along=(travelled - half) / np.maximum(half, RADIUS),
            velocity=_velocity(x, y, self._time[rows], valid),
            signal=(self._signal[rows] - middle) / unit,
            background=np.nan_to_num((self._background[rows] - middle) / unit),
            noise=self._noise[rows] / unit,
            valid=valid,
            unit=unit,
            pointing=self.pointing,
            roughness=self.roughness,
        )

    def _stretches(self, rows: Ints, distance: Floats) -> tuple[Ints, Ints]:
        """The start and length of each unbroken pass, as indices into `rows`."""
        new = np.ones(len(rows), dtype=bool)
        new[1:] = (np.diff(rows) != 1) | (np.diff(self._scan[rows]) != 0)
        starts = np.flatnonzero(new)
        lengths = np.diff(starts, append=len(rows))
        # One scan that dwells would otherwise set the width of every row.
        longest = max(int(4 * median(lengths)), 200)
        starts = np.flatnonzero((np.arange(len(rows)) - np.repeat(starts, lengths)) % longest == 0)
        lengths = np.diff(starts, append=len(rows))
        close = np.minimum.reduceat(distance, starts) < _NEAREST_PASS
        wanted = close & (lengths >= _SHORTEST_SCAN)
        return starts[wanted], lengths[wanted]


def _noise(samples: Samples) -> Floats:
    if "NOISE1D" in samples.columns:
        noise = samples["NOISE1D"]
    else:
        from skymap_cli.stages.noise import noise_1d

        noise = noise_1d(samples)
    # The noise model is that of a sample with its observation's mean number of dumps.
    obs, dumps = samples["OBS"], samples["DUMPS"]
    typical = np.bincount(obs, dumps) / np.bincount(obs)
    return np.asarray(noise * np.sqrt(typical[obs] / dumps))


def _velocity(x: Floats, y: Floats, time: Floats, valid: Mask) -> tuple[Floats, Floats]:
    elapsed = np.gradient(time, axis=1)
    vx, vy = (
        np.divide(np.gradient(a, axis=1), elapsed, out=np.zeros_like(a), where=elapsed > 0)
        for a in (x, y)
    )
    typical = median(np.hypot(vx, vy)[valid]) or np.inf
    return (vx - vx[valid].mean()) / typical, (vy - vy[valid].mean()) / typical


def row_quantile(values: Floats, valid: Mask, fraction: float) -> Floats:
    """A quantile of the valid values of each row; infinite for a row with none."""
    ordered = np.sort(np.where(valid, values, np.inf), axis=1)
    index = (fraction * valid.sum(axis=1)).astype(np.intp)
    return np.asarray(ordered[np.arange(len(ordered)), index])
