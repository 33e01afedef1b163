"""One DISCOS file: a sub-scan, of one feed or several, from any back end."""

from dataclasses import dataclass
from math import degrees, isfinite, nan
from typing import IO, Any

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, Table, median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.telescopes import known_name, site_of
from skymap_cli.readers.common.binary_table import (
    BinaryTable,
    binary_tables,
    key_number,
    keywords,
    needed_table,
    word,
)
from skymap_cli.readers.common.folders import Opener
from skymap_cli.readers.common.spectra import Continuum, Spectra
from skymap_cli.readers.reading import Site

TABLE = "DATA TABLE"
_ROW_COLUMNS = dict.fromkeys(("TIME", "RAJ2000", "DECJ2000", "EL"), nan)
_ROW_COLUMNS |= {"FLAG_CAL": 0.0, "FLAG_TRACK": 1.0, "DEROT_ANGLE": 0.0}
_INPUT_COLUMNS: dict[str, Any] = {"POLARIZATION": b"", "FEED": 0.0, "IFCHAIN": 0.0}
_INPUT_COLUMNS |= dict.fromkeys(("SECTION", "FREQUENCY", "BANDWIDTH", "LOCALOSCILLATOR"), nan)
_INPUT_COLUMNS |= dict.fromkeys(("CALIBRATIONMARK", "CALIBRATONMARK", "BANDWIDTHROACH2"), nan)
_SECTION_COLUMNS = dict.fromkeys(("ID", "BINS", "FREQUENCY", "BANDWIDTH"), nan)
_ONE_FEED = "CCB"
"""The SRT's C-band receiver, whose two hands old files number as two feeds."""
_IDLE_DEROTATOR = 0.3333579
"""What old files hold, in radians, for a receiver that has none; newer ones hold −9999.99."""


@dataclass(frozen=True)
class Input:
    """One polarisation of one band of one feed."""

    feed: int
    name: str
    band: int
    frequency: float
    """MHz."""
    diode_kelvin: float
    counts: Floats | Spectra
    kelvins: Floats | None
    """Its column of the temperature table, which may have other rows, or be no calibration."""


@dataclass(frozen=True)
class SubScan:
    """One file, whose spectra are still unread. Angles are in degrees."""

    name: str
    folder: str | None
    """The folder or archive that was named, if the file came from one."""
    telescope: str
    site: Site | None
    object_name: str
    axis: str
    """`SubScanType`."""
    number: float
    """`SubScanID`."""
    start: float
    """The MJD of its middle row."""
    mjd: Floats
    positions: dict[int | None, tuple[Floats, Floats]]
    """J2000, of the centre of the array under None, and of each feed that has its own table."""
    offsets: dict[int, tuple[float, float]]
    derotation: Floats
    fired: Floats
    on_course: Mask
    inputs: list[Input]
    several_feeds: bool
    elevation: Floats
    target: tuple[float, float]
    scan_id: str
    """`ScanID`, which the sub-scans of one map or one cross share."""


def read_sub_scan(
    hdus: Any, stream: IO[bytes], name: str, folder: str | None, opened: Opener
) -> SubScan:
    """A file that fitsio has open on `stream`."""
    keys, table = keywords(hdus[0]), needed_table(hdus, stream, TABLE)
    table.require("TIME", "RAJ2000", "DECJ2000")
    powers = (name for name, c in table.columns.items() if name[:2] == "CH" and c.length == 1)
    rows = table.read(_ROW_COLUMNS | dict.fromkeys(powers, nan))
    mjd = np.where((rows["TIME"] > 0) & (rows["TIME"] < 1e6), rows["TIME"], nan)
    inputs, feeds = _inputs(hdus, table, rows, opened, word(keys.get("RECEIVER CODE", "")))
    positions: dict[int | None, tuple[Floats, Floats]] = {None: _position(rows)}
    offsets = {}
    if feeds != {0}:
        for feed in {each.feed for each in inputs}:
            for own in binary_tables(hdus, stream, f"COORD{feed}"):
                if own.rows == table.rows:
                    positions[feed] = _position(
                        {k: own.numbers(k) for k in ("RAJ2000", "DECJ2000")}
                    )
        for places in binary_tables(hdus, stream, "FEED TABLE"):
            columns = (places.numbers(key).tolist() for key in ("ID", "XOFFSET", "YOFFSET"))
            offsets = {n: (degrees(x), degrees(y)) for n, x, y in zip(*columns, strict=True)}
    angle = rows["DEROT_ANGLE"]
    idle = ~(np.abs(angle) < 100) | (np.abs(angle - _IDLE_DEROTATOR) < 1e-6).all()
    telescope = known_name(word(keys.get("ANTENNA", "")))
    lat, lon = (degrees(key_number(keys, key)) for key in ("SITELATITUDE", "SITELONGITUDE"))
    stated = abs(lat) <= 90 and abs(lon) <= 360
    return SubScan(
        name=name,
        folder=folder,
        telescope=telescope,
        site=(lat, lon, 0.0) if stated else site_of(telescope),
        object_name=word(keys.get("SOURCE", "")),
        axis=word(keys.get("SUBSCANTYPE", "")).upper(),
        number=key_number(keys, "SUBSCANID"),
        start=median(mjd[np.isfinite(mjd)]),
        mjd=mjd,
        positions=positions,
        offsets=offsets,
        derotation=np.degrees(np.where(idle, 0.0, angle)),
        fired=rows["FLAG_CAL"],
        on_course=rows["FLAG_TRACK"] == 1,
        inputs=inputs,
        several_feeds=feeds != {0},
        elevation=np.degrees(np.clip(rows["EL"], -2, 2)),
        target=(
            degrees(key_number(keys, "RIGHTASCENSION")),
            degrees(key_number(keys, "DECLINATION")),
        ),
        scan_id=word(keys.get("SCANID", "")),
    )


