"""The paper's empirical correction for what RFI subtraction takes from a faint source."""

from math import isfinite

_MIN_SCALES = (0.33, 0.67)
"""The minimum weighting scales over which the paper measured the correction."""
_LARGEST_FACTOR = 2.0
"""Table 3's own factors reach 1.7."""


def dimming(
    peak: float, scatter: float, aperture: float, rfi: float, min_scale: float
) -> tuple[float, float, bool]:
    """f_phot, its error, and whether they lie outside what the paper measured.

    From z_peak, the annulus's σ, and three lengths in beams. A peak under zero is left uncorrected.
    """
    ap = min(aperture, 2.5) / 2.5
    # Equation 22
    theta = rfi ** (2.64 * ap**-0.54) + 0.34 * ap**0.73 * min_scale ** (1.66 * ap**-0.18)
    if not (peak > 0 and scatter > 0 and theta > 0 and isfinite(peak / scatter)):
        return 1.0, 0.0, theta > 0
    height = min(max(peak / (1000 * scatter), 1e-9), 1e9)  # bounded so that no power overflows
    limit = 0.22 * ap**0.52 * height ** (-1.20 * ap**-0.39) * theta  # Equation 19
    factor = 1 + (limit**-0.82 + 0.052 * ap**-0.11 * theta**-0.29) ** -1.22  # Equation 18
    limit_error = 0.082 * ap**0.32 * height ** (-1.35 * ap**-0.08) * theta  # Equation 24
    error = (limit_error**-0.82 + 0.065 * ap**-0.02 * theta**-0.29) ** -1.22  # Equation 23
    measured = _MIN_SCALES[0] <= min_scale <= _MIN_SCALES[1] and factor <= _LARGEST_FACTOR
    return factor, error, not measured
