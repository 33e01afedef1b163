"""The bright sources among the samples, for which RFI subtraction makes allowance."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, median, run_edges
from skymap_cli.stages.geometry.track import Track

BRIGHT_SNR = 75.0
"""Sources above this get extra local models (Footnote 21)."""

_CORE_BEAMS = 0.5
"""The radius of a source's core, at which the beam has half its power."""
_SEPARATION_BEAMS = 1.0
"""The least distance between two peaks that the beam resolves."""
_LEAST_MISMATCH = 0.1
"""Footnote 21's grid shrinks to nothing at an RFI scale of one beam, so |1 − θ²| has this floor."""
_FINER = 4
"""The factor by which our grid is finer than Footnote 21's, which leaves holes in the flanks of a
source and dims it by 1%."""
_MOST_STEPS = 20
"""The most steps along the grid's radius. That limits a source to 1,257 centres, which are at worst
0.05 beam apart."""


@dataclass(frozen=True)
class Peak:
    """A source's position in beams, and the S/N that at least three scans reach on it."""

    x: float
    y: float
    snr: float


def bright_peaks(
    track: Track, snr: Floats, least: float = BRIGHT_SNR, radius: float = _CORE_BEAMS
) -> list[Peak]:
    """The peaks above an S/N of `least`, highest first, without bursts.

    A burst is a peak that no other scan shows within `radius` beams.
    """
    high = np.flatnonzero(snr > least / 2)
    x, y, snr = track.x[high], track.y[high], snr[high]
    waiting = np.where(snr > least, snr, 0.0)
    peaks = []
    while waiting.any():
        top = int(waiting.argmax())
        squared = (x - x[top]) ** 2 + (y - y[top]) ** 2
        core = np.flatnonzero(squared < radius**2)
        scans = run_edges(track.scan[high[core]])[:-1]
        levels = np.sort(np.maximum.reduceat(snr[core], scans))[::-1]
        # A source shows in another scan at least half as much as the beam does at the core's rim.
        if len(levels) < 2 or levels[1] < snr[top] * 0.5 ** (1 + 4 * radius**2):
            # This is a burst. A source may lie under it, so only its own scan is passed over.
            waiting[core[track.scan[high[core]] == track.scan[high[top]]]] = 0
            continue
        waiting[squared < _SEPARATION_BEAMS**2] = 0
        if snr[top] == levels[0]:
            dx, dy = _centroid(x[core] - x[top], y[core] - y[top], snr[core])
            peaks.append(Peak(x[top] + dx, y[top] + dy, levels[2] if len(levels) > 2 else 0.0))
    return peaks


def _centroid(x: Floats, y: Floats, snr: Floats) -> tuple[float, float]:
    """The top of a round Gaussian through the points; the origin if they outline none."""
    design = np.column_stack([np.ones_like(x), x, y, x * x + y * y])
    (_, east, north, curvature), _, rank, _ = np.linalg.lstsq(design, np.log(snr), rcond=1e-6)
    if rank < 4 or np.hypot(east, north) >= -2 * curvature * _CORE_BEAMS:
        return 0.0, 0.0
    return -east / (2 * curvature), -north / (2 * curvature)


def extra_centres(track: Track, peaks: list[Peak], scale: float) -> tuple[Floats, Floats]:
    """Footnote 21's grid of model centres round each peak."""
    if not peaks:
        return np.empty(0), np.empty(0)
    radius = max(abs(1 - scale**2), _LEAST_MISMATCH)
    spacing = max(_sample_spacing(track) * radius / scale**2 / _FINER, radius / _MOST_STEPS)
    steps = np.arange(-int(radius / spacing), int(radius / spacing) + 1) * spacing
    x, y = np.meshgrid(steps, steps)
    inside = np.hypot(x, y) <= radius
    east, north = np.array([(peak.x, peak.y) for peak in peaks]).T
    return np.add.outer(east, x[inside]).ravel(), np.add.outer(north, y[inside]).ravel()


def _sample_spacing(track: Track) -> float:
    """The smaller of the typical spacings along and across the scans."""
    along = median(np.hypot(np.diff(track.x), np.diff(track.y)))
    neighbour = track.nearest_in_scan(+1)
    across = np.hypot(track.x[neighbour] - track.x, track.y[neighbour] - track.y)
    return min(along, median(across))
