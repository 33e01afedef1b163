"""Sources in a daisy's outskirts, where no several scans can agree but the shape is the beam's."""

from collections.abc import Iterator

import numpy as np

from skymap_cli.model.arrays import Floats, Ints
from skymap_cli.stages.geometry.rim import ONE_PASS_BEAMS, Rim

_NOTABLE_SNR = 25.0
"""Drift on a petal's turn can look like a fainter source."""
_PATCH_BEAMS = 1.5
"""The radius of a main lobe."""
_OFFSETS = np.linspace(-0.8, 0.8, 33)
"""Beams from the highest sample, in each axis, at which a source is tried."""
_WIDTHS = (0.9, 1.0, 1.1, 1.2)
"""Beams: a true beam is seldom the nominal one."""
_MISFIT = (1.5, 0.03)
"""The RMS residual that a source may leave: of the noise, and of itself, as a real beam does."""
_MOST_HIDDEN = 1.5
"""Times the range of the samples: a taller source is an invention that its baseline cancels."""
_MOST_LEFT = 0.5
"""Of the variance that a source explains: any bump of the noise would pass `_MISFIT` alone."""


def lone_sources(
    rim: Rim, calibrated: Floats, noise: Floats, mapped: Floats
) -> Iterator[tuple[int, float, float]]:
    """For each, the track's row at its top, its S/N, and the share of it that is `mapped`."""
    x, y, path = rim.track.x, rim.track.y, rim.path
    # Not the background, which rides up a source where the path turns.
    feet = [np.interp(path + side * _PATCH_BEAMS, path, calibrated) for side in (-1, 1)]
    waiting = (calibrated - np.mean(feet, axis=0)) / noise * rim.outer
    while waiting[top := int(waiting.argmax())] > _NOTABLE_SNR:
        rows = np.flatnonzero(rim.outer & (np.hypot(x - x[top], y - y[top]) < _PATCH_BEAMS))
        waiting[rows[np.abs(path[rows] - path[top]) < ONE_PASS_BEAMS]] = 0
        source = _source(rim, rows, top, calibrated[rows] / noise[top])
        if source.max() > _NOTABLE_SNR:
            waiting[rows] = 0
            yield top, source.max(), mapped[rows] @ source / (noise[top] * source @ source)


def _source(rim: Rim, rows: Ints, top: int, signal: Floats) -> Floats:
    """The point source that fits these rows, over a plane and a parabola a pass; or 0."""
    x, y = rim.track.x[rows] - rim.track.x[top], rim.track.y[rows] - rim.track.y[top]
    path = rim.path[rows] - rim.path[top]
    label = np.cumsum(np.diff(path, prepend=path[0]) > _PATCH_BEAMS)
    passes = label[:, None] == np.arange(label[-1] + 1)
    base = np.column_stack([x, y, *(passes * path[:, None] ** n for n in range(3))])
    east, north = (each.ravel() for each in np.meshgrid(_OFFSETS, _OFFSETS))
    squared = (x[:, None] - east) ** 2 + (y[:, None] - north) ** 2
    beams = np.column_stack([0.5 ** (4 * squared / width**2) for width in _WIDTHS])
    solver, tallest = np.linalg.pinv(base, 1e-9), _MOST_HIDDEN * np.ptp(signal)
    signal, shapes = (each - base @ (solver @ each) for each in (signal, beams))
    peaks = np.maximum(signal @ shapes, 0) / ((shapes**2).sum(axis=0) + 1e-30)
    explained = peaks * (signal @ shapes) * (peaks * beams.max(axis=0) < tallest)
    best = explained.argmax()
    source, misfit = peaks[best] * beams[:, best], signal @ signal - explained[best]
    allowed = _MISFIT[0] ** 2 * len(rows) + _MISFIT[1] ** 2 * source @ source
    return np.asarray(source * (misfit < min(allowed, _MOST_LEFT * explained[best])))
