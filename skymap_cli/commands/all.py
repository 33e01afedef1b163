"""`skymap all`: from raw scans to a map, in one process."""

from typing import TYPE_CHECKING

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.lines import off_files
from skymap_cli.commands.shell import summaries
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.commands.shell.products import check_products, write_products
from skymap_cli.formats.streams import check_output, write_output
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.stages.pipeline import Settings


@subcommand(
    "all",
    [
        ("A map with the defaults", "skymap all crab.raw.txt -o crab.fits"),
        ("A map and its fluxes", "skymap all crab.raw.txt | tee crab.fits | skymap phot"),
        ("Keep faint and extended flux", "skymap all orion.raw.txt --restore -o orion.fits"),
        ("A cube of the hydrogen line", "skymap all m31.fits --line HI -o cube.fits"),
        (
            "Two observations of a wide source, with raw maps and a summary picture",
            "skymap all ra.raw.txt dec.raw.txt --bg-scale 25 --products ic443 -o ic443.fits",
        ),
    ],
)
@options.raw_inputs
@options.reduction
@click.option(
    "--products",
    type=click.Path(readable=False),
    metavar="DIR",
    help="Also write raw and cleaned maps of each channel and the average, and a summary picture.",
)
@options.output
def command(
    sources: tuple[str, ...],
    reading: Reading,
    settings: "Settings",
    products: str | None,
    output: str,
) -> None:
    """Run every stage, from raw scans to a cleaned map.

    The map is the same, byte for byte, as that of calibrate, bgsub, delay, rfisub and surface in
    a pipeline. Several observations are appended and cleaned together. With --restore, restore
    takes the place of rfisub, at the background scale. With --line the result is a cube, as from
    calibrate, baseline and surface.
    """
    paths = check_paths(sources, output)
    if settings.line and products is not None:
        raise click.UsageError("--products makes continuum maps; leave it out with --line")
    check_output(output, off_files(settings.off))
    given = click.get_current_context().params
    check_output(output, [given[k] for k in ("flag_rules", "jy_per_unit") if type(given[k]) is str])
    if products is not None:
        check_products(products, paths)

    if settings.line:
        from skymap_cli.commands.shell.facts import summarise_image
        from skymap_cli.formats.cubes import cube_file
        from skymap_cli.readers.lines import read_spectra
        from skymap_cli.stages.pipeline import reduce_line

        spectra = read_spectra(paths, settings.line, reading, settings.off)
        with naming_inputs(paths):
            cube = reduce_line(spectra, settings)
        write_output(output, cube_file(cube))
        summarise_image(cube)
        return

    from skymap_cli.formats.maps import encode_map
    from skymap_cli.readers.detect import read_raw
    from skymap_cli.stages.pipeline import reduce

    raws = read_raw(paths, reading)
    with naming_inputs(paths):
        skymap = reduce(raws, settings)
    if products is not None:
        write_products(products, raws, settings, skymap)
    write_output(output, encode_map(skymap))
    if skymap.samples is not None:
        summaries.summarise_background(skymap.samples)
        summaries.summarise_delay(skymap.samples)
        summaries.summarise_cleaning(skymap.samples)
    summaries.summarise_map(skymap)
