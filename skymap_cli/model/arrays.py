"""Names for the array types that pass between stages."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Table = dict[str, NDArray[Any]]
"""Columns of equal length by name, in the order in which they are written."""


def runs(labels: NDArray[Any]) -> list[slice]:
    """The stretches over which `labels` keeps one value."""
    return [slice(start, stop) for start, stop in pairwise(run_edges(labels).tolist())]


def run_edges(labels: NDArray[Any]) -> Ints:
    """Where each stretch of equal labels starts, followed by the length of `labels`."""
    if len(labels) == 0:
        return np.zeros(1, dtype=np.int64)
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return np.concatenate([[0], changes, [len(labels)]]).astype(np.int64)


def median(values: NDArray[Any]) -> float:
    """The median of finite values, NaN of none. `np.median` costs 15 ms of imports."""
    ordered = np.sort(values, axis=None)
    count = len(ordered)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan


def median_deviation(residuals: NDArray[Any]) -> float:
    """The σ of Gaussian noise whose median size, 0.6745 σ, is that of these residuals."""
    return 1.4826 * median(np.abs(residuals))


def golden_fractions(count: int) -> Floats:
    """Places spread evenly over 0 to 1 by the golden ratio, so never in step with the scans."""
    return np.arange(1, count + 1, dtype=np.float64) * 1.618034 % 1
