"""A smooth baseline for each scan of a patch, solved together with whatever else is fitted."""

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.stages.phot.fitting.patch import Patch

_DEGREES = np.arange(21)
_SMOOTH, _WANDERING = slice(9), slice(9, None)
"""The Chebyshev terms that a drift needs, and those that only a wandering gain does."""
_FALL = 3.5
"""From one coefficient to the next, for drifts whose period is 8 beams or more."""
_CUBIC_SIZES = 0.3 * 3.0 ** np.arange(8)
"""The roughnesses that a scan may have: the size of its cubic term over a sample's noise."""
_DRIFTS = np.where(_DEGREES < 3, 1e4, _CUBIC_SIZES[:, None] * _FALL ** (3.0 - _DEGREES)) ** 2
"""The variances of a drift's coefficients at each roughness. The quadratic is left free."""
_WALK = 1.0 / np.maximum(_DEGREES, 1) ** 2
"""The variances of the coefficients of a random walk."""
_PROBES = 6
"""The terms that measure the walk: their periods, 2 to 3 beams, are those that mimic a source."""
_MEDIAN_OF_CHANCE = 0.89
"""Of χ² over its mean, with six degrees of freedom."""
_WALK_MARGIN = 2.0
"""Over the root of the number of scans: some three errors of their median."""
_SKY_SIZE = 10.0
"""Noises: ample for the sky's curvature over a patch, and yet a bound where few scans pass."""


class Baselines:
    """A free quadratic for each scan, and higher terms as far as the scans' own data ask for them.

    A quiet scan then costs the flux no more noise than a quadratic would, while one under
    long-duration RFI, hundreds of times the noise, is still followed. Where a real receiver's
    gain wanders from beam to beam, a random walk is added, and so enters the weights and errors.
    """

    def __init__(self, patch: Patch, *, known_to_wander: bool = False) -> None:
        self._margin = 0.0 if known_to_wander else _WALK_MARGIN
        terms = [np.ones_like(patch.along), patch.along]
        for _ in _DEGREES[2:]:
            terms.append(2 * patch.along * terms[-1] - terms[-2])
        self._all_terms = np.stack(terms, axis=1)
        self._variance = np.tile(_DRIFTS[2, _SMOOTH], (len(patch.along), 1))

    def weigh(self, weight: Floats, residual: Floats | None = None) -> None:
        """Set each sample's weight; given the signal less the sources, each roughness too."""
        if residual is not None:
            weighted = self._all_terms * weight[:, None, :]
            normal = weighted @ self._all_terms.swapaxes(1, 2)
            pull = weighted @ residual[:, :, None]
            self._variance = _likeliest(normal, pull, _DRIFTS[:, None, _SMOOTH])
            walk = _walk(normal, pull, self._variance, self._margin)
            if walk.any():
                self._variance = _likeliest(normal, pull, _DRIFTS[:, None] + walk[:, None] * _WALK)
        self.weight = weight
        self._terms = self._all_terms[:, : self._variance.shape[1]]
        self._weighted = self._terms * weight[:, None, :]
        normal = self._weighted @ self._terms.swapaxes(1, 2)
        self._inverse = np.linalg.inv(normal + _precision(self._variance))
        self.freedom = float(np.sum(self._inverse * normal))
        """The effective number of parameters in all the baselines."""
        self.wandering = self._variance.shape[1] == len(_DEGREES)

    def remove(self, columns: Floats) -> Floats:
        """Arrays of scans by samples, stacked on the middle axis, each less its own baselines."""
        coefficients = columns @ self._weighted.swapaxes(1, 2) @ self._inverse
        return np.asarray(columns - coefficients @ self._terms)

    def normal(self, columns: Floats) -> Floats:
        """The weighted products of all pairs of columns with the baselines marginalised."""
        level = self.remove(columns)
        products = np.sum((level * self.weight[:, None, :]) @ columns.swapaxes(1, 2), axis=0)
        return np.asarray((products + products.T) / 2)


def _precision(variance: Floats) -> Floats:
    return np.eye(variance.shape[-1]) / variance[..., None]


def _likeliest(normal: Floats, pull: Floats, choices: Floats) -> Floats:
    """Each scan's prior variances by marginal likelihood, but never under the patch's median."""
    size = choices.shape[-1]
    used = slice(size)
    # Bordered by the pull, one Cholesky factor gives both the volume and what is explained.
    trials = np.zeros((len(choices), len(normal), size + 1, size + 1))
    trials[..., used, used], trials[..., size, used] = normal[:, used, used], pull[:, used, 0]
    trials[..., range(size), range(size)] += 1 / choices + 1e-9
    trials[..., size, size] = 1e300
    root = np.linalg.cholesky(trials)
    explained = np.sum(root[..., size, used] ** 2, axis=-1)
    volume = np.log(root[..., range(size), range(size)] ** 2 * choices).sum(axis=-1)
    best = np.argmax(explained - volume, axis=0)
    # A drift whose cubic term happens to vanish still has the quartic that mimics a source.
    best = np.maximum(best, np.sort(best)[len(best) // 2])
    return np.asarray(np.broadcast_to(choices, (*volume.shape, size))[best, np.arange(len(best))])


def _walk(normal: Floats, pull: Floats, drift: Floats, margin: float) -> Floats:
    """The variance of each scan's random walk, from what its drift leaves in the next terms.

    Zero unless most scans show it. No scan has less than the patch's median.
    """
    across = normal[:, _WANDERING, _SMOOTH]
    taken = across @ np.linalg.inv(normal[:, _SMOOTH, _SMOOTH] + _precision(drift))
    left = (normal[:, _WANDERING, _WANDERING] - taken @ across.swapaxes(1, 2))[:, :_PROBES]
    power = np.sum((pull[:, _WANDERING] - taken @ pull[:, _SMOOTH])[:, :_PROBES] ** 2, axis=(1, 2))
    white, per_walk = np.trace(left, axis1=1, axis2=2), np.sum(left**2 * _WALK[_WANDERING], (1, 2))
    seen = white > 0.1 * median(white) + 1e-9
    walk = np.zeros(len(normal))
    power, white, per_walk = power[seen], white[seen], per_walk[seen]
    if seen.any() and median(power / white) > _MEDIAN_OF_CHANCE * (1 + margin / seen.sum() ** 0.5):
        walk[:] = max(median((power / _MEDIAN_OF_CHANCE - white) / per_walk), 0.0)
        walk[seen] = np.maximum(walk[seen], (power - white) / per_walk)
    return walk


def sky_terms(patch: Patch) -> tuple[Floats, Floats]:
    """The cubic and quartic terms of a smooth sky, and the prior size of each.

    Drift differs from scan to scan and averages down. The sky's curvature does not, so the
    scans share these terms, and those that miss the source measure them.
    """
    x, y = patch.x / 4, patch.y / 4
    xx, yy, xy = x * x, y * y, x * y
    terms = [xx * x, xx * y, x * yy, yy * y, xx * xx, xx * xy, xx * yy, xy * yy, yy * yy]
    return np.array(terms), np.full(len(terms), _SKY_SIZE)
