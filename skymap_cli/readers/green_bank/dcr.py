"""A GBT project folder with the DCR, the continuum back end: a folder a device, a file a scan."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from math import nan
from typing import IO, Any

import numpy as np

from skymap_cli.formats.fits import open_fits
from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import Floats, Table
from skymap_cli.model.dates import FIRST_MJD, LAST_MJD, iso_date, to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import DIODE_OFF, Channel, RawObservation
from skymap_cli.model.telescopes import GBT, beam_width, site_of
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers.common.binary_table import (
    binary_tables,
    key_number,
    keywords,
    needed_table,
    word,
)
from skymap_cli.readers.common.feeds import Feeds, displaced, sound_feeds, wanted_feeds
from skymap_cli.readers.common.folders import Member, Opener
from skymap_cli.readers.common.rows import DAY_S, first_finite, require_few_enough, tidied
from skymap_cli.readers.green_bank.antenna import path_at
from skymap_cli.readers.green_bank.procedures import (
    KA_RECEIVER,
    Scan,
    is_wanted,
    layout,
    path_size,
    stated_target,
)
from skymap_cli.readers.green_bank.switching import switched
from skymap_cli.readers.reading import Reading

DEVICES = re.compile(r"(GO|DCR|IF|Antenna|Rcvr\w*)$")
"""The folders that a continuum map needs."""
_IF_COLUMNS: dict[str, Any] = dict.fromkeys(("BACKEND", "BANK", "RECEIVER", "POLARIZE"), b"")
_IF_COLUMNS |= {"PORT": nan, "FEED": 1.0, "CENTER_SKY": nan, "BANDWDTH": 0.0, "HIGH_CAL": 0.0}
_OVERHANG_S = 0.5
"""The DCR starts and stops within this of the antenna's record in every scan, which is no loss."""


@dataclass(frozen=True)
class _Input:
    """What the IF system connects to one port."""

    receiver: str
    feed: int
    polarisation: str
    centre: float
    width: float
    """Both in Hz."""
    high_diode: bool


@dataclass(frozen=True)
class _Record:
    """The integrations of one scan."""

    mjd: Floats
    """At their middles."""
    ra: Floats
    dec: Floats
    """Of the tracking feed."""
    covered: slice
    """All but those that the DCR takes just before and after the antenna's record."""
    counts: dict[_Input, tuple[Floats, Floats]]
    """With the diode off and on."""
    offsets: dict[int, tuple[float, float]]
    """Of each feed from the tracking one, in degrees of cross-elevation and elevation."""
    tracking: int | None
    galactic: bool


DcrScan = Scan[_Record | None]


@dataclass(frozen=True)
class Project:
    """The scans of a folder in order of time, with the records of those that are wanted maps."""

    scans: list[DcrScan]
    files: dict[str, dict[str, Opener]]
    """By device, and by name without its ending."""


def read_project(members: Iterable[Member], name: str, reading: Reading) -> Project | None:
    """The project that these files make up, if any. A damaged file costs its own scan alone."""
    files: dict[str, dict[str, Opener]] = {}
    for path, opened in members:
        device, file = os.path.basename(os.path.dirname(path)), os.path.basename(path)
        if DEVICES.match(device) and ".fits" in file:
            files.setdefault(device, {})[file.partition(".fits")[0]] = opened
    stamps = sorted({*files.get("GO", ()), *files.get("DCR", ())})
    if not stamps or len(files) == 1:
        return None
    scans, faults = [], []
    for stamp in stamps:
        try:
            scans.append(_scan(files, stamp, name, reading))
        except SkymapError as error:
            faults.append(str(error))
    if faults and not any(scan.data for scan in scans):
        raise SkymapError(f"{name}: is a GBT project with no map that can be read ({faults[0]})")
    if faults:
        warn_about(name, f"left out {len(faults)} of {counted(len(stamps), 'scan')}; {faults[0]}")
    return Project(scans, files)


@contextmanager
def _device(
    files: dict[str, dict[str, Opener]], device: str, stamp: str
) -> Iterator[tuple[Any, IO[bytes]]]:
    if stamp not in files.get(device, ()):
        raise SkymapError(f"{device}/{stamp}.fits is missing or empty")
    with files[device][stamp]() as stream, open_fits(stream) as hdus:
        yield hdus, stream


