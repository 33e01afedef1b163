"""What a user must know before trusting a restored map."""

import numpy as np

from skymap_cli.model.errors import warn
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.fitting.whole_sky import SkyFit
from skymap_cli.stages.restore.errors import Errors, less_plane

_UNSETTLED = 0.05
"""The share of the samples whose baseline may still move by more than their error."""
_MUCH_EXCISED = 0.15
"""Bursts take a few per cent of the samples. More than this leaves gaps in a single map."""


def require_overlap(scans: Scans) -> None:
    pass


def check_fit(fit: SkyFit, errors: Errors) -> None:
    """Warn of a fit that has not settled, that is the wrong one, or that has left gaps."""
    scans, outliers = fit.scans, fit.noise.outliers
    change = fit.change if fit.sky.blank else less_plane(scans, fit.change[:, None])[:, 0]
    moving = np.abs(fit.sky.smoothed(change * ~outliers)) > np.hypot(
        errors.own * scans.noise, errors.shared
    )
    if moving.mean() > _UNSETTLED:
        warn(
            f"the fit has not converged: the baseline still moves under {moving.mean():.0%} of the "
            "samples; look at the map, check the beam, and flag the worst scans"
        )
    if outliers.mean() > _MUCH_EXCISED:
        warn(
            f"{outliers.mean():.0%} of the samples were excised as interference; pixels beside "
            "the gaps are unreliable, so append another observation"
        )
