"""The options for spectral lines."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any

import click
from click.core import ParameterSource

from skymap_cli.commands.options.grouping import together
from skymap_cli.commands.options.values import Parsed, positive
from skymap_cli.commands.options.velocities import velocity_range
from skymap_cli.model.errors import SkymapError

_NEED_A_LINE = ("velocities", "channel_width", "velocity_frame", "convention", "off", "window")


def line_name(text: str) -> str:
    """The text, if it names a known line or gives a frequency."""
    from skymap_cli.model.lines import rest_frequency

    rest_frequency(text)
    return text


def _range(text: str) -> tuple[float, float]:
    low, high = velocity_range(text)
    if not -2e5 < low < high < 2e5:
        raise ValueError(f"must be two different velocities within ±200,000 km/s, not {text}")
    return low, high


window = click.option(
    "--window",
    type=Parsed(_range),
    multiple=True,
    metavar="LOW:HIGH",
    help="Velocities in km/s that hold a line, and stay out of the baseline; repeatable.  "
    "[default: find the lines]",
)
order = click.option(
    "--order",
    type=click.IntRange(0, 9),
    metavar="N",
    help="The order of each spectrum's baseline.  [default: 1 to 3, as the spectra need]",
)

_LINE = together(
    click.option(
        "--line",
        type=Parsed(line_name),
        metavar="NAME|MHZ",
        help="Keep the spectra of this line: HI, OH1612, OH1665, OH1667, OH1720, CH3OH, H2O, NH3, "
        "CO, or a rest frequency.",
    ),
    click.option(
        "--velocities",
        type=Parsed(_range),
        metavar="LOW:HIGH",
        help="The ends of the velocity axis, in km/s.  [default: those of the band]",
    ),
    click.option(
        "--channel-width",
        type=positive(1e5),
        metavar="KMS",
        help="The width of a channel of that axis.  [default: the spectrometer's]",
    ),
    click.option(
        "--velocity-frame",
        type=click.Choice(["lsrk", "barycentric", "topocentric"], case_sensitive=False),
        default="lsrk",
        show_default=True,
        help="Give velocities against the local standard of rest, the Sun, or the dish.",
    ),
    click.option(
        "--convention",
        type=click.Choice(["radio", "optical"], case_sensitive=False),
        default="radio",
        show_default=True,
        help="Velocities that are even in frequency, or in wavelength as galaxies' are quoted.",
    ),
    click.option(
        "--off",
        multiple=True,
        metavar="FILE|RA,DEC",
        help="Divide by the spectrum of an off position: a raw file (repeatable), or a place that "
        "the data include.",
    ),
)


def line_options(*, implied: bool = False) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add them, and hand the function `line` and `off`.

    Without `--line` the line is None, unless it is `implied`: then the band is to tell.
    """

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @wraps(function)
        def gathered(*args: Any, line: Any, off: tuple[str, ...], **options: Any) -> None:
            axis = {name: options.pop(name) for name in _NEED_A_LINE[:4]}
            if line is None and not implied:
                context = click.get_current_context()
                for name in _NEED_A_LINE:
                    if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
                        raise click.UsageError(f"--{name.replace('_', '-')} needs --line")
                return function(*args, line=None, off=(), **options)

            from dataclasses import replace

            from skymap_cli.model.lines import Line

            wanted = Line.of(line, **axis) if line else replace(Line.of("HI", **axis), name="")
            return function(*args, line=wanted, off=tuple(map(_off, off)), **options)

        return _LINE(gathered)

    return decorate


def _off(text: str) -> str | tuple[float, float]:
    """A file's name, or else a position."""
    from skymap_cli.formats.positions import parse_position

    if os.path.exists(text) or "," not in text:
        return text
    try:
        place = parse_position(text)
    except SkymapError as error:
        raise click.BadParameter(f"is no file, and {error}", param_hint="--off") from None
    return place.ra, place.dec


def off_files(off: tuple[object, ...]) -> list[str]:
    """The inputs among the values of `--off`."""
    return [each for each in off if isinstance(each, str)]
