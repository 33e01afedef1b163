"""Subtract what varies slowly along the scans (section 3.3).

Equations 6 and 7 give the noise that is left, and Equation 8 the bias under a source.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from skymap_cli.kernels.background import Background
from skymap_cli.kernels.checks import TINY
from skymap_cli.kernels.pool import run_chunks
from skymap_cli.model.arrays import Floats, Ints, run_edges, runs
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_NEIGHBOURS, require_within
from skymap_cli.model.samples import Flag, Samples, concatenate
from skymap_cli.stages.bgsub.ends import sources_at_ends
from skymap_cli.stages.bgsub.spiral import spare_central_source
from skymap_cli.stages.flag import passing_over_flagged
from skymap_cli.stages.geometry.running import running_median
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.noise import noise_1d

LINES_TO_BEAMS = 3.0
"""The scale up to which the default local models are lines. Over so short a length a parabola
follows a source's wings, and takes 7% of a bright one."""
PARABOLAS_FROM_BEAMS = 5.0
"""The scale from which they are parabolas, which here take under 1%. In between, the default
background is a blend of the two."""
ANCHORS_PER_SCALE = 32
"""The most local models that start within one scale. More would only repeat each other; the paper's
scans have 60."""
_EXTRAPOLATED_BEAMS = 1.0
"""The length over which the background's slope is measured at a scan's end, and then
extrapolated."""
_TRUNCATED_POWER = (1.0, 1.3), (0, 48)
"""A window that a scan's end cuts short is weighted by a power of its share of a scale. The power
rises from 0 to 48 as the scan grows from 1 to 1.3 scales, since a scan of one scale has no full
windows to use instead."""
_EXTENDED_BEAMS = (7.0, 12.0)
"""The scales over which that power is phased in. At Table 1's scales, short windows follow
interference better and do a point source no harm; larger scales are chosen for extended sources,
which they would remove."""
_SHORT_POWER = 8
"""The power of a second weight, a window's share of `PARABOLAS_FROM_BEAMS`, which applies at every
scale because a shorter parabola takes part of a point source."""
_LEAST_WEIGHT = 1e-6
"""The least weight of a window. It still serves where no other model fits, and does not vanish from
a sum of weights."""
_JUMP_SIGMAS = 3.0
"""The second difference that marks a jump in the background. No parabola that fits within the noise
bends so much from one sample to the next."""
_MEDIAN_SCALES = 1 / 8
"""The length of the running median that removes such jumps. It is short enough to leave alone
whatever the local models can follow."""


@passing_over_flagged("bgsub")
def subtract_background(
    samples: Samples, scale: float | None = None, order: int | None = None
) -> Samples:
    """Measure each observation's noise, and remove structure longer than `scale` beams.

    The default scale is Table 1's. The local models are lines (`order` 1) or parabolas (2); by
    default lines up to a scale of 3 beams, parabolas from 5, and a blend of the two in between.
    A scan that no local model fits is flagged `NO_BACKGROUND`.
    """
    if order not in (None, 1, 2) or not (scale is None or 0 < scale < np.inf):
        raise SkymapError(
            f"the order must be 1 or 2 and the scale positive, not {order} and {scale}"
        )
    return concatenate([_subtract(each, scale, order) for each in samples.before("bgsub").split()])


def _subtract(samples: Samples, scale: float | None, order: int | None) -> Samples:
    scale = scale or samples.observations[0].default_scales.background
    curved = (scale - LINES_TO_BEAMS) / (PARABOLAS_FROM_BEAMS - LINES_TO_BEAMS)
    curved = min(max(curved, 0), 1) if order is None else order - 1
    order = 1 + (curved >= 0.5)
    track = Track.of(samples).require_rows()
    noise = noise_1d(samples)
    blank = replace(track, signal=track.signal - sources_at_ends(track, noise[track.rows]))
    found = _global_model(blank, noise[track.rows], scale, order)
    if 0 < curved < 1:
        other = _global_model(blank, noise[track.rows], scale, 3 - order)
        found += min(curved, 1 - curved) * np.where(np.isnan(other[0]), 0, other - found)
    background, weight = np.full(len(samples), np.nan), np.zeros(len(samples))
    background[track.rows], weight[track.rows] = found
    if samples.observations[0].pattern == "spiral":
        background[track.rows] = spare_central_source(track, found[0], noise[track.rows])
    lost = samples.good & np.isnan(background)
    if lost.sum() == len(track.rows):
        raise SkymapError(
            f"no background model fits within {scale:g} beams: each needs {order + 2} samples of "
            "one scan; use a larger background scale, or check the beam"
        )
    if lost.any():
        warn(
            f"left out {lost.sum()} samples in scans that no background model fits; --restore and "
            "--wide take them back"
        )
    columns = {
        "SIGNAL": samples["SIGNAL"] - background,
        "NOISE1D": noise,
        "BACKGROUND": background,
        "BG_WEIGHT": weight,
    }
    return samples.flagged(lost, Flag.NO_BACKGROUND).updated(
        columns, bg_scale=scale, bg_order=0 if 0 < curved < 1 else order
    )


