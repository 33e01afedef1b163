"""The Green Bank 20 m's SDFITS files: a spectrum for each time, band and polarisation."""

import re
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.formats.fits_header import header_cards, keywords
from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import Floats, Ints, Table, median
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import DIODE_OFF, NOT_MAPPING, Channel, Frame, Pattern, RawObservation
from skymap_cli.model.telescopes import GREEN_BANK_20M, known_name
from skymap_cli.model.wording import counted
from skymap_cli.readers.common.binary_table import BinaryTable, word
from skymap_cli.readers.common.folders import Opener
from skymap_cli.readers.common.frames import needs_site
from skymap_cli.readers.common.rows import (
    DAY_S,
    across_midnight,
    diode_states,
    require_few_enough,
    scan_numbers,
    tidied,
)
from skymap_cli.readers.common.spectra import SPECTRAL_OPTIONS, Averager, Continuum, Spectra
from skymap_cli.readers.green_bank import single_dish
from skymap_cli.readers.green_bank.single_dish import AXIS_COLUMNS, FRAME_COLUMNS, POLARISATIONS
from skymap_cli.readers.green_bank.skynet import frame_of, pattern_of
from skymap_cli.readers.reading import Reading, Site

_COLUMNS = {"IFNUM": 0.0, "PLNUM": 0.0, "NSAMPS": 1.0, "CALSTATE": 0.0, "SWPINDEX": 0.0}
_COLUMNS |= {"SWPVALID": 1.0, "ELEVATIO": nan, **AXIS_COLUMNS}
_COLUMNS |= dict.fromkeys(("UTSECS", "MJD", "CRVAL2", "CRVAL3", "CRVAL4", "OBSFREQ", "TCAL"), nan)
_NAMES = tuple(POLARISATIONS.values())
_START_STOP = re.compile(r"START\W*STOP\D*(\d{1,9})\D+(\d{1,9})", re.IGNORECASE)
_FILTER = re.compile(r"RFFILTER\W*(\d{1,9})_(\d{1,9})", re.IGNORECASE)
_MAX_BANDS = 64  # as many as any spectrometer has; a higher IFNUM is damage
_MAX_PAUSE_S = 3600.0  # a continuation starts at once; this only keeps other days apart
_ADJOINING_S = 10.0  # a few integrations


@dataclass(frozen=True)
class _Stream:
    """The rows of one band and polarisation in one table."""

    number: int
    spectra: Spectra
    frequency: float
    diode_kelvin: float


@dataclass(frozen=True)
class SdfitsFile:
    """One file, whose spectra are still unread. It may be a part of an observation."""

    name: str
    telescope: str
    site: Site | None
    object_name: str
    pattern: Pattern
    frame: Frame
    midnight: float
    """The MJD from which `TIME` counts; NaN if the file does not say."""
    rows: Table
    streams: list[_Stream]

    @property
    def start(self) -> float:
        """The time of the first row, in seconds since MJD 0."""
        return float(np.nan_to_num(self.midnight) * DAY_S + self.rows["TIME"].min())


def is_20m_layout(table: BinaryTable) -> bool:
    """Whether a table keeps time and the diode as the 20 m does, and not as the GBT does."""
    names = set(table.columns)
    return bool(names & {"UTSECS", "MJD"}) and not names >= {"SCAN", "CAL", "DATE-OBS"}


