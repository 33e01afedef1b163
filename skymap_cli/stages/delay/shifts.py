"""The shifts between adjacent scans, and which of them come from a source (Figure 28)."""

from dataclasses import dataclass
from math import lgamma, log, nan, sqrt

import numpy as np

from skymap_cli.kernels.rejection import robust_mean
from skymap_cli.model.arrays import Floats, Ints, Mask, median
from skymap_cli.stages.delay.profiles import Profiles, slide

MIN_SNR = 3.0
"""The S/N that both scans of a pair must reach, once aligned, for a source to be there."""
_DYNAMIC_RANGE = 1000.0
"""The noise counts as at least the brightest source over this number. That leaves out pairs under
0.3% of it, which are as likely to be its artefacts as the sky."""
_RESOLUTION_BEAMS = 1 / 30
"""The resolution of a shift in section 3.4. Closer agreement than this is chance."""
_FALSE_ALARMS = 0.03
"""The probability that is allowed of bursts alone clustering as closely. Noise alone fails
`MIN_SNR`."""
_ACCIDENTS_PER_BURST = 0.15
"""The number of accidental shifts to expect for each burst that was suppressed, as found in
simulations."""
_CLUSTER_BEAMS = (0.025, 0.05, 0.1, 0.2, 0.4)
"""The half-widths of cluster that are tried, from the scatter of a bright source's shifts to that
of a faint one's."""
_NOISE_BEAMS = 0.7
"""The error of one shift, times the pair's signal-to-noise ratio."""
_SAMPLING_BEAMS = 0.01
"""The error of a shift without noise, which is a tenth of a cell."""
_SOURCE_BEAMS = 2.0
"""Pairs that peak this near each other see one source."""
_NEAR_PAIRS = np.arange(-30, 31)
"""The neighbouring pairs that locate a source. They span it even where scans are 1/15 beam
apart."""
_FULL_WEIGHT_SNR = 20.0
"""Brighter pairs all weigh the same, as every pair does in the paper, because interference or
saturation may bias any one."""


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


def measure_shifts(profiles: Profiles, *, daisy: bool) -> Shifts:
    """Cross-correlate, then apply the chance test, the test for a source, and robust rejection."""
    rows = profiles.facing()
    lag, height, place, mismatch = _cross_correlate(profiles, rows)
    noise = max(profiles.noise, height.max() / _DYNAMIC_RANGE)
    snr = np.maximum(height / noise, 0.0) if noise > 0 else np.zeros(len(rows))
    seen = snr >= MIN_SNR
    shift = lag - profiles.stagger(rows)
    if np.count_nonzero(seen) > 2:
        shift[seen] -= _obliquity(profiles, rows[seen], (place - lag / 2)[seen], snr[seen], daisy)
    length = median(profiles.length)
    repeats = _repeats(shift, length)
    members = _cluster(
        shift, seen, repeats & seen & np.roll(seen, 1) & np.roll(seen, -1), length, profiles.bursts
    )
    weights = np.minimum(snr, _FULL_WEIGHT_SNR) ** 2
    # A burst on the source shifts both pairs of its scan alike, and they would pass for the mode.
    weights /= 1 + weights * mismatch
    fit = robust_mean(np.where(members, shift, np.nan), weights)
    # Among so few, two that happen to agree closely would have all the others rejected.
    kept = fit.kept | (members & (np.abs(shift - fit.mean) < _RESOLUTION_BEAMS))
    mean, error = _mean(shift[kept], weights[kept], snr[kept]) if kept.any() else (nan, nan)
    return Shifts(profiles.scan[rows], shift, snr, repeats, kept, mean, error)


