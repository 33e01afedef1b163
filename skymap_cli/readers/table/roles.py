"""Which column of a plain table holds what, by the usual headings or by the user's word."""

import re
from dataclasses import replace

import numpy as np

from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.contents import NoMap
from skymap_cli.readers.reading import Reading
from skymap_cli.readers.table.columns import Column
from skymap_cli.readers.table.headings import (
    ABSOLUTE_TIMES,
    ROLE_OF,
    USUAL,
    as_role,
    key_of,
    parse_heading,
    words_of,
)
from skymap_cli.readers.table.signals import usual_signals

AXES = {"RA": ("ra", "dec"), "GLON": ("glon", "glat"), "HA": ("ha", "dec"), "AZ": ("az", "el")}
"""The roles that make a position in each frame. A table that has several is read by the first."""
_OTHER_SKIES = re.compile(r"e(cl|cliptic)?(lon|long|longitude)|lambda|sgl|slon|sglon")
_YEAR = re.compile(r"^[BJ]?(19|20)\d\d(\.\d*)?$", re.IGNORECASE)
_CLOCK = re.compile(r"\d:\d")
_NOTE = re.compile(r"(.+?) *\(([^()]+)\)")
_ZONE = re.compile(r"^([A-Z]{1,3}T|UTC.*|Z|\w+/\w.*|[-+]\d\d:\d\d)$")

Roles = dict[str, Column]


def assign_roles(columns: list[Column], reading: Reading) -> tuple[str, Roles, list[Column]]:
    """The axis of the positions, the column of each role that is filled, and those of signal.

    A column that the user names is changed in `columns` to say what the user says.
    """
    named = reading.columns
    places = [(role, *_named(columns, word)) for role, word in named if word.lower() != "none"]
    _refuse_other_frames({role: columns[place] for role, place, _ in places})
    for role, place, note in places:
        column = columns[place]
        unusual = role != "signal" and column.parts.name not in (*ROLE_OF, "lst")
        alias = as_role(column.heading, role) if unusual else column.alias
        columns[place] = replace(column, alias=alias, frame=note or column.frame)
    roles = {role: columns[place] for role, place, _ in places if role != "signal"}
    signals = list(dict.fromkeys(columns[place] for role, place, _ in places if role == "signal"))
    chosen = [axis for axis, pair in AXES.items() if set(pair) - {"dec"} & set(roles)]

    def fill(role: str, usual: str) -> None:
        free = [each for each in columns if each not in (*roles.values(), *signals)]
        if role not in dict(named) and (column := _usual(role, usual, free, columns)):
            roles[role] = column

    fill("frame", USUAL["frame"])
    pairs = []
    for axis in chosen or AXES:
        for role in set(AXES[axis]) - set(roles):
            fill(role, USUAL[role])
        pairs += [axis] if set(AXES[axis]) <= set(roles) else []
    if not pairs and not chosen and "frame" in roles:
        fill("ra", "lon long longitude")
        fill("dec", "lat latitude")
        pairs += ["RA"] if {"ra", "dec"} <= set(roles) else []
    pairs = ["AZ"] if reading.frame == "horizon" and "AZ" in pairs else pairs
    placed, axis = bool(pairs), _moving_axis(pairs or ["RA"], roles, sited=bool(reading.site))
    # Of several clocks, only one that is surely UTC can place a position fixed to the ground.
    fill("time", f"{ABSOLUTE_TIMES if axis in ('HA', 'AZ') else ''} {USUAL['time']}")
    for role, usual in USUAL.items():
        if role not in ("time", "frame") and all(role not in pair for pair in AXES.values()):
            fill(role, usual)
    if "time" not in roles and "date" in roles:
        roles["time"] = roles.pop("date")
    if len(columns) == 2:
        raise NoMap(
            "is a table of two columns, such as a spectrum or a record of power, and not a "
            "map, which needs two coordinates too; a fixed dish may state `# AZ =` and `# EL =`"
        )
    if "time" not in roles and axis == "AZ" and reading.frame != "horizon":
        fault = _ask("no time column", ["time"], columns)
        raise SkymapError(f"{fault}; a map in azimuth and elevation needs none: --frame horizon")
    if "time" not in roles and axis != "AZ":
        if not placed and any("freq" in column.parts.name for column in columns):
            raise NoMap("is a spectrum, not a map: it has frequencies and no times")
        raise _ask("no time column", ["time"], columns)
    if not placed:
        raise _no_position(columns, roles, chosen)
    free = [column for column in columns if column not in roles.values()]
    if not (signals := signals or usual_signals(free, columns)):
        raise _ask("no column that is plainly the signal", ["signal"], columns)
    return axis, roles, signals


def _moving_axis(axes: list[str], roles: Roles, *, sited: bool) -> str:
    """The first, unless it only names the target and a later one says where the dish went."""
    usable = axes[:1] + [axis for axis in axes[1:] if sited or axis == "GLON"]
    moving = (axis for axis in usable if any(roles[role].varies() for role in AXES[axis]))
    return next(moving, axes[0]) if len(usable) > 1 else axes[0]


def _named(columns: list[Column], word: str) -> tuple[int, str]:
    """The place of a column, and what the user says of it in brackets, as in `ra=x (B1950)`."""
    headings = [column.heading.strip() for column in columns]
    noted = _NOTE.fullmatch(word)
    for name, note in ((word, ""), *([noted.groups()] if noted else [])):
        for wanted, spellings in (
            (name, headings),
            (key_of(name), list(map(key_of, headings))),
            (
                "" if noted and not note else parse_heading(name).name,
                [c.parts.name for c in columns],
            ),
            (name, [str(place + 1) for place in range(len(columns))]),
        ):
            if wanted and wanted in spellings:
                return spellings.index(wanted), note
    raise SkymapError(f"has no column {word}; give --column one of {_listed(columns)}")


