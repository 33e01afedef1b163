"""The rules file of `flag`: a rule a line, in the words of the command's options.

# Comments and blank lines are passed over.
scans 3,7-9
observation 2 time 120:135.5
region satellite.reg
"""

import os
import re
import shlex
from math import inf, isnan, nan
from typing import Any

from skymap_cli.formats.streams import naming
from skymap_cli.formats.text import decode, whole_ranges
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.rules import FlagRule, Ranges

_MOST_BYTES = 2**20
"""Tens of thousands of rules; a larger file was named by mistake."""
_WORD = re.compile(r"(?:--)?(scan|time|region|observation)s?(?:[=:](.*))?", re.IGNORECASE)


def time_ranges(text: str) -> tuple[tuple[float, float], ...]:
    """The seconds of `120:135.5,300:`; an empty end is open. Anything else raises ValueError."""
    ranges = []
    for part in text.split(","):
        try:
            first, last = (word.strip() for word in part.split(":"))
            start, end = float(first or -inf), float(last or inf)
        except ValueError:
            first, last, start, end = "", "", nan, nan
        if isnan(start) or isnan(end) or not (first or last):
            raise ValueError(f"must be START:END in seconds of TIME, such as 120:135; not {text!r}")
        if start > end:
            raise ValueError(f"must run from an earlier time to a later, not {part.strip()}")
        ranges.append((start, end))
    return tuple(ranges)


def observation_ranges(text: str) -> Ranges:
    """The numbers of `2` or `1,3-4`. Anything else raises ValueError."""
    ranges = whole_ranges(text)
    if min(ranges)[0] < 1:
        raise ValueError("counts from 1, as `skymap info` does; the first has OBS 0")
    return ranges


def read_flag_rules(path: str) -> tuple[FlagRule, ...]:
    """The rules of a file, which may hold none. Region files are found from its folder."""
    with naming(path), open(path, "rb") as stream:
        data = stream.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise SkymapError("is too large to be a rules file")
    rules = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", decode(data)), 1):
        origin = f"{path}: line {number}"
        try:
            if conditions := _conditions(line):
                rules.append(_rule(conditions, os.path.dirname(path), origin))
        except (ValueError, SkymapError) as error:
            raise SkymapError(f"{origin}: {error}") from error
    return tuple(rules)


def _conditions(line: str) -> list[tuple[str, list[str]]]:
    """Each condition's name, and the words that follow it."""
    if "\0" in line:
        raise ValueError("is not text; give a rules file")
    conditions: list[tuple[str, list[str]]] = []
    for word in shlex.split(line, comments=True):
        # A region file may be called anything, even `scans`.
        is_name = conditions[-1:] == [("region", [])]
        if (found := _WORD.fullmatch(word)) and not is_name:
            conditions.append((found[1].lower(), [found[2]] if found[2] else []))
        elif not conditions or (word.startswith("--") and not is_name):
            raise ValueError(
                f"{word[:40]!r} is no rule; write scans 3,7-9, time START:END, region FILE "
                "or observation N"
            )
        elif word != "=":
            conditions[-1][1].append(word)
    return conditions


def _rule(conditions: list[tuple[str, list[str]]], folder: str, origin: str) -> FlagRule:
    def regions(name: str) -> tuple[object, ...]:
        from skymap_cli.formats.regions import read_regions

        if not name:
            raise ValueError("needs the name of a DS9 region file")
        return read_regions(os.path.join(folder or os.curdir, os.path.expanduser(name)))

    parsers = {
        "scan": whole_ranges,
        "time": time_ranges,
        "region": regions,
        "observation": observation_ranges,
    }
    given: dict[str, Any] = dict.fromkeys(parsers, ())
    for name, words in conditions:
        try:
            given[name] += parsers[name](" ".join(words))
        except ValueError as error:
            raise ValueError(f"{'scans' if name == 'scan' else name} {error}") from error
    return FlagRule(given["scan"], given["time"], given["region"], given["observation"], origin)