def _scan(files: dict[str, dict[str, Opener]], stamp: str, name: str, reading: Reading) -> DcrScan:
    with _device(files, "GO", stamp) as (hdus, _):
        keys = keywords(hdus[0])
    target, procedure, kind, role, frame, date = (
        word(keys.get(key, ""))
        for key in ("OBJECT", "PROCNAME", "PROCTYPE", "PROCSCAN", "COORDSYS", "DATE-OBS")
    )
    try:
        mjd = to_mjd(datetime.fromisoformat(date[:19]))
    except ValueError:
        mjd = nan
    number, sequence = key_number(keys, "SCAN"), key_number(keys, "PROCSEQN")
    scan: DcrScan = Scan(
        name,
        GBT,
        number,
        mjd,
        target,
        procedure,
        kind.upper(),
        role.upper(),
        sequence,
        (),
        (),
        None,
    )
    if stamp not in files.get("DCR", ()):
        return scan
    if not ((scan.is_map or (reading.pointing and scan.is_pointing)) and is_wanted(scan, reading)):
        with suppress(SkymapError):
            scan = _with_inputs(scan, list(_ports(files, stamp).values()))
        return scan
    dates, counts = _integrations(files, stamp, _ports(files, stamp))
    record = _placed(files, stamp, dates, counts, galactic=frame.upper().startswith("GAL"))
    extent, length = path_size(record.ra, record.dec)
    return replace(
        _with_inputs(scan, list(counts)),
        mjd=first_finite(record.mjd[record.covered]),
        data=record,
        setup=(*counts, record.galactic),
        extent=extent,
        length=length,
        target=stated_target(keys, "RA", "DEC"),
    )


def _with_inputs(scan: DcrScan, inputs: list[_Input]) -> DcrScan:
    feeds, centres = sorted({i.feed for i in inputs}), dict.fromkeys(i.centre / 1e6 for i in inputs)
    return replace(scan, feeds=tuple(feeds), bands=tuple(centres))


def _ports(files: dict[str, dict[str, Opener]], stamp: str) -> dict[tuple[str, float], _Input]:
    """What reaches the DCR, by bank and port."""
    with _device(files, "IF", stamp) as (hdus, stream):
        table = needed_table(hdus, stream, "IF")
        table.require("BACKEND", "PORT", "POLARIZE", "CENTER_SKY")
        columns = [column.tolist() for column in table.read(_IF_COLUMNS).values()]
    return {
        (word(bank), port): _Input(word(receiver), int(feed), word(hand), centre, width, high > 0)
        for backend, bank, receiver, hand, port, feed, centre, width, high in zip(
            *columns, strict=True
        )
        if word(backend) == "DCR" and 0 <= feed < 2**15 and 0 < centre < 1e13 and width < 1e13
    }


def _integrations(
    files: dict[str, dict[str, Opener]], stamp: str, ports: dict[tuple[str, float], _Input]
) -> tuple[Floats, dict[_Input, tuple[Floats, Floats]]]:
    """The middle of each integration, and each input's counts with the diode off and on."""
    with _device(files, "DCR", stamp) as (hdus, stream), np.errstate(all="ignore"):
        keys = keywords(hdus[0])
        state, inputs, data = (needed_table(hdus, stream, n) for n in ("STATE", "RECEIVER", "DATA"))
        phases = state.read({"CAL": 0.0, "SIGREF": 0.0, "PHASETIM": nan, "BLANKTIM": 0.0})
        numbers, start = inputs.numbers("CHANNELID") + 1, data.numbers("TIMETAG")
        data.require("DATA")
        if not data.rows:
            raise SkymapError("has no integrations: the scan was stopped at once")
        if data.columns["DATA"].length != inputs.rows * state.rows:
            raise SkymapError("its DATA do not fit its inputs and phases; fetch it again")
        counts = data.whole("DATA").reshape(data.rows, inputs.rows, state.rows)
        exposed = phases["PHASETIM"] - phases["BLANKTIM"]
        counts *= exposed.mean() / exposed if (exposed > 0).all() else 1.0
        # While beams are switched, an input sees its own feed in one state and the other feed in
        # the other. The Ka receiver has the two states the other way round.
        crossed = any(each.receiver == KA_RECEIVER for each in ports.values())
        own = phases["SIGREF"] == (np.fmax if crossed else np.fmin).reduce(phases["SIGREF"])
        off, on = (
            counts[:, :, chosen].sum(axis=2) / chosen.sum()
            for chosen in (own & (phases["CAL"] == 0), own & (phases["CAL"] != 0))
        )
        bank = word(keys.get("INPBNK", ""))
        by_port = {port: each for (b, port), each in ports.items() if b == bank or not (b and bank)}
        found = {
            by_port[port]: (off[:, n], on[:, n])
            for n, port in enumerate(numbers.tolist())
            if port in by_port
        }
        if not found:
            raise SkymapError("has no input that the IF file connects to a receiver")
        length = key_number(
            keys, "DURATION", phases["PHASETIM"].sum() * key_number(keys, "CYCLES", 1)
        )
        dated = (start > FIRST_MJD) & (start < LAST_MJD)
        return np.where(dated, start + np.nan_to_num(length) / 2 / DAY_S, nan), found


