"""The GBT's scans, from either of its formats: what each is, and which make up a map."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import nan
from typing import Any, Generic, TypeVar

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Pattern
from skymap_cli.model.sky import separation
from skymap_cli.model.telescopes import beam_width
from skymap_cli.model.wording import warn_about
from skymap_cli.readers.common.binary_table import key_number
from skymap_cli.readers.common.contents import Entry, NoMap, entry, some, spans
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.reading import Reading

Data = TypeVar("Data")
KA_RECEIVER = "Rcvr26_40"

_MAPPING = re.compile(r"map|daisy|spiral|lissajous|^(unknown)?$", re.IGNORECASE)
_POINTING = re.compile(r"peak|cross|spider", re.IGNORECASE)
_PATH_POINTS = 64
"""Enough to see a path turn back, and too few for the pointing's jitter to lengthen it."""
_WINDING = 2.5
"""A path this many times its own extent has crossed the field three times, and is no one row."""
_STILL = 0.1
"""Of the extent of a map's rows: a scan that moves less is a reference."""


@dataclass(frozen=True)
class Scan(Generic[Data]):
    """One scan as the observatory counts them: a row of a map, a whole map, or something else."""

    file: str
    telescope: str
    number: float
    mjd: float
    object_name: str
    procedure: str
    kind: str
    """`PROCTYPE`, such as MAP or OOFMAP."""
    role: str
    """`PROCSCAN` or `OBSID`, such as MAP or OFF."""
    sequence: float
    """`PROCSEQN`."""
    feeds: tuple[int, ...]
    """Empty if the scan has no data that we read."""
    bands: tuple[float, ...]
    """MHz."""
    data: Data
    setup: tuple[object, ...] = ()
    """What else the scans of one map share."""
    extent: float = 0.0
    length: float = 0.0
    """Of the path, in degrees."""
    target: tuple[float, float] = (nan, nan)
    switches_frequency: bool = False

    @property
    def is_pointing(self) -> bool:
        """Whether it is an arm of a cross that measures the pointing."""
        return bool(_POINTING.search(self.procedure))

    @property
    def is_map(self) -> bool:
        """Whether it belongs to a mapping procedure, if only as a reference."""
        return "MAP" in (self.role, self.kind) or bool(_MAPPING.search(self.procedure))

    @property
    def is_defocused(self) -> bool:
        """Whether it is one of the out-of-focus maps that measure the dish's surface."""
        return self.kind == "OOFMAP" and self.sequence > 1

    @property
    def is_whole(self) -> bool:
        """Whether it is a map by itself."""
        still = self.extent < beam_width(self.telescope, min(self.bands, default=0))
        winding = self.length > _WINDING * self.extent and not still
        return self.pattern == "daisy" or (self.pattern == "raster" and winding)

    @property
    def pattern(self) -> Pattern:
        """What its procedure draws. A grid of points is left for `calibrate` to make out."""
        name = self.procedure.lower()
        return "daisy" if "daisy" in name else "unknown" if name == "pointmap" else "raster"


def path_size(lon: Floats, lat: Floats) -> tuple[float, float]:
    """The farthest that a path gets from its start, and its length, in degrees."""
    rows = np.flatnonzero((np.abs(lon) <= 720) & (np.abs(lat) <= 90))
    if not len(rows):
        return 0.0, 0.0
    # Unevenly, lest the points keep step with the rows of a raster.
    rows = rows[(np.linspace(0, 1, _PATH_POINTS) ** 1.5 * (len(rows) - 1)).astype(int)]
    lon, lat = lon[rows], lat[rows]
    steps = separation(lon[1:], lat[1:], lon[:-1], lat[:-1])
    return float(separation(lon, lat, lon[0], lat[0]).max()), float(steps.sum())


def stated_target(keys: dict[str, Any], *names: str) -> tuple[float, float]:
    """The J2000 place under two of the `keys`, in the frame that they state; NaN if it moves."""
    with suppress(SkymapError):
        lon, lat = (np.array([key_number(keys, name)]) for name in names)
        ra, dec = to_j2000(lon, lat, *(keys.get(k, "") for k in ("CTYPE2", "RADESYS", "EQUINOX")))
        return float(ra[0]), float(dec[0])
    return nan, nan


def layout(scans: Sequence[Scan[Data]]) -> tuple[Pattern, list[int]]:
    """A map's pattern and each scan's number in it. Where all are 0, the path must tell."""
    pattern = scans[0].pattern
    if scans[0].is_pointing:
        return "unknown", list(range(len(scans)))
    if pattern == "raster" and len(scans) > 1:
        return pattern, list(range(len(scans)))
    return "unknown" if pattern == "raster" else pattern, [0] * len(scans)


