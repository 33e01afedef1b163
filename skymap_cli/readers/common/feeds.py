"""Receivers with several feeds: which to read, where each points, and which are broken."""

from collections.abc import Collection
from dataclasses import replace
from math import isfinite, nan

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.dates import FIRST_MJD, LAST_MJD
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Channel
from skymap_cli.model.sky import angles, unit_vectors
from skymap_cli.model.wording import warn_about
from skymap_cli.readers.common.contents import spans
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.reading import Reading, Site

Feeds = dict[int, list[Channel]]

_LEVEL_RATIO = 3.0
"""Of system temperatures. Sound inputs of the SRT's array span 1.3, and its broken one 12."""
_NOISE_RATIO = 5.0
"""An input this much noisier than the others has 4% of their weight, and is not merely worse."""
_MINUTES_A_DAY = 1440
"""The zenith is found once a minute, between which a straight line is true to 0.2″."""


def wanted_feeds(present: Collection[int], usual: int | None, reading: Reading) -> list[int]:
    """The feeds that `--feed` names. Without it, the `usual` one or else the lowest."""
    if reading.feed == "all":
        return sorted(present)
    if reading.feed is None:
        return [usual if usual is not None and usual in present else min(present)]
    if reading.feed not in present:
        raise SkymapError(f"has no --feed {reading.feed}; choose all or one of {spans(present)}")
    return [reading.feed]


def sound_feeds(feeds: Feeds, wanted: list[int], unit: str, source: str, *, total: bool) -> Feeds:
    """The `wanted` feeds less the broken ones, judged against all, and on one scale.

    A feed that is wanted alone loses only its broken inputs. `total` says that the signal is the
    whole power, and not a difference from a reference.
    """
    faults = _faults(feeds, unit, total=total)
    sound = {}
    for feed in (feed for feed in wanted if feeds.get(feed)):
        own = {c.name: fault for c in feeds[feed] if (fault := faults.get((feed, c.name, c.band)))}
        said = " and ".join(f"{name} {fault}" for name, fault in own.items())
        left = [c for c in feeds[feed] if (feed, c.name, c.band) not in faults]
        if own and len(wanted) > 1:
            warn_about(source, f"dropped feed {feed} as broken: {said}")
            continue
        if own:
            outcome = "that input is left out" if left else "its map will be of no use"
            subject = f"feed {feed} is broken: " if len(feeds) > 1 else ""
            warn_about(source, f"{subject}{said}; {outcome}")
        sound[feed] = left or feeds[feed]
    if not sound:
        raise SkymapError("has no feed that works; choose one with --feed N to map it regardless")
    return _on_one_scale(sound, unit, source) if len(sound) > 1 else sound


def is_dead(channel: Channel) -> bool:
    """Whether an input is blank or never changes."""
    signal = channel.signal[np.isfinite(channel.signal)]
    return not len(signal) or (len(signal) > 1 and signal.min() == signal.max())


@np.errstate(all="ignore")
def _faults(feeds: Feeds, unit: str, *, total: bool) -> dict[tuple[int, str, int], str]:
    """Why each broken input is so, by its feed, name and band."""
    faults: dict[tuple[int, str, int], str] = {}
    for band in {c.band for channels in feeds.values() for c in channels}:
        inputs = {(f, c.name, band): c for f in feeds for c in feeds[f] if c.band == band}
        if any(c.step is not None for c in inputs.values()):
            faults |= {key: "shows no diode" for key, c in inputs.items() if c.step is None}
        levels, noises = {}, {}
        for key, channel in inputs.items():
            if is_dead(channel):
                faults[key] = "has no signal"
            elif key not in faults and len(feeds) > 1:
                signal = channel.signal[np.isfinite(channel.signal)]
                level, noise = median(signal), median(np.abs(np.diff(signal)))
                noises[key] = np.divide(noise, level) if total else noise
                kelvin = level if unit == "K" and total else nan
                if channel.step is not None:
                    kelvin = level / median(channel.step) * channel.diode_kelvin
                levels[key] = kelvin
        level, noise = (_lower_median(list(each.values())) for each in (levels, noises))
        for key in levels:
            # Of two feeds, the hotter is the broken one: faults lower the gain or the diode.
            cold = len(feeds) > 2 and levels[key] < level / _LEVEL_RATIO
            if cold or levels[key] > _LEVEL_RATIO * level:
                faults[key] = f"reads {levels[key]:.0f} K where others read {level:.0f} K"
            elif noises[key] > _NOISE_RATIO * noise:
                faults[key] = f"has {noises[key] / noise:.0f} times the others' noise"
    return faults


