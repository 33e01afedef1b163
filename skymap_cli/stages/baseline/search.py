"""The lines of an observation, and the ripple that its spectra share, found in turn."""

from typing import NamedTuple

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, median, median_deviation, row_medians, runs
from skymap_cli.model.blocks import Singles
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.spectra import TOTAL_POWER, Spectra, Window
from skymap_cli.stages.baseline import profiles
from skymap_cli.stages.baseline.cells import Cells
from skymap_cli.stages.baseline.interference import FEW_BEAMS, spurs
from skymap_cli.stages.baseline.polynomials import fit_rows, needed_order

LOCAL_GAS = (-30.0, 30.0)
"""The velocities at which there is hydrogen in every direction, in km/s."""
_LEAST_FREE = 0.1
"""A baseline needs this share of the channels, and the ripple in a channel this share of cells."""
_PASSES, _NARROW_PASSES = (profiles.WIDTHS[:2], *[profiles.WIDTHS] * 2), (profiles.WIDTHS[:1],) * 2
"""The smoothings of each pass. A broad, faint line can be trusted only once the others are out."""
_WING_SHARE, _WING_WIDTHS = 0.01, 0.15
"""A Gaussian falls from this share of its peak to a twentieth of that in so much of its width."""


class Found(NamedTuple):
    """What the search ends with."""

    lines: Mask
    """By cell and channel. A last row, for samples in no cell, has the lines that all share."""
    ripple: Floats
    order: int