def read_sdfits(
    primary: Any,
    tables: list[BinaryTable],
    name: str,
    opened: Opener,
    reading: Reading,
    *,
    tracks: bool = False,
) -> SdfitsFile:
    """All but the spectra of a file with this primary HDU."""
    keys = {key: word(value) for key, value in keywords(primary).items()}
    target = keys.get("OBJECT", keys.get("SRC_NAME", ""))
    date = single_dish.first_row(tables[0], {"MJD": nan})["MJD"]
    mode = keys.get("OBSMODE", keys.get("SCANTYPE", ""))
    pattern = pattern_of(mode, name, target, date, tracks=tracks)
    continuum = _continuum("\n".join(header_cards(primary)))
    if not (continuum.channels or continuum.passband or reading.include):
        warn(f"{name}: names no continuum range, so all channels are used; see --include")
    require_few_enough(sum(table.rows for table in tables))
    read = [_rows(table) for table in tables]
    sizes = [len(rows["STREAM"]) for rows, _ in read]
    rows = {key: np.concatenate([own.pop(key) for own, _ in read]) for key in list(read[0][0])}
    if not (rows["STREAM"] >= 0).any():
        raise SkymapError("holds no total power: only cross products, by its CRVAL4 and PLNUM")
    rows["TIME"], midnight = _times(rows.pop("UTSECS"), rows.pop("MJD"))
    timed = np.abs(rows["TIME"]) < 100 * DAY_S
    if not (kept := timed & (rows["STREAM"] >= 0)).any():
        raise SkymapError("has no row with a time in UTSECS or MJD; check the file")
    if not timed.all():
        warn(f"{name}: dropped {counted((~timed).sum(), 'row')} with no time")
    numbers = np.split(np.where(kept, rows["STREAM"], -1), np.cumsum(sizes)[:-1])
    streams = []
    for table, (_, tunings), own in zip(tables, read, numbers, strict=True):
        for number in np.flatnonzero(np.bincount(own[own >= 0])).tolist():
            reference, pixel, step, centre, kelvin = tunings[number]
            place = np.flatnonzero(own == number), range(table.columns["DATA"].length)
            spectra = Spectra(opened, table, "DATA", *place, (reference, pixel, step), continuum)
            streams.append(_Stream(number, spectra, centre / 1e6, kelvin))
    frame = frame_of(keys.get("COORDREF", ""))
    telescope = known_name(keys.get("TELESCOP") or GREEN_BANK_20M)
    return SdfitsFile(
        name,
        telescope,
        single_dish.site_in(tables[0], reading),
        target,
        pattern,
        "galactic" if single_dish.is_galactic(rows["CTYPE2"]) else frame,
        midnight,
        {key: rows.pop(key)[kept] for key in list(rows)},
        streams,
    )


def _continuum(history: str) -> Continuum:
    """Counted from 0, the channels that a real LOWRES file names span its filter."""
    ends, passband = _START_STOP.search(history), _FILTER.search(history)
    return Continuum(
        (min(map(int, ends.groups())), max(map(int, ends.groups()))) if ends else None,
        (float(passband[1]), float(passband[2])) if passband else None,
    )


def _rows(table: BinaryTable) -> tuple[Table, dict[int, list[float]]]:
    """A table's rows, and the frequencies and diode that its first rows give each stream."""
    chunks, tunings = [], dict[int, list[float]]()
    for chunk in table.chunks(_COLUMNS | FRAME_COLUMNS):
        stream = _streams(chunk)
        for number in set(stream.tolist()):
            if not isfinite(tunings.get(number, [nan])[0]):
                own = stream == number
                tunings[number] = [
                    _usual(chunk[k][own]) for k in (*AXIS_COLUMNS, "OBSFREQ", "TCAL")
                ]
        chunks.append(
            {key: chunk[key] for key in ("UTSECS", "MJD", "CRVAL2", "CRVAL3", *FRAME_COLUMNS)}
            | {
                "ELEVATIO": np.clip(chunk["ELEVATIO"], -1, 91).astype(np.float32),
                "NSAMPS": np.clip(chunk["NSAMPS"], 0, 1e30).astype(np.float32),
                "SCAN": scan_numbers(chunk["SWPINDEX"], chunk["SWPVALID"] == 1),
                "DIODE": diode_states(chunk["CALSTATE"]).astype(np.int8),
                "STREAM": stream.astype(np.int16),
            }
        )
    return {key: np.concatenate([c.pop(key) for c in chunks]) for key in list(chunks[0])}, tunings


def _streams(chunk: Table) -> Ints:
    """A number for each row's band and polarisation; −1 if it holds no total power.

    `PLNUM` 0 and 1 are taken for XX and YY where `CRVAL4` says nothing, or the same of both.
    """
    code, label, band = chunk["CRVAL4"], chunk["PLNUM"], chunk["IFNUM"]
    named = np.isin(code, range(-8, 5)) & (code != 0)
    if len(set(code[named].tolist())) == 1 < len(set(label[named].tolist())):
        named[:] = False
    polarisation = np.where(
        named,
        np.select([code == each for each in POLARISATIONS], list(range(len(_NAMES))), -1),
        np.select([label == 0, label == 1], [0, 1], -1),
    )
    known = np.isin(band, range(_MAX_BANDS)) & (polarisation >= 0)
    return np.where(known, len(_NAMES) * np.where(known, band, 0) + polarisation, -1).astype(int)


