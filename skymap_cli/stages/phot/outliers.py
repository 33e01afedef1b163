"""Which samples of a patch hold RFI, judged by their residuals from the fit."""

import numpy as np

from skymap_cli.kernels.rejection import Technique, robust_mean
from skymap_cli.model.arrays import Floats, Mask, median
from skymap_cli.stages.phot.patch import Patch, row_quantile

_HALF_BURST = 0.25
"""Beams. A burst's faint wings reach this far past the samples that betray it."""
_NOISY_SCAN, _HARMLESS = 2.5, 2.5
"""Noises: chance never raises a scan's scatter so far, and a sample under it cannot bias a flux."""


def free_of_rfi(patch: Patch, deviation: Floats) -> Mask:
    """The samples to keep, from each one's residual over its noise.

    Robust Chauvenet rejection is run on the samples, then on running sums of those left, which
    shows a burst too weak for any one sample. A scan that is mostly RFI goes whole.
    """
    steps = np.hypot(np.diff(patch.x), np.diff(patch.y))[patch.valid[:, 1:]]
    reach = int(np.clip(round(_HALF_BURST / max(float(steps.mean()), 1e-9)), 1, 1000))

    single = _outliers(deviation, patch.valid)
    left = patch.valid & ~single
    count = _running_sum(left.astype(np.float64), reach)
    smoothed = _running_sum(np.where(left, deviation, 0), reach) / np.sqrt(np.maximum(count, 1))
    hit = single | _outliers(smoothed, left)
    kept = patch.valid & (_running_sum(hit.astype(np.float64), reach) == 0)

    scatter = row_quantile(np.abs(deviation), patch.valid, 0.68)
    sound = kept.sum(axis=1) >= 0.5 * patch.valid.sum(axis=1)
    return np.asarray(kept & (sound & (scatter <= _NOISY_SCAN * max(median(scatter), 1)))[:, None])


def _outliers(values: Floats, among: Mask) -> Mask:
    found = np.zeros_like(among)
    found[among] = ~robust_mean(values[among], technique=Technique.SS_MEDIAN_DL).kept
    # Where the errors are overstated, as on noiseless data, an outlier may still be harmless.
    return found & (np.abs(values) > _HARMLESS)


def _running_sum(values: Floats, reach: int) -> Floats:
    padded = np.zeros((len(values), values.shape[1] + 2 * reach + 1))
    padded[:, reach + 1 : -reach] = values
    total = np.cumsum(padded, axis=1)
    return np.asarray(total[:, 2 * reach + 1 :] - total[:, : -2 * reach - 1])
