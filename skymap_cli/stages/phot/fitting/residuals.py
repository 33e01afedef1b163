"""What the residuals of a fit show: the noise, the RFI, and how rough the pointing is."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.kernels.rejection import Technique, robust_mean
from skymap_cli.model.arrays import Floats, Mask, median
from skymap_cli.stages.phot.fitting.baseline import Baselines
from skymap_cli.stages.phot.fitting.beam import Beam, Response
from skymap_cli.stages.phot.fitting.patch import Patch, row_quantile
from skymap_cli.stages.phot.peaks import RING_RADIUS

_MOST_MISFIT, _MOST_SIDELOBES = 0.2, 0.01
"""The most that is ever put down to the beam."""
_RING_ZONE = (1.4, 2.0)
"""Beams between which the first ring lies, clear of the main lobe."""
_ARCS = 3.0
"""A lopsided ring is a few arcs, this much brighter on the 20 m than its typical residual."""
_ON_SOURCE, _LEAST_SCALE = 0.3, 0.1
"""Of the peak, where a misfit shows best; of the noise model, so that weights stay finite."""
_BLANKS = np.array([(x, y) for x in range(-3, 4) for y in range(-3, 4) if x * x + y * y <= 10])
"""Places a beam apart, so independent, whose main lobes lie within the patch."""
_FEWEST_BLANKS = 6
"""Fewer would know their scatter to no better than 30%."""

_SHARED_POINTING, _FEW_SCANS = 0.5, 4.0
"""Of a sample's pointing error, what its scan is taken to share unless the scans show otherwise;
and the factor by which the variance of the few on a source may fall short by chance."""
_HALF_BURST = 0.25
"""Beams. A burst's faint wings reach this far past the samples that betray it."""
_NOISY_SCAN, _HARMLESS = 2.5, 2.5
"""Noises: chance never raises a scan's scatter so far, and a sample under it cannot bias a flux."""


@dataclass(frozen=True)
class Noise:
    """A sample's error: the noise model times `scale`, and `misfit` of the source under it.

    No model follows a real beam to a bright source's noise, as the pointing jitters. Without
    the misfit, the source's own peak would be rejected as RFI.
    """

    scale: float = 1.0
    misfit: float = _MOST_MISFIT

    def of(self, patch: Patch, envelope: Floats) -> Floats:
        """The error of every sample."""
        return np.hypot(self.scale * patch.noise, self.misfit * envelope)


def measure_noise(patch: Patch, residual: Floats, envelope: Floats, freedom: float) -> Noise:
    """The scale from the samples furthest from sources, and the misfit from those on one.

    Both are 68.3% values, which bursts hardly move. `freedom` counts the fitted parameters.
    """
    away = patch.valid & (envelope <= max(_quantile(envelope[patch.valid], 0.5), 1.0))
    scale = _quantile(np.abs(residual / patch.noise)[away])
    scale = max(scale / max(1 - freedom / int(patch.valid.sum()), 0.25) ** 0.5, _LEAST_SCALE)
    on = patch.valid & (envelope > _ON_SOURCE * envelope[patch.valid].max() + 1e-6)
    # No fault of the beam leaves this much, and RFI may cover a third of a faint source's scans.
    on &= np.abs(residual) < 2 * _MOST_MISFIT * envelope + 3 * scale * patch.noise
    least, most = (
        _beyond_noise(residual[on], scale * patch.noise[on], envelope[on], margin)
        for margin in (2, -2)
    )
    # A faint source cannot show the roughness that the map's bright ones do.
    return Noise(scale, min(max(least, min(patch.roughness, most)), _MOST_MISFIT))


def ring_shape(squared: Floats) -> Floats:
    """Of a squared distance: 1 at the first ring, then r⁻², as for the struts of a feed."""
    return RING_RADIUS**2 / np.maximum(squared, RING_RADIUS**2)


def measure_sidelobes(patch: Patch, left: Floats, weight: Floats, source: Floats) -> float:
    """How far a source's first ring is from round, over its peak. `left` is signal less model."""
    # Baselines that may wander would hide it.
    stiff = Baselines(patch)
    stiff.weigh(weight)
    residual = stiff.remove(left[:, None])[:, 0]
    amplitude, x, y = source[:3]
    squared = (patch.x - x) ** 2 + (patch.y - y) ** 2
    ring = patch.valid & (squared > _RING_ZONE[0] ** 2) & (squared < _RING_ZONE[1] ** 2)
    height = max(amplitude, 1.0) * ring_shape(squared[ring])
    typical = _beyond_noise(residual[ring], patch.noise[ring], height, margin=4)
    return min(_ARCS * typical, _MOST_SIDELOBES)


def _beyond_noise(residual: Floats, noise: Floats, shape: Floats, margin: float) -> float:
    """The multiple of `shape` that residuals hold beyond their noise, by `margin` errors."""
    if len(residual) == 0:
        return 0.0
    allowed = noise * max(1 + margin / np.sqrt(len(residual)), 0)
    return float(np.sqrt(max(_quantile((residual**2 - allowed**2) / shape**2), 0.0)))


