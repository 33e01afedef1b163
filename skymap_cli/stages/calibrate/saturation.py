"""Rows on which the detector was pinned at a limit, or dropped out."""

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, median, run_edges

_MIN_ROWS = 3
_NEXT_LEVELS = 3


def pinned_rows(signal: Floats, mapping: Mask) -> Mask:
    """Rows at a ceiling or a floor. No format states its limits, so the values must show them.

    A ceiling is a highest value that comes up far more often than those just under it. A floor is
    a lowest value that repeats and lies far below all others, such as 0 or −9999.
    """
    pinned = np.zeros(len(signal), dtype=bool)
    ordered = np.sort(signal[mapping & np.isfinite(signal)])
    edges = run_edges(ordered)
    levels, counts = ordered[edges[:-1]], np.diff(edges)
    if len(levels) <= _NEXT_LEVELS:
        return pinned
    rare = counts < len(ordered) / 2
    if rare[-1] and counts[-1] >= max(_MIN_ROWS, 2 * counts[-1 - _NEXT_LEVELS : -1].max() + 1):
        pinned |= signal == levels[-1]
    apart = levels[1] - levels[0] > 10 * (median(ordered) - levels[1]) > 0
    if rare[0] and counts[0] >= _MIN_ROWS and apart:
        pinned |= signal == levels[0]
    return pinned
