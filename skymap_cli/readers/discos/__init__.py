"""DISCOS FITS, as Sardinia, Medicina and Noto write it: a file a sub-scan, or a file a feed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isfinite

import numpy as np

from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import DIODE_OFF, Channel, RawObservation
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers.common.contents import Entry, NoMap, entry, some, spans
from skymap_cli.readers.common.feeds import Feeds, displaced, is_dead, sound_feeds, wanted_feeds
from skymap_cli.readers.common.rows import (
    DAY_S,
    diode_states,
    require_few_enough,
    scan_numbers,
    tidied,
)
from skymap_cli.readers.common.spectra import SPECTRAL_OPTIONS, Averager, Spectra
from skymap_cli.readers.discos.sub_scan import TABLE, Input, SubScan, read_sub_scan
from skymap_cli.readers.discos.temperatures import in_kelvin
from skymap_cli.readers.reading import Reading

__all__ = ["TABLE", "Run", "SubScan", "discos_observations", "listing", "read_sub_scan", "sweeps"]

_SWEEPS = ("RA", "DEC", "GLON", "GLAT", "AZ", "EL", "GCIRCLE", "")
_MAX_PAUSE_S = 1800.0  # far longer than a sub-scan, or a pointing check between two

Run = dict[int, list[SubScan]]
"""Each feed's sub-scans of one source and direction, in order of time."""


def _inputs(scan: SubScan, feed: int) -> list[Input]:
    return [each for each in scan.inputs if each.feed == feed]


def _runs(scans: Sequence[SubScan], *, crosses: bool = False) -> list[Run]:
    """The sub-scans by source, receiver and direction, if close in time or in one folder.

    The arms of `crosses` differ in direction, and share their `ScanID` instead.
    """
    chains: dict[tuple[object, int, object], list[list[SubScan]]] = {}
    for scan in sorted(scans, key=lambda scan: np.nan_to_num(scan.start)):
        setup = (
            scan.folder,
            scan.scan_id if crosses else scan.axis,
            scan.telescope,
            scan.object_name,
        )
        for feed in sorted({each.feed for each in scan.inputs}):
            receiver = tuple(
                (each.name, each.band, f"{each.frequency:.1f}", isinstance(each.counts, Spectra))
                for each in _inputs(scan, feed)
            )
            alike = chains.setdefault((setup, feed, receiver), [])
            if home := next((chain for chain in alike if _continues(chain[-1], scan)), None):
                home.append(scan)
            else:
                alike.append([scan])
    runs: list[tuple[object, Run]] = []
    for (kind, feed, _), alike in chains.items():
        for chain in alike:
            beside = (r for s, r in runs if s == kind and feed not in r and _overlap(r, chain))
            if (run := next(beside, None)) is None:
                runs.append((kind, run := {}))
            run[feed] = chain
    return sorted((run for _, run in runs), key=lambda run: np.nan_to_num(_first(run).start))


def _continues(earlier: SubScan, later: SubScan) -> bool:
    pause = (later.start - earlier.start) * DAY_S
    return pause > 0 and (later.folder is not None or pause < _MAX_PAUSE_S)


def _overlap(run: Run, chain: list[SubScan]) -> bool:
    other = run[min(run)]
    apart = max(chain[0].start - other[-1].start, other[0].start - chain[-1].start)
    return apart * DAY_S < 1


def _first(run: Run) -> SubScan:
    return run[min(run)][0]


def _is_sweep(scan: SubScan) -> bool:
    return scan.axis in _SWEEPS and isfinite(scan.start)


def listing(scans: Sequence[SubScan]) -> list[Entry]:
    """An entry for each map, track or single sweep."""
    entries = []
    for run in _runs(scans):
        first, own = _first(run), run[min(run)]
        entries.append(
            entry(
                first.folder or first.name,
                first.telescope,
                first.object_name,
                f"{first.axis} {'sweeps' if own[1:] else 'sweep'}".strip()
                if first.axis in _SWEEPS
                else first.axis,
                mjd=first.start,
                scans=[scan.number for scan in own],
                feeds=run,
                bands={each.band: each.frequency for each in _inputs(first, min(run))}.values(),
                is_map=_is_sweep(first) and len(own) > 1,
            )
        )
    return entries