def excess_scatter(
    patch: Patch, baselines: Baselines, beam: Beam, residual: Floats, sources: Floats
) -> float:
    """The factor, 1 or more, by which fluxes scatter beyond what white noise would give.

    A source is fitted at blank places round the patch, which for a linear fit is the same as
    injecting one there. That measures the gain's flicker and the confusion of fainter sky.
    """
    apart = np.hypot(*(_BLANKS[:, None, :] - sources[None]).T).min(axis=0)
    blanks = _BLANKS[apart > _RING_ZONE[0]]
    if len(blanks) < _FEWEST_BLANKS:
        return 1.0
    units = [(1, x, y, 0) for x, y in blanks]
    shapes = beam.response(patch.x, patch.y, units).by_source[::4].swapaxes(0, 1)
    weighted = shapes * baselines.weight[:, None, :]
    information = np.sum(weighted * baselines.remove(shapes), axis=(0, 2))
    covered = information > 0.1 * information.max()
    if covered.sum() < _FEWEST_BLANKS:
        return 1.0
    scores = np.sum(weighted * residual[:, None, :], axis=(0, 2))[covered]
    variance = np.mean(scores**2 / information[covered])
    return float(np.sqrt(max(variance, 1.0)))


def scan_scatter(baselines: Baselines, shape: Floats, residual: Floats) -> float:
    """The factor by which the scans across a source disagree on its flux beyond their errors."""
    weighted = shape * baselines.weight
    information = np.sum(weighted * baselines.remove(shape[:, None])[:, 0], axis=1)
    expected = information.sum() - np.sum(information**2) / max(information.sum(), 1e-30)
    found = np.sum(np.sum(weighted * residual, axis=1) ** 2)
    return float(np.sqrt(found / expected)) if expected > 0.1 * information.sum() else 1.0


def scan_pointing(
    patch: Patch,
    baselines: Baselines,
    seen: Response,
    slopes: Floats,
    covariance: Floats,
    left: Floats,
    known: float,
) -> tuple[float, Floats]:
    """The beams by which scans are mispointed whole, and how a fit's parameters move with that.

    Across a scan such an error passes for flux, but along it the source is seen out of place,
    and that measures it. `left` is the signal less the model, whose derivatives are `slopes`.
    The size is as `known` from brighter sources, as far as this one's scans allow.
    """
    dx, dy = np.gradient(patch.x, axis=1), np.gradient(patch.y, axis=1)
    along = (seen.by_x * dx + seen.by_y * dy) / (np.hypot(dx, dy) + 1e-12)
    shifts = baselines.remove(np.stack([along, seen.by_x, seen.by_y], axis=1))
    shifts *= baselines.weight[:, None]
    pulls = shifts @ slopes.transpose(1, 2, 0)
    # The covariance of the scans' scores under noise alone, once the fit has taken its share.
    free = np.diag(np.sum(shifts[:, 0] * along, axis=1)) - pulls[:, 0] @ covariance @ pulls[:, 0].T
    size = max(float(np.linalg.norm(free)), 1e-30)
    beyond = (np.sum(np.sum(shifts[:, 0] * left, axis=1) ** 2) - np.trace(free)) / size
    # Its error is √2. It counts from two of those, and nearly in full when well past them.
    chance = 2 * 2**0.5
    least = max(beyond - chance**2 / max(beyond, chance), 0) / size
    most = max(beyond + chance, 0) / size
    variance = max(
        least, min(max(_SHARED_POINTING * patch.pointing, known) ** 2, _FEW_SCANS * most)
    )
    return variance**0.5, variance**0.5 * np.vstack([pulls[:, 1], pulls[:, 2]]) @ covariance


def _quantile(values: Floats, fraction: float = 0.6827) -> float:
    index = int(fraction * len(values))
    return float(np.partition(values, index)[index])


def free_of_rfi(patch: Patch, deviation: Floats) -> Mask:
    """The samples to keep, from each one's residual over its noise.

    Robust Chauvenet rejection is run on the samples, then on running sums of those left, which
    shows a burst too weak for any one sample. A scan that is mostly RFI goes whole.
    """
    steps = np.hypot(np.diff(patch.x), np.diff(patch.y))[patch.valid[:, 1:]]
    reach = int(np.clip(round(_HALF_BURST / max(float(steps.mean()), 1e-9)), 1, 1000))

    single = _outliers(deviation, patch.valid)
    left = patch.valid & ~single
    count = _running_sum(left, reach)
    smoothed = _running_sum(np.where(left, deviation, 0), reach) / np.sqrt(np.maximum(count, 1))
    hit = single | _outliers(smoothed, left)
    kept = patch.valid & (_running_sum(hit, reach) == 0)

    scatter = row_quantile(np.abs(deviation), patch.valid, 0.68)
    sound = kept.sum(axis=1) >= 0.5 * patch.valid.sum(axis=1)
    return np.asarray(kept & (sound & (scatter <= _NOISY_SCAN * max(median(scatter), 1)))[:, None])


def _outliers(values: Floats, among: Mask) -> Mask:
    found = np.zeros_like(among)
    found[among] = ~robust_mean(values[among], technique=Technique.SS_MEDIAN_DL).kept
    # Where the errors are overstated, as on noiseless data, an outlier may still be harmless.
    return found & (np.abs(values) > _HARMLESS)


def _running_sum(values: Floats | Mask, reach: int) -> Floats:
    padded = np.zeros((len(values), values.shape[1] + 2 * reach + 1))
    padded[:, reach + 1 : -reach] = values
    total = np.cumsum(padded, axis=1)
    return np.asarray(total[:, 2 * reach + 1 :] - total[:, : -2 * reach - 1])