def listing(scans: Sequence[Scan[Data]]) -> list[Entry]:
    """An entry for each procedure that was run."""
    runs: list[list[Scan[Data]]] = []
    for scan in scans:
        last = runs[-1][-1] if runs else None
        if (
            not last
            or _title(last) != _title(scan)
            or scan.sequence < last.sequence
            or last.is_whole
        ):
            runs.append([])
        runs[-1].append(scan)
    return [
        entry(
            first.file,
            first.telescope,
            *_title(first),
            mjd=first.mjd,
            scans=[scan.number for scan in (first, *rest)],
            feeds=first.feeds,
            bands=first.bands,
            is_map=first.is_map and bool(first.feeds),
        )
        for first, *rest in runs
    ]


def _title(scan: Scan[Data]) -> tuple[str, str]:
    return scan.object_name, scan.procedure + (", out of focus" if scan.is_defocused else "")


def _held(scans: Sequence[Scan[Data]]) -> str:
    """Such as `OnOff of 3C286 (scans 6-7)`."""
    numbers: dict[tuple[str, str], list[float]] = {}
    for scan in scans:
        numbers.setdefault(_title(scan), []).append(scan.number)
    return some(
        (
            f"{procedure or 'a procedure'} of {target or 'no object'} "
            f"(scan{'s' * (len(own) > 1)} {some(spans(own).split(','), 4)})"
            for (target, procedure), own in numbers.items()
        ),
        4,
    )


def is_wanted(scan: Scan[Data], reading: Reading) -> bool:
    """Whether `--scan-numbers` and `--object` let it through."""
    return reading.wants_scan(scan.number) and reading.wants_object(scan.object_name)


def chosen_maps(scans: Sequence[Scan[Data]], reading: Reading) -> list[list[Scan[Data]]]:
    """The scans of each map that is wanted, from scans in order of time."""
    source = scans[0].file
    wanted = [scan for scan in scans if is_wanted(scan, reading)]
    if not wanted:
        raise SkymapError(
            f"{source}: has no scan that --scan-numbers and --object allow: it holds {_held(scans)}"
        )
    crosses = [scan for scan in wanted if scan.is_pointing and scan.feeds]
    if reading.pointing and crosses:
        return _runs(crosses)
    mapping = [scan for scan in wanted if scan.is_map and scan.role != "OFF"]
    if not mapping:
        advice = "give a raster or a daisy" + ", or use `skymap pointing`" * bool(crosses)
        raise NoMap(f"{source}: holds {_held(wanted)}, not a map; {advice}")
    if not any(scan.feeds for scan in mapping):
        raise NoMap(
            f"{source}: holds {_held(mapping)} with no DCR data or total power; "
            "for a spectrometer, give the SDFITS files that the observatory's filler makes"
        )
    if lacking := [scan for scan in mapping if not scan.feeds]:
        warn_about(source, f"left out {_held(lacking)}: no DCR data or total power")
    mapping = [scan for scan in mapping if scan.feeds]
    if defocused := [scan for scan in mapping if scan.is_defocused]:
        unasked = not reading.scan_numbers and len(defocused) < len(mapping)
        warn_about(source, f"{'left out' if unasked else 'reading'} {_held(defocused)}")
        mapping = [scan for scan in mapping if not (unasked and scan.is_defocused)]
    maps = [_without_references(run) for run in _runs(mapping)]
    lone = [run[0] for run in maps if len(run) == 1 and not run[0].is_whole]
    if len(lone) == len(maps):
        raise NoMap(f"{source}: holds only one row of {_held(lone)}; a map needs two or more")
    if lone:
        warn_about(source, f"left out {_held(lone)}: only one row of a map")
    maps = [run for run in maps if len(run) > 1 or run[0].is_whole]
    if len({run[0].object_name for run in maps}) > 1:
        held = _held([scan for run in maps for scan in run])
        warn_about(source, f"reading maps of several objects: {held}; see --object")
    return maps


def _runs(scans: list[Scan[Data]]) -> list[list[Scan[Data]]]:
    """Rows continue a map, across other scans, until their count falls.

    A row that would be left alone, as when a map is stopped and started again, joins its like.
    """
    alike: dict[object, list[list[Scan[Data]]]] = {}
    for number, scan in enumerate(scans):
        key = number if scan.is_whole else (_title(scan), scan.setup)
        runs = alike.setdefault(key, [[]])
        if len(runs[-1]) > 1 and scan.sequence < runs[-1][-1].sequence:
            runs.append([])
        runs[-1].append(scan)
    for runs in alike.values():
        if len(runs) > 1 and len(runs[-1]) == 1:
            last = runs.pop()
            runs[-1] += last
    return sorted((run for runs in alike.values() for run in runs), key=lambda run: run[0].mjd)


def _without_references(run: list[Scan[Data]]) -> list[Scan[Data]]:
    """Old files do not label the reference scans between rows, but the dish stands still."""
    if "reference" not in run[0].procedure.lower():
        return run
    extents = np.sort([scan.extent for scan in run])
    row = median(extents[len(extents) * 2 // 3 :])
    return [scan for scan in run if scan.role == "MAP" or scan.extent >= _STILL * row]
