"""What the cleaning took from the sky: the map against the calibrated samples. Not in the paper."""

from dataclasses import replace
from functools import cache
from math import isnan

import numpy as np

from skymap_cli.model.arrays import Floats, median, median_deviation, runs
from skymap_cli.model.errors import warn
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.sky import separation
from skymap_cli.model.skymap import Loss, SkyMap
from skymap_cli.stages.geometry.rim import Rim
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.losses.one_pass import lone_sources
from skymap_cli.stages.losses.rise import POINT_REACH, Chords, Place, agreed_places, levelled
from skymap_cli.stages.losses.width import check_beam, source_width

_LEAST_KEPT = 0.75
_CHORD_ERROR = 2.0
"""In units of the noise: what drift and broad sky may add to a rise."""
_REACHES = (6.0, 3.0, POINT_REACH)
"""Beams to the anchors. A source is measured whole by those that lie beyond its own width."""
_LEAST_CORE = 20.0
"""The median rise in the core of a wide source of S/N 30. A point source hardly adds to it."""
_LEAST_LOST = 0.5
"""Of the least source: a wide source that lacks less is not told from what drift leaves."""
_COMPACT = 0.45
"""The least rise over 3 beams, as a share of that over 6: a source under 7 beams wide. Broader sky
is what the background stage is meant to remove."""
_SHORT_REACHES = (0.6, 0.3)
"""For sources far narrower than the beam that was given; tried if no other can be measured."""
_NARROW = 0.7
"""The least rise over a short reach, as a share of the height. A point source has less."""
_SIDELOBES = 0.1
"""Of a source's height: the most that its rings, and the errors of its baselines, reach."""
_SMALL_FIELD = 3 * POINT_REACH
"""Beams of scan that leave no blank sky beside a point source."""
_NO_FIELD = 1.5
"""Beams of scan within which a source may not even be seen to rise."""
_ROUGH_POINTING = 0.02
"""Beams. A smaller error changes a sample by under 3% of a peak."""
_DYNAMIC_RANGE = 1e5
"""The map's peak over the least noise that is believed: rounding is no measure of the sky."""
_FINE_PIXEL = 0.25
"""Beams. Reading between coarser pixels would itself lose a tenth of a peak."""

_View = tuple[Chords, list[Place]]

WIDE, SMALL, END = "wider than the background scale", "the field is too small", "at a scan's end"
ROUGH, NARROW, ONE_PASS = "rough pointing", "narrower than the beam given", "one pass only"
SPARSE = "too few samples for its brightness"
_REMEDIES = {
    WIDE: "a background scale of four times its width",
    SMALL: "a field of six beams or more",
    END: "a field centred on it, or --trim 2 where maps overlap",
    ROUGH: "a smaller RFI scale",
    SPARSE: "a smaller RFI scale",
    NARROW: "the right --beam",
    ONE_PASS: "more scans across it",
}


def with_losses(skymap: SkyMap) -> SkyMap:
    """The map with its `losses`, and one warning if there are any. Only cleaned maps are judged."""
    samples = skymap.samples
    if samples is None or not {"rfisub", "restore"} & set(samples.stages):
        return skymap
    track = Track.of(samples.updated({"FLAG": samples["FLAG"] & ~int(Flag.EXCISED)}))
    losses = _find(skymap, samples, track)
    if not losses and (length := track.along.max()) < _NO_FIELD:
        warn(
            f"the scans are only {length:.2g} beams long, so a source would pass for their "
            f"background; check --beam, or map {_REMEDIES[SMALL]}"
        )
    if losses:
        worst = losses[0]
        more = f" (the worst of {len(losses)} places)" if losses[1:] else ""
        advice = f"even with --restore; try {_REMEDIES[worst.cause]}"
        if not samples.restored:
            advice = f"try --restore, or {_REMEDIES[worst.cause]}"
        warn(
            f"the map has lost {1 - worst.kept:.0%} of a source at {worst.ra:.3f},{worst.dec:+.3f}"
            f"{more}, likely cause: {worst.cause}; {advice}"
        )
    return replace(skymap, losses=losses)


