"""Tables that are not laid out as a column for each quantity and a row for each time."""

import re
from dataclasses import replace

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common import clocks
from skymap_cli.readers.common.contents import NoMap
from skymap_cli.readers.table.columns import Column, Table
from skymap_cli.readers.table.headings import ROLE_OF, key_of, words_of
from skymap_cli.readers.table.roles import AXES

_HOUR, _MINUTE, _SECOND = "h|hh|hr|hours?", "m|mm|mi|min|minutes?", "s|ss|sec|secs|seconds?"
_YEAR, _MONTH, _DAY = "y|yy|yr|yyyy|year", "m|mm|mo|mon|month", "d|dd|dy|day"
_DAY_OF_YEAR = "doy|dayofyear|yday|day"
_SIXTIETHS = f"(arc)?({_MINUTE})", f"(arc)?({_SECOND})"
_PARTS = [
    ("date", (_YEAR, _MONTH, _DAY)),
    ("date", (_DAY, _MONTH, _YEAR)),
    ("date", (_MONTH, _DAY, _YEAR)),
    ("date", (_YEAR, _DAY_OF_YEAR)),
    *(
        (heading, tuple(f"{start}({part})" for part in (first, *_SIXTIETHS)[:count]))
        for heading, start, first in (
            ("time (s)", "", _HOUR),
            ("ra (h)", "ra", _HOUR),
            ("ha (h)", "ha", _HOUR),
            ("dec (deg)", "dec?", "d|dd|deg|degrees"),
        )
        for count in (3, 2)
    ),
]
"""The heading of each whole, and those of its parts."""
_NOTE = re.compile(r"[(\[]([A-Z]{2,3}T|UT.*|[BJ]\d{4}|[Ll]ocal)[)\]]")
_SPENT = "()"
"""A heading with no name in it."""
_ROW_LABEL = re.compile(r"(pol|polari[sz]ation|stokes|chan|channel|bin|feed|freq.*)")


def joined_parts(columns: list[Column], named: set[str]) -> list[Column]:
    """The columns, with one for each date, time or angle that is split into parts.

    It takes the place of the first part. The others stay, unread, so that all keep their numbers.
    """
    columns = list(columns)
    part = re.compile(f"{_DAY}|{_HOUR}|{_MINUTE}|{_SECOND}")
    held = {ROLE_OF.get(c.parts.name) for c in columns if not part.fullmatch(_bare(c))}
    settled = (held | named) & {"date", "time"}
    for heading, patterns in _PARTS:
        role = heading.split()[0]
        if role in settled or not (found := _places(columns, patterns)):
            continue
        parts = [columns[place].numbers(".") for place in found]
        parts = [np.where(np.abs(values) < 1e6, values, np.nan) for values in parts]
        if role == "date":
            values = _dates(dict(zip(patterns, parts, strict=True)))
        else:
            values = _sixtieths(parts) * (3600 if role == "time" else 1)
        first = columns[found[0]].heading
        for place in found:
            columns[place] = replace(columns[place], alias=_SPENT)
        columns[found[0]] = Column(first, "", values, " ".join(_NOTE.findall(first)), heading)
    return columns


def _bare(column: Column) -> str:
    """A heading less its zone or frame: `UTC hour` and `Hour (EST)` are both `hour`."""
    return re.sub("^utc?", "", key_of(_NOTE.sub("", column.alias or column.heading)))


def _places(columns: list[Column], patterns: tuple[str, ...]) -> list[int]:
    """The columns that match the patterns. Only its neighbours tell whether `mm` is a month."""
    names = list(map(_bare, columns))
    for start in range(len(columns) - len(patterns) + 1):
        if all(map(re.fullmatch, patterns, names[start:])):
            return list(range(start, start + len(patterns)))
    spelled = [(place, name) for place, name in enumerate(names) if len(name) > 2]
    found = [[place for place, name in spelled if re.fullmatch(p, name)] for p in patterns]
    return [places[0] for places in found] if all(found) else []


def _sixtieths(parts: list[Floats]) -> Floats:
    """The sign may stand on any part, as in -0, 30, 0 and 0, -30, 0."""
    size = np.sum([np.abs(part) / 60**place for place, part in enumerate(parts)], axis=0)
    return np.asarray(np.where(np.signbit(parts).any(axis=0), -size, size))


def _dates(parts: dict[str, Floats]) -> Floats:
    """Julian dates, from a year with a month and a day, or with its own day."""
    order = [parts[name] for name in (_YEAR, _MONTH, _DAY, _DAY_OF_YEAR) if name in parts]
    order[0] = order[0] + np.select([order[0] < 70, order[0] < 100], [2000, 1900], 0)
    spelling = "{:04.0f}-{:02.0f}-{:02.0f}" if len(order) == 3 else "{:04.0f}-{:03.0f}"
    days = clocks.dates_mjd([spelling.format(*row) for row in zip(*order, strict=True)], None)
    return days + clocks.JD_OF_MJD_ZERO


def fixed_pointing(keys: dict[str, str], columns: list[Column]) -> list[Column]:
    """The columns that a fixed dish leaves out, from keys such as `# EL = 45`."""
    words = {word for each in columns for word in (each.parts.name, *words_of(each.heading))}
    held = {"ra" if word == "lst" else ROLE_OF.get(word) for word in words}
    stated = [(ROLE_OF[key], value) for key, value in keys.items() if key in ROLE_OF]
    if any(held.issuperset(pair) for pair in AXES.values()):
        return []
    for pair in (AXES["AZ"], AXES["HA"], AXES["RA"]):
        # The key RA names a target, and no dish stays on it.
        fixed = [(role, value) for role, value in stated if role in set(pair) - held - {"ra"}]
        if held.union(dict(fixed)).issuperset(pair):
            if len(fixed) > len(dict(fixed)):
                raise SkymapError("states its pointing twice; a site's height is SITEELEV")
            rows = len(columns[0].cells)
            return [Column(role, "", [value] * rows).without_unit() for role, value in fixed]
    return []


def refuse_shared_times(table: Table, time: Floats) -> None:
    """Rows of several channels at each time would be read as one channel that jumps about."""
    shared = time[1:] == time[:-1]
    labels = [each for each in table.columns if _ROW_LABEL.fullmatch(each.parts.name)]
    for column in labels if shared.sum() > len(time) / 3 else ():
        cells = np.asarray(column.cells)
        cycles = (cells[1:] != cells[:-1])[shared].mean() > 0.5
        if cycles and len(set(cells.tolist())) < len(cells) / 2:
            raise NoMap(
                f"has a row for each {column.heading} at each time; give a row for each time, "
                "with a column for each polarisation, and each spectrum averaged to one power"
            )
