"""The paper's empirical correction for what RFI subtraction takes from a faint source."""

from dataclasses import dataclass
from math import isfinite

_MIN_SCALES = (0.33, 0.67)
"""The minimum weighting scales over which the paper measured the correction."""
_LARGEST_FACTOR = 2.0
"""Table 3's own factors reach 1.7."""


@dataclass(frozen=True)
class Dimming:
    """f_phot and its uncertainty, and whether they lie outside what the paper measured."""

    factor: float
    error: float
    extrapolated: bool


def dimming(peak: float, scatter: float, aperture: float, rfi: float, min_scale: float) -> Dimming:
    """Equations 18, 19 and 22 to 24, from z_peak, the annulus's σ, and three lengths in beams.

    They have no value for a peak that is not positive, which is left uncorrected.
    """
    ap = min(aperture, 2.5) / 2.5
    theta = rfi ** (2.64 * ap**-0.54) + 0.34 * ap**0.73 * min_scale ** (1.66 * ap**-0.18)
    if not (peak > 0 and scatter > 0 and theta > 0 and isfinite(peak / scatter)):
        return Dimming(1.0, 0.0, extrapolated=theta > 0)
    # Bounded only so that the powers below cannot overflow.
    height = min(max(peak / (1000 * scatter), 1e-9), 1e9)
    limit = 0.22 * ap**0.52 * height ** (-1.20 * ap**-0.39) * theta
    limit_error = 0.082 * ap**0.32 * height ** (-1.35 * ap**-0.08) * theta
    factor = 1 + (limit**-0.82 + 0.052 * ap**-0.11 * theta**-0.29) ** -1.22
    error = (limit_error**-0.82 + 0.065 * ap**-0.02 * theta**-0.29) ** -1.22
    measured = _MIN_SCALES[0] <= min_scale <= _MIN_SCALES[1] and factor <= _LARGEST_FACTOR
    return Dimming(factor, error, extrapolated=not measured)
