"""The shifts between adjacent scans, and which of them a source vouches for (Figure 28)."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median
from skymap_cli.stages.profiles import Profiles, slide
from skymap_cli.stages.rejection import robust_mean

MIN_SNR = 4.0
"""What both scans of a pair must reach, once aligned, for a source to be there."""
_DYNAMIC_RANGE = 1000.0
"""Further below the brightest source, what repeats is as likely an artefact of it as the sky."""
_RESOLUTION_BEAMS = 1 / 30


@dataclass(frozen=True)
class Shifts:
    """An entry for each scan that is followed by one in the opposite direction."""

    scan: Ints
    shift: Floats
    """Beams: twice the distance by which a source appears late in each scan."""
    snr: Floats
    repeats: Mask
    """It agrees with both of its neighbours better than chance would have it."""
    kept: Mask
    mean: float
    error: float
    """Of the kept shifts; NaN if there are none."""


def measure_shifts(profiles: Profiles) -> Shifts:
    """Cross-correlate, then apply the chance test, the test for a source, and robust rejection."""
    rows = profiles.facing()
    shift, height = _cross_correlate(profiles, rows)
    noise = max(profiles.noise, height.max(initial=0.0) / _DYNAMIC_RANGE)
    snr = height / noise if noise > 0 else np.zeros(len(rows))
    repeats = _repeats(shift, median(profiles.length))
    seen = snr >= MIN_SNR
    candidates = repeats & seen & np.roll(seen, 1) & np.roll(seen, -1)
    fit = robust_mean(np.where(candidates, shift, np.nan))
    error = _error(shift[fit.kept], snr[fit.kept])
    return Shifts(profiles.scan[rows], shift, snr, repeats, fit.kept, fit.mean, error)


def _cross_correlate(profiles: Profiles, rows: Ints) -> tuple[Floats, Floats]:
    """Each pair's best shift, and the greatest height that both scans reach at that shift."""
    width = profiles.values.shape[1]
    size = 1 << (2 * width).bit_length()
    spectra = np.fft.rfft(profiles.values, size)
    # The rows of a pair run opposite ways, so their correlation on the sky is a convolution.
    correlation = np.fft.irfft(spectra[rows] * spectra[rows + 1], size)[:, : 2 * width - 1]
    best = correlation[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (correlation[np.arange(len(rows)), best + k] for k in (-1, 0, 1))
    curvature = 2 * peak - before - after
    vertex = np.divide(after - before, 2 * curvature, out=np.zeros(len(rows)), where=curvature > 0)
    lag = best - (width - 1)
    aligned = slide(profiles.values[rows + 1, ::-1], -lag)
    height = np.minimum(profiles.values[rows], aligned).max(axis=1)
    return (lag + np.clip(vertex, -1, 1)) * profiles.step - profiles.stagger(rows), height


def _repeats(shift: Floats, length: float) -> Mask:
    """Chauvenet's criterion on the chance that three shifts in a row are this close."""
    apart = np.clip(np.abs(np.diff(shift)), _RESOLUTION_BEAMS, length) / length
    chance = apart * (2 - apart)
    repeats = np.zeros(len(shift), dtype=bool)
    repeats[1:-1] = 2 * chance[:-1] * chance[1:] * len(shift) < 0.5
    return repeats


def _error(shift: Floats, snr: Floats) -> float:
    """The error of the mean, from the scatter or, if that is less, from the noise."""
    if len(shift) == 0:
        return np.nan
    variance = max(float(shift.var(ddof=1)) if len(shift) > 1 else 0.0, float((snr**-2.0).mean()))
    # Each scan is in two pairs, so only half of the shifts are independent.
    return float(np.sqrt(variance / max(1.0, len(shift) / 2)))
