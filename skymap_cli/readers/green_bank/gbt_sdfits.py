"""The GBT's SDFITS files, raw or calibrated: a spectrum for each phase of each integration.

Files, tables and rows come in any order and mixture. So rows are first sorted into series, which
differ in nothing but time and place, and series into scans; only then are spectra read.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import isfinite, nan

import numpy as np

from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import DIODE_OFF, Channel, RawObservation
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers.common.feeds import sound_feeds, wanted_feeds
from skymap_cli.readers.common.frames import needs_site
from skymap_cli.readers.common.rows import DAY_S, require_few_enough, tidied
from skymap_cli.readers.common.spectra import SPECTRAL_OPTIONS, Averager
from skymap_cli.readers.green_bank import single_dish
from skymap_cli.readers.green_bank.gbt_series import Series
from skymap_cli.readers.green_bank.procedures import Scan, layout, path_size, stated_target
from skymap_cli.readers.green_bank.single_dish import FRAME_COLUMNS
from skymap_cli.readers.green_bank.switching import switched
from skymap_cli.readers.reading import Reading

SdfitsScan = Scan[list[Series]]

_SAME_SCAN_S = 60.0
"""Series of one scan number that lie further apart in time are of different observing runs."""
_RETUNED = 0.5
"""Of a window's width. Doppler tracking moves it by far less from one scan to the next."""


def sdfits_scans(series: Iterable[Series]) -> list[SdfitsScan]:
    """The scans that series from any banks, windows and feeds make up, in order of time."""
    gathered: list[list[Series]] = []
    end = nan
    for each in sorted(series, key=lambda each: (each.scan, each.start)):
        if not gathered or each.scan != gathered[-1][0].scan or each.start > end + _SAME_SCAN_S:
            gathered.append([])
            end = each.start
        gathered[-1].append(each)
        end = max(end, float(each.rows["START"].max()))
    tunings: list[Series] = []
    return [_scan(own, tunings) for own in sorted(gathered, key=lambda own: own[0].start)]


def _scan(series: list[Series], tunings: list[Series]) -> SdfitsScan:
    """`tunings` holds a series for each tuning met so far, and gains this scan's if it is new."""
    series = _with_lone_references(series)
    first, phases = series[0], len({(each.on, each.is_reference) for each in series})
    powers = [each for each in series if each.polarisation and not each.is_reference]
    if len({each.polarisation for each in powers}) < len({each.label for each in powers}) and (
        len({each.feed for each in powers}) == 1
    ):
        powers = [replace(each, polarisation=f"P{each.label}_") for each in powers]
    windows = {each.window: each for each in sorted(powers, key=lambda each: each.window)}
    lowest = next(iter(windows.values()), first)
    same = (n for n, t in enumerate(tunings) if abs(t.centre - lowest.centre) <= _RETUNED * t.width)
    tuning = next(same, len(tunings) if isfinite(lowest.centre) else -1)
    tunings += [lowest] * (tuning == len(tunings))
    switching = len({each.on for each in powers}) > 1 and first.unit == "count"
    longest = max(series, key=lambda each: len(each.rows["START"])).rows
    order = np.argsort(longest["START"], kind="stable")
    extent, length = path_size(longest["CRVAL2"][order], longest["CRVAL3"][order])
    return Scan(
        file=first.file,
        telescope=first.telescope,
        number=first.scan,
        mjd=first.start / DAY_S,
        object_name=first.text("OBJECT"),
        procedure=first.text("OBSMODE").partition(":")[0],
        kind=first.text("PROCTYPE").upper(),
        role=first.role,
        sequence=first.facts["PROCSEQN"],
        feeds=tuple(sorted({each.feed for each in powers})),
        bands=tuple(each.centre for each in windows.values()),
        data=[replace(each, phases=phases) for each in powers],
        setup=(first.telescope, first.text("FRONTEND"), first.unit, switching, tuning),
        extent=extent,
        length=length,
        target=stated_target(first.facts, "TRGTLONG", "TRGTLAT"),
        switches_frequency=any(each.is_reference for each in series),
    )


def _with_lone_references(series: list[Series]) -> list[Series]:
    """`SIG = F` marks the other phase of frequency switching only if there is a first phase.

    A pipeline that has combined the two phases may leave either mark on its rows.
    """
    signal = [each.rows["START"] for each in series if not each.is_reference]
    other = [each.rows["START"] for each in series if each.is_reference]
    calibrated = series[0].unit != "count"
    if signal and other and (not calibrated or np.isin(np.hstack(other), np.hstack(signal)).any()):
        return series
    return [replace(each, is_reference=False) for each in series] if other else series


