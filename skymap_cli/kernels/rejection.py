"""Robust Chauvenet rejection (section 1.3; Maples et al. 2018) for the stages written in Python."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.kernels import rcr, rcr_line
from skymap_cli.kernels.checks import LARGEST, TINY
from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.errors import SkymapError


class Technique(IntEnum):
    """Sides (Same, Lesser or Each), centre, and deviation (68.3% value or broken line)."""

    SS_MEDIAN_DL = 0
    LS_MODE_68 = 1
    LS_MODE_DL = 2
    ES_MODE_DL = 3


@dataclass(frozen=True)
class RobustMean:
    """The weighted mean of the kept values, and the corrected deviation used on each side."""

    mean: float
    sigma_below: float
    sigma_above: float
    kept: Mask


@dataclass(frozen=True)
class RobustLine:
    """The least-squares line through the kept points: `level` at `pivot`, their mean x."""

    level: float
    slope: float
    pivot: float
    sigma: float
    kept: Mask

    def __call__(self, x: ArrayLike) -> Floats:
        return self.level + self.slope * (np.asarray(x, dtype=np.float64) - self.pivot)


def robust_mean(
    values: ArrayLike,
    weights: ArrayLike | None = None,
    technique: Technique = Technique.LS_MODE_DL,
    tolerance: float = 0.0,
) -> RobustMean:
    """Bulk, then individual rejection, of nothing within `tolerance` of the centre.

    A value that is not finite or has no weight is never kept; if none is left the mean is NaN.
    """
    (values,), weights, usable = _usable([values], weights)
    if not usable.any():
        return RobustMean(np.nan, np.nan, np.nan, usable)
    mean, below, above, kept = rcr.reject_values(values, weights, technique, tolerance)
    usable[usable] = kept
    return RobustMean(mean, below, above, usable)


def robust_line(
    x: ArrayLike,
    y: ArrayLike,
    weights: ArrayLike | None = None,
    technique: Technique = Technique.LS_MODE_DL,
    tolerance: float = 0.0,
) -> RobustLine:
    """The same sequence about a line. Points that all share one x give a level line.

    No point within `tolerance` of the line is rejected. Where the noise is known, that stops the
    mode from closing in on a few points that chance has lined up.
    """
    (x, y), weights, usable = _usable([x, y], weights)
    if not usable.any():
        return RobustLine(np.nan, np.nan, np.nan, np.nan, usable)
    level, slope, pivot, sigma, kept = rcr_line.reject_about_line(
        x, y, weights, technique, tolerance
    )
    usable[usable] = kept
    return RobustLine(level, slope, pivot, sigma, usable)


def _usable(
    arrays: list[ArrayLike], weights: ArrayLike | None
) -> tuple[list[Floats], Floats, Mask]:
    columns = [np.asarray(array, dtype=np.float64) for array in arrays]
    weight = np.ones_like(columns[0]) if weights is None else np.asarray(weights, dtype=np.float64)
    if any(column.shape != weight.shape for column in columns):
        raise SkymapError("the values and their weights must have the same shape")
    usable = (np.abs([*columns, weight]) <= LARGEST).all(axis=0) & (weight > 0)
    # Equal weights become exactly 1, so that ties fall alike whatever their size.
    weight = np.maximum(weight[usable] / weight[usable].max(initial=0.0), TINY)
    return [column[usable] for column in columns], weight, usable
