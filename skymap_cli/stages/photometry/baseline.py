"""A smooth baseline for each scan of a patch, solved together with whatever else is fitted."""

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.stages.photometry.patch import Patch

_DEGREE = 8
_FALL = 3.5
"""From one Chebyshev coefficient to the next, for drifts whose period is 8 beams or more."""
_CUBIC_SIZES = 0.3 * 3.0 ** np.arange(8)
"""The roughnesses that a scan may have: the size of its cubic term over a sample's noise."""
_FREE = 1e4
_SKY_SIZE = 10.0


class Baselines:
    """A free quadratic for each scan, and higher terms as far as the scan's own data ask for them.

    A quiet scan then costs the flux no more noise than a quadratic would, while one under
    long-duration RFI, hundreds of times the noise, is still followed.
    """

    def __init__(self, patch: Patch) -> None:
        degree = np.arange(_DEGREE + 1)
        self._terms = np.cos(degree[:, None] * np.arccos(patch.along.clip(-1, 1))[:, None, :])
        sizes = np.where(degree < 3, _FREE, _CUBIC_SIZES[:, None] * _FALL ** (3.0 - degree))
        self._choices = np.eye(len(degree)) / sizes[:, None, :] ** 2
        self._prior = self._choices[np.full(len(patch.along), 2)]

    def weigh(self, weight: Floats, residual: Floats | None = None) -> None:
        """Set each sample's weight; given the signal less the sources, each roughness too."""
        self.weight = weight
        self._weighted = self._terms * weight[:, None, :]
        normal = self._weighted @ self._terms.swapaxes(1, 2)
        if residual is not None:
            self._prior = self._choices[self._likeliest(normal, residual)]
        self._inverse = np.linalg.inv(normal + self._prior)
        self.freedom = float(np.sum(self._inverse * normal))
        """The effective number of parameters in all the baselines."""

    def _likeliest(self, normal: Floats, residual: Floats) -> np.ndarray:
        """Each scan's roughness by its marginal likelihood, but never under the patch's median."""
        pull = self._weighted @ residual[:, :, None]
        trials = normal + self._choices[:, None]
        explained = np.sum(pull * np.linalg.solve(trials, pull[None]), axis=(2, 3))
        volume = np.linalg.slogdet(trials)[1] - np.linalg.slogdet(self._choices)[1][:, None]
        best = np.argmax(explained - volume, axis=0)
        # A drift whose cubic term happens to vanish still has the quartic that mimics a source.
        return np.asarray(np.maximum(best, np.sort(best)[len(best) // 2]))

    def remove(self, columns: Floats) -> Floats:
        """Arrays of scans by samples, stacked on the middle axis, each less its own baselines."""
        coefficients = columns @ self._weighted.swapaxes(1, 2) @ self._inverse
        return np.asarray(columns - coefficients @ self._terms)

    def normal(self, columns: Floats) -> tuple[Floats, Floats]:
        """The weighted products of all pairs of columns with the baselines marginalised.

        Also the columns less their baselines.
        """
        level = self.remove(columns)
        products = np.sum((level * self.weight[:, None, :]) @ columns.swapaxes(1, 2), axis=0)
        return (products + products.T) / 2, level


def sky_terms(patch: Patch) -> tuple[Floats, Floats]:
    """The cubic and quartic terms of a smooth sky, and the prior size of each.

    Drift differs from scan to scan and averages down. The sky's curvature does not, so the
    scans share these terms, and those that miss the source measure them.
    """
    x, y = patch.x / 4, patch.y / 4
    xx, yy, xy = x * x, y * y, x * y
    terms = [xx * x, xx * y, x * yy, yy * y, xx * xx, xx * xy, xx * yy, xy * yy, yy * yy]
    return np.array(terms), np.full(len(terms), _SKY_SIZE)
