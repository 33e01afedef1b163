"""The width of the map's bright sources, against the beam that it was made with."""

from math import isclose, isnan, nan

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median, median_deviation
from skymap_cli.model.errors import warn
from skymap_cli.model.samples import Samples
from skymap_cli.model.telescopes import beam_width
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.losses.rise import POINT_REACH, Place

_NOTABLE = 0.15
"""A beam this far off changes a flux by a third."""
_EXTENDED = {True: 1.6, False: 2.5}
"""Wider than this is the source and not the beam. λ/D errs less than a width typed by hand."""
_MOST_SOURCES = 3
"""The brightest few: one of them is likely to be a point."""
_ROUNDS = 12
"""Each changes the width by a third at most, so any that matters is reached and settles."""
_WINDOW = 1.5
"""Widths from the centre: the main lobe, and enough beyond it to hold the baselines."""
_MOST_MISFIT = 0.15
"""Of the peak. Pointing errors of a tenth of a beam leave less; a patch of a nebula leaves more."""


def source_width(track: Track, signal: Floats, places: list[Place]) -> float:
    """The FWHM in beams of a bright source that fits the beam, or else of the narrowest; or NaN."""
    width = nan
    for place in places[:_MOST_SOURCES]:
        width = float(np.fmin(width, _width(track, signal, place)))
        if abs(width - 1) <= _NOTABLE:
            break
    return width


def check_beam(samples: Samples, width: float) -> bool:
    """Warn if sources `width` beams across belie the beam; say if they are narrower than it."""
    first, beam = samples.observations[0], samples.beam
    by_dish = isclose(first.beam, beam_width(first.telescope, first.frequency))
    if abs(width - 1) > _NOTABLE and width < _EXTENDED[by_dish]:
        unless = "unless they are extended, " if width > 1 else ""
        warn(
            f"the bright sources measure {width * beam:.2g}° across and the beam is taken as "
            f"{beam:.3g}°; {unless}give --beam {width * beam:.3g}"
        )
    return width < 1 - _NOTABLE


def _width(track: Track, signal: Floats, place: Place) -> float:
    """The FWHM in beams of a round Gaussian, by Gauss-Newton steps; NaN if none fits.

    Each scan has a straight baseline of its own: a background that rode up would narrow the source.
    """
    near = np.flatnonzero(np.hypot(track.x - place.x, track.y - place.y) < 3 * place.reach)
    x, y, along = track.x[near] - place.x, track.y[near] - place.y, track.along[near]
    scan, z = track.scan[near] - track.scan[near[0]], signal[near]
    height, x0, y0, width = nan, 0.0, 0.0, place.reach / POINT_REACH
    weight = np.ones(len(near))
    for done in range(_ROUNDS):
        rows = np.flatnonzero(np.hypot(x - x0, y - y0) < _WINDOW * width)
        dx, dy = (x[rows] - x0) / width, (y[rows] - y0) / width
        shape = 0.5 ** (4 * (dx * dx + dy * dy))
        core, slope = shape > 0.25, 8 * np.log(2) * shape
        if np.count_nonzero(core) < 6:
            return nan
        columns = np.array([z[rows], shape, slope * dx, slope * dy, slope * (dx**2 + dy**2)])
        data, *terms = _less_lines(columns, scan[rows], along[rows], weight[rows])
        if isnan(height):
            height = median(data[core] * np.sign(terms[0][core])) / median(np.abs(terms[0][core]))
        if not height > 0:
            return nan
        left = data / height - terms[0]
        misfit = median_deviation(left[core])
        # Cauchy's weights, so that neither a burst counts nor the scan whose baseline it tilts.
        of_scan = np.bincount(scan[rows], left**2)[scan[rows]] / np.bincount(scan[rows])[scan[rows]]
        root = 1 / np.sqrt(1 + (left**2 + of_scan) / (2 * misfit + 0.01) ** 2)
        weight[rows] = root**2
        step = np.linalg.lstsq((terms * root).T, left * root)[0].clip(-0.3, 0.3)
        # Rows and weights change with the fit, which full steps would keep swinging.
        step *= 1.0 if done < _ROUNDS // 2 else 0.5
        x0, y0 = x0 + step[1] * width, y0 + step[2] * width
        height, width = height * np.exp(step[0]), width * np.exp(step[3])
    return float(width) if np.abs(step).max() < 0.01 and misfit < _MOST_MISFIT else nan


def _less_lines(columns: Floats, scan: Ints, along: Floats, weight: Floats) -> Floats:
    """Each of `columns` less its weighted straight line in each scan."""

    def part(values: Floats, term: Floats) -> Floats:
        norm = np.bincount(scan, weight * term**2) + 1e-12
        return np.asarray(term * (np.bincount(scan, weight * term * values) / norm)[scan])

    one = np.ones_like(along)
    ramp = along - part(along, one)
    levelled = (each - part(each, one) for each in columns)
    return np.array([each - part(each, ramp) for each in levelled])