def search(spectra: Spectra, cells: Cells, windows: tuple[Window, ...], order: int | None) -> Found:
    """With `windows` only narrow features are sought, to keep interference out of the fits."""
    width, scale = spectra.block.width, cells.means(cells.ripple_scale(spectra))
    common = np.zeros(width, dtype=bool)
    for window in windows or (LOCAL_GAS,) * spectra.line.is_hydrogen:
        common |= spectra.channels_within(*window)
    values: Singles = np.divide(cells.spectra, scale[:, None], dtype=np.float32)
    values[:, spurs(spectra, cells, common & bool(windows))] = np.nan
    some = values[:: 1 + len(values) // 1000]
    usual = row_medians((some - row_medians(some)[:, None]).T).astype(np.float64)
    there = np.isfinite(usual)
    if not windows:
        expected, common = common, profiles.lines_on(usual, common)
        if cells.beams > FEW_BEAMS and np.count_nonzero(there & ~common) > _LEAST_FREE * width:
            common &= expected | _everywhere(spectra, cells, values, usual, common, order)
    if np.count_nonzero(there & ~common) < max(_LEAST_FREE * width, 2 * (order or 1) + 3):
        low, high = np.sort(spectra.velocities(slice(1))[0, [0, -1]])
        raise SkymapError(
            f"no line-free channels are left for a baseline between {low:.0f} and {high:.0f} km/s; "
            "give a narrower --window or a lower --order, or leave out `baseline`"
        )
    ripple = _ripple(spectra, cells, usual, common, order)
    ends = profiles.outermost(there & ~common)
    lines = (_outliers(values - ripple.astype(np.float32), common) & ~ends) | common
    for widths in _NARROW_PASSES if windows else _PASSES:
        flat = values - ripple.astype(np.float32)
        used = needed_order(flat, ~lines) if order is None else order
        own = _lines(fit_rows(flat, ~lines, used)[1], lines, cells, widths)
        lines = (own & ~ends) | common
        residuals = fit_rows(flat, ~lines, used)[1]
        free = ~lines & ~np.isnan(residuals)
        weights = (cells.weights / cells.weights.sum()).astype(np.float32)
        shares = np.einsum("rc,r->c", free, weights)
        excess = np.einsum("rc,r->c", np.where(free, residuals, 0), weights)
        usual = ripple + excess / np.maximum(shares, 1e-9)
        ripple = _ripple(spectra, cells, usual, shares < _LEAST_FREE, order)
    return Found(np.vstack([lines, common]), np.where(there, ripple, np.nan), used)


def _ripple(spectra: Spectra, cells: Cells, usual: Floats, gaps: Mask, order: int | None) -> Floats:
    """What all spectra share, bridged over the `gaps`, in which most of them have a line.

    A small field may be filled by a faint line, so there only a smooth curve counts as shared.
    """
    level = median(cells.levels[cells.of_row >= 0]) * (spectra.bandpass_from in TOTAL_POWER)
    shape, error = level * np.log(spectra.bandpass), level * spectra.bandpass_err
    whole = profiles.bridged(usual, gaps | np.isnan(usual), shape, error)
    if order is None:
        smooth = profiles.smooth_curve(whole, np.isfinite(usual) | gaps)
    else:
        smooth = profiles.smooth_curve(usual, ~gaps, order)
    return smooth + float(np.clip(cells.beams / FEW_BEAMS - 1, 0, 1)) * (whole - smooth)


def _outliers(values: Singles, common: Mask) -> Mask:
    """The channels that stand out in their own cell, however far they pull its baseline."""
    means = profiles.bin_sums(values) / profiles.bin_sums(np.ones(len(common), dtype=np.float32))
    free = np.broadcast_to(profiles.bin_sums(common) == 0, means.shape)
    found = np.zeros(means.shape, dtype=bool)
    for _ in range(3):
        sizes = np.abs(fit_rows(means, free & ~found, 1)[1])
        # The median size is 0.67σ, so this is 4σ.
        found = sizes > 6 * row_medians(np.where(free, sizes, np.nan))[:, None]
    return profiles.unbinned(profiles.widened(found, 1), len(common))


def _smoothed(residuals: Singles, lines: Mask, cells: Cells) -> tuple[Floats, Floats, Mask]:
    """The cube of residuals in bins, smoothed over a beam; its relative noise; its free bins."""
    binned = profiles.bin_sums(np.nan_to_num(residuals))
    free = profiles.bin_sums(lines | np.isnan(residuals)) == 0
    noise = np.nan_to_num(row_medians(np.where(free, np.abs(binned), np.nan)))
    weights = np.divide(1, noise.astype(float) ** 2, out=np.zeros(len(noise)), where=noise > 0)
    totals = (cells.smoothing @ weights + 1e-300)[:, None]
    errors = np.sqrt(cells.smoothing.power(2) @ weights + 1e-300)[:, None] / totals
    return cells.smoothing @ (binned * weights[:, None]) / totals, errors, free


def _faint_side(smooth: Floats) -> Floats:
    """Each bin's level in the emptier cells: one σ of the noise below zero if it has no line."""
    return np.asarray(np.percentile(smooth[:: 1 + len(smooth) // 1000], 16, axis=0))


def _everywhere(
    spectra: Spectra, cells: Cells, values: Singles, usual: Floats, common: Mask, order: int | None
) -> Mask:
    """Those of the `common` channels in which even the emptier parts of the field have a line.

    In any other the ripple can be measured there, which is far better than bridging it.
    """
    # A bridge over a wide gap may swing, so the start is a stiff curve.
    ripple = profiles.smooth_curve(usual, ~common, 3)
    misfits = profiles.bin_sums(np.where(common, np.nan, usual - ripple))
    humps = 3 * np.nan_to_num(median_deviation(misfits[np.isfinite(misfits)]))
    shared = np.where(common, ripple, usual)
    flat, lines = values - shared.astype(np.float32), np.broadcast_to(common, values.shape)
    smooth = _smoothed(fit_rows(flat, ~lines, needed_order(flat, ~lines))[1], lines, cells)[0]
    faint = _faint_side(smooth) + profiles.bin_sums(shared)
    for least in (humps, 0.0, 0.0):
        heights = np.nan_to_num(faint - profiles.bin_sums(ripple))
        peak = max(heights.max(), 0)
        bright = heights > np.clip(least, _WING_SHARE * peak, 5 * _WING_SHARE * peak)
        wide = np.zeros(len(bright), dtype=bool)
        for run in (run for run in runs(bright) if bright[run.start]):
            reach = 2 + int(_WING_WIDTHS * (run.stop - run.start))
            wide[max(run.start - reach, 0) : run.stop + reach] = True
        found = common & profiles.unbinned(wide, len(common))
        ripple = _ripple(spectra, cells, usual, found, order)
    return found


def _lines(residuals: Singles, lines: Mask, cells: Cells, widths: tuple[int, ...]) -> Mask:
    """The lines in the cube of residuals, by cell and channel."""
    smooth, errors, free = _smoothed(residuals, lines, cells)
    sigmas = smooth / errors
    if cells.beams > FEW_BEAMS:
        # What even the emptier cells have is an error of the ripple, which a mask would preserve.
        sigmas -= (_faint_side(sigmas) + median_deviation(sigmas[free][::7])).clip(0)
    found = profiles.features(sigmas, free, widths=widths, dips=True)
    return profiles.unbinned(cells.spread(found), residuals.shape[1])
