"""The one place where a caller's keywords become what the stages take.

A value is written as it would be on the command line, in the option's unit, and the command's own
parser reads it. So a function and its command take the same values and give the same result.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from datetime import UTC, date, datetime
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from skymap_cli.commands.options.keywords import Keyword, keywords_of
from skymap_cli.formats.positions import parse_position
from skymap_cli.library.tables import positions_in
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.quantities import as_position, in_unit
from skymap_cli.model.sources import Position

_Options = TypeVar("_Options")

_UNITS = {
    "beams": "annulus",
    "deg": "beam size strip",
    "MHz": "include exclude line",
    "km/s": "velocities channel_width window",
    "s": "time",
    "Jy": "flux flux_err jy_per_unit",
    "hourangle": "hour_angle",
}
_UNIT_OF_FORM = {"BEAMS": "beams", "MHZ": "MHz", "S": "s", "METRES": "m", "K": "K"}
_SEPARATORS = {
    ":": "include exclude velocities window strip time scans scan_numbers observation",
    "=": "column amplitude",
}
_COUNTED = ("scans", "scan_numbers", "observation")
"""In these a list of numbers is so many choices. In the others it is one value, such as a range."""
_JOINED = ("include", "exclude", "column", "time", *_COUNTED)
"""One text of these may hold several values."""
_PLACES = ("at", "label", "cut", "centre")
_UNLIMITED = ("threshold", "aperture", "annulus", "min_scale", "scale")
"""The library has always taken more of these than the commands do, and the stages check them."""


def unit_of(keyword: Keyword) -> str:
    """The unit of an option's plain numbers; empty if they have none."""
    listed = (unit for unit, names in _UNITS.items() if keyword.name in names.split())
    return _UNIT_OF_FORM.get(keyword.form) or next(listed, "")


def is_path(value: object) -> bool:
    """Whether it can name a file."""
    return isinstance(value, str | os.PathLike)


def is_several(value: Any) -> bool:
    """Whether it is a list, an array or the like, and neither text nor one quantity."""
    return isinstance(value, Iterable) and not is_path(value) and getattr(value, "shape", 1) != ()


def switch(value: Any, name: str) -> bool:
    """A truth value. Text is refused, since "no" would count as true."""
    if not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


class Options:
    """The arguments of one call, which are converted as they are asked for. None is not given."""

    def __init__(self, command: str, arguments: Mapping[str, Any]) -> None:
        self.keywords = keywords_of(command)
        self.given = {name: value for name, value in arguments.items() if value is not None}
        self.beam: Callable[[], float] | None = None
        """Gives the data's beam in degrees, by which an angle becomes a length in beams."""

    def get(self, name: str, default: Any = None) -> Any:
        """One argument, converted."""
        return self.converted(name, self.given[name]) if name in self.given else default

    def named(self, *names: str) -> dict[str, Any]:
        """Those of these arguments that were given, converted."""
        return {name: self.get(name) for name in names if name in self.given}

    def over(self, base: Any, kind: type[_Options], **settled: Any) -> _Options:
        """A dataclass of options: `base`, or the default, with the arguments in its fields' place.

        What `base` holds is converted too. `settled` has the fields that need no converting.
        """
        default: Any = kind()
        if not isinstance(base := default if base is None else base, kind):
            raise TypeError(f"{kind.__name__.lower()} must be a {kind.__name__}, not {base!r:.60}")
        for name in (each.name for each in fields(default) if each.name not in settled):
            if name in self.given:
                settled[name] = self.get(name)
            elif (value := getattr(base, name)) is not getattr(default, name) and value is not None:
                settled[name] = self.converted(name, value)
        return replace(base, **settled)  # type: ignore[type-var]

    def converted(self, name: str, value: Any) -> Any:
        """A value as the option `name` hands it to its command. Files and data pass as they are."""
        keyword = self.keywords.get(name)
        if keyword is None or keyword.names_a_file:
            return value
        if keyword.option.is_flag:
            return switch(value, name)
        if not keyword.option.multiple:
            return self._one(keyword, value)
        found = tuple(self._one(keyword, each) for each in repeats(name, value))
        return sum(found, ()) if name in _JOINED else found

    def _one(self, keyword: Keyword, value: Any) -> Any:
        if keyword.name in _PLACES:
            return place(value, keyword.name)
        text = self._text(keyword, value)
        if keyword.name == "column" and "=" in text and not isinstance(value, str):
            # A heading may hold commas, which the command takes to part one pair from the next.
            role, _, heading = text.partition("=")
            return ((keyword.parse(f"{role}=1")[0][0], heading),)
        if keyword.name in _UNLIMITED and not isinstance(value, str):
            numbers = [_number(keyword, word) for word in text.split(",")]
            if all(0 <= number < np.inf for number in numbers):
                if keyword.name == "annulus":
                    return tuple(numbers)
                if len(numbers) == 1:
                    return numbers[0]
        return keyword.parse(text)

    def _text(self, keyword: Keyword, value: Any) -> str:
        """A value as it would be typed."""
        if is_path(value):
            return str(os.fspath(value))
        if keyword.name == "unit" and hasattr(value, "bases"):
            return str(value).replace(" ", "")
        if hasattr(value, "geodetic"):
            north, east = in_unit([value.lat, value.lon], "deg", keyword.name)
            value = north, east, value.height.to_value("m")
        elif keyword.name == "site" and is_several(value):
            value = list(map(in_unit, value, ["deg", "deg", "m", ""], ["site"] * 4))
        elif hasattr(value, "to_value") and hasattr(value, "utc"):
            value = value.utc.to_datetime()
        elif hasattr(value, "unit"):
            value = _rounded(self._plain(keyword, value))
        if isinstance(value, datetime) and value.tzinfo:
            value = value.astimezone(UTC).replace(tzinfo=None)
        if isinstance(value, date):
            return value.isoformat()
        if is_several(value):
            marks = (mark for mark, names in _SEPARATORS.items() if keyword.name in names.split())
            return next(marks, ",").join(self._text(keyword, each) for each in value)
        if isinstance(value, np.ndarray):
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real):
            wanted = " or ".join(keyword.choices) or keyword.form
            raise TypeError(f"{keyword.name} takes {wanted}, not {value!r:.60}")
        return str(value if isinstance(value, Integral) else float(value)).removesuffix(".0")

    def _plain(self, keyword: Keyword, quantity: Any) -> Any:
        """The numbers of a quantity, or of a table's column, in the option's unit."""
        unit, name = unit_of(keyword), keyword.name
        if quantity.unit is None:
            return np.asarray(quantity)
        quantity = getattr(quantity, "quantity", quantity)
        if unit == "beams":
            if self.beam and quantity.unit.is_equivalent("deg"):
                return in_unit(quantity, "deg", name) / self.beam()
            if quantity.unit not in ("beam", ""):
                raise SkymapError(f"{name} must be in beams, not {quantity}")
            return quantity.value
        return in_unit(quantity, unit, name)


