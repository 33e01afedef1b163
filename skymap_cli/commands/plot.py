"""`skymap plot`."""

import re
from collections.abc import Callable
from functools import partial
from math import isfinite
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from skymap_cli.commands import options
from skymap_cli.commands.options.raw import reading_options
from skymap_cli.commands.options.values import parse_number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.drawing import load_matplotlib
from skymap_cli.commands.shell.paths import check_paths, named_format
from skymap_cli.formats.streams import STANDARD, naming, write_output
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.commands.shell.inputs import Content
    from skymap_cli.pictures.canvas import Page
    from skymap_cli.pictures.stretch import Look

_LAYERS = ("image", "weight", "scale", "correlation", "path")
_PANELS = ("diode", "signal", "background", "delay", "rfi", "path")
_MAP_OPTIONS = ("layers", "stretch", "limits", "cmap", "table")
_SAMPLES_OPTIONS = ("panels", "scans", "observation")


class _Limits(click.ParamType):  # type: ignore[type-arg]
    name = "limits"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, float]:
        try:
            low, high = map(parse_number, str(value).split(","))
        except ValueError:
            self.fail(f"must be two numbers, LOW,HIGH, not {value!r}", param, ctx)
        if not (isfinite(low) and high - low > 1e-30 + 1e-7 * abs(low) and high - low < 1e37):
            self.fail(f"must be finite, with LOW below HIGH, not {value}", param, ctx)
        return low, high


class _Scans(click.ParamType):  # type: ignore[type-arg]
    name = "scans"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> range:
        match = re.fullmatch(r"(\d{1,9})(?:[-:,](\d{1,9}))?", str(value))
        if not match or not (scans := range(int(match[1]), int(match[2] or match[1]) + 1)):
            self.fail(f"must be a scan, or FIRST-LAST such as 10-14, not {value!r}", param, ctx)
        return scans


@subcommand(
    "plot",
    examples=[
        (
            "A map, stretched to show what is faint",
            "skymap plot crab.fits --stretch asinh -o crab.png",
        ),
        (
            "With the apertures of a source table, for a paper",
            "skymap plot crab.fits --sources crab.phot.fits -o crab.pdf",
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
    "layers",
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
    type=_Limits(),
    metavar="LOW,HIGH",
    help="The ends of its colour bar.  [default: the first percentile and the peak]",
)
@click.option(
    "--cmap", default="inferno", show_default=True, metavar="NAME", help="A matplotlib colour map."
)
@click.option(
    "--sources",
    "table",
    type=options.PATH,
    metavar="TABLE",
    help="Draw the apertures of this table from `phot` on the map.",
)
@click.option(
    "--panel",
    "panels",
    type=click.Choice([*_PANELS, "all"]),
    multiple=True,
    help="The panel of samples to draw, a map's samples included; repeatable.  [default: all]",
)
@click.option(
    "--scans",
    type=_Scans(),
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
    "--format",
    "file_format",
    type=click.Choice(["png", "pdf"]),
    help="The kind of file.  [default: pdf if the output ends in .pdf, or else png]",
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
@options.output
def command(
    sources: tuple[str, ...],
    table: str | None,
    file_format: str | None,
    dpi: int,
    reading: Reading,
    output: str,
    **choices: Any,
) -> None:
    """Draw a map, samples, a source table or raw data to PNG or PDF.

    A map has sky axes, a colour bar and the beam. Samples show what each stage did: the diode
    fits (crosses were rejected), the background under the scans, the shifts that gave the delay,
    the scans before and after RFI subtraction, and the path with its excised points. A source
    table shows positions and fluxes, and raw data every row as it was recorded.

    No display is needed. Name one file, or the files of one raw observation.
    """
    file_format = _format(output, file_format)
    paths = list(sources) or [STANDARD]
    check_paths([*paths, table] if table else paths, output, form=file_format)
    load_matplotlib()

    from skymap_cli.commands.shell.inputs import read_any
    from skymap_cli.formats.sources import read_sources
    from skymap_cli.pictures.canvas import render

    look = _look(*(choices.pop(name) for name in ("stretch", "limits", "cmap")))
    (name, content), *others = read_any(paths, reading)
    if others:
        raise click.UsageError("a picture shows one file; apertures come from --sources TABLE")
    choices["table"] = read_sources(table) if table else None
    with naming(name):
        picture = render(_drawing(content, look, **choices), file_format, dpi)
    write_output(output, picture)


def _typed(names: tuple[str, ...]) -> list[str]:
    """Those of the options that stand on the command line, and not in the settings."""
    ctx = click.get_current_context()
    return [
        param.opts[0]
        for param in ctx.command.params
        if param.name in names
        and ctx.get_parameter_source(param.name) is ParameterSource.COMMANDLINE
    ]


def _format(output: str, chosen: str | None) -> str:
    named = named_format(output)
    if named not in (None, "png", "pdf"):
        raise click.UsageError(f"pictures are PNG or PDF; end -o in .png or .pdf, not as {output}")
    if named and chosen != named and _typed(("file_format",)):
        raise click.UsageError(f"--format {chosen} does not suit the name {output}")
    return named or chosen or "png"


def _look(stretch: str, limits: tuple[float, float] | None, cmap: str) -> "Look":
    from matplotlib import colormaps

    from skymap_cli.pictures.stretch import Look

    if cmap not in colormaps:
        advice = "try inferno, viridis, gray or gray_r"
        raise click.UsageError(f"--cmap {cmap} is not a matplotlib colour map; {advice}")
    return Look(stretch, limits, cmap)


def _drawing(
    content: "Content",
    look: "Look",
    layers: tuple[str, ...],
    table: Any,
    panels: tuple[str, ...],
    scans: range | None,
    observation: int | None,
    title: str | None,
) -> "Callable[[], Page]":
    from skymap_cli.model.samples import Samples
    from skymap_cli.model.skymap import SkyMap

    def refuse(names: tuple[str, ...], what: str) -> None:
        if typed := _typed(names):
            raise click.UsageError(f"{typed[0]} does not apply to a picture of {what}")

    if isinstance(content, SkyMap) and not _typed(_SAMPLES_OPTIONS):
        from skymap_cli.pictures.maps import map_page

        shown = _LAYERS if "all" in layers else list(dict.fromkeys(layers)) or ["image"]
        return partial(map_page, content, shown, look, table, title)
    if isinstance(content, SkyMap | Samples):
        refuse(_MAP_OPTIONS, "samples; `skymap surface` makes a map of them")
        held = content.samples if isinstance(content, SkyMap) else content
        if held is None:
            raise SkymapError("holds no samples; give a samples file or an unstacked map")
        from skymap_cli.pictures.samples import samples_page

        panels = () if "all" in panels else panels
        return partial(samples_page, held, panels, observation, scans, title)
    if isinstance(content, list):
        refuse((*_MAP_OPTIONS, "panels", "scans"), "raw data; run `skymap calibrate` first")
        from skymap_cli.pictures.raw import raw_page

        return partial(raw_page, content, observation or 1, title)
    if isinstance(content, dict):
        refuse((*_MAP_OPTIONS, *_SAMPLES_OPTIONS), "a source table")
        from skymap_cli.pictures.sources import sources_page

        return partial(sources_page, content, title)
    raise SkymapError("is a flux scale, which has nothing to draw; `skymap info` lists it")
