"""Measures of the residuals: their scatter, their agreement across scans, and their outliers."""

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.stages.restore.scans import Scans
from skymap_cli.stages.restore.sky import FINEST

_OUTLIER = 4.0
"""σ. Noise alone loses one sample in 16,000."""
_TAIL_SAMPLES = 3
"""How far an outlier's tails are followed, while they stay 1σ out on its side."""
_LULL = 0.85
"""Beams. A shorter gap between outliers is part of the same burst, and too short to map."""
_BOUNDED_MEAN = 0.157
"""The mean of z² / (z² + 4) for Gaussian z. Unlike z², it lets no outlier count for much."""
_LEAST_WHITE = 0.8
"""The residuals' variance over the measured noise's, when the fit has taken all that it can."""
_MOST = np.array([0.25, 0.1, 2.0])
"""Pointing in beams, gain, and rings over Airy's: more scatter on a source is interference."""
_STRETCH = 3.0
"""Beams each way: over twice the foot of a bright point source."""


class Scatter:
    """A residual's variance, in four terms: the noise, the pointing on the sky's slope, the gain
    on the sky, and the beam's rings. Were those ignored, a bright core would be given up for them.
    """

    def __init__(self, scans: Scans) -> None:
        self._scans, self._noise = scans, scans.noise
        # A fair dish's 0.03 beam, 3% and tapered rings, until a source measures them.
        self.terms = np.array([1.0, 0.03**2, 0.03**2, 0.3**2])

    def _parts(self, model: Floats) -> Floats:
        return np.array([self._noise**2, model[1] ** 2 + model[2] ** 2, model[0] ** 2])

    def variance(self, model: Floats) -> Floats:
        """On a model of the sky and its slopes. The rings are real sky, so they are left out."""
        return np.asarray(np.einsum("p,pn->n", self.terms[:3], self._parts(model)))

    def learn(self, model: Floats, rings: Floats, residuals: Floats, used: Mask) -> None:
        """Scale each term until the samples that it rules scatter as it says."""
        parts = np.vstack([self._parts(model), rings**2])
        # Rings are a beam apart, so drift that the baselines have yet to follow is none.
        ripple = residuals - self._scans.running_mean(residuals * used, 0.5)
        squares = np.array([residuals, residuals, residuals, ripple]) ** 2
        for _ in range(3):
            variance = np.einsum("p,pn->n", self.terms, parts)
            rule = (self.terms[:, None] * parts / variance) ** 2 * used
            bounded = squares / (squares + 4 * variance) / _BOUNDED_MEAN
            # The bounded mean grows as the variance to the power 0.75.
            ratio = (np.einsum("pn,pn->p", rule, bounded) + 1) / (rule.sum(axis=1) + 1)
            self.terms *= ratio ** (4 / 3)
        self.terms[1:] = np.minimum(self.terms[1:], _MOST**2)
        self.terms[0] = max(self.terms[0], _LEAST_WHITE)


class Cells:
    """Squares as wide as the finest sky, in two staggered grids. Several scans cross each."""

    def __init__(self, scans: Scans) -> None:
        self._grids = []
        for shift in (0.0, 0.5):
            keys = np.floor(scans.x / FINEST + shift) * 2**26 + np.floor(scans.y / FINEST + shift)
            _, cell, size = np.unique(keys, return_inverse=True, return_counts=True)
            self._grids.append((cell, np.cumsum(size) - size + (size - 1) // 2))

    def agreed(self, values: Floats) -> Floats:
        """The greater median, of values that are not negative, in each sample's two cells."""
        # One sort orders the cells and the values in each: no logarithm here reaches 64.
        logs = np.minimum(np.log1p(values), 63)
        found = [(np.sort(cell * 64.0 + logs)[at] % 64)[cell] for cell, at in self._grids]
        return np.asarray(np.expm1(np.maximum(*found)))


def jagged(residuals: Floats) -> Floats:
    """The size of the residuals, but little of those that are smooth along the scan."""
    # The fourth difference of white noise has a variance of 70.
    fourth = np.convolve(residuals, [1, -4, 6, -4, 1])[2:-2] / np.sqrt(70)
    return np.asarray(np.minimum(np.abs(residuals), 3 * np.abs(fourth)))


def prevalence(scans: Scans, chosen: Mask) -> Floats:
    """The share of chosen samples in the stretch of scan round each."""
    return scans.running_mean(chosen.astype(float), _STRETCH)


def interference(scans: Scans, z: Floats) -> Mask:
    """The samples whose residuals, in σ, are outliers on either side, with their whole bursts."""
    bad = np.abs(z) > _OUTLIER
    for _ in range(_TAIL_SAMPLES):
        for side in (z > 1, z < -1):
            bad |= side & scans.beside(bad & side)
    # Not along scans, since a burst may span the turn from one to the next.
    place = np.cumsum(np.hypot(np.diff(scans.x, prepend=0), np.diff(scans.y, prepend=0)))
    before = np.maximum.accumulate(np.where(bad, place, -np.inf))
    after = np.minimum.accumulate(np.where(bad, place, np.inf)[::-1])[::-1]
    return np.asarray(after - before < _LULL)
