"""Rows on which the detector was saturated or dropped out. No format marks them."""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges, runs

_DEPTH_STEPS = 20.0
"""In median steps between samples: 19 σ of white noise, which no lull in it reaches."""
_SPREADS = 4.0
"""A dropout is this many times further under the floor than the floor is under the usual sky."""
_JUMP = 0.7
"""A dropout falls or rises by this share of its depth in one step, and the sky by under half."""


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
