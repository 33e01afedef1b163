"""One round's least squares: the baselines are eliminated, and conjugate gradients do the rest."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.stages.restore.baselines import Baselines
from skymap_cli.stages.restore.lattice import Sparse

_STEPS, _DRAW_STEPS = 30, 20
"""A round goes on from where the last stopped, and a draw gains 5% from four times as many."""
_TOLERANCE = 1e-5
"""Of χ² a sample: the model then moves by 0.003σ."""
_RECENT = 4
"""Steps over which progress is judged, since single ones can stall."""


@dataclass(frozen=True)
class Term:
    """Unknowns with zero-mean priors, and the matrix that takes them towards the samples."""

    matrix: Sparse
    variance: Floats
    information: Floats
    """Roughly, what the data tell of each alone: the preconditioner."""


class System:
    """The normal equations of the sky, the wind and the common term, laid end to end.

    Their matrices give the finest bumps' heights, the samples' values, and the baselines' knots.
    A step costs little on blank sky, whose samples count only through the knots.
    """

    def __init__(
        self, baselines: Baselines, bumps: Sparse, sky: Term, wind: Term, common: Term
    ) -> None:
        self.baselines, terms = baselines, (sky, wind, common)
        self._edges = np.cumsum([len(sky.variance), len(wind.variance)])
        self._precision = 1 / np.concatenate([term.variance for term in terms])
        self._diagonal = self._precision + np.concatenate([term.information for term in terms])
        spread = sky.matrix.tocsr()
        fine = np.flatnonzero(np.diff(spread.indptr))
        bumps = bumps[:, fine]
        self._rows = rows = np.flatnonzero(np.diff(bumps.indptr))
        self._weight = baselines.weight[rows]
        matrices = (
            spread[fine],
            bumps[rows],
            wind.matrix[rows],
            common.matrix,
            baselines.spline[rows],
        )
        self._spread, self._bumps, self._wind, self._common, self._spline = map(_Both, matrices)
        self._normal, self._tolerance = baselines.normal(), _TOLERANCE * len(baselines.weight)

    def split(self, unknowns: Floats) -> list[Floats]:
        """Those of each term."""
        sky, wind = self._edges
        return [unknowns[:sky], unknowns[sky:wind], unknowns[wind:]]

    def _forward(self, unknowns: Floats) -> tuple[Floats, Floats]:
        sky, wind, common = self.split(unknowns)
        seen = self._bumps.of @ (self._spread.of @ sky) + self._wind.of @ wind
        return seen, self._common.of @ common

    def _back(self, on_rows: Floats, on_knots: Floats) -> Floats:
        sky = self._spread.back @ (self._bumps.back @ on_rows)
        return np.concatenate([sky, self._wind.back @ on_rows, self._common.back @ on_knots])

    def values(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """At the samples: the sky as the wind shows it, and the common term."""
        seen = np.zeros(len(self.baselines.weight))
        seen[self._rows], knots = self._forward(unknowns)
        return seen, self.baselines.spline @ knots

    def pull(self, weighted: Floats) -> Floats:
        """The transpose of the sum of `values`."""
        return self._back(weighted[self._rows], self.baselines.gather @ weighted)

    def _response(self, unknowns: Floats) -> Floats:
        """The normal matrix times the unknowns: the `pull` of what the baselines leave of them."""
        seen, knots = self._forward(unknowns)
        on_knots = self._spline.back @ (self._weight * seen)
        drift, walk = self.baselines.solve(on_knots + self._normal @ knots)
        knots -= drift + walk
        on_rows = self._weight * (seen + self._spline.of @ knots)
        return self._back(on_rows, on_knots + self._normal @ knots) + self._precision * unknowns

    def fit(self, signal: Floats, start: Floats) -> Floats:
        """The unknowns that fit a signal best."""
        left = self.baselines.unexplained(signal - sum(self.values(start)))
        return start + self.solve(
            self.pull(left) - self._precision * start, self._tolerance, _STEPS
        )

    def chance(self, random: np.random.Generator) -> Floats:
        """A draw of how the unknowns would differ if the same sky were observed again."""
        return self.solve(self.pull(self.baselines.chance(random)), self._tolerance, _DRAW_STEPS)

    def solve(self, pull: Floats, tolerance: float, most: int) -> Floats:
        """The unknowns' covariance times `pull`, once χ² falls by less than `tolerance`."""
        found, direction = np.zeros(len(pull)), pull / self._diagonal
        size = dot(pull, direction)
        gains: list[float] = []
        while size > 0 and len(gains) < most:
            response = self._response(direction)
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


def dot(a: Floats, b: Floats) -> float:
    """Not by BLAS, which rounds differently with its thread count."""
    return float(np.einsum("i,i", a, b))


class _Both:
    """A matrix and its transpose, which scipy would otherwise build at every step."""

    def __init__(self, matrix: Sparse) -> None:
        self.of, self.back = matrix, matrix.T