def _cross_correlate(profiles: Profiles, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Each pair's best lag, the height that both scans then reach, where in the first, and the
    share of its variance there that the second does not explain."""
    width = profiles.values.shape[1]
    size = 1 << (2 * width).bit_length()
    spectra = np.fft.rfft(profiles.values, size)
    # The rows of a pair run opposite ways, so their correlation on the sky is a convolution.
    # `scipy.signal.fftconvolve` would do it, but takes 1.2 s of CPU to import.
    correlation = np.fft.irfft(spectra[rows] * spectra[rows + 1], size)[:, : 2 * width - 1]
    lag = _peak_positions(correlation) - (width - 1)
    aligned = slide(profiles.values[rows + 1, ::-1], -np.rint(lag).astype(np.int64))
    shared = np.minimum(profiles.values[rows], aligned)
    top = _peak_positions(shared)
    near = np.abs(np.arange(width) - top[:, None]) * profiles.step < _SOURCE_BEAMS
    # The second scan's slope is fitted too, since whole cells do not quite line the two up.
    first, second = profiles.values[rows] * near, aligned * near
    for term in (second, np.gradient(aligned, axis=1) * near):
        first -= term * ((first * term).sum(axis=1) / ((term**2).sum(axis=1) + 1e-300))[:, None]
    mismatch = (first**2).sum(axis=1) / (((profiles.values[rows] * near) ** 2).sum(axis=1) + 1e-300)
    return lag * profiles.step, shared.max(axis=1), (top - width // 2) * profiles.step, mismatch


def _peak_positions(curves: Floats) -> Floats:
    """Where each row peaks, between its cells, by a parabola through the highest three."""
    best = curves[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (curves[np.arange(len(curves)), best + k] for k in (-1, 0, 1))
    curvature = 2 * peak - before - after
    vertex = np.divide(after - before, 2 * curvature, out=np.zeros(len(best)), where=curvature > 0)
    return np.asarray(best + np.clip(vertex, -1, 1))


def _obliquity(profiles: Profiles, rows: Ints, place: Floats, snr: Floats, daisy: bool) -> Floats:
    """The part of each shift that comes of two scans passing beside a source at an angle.

    Each peaks where it is nearest to the source, so noddings and daisies show shifts without any
    delay. `place` is how far along the pair the source is, which no delay changes.
    """
    first, second = profiles.direction[rows], profiles.direction[rows + 1]
    middle = (profiles.middle[rows] + profiles.middle[rows + 1]) / 2
    common = (first - second) / 2
    if daisy:
        # Every petal sees the one source, each from another side.
        weights = np.minimum(snr, median(snr))
        along = place + (middle * common).sum(axis=1)
        source = np.linalg.lstsq(common * weights[:, None], along * weights, rcond=0.2)[0]
    else:
        points = middle + place[:, None] * common
        near = np.clip(np.arange(len(rows))[:, None] + _NEAR_PAIRS, 0, len(rows) - 1)
        apart = np.linalg.norm(points[near] - points[:, None], axis=-1)
        weights = np.where(apart < _SOURCE_BEAMS, snr[near] ** 2, 0.0)
        weights[:, 1:] *= np.diff(near) > 0
        source = np.einsum("ij,ijk->ik", weights, points[near]) / weights.sum(axis=1)[:, None]
    return np.asarray(((source - middle) * (first + second)).sum(axis=1))


def _repeats(shift: Floats, length: float) -> Mask:
    """Chauvenet's criterion on the chance that three shifts in a row are this close."""
    apart = np.clip(np.abs(np.diff(shift)), _RESOLUTION_BEAMS, length) / length
    chance = apart * (2 - apart)
    repeats = np.zeros(len(shift), dtype=bool)
    repeats[1:-1] = 2 * chance[:-1] * chance[1:] * len(shift) < 0.5
    return repeats


def _cluster(shift: Floats, seen: Mask, seeds: Mask, length: float, bursts: int) -> Mask:
    """The `seen` shifts that cluster round one of the `seeds`; none if bursts could do as much.

    Chauvenet's criterion alone lets a false run through in every other map.
    """
    ordered, centres = np.sort(shift[seen]), shift[seeds]
    best, members = log(_FALSE_ALARMS), np.zeros(len(shift), dtype=bool)
    for reach in _CLUSTER_BEAMS if len(centres) else ():
        low, high = np.searchsorted(ordered, [centres - reach, centres + reach])
        fullest = (high - low).argmax()
        # A burst is in two pairs, and accidental shifts are twice as dense near zero as on average.
        count, share = (high - low)[fullest] / 2, min(2 * reach / length, 1.0)
        expected = share * (len(ordered) / 2 - count + 0.5 + _ACCIDENTS_PER_BURST * bursts)
        log_chance = count * log(expected) - expected - lgamma(count + 1) - log(share)
        # A shift of many beams is rare for a delay and usual for an accident.
        log_chance += 2 * log(max(abs(centres[fullest]) / 2, 1.0))
        if count > expected and log_chance < best:
            best = log_chance
            members = seen & (np.abs(shift - centres[fullest]) <= 2 * reach)
    return members


def _mean(shift: Floats, weights: Floats, snr: Floats) -> tuple[float, float]:
    """The mean, and its error from the scatter or from the noise, whichever is the greater."""
    mean = float(np.average(shift, weights=weights))
    scatter = float(np.average((shift - mean) ** 2, weights=weights))
    noise = float(np.average((_NOISE_BEAMS / snr) ** 2, weights=weights)) + _SAMPLING_BEAMS**2
    # Each scan is in two pairs, so only half of the shifts are independent.
    return mean, sqrt(max(scatter, noise) / max(1, len(shift) / 2))
