"""`skymap match`."""

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.values import Number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.formats.streams import write_output


@subcommand(
    "match",
    examples=[
        (
            "At another map's beam, on its grid",
            "skymap match sharp.fits --like wide.fits -o m.fits",
        ),
        ("Smoothed to one degree", "skymap match cube.fits --beam 1 -o smooth.fits"),
        ("As brightness temperature", "skymap match crab.fits --unit K -o kelvins.fits"),
    ],
)
@click.argument("source", metavar="[MAP]", type=options.PATH, default="-")
@click.option(
    "--like",
    type=options.PATH,
    metavar="OTHER",
    help="Take the grid of this map, cube or FITS image, and its beam unless --beam is given.",
)
# The parameters are not named as those of `all`, whose settings would then reach them.
@click.option(
    "--beam",
    "width",
    type=Number(1e-7, 90),
    metavar="DEG",
    help="Smooth to a round beam of this FWHM.",
)
@click.option(
    "--unit",
    "to",
    type=click.Choice(["K", "Jy/beam"]),
    help="Convert between brightness temperature and janskys per beam.",
)
@options.output
def command(
    source: str, like: str | None, width: float | None, to: str | None, output: str
) -> None:
    """Bring a map or cube to another's beam and grid, a wider beam, or another unit.

    Fluxes are kept, NOISE follows the smoothing, and blank pixels stay blank. The inputs may be
    other programs' FITS images, if their headers give the beam as BMAJ.
    """
    if not (like or width or to):
        raise click.UsageError("there is nothing to match; give --like, --beam or --unit")
    paths = check_paths([source, like] if like else [source], output)

    from skymap_cli.commands.shell.facts import summarise_image
    from skymap_cli.formats.contents import encode_image, read_image
    from skymap_cli.stages.match import match

    data, other = read_image(source), read_image(like) if like else None
    with naming_inputs(paths):
        data = match(data, like=other, beam=width, unit=to)  # type: ignore[type-var]
    write_output(output, encode_image(data))
    summarise_image(data)
