"""What moves a whole scan: its error of gain, and of pointing along it and across it."""

import numpy as np
from scipy.sparse import csr_array

from skymap_cli.model.arrays import Floats
from skymap_cli.stages.restore.scans import Scans
from skymap_cli.stages.restore.system import Term

_FIRST = 0.05
"""σ of each, as a share or in beams, before it is measured."""
_MOST = np.array([0.05, 0.25, 0.25])
"""Looser gains would trade with the height of a source, and looser offsets with its shape."""
_DROPOUT = 0.25
"""A scan that misses this share of a source's core, by 4σ, has lost its gain and is left free."""
_LINEAR = 0.1
"""Beams by which a scan may move before the sky's slope no longer predicts the change to 3%."""


class Wind:
    """The three errors of each scan, which only sky well above the noise can show."""

    def __init__(self, scans: Scans) -> None:
        self._scan, self._count = scans.scan, scans.count
        self.errors, self.laid = np.zeros((2, 3, scans.count))
        """`laid` is the part of the pointing that the sky's model has been evaluated with."""
        ends = scans.edges[1:] - 1, scans.edges[:-1]
        heading = np.arctan2(*(at[ends[0]] - at[ends[1]] for at in (scans.y, scans.x)))
        self._cos, self._sin = np.cos(heading)[scans.scan], np.sin(heading)[scans.scan]
        self.variance = np.full(3, _FIRST**2)
        self.dropped = np.zeros(scans.count, dtype=bool)

    def responses(self, model: Floats) -> Floats:
        """What a unit of each error adds to each sample, given the sky and its two slopes."""
        sky, east, north = model
        cos, sin = self._cos, self._sin
        return np.array([sky, cos * east + sin * north, cos * north - sin * east])

    def offsets(self, errors: Floats) -> tuple[Floats, Floats]:
        """How far such errors move each sample, to the east and to the north."""
        along, across = errors[1:, self._scan]
        return self._cos * along - self._sin * across, self._sin * along + self._cos * across

    def left(self) -> Floats:
        """The variances of the errors that stay in the samples: those along the scans do not."""
        return np.asarray(self.variance * [1, 0, 1])

    def find_dropouts(self, core: Floats, residuals: Floats, variance: Floats) -> None:
        """`core` is the model where it is near a peak, and 0 elsewhere."""
        power, pull, chance = (
            np.bincount(self._scan, core * each, self._count)
            for each in (core, residuals, core * variance)
        )
        lost = -pull - self.errors[0] * power
        self.dropped = lost > np.maximum(_DROPOUT * power, 4 * np.sqrt(chance))

    def term(self, model: Floats, weight: Floats) -> Term:
        """Their effect on a model of the sky and its slopes, with priors from their last values."""
        places = (self._scan[:, None] + self._count * np.arange(3)).ravel()
        entries = self.responses(model).T.flatten(), places, 3 * np.arange(len(weight) + 1)
        matrix = csr_array(entries, (len(weight), 3 * self._count))
        matrix.eliminate_zeros()
        known = matrix.power(2).T @ weight
        if self.errors.any():
            # The sky takes about half of what a scan tells of its own errors.
            told = known.reshape(3, -1)[:, ~self.dropped] * self.variance[:, None] / 2
            squares = (self.errors[:, ~self.dropped] ** 2).sum(axis=1) + 1e-8
            self.variance = np.minimum(squares / ((told / (1 + told)).sum(axis=1) + 0.1), _MOST**2)
            # Offsets across the scans can mimic any beam's shape; those along them cannot.
            self.variance[2] = self.variance[1:].min()
        variance = np.repeat(self.variance, self._count)
        variance[: self._count][self.dropped] = 1.0
        return Term(matrix, variance, known)

    def relaid(self) -> bool:
        """Whether the scans have moved so far that the sky must be evaluated anew."""
        far = bool(np.abs(self.errors - self.laid)[1:].max() > _LINEAR)
        if far:
            self.laid[1:] = self.errors[1:]
        return far
