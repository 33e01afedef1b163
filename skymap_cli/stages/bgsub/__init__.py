"""Subtract what varies slowly along the scans (section 3.3).

Equations 6 and 7 give the noise that is left, and Equation 8 the bias under a source.
"""

from functools import partial

import numpy as np

from skymap_cli.kernels.background import Background
from skymap_cli.kernels.pool import run_chunks
from skymap_cli.model.arrays import Floats, Ints, Mask, runs
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_NEIGHBOURS, require_within
from skymap_cli.model.samples import Flag, Samples, concatenate
from skymap_cli.stages.bgsub.spiral import spare_central_source
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.noise import noise_1d

LINEAR_BELOW_BEAMS = 4.0
"""Over a shorter length a parabola can follow a source's wings, and take some of its flux."""
_CARRY_BEAMS = 1.0
"""A slope is measured over this, and is trusted no further."""
EXTENDED_BEAMS = 10.0
"""A scale this large is chosen for an extended source."""
_JUMP_SIGMAS = 3.0
_BLIP_WINDOW_BEAMS = 3.0
_AMPLE_SCALES = 1.2
"""A scan this long has enough windows of full length to do without the others."""


def subtract_background(
    samples: Samples, scale: float | None = None, order: int | None = None
) -> Samples:
    """Measure each observation's noise, and remove structure longer than `scale` beams.

    The default scale is Table 1's. The local models are lines (`order` 1) or parabolas (2); by
    default parabolas, unless the scale is under `LINEAR_BELOW_BEAMS`.
    A scan that no local model fits is flagged `NO_BACKGROUND`.
    """
    if order not in (None, 1, 2) or not (scale is None or 0 < scale < np.inf):
        raise SkymapError(
            f"the order must be 1 or 2 and the scale positive, not {order} and {scale}"
        )
    return concatenate([_subtract(each, scale, order) for each in samples.before("bgsub").split()])


def _subtract(samples: Samples, scale: float | None, order: int | None) -> Samples:
    scale = scale or samples.observations[0].default_scales.background
    order = order or (1 if scale < LINEAR_BELOW_BEAMS else 2)
    track = Track.of(samples).require_rows()
    reach = _reach(track, scale)
    noise = noise_1d(samples)
    background, weight = np.full(len(samples), np.nan), np.zeros(len(samples))
    found = _global_model(track, noise[track.rows], reach, _anchors(track, scale), order)
    if scale >= EXTENDED_BEAMS:
        for rows in runs(track.scan):
            _level_blips(track.along[rows], found[0][rows], float(noise[track.rows[rows.start]]))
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
        warn(f"left out {lost.sum()} samples in scans that no background model fits")
    columns = {
        "SIGNAL": samples["SIGNAL"] - background,
        "NOISE1D": noise,
        "BACKGROUND": background,
        "BG_WEIGHT": weight,
    }
    return samples.flagged(lost, Flag.NO_BACKGROUND).updated(
        columns, bg_scale=scale, bg_order=order
    )


def _global_model(
    track: Track, noise: Floats, reach: tuple[Ints, Ints], anchors: Mask, order: int
) -> tuple[Floats, Floats]:
    count = len(track.rows)
    models = Background(track.along, track.signal, track.dumps, noise, *reach, order)
    background, weight = np.empty((2, count))
    most = 1 + 20_000_000 // int((reach[1] - reach[0]).max() + 1) ** 2
    run_chunks("local backgrounds", partial(models.fit_local, anchors), count, most)
    run_chunks("global background", partial(models.combine, background, weight), count, most)
    for rows in runs(track.scan):
        _fill_gaps(track.along[rows], background[rows])
    return background, weight


def _fill_gaps(along: Floats, values: Floats) -> None:
    """Interpolate where no model reached (Footnote 15); at a scan's ends, carry the slope on."""
    known = ~np.isnan(values)
    if known.any() and not known.all():
        x, z = along[known], values[known]
        before = 2 * z[0] - np.interp(x[0] + _CARRY_BEAMS, x, z)
        after = 2 * z[-1] - np.interp(x[-1] - _CARRY_BEAMS, x, z)
        x, z = np.r_[x[0] - _CARRY_BEAMS, x, x[-1] + _CARRY_BEAMS], np.r_[before, z, after]
        values[~known] = np.interp(along[~known], x, z)


def _level_blips(along: Floats, values: Floats, noise: float) -> None:
    """Undo the brief steps where, under an extended source, the mode picks other local models."""
    jumps = np.abs(np.diff(values, 2, prepend=values[0], append=values[-1])) > _JUMP_SIGMAS * noise
    jumps[[0, -1]] = False
    if jumps.any() and along[-1] > _BLIP_WINDOW_BEAMS:
        from scipy.ndimage import maximum_filter1d, median_filter

        size = 2 * int(len(along) * _BLIP_WINDOW_BEAMS / along[-1] / 2) + 1
        near = maximum_filter1d(jumps, size)
        values[near] = median_filter(values, size, mode="nearest")[near]


def _anchors(track: Track, scale: float) -> Mask:
    """The rows that anchor local models: all but those whose windows are both cut short.

    The parabolas of such windows ride over an extended source, and outvote those that bridge it.
    """
    anchors = np.ones(len(track.rows), dtype=bool)
    for rows in runs(track.scan) if scale >= EXTENDED_BEAMS else []:
        along = track.along[rows]
        if along[-1] >= _AMPLE_SCALES * scale:
            anchors[rows] = (along >= scale) | (along <= along[-1] - scale)
    return anchors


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
