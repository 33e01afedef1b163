"""The options of `plot` that choose what a picture shows."""

import re
from math import isfinite
from typing import TYPE_CHECKING

import click

from skymap_cli.commands.options import PATH
from skymap_cli.commands.options.grouping import together
from skymap_cli.commands.options.values import Parsed, parse_number
from skymap_cli.commands.options.velocities import velocity_range
from skymap_cli.model.errors import SkymapError

if TYPE_CHECKING:
    from skymap_cli.model.sources import Position

_LAYERS = ("image", "weight", "scale", "correlation", "path", "noise")
_PANELS = ("diode", "signal", "background", "delay", "rfi", "path")


def _numbers(text: str) -> tuple[float, ...]:
    try:
        numbers = tuple(map(parse_number, text.split(",")))
    except ValueError:
        raise ValueError(f"must be numbers joined by commas, not {text!r}") from None
    if not all(map(isfinite, numbers)):
        raise ValueError(f"must be finite, not {text}")
    return numbers


def _limits(text: str) -> tuple[float, float]:
    low, *rest = _numbers(text)
    # The colours of a narrower or wider range cannot be computed in single precision.
    if len(rest) != 1 or not 1e-30 + 1e-7 * abs(low) < rest[0] - low < 1e37:
        raise ValueError(f"must be two numbers, with LOW below HIGH, not {text}")
    return low, rest[0]


def _size(text: str) -> tuple[float, ...]:
    if len(sides := _numbers(text)) > 2 or min(sides) <= 0:
        raise ValueError(f"must be a side, or WIDTH,HEIGHT, in degrees above 0; not {text}")
    return sides


def _scans(text: str) -> range:
    match = re.fullmatch(r"(\d{1,9})(?:[-:,](\d{1,9}))?", text)
    if not match or not (scans := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise ValueError(f"must be a scan, or FIRST-LAST such as 10-14, not {text!r}")
    return scans


def _position(text: str) -> "Position":
    from skymap_cli.formats.positions import parse_position

    try:
        return parse_position(text)
    except SkymapError as error:
        raise ValueError(str(error)) from error


def _strip(text: str) -> tuple[float, float]:
    try:
        return velocity_range(text)
    except ValueError:
        raise ValueError(f"must be LOW:HIGH in degrees, such as -2:2, not {text!r}") from None


picture_options = together(
    click.option(
        "--layer",
        type=click.Choice([*_LAYERS, "all"], case_sensitive=False),
        multiple=True,
        help="The layer of a map to draw; repeatable.  [default: image]",
    ),
    click.option(
        "--stretch",
        type=click.Choice(["linear", "sqrt", "asinh", "log"]),
        default="linear",
        show_default=True,
        help="How values are spread over the colours of the first layer.",
    ),
    click.option(
        "--limits",
        type=Parsed(_limits),
        metavar="LOW,HIGH",
        help="The ends of its colour bar.  [default: the first percentile and the peak]",
    ),
    click.option(
        "--cmap",
        metavar="NAME",
        help="A matplotlib colour map.  [default: inferno for intensities]",
    ),
    click.option(
        "--contours",
        type=Parsed(_numbers),
        metavar="A,B,...",
        help="Draw contours at these values of the first layer, dashed if negative.",
    ),
    click.option(
        "--contours-from",
        type=PATH,
        metavar="MAP",
        help="Draw the contours of this other map or FITS image, at --contours or at five levels.",
    ),
    click.option(
        "--rgb", is_flag=True, help="Draw three maps as the red, green and blue of one picture."
    ),
    click.option(
        "--centre",
        type=Parsed(_position),
        metavar="RA,DEC",
        help="The middle of --size: J2000 degrees or h:m:s,d:m:s.  [default: the map's]",
    ),
    click.option(
        "--size",
        type=Parsed(_size),
        metavar="DEG[,DEG]",
        help="Crop a map to a square of this side, or to this width and height.",
    ),
    click.option(
        "--label",
        type=Parsed(_position),
        multiple=True,
        metavar="RA,DEC,NAME",
        help="Point at this place on a map, and name it; repeatable.",
    ),
    click.option(
        "--sources",
        "table",
        type=PATH,
        metavar="TABLE",
        help="Draw the apertures and names of this table from `phot` on the map.",
    ),
    click.option(
        "--panel",
        type=click.Choice([*_PANELS, "all"]),
        multiple=True,
        help="The panel of samples to draw, a map's samples included; repeatable.  [default: all]",
    ),
    click.option(
        "--scans",
        type=Parsed(_scans),
        metavar="FIRST-LAST",
        help="The scans to show close up, counted from 0.  "
        "[default: five round the highest sample]",
    ),
    click.option(
        "--observation",
        type=click.IntRange(min=1),
        metavar="N",
        help="Which of several observations to show, counted from 1.  [default: the first]",
    ),
    click.option(
        "--velocities",
        type=Parsed(velocity_range),
        metavar="LOW:HIGH",
        help="The km/s to show of a spectrum, a diagram or channel maps.  "
        "[default: all; for channel maps, those that hold lines]",
    ),
    click.option(
        "--pv",
        type=click.Choice(["l", "b", "ra", "dec"]),
        help="Draw velocity against this coordinate, from a cube or from samples with spectra.  "
        "[default: for such samples, the one along which they lie]",
    ),
    click.option(
        "--strip",
        type=Parsed(_strip),
        metavar="LOW:HIGH",
        help="The degrees of the other coordinate over which --pv is averaged.  [default: all]",
    ),
    click.option(
        "--cut",
        type=Parsed(_position),
        multiple=True,
        metavar="RA,DEC",
        help="Given twice: draw velocity against distance along the line between two places.",
    ),
    click.option(
        "--summary",
        type=PATH,
        metavar="CSV",
        help="Mark this batch's failed and doubtful nights on light curves.  "
        "[default: the summary.csv beside a batch's all-sources table]",
    ),
)
