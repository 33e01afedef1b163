"""The `.flag` file that GBTIDL keeps beside a GBT SDFITS file, and what its rules leave out."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from skymap_cli.formats.streams import open_input
from skymap_cli.formats.text import whole_ranges
from skymap_cli.model.arrays import Ints, Mask
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers.green_bank.gbt_series import Series

_FIELDS = ("RECNUM", "SCAN", "INTNUM", "PLNUM", "IFNUM", "FDNUM", "BCHAN", "ECHAN")
_Rule = dict[str, tuple[tuple[int, int], ...]]
"""The ranges of each field that is not `*`."""


@dataclass(frozen=True)
class FlagFile:
    """The rules of one file, without those for VEGAS's spurs, which are always left out."""

    name: str
    rules: list[_Rule]
    unread: int
    """How many more rules it has that cannot be applied."""


def read_flags(stream: IO[bytes], name: str) -> FlagFile:
    """The rules of a `.flag` file. An `.index` file starts alike, and has none."""
    rules, unread = [], 0
    for line in (line.decode("latin-1").strip() for line in stream):
        if line.count("|") >= len(_FIELDS) - 1 and line[0] != "#" and "VEGAS_SPUR" not in line:
            cells = zip(_FIELDS, map(str.strip, line.split("|")), strict=False)
            try:
                rules.append({field: whole_ranges(cell) for field, cell in cells if cell != "*"})
            except ValueError:
                unread += 1
    # Record numbers count through all the tables of a file, which the series no longer know.
    usable = [rule for rule in rules if "RECNUM" not in rule]
    return FlagFile(name, usable, unread + len(rules) - len(usable))


def with_flags(series: Sequence[Series], given: Sequence[FlagFile]) -> list[Series]:
    """The series less what the `given` files flag. One that is only beside the data is named.

    A flag file that has the name of one data file speaks of that alone, and any other of all.
    """
    stems = {_stem(each.file) for each in series}
    for stem in sorted(stems - {_stem(flags.name) for flags in given}):
        with suppress(SkymapError):
            if os.path.isfile(path := f"{stem}.flag"):
                with open_input(path) as stream:
                    beside = read_flags(stream, path)
                if beside.rules or beside.unread:
                    warn_about(path, "its flags are not applied; list it with the data")
    flagged = list(series)
    for flags in given:
        own = [_stem(flags.name) not in stems - {_stem(each.file)} for each in flagged]
        changed = _without([each for each, mine in zip(flagged, own, strict=True) if mine], flags)
        flagged = [each for each, mine in zip(flagged, own, strict=True) if not mine] + changed
    if not flagged:
        raise SkymapError(f"{given[0].name}: flags every row of the data; leave it out")
    return flagged


def _stem(path: str) -> str:
    return os.path.splitext(os.path.normpath(path).removesuffix(".gz"))[0]


def _without(series: list[Series], flags: FlagFile) -> list[Series]:
    """A channel goes from all scans of its window, since another set would be a step in gain."""
    channels: dict[object, set[int]] = {}
    kept, lost = [], 0
    for each in series:
        count, good = len(each.spectra.channels), np.ones(len(each.rows["START"]), dtype=bool)
        numbers = {"SCAN": each.scan, "PLNUM": each.label, "IFNUM": each.window}
        numbers["FDNUM"] = each.facts["FDNUM"]
        integration = np.argsort(np.argsort(each.rows["START"], kind="stable"))
        for rule in flags.rules:
            rows = _chosen(rule, "INTNUM", integration)
            if rows.any() and all(_chosen(rule, k, np.array(n)) for k, n in numbers.items()):
                first = [low for low, _ in rule.get("BCHAN", ((0, 0),))]
                last = [high for _, high in rule.get("ECHAN", ((count, count),))]
                named = {
                    c
                    for a, b in zip(first, last, strict=False)
                    for c in range(a, min(b + 1, count))
                }
                if "INTNUM" in rule or len(named) == count:
                    good &= ~rows
                else:
                    channels.setdefault(_input(each), set()).update(named)
        lost += int(np.count_nonzero(~good))
        if good.any():
            spectra = replace(each.spectra, rows=each.spectra.rows[good])
            kept.append(
                replace(each, rows={k: c[good] for k, c in each.rows.items()}, spectra=spectra)
            )
    if lost or channels:
        most = max(map(len, channels.values()), default=0)
        warn_about(
            flags.name,
            f"flags {counted(lost, 'row')} and {counted(most, 'channel')}; left them out",
        )
    if flags.unread:
        warn_about(
            flags.name,
            f"its flags are not applied in {counted(flags.unread, 'line')}; see `skymap flag`",
        )
    return [_less_channels(each, channels.get(_input(each), set())) for each in kept]


def _input(series: Series) -> object:
    return series.window, series.feed, series.label, len(series.spectra.channels)


def _chosen(rule: _Rule, field: str, numbers: Ints) -> Mask:
    ranges = rule.get(field, ((-np.inf, np.inf),))
    return np.asarray(np.any([(numbers >= a) & (numbers <= b) for a, b in ranges], axis=0))


def _less_channels(series: Series, channels: set[int]) -> Series:
    continuum = series.spectra.continuum
    continuum = replace(continuum, spurs=tuple(sorted({*continuum.spurs, *channels})))
    return (
        replace(series, spectra=replace(series.spectra, continuum=continuum))
        if channels
        else series
    )
