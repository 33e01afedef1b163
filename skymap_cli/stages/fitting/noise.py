"""The variance of each sample, and the outliers among them."""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, cell_numbers, group_medians, run_edges
from skymap_cli.stages.fitting.priors import SIMULATIONS, normal_draws
from skymap_cli.stages.fitting.scans import Scans

_FIRST = (1.0, 0.03, 0.03, 0.01)
"""Each term's σ until it is measured."""
_LEAST, _MOST = np.array([0.3, 0, 0, 0]), np.array([3.0, 0.25, 0.1, 0.1])
"""The range of each term's σ. More scatter than this on a source is interference."""
_OUTLIER = 4.0
"""The σ beyond which a sample is an outlier. Noise alone loses one sample in 16,000."""
_TAIL_SAMPLES = 3
"""An outlier's tails are followed for this many samples, while they stay 1σ out on its side."""
_LULL = 0.85
"""A gap of fewer beams between outliers is part of the same burst, and too short to map."""
_HALF_BURST = 0.4
"""A sample within this many beams of a large residual loses weight with it."""
_OUTLIER_WEIGHT = 0.1
"""Outliers keep this share of their weight under Student's distribution, so that a source which was
taken for interference can come back."""
_BRIGHT = 10.0
"""On sky of this S/N, an outlier may only be a sign that the variances are still too small."""


class Noise:
    """A sample's variance has four terms: the radiometer's noise, the jitter of the pointing on the
    sky's slope, the flicker of the gain on the sky, and the sidelobes of what is bright nearby.

    Without the last three, the core of a bright source would be rejected as interference. They
    count `lenience` times over when outliers are sought.
    """

    def __init__(self, scans: Scans, lenience: float = 1.0) -> None:
        self._lenience = lenience
        self._scans, self._draws = scans, normal_draws(len(scans), SIMULATIONS, seed=2)
        self.terms = np.square(_FIRST)
        """The factor of each term."""
        self.variance = scans.noise**2
        self.outliers: Mask = np.zeros(len(scans), dtype=bool)
        self._cells = [_cells(scans, shift) for shift in (0.0, 0.5)]
        spikes = np.abs(scans.data - scans.despiked())
        self.weight = 1 / (self.variance + spikes**2 + scans.running_mean(spikes, _HALF_BURST) ** 2)

    def signals(self) -> Floats:
        """The data, and beside them the noise of each simulation."""
        return np.column_stack([self._scans.data, self._draws / np.sqrt(self.weight)[:, None]])

    def learn(
        self, residuals: Floats, sky: Floats, nearby: Floats, *, measure: bool, reject: bool
    ) -> None:
        """Weigh the samples anew by the residuals of `signals`.

        `sky` holds the model and its two slopes, and `nearby` the height of compact sky round each
        sample. The first rounds neither `measure` the terms nor `reject` outliers, but only give
        large residuals less weight.
        """
        scans, found = self._scans, residuals[:, 0]
        parts = np.array([scans.noise**2, sky[1] ** 2 + sky[2] ** 2, sky[0] ** 2, nearby**2])
        if measure:
            used = ~self.outliers | (np.abs(sky[0]) > _BRIGHT * scans.noise)
            self._measure(parts, found**2, residuals[:, 1:] ** 2 * self.weight[:, None], used)
        self.variance = np.einsum("p,pn->n", self.terms[:3], parts[:3])
        """Sidelobes are real sky, so they are left out of this."""
        variance = self.variance + self.terms[3] * parts[3]
        # What most samples at a place miss by is a fault of the model, as far as the sky there can
        # explain it. Were they all rejected, the model would sink away from a bright source.
        medians = [(group_medians(cell, np.abs(found))[1] * ok)[cell] for cell, ok in self._cells]
        shared = np.minimum(1.4826 * np.maximum(*medians), nearby)
        z = found / np.sqrt(np.maximum(variance, shared**2))
        on_sky = 1 - self.terms[0] * parts[0] / variance
        self.outliers = _bursts(scans, z, _OUTLIER * np.sqrt(1 + (self._lenience**2 - 1) * on_sky))
        student = 1 / (1 + (z**2 + scans.running_mean(np.abs(z), _HALF_BURST) ** 2) / 4)
        trust = np.where(self.outliers, _OUTLIER_WEIGHT * student, 1) if reject else student
        self.weight = trust / variance

    def _measure(self, parts: Floats, squares: Floats, simulated: Floats, used: Mask) -> None:
        """Scale each term until the samples that it rules scatter as the simulations' do."""
        # The mean of z² / (z² + 4) bounds an outlier, and grows as the variance to the power 3/4.
        expected = np.mean(simulated / (simulated + 4), axis=1)
        for _ in range(3):
            variance = np.einsum("p,pn->n", self.terms, parts)
            rule = (self.terms[:, None] * parts / variance) ** 2 * used
            sums = np.einsum("pn,kn->kp", rule, [squares / (squares + 4 * variance), expected])
            self.terms *= ((sums[0] + 0.15) / (sums[1] + 0.15)) ** (4 / 3)
        self.terms = self.terms.clip(_LEAST**2, _MOST**2)


def _cells(scans: Scans, shift: float) -> tuple[Ints, Mask]:
    """Each sample's square beam, and whether enough scans cross each square to outvote a burst."""
    cell = cell_numbers(scans.x + shift, scans.y + shift, 1)
    visits = np.sort(cell * len(scans) + scans.scan)
    return cell, np.bincount(visits[run_edges(visits)[:-1]] // len(scans)) >= 3


def _bursts(scans: Scans, z: Floats, limit: Floats) -> Mask:
    """The samples whose residuals, in σ, pass a limit on either side, with their whole bursts."""
    bad = np.abs(z) > limit
    for _ in range(_TAIL_SAMPLES):
        for side in (z > 1, z < -1):
            bad |= side & (np.convolve(bad & side, [1, 0, 1])[1:-1] > 0)
    before = np.maximum.accumulate(np.where(bad, scans.time, -np.inf))
    after = np.minimum.accumulate(np.where(bad, scans.time, np.inf)[::-1])[::-1]
    return np.asarray(after - before < _LULL)
