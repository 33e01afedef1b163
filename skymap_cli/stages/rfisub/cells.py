"""One place to stand for each square of a grid, so that work follows area and not depth."""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, run_edges


def cell_means(x: Floats, y: Floats, side: float) -> tuple[Floats, Floats, Ints]:
    """The mean x and y of the points in each occupied square, and each point's square."""
    column, row = np.floor(x / side), np.floor(y / side)
    order = np.lexsort((column, row))
    counts = np.diff(run_edges((column + 1j * row)[order]))
    square = np.empty(len(x), dtype=np.int64)
    square[order] = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(square, x) / counts, np.bincount(square, y) / counts, square
