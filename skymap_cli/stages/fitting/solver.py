"""Least squares for the sky: the baselines are eliminated, and conjugate gradients do the rest."""

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.stages.fitting.baselines import Baselines
from skymap_cli.stages.fitting.priors import normal_draws
from skymap_cli.stages.fitting.sky import Sky

_MOST_STEPS = 150
"""Only a sky of thousands of σ needs so many, and the next round goes on from where this stops."""
_RECENT = 4
"""Progress is judged over this many steps, since single ones can stall."""


class Solver:
    """The normal equations of the sky, under the present weights and priors.

    The preconditioner is the sum of three parts. The first is the diagonal. The second eliminates
    the layers from the finest up, as though each were diagonal, and so undoes their overlap. The
    third solves the widest layer exactly, since only the priors tell that from the baselines.
    """

    def __init__(self, sky: Sky, baselines: Baselines) -> None:
        self._sky, self._baselines = sky, baselines
        self._weight, self._precision = baselines.weight[:, None], 1 / sky.priors.variance[:, None]
        # A random sky in each layer shows what share of that layer the baselines leave.
        each_layer = sky.layer[:, None] == np.arange(len(sky.layers))
        probes = sky.values(normal_draws(len(sky.layer), 1, seed=3) * each_layer)
        weighted = self._weight * probes
        share = (_dots(weighted, baselines.residuals(probes)) / _dots(weighted, probes)).clip(1e-9)
        information = sky.sums(baselines.weight) * share[sky.layer]
        self.information = np.bincount(sky.layer, information**2) / np.bincount(
            sky.layer, information
        )
        """The inverse variance of the mean of the samples under a typical bump of each layer."""
        self._diagonal = 1 / (self._precision + information[:, None])
        self._pivots, left = [], self._weight
        for own, bumps in zip(sky.layers, sky.bumps, strict=True):
            known = bumps.times(left, transposed=True)
            inverse = 1 / (self._precision[own] + known)
            self._pivots.append((known * inverse, inverse))
            left = known * inverse * self._precision[own]
        self._widest = self._inverse(sky.layers[-1])

    def _inverse(self, own: slice) -> Floats:
        """That of one layer's own block of the normal matrix."""
        count = own.stop - own.start
        block = np.empty((count, count))
        for first in range(0, count, 4):
            units = np.eye(len(self._precision), min(count - first, 4), -own.start - first)
            block[:, first : first + 4] = self._response(units)[own]
        return np.asarray(np.linalg.pinv(block + block.T, 1e-13, hermitian=True) * 2)

    def _response(self, amplitudes: Floats) -> Floats:
        """The normal matrix times the amplitudes."""
        left = self._baselines.residuals(self._sky.values(amplitudes))
        return self._sky.sums(self._weight * left) + self._precision * amplitudes

    def _precondition(self, pulls: Floats) -> Floats:
        layers, bumps, found = self._sky.layers, self._sky.bumps, self._diagonal * pulls
        parts, taken = [], np.zeros(1)
        for n, (own, (share, inverse)) in enumerate(zip(layers, self._pivots, strict=True)):
            pull = pulls[own] - taken
            parts.append(inverse * pull)
            if n + 1 < len(layers):
                taken = bumps[n + 1].times(taken + share * pull, transposed=True)
        total = parts[-1]
        found[layers[-1]] += total + np.einsum("ij,jk->ik", self._widest, pulls[layers[-1]])
        for n in reversed(range(len(layers) - 1)):
            total = bumps[n + 1].times(total)
            part = parts[n] - self._pivots[n][0] * total
            found[layers[n]] += part
            total += part
        return np.asarray(found)

    def solve(
        self, signals: Floats, means: tuple[Floats, Floats], start: Floats, tolerance: float
    ) -> Floats:
        """The amplitudes that fit each column of signals, given the prior means of the sky and of
        the baselines. It stops once χ² falls by less than `tolerance` for each sample."""
        found = start.copy()
        left = self._baselines.fit(signals - self._sky.values(found), means[1])[1]
        pulls = self._sky.sums(self._weight * left) + self._precision * (means[0] - found)
        direction = self._precondition(pulls)
        size, gains = _dots(pulls, direction), []
        for _ in range(_MOST_STEPS):
            response = self._response(direction)
            step = size / (np.abs(_dots(direction, response)) + 1e-300)
            found += step * direction
            pulls -= step * response
            # The simulations only count degrees of freedom, so they need not converge as far.
            gains.append(max(step[0] * size[0], np.mean(step * size) / 3))
            if len(gains) >= _RECENT and sum(gains[-_RECENT:]) < tolerance * len(signals):
                break
            downhill = self._precondition(pulls)
            size, last = _dots(pulls, downhill), size
            direction = downhill + size / (last + 1e-300) * direction
        return found


def _dots(a: Floats, b: Floats) -> Floats:
    """Of each pair of columns. BLAS is avoided, as it rounds differently with its thread count."""
    return np.asarray(np.einsum("ij,ij->j", a, b))
