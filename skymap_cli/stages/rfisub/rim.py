"""A daisy's outskirts, where no other petal is near enough to tell a burst from a source."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median
from skymap_cli.model.errors import warn
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_OUTSKIRTS = 0.5
"""Of the daisy's radius."""
_REACH_BEAMS = 1.0
"""A source is still a sixteenth of its peak here."""
_ONE_PASS_BEAMS = 3.0
"""Samples nearer than this along the path, round a turn too, could be in one burst."""
_LEAST_SHARE = 0.1
"""Of a value: what another pass must show to confirm it."""
_BLOCK = 256
"""Samples compared at once, which bounds the memory."""
_NOTABLE_SNR = 25.0
"""Drift on a petal's turn can look like a fainter source."""
_LEAST_KEPT = 0.75
"""Of a peak, as for any loss."""
_PATCH_BEAMS = 1.5
"""The radius of a main lobe."""
_OFFSETS = np.linspace(-0.8, 0.8, 33)
"""Beams from the highest sample, in each axis, at which a source is tried."""
_WIDTHS = (0.9, 1.0, 1.1, 1.2)
"""Beams: a true beam is seldom the nominal one."""
_MISFIT = (1.5, 0.03)
"""The RMS residual that a source may leave: of the noise, and of itself, as a real beam does."""
_MOST_LEFT = 0.5
"""Of the variance that a source explains: any bump of the noise would pass `_MISFIT` alone."""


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
        steps = np.hypot(np.diff(x), np.diff(y)) + 2 * _ONE_PASS_BEAMS * np.diff(observation)
        return cls(track, outer, np.concatenate([[0], np.cumsum(steps)]))

    def unconfirmed(self, snr: Floats) -> Mask:
        """The outer points whose cleaned S/N is above 1, where no other pass within a beam is above
        that and a tenth as high."""
        x, y, path, high = self.track.x, self.track.y, self.path, np.flatnonzero(snr > 1)
        alone, suspects = np.zeros(len(snr), dtype=bool), high[self.outer[high]]
        for start in range(0, len(suspects), _BLOCK):
            rows = suspects[start : start + _BLOCK, None]
            near = (x[high] - x[rows]) ** 2 + (y[high] - y[rows]) ** 2 < _REACH_BEAMS**2
            other = np.abs(path[high] - path[rows]) > _ONE_PASS_BEAMS
            alone[rows[:, 0]] = ~(near & other & (snr[high] > _LEAST_SHARE * snr[rows])).any(axis=1)
        return alone

    def warn_of_sources(self, samples: Samples, cleaned: Floats) -> None:
        """Say where the cleaning took a peak that has the beam's shape.

        It is not kept: the surface through a single line of samples is a ridge, and no source.
        """
        if not self.outer.any():
            return
        x, y, path = self.track.x, self.track.y, self.path
        at = self.track.rows
        level = np.array([each.level for each in samples.observations])[samples["OBS"][at]]
        calibrated, cleaned = samples["CALIBRATED"][at], cleaned / level
        # Across so few petals the sky itself adds to `NOISE2D`.
        noise = samples["NOISE1D" if "bgsub" in samples.stages else "NOISE2D"][at]
        # Not the background, which rides up a source where the path turns.
        feet = [np.interp(path + side * _PATCH_BEAMS, path, calibrated) for side in (-1, 1)]
        waiting, lost = (calibrated - np.mean(feet, axis=0)) / noise * self.outer, []
        while waiting[top := int(waiting.argmax())] > _NOTABLE_SNR:
            rows = np.flatnonzero(self.outer & (np.hypot(x - x[top], y - y[top]) < _PATCH_BEAMS))
            waiting[rows[np.abs(path[rows] - path[top]) < _ONE_PASS_BEAMS]] = 0
            source = self._source(rows, top, calibrated[rows] / noise[top])
            if source.max() > _NOTABLE_SNR:
                waiting[rows] = 0
                # The surface mends an excised sample from its neighbours, if there are any.
                kept = np.where(np.isnan(cleaned[rows]), source / 2, cleaned[rows] / noise[top])
                if kept @ source < _LEAST_KEPT * source @ source:
                    lost.append((source.max(), top))
        if lost:
            snr, top = max(lost)
            ra, dec = self.track.plane.deproject(x[top], y[top])
            more = f" (and {len(lost) - 1} more)" if lost[1:] else ""
            warn(
                f"removed what may be a source of S/N {snr:.0f} at {ra:.3f},{dec:+.3f}{more}: it "
                "has the beam's shape, but one pass only cannot tell it from interference; "
                "try --restore, or more petals"
            )

    def _source(self, rows: Ints, top: int, signal: Floats) -> Floats:
        """The point source that fits these rows, over a plane and a parabola a pass; or 0."""
        x, y = self.track.x[rows] - self.track.x[top], self.track.y[rows] - self.track.y[top]
        path = self.path[rows] - self.path[top]
        label = np.cumsum(np.diff(path, prepend=path[0]) > _PATCH_BEAMS)
        passes = label[:, None] == np.arange(label[-1] + 1)
        base = np.column_stack([x, y, *(passes * path[:, None] ** n for n in range(3))])
        east, north = (each.ravel() for each in np.meshgrid(_OFFSETS, _OFFSETS))
        squared = (x[:, None] - east) ** 2 + (y[:, None] - north) ** 2
        beams = np.column_stack([0.5 ** (4 * squared / width**2) for width in _WIDTHS])
        solver = np.linalg.pinv(base, 1e-9)
        signal, shapes = (each - base @ (solver @ each) for each in (signal, beams))
        peaks = np.maximum(signal @ shapes, 0) / ((shapes**2).sum(axis=0) + 1e-30)
        explained = peaks * (signal @ shapes)
        best = explained.argmax()
        source, misfit = peaks[best] * beams[:, best], signal @ signal - explained[best]
        allowed = _MISFIT[0] ** 2 * len(rows) + _MISFIT[1] ** 2 * source @ source
        return np.asarray(source * (misfit < min(allowed, _MOST_LEFT * explained[best])))
