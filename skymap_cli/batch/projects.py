"""The maps in a GBT project, each of which is an observation of its own in a batch."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from skymap_cli.formats.fits import is_fits
from skymap_cli.formats.streams import open_input
from skymap_cli.model.errors import SkymapError, collected_warnings
from skymap_cli.readers.common.contents import spans
from skymap_cli.readers.common.folders import is_tar
from skymap_cli.readers.detect.parts import parts_in
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.readers.green_bank.procedures import Scan


class Procedure(NamedTuple):
    """One map of a project."""

    target: str
    scans: str
    """As `--scan-numbers` takes them."""


def mapping_procedures(paths: Sequence[str], reading: Reading) -> tuple[list[Procedure], list[str]]:
    """The wanted maps of a project that holds several, and the warnings about what is left out.

    Any other input has none. The whole project decides, and not what `reading` chooses of it, so
    that a map has the same name in every run.
    """
    if not all(map(_may_be_a_project, paths)):
        return [], []
    from skymap_cli.readers.green_bank.procedures import chosen_maps

    whole = replace(reading, scan_numbers=(), object=None)
    several = False
    # A fault may lie in scans that are not wanted. If it does not, reading them will report it.
    with collected_warnings(), suppress(SkymapError):
        scans = _scans(paths, whole)
        several = bool(scans) and len(chosen_maps(scans, whole)) > 1
    if not several:
        return [], []
    with collected_warnings() as said:
        maps = chosen_maps(scans, reading)
    found = [Procedure(run[0].object_name, spans(scan.number for scan in run)) for run in maps]
    # Maps that their scan numbers cannot tell apart have to stay together.
    if len(set(found)) < len(found) or not all(each.scans for each in found):
        return [], []
    return found, [message for message in said if "several objects" not in message]


def _may_be_a_project(path: str) -> bool:
    """A look at its first bytes spares a text file from being parsed twice."""
    if os.path.isdir(path):
        return True
    with open_input(path) as stream:
        return is_fits(stream) or is_tar(stream)


def _scans(paths: Sequence[str], reading: Reading) -> "Sequence[Scan[Any]]":
    """The scans of one project's folder or of its SDFITS files, and none of any other input."""
    from skymap_cli.readers.green_bank import dcr, gbt_sdfits, gbt_series

    with ExitStack() as stack:
        parts = [part for path in paths for part in parts_in(path, reading, stack)]
        if len(parts) == 1 and isinstance(parts[0], dcr.Project):
            return parts[0].scans
        series = [part for part in parts if isinstance(part, gbt_series.Series)]
        return gbt_sdfits.sdfits_scans(series) if series else []