def _refuse_other_frames(roles: Roles) -> None:
    if "ra" in roles:
        pair = [roles[role].parts.name for role in ("ra", "dec") if role in roles]
        axis = "GLON" if pair == ["l", "b"] else _axis_named_in([roles["ra"]])
        if axis not in (None, "RA"):
            raise SkymapError(
                f"{roles['ra'].heading} is not a right ascension; "
                f"give --column {_naming(AXES[str(axis)])}"
            )


def _axis_named_in(columns: list[Column]) -> str | None:
    """The first axis whose longitude is a word of some heading, as in `mount_az`."""
    words = {word for each in columns for word in (each.parts.name, *words_of(each.heading))}
    roles = {ROLE_OF.get(word) for word in words if len(word) > 1}
    return next((axis for axis, (longitude, _) in AXES.items() if longitude in roles), None)


def _usual(role: str, usual: str, free: list[Column], columns: list[Column]) -> Column | None:
    """The column with the likeliest name, and of those the one in J2000 or UTC."""
    names = usual.split()
    found = [column for column in free if _name(column) in names]
    if role == "frame":
        # In numbers it counts the frames of a recorder.
        found = [column for column in found if column.mostly(re.compile(r"^[^\W\d]"))]
    if role == "zone":
        found = [c for c in found if c.parts.name not in ("zone", "offset") or c.mostly(_ZONE)]
    if len(found) > 1:
        found = [column for column in found if _could_be(role, column, found)] or found
    found.sort(
        key=lambda c: (_is_converted(c), names.index(_name(c)), c.parts.equinox + c.parts.system)
    )
    alike = [column for column in found if column.parts.name == found[0].parts.name][:2]
    headings = sorted({column.heading for column in alike})
    if len(alike) > 1 and (len(headings) == 1 or any(each.parts.member for each in alike)):
        raise _ask(f"two columns headed {' and '.join(headings)}", [role], columns)
    return found[0] if found else None


def _could_be(role: str, column: Column, rivals: list[Column]) -> bool:
    """`T` may be a temperature, and `elevation` the site's. A clock beside one in UTC is local."""
    if role == "time" and column.mostly(_CLOCK):
        utc = [c for c in rivals if c.parts.name.startswith(("ut", "timeut")) and c.mostly(_CLOCK)]
        # The finer clock times the rows better.
        return column in utc or all(_ticks(other) < _ticks(column) for other in utc)
    if role == "time":
        values = column.numbers(".")
        rises, falls = np.sum(values[1:] > values[:-1]), np.sum(values[1:] < values[:-1])
        steady = max(rises, falls) > 3 * min(rises, falls) or not np.isfinite(values).any()
        return bool(steady) and column.heading.strip() != "T"
    if role == "el":
        high = np.mean(column.numbers(".") > 180) > 0.5
        return not high and column.parts.unit != "m" and column.varies()
    return True


def _ticks(column: Column) -> int:
    return len(set(column.texts()))


def _name(column: Column) -> str:
    """An epoch is a Unix time to programmers, and an equinox to astronomers."""
    if column.parts.name == "epoch" and _YEAR.match(str(column.cells[0]).strip()):
        return "equinox"
    return column.parts.name


def _is_converted(column: Column) -> bool:
    said = {column.parts.system, column.parts.equinox.removesuffix(".0"), column.parts.zone.upper()}
    return not said <= {"", "FK5", "ICRS", "J2000", "2000", "UTC", "UT"}


def _no_position(columns: list[Column], roles: Roles, chosen: list[str]) -> SkymapError:
    axis = next(iter(chosen), None) or _axis_named_in(columns)
    if axis:
        missing = [role for role in AXES[axis] if role not in roles]
        return _ask(f"no {missing[0]} column", missing, columns)
    if "dec" in roles and (lst := [c.heading for c in columns if c.parts.name == "lst"]):
        return SkymapError(
            f"is a table with no RA; if the dish stood on the meridian, give --column ra={lst[0]}"
        )
    for column in columns:
        if _OTHER_SKIES.fullmatch(column.parts.name):
            return SkymapError(
                f"gives positions as {column.heading}, a frame that skymap does not know; "
                "it reads RA and Dec, Galactic, hour angle, and azimuth and elevation"
            )
    return SkymapError(
        "is a table with no position; give --column ROLE=NAME or its number for ra and dec, glon "
        f"and glat, az and el, or ha and dec, whichever it holds, of {_listed(columns)}"
    )


def _listed(columns: list[Column]) -> str:
    headings = [column.heading.strip()[:24] or str(n + 1) for n, column in enumerate(columns)]
    return ", ".join(headings[:16]) + (", ..." if len(headings) > 16 else "")


def _naming(roles: list[str] | tuple[str, ...]) -> str:
    return ",".join(f"{role}=NAME" for role in roles)


def _ask(fault: str, roles: list[str], columns: list[Column]) -> SkymapError:
    if not any(column.heading for column in columns):
        return SkymapError(
            f"is a table with no line of {len(columns)} headings; "
            f"number its columns from 1, as in --column {roles[0]}=N"
        )
    return SkymapError(
        f"is a table with {fault}; give --column {_naming(roles)} or its number, "
        f"of {_listed(columns)}"
    )
