"""`skymap moment`."""

from typing import Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.values import Number, Parsed
from skymap_cli.commands.options.velocities import velocity_range
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.formats.streams import write_output


@subcommand(
    "moment",
    examples=[
        ("The gas of one galaxy", "skymap moment cube.fits --velocities=-600:-20 -o gas.fits"),
        ("Its velocity field", "skymap moment cube.fits --order 1 | skymap plot -o field.png"),
        ("Hydrogen atoms per cm2", "skymap moment cube.fits --column-density -o atoms.fits"),
    ],
)
@click.argument("source", metavar="[CUBE]", type=options.PATH, default="-")
# The parameters are not named as those of `all`, whose settings would then reach them.
@click.option(
    "--order",
    "number",
    type=click.IntRange(0, 2),
    default=0,
    show_default=True,
    metavar="0|1|2",
    help="The integral over velocity (0), the mean velocity (1), or its dispersion (2).",
)
@click.option(
    "--velocities",
    type=Parsed(velocity_range),
    metavar="LOW:HIGH",
    help="Use the channels in this range, in km/s on the cube's own axis.  [default: all]",
)
@click.option(
    "--column-density",
    is_flag=True,
    help="Give order 0 of a hydrogen cube in K as atoms per cm2, for optically thin gas.",
)
@click.option(
    "--threshold",
    "sigmas",
    type=Number(0, 1e6),
    metavar="SIGMA",
    help="Use only the lines that reach this many times the noise, each with its wings.  "
    "[default: 5 for orders 1 and 2; 0, every channel, for order 0]",
)
@options.output
def command(source: str, number: int, sigmas: float | None, output: str, **settings: Any) -> None:
    """Collapse a cube to a map of its intensity, velocity or line width.

    The cube may be another program's. The map has a NOISE image, and phot, plot, match and arith
    take it. Order 0 is in the cube's unit times km/s, and orders 1 and 2 are in km/s.
    """
    if settings["column_density"] and number:
        raise click.UsageError("--column-density comes from order 0; leave out --order")
    paths = check_paths([source], output)

    from skymap_cli.commands.shell.facts import summarise_image
    from skymap_cli.formats.cubes import read_cube
    from skymap_cli.formats.maps import encode_map
    from skymap_cli.stages.moment import moment

    cube = read_cube(source)
    with naming_inputs(paths):
        skymap = moment(cube, order=number, threshold=sigmas, **settings)
    write_output(output, encode_map(skymap))
    summarise_image(skymap)
