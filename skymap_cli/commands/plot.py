"""`skymap plot`."""

import os
from typing import Any

import click
from click.core import ParameterSource

from skymap_cli.commands import options
from skymap_cli.commands.options.pictures import picture_options
from skymap_cli.commands.options.raw import frame, invert, reading_options
from skymap_cli.commands.options.values import Number, Parsed
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.drawing import load_matplotlib
from skymap_cli.commands.shell.paths import check_paths, named_format, naming_inputs
from skymap_cli.formats.streams import STANDARD, write_output
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.reading import Reading

_FORMATS = ("png", "pdf", "svg")
_ADVICE = {
    "samples": "; `skymap surface` makes a map of them",
    "a cube": "; `skymap moment` makes a map of it",
    "raw data": "; run `skymap calibrate` first",
}


def _width(text: str) -> float | str:
    return text if text in ("column", "page") else Number(3, 30).convert(text, None, None)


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
        ("One map over another", "skymap plot optical.fits --contours-from crab.fits -o both.png"),
        ("Three bands in colour", "skymap plot --rgb low.fits middle.fits high.fits -o colour.png"),
        ("Longitude against velocity", "skymap plot cube.fits --pv l --strip=-2:2 -o arms.png"),
        ("Every night of a batch", "skymap plot maps/summary.csv -o nights.png"),
        ("What each stage did", "skymap plot crab.fits --panel all -o stages.png"),
        (
            "Whether another background scale follows the drift",
            "skymap bgsub --scale 12 crab.fits | skymap plot --panel background -o bg.png",
        ),
    ],
)
@options.several_inputs
@picture_options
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
@frame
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
    frame: str | None,
    output: str,
    **choices: Any,
) -> None:
    """Draw a map, a cube, a spectrum, samples, a table or raw data to PNG, PDF or SVG.

    A map has sky axes, a colour bar and the beam. Samples show what each stage did: the diode
    fits (crosses were rejected), the background under the scans, the shifts that gave the delay,
    the scans before and after `rfisub` or `restore`, and the path, with what was flagged or
    excised. A source table shows positions and fluxes, and raw data every row as it was recorded.

    A table of several maps shows light curves. A hollow point is not_detected, poor_fit,
    undersampled or at the edge, and a cross on the axis marks a map that gave no flux. A red
    line marks a night that failed. Maps of several frequencies show each source's spectrum.
    The FITS table of `pointing` shows the fit of one observation, or the light curves of several.

    A cube shows channel maps and its mean spectrum, and the summary.csv of a batch shows every map,
    with the doubtful ones framed. Maps and cubes may be other programs' FITS images.

    No display is needed. Name one file, or the files of one raw observation.
    """
    typed = _typed()
    file_format = _format(output, file_format, "file_format" in typed)
    if "centre" in typed and choices["size"] is None:
        raise click.UsageError("--centre needs --size, in degrees")
    paths = list(sources) or [STANDARD]
    beside = [path for path in (table, choices["contours_from"], choices["summary"]) if path]
    check_paths([*paths, *beside], output, form=file_format)
    if "rgb" in typed and len(paths) != 3:
        raise click.UsageError("--rgb takes three maps: the red, the green and the blue")
    load_matplotlib()

    from skymap_cli.commands.shell.inputs import read_any
    from skymap_cli.formats.contents import read_image
    from skymap_cli.formats.nights import read_nights
    from skymap_cli.formats.sources import read_sources
    from skymap_cli.pictures import OPTIONS, plot, subject
    from skymap_cli.pictures.canvas import encode_picture
    from skymap_cli.pictures.stretch import Look

    try:
        Look(colours=choices["cmap"] or Look.colours)
    except SkymapError as error:
        raise click.UsageError(f"--cmap {error}") from error
    found = read_any(paths, reading)
    name, content = found[0]
    if len(found) > 1 and "rgb" not in typed:
        raise click.UsageError(
            "a picture shows one file; apertures come from --sources TABLE, "
            "and light curves from `skymap phot MAP... | skymap plot`"
        )
    choices["sources"] = read_sources(table) if table else None
    choices["contours_from"] = choices["contours_from"] and read_image(choices["contours_from"])
    summary = choices["summary"] or _summary_beside(paths[0])
    choices["summary"] = read_nights(summary) if summary else None
    asked = [key for key in choices if ("table" if key == "sources" else key) in typed]
    with naming_inputs(paths if "rgb" in asked else [name]):
        shown = [each for _, each in found] if "rgb" in asked else content
        kind = subject(content, asked)
        if idle := [key for key in asked if key not in OPTIONS[kind]]:
            option, advice = "--" + idle[0].replace("_", "-"), _ADVICE.get(kind, "")
            raise click.UsageError(f"{option} does not apply to a picture of {kind}{advice}")
        # What the settings hold for another kind of picture is passed over.
        chosen = {key: choices[key] for key in OPTIONS[kind] if choices.get(key) is not None}
        figure = plot(shown, title=title, width=width, **chosen)
        picture = encode_picture(figure, file_format, dpi)
    write_output(output, picture)


def _summary_beside(path: str) -> str | None:
    """`batch` writes its table of all sources and its summary into one folder."""
    folder, name = os.path.split(path)
    summary = os.path.join(folder, "summary.csv")
    return summary if name.startswith("all-sources.") and os.path.isfile(summary) else None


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
