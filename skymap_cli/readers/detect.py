"""Raw files of any format, told apart by their content and gathered into observations."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import IO, TypeVar

from skymap_cli.formats.fits import is_fits, open_fits
from skymap_cli.formats.streams import STANDARD, input_name, naming, open_input
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import RawObservation
from skymap_cli.readers import discos, table
from skymap_cli.readers.common import folders
from skymap_cli.readers.common.fits_tables import find_table
from skymap_cli.readers.common.text import read_text
from skymap_cli.readers.green_bank import md2, sdfits
from skymap_cli.readers.green_bank.gb20m_text import is_gb20m_text, read_gb20m_text
from skymap_cli.readers.reading import Reading

__all__ = ["Reading", "read_raw"]

_Part = RawObservation | sdfits.SdfitsFile | md2.Md2File | discos.DiscosScan | table.TableFile
_P = TypeVar("_P")
_DEFAULTS = Reading()
_NOT_DATA = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"BZh": "compressed with bzip2; pipe it in through bzcat",
    b"\xfd7zXZ": "compressed with xz; pipe it in through xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it in through zstdcat",
}


def read_raw(paths: Sequence[str], reading: Reading = _DEFAULTS) -> list[RawObservation]:
    """The observations in raw files and folders, in the order given; `-` is standard input.

    Continuation files, the 40-foot's two polarisations and DISCOS scans are joined to the rest
    of their observation, wherever they stand in `paths`.
    """
    parts = [part for path in paths for part in _read(path, reading)]
    if (reading.include or reading.exclude) and not _of_kind(parts, sdfits.SdfitsFile):
        warn("--include and --exclude choose channels of SDFITS spectra, and no input has any")
    place = {id(part): number for number, part in enumerate(parts)}
    found = [(place[id(raw)], raw) for raw in _of_kind(parts, RawObservation)]

    def gather(groups: list[list[_P]], join: Callable[[list[_P]], RawObservation]) -> None:
        found.extend((min(place[id(part)] for part in group), join(group)) for group in groups)

    files = sorted(_of_kind(parts, sdfits.SdfitsFile), key=lambda file: file.start)
    gather(_chains(files, sdfits.continues), sdfits.sdfits_observation)
    scans = sorted(discos.mapping_scans(_of_kind(parts, discos.DiscosScan)), key=lambda s: s.start)
    gather(_chains(scans, discos.discos_continues), discos.discos_observation)
    pairs = _chains(_of_kind(parts, md2.Md2File), md2.other_polarisation, longest=2)
    gather(pairs, md2.md2_observation)
    tables = table.table_groups(_of_kind(parts, table.TableFile))
    gather(tables, lambda files: table.joined_tables(files, reading))
    return [raw for _, raw in sorted(found, key=lambda entry: entry[0])]


def _of_kind(parts: list[_Part], kind: type[_P]) -> list[_P]:
    return [part for part in parts if isinstance(part, kind)]


def _chains(
    parts: list[_P], follows: Callable[[_P, _P], bool], longest: int | None = None
) -> list[list[_P]]:
    """The parts in groups, each added to the first group whose last part it follows."""
    chains: list[list[_P]] = []
    for part in parts:
        home = next((c for c in chains if len(c) != longest and follows(c[-1], part)), None)
        if home is None:
            chains.append([part])
        else:
            home.append(part)
    return chains


def _read(path: str, reading: Reading) -> Sequence[_Part]:
    name = input_name(path)
    if path != STANDARD and os.path.isdir(path):
        members = list(folders.folder_members(path))
        with naming(name):
            return _read_scans(members, name)
    with open_input(path) as stream:
        if is_fits(stream):
            return [_read_fits(stream, name, reading)]
        if folders.is_tar(stream):
            return _read_scans(folders.tar_members(stream), name)
        return [_read_text(stream, name, reading)]


def _read_scans(members: Iterable[folders.Member], folder: str) -> list[discos.DiscosScan]:
    """The DISCOS files among a folder's. One that is damaged costs its own scan alone."""
    scans, faults = [], []
    for name, opened in members:
        try:
            with opened() as stream:
                if is_fits(stream):
                    with open_fits(stream) as hdus:
                        if find_table(hdus, discos.TABLE) is not None:
                            scans.append(discos.read_discos(hdus, name, folder))
        except SkymapError as error:
            faults.append(str(error))
    if not scans:
        cause = f"({faults[0]})" if faults else "in it; name the raw files themselves"
        raise SkymapError(f"is a folder with no DISCOS scan {cause}")
    if faults:
        warn(f"left out {len(faults)} of {len(faults) + len(scans)} scans; {faults[0]}")
    return scans


def _read_fits(stream: IO[bytes], name: str, reading: Reading) -> _Part:
    with open_fits(stream) as hdus:
        if "SKYMAPV" in hdus[0].read_header():
            raise SkymapError("was made by skymap, and is not raw; give it to a later stage")
        if find_table(hdus, sdfits.TABLE) is not None:
            return sdfits.read_sdfits(hdus, name, reading)
        if find_table(hdus, discos.TABLE) is not None:
            return discos.read_discos(hdus, name, None)
        return table.read_fits_table(hdus, name, reading)


def _read_text(stream: IO[bytes], name: str, reading: Reading) -> _Part:
    start = stream.read(8)
    for magic, kind in _NOT_DATA.items():
        if start.startswith(magic):
            raise SkymapError(f"is {kind}")
    text = read_text(stream)
    if is_gb20m_text(text):
        return read_gb20m_text(text, name)
    if md2.is_md2(text):
        return md2.read_md2(text, name, reading)
    return table.read_text_table(text, name, reading)
