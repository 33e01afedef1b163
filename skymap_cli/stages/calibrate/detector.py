"""Rows on which the detector was saturated or dropped out. No format marks them."""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges, runs

_DEPTH_STEPS = 20.0
"""In median steps between samples: 19 σ of white noise, which no lull in it reaches."""
_SPREADS = 4.0
"""A dropout is this many times further under the floor than the floor is under the usual sky."""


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
    for part in runs(scan[rows]):
        length = max(part.stop - part.start, 12)
        start, stop = np.searchsorted(live, [part.start, part.stop])
        near = np.sort(z[live[max(start - 2 * length, 0) : stop + 2 * length]])
        if len(near) >= length:
            floor = near[length // 4]
            depth = floor - z[part]
            far = depth > max(least, _SPREADS * (near[len(near) // 3] - floor))
            # The sky and the gain change smoothly; a dropout starts or ends with a jump.
            jumps = steps[part][1:].max(initial=0) > 0.9 * depth
            dropped[rows[part]] = far & (jumps | stuck[part])
    return dropped
