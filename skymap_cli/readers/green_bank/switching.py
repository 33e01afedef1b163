"""A diode that switches on and off within every integration, as the GBT's does."""

from dataclasses import replace
from math import log

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median, runs
from skymap_cli.model.raw import Channel

_SHORTEST_BLOCK = 16
"""Integrations. A source, whose slope enters the step, is crossed in fewer."""
_LONGEST_PAUSE_S = 300.0
"""After a longer pause the attenuators may have been set anew."""
_LEAST_SIGMAS = 5.0
"""A step that is less sure than this is of a diode that did not fire."""


@np.errstate(all="ignore")
def switched(channel: Channel, time: Floats, scan: Ints, off: Floats, on: Floats) -> Channel:
    """The channel with the mean of both phases for its signal, and their smoothed difference.

    An integration that lacks a phase has no signal. If the diode never fired there is no step.
    """
    steps = on - off
    known = np.isfinite(steps) & np.isfinite(time)
    if not known.any():
        return replace(channel, signal=off if np.isfinite(off).any() else on)
    channel = replace(channel, signal=(on + off) / 2)
    order = np.flatnonzero(known)[np.argsort(time[known], kind="stable")]
    moments, scan, steps = time[order], scan[order], steps[order]
    # The median difference of Gaussian neighbours is 0.95σ, and a median errs by 1.25σ/√n.
    error = 1.3 * np.nan_to_num(median(np.abs(np.diff(steps)))) / np.sqrt(len(steps))
    if not median(steps) > _LEAST_SIGMAS * error:
        return channel
    stretches = runs(np.cumsum(np.diff(moments, prepend=moments[0]) > _LONGEST_PAUSE_S))
    smooth = np.concatenate([_smoothed(moments[r], scan[r], steps[r]) for r in stretches])
    step = np.interp(np.nan_to_num(time), moments, smooth)
    fired = step > _LEAST_SIGMAS * error
    signal = np.where(fired, channel.signal, np.nan)
    return replace(channel, signal=signal, step=np.where(fired, step, median(steps)))


def _smoothed(time: Floats, scan: Ints, steps: Floats) -> Floats:
    """Straight lines through the medians of as few blocks as follow the gain.

    The step divides a system temperature many times its own size, so its noise would streak the
    map. The Bayesian information criterion, on absolute residuals, chooses the number of blocks,
    and whether each scan has a gain of its own besides, as when the levels are set between scans.
    """
    count, blocks = len(steps), 2
    fits = [(1, np.full(count, median(steps)))]
    while blocks * _SHORTEST_BLOCK <= count:
        parts = runs(np.arange(count) * blocks // count)
        knots = np.array([time[0], *(median(time[rows]) for rows in parts), time[-1]])
        fit = np.zeros(count)
        # A block's median is true only once the slope across the block is taken out.
        for _ in range(2):
            levels = np.array([median(steps[rows] - fit[rows]) for rows in parts])
            slopes = np.nan_to_num(np.diff(levels) / np.diff(knots[1:-1]), posinf=0, neginf=0)
            first = levels[0] - slopes[0] * (knots[1] - knots[0])
            last = levels[-1] + slopes[-1] * (knots[-1] - knots[-2])
            fit += np.interp(time, knots, [first, *levels, last])
        fits.append((blocks, fit))
        blocks *= 2
    # Interference and bright sources must not hide the drift that all other rows show.
    limit = 10 * median(np.abs(steps - fits[0][1]))
    if len(scans := runs(scan)) > 1:
        sizes = [rows.stop - rows.start for rows in scans]
        fits += [
            (
                blocks + len(scans) - 1,
                fit + np.repeat([median(steps[r] - fit[r]) for r in scans], sizes),
            )
            for blocks, fit in fits
        ]

    def cost(free: int, fit: Floats) -> float:
        misfit = np.minimum(np.abs(steps - fit), limit).mean()
        return float(2 * count * np.log(misfit) + free * log(count))

    return min(fits, key=lambda each: cost(*each))[1]
