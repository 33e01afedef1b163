"""The Green Bank 20 m's SDFITS files: a spectrum for each time, band and polarisation."""

from dataclasses import dataclass, replace
from math import isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import Floats, Ints, Table, median
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import DIODE_OFF, NOT_MAPPING, Channel, Frame, Pattern, RawObservation
from skymap_cli.model.telescopes import GREEN_BANK_20M
from skymap_cli.model.wording import counted
from skymap_cli.readers.common import fits_tables
from skymap_cli.readers.common.rows import (
    DAY_S,
    across_midnight,
    diode_states,
    require_few_enough,
    scan_numbers,
    tidied,
)
from skymap_cli.readers.common.spectra import Continuum, mean_power
from skymap_cli.readers.green_bank.skynet import frame_of, pattern_of
from skymap_cli.readers.reading import Reading

TABLE = "SINGLE DISH"
_NEEDED = ("DATA", "CRVAL2", "CRVAL3")
_OPTIONAL = {"IFNUM": 0.0, "PLNUM": 0.0, "NSAMPS": 1.0, "CALSTATE": 0.0, "SWPINDEX": 0.0}
_OPTIONAL |= {"SWPVALID": 1.0, "CRPIX1": 1.0}
_OPTIONAL |= dict.fromkeys(("UTSECS", "MJD", "CRVAL1", "CDELT1", "OBSFREQ", "TCAL"), nan)
_POLARISATIONS = ("XX", "YY")
"""By `PLNUM`. Cross products, which would follow, hold no total power."""
_MAX_BANDS = 64  # as many as any spectrometer has; a higher IFNUM is damage
_CHUNK_BYTES = 16 * 2**20  # larger reads are no faster
_MAX_PAUSE_S = 3600.0  # a continuation starts at once; this only keeps other days apart
_ADJOINING_S = 10.0  # a few integrations


@dataclass(frozen=True)
class SdfitsFile:
    """One file, with its spectra averaged. It may be a part of an observation."""

    name: str
    telescope: str
    object_name: str
    pattern: Pattern
    frame: Frame
    midnight: float
    """The MJD from which `TIME` counts; NaN if the file does not say."""
    rows: Table
    channels: dict[int, Channel]
    """By the `STREAM` of their rows. They have no signal yet."""

    @property
    def start(self) -> float:
        """The time of the first row, in seconds since MJD 0."""
        return float(np.nan_to_num(self.midnight) * DAY_S + self.rows["TIME"].min())


def read_sdfits(hdus: Any, name: str, reading: Reading) -> SdfitsFile:
    """An open file's rows, read a few megabytes at a time."""
    header = hdus[0].read_header()
    pattern = pattern_of(fits_tables.header_text(header, "OBSMODE", "SCANTYPE"))
    history = "\n".join(str(card.get("card_string", "")) for card in header.records())
    continuum = Continuum.from_history(history)
    if not (continuum.channels or continuum.passband or reading.include):
        warn(f"{name}: names no continuum range, so all channels are used; see --include")
    tables = fits_tables.find_tables(hdus, TABLE)
    require_few_enough(sum(table.get_nrows() for table in tables))
    averager = _Averager(continuum, reading)
    chunks = [averager.rows(chunk) for table in tables for chunk in _chunks(table)]
    if not chunks:
        raise SkymapError(f"has no rows in {TABLE}; fetch it again")
    if not averager.channels:
        low, high = averager.span
        raise SkymapError(
            f"has no channel to use: its spectra span {low:.1f} to {high:.1f} MHz; "
            "check --include and --exclude"
        )
    rows = {key: np.concatenate([chunk.pop(key) for chunk in chunks]) for key in list(chunks[0])}
    rows["TIME"], midnight = _times(rows.pop("UTSECS"), rows.pop("MJD"))
    _blank_partial_spectra(rows)
    if not (timed := np.abs(rows["TIME"]) < 100 * DAY_S).all():
        if not timed.any():
            raise SkymapError("has no row with a time in UTSECS or MJD; fetch it again")
        warn(f"{name}: dropped {counted((~timed).sum(), 'row')} with no time")
        rows = {key: column[timed] for key, column in rows.items()}
    telescope = fits_tables.header_text(header, "TELESCOP")
    return SdfitsFile(
        name,
        GREEN_BANK_20M if telescope.upper() in ("NRAO20", "GREENBANK-20", "") else telescope,
        fits_tables.header_text(header, "OBJECT", "SRC_NAME"),
        pattern,
        frame_of(fits_tables.header_text(header, "COORDREF")),
        midnight,
        rows,
        dict(sorted(averager.channels.items())),
    )


