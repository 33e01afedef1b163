"""Samples that fall far below all those around them.

The later stages reject only what is too high, so one such sample would drag a background down and
pass for the sky beside a source.
"""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges

_DEPTH_SIGMAS = 20.0
_SPREADS = 4.0
_SCANS_EITHER_SIDE = 2
_FEWEST_ROWS = 12


def dropped_out(signal: Floats, scan: Ints) -> Mask:
    """The rows, up to a quarter of a scan, that jump far under the floor of the nearest scans.

    The other scans count because a lull in interference lies under the rest of its own.
    NaN is passed over.
    """
    rows = np.flatnonzero(np.isfinite(signal))
    z, edges = signal[rows], run_edges(scan[rows]).tolist()
    steps, dropped = np.abs(np.diff(z)), np.zeros(len(signal), dtype=bool)
    least = _DEPTH_SIGMAS * median(steps)
    for index in range(len(edges) - 1) if least > 0 else []:
        start, stop = edges[index : index + 2]
        if stop - start >= _FEWEST_ROWS:
            first = edges[max(index - _SCANS_EITHER_SIDE, 0)]
            near = np.sort(z[first : edges[min(index + 1 + _SCANS_EITHER_SIDE, len(edges) - 1)]])
            floor = near[(stop - start) // 4]
            depth = floor - z[start:stop]
            far = depth > max(least, _SPREADS * (near[len(near) // 3] - floor))
            # The sky and the gain change smoothly; a dropout starts or ends with a jump.
            dropped[rows[start:stop]] = far & (steps[start : stop - 1].max() > 0.9 * depth)
    return dropped
