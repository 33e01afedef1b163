"""The joint fit of the whole sky and the baselines, in rounds that each measure the variances."""

import numpy as np

from skymap_cli.kernels.pool import report
from skymap_cli.model.arrays import Floats
from skymap_cli.stages.fitting.baselines import ACROSS, ALONG, GAIN, Baselines
from skymap_cli.stages.fitting.noise import Noise
from skymap_cli.stages.fitting.priors import normal_draws
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.fitting.sky import Sky
from skymap_cli.stages.fitting.solver import Solver

ROUNDS = 12
"""There are always as many, so that a map does not jump as a test of convergence tips."""
_MEASURE_FROM, _REJECT_FROM = 3, 4
"""The rounds from which the model is good enough to measure the noise against, and to be believed
over the samples that disagree with it."""
_TOLERANCE = 1.5e-4
"""The fall in χ² for each sample at which the last round stops. The first's is 15 times that."""
_DRAWS = 12
"""This many simulations give an error to a fifth of itself."""
_FAINTEST = 0.02
"""The quantile of the model that is taken as the faintest sky. Its minimum follows the noise."""
_ROUGHEST, _SPELL = (4.0, 0.3), 3.0
"""Drift is too rough if it changes within a beam by this many σ, beyond this share of the compact
sky there, for this many beams each way. What the fit takes for sky under it is likely false."""
_UNSEEN = 0.5
"""The σ of the sky that may hide where it seems blank, in errors of the mean under a bump."""
_DROPOUT = 4.0
"""A scan whose gain needs over this many times the usual variance has its gain made good. Smaller
errors trade with the shape of a source, and stay in the samples."""


class SkyFit:
    """The model of some scans. `scale` is as `Sky` takes it."""

    def __init__(self, scans: Scans, scale: float | None) -> None:
        self.scans, self.sky, self.noise = scans, Sky(scans, scale), Noise(scans)
        self.baselines = Baselines(scans)
        self.model = np.zeros((3, len(scans)))
        """The sky at each sample, and its slopes to the east and north."""
        self.baseline = self.change = np.zeros(len(scans))
        """All that is to be taken from each sample, and what the last round did to that."""
        self._amplitudes = np.zeros_like(self.sky.priors.means())
        for step in range(ROUNDS):
            report("sky and baselines", step, ROUNDS)
            if step:
                self._learn((step - 1) / ROUNDS)
            self._solve(step)
        limit = _ROUGHEST[0] * scans.noise + _ROUGHEST[1] * self._compact
        rough = (self.baselines.roughness() > limit) & (self._compact > scans.noise)
        spell = scans.running_mean(rough.astype(np.float64), _SPELL) > 0.75
        self.excised = self.noise.outliers | spell
        """The outliers, and the spells of interference that varies as fast as a source does."""
        report("sky and baselines", ROUNDS, ROUNDS)

    def _solve(self, step: int) -> None:
        sky, baselines, signals = self.sky, self.baselines, self.noise.signals()
        baselines.weigh(self.noise.weight, self.model)
        self._solver, means = Solver(sky, baselines), (sky.priors.means(), baselines.priors.means())
        tolerance = _TOLERANCE * 15 ** (1 - (step + 1) / ROUNDS)
        self._amplitudes = found = self._solver.solve(signals, means, self._amplitudes, tolerance)
        self._terms, residuals = baselines.fit(signals - sky.values(found), means[1])
        self.model = sky.model(found[:, 0])
        if not sky.blank:
            self.model[0] -= np.sort(self.model[0])[int(_FAINTEST * len(self.scans))]
        own, priors, gains = self._terms[:, :1].copy(), baselines.priors, baselines.of(GAIN)
        ordinary = _DROPOUT * priors.usual[priors.group[gains]] / priors.variance[gains]
        own[gains, 0] *= np.minimum(ordinary, 1) ** 2
        seen = self.model[0] + baselines.effect(own, GAIN, ALONG, ACROSS)[:, 0]
        baseline = self.scans.data - residuals[:, 0] - seen
        self.baseline, self.change = baseline, baseline - self.baseline
        self._compact = sky.smoothed(np.abs(sky.values(found[:, 0] * (sky.layer == 0))), layer=1)
        measure, reject = step >= _MEASURE_FROM, step >= _REJECT_FROM
        self.noise.learn(residuals, self.model, self._compact, measure=measure, reject=reject)

    def _learn(self, stage: float) -> None:
        before = self.sky.priors.variance
        self.baselines.learn(self._terms)
        self.sky.learn(self._amplitudes, self._solver.information, stage)
        # A simulation's error shrinks with its prior, which gives the next round a closer start.
        self._amplitudes[:, 1:] *= np.sqrt(np.minimum(self.sky.priors.variance / before, 1))[
            :, None
        ]

    def drift(self) -> Floats:
        """The part of the baseline that belongs to the time, and not to wide sky."""
        return self.baseline - self.sky.values(self._amplitudes[:, 0] * ~self.sky.kept)

    def offsets(self) -> Floats:
        """How far east and north each sample is from its recorded place, as two rows.

        Offsets across the scans trade with a source's shape, so only those along them count. They
        may sharpen a source but must not move it, so their mean over each source is taken out.
        """
        scans, smoothed = self.scans, self.sky.smoothed
        along = self._terms[self.baselines.of(ALONG), 0][scans.scan]
        weights = self.model[1:] ** 2 + 1e-3 * scans.noise**2
        each = zip(along * scans.heading, weights, strict=True)
        return np.array([v - smoothed(w * v, layer=1) / smoothed(w, layer=1) for v, w in each])

    def errors(self) -> tuple[Floats, Floats]:
        """Draws, one to a column, of two errors that the samples less their baselines share.

        The first is what the baselines take from the sky or leave in it, and the scans' errors of
        gain and pointing. The second is what they would take from sky too faint to be found.
        """
        sky, baselines = self.sky, self.baselines
        variances = 1 / baselines.weight, sky.priors.variance, baselines.priors.variance
        noise, of_sky, of_terms = (
            np.sqrt(each)[:, None] * normal_draws(len(each), _DRAWS, seed)
            for seed, each in enumerate(variances)
        )
        # The priors of blank sky are looser than its sources, which are the same at every repeat.
        means = of_sky * (not sky.blank), of_terms
        wrong = self._solver.solve(noise, means, 0 * of_sky, _TOLERANCE)
        terms, left = baselines.fit(sky.values(wrong))
        taken = sky.values(wrong * sky.kept[:, None]) - left
        taken -= baselines.effect(terms, GAIN, ALONG, ACROSS)
        priors = baselines.priors
        usual = np.sqrt(priors.usual[priors.group])[:, None] * normal_draws(
            len(terms), _DRAWS, seed=4
        )
        least = _UNSEEN**2 / self._solver.information[sky.layer]
        faint = sky.kept * sky.blank * np.sqrt(least / (1 + sky.priors.variance / least))
        unseen = sky.values(faint[:, None] * normal_draws(len(faint), _DRAWS, seed=5))
        return taken + baselines.effect(usual, GAIN, ACROSS), unseen - baselines.residuals(unseen)
