"""What all SDFITS files share, the 20 m's and the GBT's: frames, polarisations and moments."""

from dataclasses import replace
from math import isfinite, nan
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats, Ints, Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.telescopes import site_of
from skymap_cli.model.wording import warn_about
from skymap_cli.readers.common.binary_table import BinaryTable, binary_tables, keywords, word
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.reading import Reading, Site

TABLE = "SINGLE DISH"
FRAME_COLUMNS = {"CTYPE2": b"", "RADESYS": b"", "EQUINOX": b""}
AXIS_COLUMNS = {"CRVAL1": nan, "CRPIX1": 1.0, "CDELT1": nan}
POLARISATIONS = {-5: "XX", -6: "YY", -1: "RR", -2: "LL", 1: "I"}
"""By `CRVAL4`. Its other values from −8 to 4, but for 0, hold no total power."""
_INHERITED = (*FRAME_COLUMNS, "TELESCOP", "OBJECT", "OBSMODE", "SITELAT", "SITELONG", "SITEELEV")
_LOST_FRAME = b"????"


def single_dish_tables(hdus: Any, stream: IO[bytes]) -> list[BinaryTable]:
    """The tables that have rows, with what the primary header says of them all."""
    primary = keywords(hdus[0])
    inherited = {key: primary[key] for key in _INHERITED if key in primary}
    tables = [table for table in binary_tables(hdus, stream, TABLE) if table.rows]
    if not tables:
        raise SkymapError(f"has no rows in {TABLE}: nothing was recorded")
    for table in tables:
        table.require("DATA", "CRVAL2", "CRVAL3")
        if table.columns["DATA"].code in "AL":
            raise SkymapError("its DATA column does not hold spectra")
    return [replace(table, keys=inherited | table.keys) for table in tables]


def first_row(table: BinaryTable, defaults: dict[str, Any]) -> dict[str, Any]:
    """Values that do not change, whether they are columns or keywords."""
    (chunk,) = replace(table, rows=1).chunks(defaults)
    return {name: column[0].item() for name, column in chunk.items()}


def site_in(table: BinaryTable, reading: Reading) -> Site | None:
    """Where the dish stands, by the user's word, the file's, or its name."""
    row = first_row(table, {"SITELAT": nan, "SITELONG": nan, "SITEELEV": 0.0, "TELESCOP": b""})
    lat, lon, height, telescope = row.values()
    stated = abs(lat) <= 90 and abs(lon) <= 360 and abs(height) < 1e4 and (lat or lon)
    return reading.site or ((lat, lon, height) if stated else site_of(word(telescope)))


def j2000(rows: Table, mjd: Floats, site: Site | None, source: str) -> tuple[Floats, Floats]:
    """The positions in `CRVAL2` and `CRVAL3`, each from the frame of its own row."""
    axis, system, equinox = (rows[key] for key in FRAME_COLUMNS)
    if (lost := axis == _LOST_FRAME).any():
        warn_about(source, "does not know its own frame (CTYPE2 is ????); took it for J2000")
        axis, system, equinox = (np.where(lost, b"", each) for each in (axis, system, equinox))
    return to_j2000(rows["CRVAL2"], rows["CRVAL3"], axis, system, equinox, mjd=mjd, site=site)


def is_galactic(axis: ArrayLike) -> bool:
    """Whether most of these `CTYPE2` are Galactic longitude."""
    names = np.ravel(axis).astype("S4")
    return bool(np.mean((names == b"GLON") | (names == b"glon")) > 0.5)


def names_polarisation(code: float) -> bool:
    """Whether a `CRVAL4` says anything."""
    return isfinite(code) and code in range(-8, 5) and code != 0


def moments(time: Floats, stream: Ints) -> Ints:
    """A number that the rows of one integration share, even if their clocks differ a little.

    Rows of one stream that share a tick of a coarse clock are integrations of their own.
    """
    intervals = np.diff(np.sort(time[stream == np.argmax(np.bincount(stream))]))
    intervals = np.sort(intervals[intervals > 0])
    shortest = intervals[len(intervals) // 1000] if len(intervals) else 0.0
    order = np.argsort(time, kind="stable")
    moment = np.zeros(len(time), dtype=np.int64)
    moment[order[1:]] = np.cumsum(np.diff(time[order]) > 0.45 * shortest)
    label = moment * (int(stream.max()) + 1) + stream
    order = np.argsort(label, kind="stable")
    place = np.zeros(len(time), dtype=np.int64)
    place[order] = np.arange(len(time)) - np.searchsorted(label[order], label[order])
    if not place.any():
        return moment
    return np.unique(moment * len(time) + place, return_inverse=True)[1]


def speakers(moment: Ints, rows: Table) -> Ints:
    """A row for each moment. Any will do; one with a position is written last, and wins."""
    order = np.argsort(np.isfinite(rows["CRVAL2"]) & np.isfinite(rows["CRVAL3"]), kind="stable")
    speaker = np.zeros(int(moment.max()) + 1, dtype=np.int64)
    speaker[moment[order]] = order
    return speaker
