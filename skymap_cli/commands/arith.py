"""`skymap arith`."""

from typing import Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.values import Number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.formats.streams import write_output


@subcommand(
    "arith",
    examples=[
        ("What changed", "skymap arith difference tuesday.fits monday.fits -o change.fits"),
        ("A spectral index map", "skymap arith index 1400.fits 3000.fits -o index.fits"),
    ],
)
@click.argument("operation", type=click.Choice(["difference", "ratio", "index"]))
@click.argument("sources", metavar="A B", type=options.PATH, nargs=2)
@click.option(
    "--threshold",
    "sigmas",
    type=Number(0, 1e6),
    default=3.0,
    show_default=True,
    metavar="SIGMA",
    help="Blank a ratio or an index where either map is under this many times its noise.",
)
@options.output
def command(operation: Any, sources: tuple[str, str], sigmas: float, output: str) -> None:
    """Take the difference, the ratio or the spectral index of two maps.

    The difference is A - B, the ratio is A / B, and the index is alpha in S ~ frequency^alpha.
    The sharper map is first brought to the beam and grid of the other. The result has a NOISE
    image. An index needs maps in Jy/beam or K, and is truest on maps made with --restore.
    """
    paths = check_paths(sources, output)

    from skymap_cli.commands.shell.facts import summarise_image
    from skymap_cli.formats.contents import encode_image, read_image
    from skymap_cli.stages.arith import arith

    maps: list[Any] = [read_image(path) for path in paths]
    with naming_inputs(paths):
        skymap = arith(operation, maps[0], maps[1], threshold=sigmas)
    write_output(output, encode_image(skymap))
    summarise_image(skymap)
