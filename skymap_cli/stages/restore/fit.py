"""The joint fit of sky and baselines, in rounds that each reweigh the samples and the priors."""

import numpy as np

from skymap_cli.kernels.pool import report
from skymap_cli.model.arrays import Floats
from skymap_cli.stages.restore.baselines import Baselines
from skymap_cli.stages.restore.lattice import Lattice
from skymap_cli.stages.restore.residuals import Cells, Scatter, interference
from skymap_cli.stages.restore.scans import Scans
from skymap_cli.stages.restore.sky import Sky
from skymap_cli.stages.restore.system import System, Term, by_scan

ROUNDS = 12
_SCATTER_FROM, _WIND_FROM, _STRICT_FROM = 2, 3, 5
"""The rounds from which the model is good enough to measure the scatter, to measure each scan's
pointing and gain, and to be believed over the samples that disagree with it."""
_TOLERANCE = 1e-5
"""Of χ² a sample: the model then moves by 0.003σ."""
_COMMON = 1.5
"""Scales: the FWHM of the bumps that all scans share and that are removed, as elevation is."""
_SIDELOBES = 0.01
"""Of the sky nearby: what a real beam has that smooth bumps do not."""
_FIRST_WALK = 0.03
"""The walk's variance at the start: about that of a knot's noise, so free to go either way."""
_FIRST_WIND = (0.05, 0.1, 0.1)
"""σ of a scan's gain and of its pointing each way, before they are measured: a windy day's."""
_LINEAR = 0.05
"""Beams by which a scan may move before the sky's slope no longer predicts the change to 1%."""


