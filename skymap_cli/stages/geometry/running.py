"""A running median along a scan."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skymap_cli.model.arrays import Floats

_WIDEST_HALF = 32
"""A short cut: a wider window takes every n-th value, and so holds 33 to 65 of them."""


def running_median(values: Floats, half: int, *, mirrored: bool) -> Floats:
    """Over `half` values on each side. Beyond its ends the series is mirrored, or else level."""
    stride = max(-(-half // _WIDEST_HALF), 1)
    half -= half % stride
    padded = np.pad(values, half, "reflect") if mirrored else np.pad(values, half, "edge")
    windows = sliding_window_view(padded, 2 * half + 1)[:, ::stride]
    return np.sort(windows)[:, half // stride]
