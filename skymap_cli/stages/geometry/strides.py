"""The path of a dish in strides: steps long enough that jitter does not set their direction."""

import numpy as np
from numpy.typing import NDArray

from skymap_cli.kernels import neighbours
from skymap_cli.model.arrays import Ints, Mask, median

Path = NDArray[np.complex128]
"""Positions as x + iy, in beams."""

_STRIDE_BEAMS = 0.3
"""Four times the jitter of a rough dish."""
_STRIDES_ACROSS = 12
"""A field of under four beams gets shorter strides, so that its scans still have several."""
_WAIT_STRIDES = 5
"""A dish that takes this many times longer than usual over a stride may have stopped."""
_WAIT_ROWS = 12
"""A dish that only slows down to turn spends up to this many rows at the tip."""
_CRAWL_STRIDES = 25
"""Slower than the tip of any petal: the dish is parked, and the sky drifts by."""


def stride_length(path: Path) -> float:
    """The least length of a stride on this path, in beams."""
    return min(_STRIDE_BEAMS, float(np.abs(path - path[0]).max()) / _STRIDES_ACROSS)


def strides(path: Path, length: float | None = None) -> Ints:
    """The first row, and each that is the first to lie over `length` from the last one chosen."""
    length = stride_length(path) if length is None else length
    return neighbours.strides(path.real, path.imag, length)


def grid_points(path: Path) -> tuple[Ints, float]:
    """The first row at each point of a grid that dwells, or else all rows; and the usual step."""
    arrivals = strides(path)[1:]
    usual = median(np.abs(path[arrivals] - path[arrivals - 1]))
    points = strides(path, usual / 2.5)
    return (points if len(points) < 0.6 * len(path) else np.arange(len(path))), usual


def middle_of(path: Path) -> complex:
    """The median position, which a slew hardly moves."""
    return complex(median(path.real), median(path.imag))


def waiting(path: Path, starts: Ints) -> Mask:
    """Rows on which the dish stands, but for those of its arrival and its departure.

    `starts` are the path's strides. A grid dwells as long on every point, and so never waits.
    """
    waits = np.zeros(len(path), dtype=bool)
    lengths = np.diff(starts, append=len(path))
    usual = median(lengths)
    least = max(_WAIT_STRIDES * usual, _WAIT_ROWS)
    for start, length in zip(starts[lengths > least], lengths[lengths > least], strict=True):
        stay = path[start : start + length]
        # Twice the median step is 3.3 σ of jitter.
        still = np.flatnonzero(np.abs(stay - middle_of(stay)) <= 2 * median(np.abs(np.diff(stay))))
        if len(still) > max(least, length / 2):
            waits[start + still[0] + 1 : start + still[-1]] = True
        elif length > _CRAWL_STRIDES * usual:
            waits[start : start + length] = True
    return waits
