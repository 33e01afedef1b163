"""A series of readings in time: its noise, and a robust running line through it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skymap_cli.kernels.rejection import Technique, robust_line
from skymap_cli.model.arrays import Floats, median, median_deviation

_KEPT_SIGMAS = 3.5
"""Noise alone passes this in one window of a hundred."""


def point_to_point_noise(values: Floats) -> float:
    """The Gaussian σ that would give the median step between neighbours, less any trend."""
    steps = np.diff(values)
    return median_deviation(steps - median(steps)) / 2**0.5


def running_line(time: Floats, values: Floats, width: int) -> Floats:
    """Each value from a robust line through the `width` nearest, which at an end lie to one side.

    Rejection is two-sided, and spares what lies within 3.5 σ of the line. So most windows have
    nothing to reject, and are fitted together by least squares.
    """
    width = min(width, len(values))
    if width < 3:
        return values
    times, windows = (sliding_window_view(series, width) for series in (time, values))
    pivot, level = times.mean(axis=1), windows.mean(axis=1)
    x, y = times - pivot[:, None], windows - level[:, None]
    slope = np.sum(x * y, axis=1) / np.maximum(np.sum(x * x, axis=1), 1e-300)
    tolerance = _KEPT_SIGMAS * point_to_point_noise(values)
    for n in np.flatnonzero(np.abs(y - slope[:, None] * x).max(axis=1) > tolerance):
        line = robust_line(
            times[n], windows[n], technique=Technique.SS_MEDIAN_DL, tolerance=tolerance
        )
        level[n], slope[n], pivot[n] = line.level, line.slope, line.pivot
    own = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    return np.asarray(level[own] + slope[own] * (time - pivot[own]))