@np.errstate(over="ignore")
def _position(rows: Table) -> tuple[Floats, Floats]:
    return np.degrees(rows["RAJ2000"]), np.degrees(rows["DECJ2000"])


def _records(table: BinaryTable, columns: dict[str, Any]) -> list[dict[str, Any]]:
    rows = zip(*(column.tolist() for column in table.read(columns).values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _inputs(
    hdus: Any, table: BinaryTable, powers: Table, opened: Opener, receiver: str
) -> tuple[list[Input], set[int]]:
    """The inputs whose data are in this file, and all the feeds in use."""
    stream = table.stream
    listed = needed_table(hdus, stream, "RF INPUTS")
    listed.require("POLARIZATION", "FREQUENCY", "BANDWIDTH")
    rows = _records(listed, _INPUT_COLUMNS)
    if "SECTION" not in listed.columns:
        rows = [row | {"SECTION": float(number)} for number, row in enumerate(rows)]
    if receiver == _ONE_FEED:
        rows = [row | {"FEED": 0.0} for row in rows]
    rows = [row for row in rows if 0 <= row["FEED"] < 2**15 and 0 <= row["SECTION"] < 2**15]
    sections = {}
    # Total power needs no more, and a map has hundreds of files.
    if any(c.length > 1 for n, c in table.columns.items() if n.startswith(("CH", "SPECTRUM"))):
        for each in binary_tables(hdus, stream, "SECTION TABLE"):
            sections = {row["ID"]: row for row in _records(each, _SECTION_COLUMNS)}
    temperatures = next(iter(binary_tables(hdus, stream, "ANTENNA TEMP TABLE")), None)
    bands: dict[int, list[object]] = {}
    inputs: dict[tuple[int, str, int], Input] = {}
    for row in rows:
        feed, own = int(row["FEED"]), f"CH{row['SECTION']:.0f}"
        column = own if own in table.columns else "SPECTRUM"
        if column not in table.columns:
            continue
        table.require(column)
        beside = [r for r in rows if r["SECTION"] == row["SECTION"]]
        centre = row["FREQUENCY"] + row["BANDWIDTH"] / 2
        centre = centre if 0 < centre < MAX_MAGNITUDE else nan
        counts: Floats | Spectra
        if column in powers:
            counts, band = powers[column], repr(centre)
        else:
            sharing = rows if column == "SPECTRUM" else beside
            section = sections.get(row["SECTION"], dict(_SECTION_COLUMNS))
            counts = _spectra(opened, table, column, row, sharing, section)
            band = repr((counts.axis, counts.continuum))
        known = bands.setdefault(feed, [])
        known += [band] * (band not in known)
        name = "".join(filter(str.isalnum, word(row["POLARIZATION"]))).upper()[:8] or own
        diode = float(np.fmax(row["CALIBRATIONMARK"], row["CALIBRATONMARK"]))
        key = feed, name, known.index(band) + 1
        inputs.setdefault(
            key,
            Input(*key, centre, diode, counts, _kelvins(temperatures, own, _place(row, beside))),
        )
    if not inputs:
        raise SkymapError(f"has no column such as Ch0 or SPECTRUM in {TABLE} for any of its inputs")
    return list(inputs.values()), {int(row["FEED"]) for row in rows}


def _place(row: dict[str, Any], sharing: list[dict[str, Any]]) -> int:
    """Inputs that share a cell lie in it by section, and then by IF chain."""
    ordered = sorted(sharing, key=lambda each: (each["SECTION"], each["IFCHAIN"]))
    return next(place for place, each in enumerate(ordered) if each is row)


def _spectra(
    opened: Opener,
    table: BinaryTable,
    column: str,
    row: dict[str, Any],
    sharing: list[dict[str, Any]],
    section: dict[str, float],
) -> Spectra:
    """An input's part of a cell, which may hold the other hand and the cross products too."""
    length, place = table.columns[column].length, _place(row, sharing)
    bins = section["BINS"] if isfinite(section["BINS"]) else length // (4 if sharing[1:] else 1)
    if not 0 < bins * len(sharing) <= length or bins % 1 or length % bins:
        raise SkymapError(
            f"has {length} numbers in a cell of {column}, and {bins:g} bins for each of "
            f"{len(sharing)} inputs: skymap cannot read this layout"
        )
    start, width = section["FREQUENCY"] + row["LOCALOSCILLATOR"], section["BANDWIDTH"]
    if not isfinite(start + width):
        start, width = row["LOCALOSCILLATOR"], row["BANDWIDTHROACH2"]
    if not isfinite(start + width):
        start, width = row["FREQUENCY"], row["BANDWIDTH"]
    ends = row["FREQUENCY"], row["FREQUENCY"] + row["BANDWIDTH"]
    continuum = Continuum(passband=(min(ends), max(ends)) if isfinite(sum(ends)) else None)
    channels = range(place * int(bins), (place + 1) * int(bins))
    axis = start * 1e6, 0.5, width / bins * 1e6
    return Spectra(opened, table, column, np.arange(table.rows), channels, axis, continuum)


def _kelvins(table: BinaryTable | None, column: str, place: int) -> Floats | None:
    if table is None or column not in table.columns or not table.rows:
        return None
    return table.whole(column)[:, min(place, table.columns[column].length - 1)]
