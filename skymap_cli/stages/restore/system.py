"""One round's least squares: the baselines are eliminated, and conjugate gradients do the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from skymap_cli.model.arrays import Floats, Ints
from skymap_cli.stages.restore.baselines import Baselines
from skymap_cli.stages.restore.lattice import Sparse

_MOST_STEPS = 60
"""Only the first rounds need as many, and the next round goes on from where they stop."""
_RECENT = 4
"""Steps over which progress is judged, since single ones can stall."""


@dataclass(frozen=True)
class Term:
    """Unknowns with zero-mean priors. The product of `matrices` gives their sum at the samples."""

    matrices: tuple[Sparse, ...]
    variance: Floats
    information: Floats
    """Roughly, what the data tell of each alone: the preconditioner."""


class System:
    """The normal equations of some terms, whose unknowns are laid end to end."""

    def __init__(self, baselines: Baselines, terms: list[Term]) -> None:
        self.baselines = baselines
        self._forward = [term.matrices[::-1] for term in terms]
        self._back = [[each.T for each in term.matrices] for term in terms]
        self._edges = np.cumsum([len(term.variance) for term in terms])[:-1]
        self._precision = 1 / np.concatenate([term.variance for term in terms])
        self._diagonal = self._precision + np.concatenate([term.information for term in terms])

    def split(self, unknowns: Floats) -> list[Floats]:
        """Those of each term."""
        return np.split(unknowns, self._edges)

    def parts(self, unknowns: Floats) -> list[Floats]:
        """Each term at the samples."""
        return [_through(*each) for each in zip(self._forward, self.split(unknowns), strict=True)]

    def values(self, unknowns: Floats) -> Floats:
        """The sum of the terms at the samples."""
        return np.asarray(sum(self.parts(unknowns)))

    def pull(self, weighted: Floats) -> Floats:
        """The transpose of `values`."""
        return np.concatenate([_through(matrices, weighted) for matrices in self._back])

    def fit(self, signal: Floats, start: Floats, tolerance: float) -> Floats:
        """The unknowns that fit a signal best, until χ² falls by less than `tolerance`."""
        left = self.baselines.unexplained(signal - self.values(start))
        return start + self.solve(self.pull(left) - self._precision * start, tolerance)

    def chance(self, random: np.random.Generator, tolerance: float) -> Floats:
        """A draw of the unknowns' errors."""
        kicks = np.sqrt(self._precision) * random.standard_normal(len(self._precision))
        return self.solve(self.pull(self.baselines.chance(random)) + kicks, tolerance)

    def solve(self, pull: Floats, tolerance: float, most: int = _MOST_STEPS) -> Floats:
        """The unknowns' covariance times `pull`."""
        found, direction = np.zeros(len(pull)), pull / self._diagonal
        size = dot(pull, direction)
        gains: list[float] = []
        while size > 0 and len(gains) < most:
            response = self.pull(self.baselines.unexplained(self.values(direction)))
            response += self._precision * direction
            curvature = dot(direction, response)
            if not curvature > 0:
                break
            found += size / curvature * direction
            pull = pull - size / curvature * response
            gains.append(size * size / curvature)
            if len(gains) >= _RECENT and sum(gains[-_RECENT:]) < tolerance:
                break
            downhill = pull / self._diagonal
            size, last = dot(pull, downhill), size
            direction = downhill + size / last * direction
        return found


def by_scan(scan: Ints, columns: Floats, count: int) -> Sparse:
    """A matrix with an unknown for each of `count` scans in each row of `columns`."""
    kinds, rows = columns.shape
    places = (scan[:, None] + count * np.arange(kinds)).ravel()
    entries = columns.T.flatten(), places, kinds * np.arange(rows + 1)
    matrix = csr_array(entries, (rows, kinds * count))
    matrix.eliminate_zeros()
    return matrix


def dot(a: Floats, b: Floats) -> float:
    """Not by BLAS, which rounds differently with its thread count."""
    return float(np.einsum("i,i", a, b))


def _through(matrices: Sequence[Sparse], values: Floats) -> Floats:
    for matrix in matrices:
        values = matrix @ values
    return values
