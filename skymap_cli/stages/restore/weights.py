"""How far each sample is believed, round by round.

A sample that disagrees with the model is interference if it stands alone, sky that the model lacks
if its neighbours in other scans agree with it, and baseline if it is smooth for beams on end.
"""

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.stages.restore.residuals import Cells, Scatter, interference, jagged, prevalence
from skymap_cli.stages.restore.scans import Scans
from skymap_cli.stages.restore.sky import Sky

MEASURED_FROM, STRICT_FROM = 2, 5
"""The rounds from which the model is good enough to measure pointing and gain against, and to be
believed over the samples that disagree with it."""
_SWELL_ROUNDS = range(1, 8)
"""The first round has no sky to compare with, and the last must be left to settle."""
_SIDELOBES = 0.01
"""Of the sky nearby: what a real beam has that smooth bumps do not."""
_MOST_MISFIT = 0.15
"""Of the sky. More than this is no longer put down to the shape of the beam."""
_BRIGHT = 10.0
"""σ of sky, on which an outlier may be only a sign that the errors are still too small."""
_SWELL = 0.6
"""The share of a stretch that a swell fills. A bright point source fills 0.4."""
_SPOILED, _MENDED = 0.5, 0.25
"""The shares of a stretch, far from the model still, at which it is given up and taken back."""
_LEAST_TRUST, _EARLY_TRUST = 0.01, 0.3
"""Of an outlier's weight under Student's distribution."""


class Weights:
    """The samples' weights, and what the residuals show of interference and of missing sky."""

    def __init__(self, scans: Scans, sky: Sky) -> None:
        self._scans, self._sky, self._cells = scans, sky, Cells(scans)
        self.scatter = Scatter(scans)
        self.bad, self._spoiled, self.swell = np.zeros((3, len(scans)), dtype=bool)
        """`swell` is where the baselines should be looser."""
        self.values, self.around, self.airy, self._doubt = np.zeros((4, len(scans)))
        """The weights, the size of the sky near each sample, and that of its rings there."""
        self.missed = np.zeros(sky.finest)
        """The height of sky, at each of the finest nodes, that the scans agree the model lacks."""

    def judge(self, step: int, model: Floats, residuals: Floats) -> None:
        """Weigh the samples against a model of the sky and its slopes."""
        scans, sky = self._scans, self._sky
        size, sharp, self.around = np.abs(residuals), jagged(residuals), sky.surroundings()
        self.airy = sky.rings()
        rings = self.airy * np.sqrt(self.scatter.terms[3]) + _SIDELOBES * self.around
        far = (size > 2 * (scans.noise + rings)) & (sharp < 0.7 * size)
        swollen = (prevalence(scans, far) > _SWELL) & (step > 0)
        if step >= MEASURED_FROM:
            used = ~self.bad | (np.abs(model[0]) > _BRIGHT * scans.noise)
            self.scatter.learn(model, self.airy, residuals, used & ~swollen & ~self._spoiled)
        variance = self.scatter.variance(model) + (_SIDELOBES * self.around) ** 2
        variance += self.scatter.terms[3] * self.airy**2

        sigma, agreed = np.sqrt(variance), self._cells.agreed
        misfit = sigma * np.maximum(agreed(np.where(swollen, sharp, size) / sigma) - 1, 0)
        if step >= STRICT_FROM:
            misfit = np.minimum(misfit, _MOST_MISFIT * np.abs(model[0]) + 2 * rings)
        above = np.maximum(residuals, 0) * ~self._spoiled
        self.missed = sky.at_nodes(sigma * np.maximum(agreed(above / sigma) - 3, 0))
        variance += misfit**2 + (sky.at_samples(self.missed) / 2) ** 2
        z = residuals / np.sqrt(variance)

        if step > MEASURED_FROM:
            # What neither the sky nor a loosened baseline follows is a spell of interference.
            share = prevalence(scans, far & (size > 0.1 * self.around))
            self._spoiled = share > np.where(self._spoiled, _MENDED, _SPOILED)
        self.bad = interference(
            scans, np.where(self._spoiled & (size > _MOST_MISFIT * model[0]), 1e3, z)
        )
        # Outliers keep some weight, most where all are outliers, so that a source can come back.
        self._doubt = sky.at_samples(sky.at_nodes(self.bad.astype(float)))
        trust = np.maximum(self._doubt**2, _LEAST_TRUST if step >= STRICT_FROM else _EARLY_TRUST)
        trust[self._spoiled] = _LEAST_TRUST
        self.values = np.where(self.bad, trust / (1 + z * z / 4), 1) / variance
        self.swell = swollen & far & (step in _SWELL_ROUNDS)
        # A swell pulls its baseline nine tenths of the way, and has too little weight to bend sky.
        follow = self.swell & ~self._spoiled
        self.values[follow] = 1 / (variance + (residuals / 10) ** 2)[follow]

    def excised(self, model: Floats, alone: Floats) -> Mask:
        """The outliers, and the samples on sky that half of its own samples contradict.

        Where one pass is `alone` in seeing that sky, a few outliers are enough.
        """
        contradicted = self._doubt > 0.5 - 0.35 * alone
        return np.asarray(self.bad | (contradicted & (np.abs(model[0]) > 3 * self._scans.noise)))
