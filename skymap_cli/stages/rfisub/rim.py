"""Bursts in a daisy's outskirts, where no other petal is near enough to contradict them."""

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, median
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_OUTSKIRTS = 0.5
"""Of the daisy's radius."""
_REACH_BEAMS = 1.0
_ONE_PASS_BEAMS = 3.0
"""Samples nearer than this along the path, round a turn too, could be in one burst."""
_LEAST_SHARE = 0.1
_BLOCK = 256


def unconfirmed(samples: Samples, track: Track, snr: Floats) -> Mask:
    """The rows of `track` whose cleaned signal is above the noise, in a daisy's outskirts, where
    no other pass within a beam is above the noise and a tenth as high. Any source would be."""
    alone = np.zeros(len(snr), dtype=bool)
    daisies = [n for n, each in enumerate(samples.observations) if each.pattern == "daisy"]
    if not daisies:
        return alone
    x, y, observation = track.x, track.y, samples["OBS"][track.rows]
    steps = np.hypot(np.diff(x), np.diff(y)) + _ONE_PASS_BEAMS * np.diff(observation)
    path, high = np.concatenate([[0], np.cumsum(steps)]), np.flatnonzero(snr > 1)
    for number in daisies:
        own = observation == number
        radius = np.hypot(x - median(x[own]), y - median(y[own]))
        suspects = high[own[high] & (radius[high] > _OUTSKIRTS * radius[own].max(initial=0.0))]
        for start in range(0, len(suspects), _BLOCK):
            rows = suspects[start : start + _BLOCK, None]
            near = (x[high] - x[rows]) ** 2 + (y[high] - y[rows]) ** 2 < _REACH_BEAMS**2
            other = np.abs(path[high] - path[rows]) > _ONE_PASS_BEAMS
            alone[rows[:, 0]] = ~(near & other & (snr[high] > _LEAST_SHARE * snr[rows])).any(axis=1)
    return alone
