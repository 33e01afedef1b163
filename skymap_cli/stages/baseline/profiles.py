"""One spectrum: its smooth course, the lines that stand on it, and its course beneath them."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legval
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Mask, median_deviation, runs, window_sums
from skymap_cli.model.spectra import legendre

MOST_BINS = 256
"""Lines are sought, and curves fitted, in at most so many bins across the band."""
HIGHEST_ORDER = 30
"""It follows a bandpass with steep ends and five periods of ripple."""
_RISING_ORDERS = (2, 3, 3, 5, 8, 12, 18, 24, HIGHEST_ORDER)
"""A curve is let bend only when the lines that a stiffer one shows are out of its way."""
_BRIDGE_ORDER, _FLANK_GAPS, _LEAST_FLANK = 7, 1.5, 8
"""A bridge is fitted to flanks that hold about one period of any ripple that it could follow."""
_SEED_SIGMAS, _WING_SIGMAS = 4.5, 1.0
"""A line reaches the first somewhere, which noise does once in 300,000, and ends at the second."""
_WIDTHS = (1, 3, 9, 27)
"""The bins over which a spectrum is smoothed in turn. Each suits lines up to twice as wide."""
_MARGIN_BINS = 2


def bin_size(channels: int) -> int:
    """The channels in one bin."""
    return -(-channels // MOST_BINS)


def bin_sums(values: NDArray[Any]) -> NDArray[Any]:
    """The sum of each bin, along the last axis."""
    count = values.shape[-1]
    return np.add.reduceat(values, np.arange(0, count, bin_size(count)), axis=-1)


def unbinned(mask: Mask, channels: int) -> Mask:
    """A mask of bins as one of channels."""
    return np.repeat(mask, bin_size(channels), axis=-1)[..., :channels]


def widened(mask: Mask, reach: int) -> Mask:
    """A mask that reaches so much further along its last axis."""
    wide = mask.copy()
    for step in range(1, reach + 1):
        wide[..., step:] |= mask[..., :-step]
        wide[..., :-step] |= mask[..., step:]
    return wide


@lru_cache(maxsize=16)
def _binned_basis(channels: int, order: int) -> Floats:
    return np.asarray(bin_sums(legendre(channels, order)) / bin_sums(np.ones(channels)))


def smooth_curve(values: Floats, weights: NDArray[Any], highest: int = HIGHEST_ORDER) -> Floats:
    """The polynomial through a spectrum, of the order that the Bayesian criterion chooses.

    The order is kept so low that where the weights are under 1, as beneath a line, the curve is
    known no worse than one bin is elsewhere.
    """
    there, count = np.isfinite(values), len(values)
    weights = np.where(there, weights, 0.0)
    totals = bin_sums(weights)
    means = bin_sums(weights * np.nan_to_num(values)) / np.maximum(totals, 1e-300)
    # A bin that has lost some channels is no longer centred where the basis has it.
    totals = np.where(bin_sums(weights == 0) > 0, 1e-6, 1.0) * totals / bin_size(count)
    if not (used := int(np.count_nonzero(totals))):
        return np.zeros(count)
    basis, root = _binned_basis(count, min(highest, used // 4)), np.sqrt(totals)
    q, r = np.linalg.qr((basis * root).T)
    r += np.eye(len(r)) * 1e-300
    parts = np.einsum("bk,b->k", q, means * root)
    rest = np.sum((means * root - np.einsum("bk,k->b", q, parts)) ** 2)
    misfits = rest + np.append(np.cumsum(parts[:0:-1] ** 2)[::-1], 0)
    costs = used * np.log(misfits + 1e-24 * np.sum(parts**2) + 1e-300)
    costs += np.arange(len(r)) * np.log(used)
    bridged = (totals < 0.5) & (bin_sums(there) > 0)
    variances = np.cumsum(np.linalg.solve(r.T, basis[:, bridged]) ** 2, axis=0)
    costs[2:][variances[2:].max(axis=1, initial=0) > 1] = np.inf
    terms = int(np.argmin(costs)) + 1
    coefficients = np.linalg.solve(r[:terms, :terms], parts[:terms])
    return np.asarray(legval(np.linspace(-1, 1, count), coefficients))


def features(
    residuals: Floats, free: Mask, *, widths: int = len(_WIDTHS), dips: bool = True
) -> Mask:
    """The bins of lines in residuals, by rows, whose scatter is measured where they are `free`."""
    found, bins = np.zeros(residuals.shape, dtype=bool), residuals.shape[-1]
    for width in (width for width in _WIDTHS[:widths] if width == 1 or 8 * width <= bins):
        starts = np.arange(bins) - width // 2
        ends = starts.clip(0), (starts + width).clip(max=bins)
        smooth = window_sums(np.where(found, 0, residuals), *ends)
        quiet = smooth[free & ~found]
        # So many values give the scatter to 1%.
        sigma = median_deviation(quiet[:: 1 + len(quiet) // 20_000])
        for side in (smooth, -smooth)[: 1 + dips]:
            found |= connected(side > _WING_SIGMAS * sigma, side > _SEED_SIGMAS * sigma)
    return widened(found, _MARGIN_BINS)


def connected(mask: Mask, seeds: Mask) -> Mask:
    """The stretches of `mask`, along its last axis, that hold one of `seeds`."""
    starts = mask.copy()
    starts[..., 1:] &= ~mask[..., :-1]
    labels = np.cumsum(starts, dtype=np.int32).reshape(mask.shape)
    seeded = np.zeros(labels.max(initial=0) + 1, dtype=bool)
    seeded[labels[mask & seeds]] = True
    return np.asarray(mask & seeded[labels])


def lines_on(spectrum: Floats, expected: Mask) -> Mask:
    """The channels with lines, in a spectrum whose baseline may have any smooth shape.

    Those that are `expected` count, with whatever rises beside them. Nothing else counts if it
    reaches an end of the band, where a bandpass bends most.
    """
    there = np.isfinite(spectrum)
    counts, seeds = bin_sums(there), bin_sums(expected) > 0
    means = bin_sums(np.nan_to_num(spectrum)) / np.where(counts, counts, np.nan)
    ends = np.isin(np.arange(len(means)), np.flatnonzero(counts)[[0, -1]] if there.any() else [])
    lines = seeds
    for order in _RISING_ORDERS:
        free = ~lines & (counts > 0)
        residuals = np.nan_to_num(means - smooth_curve(means, free, order))
        # Beside a line that a stiff curve has partly followed lie dips that are not there.
        found = features(residuals, free, dips=order > _BRIDGE_ORDER)
        wings = residuals > _WING_SIGMAS * median_deviation(residuals[free])
        lines = (found & ~connected(found, ends)) | connected(found | wings | seeds, seeds)
    return unbinned(lines, len(spectrum))


def bridged(
    spectrum: Floats, gaps: Mask, bandpass: Floats | float = 0.0, error: float = np.inf
) -> Floats:
    """A spectrum with each gap filled from the channels on either side of it.

    If the spectrum was divided by a measured bandpass, what is smooth is its sum with `bandpass`,
    that shape in the spectrum's unit. The measurement also holds within a gap, to `error` in each
    channel, and so keeps a wide bridge from swinging.
    """
    filled, known = spectrum.copy(), ~gaps & np.isfinite(spectrum + bandpass)
    shape = np.nan_to_num(np.broadcast_to(bandpass, len(spectrum)))
    for gap in (gap for gap in runs(gaps) if gaps[gap.start] and known.any()):
        width = gap.stop - gap.start
        count = max(int(_FLANK_GAPS * width), _LEAST_FLANK)
        before, after = np.flatnonzero(known[: gap.start]), np.flatnonzero(known[gap.stop :])
        near = slice(
            min([gap.start, *before[-count:][:1]]), gap.stop + 1 + max([-1, *after[:count][-1:]])
        )
        flanks, values = known[near], spectrum[near]
        trend = smooth_curve(values, flanks, 1)
        whole = np.where(flanks, values, trend) + shape[near]
        curve = smooth_curve(whole, flanks, _BRIDGE_ORDER)
        noise, ripple = (np.mean(each[flanks] ** 2) for each in (whole - curve, values - trend))
        # A ripple is alike in neighbouring channels, so a gap holds only a few samples of it.
        variance = error**2 + ripple * max(width / 4, 1)
        weights = np.where(flanks, 1.0, min(noise / variance, 0.25) if variance > 0 else 0.25)
        curve = smooth_curve(whole, weights, _BRIDGE_ORDER) - shape[near]
        filled[gap] = curve[gap.start - near.start : gap.stop - near.start]
    return filled