def _global_model(track: Track, noise: Floats, scale: float, order: int) -> Floats:
    """The background and its weight, as two rows."""
    (first, last), (anchors, weights) = _reach(track, scale), _anchors(track, scale)
    points = track.along, track.signal, track.dumps, noise
    models = Background(*points, first, last, anchors, weights, order)
    found = np.empty((2, len(noise)))
    most = 1 + 20_000_000 // int((last - first).max() + 1) ** 2
    run_chunks("local backgrounds", models.fit_local, len(anchors), most)
    run_chunks("global background", partial(models.combine, found), len(noise), 2000)
    # Equation 5 counts a model at every sample.
    found[1] *= len(noise) / len(anchors)
    for rows in runs(track.scan):
        _fill_gaps(track.along[rows], found[0, rows])
    _remove_jumps(track, found[0], noise, _MEDIAN_SCALES * scale)
    return found


def _fill_gaps(along: Floats, values: Floats) -> None:
    """Interpolate where no model reached (Footnote 15); at a scan's ends, carry the slope on."""
    known = ~np.isnan(values)
    if known.any() and not known.all():
        x, z = along[known], values[known]
        before = 2 * z[0] - np.interp(x[0] + _EXTRAPOLATED_BEAMS, x, z)
        after = 2 * z[-1] - np.interp(x[-1] - _EXTRAPOLATED_BEAMS, x, z)
        x, z = (
            np.r_[x[0] - _EXTRAPOLATED_BEAMS, x, x[-1] + _EXTRAPOLATED_BEAMS],
            np.r_[before, z, after],
        )
        values[~known] = np.interp(along[~known], x, z)


def _remove_jumps(track: Track, background: Floats, noise: Floats, length: float) -> None:
    """Undo the brief steps where, under a wide source, the mode turns to other local models."""
    bent = np.abs(np.diff(background, 2)) > _JUMP_SIGMAS * noise[1:-1]
    jumps = np.flatnonzero(bent & (track.scan[:-2] == track.scan[2:])) + 1
    edges = run_edges(track.scan)
    scan_of = np.searchsorted(edges, jumps, side="right") - 1
    for same in runs(scan_of):
        start, stop = edges[scan_of[same.start] :][:2]
        along, values = track.along[start:stop], background[start:stop]
        half = int(len(along) * length / max(along[-1], length) / 2)
        near = np.zeros(len(along), dtype=bool)
        for row in jumps[same] - start:
            near[max(row - half, 0) : row + half + 1] = True
        values[near] = running_median(values, half, mirrored=False)[near]


def _anchors(track: Track, scale: float) -> tuple[Ints, Floats]:
    """The rows that anchor local models, and a factor on the weights of each one's.

    Where both windows are cut short by the scan's ends, their parabolas ride over a source, and
    would outvote those that bridge it.
    """
    edges, along = run_edges(track.scan), track.along
    length = np.repeat(along[edges[1:] - 1], np.diff(edges))
    step = np.floor(along * ANCHORS_PER_SCALE / scale)
    rows = np.flatnonzero(np.diff(step + 1j * track.scan, prepend=-1))
    along, length = along[rows], length[rows] + TINY
    longer, possible = np.maximum(along, length - along), np.minimum(length, scale)
    power = np.interp(length / scale, *_TRUNCATED_POWER) * np.interp(scale, _EXTENDED_BEAMS, (0, 1))
    weights = np.minimum(longer / possible, 1) ** power
    weights *= np.minimum(longer / np.minimum(possible, PARABOLAS_FROM_BEAMS), 1) ** _SHORT_POWER
    return rows, np.maximum(weights, _LEAST_WEIGHT)


def _reach(track: Track, scale: float) -> tuple[Ints, Ints]:
    """The first and last row of each row's scan that is within `scale` of it."""
    first, last = np.empty((2, len(track.rows)), dtype=np.int64)
    for rows in runs(track.scan):
        along = track.along[rows]
        first[rows] = rows.start + np.searchsorted(along + scale, along)
        last[rows] = rows.start + np.searchsorted(along, along + scale, side="right") - 1
    widest = (last - np.arange(len(last))).max() + 1
    require_within(widest, MAX_NEIGHBOURS, "samples in a background model", "use a smaller scale")
    return first, last
