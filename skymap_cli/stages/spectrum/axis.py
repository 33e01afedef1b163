"""One velocity axis for spectra that each have their own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skymap_cli.kernels.cubes import rebin
from skymap_cli.model.arrays import Floats, Ints, Mask, median, median_deviation, runs
from skymap_cli.model.blocks import Singles, chunks
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import require_within
from skymap_cli.model.samples import Samples
from skymap_cli.model.spectra import TOTAL_POWER, Spectra

_MOST_CHANNELS = 2**22


class Resampled(NamedTuple):
    """Some rows of the samples on the axis."""

    rows: Ints
    values: Singles
    weights: Floats
    """The inverse of each row's variance in 1 km/s, which no interpolation changes."""
    variances: Floats
    """Each row's variance in one channel of the axis that has no line."""


def velocity_axis(samples: Samples, wanted: Mask, *, aligned: bool = True) -> Floats:
    """The velocities of the channels that half of the `wanted` rows of some observation cover.

    They are `aligned` on whole multiples of their width, so that the cubes of different days
    agree. Otherwise they are those of one of the rows, which then needs no interpolation.
    """
    line, ends, widths = samples.spectra[0].line, [], []
    for spectra, own in zip(samples.spectra, runs(samples["OBS"]), strict=True):
        if len(rows := np.flatnonzero(wanted[own])):
            middle = rows[np.argsort(spectra.channel_at(0.0)[rows])[[len(rows) // 2]]]
            ends.append(np.sort(spectra.velocities(middle)[0, [0, -1]]))
            widths.append(spectra.channel_width)
    width, origin = line.channel_width or max(widths), 0.0
    if not (aligned or line.channel_width) and len(ends) == 1:
        count = samples.spectra[samples["OBS"][np.argmax(wanted)]].block.width
        width, origin = np.ptp(ends) / (count - 1), ends[0][0]
    low, high = np.min(ends) + (width - min(widths)) / 2, np.max(ends) - (width - min(widths)) / 2
    if line.velocities:
        low, high = np.maximum(low, line.velocities[0]), np.minimum(high, line.velocities[1])
    first, last = np.ceil((low - origin) / width - 1e-3), np.floor((high - origin) / width + 1e-3)
    if last <= first:
        raise SkymapError(
            f"the spectra span {np.min(ends):.0f} to {np.max(ends):.0f} km/s, which leaves under "
            "two channels; check --velocities and --channel-width"
        )
    require_within(last - first, _MOST_CHANNELS, "channels", "give a larger --channel-width")
    return np.asarray(origin + width * np.arange(first, last + 1))


def resampled(samples: Samples, wanted: Mask, velocities: Floats) -> Iterator[Resampled]:
    """The `wanted` rows on the axis, a few at a time. A row without a baseline is all NaN."""
    half = (velocities[1] - velocities[0]) / 2
    edges = samples.spectra[0].line.frequency(np.append(velocities - half, velocities[-1] + half))
    for spectra, own in zip(samples.spectra, runs(samples["OBS"]), strict=True):
        start, scale = 0.5 - spectra.first / spectra.step, 1 / (spectra.doppler * spectra.step)
        noise = _noise(spectra, samples["DUMPS"][own])
        for some in chunks(len(start), max(spectra.block.width, len(velocities))):
            if len(kept := np.flatnonzero(wanted[own][some])):
                rows = some.start + kept
                values, share = rebin(spectra.read(some)[kept], start[rows], scale[rows], edges)
                values[np.isnan(noise[rows])] = np.nan
                variances = noise[rows] ** 2
                weights = 1 / (variances * spectra.channel_width)
                yield Resampled(own.start + rows, values, weights, variances * share)


def _noise(spectra: Spectra, dumps: Floats) -> Floats:
    """Each row's noise. Before `baseline` it is judged from channels two apart in a few rows."""
    if spectra.baseline:
        return spectra.baseline.noise
    rows = np.arange(0, len(dumps), 1 + len(dumps) // 50)
    values = spectra.block[rows]
    steps = (values[:, 2:] - values[:, :-2]) * np.sqrt(dumps[rows, None] / 2)
    return np.asarray(max(median_deviation(steps[np.isfinite(steps)]), 1e-15) / np.sqrt(dumps))


def system_level(samples: Samples) -> float:
    """The system temperature in the spectra's unit, by which a line adds to its own noise.

    It is infinite if it is not known.
    """
    levels = [
        median(each.baseline.coefficients[np.isfinite(each.baseline.noise), 0])
        if each.baseline and each.bandpass_from in TOTAL_POWER
        else np.inf
        for each in samples.spectra
    ]
    return level if (level := median(np.array(levels))) > 0 else np.inf