def _find(skymap: SkyMap, samples: Samples, track: Track) -> tuple[Loss, ...]:
    """The losses, the greatest first."""
    rows, columns = track.rows, samples.columns
    observation = samples["OBS"][rows]
    level = np.array([each.level for each in samples.observations])[observation]
    noise = next(columns[k][rows] for k in ("NOISE1D", "SAMPLE_ERR", "NOISE2D") if k in columns)
    calibrated = columns["CALIBRATED"][rows]
    base = columns["BACKGROUND"][rows] if "BACKGROUND" in columns else 0.0
    flat = track.signal if samples.restored else (calibrated - base) * level
    each_own = (levelled(track.x[own], track.y[own], calibrated[own]) for own in runs(observation))
    calibrated = np.concatenate(list(each_own)) * level
    mapped = _along_track(skymap, samples, track)

    if track.along.max() < _SMALL_FIELD and len(rows) > 4:
        # A source fills every scan and its curvature passes for noise, but not in 4th differences.
        noise = np.minimum(noise, median_deviation(np.diff(calibrated, 4)) / np.sqrt(70) + 1e-300)
    noise = np.maximum(noise, np.nanmax(mapped) / _DYNAMIC_RANGE)
    views, width = _search(track, calibrated, mapped, noise)
    narrow = check_beam(samples, width)

    seen: list[tuple[float, Loss]] = []
    for chord, places in views:
        if not places:
            continue
        rise, of_map, of_flat = (chord.rise(each) / noise for each in (calibrated, mapped, flat))
        ends = np.minimum(chord.behind, chord.ahead) == 0
        for place in places:
            at = place.core
            kept, flattened = (
                median(each[at] / np.maximum(rise[at], 1)) for each in (of_map, of_flat)
            )
            if narrow:
                cause = NARROW
            elif median((chord.behind + chord.ahead)[at]) < _SMALL_FIELD:
                # Scans this short end on the source, so it stands higher than it rises.
                beam = 0.5 ** (4 * ((track.x - place.x) ** 2 + (track.y - place.y) ** 2))
                hidden = chord.rise(beam)[at] / chord.smoothed(beam)[at]
                height = chord.smoothed(mapped)[at] / noise[at]
                cause, kept = SMALL, min(kept, median(height * hidden / np.maximum(rise[at], 1)))
            elif np.hypot(track.x[ends] - place.x, track.y[ends] - place.y).min() < POINT_REACH:
                cause = END
            elif 1 - flattened > flattened - kept:
                cause = WIDE
            elif len(set(observation[at].tolist())) == 1 < len(samples.observations):
                cause = ONE_PASS
            else:
                steady = samples.observations[observation[at[0]]].pointing_err < _ROUGH_POINTING
                cause = SPARSE if steady else ROUGH
            ra, dec = track.plane.deproject(place.x, place.y)
            radius = chord.reach * samples.beam
            seen.append((place.snr, Loss(float(ra), float(dec), radius, max(kept, 0.0), cause)))
    if any(each.pattern == "daisy" for each in samples.observations):
        for top, snr, kept in lone_sources(Rim.of(samples, track), calibrated, noise, mapped):
            where = [float(samples[axis][rows[top]]) for axis in ("RA", "DEC")]
            radius = POINT_REACH * samples.beam
            seen.append((snr, Loss(where[0], where[1], radius, max(float(kept), 0.0), ONE_PASS)))
    return _distinct(seen)


def _search(
    track: Track, signal: Floats, mapped: Floats, noise: Floats
) -> tuple[list[_View], float]:
    """The sources as each reach sees them, and the width of the narrowest in beams.

    Wide sky is sought in what the map lacks: a point source and a broad cloud would add up to it.
    """
    chords, beside = [Chords(track, reach) for reach in _REACHES], cache(track.nearest_in_scan)
    wide, middle = (each.rise(signal - mapped) / (_LEAST_LOST * noise) for each in chords[:2])
    whole = np.minimum(chords[0].behind, chords[0].ahead) >= chords[0].reach
    point = chords[2].rise(signal) / noise
    found = [
        agreed_places(track, rise, reach, beside)
        for rise, reach in zip((wide * whole, middle, point), _REACHES, strict=True)
    ]
    for n in (0, 1):
        if compact := _higher(found[n], middle, _COMPACT * wide):
            rise = chords[n].rise(signal) / noise
            compact = [each for each in compact if median(rise[each.core]) > _LEAST_CORE]
        found[n] = compact
    views = list(zip(chords, found, strict=True))
    width = source_width(track, signal, found[2] or found[1])
    for reach in _SHORT_REACHES:
        if isnan(width):
            rise = (chord := Chords(track, reach)).rise(signal) / noise
            places = _higher(agreed_places(track, rise, reach, beside), rise, _NARROW * point)
            views.append((chord, places))
            width = source_width(track, signal, places)
    return views, width


def _higher(places: list[Place], rise: Floats, least: Floats) -> list[Place]:
    return [each for each in places if median(rise[each.rows] - least[each.rows]) > 0]


def _distinct(seen: list[tuple[float, Loss]]) -> tuple[Loss, ...]:
    """One loss for each source, and none for the surroundings of a far brighter one."""
    snr, ra, dec, radius = (
        np.array([(s, each.ra, each.dec, each.radius) for s, each in seen]).reshape(-1, 4).T
    )
    losses: list[Loss] = []
    # A source shows at several reaches; a wider one speaks for it only if it sees clearly more.
    seen = sorted(seen, key=lambda each: each[0] * (each[1].kept - 1) / each[1].radius ** 0.25)
    for height, loss in seen:
        if loss.kept + _CHORD_ERROR / height < _LEAST_KEPT:
            near = separation(ra, dec, loss.ra, loss.dec) < radius + loss.radius
            said = (
                separation(o.ra, o.dec, loss.ra, loss.dec) < max(o.radius, loss.radius)
                for o in losses
            )
            if height > _SIDELOBES * snr[near].max() and not any(said):
                losses.append(loss)
    return tuple(losses)


def _along_track(skymap: SkyMap, samples: Samples, track: Track) -> Floats:
    """The image at each sample; where it has no pixel to read, the cleaned sample itself."""
    rows = track.rows
    cleaned = np.where(samples.good[rows], track.signal, 0.0)
    if skymap.grid.pixel > _FINE_PIXEL * skymap.beam * (1 + 1e-9):
        return cleaned
    column, row = skymap.grid.to_pixel(samples["RA"][rows], samples["DEC"][rows])
    left, low = np.floor(column).astype(int), np.floor(row).astype(int)
    height, width = skymap.image.shape
    read = sum(
        skymap.image[np.clip(j, 0, height - 1), np.clip(i, 0, width - 1)]
        * ((1 - np.abs(row - j)) * (1 - np.abs(column - i)))
        for j in (low, low + 1)
        for i in (left, left + 1)
    )
    return np.where(np.isnan(read), cleaned, read)
