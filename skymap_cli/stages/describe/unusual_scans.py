"""Scans that stand out from those around them, and that a user may want to flag."""

from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, median, median_deviation, runs
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.track import Track

_NEIGHBOURS = 5
"""On each side: they outvote a spell of three bad scans, and follow a slow drift."""
_SIGMAS = 6.0
"""Chance gives this in well under one map of a hundred."""
_NOISE_RATIO = 2.0
"""A scan twice as noisy counts for a quarter; less is not worth a rule."""
_BLANK_BEAMS = 4.0
"""A shorter scan, such as a spiral's inner turn, may lie wholly on a source."""
_BRIGHT_SIGMAS = 30.0
"""Sky that is this bright shows a scan's gain."""
_LOW_GAIN = 0.6
"""Rough pointing costs a scan up to a fifth of a source, and not two fifths."""


def unusual_scans(samples: Samples) -> list[dict[str, Any]]:
    """The scans of one observation whose calibrated noise, level or gain stands out, and why."""
    track = Track.of(samples.before("bgsub"))
    parts = runs(track.scan)
    if len(parts) < _NEIGHBOURS:
        return []
    signals = [track.signal[rows] for rows in parts]
    noise = np.array([_noise(z) for z in signals])
    # The lower quartile is blank sky even in a scan across a source.
    level = np.array([np.sort(z)[len(z) // 4] for z in signals])
    usual = np.maximum(_around(noise), 1e-12 * np.abs(level).max() + 1e-300)
    ratio = np.maximum(noise / usual, 1e-6)
    limit = max(np.log(_NOISE_RATIO), _SIGMAS * median_deviation(np.log(ratio)))
    trend = level - median(np.diff(level)) * np.arange(len(level))
    offset = trend - _around(trend)
    scatter = np.maximum(np.maximum(median_deviation(offset), 1.5 * _around(np.abs(offset))), usual)
    span = np.array(
        [track.distance(rows, slice(rows.start, rows.start + 1)).max() for rows in parts]
    )
    odd_noise = (np.abs(np.log(ratio)) > limit) & (span > min(_BLANK_BEAMS, 0.75 * median(span)))
    odd_level = (np.abs(offset) > _SIGMAS * scatter) & (span > _BLANK_BEAMS)
    gain = _gains(track, usual)
    found = []
    for n, rows in enumerate(parts):
        side = "above" if offset[n] > 0 else "below"
        reasons = {
            f"{ratio[n]:.2g} times the noise of its neighbours": odd_noise[n],
            f"level {abs(offset[n]):.2g} {side} its neighbours": odd_level[n],
            f"sees {gain[n]:.0%} of a source that its neighbours see": gain[n] < _LOW_GAIN,
        }
        if why := "; ".join(reason for reason, holds in reasons.items() if holds):
            start, end = samples["TIME"][track.rows[rows][[0, -1]]].tolist()
            found.append(
                {"scan": int(track.scan[rows.start]), "start_s": start, "end_s": end, "why": why}
            )
    return found


def _noise(signal: Floats) -> float:
    """From the second differences of the fainter half of a scan, where no source adds to them."""
    kinks, heights = np.diff(signal, 2), signal[2:] + signal[1:-1] + signal[:-2]
    if not len(kinks):
        return 0.0
    return float(np.sqrt(np.mean(kinks[heights <= median(heights)] ** 2) / 6))


def _around(values: Floats) -> Floats:
    """The median of each value's nearest neighbours, without itself."""
    starts = np.clip(
        np.arange(len(values)) - _NEIGHBOURS, 0, max(len(values) - 2 * _NEIGHBOURS - 1, 0)
    )
    return np.array(
        [
            median(np.delete(values[a : a + 2 * _NEIGHBOURS + 1], n - a))
            for n, a in enumerate(starts)
        ]
    )


def _gains(track: Track, noise: Floats) -> Floats:
    """Each scan's peak over that of the sky which both its neighbours see there; 1 if faint."""
    flanks = track.flanks(1.5)
    # A slope in the background must neither make a source, nor hide it from this scan.
    least, most = track.signal - flanks.max(axis=0), track.signal - flanks.min(axis=0)
    rows, sky = np.arange(len(least)), np.full(len(least), np.inf)
    for offset in (-1, 1):
        beside = track.nearest_in_scan(offset)
        close = (beside != rows) & (track.distance(rows, beside) < 0.6)
        sky = np.minimum(sky, least[beside] * close)
    gains = np.ones(len(noise))
    for n, part in enumerate(runs(track.scan)):
        top = np.argmax(sky[part])
        if sky[part][top] > _BRIGHT_SIGMAS * noise[n]:
            # A delay moves the source along the scan, by up to a beam.
            near = np.abs(track.along[part] - track.along[part][top]) < 1
            gains[n] = max(most[part][near].max() / sky[part][top], 0)
    return gains
