"""Signs that the wrong band was chosen, or that the signal is upside down."""

import numpy as np

from skymap_cli.model.arrays import Floats, median, median_deviation, run_edges
from skymap_cli.model.raw import NOT_MAPPING, Channel, RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.stages.calibrate.diode import diode_steps, fired
from skymap_cli.stages.geometry.track import Track

_SWAMPED = 5.0
"""Two sound bands of one receiver differ by less, unless one is 25 times the narrower."""
_ROUGH_SHARE = 0.15
"""Interference in fewer of the samples is left to `rfisub`."""
_DIP_SIGMAS = 8.0
"""Twice the deepest dip that noise makes in two scans at one place."""
_DIP_OVER_BUMP = 2.5
"""The valley between two sources, and a negative beam, are only as deep as a source is high."""


def better_band(raw: RawObservation, channels: list[Channel], by_diode: bool) -> str:
    """What is wrong with the band of `channels`, and which to map; empty if none is better."""
    band, mapping = channels[0].band, raw.scan != NOT_MAPPING
    others: dict[int, list[Channel]] = {}
    for each in raw.channels:
        if each.band != band and _varies(each.signal[mapping]):
            others.setdefault(each.band, []).append(each)
    if not others:
        return ""

    def has_diode(group: list[Channel]) -> bool:
        return by_diode and all(fired(diode_steps(raw, each)) for each in group)

    own = [each for each in channels if _varies(each.signal[mapping])]
    merits = {n: (has_diode(group), _noisier(raw, own, group)) for n, group in others.items()}
    best = max(merits, key=lambda n: merits[n])
    (diode, ratio), own_diode = merits[best], has_diode(own)
    if not own:
        fault = "has no signal"
    elif ratio > _SWAMPED and diode >= own_diode:
        fault = f"looks swamped by interference, with {ratio:,.0f} times the noise of band {best}"
    elif diode > own_diode:
        fault = f"has no usable noise diode, but band {best} has"
    else:
        return ""
    return f"band {band} {fault}; try --band {best}"


def _varies(signal: Floats) -> bool:
    known = signal[np.isfinite(signal)]
    return bool(len(known) > 2 and np.ptp(known) > 0)


def _noisier(raw: RawObservation, own: list[Channel], other: list[Channel]) -> float:
    """The scatter of the roughest of `own` over that of `other`, where that sees blank sky."""
    rows = np.flatnonzero((raw.scan != NOT_MAPPING) & np.isfinite(other[0].signal))
    sky = np.convolve(other[0].signal[rows], np.ones(3), "valid")
    blank = sky <= median(sky)

    def scatter(channel: Channel) -> float:
        signal = channel.signal[rows]
        kinks = np.abs(np.diff(signal, 2))[blank]
        kinks = np.sort(kinks[np.isfinite(kinks)])
        # Each band has a gain of its own, which its level shows.
        level = median(np.abs(signal[np.isfinite(signal)])) if raw.unit == "count" else 1.0
        return kinks[int(len(kinks) * (1 - _ROUGH_SHARE))] / level if len(kinks) and level else 0.0

    worst, best = (max(map(scatter, group), default=0.0) for group in (own, other))
    return worst / best if best else 0.0


def looks_inverted(samples: Samples) -> bool:
    """Whether two scans in a row have a dip of the beam's shape that dwarfs every such bump."""
    track = Track.of(samples)
    edges, z = run_edges(track.scan), track.signal
    sizes = np.diff(edges)
    far = track.flanks(1.5)
    dips, bumps = far.min(axis=0) - z, z - far.max(axis=0)
    # The beam has fallen by 4/5 at half that distance, and a bowl in the background by 1/4.
    narrow = track.flanks(0.75).min(axis=0) - z > dips / 2
    # Near a scan's end, one flank is too close to tell the two apart.
    narrow &= (
        np.minimum(track.along, np.repeat(track.along[edges[1:] - 1], sizes) - track.along) > 0.9
    )

    def agreed(heights: Floats) -> float:
        tops = np.maximum.reduceat(heights, edges[:-1])
        rows = np.flatnonzero(heights == np.repeat(tops, sizes))
        rows = rows[np.searchsorted(rows, edges[:-1])]
        together = track.distance(rows[1:], rows[:-1]) < 1
        return float(np.minimum(tops[1:], tops[:-1])[together].max(initial=0))

    steps = np.abs(np.diff(z))
    noise = median_deviation(steps[steps > 0]) / np.sqrt(2)
    return bool(agreed(dips * narrow) > max(_DIP_SIGMAS * noise, _DIP_OVER_BUMP * agreed(bumps)))
