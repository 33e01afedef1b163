"""Which column of a plain table holds what, by the usual headings or by the user's word."""

import re
from dataclasses import replace

import numpy as np

from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.contents import NoMap
from skymap_cli.readers.table.columns import Column
from skymap_cli.readers.table.headings import (
    ABSOLUTE_TIMES,
    CHANNEL,
    POWERS,
    ROLE_OF,
    USUAL,
    VAGUE,
    as_role,
    in_decibels,
    key_of,
    parse_heading,
    words_of,
)

AXES = {"RA": ("ra", "dec"), "GLON": ("glon", "glat"), "HA": ("ha", "dec"), "AZ": ("az", "el")}
"""The roles that make a position in each frame. A table that has several is read by the first."""
_POWER_WORDS = {*POWERS.split("|"), "level", "rssi", "adc", "detector", "continuum", "antenna"}
_WEATHER = "air ambient amb outside outdoor weather wind humidity humid hum rh pressure dew rain"
_NOT_THE_SKY = f"{_WEATHER} battery batt bat supply psu cpu lna board box room motor err error "
_NOT_THE_SKY += "sigma std rms noise index idx id row freq frequency lst gain az el azimuth "
_NOT_THE_SKY += "elevation latitude longitude lat lon"
_OTHER_SKIES = re.compile(r"e(cl|cliptic)?(lon|long|longitude)|lambda|sgl|slon|sglon")
_YEAR = re.compile(r"^[BJ]?(19|20)\d\d(\.\d*)?$", re.IGNORECASE)

Roles = dict[str, Column]


def assign_roles(
    columns: list[Column], named: tuple[tuple[str, str], ...]
) -> tuple[str, Roles, list[Column]]:
    """The axis of the positions, the column of each role that is filled, and those of signal."""
    given = [(role, _named(columns, word)) for role, word in named if word.lower() != "none"]
    roles = {role: column for role, column in given if role != "signal"}
    signals = list(dict.fromkeys(column for role, column in given if role == "signal"))
    _refuse_other_frames(roles)
    for role, column in roles.items():
        if column.parts.name not in ROLE_OF:
            roles[role] = replace(column, alias=as_role(column.heading, role))
            columns = [roles[role] if each is column else each for each in columns]
    chosen = [axis for axis, pair in AXES.items() if set(pair) - {"dec"} & set(roles)]

    def fill(role: str, usual: str) -> None:
        free = [each for each in columns if each not in (*roles.values(), *signals)]
        if role not in dict(named) and (column := _usual(role, usual, free, columns)):
            roles[role] = column

    for axis in chosen or AXES:
        for role in set(AXES[axis]) - set(roles):
            fill(role, USUAL[role])
        if placed := set(AXES[axis]) <= set(roles):
            break
    # Of several clocks, only one that is surely UTC can place a position fixed to the ground.
    fill("time", f"{ABSOLUTE_TIMES if axis in ('HA', 'AZ') else ''} {USUAL['time']}")
    for role, usual in USUAL.items():
        if role != "time" and all(role not in pair for pair in AXES.values()):
            fill(role, usual)
    if "time" not in roles and "date" in roles:
        roles["time"] = roles.pop("date")
    if "time" not in roles:
        if not placed and any("freq" in column.parts.name for column in columns):
            raise NoMap("is a spectrum, not a map: it has frequencies and no times")
        raise _ask("no time column", ["time"], columns)
    if not placed:
        raise _no_position(columns, roles, chosen)
    free = [column for column in columns if column not in roles.values()]
    return axis, roles, signals or _usual_signals(free, columns)


def _named(columns: list[Column], word: str) -> Column:
    headings = [column.heading.strip() for column in columns]
    for wanted, spellings in (
        (word, headings),
        (key_of(word), list(map(key_of, headings))),
        (parse_heading(word).name, [column.parts.name for column in columns]),
        (word, [str(place + 1) for place in range(len(columns))]),
    ):
        if wanted and wanted in spellings:
            return columns[spellings.index(wanted)]
    raise SkymapError(f"has no column {word}; give --column one of {_listed(columns)}")


def _refuse_other_frames(roles: Roles) -> None:
    if "ra" in roles and len(roles["ra"].parts.name) > 1:
        axis = _axis_named_in([roles["ra"]])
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
        found = [column for column in found if column.mostly(re.compile("^[A-Za-z]"))]
    found.sort(
        key=lambda c: (_is_converted(c), names.index(_name(c)), c.parts.equinox + c.parts.system)
    )
    alike = [column for column in found if column.parts.name == found[0].parts.name][:2]
    headings = sorted({column.heading for column in alike})
    if len(alike) > 1 and (len(headings) == 1 or any(each.parts.member for each in alike)):
        raise _ask(f"two columns headed {' and '.join(headings)}", [role], columns)
    return found[0] if found else None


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


def _usual_signals(free: list[Column], columns: list[Column]) -> list[Column]:
    """The columns that are plainly power. Where another could be, the user is asked."""

    def named(pattern: str) -> list[Column]:
        return [column for column in free if re.fullmatch(pattern, column.parts.name)]

    def says(column: Column, words: str) -> bool:
        return not set(words.split()).isdisjoint(words_of(column.heading))

    temperatures = named(r"temp(erature)?(\d|[abxylrhv]|left|right)?")
    channels = [column for column in named(CHANNEL.pattern) if column not in temperatures]
    if channels and not named("signal"):
        return channels
    others = [c for c in free if c.parts.name not in ("", *ROLE_OF) and not says(c, _NOT_THE_SKY)]
    powers = [
        column
        for column in others
        if _POWER_WORDS.intersection(words_of(column.heading)) or in_decibels(column.heading)
    ]
    found = named("signal") or named(f"{POWERS}|{VAGUE}")
    if found == named(VAGUE):
        found = list(dict.fromkeys(found + powers))
    if not found:
        found = [column for column in others if _varies(column)] or others
        weather = any(says(column, _WEATHER) for column in columns)
        if any(_is_thermometer(column, weather=weather) for column in found):
            found = []
        elif found and all(c in temperatures and CHANNEL.fullmatch(c.parts.name) for c in found):
            return found
    if len(found) != 1:
        raise _ask("no column that is plainly the signal", ["signal"], columns)
    return found


def _varies(column: Column) -> bool:
    values = column.numbers(".")
    return bool(np.fmax.reduce(values) > np.fmin.reduce(values))


def _is_thermometer(column: Column, *, weather: bool) -> bool:
    """A radio signal is not in Celsius, and a temperature among the weather's is the air's."""
    words = {*words_of(column.heading), *words_of(column.unit)}
    degrees = words & {"c", "f", "degc", "degf", "celsius", "fahrenheit"}
    return bool(words & {"temp", "temperature"} and (weather or degrees))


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
