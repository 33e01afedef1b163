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
_BRIDGE_ORDER, _FLANK_GAPS, _LEAST_FLANK = 13, 1.5, 8
"""A bridge is fitted to flanks that hold a few periods of any ripple that it could follow."""
_SEED_SIGMAS, _WING_SIGMAS = 4.5, 1.0
"""A line reaches the first somewhere, which noise does once in 300,000, and ends at the second."""
WIDTHS = (1, 3, 9, 27)
"""The bins over which a spectrum is smoothed in turn. Each suits lines up to twice as wide."""
_WING_SHARE = 0.02
"""What is this high against the peak of a line may belong to it, whatever the scatter."""
_END_SHARE = 0.03
"""So much of the band at each end stays in every fit: one that is extrapolated soon runs away."""
_MARGIN_BINS = 2
"""A line has wings beneath the noise, so its mask reaches this much further."""


def bin_size(channels: int) -> int:
    """The channels in one bin."""
    return -(-channels // MOST_BINS)


def bin_sums(values: NDArray[Any]) -> NDArray[Any]:
    """The sum of each bin, along the last axis."""
    size = bin_size(values.shape[-1])
    sums = values[..., ::size].astype(np.int16 if values.dtype == bool else values.dtype)
    for start in range(1, size):
        part = values[..., start::size]
        sums[..., : part.shape[-1]] += part
    return sums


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

    Where the weights are low, as beneath a line, a higher order magnifies the misfit more. No
    order is taken that would leave twice the least variance there.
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
    misfits += 1e-24 * np.sum(parts**2) + 1e-300
    costs = used * np.log(misfits) + np.arange(len(r)) * np.log(used)
    bridged = (totals < 0.5) & (bin_sums(there) > 0)
    leverages = np.cumsum(np.linalg.solve(r.T, basis[:, bridged]) ** 2, axis=0)
    variances = misfits * (1 + leverages.max(axis=1, initial=0))
    costs[variances > 2 * variances.min()] = np.inf
    terms = int(np.argmin(costs)) + 1
    coefficients = np.linalg.solve(r[:terms, :terms], parts[:terms])
    return np.asarray(legval(np.linspace(-1, 1, count), coefficients))


def features(
    residuals: Floats,
    free: Mask,
    *,
    widths: tuple[int, ...] = WIDTHS,
    dips: bool = False,
    wing: float = _WING_SIGMAS,
) -> Mask:
    """The bins of lines in residuals, by rows, whose scatter is measured where they are `free`."""
    found, bins = np.zeros(residuals.shape, dtype=bool), residuals.shape[-1]
    for width in (width for width in widths if width == 1 or 8 * width <= bins):
        starts = np.arange(bins) - width // 2
        ends = starts.clip(0), (starts + width).clip(max=bins)
        smooth = window_sums(np.where(found, 0, residuals), *ends)
        quiet = smooth[free & ~found]
        # So many values give the scatter to 1%.
        sigma = median_deviation(quiet[:: 1 + len(quiet) // 20_000])
        # A broad dip is far more often a baseline that is too high than a line in absorption.
        for side in (smooth, -smooth)[: 1 + (dips and width < WIDTHS[2])]:
            found |= connected(side > wing * sigma, side > _SEED_SIGMAS * sigma)
    return widened(found, _MARGIN_BINS)


def connected(mask: Mask, seeds: Mask) -> Mask:
    """The stretches of `mask`, along its last axis, that hold one of `seeds`."""
    starts = mask.copy()
    starts[..., 1:] &= ~mask[..., :-1]
    labels = np.cumsum(starts, dtype=np.int32).reshape(mask.shape)
    seeded = np.zeros(labels.max(initial=0) + 1, dtype=bool)
    seeded[labels[mask & seeds]] = True
    return np.asarray(mask & seeded[labels])


def outermost(free: Mask, count: float | None = None) -> Mask:
    """So many of these channels at each end; by default enough to hold a baseline in place."""
    count, number = count or max(_END_SHARE * len(free), 3), np.cumsum(free)
    return np.asarray(free & ((number <= count) | (number > number[-1] - count)))


def lines_on(spectrum: Floats, expected: Mask) -> Mask:
    """The channels with lines, in a spectrum whose baseline may have any smooth shape.

    Those that are `expected` count, with whatever rises beside them. Nothing else counts if it
    reaches an end of the band, where a bandpass bends most.
    """
    there = np.isfinite(spectrum)
    counts, seeds = bin_sums(there), bin_sums(expected) > 0
    means = bin_sums(np.nan_to_num(spectrum)) / np.where(counts, counts, np.nan)
    ends, lines = outermost(counts > 0), seeds
    anchors = np.zeros(len(means), dtype=bool)
    for order in _RISING_ORDERS:
        free = ~lines & (counts > 0)
        residuals = np.nan_to_num(means - smooth_curve(means, free, order))
        # The scatter may be ripple, whose humps beside a bright line are not its wings.
        sigma = median_deviation(residuals[free]) + 1e-300
        wing = float(np.clip(_WING_SHARE * residuals.max() / sigma, _WING_SIGMAS, 3))
        # Beside a line that a stiff curve has partly followed lie dips that are not there.
        found = features(residuals, free, dips=order > HIGHEST_ORDER / 4, wing=wing)
        wings = residuals > wing * sigma
        lines = (found & ~connected(found, outermost(counts > 0, 1))) | connected(
            found | wings | seeds, seeds
        )
        # An end that lies below the curve has no line, whatever was expected there.
        anchors |= ends & (residuals < -3 * sigma)
        lines &= ~anchors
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
        # A ripple is alike in neighbouring channels, so a gap holds only a few samples of it.
        variance = error**2 + np.mean((values - trend)[flanks] ** 2) * max(width / 4, 1)
        bridges = []
        # A bandpass with sharp features of its own is better left out.
        for added in (shape[near], 0.0)[: 1 + bool(shape.any())]:
            whole = np.where(flanks, values, trend) + added
            noise = np.mean((whole - smooth_curve(whole, flanks, _BRIDGE_ORDER))[flanks] ** 2)
            weight = min(noise / variance, 0.25) if variance > 0 else 0.25
            curve = smooth_curve(whole, np.where(flanks, 1.0, weight), _BRIDGE_ORDER) - added
            bridges.append((noise * (1 if np.ndim(added) else 2), curve))
        curve = min(bridges, key=lambda bridge: bridge[0])[1]
        filled[gap] = curve[gap.start - near.start : gap.stop - near.start]
    return filled
