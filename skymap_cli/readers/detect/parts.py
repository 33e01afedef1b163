"""What one input holds, told by its content: observations, or parts of them.

A reader is imported when its format is met: all together take a tenth of a small map's time.
"""

import os
import re
from contextlib import ExitStack
from functools import partial
from typing import IO, TYPE_CHECKING, NamedTuple, TypeAlias

from skymap_cli.formats.fits import is_fits, open_fits
from skymap_cli.formats.streams import STANDARD, input_name, open_input
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.wording import counted
from skymap_cli.readers.common import folders
from skymap_cli.readers.common.contents import ONE_SPECTRUM, NoData, NoMap
from skymap_cli.readers.common.text import read_text
from skymap_cli.readers.green_bank.gb20m_text import is_gb20m_text, read_gb20m_text
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.readers.detect.fits_parts import ObservatoryPart
    from skymap_cli.readers.green_bank.dcr import Project
    from skymap_cli.readers.green_bank.gbt_flags import FlagFile
    from skymap_cli.readers.green_bank.md2 import Md2File
    from skymap_cli.readers.haystack import RadFile
    from skymap_cli.readers.table import TableFile

RAD_ROW = re.compile(r"^\"?\d{4}(:\d{1,3}){4}\b.*\bvlsr\b|^\"?\* *STATION +LAT=", re.MULTILINE)
_HORN_KEYS = re.compile(r"^#\s*(CenterFreq|TELLAT)\s*=", re.MULTILINE | re.IGNORECASE)
_OBSERVATORY_NAME = re.compile(r"\.(fits\d*|flag)(\.gz)?$", re.IGNORECASE)
"""In a folder, a file so named is reported if it cannot be read."""
_NOT_DATA = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"BZh": "compressed with bzip2; pipe it in through bzcat",
    b"\xfd7zXZ": "compressed with xz; pipe it in through xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it in through zstdcat",
    b"\x89HDF": "an HDF5 file, which skymap cannot read; save its columns as CSV or a FITS table",
}


class Unmapped(NamedTuple):
    """A sound file that is no map."""

    name: str
    reason: NoMap


class Empty(NamedTuple):
    """A file with nothing in it."""

    name: str


Part: TypeAlias = """(
    RawObservation | ObservatoryPart | Project | FlagFile | Md2File | RadFile | TableFile
    | Unmapped | Empty
)"""


def parts_in(path: str, reading: Reading, stack: ExitStack) -> list[Part]:
    """What a file, a folder or an archive holds. Its spectra can be read while `stack` lasts."""
    name = input_name(path)
    if path != STANDARD and os.path.isdir(path):
        from skymap_cli.readers.green_bank.dcr import DEVICES

        return _Input(reading, stack, name).folder(folders.folder_members(path, DEVICES.match))
    is_file = path != STANDARD and os.path.isfile(path)
    if is_file and not os.path.getsize(path):
        return [Empty(name)]
    with open_input(path) as stream:
        if is_fits(stream) or not folders.is_tar(stream):
            opened = partial(open_input, path) if is_file else folders.kept(stream, name, stack)
            return _Input(reading, stack).file(stream, name, opened)
        members = folders.tar_members(stream, stack)
    return _Input(reading, stack, name).folder(members)


class _Input(NamedTuple):
    reading: Reading
    stack: ExitStack
    folder_name: str | None = None

    def folder(self, members: list[folders.Member]) -> list[Part]:
        """A GBT project; or else an observatory's files, whatever lies beside them; or else any.

        A file that is damaged costs its own scans alone.
        """
        from skymap_cli.readers.discos import SubScan
        from skymap_cli.readers.green_bank.dcr import read_project

        name = self.folder_name or ""
        if project := read_project(members, name, self.reading):
            return [project]
        for plain in (False, True):
            files, faults = [], []
            for member, opened in members:
                expected = plain or _OBSERVATORY_NAME.search(member)
                try:
                    with opened() as stream:
                        if expected or is_fits(stream):
                            files.append(self.file(stream, member, opened, plain=plain))
                except SkymapError as error:
                    # The 40-foot's newer logger always leaves an empty file beside its data.
                    if expected and not member.endswith("_comp.md2"):
                        faults.append(str(error))
            parts = [part for file in files for part in file]
            if data := [part for part in parts if not isinstance(part, Unmapped | Empty)]:
                refused = [p for p in parts if isinstance(p, Unmapped)]
                faults += [f"{p.name}: {p.reason}" for p in refused if type(p.reason) is NoMap]
                if faults:
                    kind = "scan" if isinstance(data[0], SubScan) else "file"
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
            return self._fits(stream, (name, opened), plain=plain)
        except NoMap as reason:
            return [Unmapped(name, reason)]

    def _fits(self, stream: IO[bytes], member: folders.Member, *, plain: bool) -> list[Part]:
        from skymap_cli.readers.detect.fits_parts import observatory_parts, plain_table

        with open_fits(stream) as hdus:
            found = observatory_parts(
                hdus, stream, member, self.folder_name, self.reading, self.stack
            )
            if found or not plain:
                return [*found]
            return [plain_table(hdus, stream, member[0], self.reading)]

    def _text(self, stream: IO[bytes], name: str) -> Part:
        start = stream.read(8)
        for magic, kind in _NOT_DATA.items():
            if start.startswith(magic):
                raise SkymapError(f"is {kind}")
        if start == b"[header]":
            from skymap_cli.readers.green_bank.gbt_flags import read_flags

            if (flags := read_flags(stream, name)).rules or flags.unread:
                return flags
            raise NoData("is the index or the flags of a GBT SDFITS file; give that file")
        text = read_text(stream)
        if text.isspace() or not text:
            return Empty(name)
        if is_gb20m_text(text):
            return read_gb20m_text(text, name, self.reading)
        if RAD_ROW.search(text, 0, 20_000):
            from skymap_cli.readers.haystack import read_rad

            return read_rad(text, name)
        if len(set(_HORN_KEYS.findall(text, 0, 20_000))) == 2:
            raise SkymapError(ONE_SPECTRUM)

        from skymap_cli.readers import table
        from skymap_cli.readers.green_bank import md2

        if md2.is_md2(text):
            return md2.read_md2(text, name, self.reading)
        return table.read_text_table(text, name, self.reading)
