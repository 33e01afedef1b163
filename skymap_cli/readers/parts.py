"""What one input holds, told by its content: observations, or parts of them."""

import os
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

from skymap_cli.formats.fits import is_fits, open_fits
from skymap_cli.formats.streams import STANDARD, input_name, open_input
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.telescopes import GBT, known_name
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers import discos, table
from skymap_cli.readers.common import folders
from skymap_cli.readers.common.binary_table import key_number, keywords, word
from skymap_cli.readers.common.contents import NoData, NoMap, entry
from skymap_cli.readers.common.fits_tables import find_tables
from skymap_cli.readers.common.text import read_text
from skymap_cli.readers.green_bank import dcr, gbt_series, md2, sdfits, single_dish
from skymap_cli.readers.green_bank.gb20m_text import is_gb20m_text, read_gb20m_text
from skymap_cli.readers.reading import Reading

_NOT_DATA = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"BZh": "compressed with bzip2; pipe it in through bzcat",
    b"\xfd7zXZ": "compressed with xz; pipe it in through xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it in through zstdcat",
    b"\x89HDF": "an HDF5 file, which skymap cannot read; save its columns as CSV or a FITS table",
}
_FOREIGN_TABLES = {
    "SUBINT": "PSRFITS, a pulsar's data",
    "SCAN-MBFITS": "MBFITS, as Effelsberg and APEX write it",
    "ARRAYDATA-MBFITS": "MBFITS, as Effelsberg and APEX write it",
    "UV_DATA": "FITS-IDI, an interferometer's data",
    "AIPS AN": "UVFITS, an interferometer's data",
}
_AS_A_TABLE = "if it holds a map, save its times, positions and powers as a plain table"


@dataclass(frozen=True)
class Unmapped:
    """A sound file that is no map."""

    name: str
    reason: NoMap


@dataclass(frozen=True)
class Empty:
    """A file with nothing in it."""

    name: str


_Observatory = sdfits.SdfitsFile | gbt_series.Series | discos.SubScan
Part = (
    _Observatory | dcr.Project | RawObservation | md2.Md2File | table.TableFile | Unmapped | Empty
)


def parts_in(path: str, reading: Reading, stack: ExitStack) -> list[Part]:
    """What a file, a folder or an archive holds. Its spectra can be read while `stack` lasts."""
    name = input_name(path)
    if path != STANDARD and os.path.isdir(path):
        return _Input(reading, stack, name).folder(folders.folder_members(path, dcr.DEVICES.match))
    is_file = path != STANDARD and os.path.isfile(path)
    if is_file and not os.path.getsize(path):
        return [Empty(name)]
    with open_input(path) as stream:
        if is_fits(stream) or not folders.is_tar(stream):
            opened = partial(open_input, path) if is_file else folders.kept(stream, name, stack)
            return _Input(reading, stack).file(stream, name, opened)
        members = folders.tar_members(stream, stack)
    return _Input(reading, stack, name).folder(members)


@dataclass(frozen=True)
class _Input:
    reading: Reading
    stack: ExitStack
    folder_name: str | None = None

    def folder(self, members: list[folders.Member]) -> list[Part]:
        """A GBT project; or else an observatory's files, whatever lies beside them; or else any.

        A file that is damaged costs its own scans alone.
        """
        name = self.folder_name or ""
        if project := dcr.read_project(members, name, self.reading):
            return [project]
        for plain in (False, True):
            files, faults = [], []
            for member, opened in members:
                try:
                    with opened() as stream:
                        if plain or is_fits(stream):
                            files.append(self.file(stream, member, opened, plain=plain))
                except SkymapError as error:
                    faults.append(str(error))
            parts = [part for file in files for part in file]
            if data := [part for part in parts if not isinstance(part, Unmapped | Empty)]:
                refused = [p for p in parts if isinstance(p, Unmapped)]
                faults += [f"{p.name}: {p.reason}" for p in refused if type(p.reason) is NoMap]
                if faults:
                    kind = "scan" if isinstance(data[0], discos.SubScan) else "file"
                    warn(f"left out {counted(len(faults), kind)} of {name}; {faults[0]}")
                return list(data)
        if parts and not faults:
            return parts
        advice = "name the raw files themselves, or the folder that holds them"
        cause = f"({faults[0]})" if faults else f"in it; {advice}"
        raise SkymapError(f"{name}: is a folder with no DISCOS scan or other raw data {cause}")

    def file(
        self, stream: IO[bytes], name: str, opened: folders.Opener, *, plain: bool = True
    ) -> list[Part]:
        """One file's parts. Unless `plain`, only an observatory's own FITS files have any."""
        try:
            if not is_fits(stream):
                return [self._text(stream, name)]
            with open_fits(stream) as hdus:
                if found := self._observatory(hdus, stream, name, opened):
                    return found
                return [self._other_fits(hdus, name)] if plain else []
        except NoMap as reason:
            return [Unmapped(name, reason)]

    def _observatory(
        self, hdus: Any, stream: IO[bytes], name: str, opened: folders.Opener
    ) -> list[Part]:
        if find_tables(hdus, discos.TABLE):
            return [discos.read_sub_scan(hdus, stream, name, self.folder_name, opened)]
        if not find_tables(hdus, single_dish.TABLE):
            return []
        tables = single_dish.single_dish_tables(hdus, stream)
        # Its spectra are read in several passes, for which it must not be unpacked each time.
        opened = folders.kept(stream, name, self.stack)
        if sdfits.is_20m_layout(tables[0]):
            return [sdfits.read_sdfits(hdus[0].read_header(), tables, name, opened, self.reading)]
        return [
            s for own in tables for s in gbt_series.read_series(own, name, opened, self.reading)
        ]

    def _other_fits(self, hdus: Any, name: str) -> Part:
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
        return table.read_fits_table(hdus, name, self.reading)

    def _text(self, stream: IO[bytes], name: str) -> Part:
        start = stream.read(8)
        for magic, kind in _NOT_DATA.items():
            if start.startswith(magic):
                raise SkymapError(f"is {kind}")
        if start == b"[header]":
            rules = (line for line in stream if line.count(b"|") > 5 and line[:1] != b"#")
            if any(b"VEGAS_SPUR" not in rule for rule in rules):
                warn_about(name, "its flags are not applied; see --exclude and `skymap flag`")
            raise NoData("is the index or the flags of a GBT SDFITS file; give that file")
        text = read_text(stream)
        if text.isspace() or not text:
            return Empty(name)
        if is_gb20m_text(text):
            return read_gb20m_text(text, name, self.reading)
        if md2.is_md2(text):
            return md2.read_md2(text, name, self.reading)
        return table.read_text_table(text, name, self.reading)
