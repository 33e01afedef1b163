"""What a FITS file holds, told by its tables."""

from contextlib import ExitStack
from typing import IO, Any

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.telescopes import GBT, known_name
from skymap_cli.readers import discos, table
from skymap_cli.readers.common import folders
from skymap_cli.readers.common.binary_table import find_tables, key_number, keywords, word
from skymap_cli.readers.common.contents import ONE_SPECTRUM, NoData, NoMap, entry
from skymap_cli.readers.green_bank import gbt_series, sdfits, single_dish
from skymap_cli.readers.reading import Reading

ObservatoryPart = sdfits.SdfitsFile | gbt_series.Series | discos.SubScan

_FOREIGN_TABLES = {
    "SUBINT": "PSRFITS, a pulsar's data",
    "SCAN-MBFITS": "MBFITS, as Effelsberg and APEX write it",
    "ARRAYDATA-MBFITS": "MBFITS, as Effelsberg and APEX write it",
    "UV_DATA": "FITS-IDI, an interferometer's data",
    "AIPS AN": "UVFITS, an interferometer's data",
}
_AS_A_TABLE = "if it holds a map, save its times, positions and powers as a plain table"


def observatory_parts(
    hdus: Any,
    stream: IO[bytes],
    member: folders.Member,
    folder: str | None,
    reading: Reading,
    stack: ExitStack,
    *,
    tracks: bool = False,
) -> list[ObservatoryPart]:
    """The parts of a DISCOS or SDFITS file that fitsio has open on `stream`; none of any other.

    With `tracks`, a 20 m file that is no map is read too.
    """
    name, opened = member
    if find_tables(hdus, discos.TABLE):
        return [discos.read_sub_scan(hdus, stream, name, folder, opened)]
    if not find_tables(hdus, single_dish.TABLE):
        if {"SUBSCANID", "ANTENNA"} <= keywords(hdus[0]).keys():
            raise SkymapError(f"is a DISCOS sub-scan that was cut off before its {discos.TABLE}")
        return []
    tables = single_dish.single_dish_tables(hdus, stream)
    # Its spectra are read in several passes, for which it must not be unpacked each time.
    opened = folders.kept(stream, name, stack)
    if sdfits.is_20m_layout(tables[0]):
        return [sdfits.read_sdfits(hdus[0], tables, name, opened, reading, tracks=tracks)]
    return [s for own in tables for s in gbt_series.read_series(own, name, opened, reading)]


def plain_table(hdus: Any, stream: IO[bytes], name: str, reading: Reading) -> table.TableFile:
    """Any other FITS file as a table of samples, or else a refusal that says what it is."""
    keys = keywords(hdus[0])
    if "SKYMAPV" in keys:
        raise SkymapError("was made by skymap, and is not raw; give it to a later stage")
    device = word(keys.get("INSTRUME", keys.get("BACKEND", "")))
    of_gbt = known_name(word(keys.get("TELESCOP"))) == GBT and "GBTMCVER" in keys
    if of_gbt or (device == "DCR" and find_tables(hdus, "STATE")):
        target, scan = word(keys.get("OBJECT", "")), key_number(keys, "SCAN")
        raise NoMap(
            f"is one device's file ({device}) of a GBT project, not a map by itself; "
            "give the project's folder, or SDFITS files for a spectrometer",
            entry(name, GBT, target, f"{device} file", scans=[scan]),
        )
    for extension, kind in _FOREIGN_TABLES.items():
        if find_tables(hdus, extension):
            raise SkymapError(f"is {kind}, which skymap cannot read; {_AS_A_TABLE}")
    if len(hdus) == 1 and not keys.get("NAXIS"):
        raise NoData("is a FITS header with no data: a DISCOS summary, or cut off after it")
    if len(hdus) == 1 and word(keys.get("CTYPE1")).startswith("FREQ"):
        raise SkymapError(ONE_SPECTRUM)
    return table.read_fits_table(hdus, stream, name, reading)
