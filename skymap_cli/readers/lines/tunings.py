"""Which spectra hold the line, and which of them share a tuning."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from skymap_cli.model.arrays import median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.lines import KNOWN_LINES, LIGHT_KMS, Line
from skymap_cli.model.spectra import SKY
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers.lines.parts import Part

_RETUNED_KMS = 5.0
"""Doppler tracking moves the band by less than this from one scan to the next."""
_MOTION_KMS = 50.0
"""The most by which the motions of the Earth and the Sun shift a line."""


def by_tuning(parts: Sequence[Part]) -> list[list[Part]]:
    """The parts of each run, band and tuning, followed by the references that serve them."""
    alike: dict[Hashable, list[Part]] = {}
    for part in parts:
        setup = part.band, part.feed, part.shape[1], f"{part.step:.4g}", part.other_phase
        alike.setdefault((*setup, part.unit), []).append(part)
    groups = []
    for same in alike.values():
        firsts = np.sort(np.concatenate([part.column("FIRST") for part in same]))
        apart = np.maximum(_RETUNED_KMS / LIGHT_KMS * firsts[1:], 2 * abs(same[0].step))
        starts = firsts[1:][np.diff(firsts) > apart]
        runs: dict[tuple[int, Hashable], list[Part]] = {}
        for part in same:
            tuning = np.searchsorted(starts, part.column("FIRST"), side="right")
            for number in sorted(set(tuning.tolist())):
                run = part.run if part.target == SKY else None
                runs.setdefault((number, run), []).append(part.take(tuning == number))
        groups += [own + runs.get((n, None), []) for (n, run), own in runs.items() if run]
    if not groups:
        raise SkymapError(f"{parts[0].source}: holds only a load or an off position; add the sky's")
    if len(references := [part for part in parts if part.target != SKY]) and all(
        group[-1].target == SKY for group in groups
    ):
        raise SkymapError(
            f"{references[0].source}: this load or off position has other channels or another "
            "tuning than the sky's spectra; leave it out"
        )
    place = {run: n for n, run in enumerate(dict.fromkeys(part.run for part in parts))}
    return sorted(groups, key=lambda own: (place[own[0].run], median(own[0].column("TIME"))))


def line_in(groups: list[list[Part]], line: Line) -> Line:
    """`line` for the one known line that the spectra hold."""
    lines = (replace(line, name=name, rest=rest) for name, rest in KNOWN_LINES.items())
    found = [each for each in lines if any(_holds(group[0], each) for group in groups)]
    if len(found) != 1:
        held = " and ".join(each.name for each in found) or "no line that skymap knows"
        raise SkymapError(f"{groups[0][0].source}: its band holds {held}; choose one with --line")
    return found[0]


def with_line(groups: list[list[Part]], line: Line, band: int | None) -> list[list[Part]]:
    """The groups that hold the line, in one band of each run. Band 1 is only a preference."""
    groups = [group for group in groups if band in (None, 1, group[0].band)] or _no_band(band)
    found = [group for group in groups if _holds(group[0], line)]
    if not found:
        low, high = np.sort(groups[0][0].frequencies()[[0, -1]])
        fast, slow = line.velocity(np.array([low, high]))
        wanted = (
            "{} at {:g} to {:g} km/s".format(line.name, *line.velocities)
            if line.velocities
            else line.name
        )
        raise SkymapError(
            f"{groups[0][0].source}: {wanted} is outside the band, which spans {low:.3f} to "
            f"{high:.3f} MHz, or {slow:.0f} to {fast:.0f} km/s; check --line, or give "
            "--velocities within that range"
        )
    bands: dict[Hashable, int] = {}
    for part in (group[0] for group in found):
        bands[part.run] = min(part.band, bands.get(part.run, part.band))
    for group in groups:
        part = group[0]
        if bands.get(part.run, part.band) == part.band and not _holds(part, line):
            count = sum(each.shape[0] for each in group if each.name == part.name)
            warn_about(
                part.source,
                f"left out {counted(count, 'row')} tuned to {part.frequencies().mean():.3f} MHz, "
                f"away from {line.name}; --velocities chooses a tuning",
            )
    return [group for group in found if group[0].band == bands[group[0].run]]


def _no_band(band: int | None) -> list[list[Part]]:
    raise SkymapError(f"there is no --band {band}; leave it out, and the line's band is found")


def _holds(part: Part, line: Line) -> bool:
    """Whether the band reaches the velocities asked for, or else zero, or was tuned for it."""
    if not line.velocities and abs(part.tuned_for / line.rest - 1) < _MOTION_KMS / LIGHT_KMS:
        return True
    low, high = line.velocities or (0.0, 0.0)
    ends = line.velocity(part.frequencies()[[0, -1]])
    return bool(ends.min() < high + _MOTION_KMS and ends.max() > low - _MOTION_KMS)
