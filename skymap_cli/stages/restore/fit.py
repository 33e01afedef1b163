"""The joint fit of sky and baselines, in rounds that each reweigh the samples and the priors."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skymap_cli.kernels.pool import report
from skymap_cli.model.arrays import Floats
from skymap_cli.stages.restore.baselines import Baselines
from skymap_cli.stages.restore.lattice import Lattice
from skymap_cli.stages.restore.scans import Scans
from skymap_cli.stages.restore.sky import Sky
from skymap_cli.stages.restore.system import System, Term
from skymap_cli.stages.restore.weights import MEASURED_FROM, STRICT_FROM, Weights
from skymap_cli.stages.restore.wind import Wind

ROUNDS = 12
"""Always as many, so that a map does not jump as a test of convergence tips."""
_COMMON = 1.5
"""Scales: the FWHM of the bumps that all scans share and that are removed, as elevation is."""
_FIRST_WALK = 0.03
"""The walk's variance at the start: about that of a knot's noise, so free to go either way."""
_CONFIRMING_PASSES = 4.0
"""A beam, in a daisy. Fewer are the two sides of one petal, which share their interference."""


class Fit:
    """The model of some scans, and what is left of them."""

    def __init__(self, scans: Scans) -> None:
        self.scans, self.baselines, self.sky = scans, Baselines(scans), Sky(scans)
        self.weights, self.wind = Weights(scans, self.sky), Wind(scans)
        self.baseline = self._drift = envelope(scans, self.baselines)
        """All that is to be taken from each sample."""
        self.model = np.zeros((3, len(scans)))
        """The sky and its slopes."""
        self._residuals = scans.data - self.baseline
        lacking = _CONFIRMING_PASSES - self.sky.density(scans.step)
        self._alone = scans.rim * lacking.clip(0, 1)
        lattice = Lattice.under(scans.x, scans.y, _COMMON * scans.scale, scans.beam)
        self._common = lattice.bumps(scans.x, scans.y)[0]
        self._common_at_knots = lattice.bumps(*self.baselines.places)[0]
        self._common_heights = np.zeros(len(lattice.keys))
        self._common_variance = float(np.var(self.baseline))

        self.baselines.variance[1] = _FIRST_WALK
        for step in range(ROUNDS):
            report("sky and baselines", step, ROUNDS)
            before = self.baseline
            self.weights.judge(step, self.model, self._residuals)
            self._learn(step)
            self._solve(step)
        self.change = self.baseline - before
        """What the last round did to the baseline."""
        self.weights.judge(ROUNDS, self.model, self._residuals)
        self.excised = self.weights.excised(self.model, self._alone)
        report("sky and baselines", ROUNDS, ROUNDS)

    def _learn(self, step: int) -> None:
        """Measure the priors of the baselines and of the sky."""
        baselines, weights, residuals = self.baselines, self.weights, self._residuals
        baselines.loosen(residuals * weights.swell)
        baselines.weigh(weights.values)
        unexplained = weights.values * residuals
        if step:
            skyless = residuals + self._drift
            baselines.learn(skyless)
            baselines.learn(skyless)
            if self._alone.any():
                # Only what is too sharp for a loose baseline passes for sky there.
                baselines.loosen(self.model[0] * self._alone)
                baselines.weigh(weights.values)
            unexplained = baselines.unexplained(skyless)
            self._common_variance = float(np.mean(self._common_heights**2))
        if step >= MEASURED_FROM:
            core = self.model[0] * (
                (self.model[0] > 0.9 * weights.around + 10 * weights.airy) & ~weights.swell
            )
            variance = weights.scatter.variance(self.model * [[0], [1], [1]])
            self.wind.find_dropouts(core, residuals, variance)
        noise = weights.scatter.terms[0] * self.scans.noise**2
        self.sky.learn(baselines, unexplained, noise, settled=step >= STRICT_FROM)
        self.sky.variance[: self.sky.finest] += weights.missed**2

    def _solve(self, step: int) -> None:
        scans, sky, baselines, wind = self.scans, self.sky, self.baselines, self.wind
        narrow, wide = baselines.passed(np.array([sky.widths[0], _COMMON * scans.scale]))[0].T
        free, at_knots = np.flatnonzero(sky.variance), self._common_at_knots
        common = np.full(len(self._common_heights), self._common_variance + 1e-12)
        felt = baselines.weight * (baselines.spline @ narrow)
        self.system = system = System(
            baselines,
            sky.bumps,
            Term(sky.spread[:, free], sky.variance[free], sky.information[free]),
            wind.term(self.model * (step >= MEASURED_FROM), felt),
            Term(at_knots, common, at_knots.T @ (baselines.density * wide) / 2),
        )
        laid = np.concatenate([np.zeros(len(free)), wind.laid.ravel(), self._common_heights])
        moved, knotted = system.values(laid)
        # The knots hold the common term only roughly where the path turns; the rest lags a round.
        rest = self._common @ self._common_heights - knotted
        signal = scans.data + moved - rest
        start = np.concatenate([sky.heights[free], wind.errors.ravel(), self._common_heights])
        found = system.fit(signal, start)
        sky.heights[free], errors, self._common_heights = system.split(found)
        wind.errors = errors.reshape(3, -1)
        seen, knotted = system.values(found)
        self._drift = baselines.fitted(signal - seen - knotted)
        self._settle(self._drift + knotted + rest)

    def _settle(self, baseline: Floats) -> None:
        """Work out the model and the residuals anew, with the scans where they are now."""
        scans, wind = self.scans, self.wind
        if wind.relaid():
            east, north = wind.offsets(wind.laid)
            self.sky.lay(scans.x + east, scans.y + north)
        self.model = self.sky.model()
        gain, along, across = (wind.errors - wind.laid)[:, scans.scan] * wind.responses(self.model)
        self.levelled = scans.data - baseline
        """The samples less their baselines, each at its own gain."""
        self._residuals = self.levelled - self.model[0] - gain - along - across
        # Small gains trade with a source's shape, so only dropouts are made good.
        self.baseline = baseline + gain * wind.dropped[scans.scan]


def envelope(scans: Scans, baselines: Baselines) -> Floats:
    """A first baseline: a stiff one, under whatever stands out of each scan."""
    baselines.stiffen(2 * scans.scale)
    weight = full = 1 / scans.noise**2
    # A glitch may be too high for any weights to tame in a few steps.
    data = np.sort(sliding_window_view(np.pad(scans.data, 2, "edge"), 5))[:, 2]
    for step in range(8):
        baselines.weigh(weight)
        baseline = baselines.fitted(data)
        z = (data - baseline) / scans.noise
        # Cauchy's weights above and Huber's below, eased in: sky and RFI only add.
        doubt = np.where(z > 0, 1 + (z / 2) ** 2, np.sqrt(1 + (z / 3) ** 2))
        weight = full / (np.sqrt(doubt) if step < 2 else doubt)
    return baseline