def _placed(
    files: dict[str, dict[str, Opener]],
    stamp: str,
    mjd: Floats,
    counts: dict[_Input, tuple[Floats, Floats]],
    *,
    galactic: bool,
) -> _Record:
    """The integrations, with the antenna's positions interpolated to their times."""
    with _device(files, "Antenna", stamp) as (hdus, stream):
        tracking = word(keywords(hdus[0]).get("TRCKBEAM", ""))
        table = needed_table(hdus, stream, "ANTPOSGR", "ANTPOSPF", "ANTPOSST")
        dates, ra, dec = (table.numbers(key) for key in ("DMJD", "RAJ2000", "DECJ2000"))
        offsets = {}
        for beams in binary_tables(hdus, stream, "BEAM_OFFSETS"):
            rows = beams.read({"NAME": b"", "BEAMXELOFFSET": nan, "BEAMELOFFSET": nan})
            offsets = {
                word(n): (x, y)
                for n, x, y in zip(*(c.tolist() for c in rows.values()), strict=True)
            }
        sound = (dates > FIRST_MJD) & (dates < LAST_MJD) & (np.abs(ra) <= 720) & (np.abs(dec) <= 90)
        sound &= (ra != 0) | (dec != 0)
        order = np.flatnonzero(sound)[np.argsort(dates[sound], kind="stable")]
        dates = dates[order]
        inside = (
            np.flatnonzero((mjd >= dates[0]) & (mjd <= dates[-1])) if len(dates) > 1 else order[:0]
        )
        if not len(inside):
            raise SkymapError("has no positions for the times at which the DCR recorded")
    beam = beam_width(GBT, max(each.centre for each in counts) / 1e6)
    time, read_at = ((each - dates[0]) * DAY_S for each in (mjd, dates))
    ra, dec = path_at(time, read_at, ra[order], dec[order], beam)
    x0, y0 = offsets.get(tracking, (0.0, 0.0))
    # The offsets are the dish's, from where a feed points; the feed looks the other way.
    feeds = {int(n): (x0 - x, y0 - y) for n, (x, y) in offsets.items() if n.isdigit()}
    late, early = (
        np.fmax.reduce(gap) * DAY_S > _OVERHANG_S for gap in (dates[0] - mjd, mjd - dates[-1])
    )
    covered = slice(0 if late else int(inside[0]), len(mjd) if early else int(inside[-1]) + 1)
    tracked = int(tracking) if tracking.isdigit() else None
    return _Record(mjd, ra, dec, covered, counts, feeds, tracked, galactic)


