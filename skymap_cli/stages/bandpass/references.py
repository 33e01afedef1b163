"""The bandpass of one polarisation, from whichever reference the data have."""

from typing import NamedTuple

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median_deviation, runs
from skymap_cli.model.raw import DIODE_ON
from skymap_cli.model.samples import Samples
from skymap_cli.model.spectra import LOAD, OFF, RawSpectra
from skymap_cli.stages.baseline import bridged, connected, lines_on, smooth_curve

_ENOUGH_ROWS = 1000
"""The mean of so many spectra has a thirtieth of the noise of one."""
_UNMEASURED = 1.0
"""The fractional error of a bandpass that is only interpolated beneath the lines."""


class Bandpass(NamedTuple):
    """Shapes with a mean of 1, and NaN in channels that pass nothing."""

    source: str
    shapes: Floats
    """One, or one for each visit to an off position."""
    visits: tuple[Ints, ...] = ()
    """The raw rows of each of those visits."""
    error: float = 0.0


def bandpass(recorded: RawSpectra, name: str, samples: Samples, rows: Ints, gas: Mask) -> Bandpass:
    """The best bandpass for the raw `rows`. Every spectrum has a line in the channels of `gas`."""
    block, target = recorded.blocks[name], recorded.target
    if visits := tuple(np.r_[run] for run in runs(target) if target[run.start] == OFF):
        offs = [_without_gas(_shape(block.mean(own)), gas) for own in visits]
        return Bandpass("off", np.array(offs), visits)
    if len(loads := np.flatnonzero(target == LOAD)):
        return Bandpass("load", _shape(block.mean(loads))[None], (loads,))
    if not recorded.has_bandpass:
        return Bandpass("none", np.ones((1, block.width)))
    if name not in recorded.other_phase and (diode := _diode(recorded, name, samples)) is not None:
        return _smoothed(np.log(_shape(diode)))
    sky = block.mean(rows[:: 1 + len(rows) // _ENOUGH_ROWS])
    if np.count_nonzero(np.isnan(own := _shape(sky)) & np.isfinite(sky)) > block.width / 10:
        # These are no powers: the program that wrote them has taken a level away.
        return Bandpass("none", np.ones((1, block.width)))
    if name in recorded.other_phase:
        other = _shape(recorded.other_phase[name])
        return Bandpass("switching", _without_ghosts(other, own)[None])
    curve = smooth_curve(np.log(own), ~lines_on(np.log(own), gas))
    return Bandpass("line-free", _shape(np.exp(curve) + 0 * own)[None], error=_UNMEASURED)


def _shape(spectrum: Floats) -> Floats:
    there = np.isfinite(spectrum)
    with np.errstate(all="ignore"):
        shape = spectrum / (spectrum[there].sum() / there.sum())
    return np.where((shape > 0) & np.isfinite(shape), shape, np.nan)


def _diode(recorded: RawSpectra, name: str, samples: Samples) -> Floats | None:
    """The spectrum of the diode, from the rows by which its step was measured."""
    (observation,), table = samples.observations, samples.diagnostics.get("DIODE")
    if observation.cal == "none" or table is None:
        return None if observation.cal == "none" else recorded.diodes.get(name)
    number, block, steps = observation.channels.split("+").index(name), recorded.blocks[name], []
    for which, sizes in enumerate((observation.step_pre, observation.step_post)):
        if sizes and sizes[number] > 0:
            own = (table["CHANNEL"] == number) & (table["BLOCK"] == which) & (table["KEPT"] != 0)
            rows, on = np.searchsorted(recorded.raw.time, table["TIME"][own]), table["STATE"][own]
            steps.append(block.mean(rows[on == DIODE_ON]) - block.mean(rows[on != DIODE_ON]))
    return np.sum(steps, axis=0) if steps else None


def _smoothed(logs: Floats) -> Bandpass:
    """The diode's shape without its noise, which would be several times a sample's in every row.

    What a smooth curve leaves is kept as far as it exceeds the noise. A line shows in the diode's
    spectrum if the dish moved between its on and off rows, and is not kept.
    """
    free = ~lines_on(logs, np.zeros(len(logs), dtype=bool)) & np.isfinite(logs)
    curve = smooth_curve(logs, free)
    rest = np.where(free, logs - curve, 0)
    # Neighbouring channels may share their noise, so those two apart are compared.
    noise = np.nan_to_num(median_deviation((rest[2:] - rest[:-2])[free[2:] & free[:-2]]) / 2**0.5)
    kept = max(1 - 2 * noise**2 / (median_deviation(rest[free]) ** 2 + 1e-300), 0)
    shape = _shape(np.exp(curve + np.nan_to_num(kept) * rest))
    return Bandpass("diode", shape[None], error=float(noise))


def _without_gas(off: Floats, gas: Mask) -> Floats:
    """An off position has the Galaxy's hydrogen too, which would come out negative."""
    return bridged(off, connected(lines_on(np.log(off), gas), gas)) if gas.any() else off


def _without_ghosts(other: Floats, own: Floats) -> Floats:
    """The other tuning's spectrum without its lines, which would leave ghosts one throw away."""
    ratio = np.log(other / own)
    rises = ratio - smooth_curve(ratio, np.ones(len(ratio)), 1)
    lines = lines_on(rises, np.zeros(len(ratio), dtype=bool))
    for run in runs(lines.copy()):
        lines[run] &= np.nansum(rises[run].clip(0)) > np.nansum(-rises[run].clip(max=0)) / 4
    return bridged(other, lines)
