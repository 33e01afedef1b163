"""The warnings of a fit: what a user must know before trusting its map."""

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.errors import warn
from skymap_cli.stages.restore.fit import Fit

_UNSETTLED = 0.02
"""The share of samples whose baseline may still move by more than its error."""
_COVERED = 0.75
"""The share of its scans that a source may fill, down to 2% of its peak, and leave them a zero."""
_SHORT = 3.0
"""Beams. A shorter scan has no room for a point source and blank sky on both sides of it."""
_MUCH_EXCISED = 0.15
"""Bursts take a few per cent; more than this leaves gaps in a single map."""


def warn_of_doubts(fit: Fit, errors: Floats) -> None:
    """`errors` are the samples' whole errors, in the units of the fit."""
    scans, kept = fit.scans, ~fit.excised
    moving = float(np.mean((np.abs(fit.change) > errors)[kept]))
    if moving > _UNSETTLED:
        warn(
            f"the fit has not converged: the baseline still moves under {moving:.0%} of the "
            "samples; look at the map, check the beam, and flag the worst scans"
        )
    sky = fit.model[0] * (fit.model[0] > 3 * scans.noise)
    filled = np.bincount(scans.scan, sky > 0.02 * sky.max()) / np.diff(scans.edges)
    short = median(scans.length[scans.scan]) < _SHORT
    if short or (sky.any() and np.average(filled[scans.scan], weights=sky) > _COVERED):
        warn(
            "sky cannot be separated from baselines: the scans hold too little blank sky, so the "
            "map's zero is uncertain and flux may be missing; map a larger field"
        )
    if fit.excised.mean() > _MUCH_EXCISED:
        warn(
            f"{fit.excised.mean():.0%} of the samples were excised as interference; pixels beside "
            "the gaps are unreliable, so append another observation"
        )
