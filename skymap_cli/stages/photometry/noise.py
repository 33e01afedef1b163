"""The noise of a patch, measured on the residuals of its fit."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.stages.photometry.baseline import Baselines
from skymap_cli.stages.photometry.beam import Beam
from skymap_cli.stages.photometry.patch import Patch

FIRST_MISFIT = 0.2
"""Of a first guess, and the most that is ever put down to the beam."""
_ONE_SIGMA = 0.6827
_ON_SOURCE = 0.3
_LEAST_SCALE = 0.1
_BLANKS = np.array([(x, y) for x in np.arange(-3, 3.1) for y in np.arange(-3, 3.1)])
_BLANK_RADIUS, _BLANK_CLEARANCE = 3.2, 1.4
_FEWEST_BLANKS = 6


@dataclass(frozen=True)
class Noise:
    """A sample's error: the noise model times `scale`, and `misfit` of the source under it.

    No model follows a real beam to a bright source's noise, as the pointing jitters. Without
    the misfit, the source's own peak would be rejected as RFI.
    """

    scale: float
    misfit: float

    def of(self, patch: Patch, envelope: Floats) -> Floats:
        """The error of every sample."""
        return np.hypot(self.scale * patch.noise, self.misfit * envelope)


def measure_noise(patch: Patch, residual: Floats, envelope: Floats, freedom: float) -> Noise:
    """The scale from the half of the samples furthest from sources, the misfit from those on one.

    Both are 68.3% values, which bursts hardly move. `freedom` counts the fitted parameters.
    """
    residual, noise, envelope = (a[patch.valid] for a in (residual, patch.noise, envelope))
    count = len(residual)
    away = envelope <= max(_quantile(envelope, 0.5), 1.0)
    scale = _quantile(np.abs(residual / noise)[away], _ONE_SIGMA)
    scale = max(scale / np.sqrt(max(1 - freedom / count, 0.25)), _LEAST_SCALE)

    on = envelope > _ON_SOURCE * envelope.max()
    if not on.any():
        return Noise(scale, 0.0)
    # Only what is two errors above chance counts, or faint sources would gain a false misfit.
    allowed = scale * noise[on] * (1 + 2 / np.sqrt(on.sum()))
    squared = _quantile((residual[on] ** 2 - allowed**2) / envelope[on] ** 2, _ONE_SIGMA)
    return Noise(scale, min(float(np.sqrt(max(squared, 0.0))), FIRST_MISFIT))


def excess_scatter(
    patch: Patch, baselines: Baselines, beam: Beam, residual: Floats, sources: Floats
) -> float:
    """The factor, 1 or more, by which fluxes scatter beyond what white noise would give.

    A source is fitted at blank places round the patch, which for a linear fit is the same as
    injecting one there. That measures the gain's flicker and the confusion of fainter sky.
    """
    apart = np.hypot(*(_BLANKS[:, None, :] - sources[None]).T).min(axis=0)
    blanks = _BLANKS[(np.hypot(*_BLANKS.T) < _BLANK_RADIUS) & (apart > _BLANK_CLEARANCE)]
    if len(blanks) < _FEWEST_BLANKS:
        return 1.0
    shapes = np.stack([beam.response(patch.x - x, patch.y - y).value for x, y in blanks], axis=1)
    weighted = shapes * baselines.weight[:, None, :]
    information = np.sum(weighted * baselines.remove(shapes), axis=(0, 2))
    covered = information > 0.1 * information.max()
    if covered.sum() < _FEWEST_BLANKS:
        return 1.0
    scores = np.sum(weighted * residual[:, None, :], axis=(0, 2))[covered]
    variance = np.mean(scores**2 / information[covered])
    chance = np.sqrt(2 / covered.sum())
    return float(np.sqrt(max(variance - chance, 1.0)))


def _quantile(values: Floats, fraction: float) -> float:
    index = int(fraction * len(values))
    return float(np.partition(values, index)[index])
