"""`skymap fluxcal`: janskys per unit, from a calibrator."""

from datetime import datetime

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.values import Number, positive
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import summarise


@subcommand(
    "fluxcal",
    [
        ("One factor a channel, from Cyg A", "skymap fluxcal cyga-xx.fits cyga-yy.fits -o jy.json"),
        (
            "One factor, from a source of known flux",
            "skymap fluxcal 3c123.fits --flux 48.7 --flux-err 1.5 -o jy.json",
        ),
    ],
)
@options.several_inputs
@click.option(
    "--flux",
    type=positive(1e15),
    metavar="JY",
    help="The flux of a map's brightest source, or of a table's first.  [default: by its model]",
)
@click.option("--flux-err", type=Number(0, 1e15), metavar="JY", help="The error of --flux.")
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="When a fading calibrator was observed.  [default: the map's date]",
)
@options.output
def command(
    sources: tuple[str, ...],
    flux: float | None,
    flux_err: float | None,
    date: datetime | None,
    output: str,
) -> None:
    """Find janskys per unit from a calibrator.

    Each input is a map of a calibrator, or its table from phot. Cas A, Cyg A, Tau A and Vir A are
    known by their positions; any other source needs --flux. A map of each channel gives a factor
    for each, and repeats are averaged. The output is JSON, for `--jy-per-unit FILE` of calibrate
    and all.
    """
    from skymap_cli.commands.shell.paths import check_paths
    from skymap_cli.formats.fluxscale import encode_flux_scale, read_calibrator
    from skymap_cli.formats.streams import input_name, naming, write_output
    from skymap_cli.model.dates import to_mjd
    from skymap_cli.model.skymap import SkyMap
    from skymap_cli.stages.fluxcal import compare, flux_scale, measure_calibrator

    if flux_err is not None and not flux_err < (flux or 0):
        raise click.UsageError("--flux-err needs a --flux that is larger than it")
    given = (flux, flux_err or 0.0) if flux else None
    comparisons = []
    for path in check_paths(sources, output, form="json"):
        read = read_calibrator(path)
        with naming(input_name(path)):
            table = measure_calibrator(read, known=bool(flux)) if isinstance(read, SkyMap) else read
            comparisons.append(compare(table, given, to_mjd(date) if date else None))
    scale = flux_scale(comparisons)
    write_output(output, encode_flux_scale(scale, [each.record for each in comparisons]))
    for factor, channel in zip(scale.factors, scale.channels or ["all channels"], strict=True):
        summarise(f"{channel}: {factor:.5g} ± {factor * scale.error:.2g} Jy per unit")