def sweeps(scans: Sequence[SubScan], reading: Reading) -> list[Run]:
    """The maps that are wanted, with a warning that counts the files with no sweep."""
    source = scans[0].folder or scans[0].name
    wanted = [
        s for s in scans if reading.wants_scan(s.number) and reading.wants_object(s.object_name)
    ]
    if not wanted:
        numbers = some(spans(scan.number for scan in scans).split(",")) or "with no SubScanID"
        raise SkymapError(
            f"{source}: has no scan that --scan-numbers and --object allow: "
            f"it holds {some(scan.object_name for scan in scans)}, sub-scans {numbers}"
        )
    moving = list(filter(_is_sweep, wanted))
    if not moving:
        axis = wanted[0].axis
        kind = "empty" if axis in _SWEEPS else "a track" if axis == "TRACKING" else "no sweep"
        raise NoMap(f"{source}: is {kind}{f' ({axis})' * (kind != 'empty')}, not a map")
    if others := len(wanted) - len(moving):
        warn(f"left out {counted(others, 'DISCOS file')} with no sweep: empty, or tracking")
    runs = _runs(_without_copies(moving), crosses=reading.pointing)
    lone = [_first(run).name for run in runs if len(run[min(run)]) == 1]
    if reading.pointing or len(lone) in (0, len(runs)):
        return runs
    warn(f"left out {some(lone, 3)}: only one row of a map")
    return [run for run in runs if len(run[min(run)]) > 1]


def _without_copies(scans: list[SubScan]) -> list[SubScan]:
    """Of the files that hold the same inputs at the same times, the one with the shortest name."""
    originals: dict[object, SubScan] = {}
    for scan in sorted(scans, key=lambda scan: len(scan.name)):
        inputs = tuple((each.feed, each.name, repr(each.frequency)) for each in scan.inputs)
        original = originals.setdefault((scan.folder, scan.axis, scan.start, inputs), scan)
        if original is not scan:
            warn_about(scan.name, f"is a copy of {original.name}, and is left out")
    return list(originals.values())


@dataclass(frozen=True)
class _Signal:
    """One input through a map."""

    channel: Channel
    """In counts."""
    kelvins: Floats | None
    borrowed: int


def discos_observations(run: Run, reading: Reading) -> list[RawObservation]:
    """One map, as an observation for each feed that is wanted: in kelvin, if it can be."""
    first = _first(run)
    source = first.folder or first.name
    spectral = any(isinstance(each.counts, Spectra) for each in first.inputs)
    with naming(source):
        wanted = wanted_feeds(run, 0, reading)
        signals, left_out = {}, {}
        # Total power is already read, and the other feeds show whether the wanted one is sound.
        for feed in wanted if spectral else run:
            require_few_enough(sum(len(scan.mjd) for scan in run[feed]))
            averager = Averager(reading)
            signals[feed] = _signals(run[feed], feed, averager, reading.band if spectral else None)
            left_out[feed] = averager.report(source) if spectral else ""
        every = [signal for own in signals.values() for signal in own]
        usual = 2 * sum(s.kelvins is not None for s in every) > len(every)
        known = usual and any(s.kelvins is not None for feed in wanted for s in signals[feed])
        unit = "K" if known else "count"
        feeds = {feed: [signal.channel for signal in own] for feed, own in signals.items()}
        if unit == "K":
            feeds = _calibrated(signals, wanted, source)
        used = ["feed", "scan_numbers", "object", *(SPECTRAL_OPTIONS if spectral else ())]
        used += ["site"] if any(wanted) else []
        reading.warn_unused(source, f"DISCOS {'spectra' if spectral else 'total power'}", *used)
        raws = []
        for feed, channels in sound_feeds(feeds, wanted, unit, source, total=True).items():
            name = f"{source}, feed {feed}" if len(wanted) > 1 else source
            raw = _observation(run[feed], feed, channels, unit, name, reading)
            raws.append(tidied(replace(raw, left_out=left_out[feed]), name))
        return raws


