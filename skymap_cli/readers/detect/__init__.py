"""Raw files of any format, told apart by their content and gathered into observations."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import RawObservation
from skymap_cli.readers.common.contents import Entry, NoData, NoMap
from skymap_cli.readers.detect.parts import Empty, Part, Unmapped, parts_in
from skymap_cli.readers.reading import Reading

__all__ = ["Reading", "Survey", "read_raw", "survey_raw"]

Path = str | os.PathLike[str]
_P = TypeVar("_P")
_DEFAULTS = Reading()


@dataclass(frozen=True)
class Survey:
    """All that some raw inputs hold, maps or not."""

    observations: list[RawObservation] = field(default_factory=list)
    contents: list[Entry] = field(default_factory=list)
    """Each procedure in an observatory's files, whether it was chosen or not."""
    notes: list[str] = field(default_factory=list)
    """Why an input gives no map."""


def read_raw(paths: Path | Iterable[Path], reading: Reading = _DEFAULTS) -> list[RawObservation]:
    """The observations in one raw file or folder, or in several, in the order given.

    `-` is standard input. The files of one observation are joined wherever they stand in `paths`:
    continuations, banks, polarisations, feeds and scans. Each feed is an observation of its own.
    Times are in seconds, and positions in J2000 degrees.
    """
    return _surveyed(paths, reading, refusing=True).observations


def survey_raw(paths: Path | Iterable[Path], reading: Reading = _DEFAULTS) -> Survey:
    """As `read_raw`, but a sound input that is no map is described and not refused."""
    return _surveyed(paths, reading, refusing=False)


def _surveyed(paths: Path | Iterable[Path], reading: Reading, *, refusing: bool) -> Survey:
    names = map(os.fsdecode, [paths] if isinstance(paths, str | os.PathLike) else paths)
    with ExitStack() as stack:
        parts = [part for name in names for part in parts_in(name, reading, stack)]
        whole = _of_kind(parts, RawObservation)
        joined = len(whole) == len(parts)
        survey = Survey(whole) if joined else _joined(parts, reading, refusing=refusing)
    if reading.frame == "horizon":
        from skymap_cli.readers.common.frames import in_horizon

        survey.observations[:] = map(in_horizon, survey.observations)
    return survey


def _joined(parts: list[Part], reading: Reading, *, refusing: bool) -> Survey:
    """The observations that parts make up, each in the place of its first part."""
    from skymap_cli.readers import discos, haystack, table
    from skymap_cli.readers.green_bank import (
        dcr,
        gbt_flags,
        gbt_sdfits,
        gbt_series,
        md2,
        procedures,
        sdfits,
    )

    survey, found = Survey(), list[tuple[int, RawObservation]]()

    @contextmanager
    def noted() -> Iterator[None]:
        try:
            yield
        except NoMap as reason:
            if refusing:
                raise SkymapError(str(reason)) from None
            survey.notes.append(str(reason))

    places = {id(part): number for number, part in enumerate(parts)}

    def add(group: Iterable[object], *raws: RawObservation) -> None:
        place = min(places[id(part)] for part in group)
        found.extend((place, raw) for raw in raws)

    # The 40-foot's newer logger always leaves an empty file beside its two polarisations.
    if (empty := _of_kind(parts, Empty)) and not _of_kind(parts, md2.Md2File):
        raise SkymapError(f"{empty[0].name}: is empty")
    unmapped = _of_kind(parts, Unmapped)
    for each in unmapped:
        if not isinstance(each.reason, NoData) or len(unmapped) == len(parts):
            survey.contents.extend(each.reason.contents)
            with noted():
                raise NoMap(f"{each.name}: {each.reason}")
    for raw in _of_kind(parts, RawObservation):
        add([raw], raw)
    files = sorted(_of_kind(parts, sdfits.SdfitsFile), key=lambda file: file.start)
    for chain in _chains(files, sdfits.continues):
        add(chain, sdfits.sdfits_observation(chain, reading))
    for pair in _chains(_of_kind(parts, md2.Md2File), md2.other_polarisation, longest=2):
        add(pair, md2.md2_observation(pair))
    for group in table.table_groups(_of_kind(parts, table.TableFile)):
        add(group, table.joined_tables(group, reading))
    for file in _of_kind(parts, haystack.RadFile):
        survey.contents.extend(haystack.listing(file))
        with noted():
            add([file], *haystack.rad_observations(file, reading))
    if sub_scans := _of_kind(parts, discos.SubScan):
        survey.contents.extend(discos.listing(sub_scans))
        with noted():
            for run in discos.sweeps(sub_scans, reading):
                add(run[min(run)], *discos.discos_observations(run, reading))
    for project in _of_kind(parts, dcr.Project):
        survey.contents.extend(procedures.listing(project.scans))
        with noted():
            for own in procedures.chosen_maps(project.scans, reading):
                add([project], *dcr.dcr_observations(project, own, reading))
    series, flags = _of_kind(parts, gbt_series.Series), _of_kind(parts, gbt_flags.FlagFile)
    if flags and not series:
        raise SkymapError(f"{flags[0].name}: is the flags of a GBT SDFITS file; give that file too")
    if series:
        scans = gbt_sdfits.sdfits_scans(gbt_flags.with_flags(series, flags))
        survey.contents.extend(procedures.listing(scans))
        with noted():
            for rows in procedures.chosen_maps(scans, reading):
                first = next(each for each in series if each.file == rows[0].file)
                add([first], *gbt_sdfits.sdfits_observations(rows, reading))
    survey.observations.extend(raw for _, raw in sorted(found, key=lambda placed: placed[0]))
    return survey


def _of_kind(parts: Sequence[Part], kind: type[_P]) -> list[_P]:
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
