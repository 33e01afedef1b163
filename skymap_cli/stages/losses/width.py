"""The width of the map's bright sources, against the beam that it was made with."""

from math import isclose, nan

import numpy as np

from skymap_cli.model.arrays import Floats, median_deviation
from skymap_cli.model.errors import warn
from skymap_cli.model.samples import Samples
from skymap_cli.model.telescopes import beam_width
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.losses.rise import Place

_NOTABLE = 0.15
"""A beam this far off changes a flux by a third."""
_EXTENDED = {True: 1.6, False: 2.5}
"""Wider than this is the source and not the beam. λ/D errs less than a width typed by hand."""
_MOST_SOURCES = 3
"""The brightest few: one of them is likely to be a point."""
_ROUNDS = 12
"""Each changes the width by a third at most, so any that matters is reached and settles."""
_MOST_MISFIT = 0.15
"""Of the peak. Pointing errors of a tenth of a beam leave less; a patch of a nebula leaves more."""


def check_beam(samples: Samples, track: Track, flat: Floats, places: list[Place]) -> bool:
    """Warn if the narrowest bright source is not as wide as the beam; say if it is narrower.

    `flat` is the signal of `track` less its background: what the RFI stage was given.
    """
    width = min(
        filter(np.isfinite, (_width(track, flat, each) for each in places[:_MOST_SOURCES])),
        default=1.0,
    )
    first, beam = samples.observations[0], samples.beam
    by_dish = isclose(first.beam, beam_width(first.telescope, first.frequency))
    if abs(width - 1) > _NOTABLE and width < _EXTENDED[by_dish]:
        unless = "unless they are extended, " if width > 1 else ""
        warn(
            f"the bright sources measure {width * beam:.2g}° across and the beam is taken as "
            f"{beam:.3g}°; {unless}give --beam {width * beam:.3g}"
        )
    return width < 1 - _NOTABLE


def _width(track: Track, flat: Floats, place: Place) -> float:
    """The FWHM in beams of a round Gaussian, by Gauss-Newton steps; NaN if none fits."""
    x, y = track.x - place.x, track.y - place.y
    near = np.hypot(x, y) < 4
    x, y, z = x[near], y[near], flat[near] / max(flat[place.rows].max(), 1e-300)
    height, x0, y0, width, level = 1.0, 0.0, 0.0, 1.0, 0.0
    for _ in range(_ROUNDS):
        dx, dy = (x - x0) / width, (y - y0) / width
        inside = np.hypot(dx, dy) < 1.25
        dx, dy = dx[inside], dy[inside]
        shape = 0.5 ** (4 * (dx * dx + dy * dy))
        left = z[inside] - height * shape - level
        if np.count_nonzero(shape > 0.25) < 6:
            return nan
        misfit = median_deviation(left[shape > 0.25])
        # Cauchy's weights, so that bursts do not count.
        root = 1 / np.hypot(1, left / (2 * misfit + 0.01))
        slope = 8 * np.log(2) * height * shape
        terms = np.array([shape, slope * dx, slope * dy, slope * (dx**2 + dy**2), np.ones_like(dx)])
        step = np.linalg.lstsq((terms * root).T, left * root)[0].clip(-0.3, 0.3)
        height, x0, y0 = height + step[0], x0 + step[1] * width, y0 + step[2] * width
        width, level = width * np.exp(step[3]), level + step[4]
    settled = np.abs(step).max() < 0.02 and misfit < _MOST_MISFIT * height
    return float(width) if settled else nan
