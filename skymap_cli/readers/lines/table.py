"""A plain table with a spectrum in each row, and a frequency axis in its headings or keys."""

import re
from dataclasses import replace
from math import isfinite, nan
from typing import IO, Any

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.binary_table import BinaryTable, find_tables
from skymap_cli.readers.common.text import number
from skymap_cli.readers.lines.parts import FEWEST_CHANNELS, Part
from skymap_cli.readers.reading import Reading
from skymap_cli.readers.table.columns import Column
from skymap_cli.readers.table.delimited import read_delimited
from skymap_cli.readers.table.fits import fits_columns
from skymap_cli.readers.table.headings import key_of
from skymap_cli.readers.table.observation import observation_in

_MHZ_IN = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}
_FREQUENCY = r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?)[ _(\[]*([kmg]?hz)?[)\]]?"
_NUMBERED = re.compile(rf"([a-z_ ]*?){_FREQUENCY}", re.IGNORECASE)
_BARE = re.compile(rf'(?<=[\s,;"]){_FREQUENCY}(?=[,;"\t]| +\d|\s*$)'.replace("[ _(", "[_("), re.I)
_MANY_NUMBERS = re.compile(rf'([ \t,;"]++[-+]?[\d.]++[-+\deE]*+){{{FEWEST_CHANNELS}}}')
_AXIS_KEYS = {
    "first": ("crval1", "freq0", "fstart", "startfreq", "freqstart", "freqmin", "firstfrequency"),
    "step": ("cdelt1", "dfreq", "df", "deltaf", "freqstep", "chanwidth", "channelwidth"),
    "last": ("fstop", "stopfreq", "freqstop", "freqmax", "lastfrequency"),
    "centre": ("centerfreq", "centrefreq", "centerfrequency", "centrefrequency", "frequency"),
    "width": ("bandwidth", "samplerate"),
}
NO_SPECTRA = (
    "holds no spectra; --line needs a spectrum in each row, so give the spectrometer's own file, "
    "or leave out --line"
)


def text_table(text: str, name: str, reading: Reading) -> list[Part]:
    """Delimited text. Its channels are the columns whose headings differ only in a number."""
    if not _MANY_NUMBERS.search(text, 0, 2**22):
        raise SkymapError(NO_SPECTRA)
    columns, keys = read_delimited(_with_named_channels(text), name)
    families: dict[str, list[tuple[Column, re.Match[str]]]] = {}
    for column in columns:
        if found := _NUMBERED.fullmatch(column.heading.strip()):
            families.setdefault(found[1].lower(), []).append((column, found))
    channels = max(families.values(), key=len, default=[])
    if len(channels) < FEWEST_CHANNELS:
        raise SkymapError(NO_SPECTRA)
    spectra = np.column_stack([column.numbers(None) for column, _ in channels])
    numbers, unit = np.array([float(found[2]) for _, found in channels]), channels[0][1][3]
    # Headings that count up from 0 or 1 number the channels, and any others are frequencies.
    stated = None if numbers[0] <= 1 else numbers * _mhz_in(unit, numbers[0])
    others = [column for column in columns if column not in dict(channels)]
    return [_part(others, keys, spectra, channels[0][0].unit, name, reading, stated)]


def fits_table(hdus: Any, stream: IO[bytes], name: str, reading: Reading) -> list[Part]:
    """A FITS table whose widest column holds the spectra."""
    for table in (BinaryTable.of(hdu, stream) for hdu in find_tables(hdus)):
        vectors = [(c.length, key) for key, c in table.columns.items() if c.code in "IJKED"]
        wide = [key for length, key in sorted(vectors, reverse=True) if length >= FEWEST_CHANNELS]
        axes = [key for key in wide if key.startswith("FREQ")]
        if table.rows and (powers := [key for key in wide if key not in axes]):
            columns, keys = fits_columns(hdus, stream, named=True)
            unit = str(table.keys.get(f"TUNIT{table.columns[powers[0]].number}", "")).strip()
            stated = next((table.whole(key)[0] for key in axes), None)
            stated = None if stated is None else stated * _mhz_in(None, stated[0])
            return [_part(columns, keys, table.whole(powers[0]), unit, name, reading, stated)]
    raise SkymapError(NO_SPECTRA)


