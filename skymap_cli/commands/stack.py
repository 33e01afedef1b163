"""`skymap stack`: average finished maps."""

from typing import Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.values import Number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.formats.streams import input_name, write_output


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
    """Average maps or cubes by their weights, on one grid that holds them all.

    Restored maps and cubes are weighted by their noise, and cannot be mixed with other maps.
    The maps may differ in centre, size, pixel and frame. Where one has no data, the others fill
    in. The stack has no samples, so `phot` measures it by aperture. If the raw files are at hand,
    giving them all to `skymap all` removes RFI better.
    """
    paths = check_paths(sources, output)

    from skymap_cli.commands.shell.facts import summarise_image
    from skymap_cli.formats.contents import encode_image, read_image
    from skymap_cli.stages.combine.stack import stack

    maps: list[Any] = [read_image(path) for path in paths]
    with naming_inputs(paths):
        mean = stack(maps, names=[input_name(path) for path in paths], **settings)
    write_output(output, encode_image(mean))
    summarise_image(mean)
