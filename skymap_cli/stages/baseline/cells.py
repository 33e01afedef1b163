"""An observation's spectra averaged in cells of the sky: a coarse cube in which to find lines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median, run_edges
from skymap_cli.model.blocks import Singles, chunks
from skymap_cli.model.spectra import TOTAL_POWER, Spectra

_SIDE_BEAMS = 0.5
"""A cell this wide keeps most of a point source's peak."""
_MOST_VALUES = 2**24
"""Cells are made larger until they hold no more than this, 64 MB."""
_REACH = 1.1
"""The smoothing stops so many of its own widths away, where its weight is 3%."""


@dataclass(frozen=True)
class Cells:
    """The cells that hold good samples."""

    of_row: Ints
    """The cell of each row of the observation; −1 for a row that is flagged."""
    spectra: Singles
    weights: Floats
    levels: Floats
    """The mean of each row's spectrum."""
    smoothing: Any
    """A sparse matrix of Gaussian weights between cells, one beam wide."""

    @classmethod
    def of(cls, spectra: Spectra, positions: Floats, weights: Floats) -> "Cells":
        """Average the rows by their `weights`. `positions` are their unit vectors, in beams."""
        from scipy.sparse import csc_array
        from scipy.spatial import KDTree

        good, width, side = np.flatnonzero(weights), spectra.block.width, _SIDE_BEAMS
        while (number := _numbered(np.floor(positions[good] / side))).max() * width > _MOST_VALUES:
            side *= 1.25
        of_row = np.full(len(weights), -1)
        of_row[good] = number
        totals = np.bincount(number, weights[good]).astype(np.float64)
        shares = (weights / totals[of_row]).astype(np.float32)
        sums, missing = np.zeros((2, len(totals), width), dtype=np.float32)
        levels = np.empty(len(weights))
        for rows in chunks(len(weights), width):
            values = spectra.block[rows]
            gaps = np.isnan(values)
            values[gaps] = 0
            levels[rows] = values.sum(axis=1) / np.maximum(width - gaps.sum(axis=1), 1)
            cells, place = np.unique(of_row[rows].clip(0), return_inverse=True)
            mean = csc_array((shares[rows], place, np.arange(len(place) + 1)))
            sums[cells] += mean @ values
            if gaps.any():
                missing[cells] += mean @ gaps.astype(np.float32)
        # A channel that only some rows of a cell have would stand at another level than the rest.
        sums[missing > 0] = np.nan
        centres = [np.bincount(number, weights[good] * axis) / totals for axis in positions[good].T]
        tree, fwhm = KDTree(np.transpose(centres)), 2 * side
        pairs = tree.sparse_distance_matrix(tree, _REACH * fwhm, output_type="ndarray")
        gaussian = 0.5 ** (2 * pairs["v"] / fwhm) ** 2
        smoothing = csc_array((gaussian, (pairs["i"], pairs["j"]))).tocsr()
        return cls(of_row, sums, totals, levels, smoothing)

    @property
    def beams(self) -> float:
        """About how many separate beams of sky the cells cover."""
        return float(np.sum(1 / self.smoothing.sum(axis=1)))

    def means(self, column: Floats) -> Floats:
        """The mean of a column of the observation in each cell."""
        good = self.of_row >= 0
        return np.bincount(self.of_row[good], column[good]) / np.bincount(self.of_row[good])

    def ripple_scale(self, spectra: Spectra) -> Floats:
        """Each row's share of the ripple. A ripple in the gain grows with the total power."""
        usual = median(self.levels[self.of_row >= 0])
        if spectra.bandpass_from in TOTAL_POWER and (self.means(self.levels) > 0).all():
            return self.levels / usual
        return np.ones(len(self.levels))

    def spread(self, mask: Mask) -> Mask:
        """A mask, by cell and bin, that reaches the neighbouring cells too."""
        return np.asarray(self.smoothing @ mask.astype(np.float32) > 0.3)


def _numbered(corners: Floats) -> Ints:
    order = np.lexsort(corners.T)
    changes = np.diff(corners[order], axis=0, prepend=corners[order[:1]]).any(axis=1)
    sizes = np.diff(run_edges(np.cumsum(changes)))
    number = np.empty(len(corners), dtype=np.int64)
    number[order] = np.repeat(np.arange(len(sizes)), sizes)
    return number
