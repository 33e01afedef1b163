"""Take each spectrum's continuum and baseline away, and flag its interference."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from skymap_cli.kernels.pool import run_chunks
from skymap_cli.model.arrays import Floats, Ints, Mask, median, runs
from skymap_cli.model.blocks import chunks
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import unit_vectors
from skymap_cli.model.spectra import Baseline, Spectra, Window
from skymap_cli.model.wording import counted
from skymap_cli.stages.baseline.cells import Cells
from skymap_cli.stages.baseline.interference import FEW_BEAMS, SIGMAS, passing
from skymap_cli.stages.baseline.polynomials import fit_rows
from skymap_cli.stages.baseline.profiles import bridged, connected, lines_on, smooth_curve
from skymap_cli.stages.baseline.search import LOCAL_GAS, search
from skymap_cli.stages.geometry.track import Track

__all__ = ["LOCAL_GAS", "bridged", "connected", "lines_on", "smooth_curve", "subtract_baseline"]

MAX_ORDER = 9
"""Beyond it, single precision no longer fixes a polynomial across a wide line."""
_MOST_VALUES = 2**23
"""Interference is sought in so many values at a time, 32 MB."""


def subtract_baseline(
    samples: Samples, *, window: Iterable[Window] = (), order: int | None = None
) -> Samples:
    """Remove the continuum, the baseline and the shared ripple from every spectrum.

    Each observation is treated by itself, from its spectra as `calibrate` left them. Spurs and
    passing carriers are flagged, by channel and by time.

    Parameters
    ----------
    samples : Samples
        Samples with spectra.
    window : iterable of (float, float), optional
        The lowest and highest velocity of each line in km/s. By default the lines are found.
    order : int, optional
        The order of each spectrum's polynomial. By default it is 1 to 3, as the spectra need.

    Returns
    -------
    Samples
        The same samples, whose spectra now read without their baselines.
    """
    windows = tuple(sorted((float(low), float(high)) for low, high in window))
    if order not in (None, *range(MAX_ORDER + 1)) or not all(low < high for low, high in windows):
        raise SkymapError(f"the order must be 0 to {MAX_ORDER}, and each window must rise")
    parts = samples.checked().with_spectra().split()
    return replace(samples, spectra=tuple(_with_baseline(each, windows, order) for each in parts))


def _with_baseline(samples: Samples, windows: tuple[Window, ...], order: int | None) -> Spectra:
    spectra = replace(samples.spectra[0], baseline=None)
    # An observation that is flagged whole gets a baseline too, in case it is taken back.
    good = samples.good if samples.good.any() else np.ones(len(samples), dtype=bool)
    positions = unit_vectors(samples["RA"], samples["DEC"]).T / np.radians(samples.beam)
    cells = Cells.of(spectra, positions, samples["DUMPS"] * good)
    for low, high in (each for each in windows if not spectra.channels_within(*each).any()):
        warn(f"the window {low:g}:{high:g} km/s lies outside the band, and is ignored")
    lines, ripple, order = search(spectra, cells, windows, order)
    count, width, scale = len(samples), spectra.block.width, cells.ripple_scale(spectra)
    coefficients, noise = np.empty((count, order + 1)), np.empty(count)
    suspect, pieces = np.zeros(width, dtype=bool), list(chunks(count, width))

    def fit(start: int, stop: int) -> None:
        for rows in pieces[start:stop]:
            flat = spectra.block[rows] - np.outer(scale[rows].astype("f4"), ripple.astype("f4"))
            coefficients[rows], rest, noise[rows] = fit_rows(
                flat, ~lines[cells.of_row[rows]], order
            )
            high = rest > ((SIGMAS - 0.5) * noise[rows, None]).astype(np.float32)
            suspect[high[good[rows]].any(axis=0)] = True

    run_chunks("baseline", fit, len(pieces), 1)
    noise = _steadied(noise, samples["DUMPS"], int(np.count_nonzero(~lines[-1])))
    found = Baseline(windows, coefficients, ripple, scale, noise, np.zeros((0, 3), dtype=np.int64))
    spectra = replace(spectra, baseline=found)
    flags = _interference(spectra, noise, np.flatnonzero(suspect), Track.of(samples))
    _report(spectra, cells, lines[-1], np.isnan(ripple))
    return replace(spectra, baseline=replace(found, interference=flags))


def _steadied(noise: Floats, dumps: Floats, channels: int) -> Floats:
    """Each row's noise as the radiometer equation has it, unless its own is 3σ away from that."""
    known = noise > 0
    if not known.any():
        # Spectra without noise, as a model's are, all count alike.
        return np.where(noise == 0, 1e-15, np.nan)
    expected = median(noise[known] * np.sqrt(dumps[known])) / np.sqrt(dumps)
    excess = np.log(np.where(known, noise, np.nan) / expected)
    chance = 3 / np.sqrt(2 * channels)
    return np.asarray(expected * np.exp(excess * np.clip(np.abs(excess) / chance - 1, 0, 1)))


def _interference(spectra: Spectra, noise: Floats, suspects: Ints, track: Track) -> Ints:
    """`Baseline.interference`, sought in the channels in which some row stands out."""
    count, width = len(noise), spectra.block.width
    found, shifts = [np.zeros((0, 3), dtype=np.int64)], spectra.channel_at(0.0)[track.rows]
    for start in range(0, len(suspects), step := 1 + _MOST_VALUES // count):
        channels = suspects[start : start + step]
        values = np.vstack([spectra.read(rows)[:, channels] for rows in chunks(count, width)])
        sigmas = (values / noise[:, None].astype(np.float32))[track.rows]
        channel, point = np.nonzero(passing(np.ascontiguousarray(sigmas.T), track, shifts))
        # A carrier leaks into the channel on either side.
        ends = (channels[channel, None] + [-1, 1]).clip(0, width - 1)
        found.append(np.column_stack([track.rows[point], ends]))
    flags = np.vstack(found)
    flags = flags[np.lexsort(flags.T[::-1])]
    new = np.append(True, (np.diff(flags[:, 0]) != 0) | (flags[1:, 1] > flags[:-1, 2] + 1))
    new = new[: len(flags)]
    return np.column_stack([flags[new, :2], flags[np.roll(new, -1), 2]])


def _report(spectra: Spectra, cells: Cells, common: Mask, dead: Mask) -> None:
    """Warn of a baseline that is only extrapolated, and of spurs that may have been sky."""
    velocities = spectra.velocities(np.array([len(spectra.first) // 2]))[0]
    for end in (end for end in (0, -1) if common[end]):
        warn(
            f"the line reaches the end of the band at {velocities[end]:.0f} km/s, so the baseline "
            "beneath it is extrapolated from the other side"
        )
    spurs = dead & ~np.isnan(cells.spectra).all(axis=0)
    if cells.beams > FEW_BEAMS:
        spurs &= spectra.channels_within(*LOCAL_GAS)
    if doubtful := [run for run in runs(spurs) if spurs[run.start]]:
        places = ", ".join(f"{velocities[run].mean():.0f}" for run in doubtful[:6])
        warn(
            f"flagged {counted(len(doubtful), 'spur')} at {places} km/s; "
            "if one is a narrow line, give it a --window"
        )