def dcr_observations(
    project: Project, scans: Sequence[DcrScan], reading: Reading
) -> list[RawObservation]:
    """One map, as an observation for each feed that is wanted."""
    records, source = [scan.data for scan in scans if scan.data], scans[0].file
    first, (pattern, numbers) = records[0], layout(scans)

    def joined(columns: Iterable[Floats]) -> Floats:
        return np.concatenate([c[r.covered] for c, r in zip(columns, records, strict=True)])

    mjd, ra, dec = (joined(getattr(r, key) for r in records) for key in ("mjd", "ra", "dec"))
    midnight = float(np.floor(scans[0].mjd))
    time = (mjd - midnight) * DAY_S
    scan = np.repeat(numbers, [len(r.mjd[r.covered]) for r in records])
    with naming(source):
        require_few_enough(len(time))
        feeds: Feeds = {}
        for each, kelvin in _diode_kelvins(project, list(first.counts), midnight, source).items():
            centres = list(dict.fromkeys(i.centre for i in first.counts if i.feed == each.feed))
            off, on = (joined(r.counts[each][phase] for r in records) for phase in (0, 1))
            band = centres.index(each.centre) + 1
            channel = Channel(each.polarisation, off, band, each.centre / 1e6, kelvin)
            feeds.setdefault(each.feed, []).append(switched(channel, time, scan, off, on))
        wanted = wanted_feeds(feeds, first.tracking, reading)
        reading.warn_unused(source, "the DCR's data", "feed", "scan_numbers", "object")
        raws = []
        for feed, channels in sound_feeds(feeds, wanted, "count", source, total=True).items():
            alone = len(feeds) == 1 or feed == first.tracking
            across, up = first.offsets.get(feed, (0.0, 0.0) if alone else (nan, nan))
            if not abs(across) + abs(up) < 1:
                raise SkymapError(f"its Antenna files do not say where feed {feed} points")
            raw = RawObservation(
                GBT,
                scans[0].object_name,
                midnight,
                time,
                *displaced(ra, dec, mjd, site_of(GBT), across, up),
                scan=scan,
                diode=np.full(len(time), DIODE_OFF),
                dumps=np.ones(len(time)),
                channels=tuple(channels),
                pattern=pattern,
                frame="galactic" if first.galactic else "equatorial",
                feed=feed if set(feeds) != {1} else -1,
                target=scans[0].target,
                no_diode=all(channel.step is None for channel in channels),
            )
            raws.append(tidied(raw, f"{source}, feed {feed}" if len(wanted) > 1 else source))
        return raws


def _diode_kelvins(
    project: Project, inputs: list[_Input], mjd: float, source: str
) -> dict[_Input, float]:
    """Each input's diode, averaged over its band, by the latest measurement that has it."""
    kelvins, receiver = dict.fromkeys(inputs, nan), inputs[0].receiver
    stamps = sorted(project.files.get(receiver, ()))
    earlier = [stamp for stamp in stamps if stamp[:10] <= iso_date(mjd)[:10].replace("-", "_")]
    try:
        for stamp in earlier[::-1] or stamps[:1]:
            if not (lacking := [each for each in inputs if not kelvins[each] > 0]):
                break
            with _device(project.files, receiver, stamp) as (hdus, stream):
                for table in binary_tables(hdus, stream, "RX_CAL_INFO"):
                    named = key_number(table.keys, "FEED"), word(table.keys.get("POLARIZE"))
                    rows = table.read(
                        dict.fromkeys(("FREQUENCY", "LOW_CAL_TEMP", "HIGH_CAL_TEMP"), nan)
                    )
                    kelvins |= {
                        i: _in_band(rows, i) for i in lacking if (i.feed, i.polarisation) == named
                    }
    except SkymapError as error:
        warn_about(source, f"has no kelvins for its diode; {error}")
    return kelvins


def _in_band(rows: Table, each: _Input) -> float:
    frequency, kelvin = (
        rows["FREQUENCY"],
        rows["HIGH_CAL_TEMP" if each.high_diode else "LOW_CAL_TEMP"],
    )
    known = np.flatnonzero((frequency > 0) & (frequency < 1e13) & (kelvin > 0) & (kelvin < 1e6))
    known = known[np.argsort(frequency[known])]
    band = each.centre + max(each.width, 0) * np.linspace(-0.5, 0.5, 101)
    if not len(known) or band[0] > frequency[known[-1]] or band[-1] < frequency[known[0]]:
        return nan
    return float(np.interp(band, frequency[known], kelvin[known]).mean())
