"""The array types that pass between stages, and the few statistics that many stages share."""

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
    """The median of finite values, or NaN of none.

    The first call of `np.median` imports `numpy.ma`, which adds 10 to 15 ms to every command.
    """
    ordered = np.sort(values, axis=None)
    count = len(ordered)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan


def row_medians(rows: NDArray[Any]) -> Floats:
    """The median along the last axis, passing over NaN; it is NaN where a row has no number."""
    ordered, count = np.sort(rows), np.count_nonzero(~np.isnan(rows), axis=-1, keepdims=True)
    middles = np.concatenate([(count - 1) // 2, count // 2], axis=-1)
    return np.asarray(np.take_along_axis(ordered, middles, axis=-1).mean(axis=-1))


def group_medians(labels: NDArray[np.integer], values: Floats) -> tuple[Ints, Floats]:
    """The labels that occur, in rising order, and the median of the values that have each."""
    order = np.argsort(values)
    order = order[np.argsort(labels[order], kind="stable")]
    edges, values = run_edges(labels[order]), values[order]
    twice_middle = edges[:-1] + edges[1:] - 1
    middles = values[twice_middle // 2] + values[(twice_middle + 1) // 2]
    return labels[order[edges[:-1]]].astype(np.int64), middles / 2


def window_sums(values: NDArray[Any], starts: Ints, stops: Ints) -> Floats:
    """The running sum: that of `values[..., start:stop]` for each start and stop."""
    totals = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=totals[..., 1:])
    return totals[..., stops] - totals[..., starts]


def cell_numbers(x: NDArray[Any], y: NDArray[Any], side: float) -> Ints:
    """Bin points into squares of this side: the occupied squares are numbered from 0, by rows."""
    column, row = np.floor(x / side), np.floor(y / side)
    order = np.lexsort((column, row))
    counts = np.diff(run_edges((column + 1j * row)[order]))
    numbers = np.empty(len(x), dtype=np.int64)
    numbers[order] = np.repeat(np.arange(len(counts)), counts)
    return numbers


def cell_means(x: Floats, y: Floats, side: float) -> tuple[Floats, Floats, Ints]:
    """The mean x and y of the points in each occupied square, and each point's square."""
    numbers = cell_numbers(x, y, side)
    counts = np.bincount(numbers)
    return np.bincount(numbers, x) / counts, np.bincount(numbers, y) / counts, numbers


def median_deviation(residuals: NDArray[Any]) -> float:
    """The σ of Gaussian noise whose median size, 0.6745 σ, is that of these residuals."""
    return 1.4826 * median(np.abs(residuals))


def golden_fractions(count: int) -> Floats:
    """Places spread evenly over 0 to 1 by the golden ratio, so never in step with the scans."""
    return np.arange(1, count + 1, dtype=np.float64) * 1.618034 % 1