def _rounded(numbers: Any) -> Any:
    """Converted numbers without the error in their last digits: 14h is 210°, not 209.99999…°."""
    return np.vectorize(lambda number: float(f"{number:.13g}"), otypes=[float])(numbers)


def _number(keyword: Keyword, word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise SkymapError(f"{keyword.name} takes {keyword.form}, not {word!r}") from None


def repeats(name: str, value: Any) -> list[Any]:
    """The values of an option that may be repeated, from one value or from several."""
    if name in _PLACES and hasattr(value, "colnames"):
        return list(positions_in(value, name))
    if isinstance(value, Mapping):
        return list(value.items())
    if not is_several(value):
        return [value]
    values = list(value)
    if not values or name in _COUNTED:
        return values
    first = values[0]
    if isinstance(first, str):
        # Two words without a comma or a blank are the two angles of one place.
        halves = name in _PLACES and len(first.replace(",", " ").split()) == 1
        return [values] if halves else values
    is_number = isinstance(first, Real) or (hasattr(first, "unit") and not is_several(first))
    return [values] if is_number else values


def place(value: Any, name: str) -> Position:
    """The J2000 place of text, a `Position`, a `SkyCoord`, or two angles and perhaps a name."""
    if is_several(value) and not hasattr(value, "transform_to"):
        parts = list(value)
        if not all(isinstance(part, str) for part in parts):
            if len(parts) == 3 and isinstance(parts[2], str):
                return replace(_position(parts[:2], name), name=parts[2])
            return _position(parts, name)
        value = ",".join(parts)
    if not isinstance(value, str):
        return _position(value, name)
    try:
        return parse_position(value)
    except SkymapError as error:
        raise SkymapError(f"{name}: {error}") from None


def _position(value: Any, name: str) -> Position:
    if isinstance(value, Position):
        if not (hasattr(value.ra, "unit") or hasattr(value.dec, "unit")):
            return value
        found = _position([value.ra, value.dec], name)
        return replace(value, ra=found.ra, dec=found.dec)
    found = as_position(value, name)
    parts = value if isinstance(value, list) else [value]
    if any(hasattr(each, "unit") or hasattr(each, "transform_to") for each in parts):
        return Position(*_rounded([found.ra, found.dec]).tolist())
    return found
