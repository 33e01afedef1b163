"""A plain table from any dish: time, position and signal, with scan, diode and dumps if known.

A table that holds one sweep is a scan, and such tables of one dish make one observation. That is
how a fixed dish maps: a file a day, each at another declination.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import isnan
from typing import IO, Any

import numpy as np

from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import golden_fractions, median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import DIODE_OFF, NOT_MAPPING, RawObservation
from skymap_cli.model.wording import counted
from skymap_cli.readers.common.rows import DAY_S, one_scan_each, take
from skymap_cli.readers.reading import Reading

_PATH_POINTS, _STRAIGHT = 128, 1.5
"""A sweep's path through so many of its rows is under so many times its extent.

That allows jitter of 1% of its length, and tells it from a strip of scans down to 1/40 as wide.
"""


@dataclass(frozen=True)
class TableFile:
    """One file. It may be one scan of an observation."""

    raw: RawObservation
    used: frozenset[str]
    """The fields of `Reading` that it has a use for."""


def read_text_table(text: str, name: str, reading: Reading) -> TableFile:
    """CSV with any usual separator, ECSV, columns between blanks, or cells that carry names."""
    from skymap_cli.readers.table.delimited import read_delimited
    from skymap_cli.readers.table.labelled import ROW, read_labelled
    from skymap_cli.readers.table.observation import observation_in

    read = read_labelled if ROW.search(text, 0, 100_000) else read_delimited
    return TableFile(*observation_in(*read(text, name), name, reading))


def read_fits_table(hdus: Any, stream: IO[bytes], name: str, reading: Reading) -> TableFile:
    """A table of an open FITS file."""
    from skymap_cli.readers.table.fits import fits_columns
    from skymap_cli.readers.table.observation import observation_in

    columns, keys = fits_columns(hdus, stream, named="signal" in dict(reading.columns))
    return TableFile(*observation_in(columns, keys, name, reading))


def table_groups(files: list[TableFile]) -> list[list[TableFile]]:
    """The files of each observation, in order of time if they have dates."""
    groups: dict[object, list[TableFile]] = {}
    for place, file in enumerate(files):
        raw = file.raw
        setup = raw.telescope, raw.object_name, raw.unit, raw.frame, isnan(raw.mjd)
        key = (
            (*setup, *(c.name for c in raw.channels))
            if len(files) > 1 and _is_sweep(raw)
            else place
        )
        groups.setdefault(key, []).append(file)
    return [sorted(group, key=lambda file: _start(file.raw)) for group in groups.values()]


def joined_tables(files: list[TableFile], reading: Reading) -> RawObservation:
    """The observation in one of `table_groups`."""
    name = files[0].raw.source
    name += f" and {counted(len(files) - 1, 'more file')}" if len(files) > 1 else ""
    used = frozenset.intersection(*(file.used for file in files))
    parts = [file.raw for file in files]
    with naming(name):
        if reading.scan_numbers and "scan_numbers" in used:
            parts = _chosen_scans(parts, reading)
        raw = parts[0] if len(parts) == 1 else _as_scans(parts, name, reading)
    used |= frozenset.union(*(file.used for file in files)) - {"scan_numbers"}
    reading.warn_unused(name, "this table", *used)
    return raw


def _start(raw: RawObservation) -> float:
    return 0.0 if isnan(raw.mjd) else float(raw.mjd * DAY_S + raw.time[0])


def _is_sweep(raw: RawObservation) -> bool:
    """Whether the mapping rows are of one scan, and run one way."""
    rows = np.flatnonzero((raw.scan != NOT_MAPPING) & (raw.diode == DIODE_OFF))
    if not len(rows) or np.ptp(raw.scan[rows]) > 0:
        return False
    y = raw.dec[rows]
    x = np.unwrap(raw.ra[rows], period=360) * np.cos(np.radians(median(y)))
    picked = np.sort(golden_fractions(_PATH_POINTS) * len(rows)).astype(int)
    length = np.hypot(np.diff(x[picked]), np.diff(y[picked])).sum()
    return bool(length <= _STRAIGHT * np.hypot(np.ptp(x[picked]), np.ptp(y[picked])))


def _chosen_scans(parts: list[RawObservation], reading: Reading) -> list[RawObservation]:
    numbers = sorted({n for part in parts for n in part.scan.tolist()} - {NOT_MAPPING})
    wanted = list(filter(reading.wants_scan, numbers))
    if not wanted:
        held = f"scans {numbers[0]} to {numbers[-1]}" if numbers else "no scans"
        raise SkymapError(f"has none of --scan-numbers; it holds {held}")
    parts = [part for part in parts if np.isin(part.scan, wanted).any()]
    return [take(part, np.isin(part.scan, [*wanted, NOT_MAPPING])) for part in parts]


def _as_scans(parts: list[RawObservation], name: str, reading: Reading) -> RawObservation:
    """A scan a file. Files with no date are taken in the order given, a day apart if need be."""
    times = [parts[0].time]
    for earlier, part in pairwise(parts):
        behind = times[-1][-1] - part.time[0]
        days = max(behind // DAY_S + 1, 0) if isnan(part.mjd) else part.mjd - parts[0].mjd
        if days * DAY_S < behind:
            advice = "--date gives them all one day" if reading.date else "give each sweep once"
            raise SkymapError(f"{earlier.source} and {part.source} overlap in time; {advice}")
        times.append(part.time + days * DAY_S)
    return replace(one_scan_each(parts), time=np.concatenate(times), source=name)
