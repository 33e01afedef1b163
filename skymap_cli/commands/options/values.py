"""Types of option values."""

from collections.abc import Callable
from math import isfinite
from typing import Any

import click


def parse_number(text: str) -> float:
    """A decimal, or a fraction such as 1/3. Anything else raises ValueError."""
    top, slash, bottom = text.partition("/")
    try:
        return float(top) / float(bottom) if slash else float(top)
    except ZeroDivisionError as error:
        raise ValueError(text) from error


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """What a function makes of the text. Its ValueError says what the value must be."""

    def __init__(self, parse: Callable[[str], Any]) -> None:
        self.parse, self.name = parse, parse.__name__.strip("_")

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


class Number(click.ParamType):  # type: ignore[type-arg]
    """A finite number within limits. `click.FloatRange` lets NaN through."""

    name = "number"

    def __init__(self, low: float, high: float, *, above: bool = False) -> None:
        self.low, self.high, self.above = low, high, above

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            number = parse_number(str(value))
        except ValueError:
            self.fail(f"must be a number, not {value!r}", param, ctx)
        too_low = number <= self.low if self.above else number < self.low
        if not isfinite(number) or too_low or number > self.high:
            lowest = f"above {self.low:g}" if self.above else f"at least {self.low:g}"
            self.fail(f"must be {lowest} and at most {self.high:g}, not {value}", param, ctx)
        return number


def positive(high: float) -> Number:
    """A number above 0 and at most `high`."""
    return Number(0, high, above=True)
