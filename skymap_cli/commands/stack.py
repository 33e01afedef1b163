"""`skymap stack`: average finished maps."""

from typing import Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.values import Number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.commands.shell.summaries import summarise_map
from skymap_cli.formats.streams import write_output


@subcommand(
    "stack",
    [
        ("Average two nights", "skymap stack monday.fits tuesday.fits -o both.fits"),
        ("A mosaic along the Galaxy", "skymap stack --frame galactic a.fits b.fits -o plane.fits"),
    ],
)
@click.argument("sources", metavar="[MAP]...", type=options.PATH, nargs=-1)
@click.option(
    "--pixel",
    type=Number(1e-9, 10),
    metavar="BEAMS",
    help="The pixel size.  [default: the finest of the maps]",
)
@click.option(
    "--frame",
    type=click.Choice(["equatorial", "galactic"]),
    help="The coordinates of the stack.  [default: those of the first map]",
)
@options.output
def command(sources: tuple[str, ...], output: str, **settings: Any) -> None:
    """Average maps by their weights, on one grid that holds them all.

    Restored maps are weighted by their noise, and cannot be mixed with others.
    The maps may differ in centre, size, pixel and frame. Where one has no data, the others fill
    in. The stack has no samples, so `phot` measures it by aperture. If the raw files are at hand,
    giving them all to `skymap all` removes RFI better.
    """
    paths = check_paths(sources, output)

    from skymap_cli.formats.maps import encode_map, read_map
    from skymap_cli.stages.combine.stack import stack

    maps = [read_map(path) for path in paths]
    with naming_inputs(paths):
        skymap = stack(maps, **settings)
    write_output(output, encode_map(skymap))
    summarise_map(skymap)
