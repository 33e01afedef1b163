"""`skymap plot`."""

import re
from math import isfinite
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from skymap_cli.commands import options
from skymap_cli.commands.options.raw import invert, reading_options
from skymap_cli.commands.options.values import Number, Parsed, parse_number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.drawing import load_matplotlib
from skymap_cli.commands.shell.paths import check_paths, named_format
from skymap_cli.formats.streams import STANDARD, naming, write_output
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.model.sources import Position

_LAYERS = ("image", "weight", "scale", "correlation", "path", "noise")
_PANELS = ("diode", "signal", "background", "delay", "rfi", "path")
_FORMATS = ("png", "pdf", "svg")
_ADVICE = {
    "samples": "; `skymap surface` makes a map of them",
    "raw data": "; run `skymap calibrate` first",
}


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


def _width(text: str) -> float | str:
    return text if text in ("column", "page") else Number(3, 30).convert(text, None, None)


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


@subcommand(
    "plot",
    examples=[
        (
            "A map, stretched to show what is faint",
            "skymap plot crab.fits --stretch asinh -o crab.png",
        ),
        (
            "With the apertures and names of a source table",
            "skymap plot crab.fits --sources crab.phot.fits -o crab.pdf",
        ),
        (
            "The middle four degrees with contours, for one column of a journal",
            "skymap plot crab.fits --size 4 --contours 0.1,0.5,1 --width column -o crab.svg",
        ),
        (
            "Light curves",
            "skymap phot night*.fits --at 83.63,22.01,Crab | skymap plot -o curve.png",
        ),
        ("What each stage did", "skymap plot crab.fits --panel all -o stages.png"),
        (
            "Whether another background scale follows the drift",
            "skymap bgsub --scale 12 crab.fits | skymap plot --panel background -o bg.png",
        ),
    ],
)
@options.several_inputs
@click.option(
    "--layer",
    type=click.Choice([*_LAYERS, "all"], case_sensitive=False),
    multiple=True,
    help="The layer of a map to draw; repeatable.  [default: image]",
)
@click.option(
    "--stretch",
    type=click.Choice(["linear", "sqrt", "asinh", "log"]),
    default="linear",
    show_default=True,
    help="How values are spread over the colours of the first layer.",
)
@click.option(
    "--limits",
    type=Parsed(_limits),
    metavar="LOW,HIGH",
    help="The ends of its colour bar.  [default: the first percentile and the peak]",
)
@click.option(
    "--cmap", default="inferno", show_default=True, metavar="NAME", help="A matplotlib colour map."
)
@click.option(
    "--contours",
    type=Parsed(_numbers),
    metavar="A,B,...",
    help="Draw contours at these values of the first layer, dashed if negative.",
)
@click.option(
    "--centre",
    type=Parsed(_position),
    metavar="RA,DEC",
    help="The middle of --size: J2000 degrees or h:m:s,d:m:s.  [default: the map's]",
)
@click.option(
    "--size",
    type=Parsed(_size),
    metavar="DEG[,DEG]",
    help="Crop a map to a square of this side, or to this width and height.",
)
@click.option(
    "--label",
    type=Parsed(_position),
    multiple=True,
    metavar="RA,DEC,NAME",
    help="Point at this place on a map, and name it; repeatable.",
)
@click.option(
    "--sources",
    "table",
    type=options.PATH,
    metavar="TABLE",
    help="Draw the apertures and names of this table from `phot` on the map.",
)
@click.option(
    "--panel",
    type=click.Choice([*_PANELS, "all"]),
    multiple=True,
    help="The panel of samples to draw, a map's samples included; repeatable.  [default: all]",
)
@click.option(
    "--scans",
    type=Parsed(_scans),
    metavar="FIRST-LAST",
    help="The scans to show close up, counted from 0.  [default: five round the highest sample]",
)
@click.option(
    "--observation",
    type=click.IntRange(min=1),
    metavar="N",
    help="Which of several observations to show, counted from 1.  [default: the first]",
)
@click.option("--title", metavar="TEXT", help="The heading.  [default: the object's name]")
@click.option(
    "--width",
    type=Parsed(_width),
    metavar="column|page|INCHES",
    help="Lay the picture out for print, with 9-point text and no heading but --title. "
    "A column is 3.4 inches and a page 7.1.",
)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(_FORMATS),
    help="The kind of file.  [default: by the extension of -o, or else png]",
)
@click.option(
    "--dpi",
    type=click.IntRange(30, 600),
    default=150,
    show_default=True,
    metavar="N",
    help="Dots per inch.",
)
@reading_options
@invert
@options.output
def command(
    sources: tuple[str, ...],
    table: str | None,
    file_format: str | None,
    dpi: int,
    title: str | None,
    width: float | str | None,
    reading: Reading,
    output: str,
    **choices: Any,
) -> None:
    """Draw a map, samples, a source table or raw data to PNG, PDF or SVG.

    A map has sky axes, a colour bar and the beam. Samples show what each stage did: the diode
    fits (crosses were rejected), the background under the scans, the shifts that gave the delay,
    the scans before and after `rfisub` or `restore`, and the path, with what was flagged or
    excised. A source table shows positions and fluxes, and raw data every row as it was recorded.

    A table of several maps shows light curves. A hollow point is not_detected, poor_fit,
    undersampled or at the edge, and a cross on the axis marks a map that gave no flux.

    No display is needed. Name one file, or the files of one raw observation.
    """
    typed = _typed()
    file_format = _format(output, file_format, "file_format" in typed)
    if "centre" in typed and choices["size"] is None:
        raise click.UsageError("--centre needs --size, in degrees")
    paths = list(sources) or [STANDARD]
    check_paths([*paths, table] if table else paths, output, form=file_format)
    load_matplotlib()

    from skymap_cli.commands.shell.inputs import read_any
    from skymap_cli.formats.sources import read_sources
    from skymap_cli.pictures import OPTIONS, plot, subject
    from skymap_cli.pictures.canvas import encode_picture
    from skymap_cli.pictures.stretch import Look

    try:
        Look(colours=choices["cmap"])
    except SkymapError as error:
        raise click.UsageError(f"--cmap {error}") from error
    (name, content), *others = read_any(paths, reading)
    if others:
        raise click.UsageError(
            "a picture shows one file; apertures come from --sources TABLE, "
            "and light curves from `skymap phot MAP... | skymap plot`"
        )
    choices["sources"] = read_sources(table) if table else None
    asked = [key for key in choices if ("table" if key == "sources" else key) in typed]
    with naming(name):
        kind = subject(content, asked)
        if idle := [key for key in asked if key not in OPTIONS[kind]]:
            advice = _ADVICE.get(kind, "")
            raise click.UsageError(f"--{idle[0]} does not apply to a picture of {kind}{advice}")
        # What the settings hold for another kind of picture is passed over.
        chosen = {key: choices[key] for key in OPTIONS[kind] if choices[key] is not None}
        figure = plot(content, title=title, width=width, **chosen)
        picture = encode_picture(figure, file_format, dpi)
    write_output(output, picture)


def _typed() -> list[str]:
    """The parameters that stand on the command line, and not in the settings."""
    ctx = click.get_current_context()
    return [
        key for key in ctx.params if ctx.get_parameter_source(key) is ParameterSource.COMMANDLINE
    ]


def _format(output: str, chosen: str | None, typed: bool) -> str:
    named = named_format(output)
    if named not in (None, *_FORMATS):
        raise click.UsageError(
            f"pictures are SVG, PNG or PDF; end -o in .svg, .png or .pdf, not as {output}"
        )
    if named and chosen != named and typed:
        raise click.UsageError(f"--format {chosen} does not suit the name {output}")
    return named or chosen or "png"
