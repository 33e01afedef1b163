"""A daisy's outskirts, where no other petal is near enough to tell a burst from a source."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, median
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_OUTSKIRTS = 0.5
"""Of the daisy's radius."""
_REACH_BEAMS = 1.0
"""A source is still a sixteenth of its peak here."""
ONE_PASS_BEAMS = 3.0
"""Samples nearer than this along the path, round a turn too, could be in one burst."""
_LEAST_SHARE = 0.1
"""Of a value: what another pass must show to confirm it."""
_BLOCK = 256
"""Samples compared at once, which bounds the memory."""


@dataclass(frozen=True)
class Rim:
    """Which points of a track are in a daisy's outskirts, and how far along the path each is."""

    track: Track
    outer: Mask
    path: Floats

    @classmethod
    def of(cls, samples: Samples, track: Track) -> "Rim":
        x, y, observation = track.x, track.y, samples["OBS"][track.rows]
        outer = np.zeros(len(x), dtype=bool)
        for number, each in enumerate(samples.observations):
            if each.pattern == "daisy" and (own := observation == number).any():
                radius = np.hypot(x[own] - median(x[own]), y[own] - median(y[own]))
                outer[own] = radius > _OUTSKIRTS * radius.max()
        steps = np.hypot(np.diff(x), np.diff(y)) + 2 * ONE_PASS_BEAMS * np.diff(observation)
        return cls(track, outer, np.concatenate([[0], np.cumsum(steps)]))

    def unconfirmed(self, snr: Floats) -> Mask:
        """The outer points whose cleaned S/N is above 1, where no other pass within a beam is above
        that and a tenth as high."""
        x, y, path, high = self.track.x, self.track.y, self.path, np.flatnonzero(snr > 1)
        alone, suspects = np.zeros(len(snr), dtype=bool), high[self.outer[high]]
        for start in range(0, len(suspects), _BLOCK):
            rows = suspects[start : start + _BLOCK, None]
            near = (x[high] - x[rows]) ** 2 + (y[high] - y[rows]) ** 2 < _REACH_BEAMS**2
            other = np.abs(path[high] - path[rows]) > ONE_PASS_BEAMS
            alone[rows[:, 0]] = ~(near & other & (snr[high] > _LEAST_SHARE * snr[rows])).any(axis=1)
        return alone