def _chunks(table: Any) -> Any:
    """The columns that we use. Text is never read: it holds junk that is not ASCII."""
    names = fits_tables.column_names(table)
    fits_tables.require_columns(names, _NEEDED, TABLE)
    wanted = [key for key in (*_NEEDED, *_OPTIONAL) if key in names]
    total = table.get_nrows()
    step = max(_CHUNK_BYTES // max(table.read_header()["NAXIS1"], 1), 1)
    for start in range(0, total, step):
        numbers = np.arange(start, min(start + step, total))
        rows = table.read(columns=[names[key] for key in wanted], rows=numbers)
        spectra = rows[names["DATA"]].reshape(len(rows), -1)
        if spectra.dtype.kind not in "iuf" or not spectra.size:
            raise SkymapError("its DATA column does not hold spectra; fetch it again")
        yield (
            {key: np.full(len(rows), value) for key, value in _OPTIONAL.items()}
            | {key: fits_tables.as_floats(rows[names[key]], key) for key in wanted[1:]}
            | {"DATA": spectra}
        )


class _Averager:
    """Turns spectra into powers. The first rows of a band fix its frequencies for the rest."""

    def __init__(self, continuum: Continuum, reading: Reading) -> None:
        self.channels: dict[int, Channel] = {}
        self.span = (nan, nan)
        self._continuum, self._reading = continuum, reading
        self._used: dict[tuple[int, int], Ints] = {}

    def rows(self, chunk: Table) -> Table:
        band, polarisation = chunk["IFNUM"], chunk["PLNUM"]
        known = np.isin(band, range(_MAX_BANDS)) & np.isin(polarisation, (0, 1))
        stream = (2 * np.where(known, band, 0) + np.where(known, polarisation, -1)).astype(np.int16)
        power, counts = np.full(len(stream), nan), np.zeros(len(stream), dtype=np.int32)
        for each in sorted(set(stream[known].tolist())):
            own = np.flatnonzero(stream == each)
            used = self._used_channels(each, chunk, own)
            if len(used):
                power[own], counts[own] = mean_power(chunk["DATA"][own].take(used, axis=1))
            else:
                known[own] = False
        rows: Table = {key: chunk[key] for key in ("UTSECS", "MJD", "CRVAL2", "CRVAL3")} | {
            "NSAMPS": np.clip(chunk["NSAMPS"], 0, 1e30).astype(np.float32),
            "SCAN": scan_numbers(chunk["SWPINDEX"], chunk["SWPVALID"] == 1),
            "DIODE": diode_states(chunk["CALSTATE"]).astype(np.int8),
            "STREAM": stream,
            "POWER": power,
            "COUNT": counts,
        }
        return {key: column[known] for key, column in rows.items()}

    def _used_channels(self, stream: int, chunk: Table, own: Ints) -> Ints:
        width = chunk["DATA"].shape[1]
        if (stream, width) not in self._used:
            reference, pixel, step, centre, kelvin = (
                _usual(chunk[key][own]) for key in ("CRVAL1", "CRPIX1", "CDELT1", "OBSFREQ", "TCAL")
            )
            frequencies = (reference + (np.arange(width) + 1 - pixel) * step) / 1e6
            if np.isnan(frequencies[0]) and (self._reading.include or self._reading.exclude):
                raise SkymapError("gives no CRVAL1 and CDELT1; leave out --include and --exclude")
            used = np.flatnonzero(self._continuum.chosen(frequencies, self._reading))
            self._used[stream, width] = used
            ends = [*self.span, frequencies[0], frequencies[-1]]
            self.span = float(np.fmin.reduce(ends)), float(np.fmax.reduce(ends))
            if len(used):
                band, frequency = stream // 2 + 1, float(frequencies[used].mean())
                name = f"{_POLARISATIONS[stream % 2]}{band}"
                frequency = frequency if isfinite(frequency) else centre / 1e6
                self.channels[stream] = Channel(name, np.empty(0), band, frequency, kelvin)
        return self._used[stream, width]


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


def _blank_partial_spectra(rows: Table) -> None:
    """A channel that is NaN throughout costs nothing, but a mean of fewer channels is a step."""
    counts = rows.pop("COUNT")
    for stream in np.flatnonzero(np.bincount(rows["STREAM"])):
        own = rows["STREAM"] == stream
        usual = np.argmax(np.bincount(counts[own & (counts > 0)], minlength=1))
        rows["POWER"][own & (counts != usual)] = nan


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


def sdfits_observation(parts: list[SdfitsFile]) -> RawObservation:
    """The files of one observation, in order of time, with a row for each moment."""
    first = parts[0]
    days = [np.nan_to_num(part.midnight - first.midnight) for part in parts]
    rows = first.rows
    if len(parts) > 1:
        rows = {key: np.concatenate([part.rows[key] for part in parts]) for key in rows}
        rows["TIME"] += np.repeat(days, [len(part.rows["TIME"]) for part in parts]) * DAY_S
    moment = _moments(rows["TIME"], rows["STREAM"])
    count = int(moment.max()) + 1
    # Any row of a moment can speak for it; one that has a position is written last, and wins.
    speakers = np.argsort(np.isfinite(rows["CRVAL2"]) & np.isfinite(rows["CRVAL3"]), kind="stable")
    speaker = np.zeros(count, dtype=np.int64)
    speaker[moment[speakers]] = speakers
    channels = []
    for stream, channel in sorted(
        {k: v for p in parts[::-1] for k, v in p.channels.items()}.items()
    ):
        own = rows["STREAM"] == stream
        signal = np.full(count, nan)
        signal[moment[own]] = rows["POWER"][own]
        channels.append(replace(channel, signal=signal))
    raw = RawObservation(
        telescope=first.telescope,
        object_name=first.object_name,
        mjd=first.midnight,
        time=rows["TIME"][speaker],
        ra=rows["CRVAL2"][speaker],
        dec=rows["CRVAL3"][speaker],
        scan=rows["SCAN"][speaker],
        diode=rows["DIODE"][speaker].astype(np.int64),
        dumps=rows["NSAMPS"][speaker].astype(np.float64),
        channels=tuple(channels),
        pattern=first.pattern,
        frame=first.frame,
    )
    with naming(first.name):
        return tidied(raw, first.name)


def _moments(time: Floats, stream: Ints) -> Ints:
    """A number that the rows of one integration share, even if their clocks differ a little."""
    intervals = np.diff(np.sort(time[stream == np.argmax(np.bincount(stream))]))
    intervals = np.sort(intervals[intervals > 0])
    shortest = intervals[len(intervals) // 1000] if len(intervals) else 0.0
    order = np.argsort(time, kind="stable")
    moment = np.zeros(len(time), dtype=np.int64)
    moment[order[1:]] = np.cumsum(np.diff(time[order]) > 0.45 * shortest)
    return moment