class Fit:
    """The model of some scans, and what is left of them."""

    def __init__(self, scans: Scans) -> None:
        self.scans, self.baselines, self.sky = scans, Baselines(scans), Sky(scans)
        self.scatter, self._cells = Scatter(scans), Cells(scans)
        self.baseline = envelope(scans, self.baselines)
        """All that is to be taken from each sample."""
        self.bad = np.zeros(len(scans), dtype=bool)
        self.model = np.zeros((3, len(scans)))
        """The sky and its slopes."""
        self.wind, self._laid = np.zeros((2, 3, scans.count))
        """Each scan's error of gain, and of pointing to the east and north."""
        self._wind_variance = np.array(_FIRST_WIND) ** 2
        self._blown = np.zeros(len(scans))
        lattice = Lattice.under(scans.x, scans.y, _COMMON * scans.scale, scans.beam)
        self._common = lattice.bumps(scans.x, scans.y)[0]
        self._common_heights = np.zeros(len(lattice.keys))
        self._common_variance = float(np.var(self.baseline))
        self._drift = self.baseline
        self.residuals = scans.data - self.baseline

        self.baselines.variance[1] = _FIRST_WALK
        for step in range(ROUNDS):
            report("sky and baselines", step, ROUNDS)
            before = self.baseline
            self._reweigh(step, *self._judge(step))
            self._solve(step)
            self.change = self.baseline - before
        self._judge(ROUNDS)
        report("sky and baselines", ROUNDS, ROUNDS)

    def _judge(self, step: int) -> tuple[Floats, Floats]:
        """Find the interference. Gives the samples' weights, and the sky missed at each node."""
        sky, residuals = self.sky, self.residuals
        if step >= _SCATTER_FROM:
            self.scatter.learn(self.model, residuals, self.bad)
        variance = self.scatter.variance(self.model) + (_SIDELOBES * sky.surroundings()) ** 2
        sigma = np.sqrt(variance)
        # What most samples of a place miss is the model's fault, and not interference.
        misfit = sigma * np.maximum(self._cells.agreed(np.abs(residuals) / sigma) - 1, 0)
        missed = sigma * np.maximum(self._cells.agreed(np.maximum(residuals, 0) / sigma) - 3, 0)
        missed = sky.at_nodes(missed)
        if step >= _STRICT_FROM:
            misfit = np.minimum(misfit, np.abs(self.model[0]) / 2)
        variance += misfit**2 + (sky.at_samples(missed) / 2) ** 2
        z = residuals / np.sqrt(variance)
        self.bad = interference(self.scans, z)
        # Outliers keep some weight, most where all are outliers, so that a source can come back.
        least = 0.01 if step >= _STRICT_FROM else 0.3
        trust = np.maximum(sky.at_samples(sky.at_nodes(self.bad.astype(float))) ** 2, least)
        return np.where(self.bad, trust / (1 + z * z / 4), 1) / variance, missed

    def _reweigh(self, step: int, weight: Floats, missed: Floats) -> None:
        """Measure the priors of the baselines and of the sky."""
        self.baselines.weigh(weight)
        unexplained = weight * self.residuals
        if step:
            skyless = self.residuals + self._drift
            self.baselines.learn(skyless)
            self.baselines.learn(skyless)
            unexplained = self.baselines.unexplained(skyless)
            self._common_variance = float(np.mean(self._common_heights**2))
        noise = self.scatter.terms[0] * self.scans.noise**2
        self.sky.learn(self.baselines, unexplained, noise, dips=step >= _STRICT_FROM)
        self.sky.variance[: self.sky.finest] += missed**2

    def _solve(self, step: int) -> None:
        scans, sky, weight = self.scans, self.sky, self.baselines.weight
        passed = self.baselines.passed(np.array([sky.widths[0], _COMMON * scans.scale]))[0]
        free = np.flatnonzero(sky.variance)
        spread = sky.spread[:, free].tocsr()
        fine = np.flatnonzero(np.diff(spread.indptr))
        responses = self.model * (step >= _WIND_FROM)
        wind = by_scan(scans.scan, responses, scans.count)
        known = wind.power(2).T @ (weight * passed[:, 0])
        if step > _WIND_FROM:
            # The sky takes about half of what a scan tells of its own errors.
            told = known.reshape(3, -1) * self._wind_variance[:, None] / 2
            freedom = (told / (1 + told)).sum(axis=1)
            self._wind_variance = ((self.wind**2).sum(axis=1) + 1e-6) / (freedom + 0.1)
        common = np.full(len(self._common_heights), self._common_variance + 1e-12)
        terms = [
            Term(
                (sky.bumps[:, fine].tocsc(), spread[fine]),
                sky.variance[free],
                sky.information[free],
            ),
            Term((self._common,), common, self._common.T @ (weight * passed[:, 1]) / 2),
            Term((wind,), np.repeat(self._wind_variance, scans.count), known),
        ]
        self.system = system = System(self.baselines, terms)
        signal = scans.data + wind @ self._laid.ravel()
        start = np.concatenate([sky.heights[free], self._common_heights, self.wind.ravel()])
        found = system.fit(signal, start, _TOLERANCE * len(scans))
        sky.heights[free], self._common_heights, winds = system.split(found)
        self.wind = winds.reshape(3, -1)
        self._drift = self.baselines.fitted(signal - system.values(found))
        self._settle()

    def _settle(self) -> None:
        """Work out the model and the residuals anew, with the scans where they are now."""
        scans = self.scans
        if np.abs(self.wind - self._laid)[1:].max() > _LINEAR:
            self._laid[1:] = self.wind[1:]
            self.sky.lay(scans.x + self.wind[1, scans.scan], scans.y + self.wind[2, scans.scan])
        self.model = self.sky.model()
        gain, east, north = (self.wind - self._laid)[:, scans.scan] * self.model
        self.baseline = self._drift + self._common @ self._common_heights + gain
        self.residuals = scans.data - self.baseline - self.model[0] - east - north


def envelope(scans: Scans, baselines: Baselines) -> Floats:
    """A first baseline: a stiff one, under whatever stands out of each scan."""
    baselines.stiffen(2 * scans.scale, 1e-4)
    weight = full = 1 / scans.noise**2
    for step in range(8):
        baselines.weigh(weight)
        baseline = baselines.fitted(scans.data)
        z = (scans.data - baseline) / scans.noise
        # Cauchy's weights above and Huber's below, eased in: sky and RFI only add.
        doubt = np.where(z > 0, 1 + (z / 2) ** 2, np.sqrt(1 + (z / 3) ** 2))
        weight = full / (np.sqrt(doubt) if step < 2 else doubt)
    return baseline
