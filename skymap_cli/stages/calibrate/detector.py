"""Rows on which the detector was saturated, dropped out, stuck or spiked. No format marks them."""

from itertools import pairwise

import numpy as np

from skymap_cli.model.arrays import (
    Floats,
    Ints,
    Mask,
    median,
    median_deviation,
    run_edges,
    runs,
)

_DEPTH_STEPS = 20.0
"""In median steps between samples: 19 σ of white noise, which no lull in it reaches."""
_SPREADS = 4.0
"""A dropout is this many times further under the floor than the floor is under the usual sky."""
_JUMP = 0.7
"""A dropout falls or rises by this share of its depth in one step, and the sky by under half."""
_SPIKE_RATIO = 1000.0
"""Of a sample's height to its neighbour's. From a source's top to a beam away the sky falls 16."""
_SPIKE_FLOOR = 10.0
"""Heights count as at least this many times their scatter, so that a spike passes 10,000 σ. The
cleaning stages remove lesser ones, but sums that hold a far greater one lose all their digits."""
_FEWEST_STUCK = 10
"""Equal readings in a row. A digitiser that shows its noise gives so many once in a thousand."""


def saturated(signal: Floats, mapping: Mask) -> Mask:
    """Rows at a ceiling: a highest value that comes up far more often than the three under it."""
    ordered = np.sort(signal[mapping & np.isfinite(signal)])
    counts = np.diff(run_edges(ordered))
    if len(counts) > 3 and 2 * counts[-4:-1].max() < counts[-1] < len(ordered) / 2:
        return np.asarray(signal == ordered[-1])
    return np.zeros(len(signal), dtype=bool)


def dropped_out(signal: Floats, scan: Ints) -> Mask:
    """Rows far under the floor of the five nearest scans: 0, −9999, or up to a quarter of a scan.

    The other scans count because a lull in interference lies under the rest of its own.
    """
    rows = np.flatnonzero(np.isfinite(signal))
    z, dropped = signal[rows], np.zeros(len(signal), dtype=bool)
    steps = np.abs(np.diff(z, prepend=z[:1]))
    # A reading that sticks, for however long, has no say in where the floor is.
    stuck = (steps == 0) | (np.roll(steps, -1) == 0)
    live, least = np.flatnonzero(~stuck), _DEPTH_STEPS * median(steps[steps > 0])
    edges = run_edges(scan[rows])
    # Most scans neither hold a jump nor start within a reading that sticks.
    odd = (np.maximum.reduceat(steps, edges[:-1]) > _JUMP * least) | stuck[edges[:-1]]
    for part in map(slice, edges[:-1][odd].tolist(), edges[1:][odd].tolist()):
        length = max(part.stop - part.start, 12)
        start, stop = np.searchsorted(live, [part.start, part.stop])
        near = np.sort(z[live[max(start - 2 * length, 0) : stop + 2 * length]])
        if len(near) >= length:
            floor = near[length // 4]
            depth = floor - z[part]
            far = depth > max(least, _SPREADS * (near[len(near) // 3] - floor))
            for run in runs(far) if far.any() else []:
                jump = steps[part][max(run.start, 1) : run.stop + 1].max(initial=0)
                dropped[rows[part][run]] = far[run] & (
                    stuck[part][run] | (jump > _JUMP * depth[run].max())
                )
    return dropped


def spiked(signal: Floats) -> Mask:
    """Rows that are impossibly high, such as a counter's overflow or a logger's fill value.

    They form level runs that the signal enters and leaves in one step, as it can leave no source.
    """
    rows, found = np.flatnonzero(np.isfinite(signal)), np.zeros(len(signal), dtype=bool)
    height, steps = signal[rows] - median(signal[rows]), np.abs(np.diff(signal[rows]))
    # A coarse digitiser may show no scatter at all, but it still has steps.
    scatter = max(median_deviation(height), median(steps[steps > 0]))
    if not (scatter > 0 and height.max() > _SPIKE_RATIO * _SPIKE_FLOOR * scatter):
        return found
    level = np.log(np.maximum(height, _SPIKE_FLOOR * scatter)) / np.log(_SPIKE_RATIO)
    jumps = np.diff(level, prepend=-np.inf, append=-np.inf)
    for start, stop in pairwise(np.flatnonzero(np.abs(jumps) > 1)):
        # On this logarithmic scale, a hundredth is 7% of the height.
        if jumps[start] > 0 > jumps[stop] and np.ptp(level[start:stop]) < 0.01:
            found[rows[start:stop]] = True
    # A scan that grazes a very bright source can look the same, but others then rise higher.
    found[rows] &= height > _SPIKE_FLOOR * height[~found[rows]].max()
    return found


def stuck(signal: Floats, scan: Ints) -> Mask:
    """Rows of the scans in which a dead receiver gave one reading throughout, bar lone glitches.

    Such scans have no noise, and would outweigh all others. Blank sky can look so in noiseless or
    coarsely digitised data, so they count only if other scans show noise, or if all are so.
    """
    rows, found = np.flatnonzero(np.isfinite(signal)), np.zeros(len(signal), dtype=bool)
    z, edges = signal[rows], run_edges(scan[rows])
    steps = np.diff(z)
    if np.count_nonzero(steps == 0) < _FEWEST_STUCK:
        return found
    # This is the running median of three, in a tenth of the time that sorting takes.
    padded = np.pad(z, 1, "reflect")
    smooth = np.clip(z, np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:]))
    starts, sizes = edges[:-1], np.diff(edges)
    constant = np.maximum.reduceat(smooth, starts) == np.minimum.reduceat(smooth, starts)
    # White noise turns at two samples in three, and the sky only at its peaks.
    turns = np.add.reduceat(np.r_[0, steps[1:] * steps[:-1] < 0, 0], starts)
    if np.count_nonzero(turns > sizes / 2) > max(np.count_nonzero(~constant) / 2, 1):
        found[rows] = np.repeat(constant & (sizes >= _FEWEST_STUCK), sizes)
    elif constant.all() and np.ptp(smooth) == 0:
        found[rows] = True
    return found
