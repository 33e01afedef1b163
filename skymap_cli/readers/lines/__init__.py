"""Raw spectra of any format, told apart by their content and gathered into observations."""

import os
import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np

from skymap_cli.formats.fits import is_fits, open_fits
from skymap_cli.formats.fits_header import keywords
from skymap_cli.formats.streams import STANDARD, input_name, open_input
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.lines import HI_MHZ, Line
from skymap_cli.model.raw import DIODE_OFF, NOT_MAPPING
from skymap_cli.model.sky import require_sky
from skymap_cli.model.spectra import OFF, SKY, RawSpectra
from skymap_cli.model.wording import counted
from skymap_cli.readers import discos
from skymap_cli.readers.common import folders
from skymap_cli.readers.common.text import read_text
from skymap_cli.readers.detect.fits_parts import observatory_parts
from skymap_cli.readers.detect.parts import RAD_ROW
from skymap_cli.readers.green_bank.gbt_flags import FlagFile, read_flags, with_flags
from skymap_cli.readers.green_bank.gbt_series import Series
from skymap_cli.readers.green_bank.sdfits import SdfitsFile
from skymap_cli.readers.lines import observatories, small_dishes, table, tunings
from skymap_cli.readers.lines.parts import Part, observation, placed
from skymap_cli.readers.reading import Reading

__all__ = ["read_spectra"]

Path = str | os.PathLike[str]
_Found = Part | SdfitsFile | Series | FlagFile | discos.SubScan
_DEFAULTS, _ANY_LINE = Reading(), Line("", HI_MHZ)


def read_spectra(
    paths: Path | Iterable[Path],
    line: Line = _ANY_LINE,
    reading: Reading = _DEFAULTS,
    off: Iterable[Path | tuple[float, float]] = (),
) -> list[RawSpectra]:
    """Read the raw spectra of a line.

    Parameters
    ----------
    paths : path or iterable of paths
        Files, folders or tar archives; `-` is standard input.
    line : Line, optional
        The line and its velocity axis. One without a name stands for the known line in the band.
    reading : Reading, optional
        What the files do not say, and which of their scans and channels to read.
    off : iterable of paths, or of one pair of floats, optional
        Files with the spectra of an off position, or its place among the data in J2000 degrees.

    Returns
    -------
    list of RawSpectra
        An observation for each run, feed and tuning that holds the line.
    """
    require_sky(reading.frame or "equatorial", "a spectral line")
    off = list(off)
    places = [each for each in off if isinstance(each, tuple)]
    files = [each for each in off if not isinstance(each, tuple)]
    if places[1:]:
        raise SkymapError("only one off position can be given by its place")
    with ExitStack() as stack:
        parts = _parts([paths] if isinstance(paths, str | os.PathLike) else paths, reading, stack)
        for part in _parts(files, replace(reading, scan_numbers=(), object=None), stack):
            plain = (part.column("DIODE") == DIODE_OFF) & (part.column("SCAN") != NOT_MAPPING)
            parts.append(replace(part.take(plain), target=OFF))
        groups = tunings.by_tuning(placed(parts))
        line = line if line.name else tunings.line_in(groups, line)
        groups = tunings.with_line(groups, line, reading.band)
        found = [observation(group, line, reading) for group in groups]
        for number, group in enumerate(groups):
            for other in (other for other in groups if _are_phases(group[0], other[0])):
                # The bandpass belongs to the channels, so the other tuning must give the same ones.
                first = float(np.median(group[0].column("FIRST")))
                moved = [replace(part, rows=part.rows | {"FIRST": first}) for part in other]
                own = observation(moved, line, reading)
                rows = np.flatnonzero(own.target == SKY)
                means = {name: block.mean(rows) for name, block in own.blocks.items()}
                found[number] = replace(found[number], other_phase=means)
    return [replace(each, off=places[0]) for each in found] if places else found


def _are_phases(one: Part, other: Part) -> bool:
    same = all(getattr(one, key) == getattr(other, key) for key in ("run", "band", "feed"))
    return same and one.other_phase != other.other_phase and one.shape[1] == other.shape[1]


def _parts(paths: Iterable[Path], reading: Reading, stack: ExitStack) -> list[Part]:
    names = list(map(os.fsdecode, paths))
    found = [each for name in names for each in _in_input(name, reading, stack)]
    parts = [each for each in found if isinstance(each, Part)]
    parts += observatories.gb20m_parts([each for each in found if isinstance(each, SdfitsFile)])
    flags = [each for each in found if isinstance(each, FlagFile)]
    if series := [each for each in found if isinstance(each, Series)]:
        parts += observatories.gbt_parts(with_flags(series, flags), reading)
    parts += observatories.discos_parts(
        [s for s in found if isinstance(s, discos.SubScan)], reading
    )
    if names and not parts:
        raise SkymapError(f"{input_name(names[0])}: {table.NO_SPECTRA}")
    return parts


def _in_input(path: str, reading: Reading, stack: ExitStack) -> list[_Found]:
    """What a file, a folder or an archive holds. A damaged file in a folder costs only itself."""
    name = input_name(path)
    if path != STANDARD and os.path.isdir(path):
        members = folders.folder_members(path)
    else:
        with open_input(path) as stream:
            if is_fits(stream) or not folders.is_tar(stream):
                is_file = path != STANDARD and os.path.isfile(path)
                opened = partial(open_input, path) if is_file else folders.kept(stream, name, stack)
                return _in_file(stream, (name, opened), None, reading, stack)
            members = folders.tar_members(stream, stack)
    found, faults = list[_Found](), []
    for member in members:
        try:
            with member[1]() as stream:
                found += _in_file(stream, member, name, reading, stack)
        except SkymapError as error:
            # A folder may hold notes and the products of earlier runs beside its spectra.
            faults += [str(error)] * (table.NO_SPECTRA not in str(error))
    if faults and not found:
        raise SkymapError(faults[0])
    if faults:
        warn(f"left out {counted(len(faults), 'file')} of {name}; {faults[0]}")
    return found


def _in_file(
    stream: IO[bytes],
    member: folders.Member,
    folder: str | None,
    reading: Reading,
    stack: ExitStack,
) -> list[_Found]:
    if not is_fits(stream):
        if stream.read(8) == b"[header]":
            return [read_flags(stream, member[0])]
        return [*_in_text(read_text(stream), member[0], reading)]
    with open_fits(stream) as hdus:
        keys = keywords(hdus[0])
        if "SKYMAPV" in keys:
            raise SkymapError(f"was made by skymap, and is not raw: it {table.NO_SPECTRA}")
        if small_dishes.is_salsa(keys):
            return [*small_dishes.salsa(keys, hdus[0].read(), member[0])]
        found = observatory_parts(hdus, stream, member, folder, reading, stack, tracks=True)
        return [*found] or [*table.fits_table(hdus, stream, member[0], reading)]


def _in_text(text: str, name: str, reading: Reading) -> list[Part]:
    keys = small_dishes.text_keys(text)
    if {"CENTERFREQ", "UTC", "AZ", "EL", "TELLAT"} <= keys.keys():
        return small_dishes.horn(text, keys, name, reading)
    if {"SRC_NAME", "SCANTYPE"} <= keys.keys():
        if not re.search(r"^#\s*Freq1", text, re.MULTILINE | re.IGNORECASE):
            raise SkymapError(table.NO_SPECTRA)
        return small_dishes.gb20m_spectrum(text, keys, name)
    if RAD_ROW.search(text, 0, 20_000):
        return small_dishes.rad(text, name, reading)
    return table.text_table(text, name, reading)