def _lower_median(values: list[float]) -> float:
    known = sorted(value for value in values if value > 0 and isfinite(value))
    return known[(len(known) - 1) // 2] if known else nan


def _on_one_scale(feeds: Feeds, unit: str, source: str) -> Feeds:
    """Each feed has its own diode. Mapped together, they all count in the first feed's."""
    channels = [channel for own in feeds.values() for channel in own]
    if unit != "count":
        return feeds
    if not all(c.step is not None and c.diode_kelvin > 0 for c in channels):
        return _levelled(feeds, source)
    by_band = {c.band: c.diode_kelvin for c in channels[::-1]}
    by_name = {(c.band, c.name): c.diode_kelvin for c in channels[::-1]}

    def rescaled(channel: Channel) -> Channel:
        first = feeds[min(feeds)]
        shared = any((c.band, c.name) == (channel.band, channel.name) for c in first)
        kelvin = by_name[channel.band, channel.name] if shared else by_band[channel.band]
        step = np.asarray(channel.step) * (kelvin / channel.diode_kelvin)
        return replace(channel, step=step, diode_kelvin=kelvin)

    return {feed: list(map(rescaled, own)) for feed, own in feeds.items()}


@np.errstate(all="ignore")
def _levelled(feeds: Feeds, source: str) -> Feeds:
    """With no kelvins to go by, a feed's level tells its gain, for their noise is much alike.

    A diode is scaled with its signal, so it still gives each feed its own unit.
    """
    warn_about(
        source,
        "nothing in the files puts the feeds on one scale, so their counts were scaled to the "
        f"level of feed {min(feeds)}; for fluxes, map each with --feed N",
    )

    def level(channel: Channel) -> float:
        return median(channel.signal[np.isfinite(channel.signal)])

    levels = {(c.band, c.name): level(c) for own in reversed(feeds.values()) for c in own}

    def scaled(channel: Channel) -> Channel:
        factor = np.divide(levels[channel.band, channel.name], level(channel))
        factor = factor if 0 < factor < np.inf else 1.0
        step = None if channel.step is None else channel.step * factor
        return replace(channel, signal=channel.signal * factor, step=step)

    return {feed: list(map(scaled, own)) for feed, own in feeds.items()}


@np.errstate(all="ignore")
def displaced(
    ra: Floats, dec: Floats, mjd: Floats, site: Site | None, across: ArrayLike, up: ArrayLike
) -> tuple[Floats, Floats]:
    """J2000 positions moved by some degrees towards higher azimuth and higher elevation."""
    if not (np.any(across) or np.any(up)):
        return ra, dec
    minutes = np.floor(mjd[(mjd > FIRST_MJD) & (mjd < LAST_MJD)] * _MINUTES_A_DAY)
    if not len(minutes):
        raise SkymapError("gives no date, which the positions of its outer feeds need")
    dates = np.union1d(minutes, minutes + 1) / _MINUTES_A_DAY
    overhead = to_j2000(np.zeros(len(dates)), np.full(len(dates), 90.0), "AZ", mjd=dates, site=site)
    zenith = np.array([np.interp(mjd, dates, axis) for axis in unit_vectors(*overhead)])
    ahead = unit_vectors(ra, dec)
    right = np.cross(ahead, zenith, axis=0)
    right /= np.sqrt((right * right).sum(axis=0))
    above = np.cross(right, ahead, axis=0)
    return angles(ahead + np.radians(across) * right + np.radians(up) * above)