def _signals(
    scans: list[SubScan], feed: int, averager: Averager, band: int | None
) -> list[_Signal]:
    columns = list(zip(*(_inputs(scan, feed) for scan in scans), strict=True))
    signals = []
    for inputs in [own for own in columns if own[0].band == band] or columns:
        first, spectra = inputs[0], [i.counts for i in inputs if isinstance(i.counts, Spectra)]
        counts = [i.counts for i in inputs if not isinstance(i.counts, Spectra)], first.frequency
        label = f"feed {feed} {first.name}" if scans[0].several_feeds else first.name
        if found := averager.powers(label, first.band, spectra) if spectra else counts:
            channel = Channel(
                first.name, np.concatenate(found[0]), first.band, found[1], first.diode_kelvin
            )
            tables = [each.kelvins for each in inputs]
            signals.append(_Signal(channel, *in_kelvin(found[0], tables, spectral=bool(spectra))))
    return signals


def _calibrated(signals: dict[int, list[_Signal]], wanted: list[int], source: str) -> Feeds:
    """The inputs in kelvin, without the few that have none. A dead one stays, to be called so."""
    feeds: Feeds = {feed: [] for feed in signals}
    lacking = []
    for feed, own in signals.items():
        for signal in own:
            if signal.kelvins is not None:
                feeds[feed].append(replace(signal.channel, signal=signal.kelvins))
            elif is_dead(signal.channel):
                feeds[feed].append(signal.channel)
            elif feed in wanted:
                lacking.append(f"feed {feed} {signal.channel.name}")
    if lacking:
        warn_about(source, f"left out {some(lacking)}: not calibrated as the other inputs are")
    if borrowed := max(signal.borrowed for feed in wanted for signal in signals[feed]):
        warn_about(
            source,
            f"took the kelvins of the nearest scan for {counted(borrowed, 'scan')} without them",
        )
    return feeds


def _observation(
    scans: list[SubScan], feed: int, channels: list[Channel], unit: str, name: str, reading: Reading
) -> RawObservation:
    first, sizes = scans[0], [len(scan.mjd) for scan in scans]
    mjd, fired, on_course = (
        np.concatenate([getattr(scan, key) for scan in scans])
        for key in ("mjd", "fired", "on_course")
    )
    if on_course.mean() < 0.5:
        warn_about(name, "flag_track calls most rows off course; took them all where they were")
        on_course[:] = True
    # The dish is off course while it gathers speed and brakes, which is no loss.
    tracks = [np.trim_zeros(own) for own in np.split(on_course, np.cumsum(sizes)[:-1])]
    lost = sum(
        len(own) - own.sum() if len(own) else size for own, size in zip(tracks, sizes, strict=True)
    )
    if lost:
        warn_about(name, f"dropped {counted(lost, 'row')} that flag_track calls off course")
    midnight = float(np.floor(first.start))
    return RawObservation(
        first.telescope,
        first.object_name,
        midnight,
        (mjd - midnight) * DAY_S,
        *_positions(scans, feed, mjd, reading),
        scan=scan_numbers(
            np.repeat(np.arange(len(scans), dtype=float), sizes), (fired == 0) & on_course
        ),
        diode=diode_states(fired) if unit == "count" else np.full(len(mjd), DIODE_OFF),
        dumps=np.ones(len(mjd)),
        channels=tuple(channels),
        unit=unit,
        pattern="raster" if len({scan.axis for scan in scans}) == 1 else "unknown",
        target=first.target,
        frame="galactic" if first.axis in ("GLON", "GLAT") else "equatorial",
        feed=feed if first.several_feeds else -1,
        no_diode=unit == "count" and not (fired == 1).any(),
        elevation=np.concatenate([scan.elevation for scan in scans]),
        site=reading.site or first.site,
    )


def _positions(
    scans: list[SubScan], feed: int, mjd: Floats, reading: Reading
) -> tuple[Floats, Floats]:
    """A feed's own, or else the centre's plus its offset, which the derotator turns."""
    ra, dec = np.concatenate([s.positions.get(feed, s.positions[None]) for s in scans], axis=1)
    offsets = []
    for scan in scans:
        x, y = scan.offsets.get(feed, (np.nan, np.nan) if feed else (0.0, 0.0))
        x, y = (0.0, 0.0) if feed in scan.positions else (x, y)
        if not abs(x) + abs(y) < 1:
            raise SkymapError(f"has no FEED TABLE that says where feed {feed} points")
        offsets.append(complex(x, y) * np.exp(-1j * np.radians(scan.derotation)))
    offset = np.concatenate(offsets)
    return displaced(ra, dec, mjd, reading.site or scans[0].site, offset.real, offset.imag)