def _with_named_channels(text: str) -> str:
    """The text with a letter before each bare frequency in its headings, which look like data."""
    for line in re.finditer(r"^[#\s\"]*[^\W\d].*$", text[: 2**22], re.MULTILINE):
        if "=" not in line[0] and len(_BARE.findall(line[0])) >= FEWEST_CHANNELS:
            return text[: line.start()] + _BARE.sub(r"f\g<0>", line[0]) + text[line.end() :]
    return text


def _part(
    columns: list[Column],
    keys: dict[str, str],
    spectra: Floats,
    unit: str,
    name: str,
    reading: Reading,
    frequencies: Floats | None,
) -> Part:
    """Spectra beside the columns of their times and positions, which the table's reader reads."""
    frequencies = _axis(keys, spectra.shape[1], reading) if frequencies is None else frequencies
    step = float(frequencies[-1] - frequencies[0]) / (len(frequencies) - 1)
    if not (np.abs(np.diff(frequencies) - step) < abs(step) / 2).all():
        raise SkymapError("has frequencies that are not evenly spaced; write them with more digits")
    unit = unit or keys.get("bunit", keys.get("unit", keys.get("units", "")))
    if unit.lower().startswith("db"):
        spectra, unit = 10 ** (np.where(np.abs(spectra) < 300, spectra, nan) / 10), ""
    # Each row's number passes for its signal, and so survives the sorting and dropping of rows.
    index = Column("spectrum", unit or "linear", np.arange(1.0, len(spectra) + 1))
    roles = tuple(pair for pair in reading.columns if pair[0] != "signal")
    own = replace(reading, columns=(*roles, ("signal", "spectrum")))
    raw, _ = observation_in([*columns, index], keys, name, own)
    rows = {"TIME": raw.time, "RA": raw.ra, "DEC": raw.dec, "FIRST": frequencies[0]}
    rows |= {"SCAN": raw.scan, "DIODE": raw.diode, "DUMPS": raw.dumps}
    part = Part(
        name,
        name,
        raw.mjd,
        rows if raw.elevation is None else rows | {"ELEVATION": raw.elevation},
        np.vstack([spectra[0] * nan, spectra])[np.nan_to_num(raw.channels[0].signal).astype(int)],
        step,
        raw.telescope,
        raw.unit,
        raw.object_name,
        site=raw.site,
        frame=raw.frame,
        has_bandpass=raw.unit in ("count", "arbitrary"),
    )
    return replace(part, beam=number(keys.get("beam", "")))


def _mhz_in(unit: str | None, frequency: float) -> float:
    """The MHz in a frequency's unit. Without a name it is Hz above 10⁶, and otherwise MHz."""
    return _MHZ_IN[unit.lower()] if unit else 1e-6 if frequency > 1e6 else 1.0


def _axis(keys: dict[str, str], count: int, reading: Reading) -> Floats:
    """The frequencies in MHz that the keys state. Those without a unit share the largest's."""
    said: dict[str, tuple[float, str | None]] = {}
    for role, names in _AXIS_KEYS.items():
        for name, unit in ((name, unit) for name in names for unit in ("", *_MHZ_IN)):
            text = keys.get(key_of(name + unit), "").strip(' ,;"')
            if found := re.fullmatch(rf"([-+]?){_FREQUENCY}", text, re.IGNORECASE):
                said.setdefault(role, (float(found[1] + found[2]), found[3] or unit))
    largest = max((value for value, unit in said.values() if not unit), default=0.0)
    mhz = {role: value * _mhz_in(unit, largest) for role, (value, unit) in said.items()}
    first, step, last, centre, width = (mhz.get(role, nan) for role in _AXIS_KEYS)
    steps = step, (last - first) / (count - 1), width / count
    step = next(filter(isfinite, steps), nan)
    first -= step * (number(keys.get("crpix1", "1")) - 1)
    # A Fourier transform puts the centre frequency in the channel at half the count.
    first = first if isfinite(first) else (reading.frequency or centre) - step * (count // 2)
    if not isfinite(first + step):
        raise SkymapError(
            "states no frequency axis; head each channel's column with its MHz, or add the keys "
            "FREQ0 and DFREQ, the first channel's frequency and the step"
        )
    return np.asarray(first + step * np.arange(count))
