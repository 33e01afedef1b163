"""Signs that the calibration missed something: a step in gain, or channels that disagree."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skymap_cli.model.arrays import Floats, median, median_deviation, row_medians, run_edges
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_LEAST_CHANGE = 0.1
"""In the logarithm. Gains that differ by less are within the usual error of a flux scale."""
_FEWEST_ROWS = 15
"""On each side of a step. Fewer tell neither a level from a source, nor the noise."""
_MOST_JUMPS = 30
"""Only the largest are examined. A map with many more is ruined in other ways."""
_MOST_ROWS = 10_000
"""Of a larger map, only about so many are compared: all would take as long as to calibrate it."""
_SIGMAS = 5.0
"""No chance difference is as large in any number of maps that a dish can make."""


def gain_step(samples: Samples, power: Floats) -> str:
    """A warning if each sample's `power` is multiplied by a lasting factor at some moment.

    The level must jump within a few samples, as no source or cloud does. It is empty otherwise.
    """
    power = power * np.sign(median(power[samples.good]))
    rows = np.flatnonzero(samples.good & (power > 0))
    # A signal that crosses zero has lost the level that would show its gain.
    if len(rows) < max(3 * _FEWEST_ROWS, 0.99 * samples.good.sum()):
        return ""
    signal = power[rows]
    level = np.log(signal)
    if np.abs(level[2:] - level[:-2]).max() < _LEAST_CHANGE / 2:
        return ""
    medians = row_medians(sliding_window_view(level, 3))
    jumps = medians[4:] - medians[:-4]
    length = max(int(median(np.diff(run_edges(samples["SCAN"][rows])))), _FEWEST_ROWS)
    sizes = np.abs(jumps) * (np.abs(jumps) > max(_LEAST_CHANGE, _SIGMAS * median_deviation(jumps)))
    for _ in range(_MOST_JUMPS):
        if not sizes[place := int(np.argmax(sizes))]:
            break
        sizes[max(place - 3, 0) : place + 4] = 0
        row = place + 1 + int(np.argmax(np.abs(np.diff(level[place : place + 7]))))
        if _is_gain(signal, row, length, jumps[place]):
            return (
                f"the gain steps by a factor of {np.exp(jumps[place]):.2f} in scan "
                f"{samples['SCAN'][rows[row]]}, at TIME {samples['TIME'][rows[row]]:.1f}, so "
                "fluxes before and after it differ; leave one part out with `skymap flag --time`"
            )
    return ""


def _is_gain(signal: Floats, row: int, length: int, jump: float) -> bool:
    """Whether a jump in the logarithm lasts for a scan's `length`, and scales the noise too.

    Interference or a new baseline would leave the noise as it was. Where the noise is too unsure
    to tell, the jump must dwarf the usual change from one scan to the next.
    """
    if min(row, len(signal) - row) < _FEWEST_ROWS:
        return False
    # The limb of the Sun is as steep, but goes on rising on one side or the other.
    rises = np.abs(np.diff(row_medians(signal[row + np.r_[-6:6]].reshape(4, 3))))
    if max(rises[0], rises[2]) > rises[1] / 4:
        return False
    padded = np.pad(signal, (-row % length, (row - len(signal)) % length), "symmetric")
    changes = np.diff(np.log(np.sort(padded.reshape(-1, length))[:, length // 4]))
    own = (row - 1) // length
    # The floor of the signal comes back after interference, so such changes are summed.
    near = changes[own], changes[max(own - 2, 0) : own + 3].sum()
    if max(abs(change - jump) for change in near) > abs(jump) / 2:
        return False
    sides = np.diff(signal[:row], 2), np.diff(signal[row:], 2)
    before, after = (median_deviation(side) for side in sides)
    noise = np.log(after / before) if before > 0 and after > 0 else jump
    # The median size of n second differences of white noise errs by about 1.4 / √n.
    error = 1.4 * np.sqrt(sum(1 / len(side) for side in sides))
    alone = abs(jump) > _SIGMAS * median_deviation(np.delete(changes, own))
    sure = abs(noise) > 3.5 * error
    return bool(abs(noise - jump) < max(abs(jump) / 2, 2 * error) and (alone or sure))


def disagreement(samples: Samples, signals: dict[str, Floats]) -> str:
    """A warning if channels on one scale differ on the brightest source; else empty.

    `signals` has each channel's own calibrated samples. Interference is polarised too, so the
    source is the highest bump that the scans on both sides also show.
    """
    part = _around_brightest(samples)
    track = Track.of(replace(samples, columns={k: c[part] for k, c in samples.columns.items()}))
    heights = {}
    for name, signal in signals.items():
        own = replace(track, signal=signal[part][track.rows])
        heights[name] = own.signal - own.flanks(1.5).mean(axis=0)
    mean = np.mean(list(heights.values()), axis=0)
    beside = [track.nearest_in_scan(offset) for offset in (-1, 1)]
    inner = (beside[0] != np.arange(len(mean))) & (beside[1] != np.arange(len(mean)))
    agreed = np.min([mean, mean[beside[0]], mean[beside[1]]], axis=0) * inner
    top = int(np.argmax(agreed))
    near = np.flatnonzero(track.distance(slice(None), np.array([top])) < 0.5)
    near = near[mean[near] > agreed[top] / 4]
    if len(near) < 3 or not agreed[top] > 2 * _SIGMAS * median_deviation(mean):
        return ""
    shares = {name: median(height[near] / mean[near]) for name, height in heights.items()}
    low, high = min(shares, key=shares.__getitem__), max(shares, key=shares.__getitem__)
    difference, gap = heights[high] - heights[low], shares[high] - shares[low]
    # The rows of a scan share the error of its baseline, so only the scans count as independent.
    scatter = max(
        median_deviation(difference) / median(mean[near]),
        median_deviation(difference[near] / mean[near] - gap),
    )
    error = scatter / np.sqrt(len(run_edges(track.scan[near])) - 1)
    if gap < max(_LEAST_CHANGE, _SIGMAS * error):
        return ""
    peak = np.sort(mean[near])[-2]
    return (
        f"the polarisations disagree: the brightest source is {shares[low] * peak:.3g} "
        f"{samples.unit} in {low} and {shares[high] * peak:.3g} in {high}; unless it is "
        "polarised, one is wrongly calibrated, so give each its own factor with `skymap fluxcal`"
    )


def _around_brightest(samples: Samples) -> slice:
    """The rows of the scans that lie around the three in a row which rise the most."""
    edges = run_edges(samples["SCAN"])
    if len(samples) <= _MOST_ROWS or len(edges) < 4:
        return slice(None)
    signal = np.where(samples.good, samples["SIGNAL"], np.nan)
    rises = np.fmax.reduceat(signal, edges[:-1]) - np.fmin.reduceat(signal, edges[:-1])
    middle = 1 + int(np.argmax(sliding_window_view(np.nan_to_num(rises), 3).min(axis=1)))
    reach = max(_MOST_ROWS * len(rises) // len(samples) // 2, 3)
    return slice(edges[max(middle - reach, 0)], edges[min(middle + reach + 1, len(rises))])