def _usual(values: Floats) -> float:
    return median(values[np.abs(values) < 1e30])


def _times(seconds: Floats, dates: Floats) -> tuple[Floats, float]:
    """Seconds since a midnight, and its MJD."""
    dates = np.where((dates > 0) & (dates < 1e6), dates, nan)
    if not np.isfinite(seconds).any():
        midnight = float(np.floor(np.fmin.reduce(dates)))
        return (dates - midnight) * DAY_S, midnight
    time = across_midnight(seconds)
    return time, float(np.round(_usual(dates - time / DAY_S)))


def continues(earlier: SdfitsFile, later: SdfitsFile) -> bool:
    """Whether `later` carries on the observation of `earlier`, as `NAME.02.cyb.fits` does."""
    first, second = (
        (part.telescope, part.object_name, part.pattern, part.frame) for part in (earlier, later)
    )
    pause = later.start - earlier.start - float(np.ptp(earlier.rows["TIME"]))
    if first != second or not -1e-3 <= pause < _MAX_PAUSE_S:
        return False
    ending, beginning = (part.rows for part in (earlier, later))
    before, after = (np.flatnonzero(rows["SCAN"] != NOT_MAPPING) for rows in (ending, beginning))
    if not len(before) or not len(after):
        return pause < _ADJOINING_S
    last = before[np.argmax(ending["TIME"][before])]
    first_row = after[np.argmin(beginning["TIME"][after])]
    closed = (ending["DIODE"] != DIODE_OFF) & (ending["TIME"] > ending["TIME"][last])
    opened = (beginning["DIODE"] != DIODE_OFF) & (beginning["TIME"] < beginning["TIME"][first_row])
    in_order = beginning["SCAN"][first_row] >= ending["SCAN"][last]
    return bool(in_order and not closed.any() and not opened.any())


def sdfits_observation(parts: list[SdfitsFile], reading: Reading) -> RawObservation:
    """The files of one observation, in order of time, with a row for each moment."""
    first = parts[0]
    days = [np.nan_to_num(part.midnight - first.midnight) for part in parts]
    rows = first.rows
    if len(parts) > 1:
        rows = {key: np.concatenate([part.rows[key] for part in parts]) for key in rows}
        rows["TIME"] += np.repeat(days, [len(part.rows["TIME"]) for part in parts]) * DAY_S
    moment = single_dish.moments(rows["TIME"], rows["STREAM"])
    speaker = single_dish.speakers(moment, rows)
    streams = [stream for part in parts for stream in part.streams]
    numbers = sorted({stream.number for stream in streams})
    averager, channels = Averager(reading), []
    with naming(first.name):
        # Both bands, so that `calibrate` can say when the other is the better one.
        for number in numbers:
            own = [each for each in streams if each.number == number]
            band = number // len(_NAMES) + 1
            name, spectra = f"{_NAMES[number % len(_NAMES)]}{band}", [s.spectra for s in own]
            if found := averager.powers(name, band, spectra):
                signal = np.full(len(speaker), nan)
                signal[moment[rows["STREAM"] == number]] = np.concatenate(found[0])
                frequency = found[1] if isfinite(found[1]) else own[0].frequency
                channels.append(Channel(name, signal, band, frequency, own[0].diode_kelvin))
        rows = {key: column[speaker] for key, column in rows.items()}
        dates = first.midnight + rows["TIME"] / DAY_S
        ra, dec = single_dish.j2000(rows, dates, first.site, first.name)
        raw = RawObservation(
            telescope=first.telescope,
            object_name=first.object_name,
            mjd=first.midnight,
            time=rows["TIME"],
            ra=ra,
            dec=dec,
            scan=rows["SCAN"],
            diode=rows["DIODE"].astype(np.int64),
            dumps=rows["NSAMPS"].astype(np.float64),
            channels=tuple(channels),
            pattern=first.pattern,
            frame=first.frame,
            left_out=averager.report(first.name),
            elevation=rows["ELEVATIO"].astype(np.float64),
            site=first.site,
        )
        site = ["site"] if needs_site(rows["CTYPE2"]) else []
        reading.warn_unused(first.name, "this SDFITS file", *SPECTRAL_OPTIONS, *site)
        return tidied(raw, first.name)
