"""How finely a path samples the sky, against Nyquist's 0.4 beam (section 3.7)."""

from dataclasses import dataclass
from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, golden_fractions, median
from skymap_cli.model.telescopes import NYQUIST_BEAMS

_PROBES = 500
"""Gives a share of the area to 2%. A long path gets fewer, since each probe visits all of it."""
_REACH = 2
"""A scan's direction and step are taken over this many samples each way, to average out jitter."""
_ALLOWANCE = 1.1
"""A pattern laid out at exactly the Nyquist spacing passes, in spite of its jitter."""


@dataclass(frozen=True)
class Sampling:
    """Distances in beams; NaN if no sample has a scan beside it."""

    along: float = nan
    """The median step between samples."""
    across: float = nan
    """The median distance to the next scan."""
    widest: float = nan
    """The 95th percentile of that distance: a daisy's rim, or a nodding's open ends."""
    nyquist_fraction: float = nan
    """The share of the mapped area in which both distances are within Nyquist's."""


def measure_sampling(x: Floats, y: Floats, scan: Ints) -> Sampling:
    """The sampling at probes spread along a path, whose positions are in beams."""
    path = x + 1j * y
    inner = np.flatnonzero(scan[: -2 * _REACH] == scan[2 * _REACH :]) + _REACH
    count = min(len(inner), _PROBES, max(20, 30_000_000 // max(len(path), 1)))
    probes = inner[(golden_fractions(count) * len(inner)).astype(np.int64)]
    gaps = []
    for row in probes:
        stride = (path[row + _REACH] - path[row - _REACH]) / (2 * _REACH)
        if (step := abs(stride)) > 0:
            offsets = (path[scan != scan[row]] - path[row]) * np.conj(stride) / step
            abreast = offsets.imag[np.abs(offsets.real) <= max(step, NYQUIST_BEAMS / 4)]
            sides = abreast[abreast > 0], -abreast[abreast < 0]
            gaps += [(step, side.min()) for side in sides if len(side)]
    if not gaps:
        return Sampling()
    along, across = np.array(gaps).T
    fine = np.maximum(along, across) <= NYQUIST_BEAMS * _ALLOWANCE
    area = along * across
    fraction = float(area[fine].sum() / area.sum())
    return Sampling(median(along), median(across), float(np.percentile(across, 95)), fraction)