def sdfits_observations(scans: Sequence[SdfitsScan], reading: Reading) -> list[RawObservation]:
    """One map, as an observation for each feed that is wanted."""
    pattern, numbers = layout(scans)
    series = [
        replace(each, place=number)
        for scan, number in zip(scans, numbers, strict=True)
        for each in scan.data
    ]
    first, source = series[0], scans[0].file
    with naming(source):
        windows = sorted({each.window for each in series})
        if reading.band and reading.band > len(windows):
            raise SkymapError(
                f"there is no --band {reading.band}; its map has {counted(len(windows), 'band')}, "
                f"counted from 1 in the order of IFNUM {', '.join(map(str, windows))}"
            )
        series = [s for s in series if reading.band in (None, windows.index(s.window) + 1)]
        tracking = min((each.feed for each in series if each.is_tracking), default=None)
        wanted = wanted_feeds({each.feed for each in series}, tracking, reading)
        several = {feed for scan in scans for feed in scan.feeds} != {1}
        if any(each.was_relabelled for each in series):
            warn_about(source, "took the Ka receiver's feeds from PLNUM; check a source's position")
        if any(scan.switches_frequency for scan in scans):
            warn_about(source, "left out the rows of the reference frequency (SIG = F)")
        raws = {}
        for feed in wanted:
            own = [each for each in series if each.feed == feed]
            require_few_enough(sum(len(each.rows["START"]) for each in own))
            raws[feed] = _feed(own, windows, source, reading)
        channels = {feed: list(raw.channels) for feed, raw in raws.items()}
        feeds = sound_feeds(channels, wanted, first.unit, source, total=first.unit == "count")
        site = ["site"] if needs_site([each.facts["CTYPE2"] for each in series]) else []
        selections = ("feed", "scan_numbers", "object")
        reading.warn_unused(source, "this SDFITS file", *SPECTRAL_OPTIONS, *selections, *site)
        return [
            tidied(
                replace(
                    raws[feed],
                    channels=tuple(own),
                    pattern=pattern,
                    target=scans[0].target,
                    feed=feed if several else -1,
                    no_diode=first.unit == "count" and all(c.step is None for c in own),
                ),
                f"{source}, feed {feed}" if len(wanted) > 1 else source,
            )
            for feed, own in feeds.items()
        ]


def _feed(
    series: list[Series], windows: list[int], source: str, reading: Reading
) -> RawObservation:
    """One feed's series as an observation, with a row for each integration."""
    first, sizes = series[0], [len(each.rows["START"]) for each in series]
    rows = {key: np.concatenate([each.rows[key] for each in series]) for key in first.rows}
    owner = np.repeat(np.arange(len(series)), sizes)
    streams = sorted({(each.window, each.polarisation, each.on) for each in series})
    stream = np.repeat([streams.index((s.window, s.polarisation, s.on)) for s in series], sizes)
    moment = single_dish.moments(rows["START"], stream)
    speaker = single_dish.speakers(moment, rows)
    weight = np.bincount(moment, np.nan_to_num(rows["WEIGHT"])) / np.bincount(moment)
    rows, owner = {key: column[speaker] for key, column in rows.items()}, owner[speaker]
    midnight = float(np.floor(first.start / DAY_S))
    phases = np.array([each.phases for each in series])[owner]
    time = rows["START"] - midnight * DAY_S + phases * rows["DURATION"] / 2
    scan = np.array([each.place for each in series])[owner]

    averager, channels = Averager(reading, counts=first.unit == "count"), []
    moments = np.split(moment, np.cumsum(sizes)[:-1])
    for window, polarisation in sorted({stream[:2] for stream in streams}):
        own = [
            n for n, s in enumerate(series) if (s.window, s.polarisation) == (window, polarisation)
        ]
        band = windows.index(window) + 1
        name = f"{polarisation}{band}"
        if not (found := averager.powers(name, band, [series[n].spectra for n in own])):
            continue
        off, on = signals = np.full((2, len(time)), nan)
        for number, power in zip(own, found[0], strict=True):
            signals[int(series[number].on and first.unit == "count"), moments[number]] = power
        kelvins = np.array([series[number].facts["TCAL"] for number in own])
        frequency = found[1] if isfinite(found[1]) else series[own[0]].centre
        channel = Channel(name, off, band, frequency, median(kelvins[np.isfinite(kelvins)]))
        channels.append(switched(channel, time, scan, off, on))

    rows |= {key: np.array([each.facts[key] for each in series])[owner] for key in FRAME_COLUMNS}
    ra, dec = single_dish.j2000(rows, midnight + time / DAY_S, first.site, source)
    usual = median(weight[weight > 0])
    return RawObservation(
        telescope=first.telescope,
        object_name=first.text("OBJECT"),
        mjd=midnight,
        time=time,
        ra=ra,
        dec=dec,
        scan=scan,
        diode=np.full(len(time), DIODE_OFF),
        dumps=weight / usual if usual > 0 else np.ones(len(time)),
        channels=tuple(channels),
        unit=first.unit,
        frame="galactic" if single_dish.is_galactic(rows["CTYPE2"]) else "equatorial",
        left_out=averager.report(source),
        elevation=rows["ELEVATIO"],
        site=first.site,
    )
