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
        ("Turn a finished map into Jy/beam", "skymap fluxcal --apply jy.json map.fits -o jy.fits"),
    ],
)
@options.several_inputs
@click.option(
    "--flux",
    type=positive(1e15),
    metavar="JY",
    help="The flux of a map's brightest source, or of a table's first.  [default: by its model]",
)
@click.option(
    "--flux-err",
    type=Number(0, 1e15),
    metavar="JY",
    help="The error of --flux.  [default: left out of the scale's error]",
)
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="When a fading calibrator was observed.  [default: the map's date]",
)
@click.option(
    "--apply",
    type=options.PATH,
    metavar="FILE",
    help="Turn the input, a map or samples, into Jy/beam by this output of fluxcal.",
)
@options.output
def command(
    sources: tuple[str, ...],
    flux: float | None,
    flux_err: float | None,
    date: datetime | None,
    apply: str | None,
    output: str,
) -> None:
    """Find janskys per unit from a calibrator, or apply them.

    Each input is a map of a calibrator, or its table from phot. A map of each channel gives a
    factor for each, and repeats are averaged. The output is JSON, for --apply, and for
    `--jy-per-unit FILE` of calibrate and all.

    These are known by position or name, and any other source needs --flux: Cas A, Cyg A, Tau A,
    Vir A, Fornax A, Hercules A, Hydra A, Pictor A, 3C 48, 3C 123, 3C 138, 3C 147, 3C 196, 3C 286,
    3C 295, 3C 353, 3C 380, 3C 444, J0133-3629 and J0444-2809.
    """
    from skymap_cli.commands.shell.paths import check_paths, naming_inputs
    from skymap_cli.formats.fluxscale import encode_flux_scale, read_calibrator
    from skymap_cli.formats.streams import write_output
    from skymap_cli.model.dates import to_mjd
    from skymap_cli.model.skymap import SkyMap
    from skymap_cli.stages.fluxcal import compare, flux_scale, measure_calibrator

    if apply:
        if flux or flux_err is not None or date or sources[1:]:
            raise click.UsageError("--apply takes one input, and no --flux, --flux-err or --date")
        _apply(apply, sources[0] if sources else "-", output)
        return
    if flux_err is not None and not flux_err < (flux or 0):
        raise click.UsageError("--flux-err needs a --flux that is larger than it")
    given = (flux, flux_err or 0.0) if flux else None
    comparisons = []
    for path in check_paths(sources, output, form="json"):
        read = read_calibrator(path)
        with naming_inputs([path]):
            table = measure_calibrator(read, known=bool(flux)) if isinstance(read, SkyMap) else read
            comparisons.append(compare(table, given, to_mjd(date) if date else None))
    scale = flux_scale(comparisons)
    write_output(output, encode_flux_scale(scale, [each.record for each in comparisons]))
    for factor, channel in zip(scale.factors, scale.channels or ["all channels"], strict=True):
        summarise(f"{channel}: {factor:.5g} ± {factor * scale.error:.2g} Jy per unit")


def _apply(scale_path: str, path: str, output: str) -> None:
    from skymap_cli.commands.shell.paths import check_paths, naming_inputs
    from skymap_cli.formats.fluxscale import read_flux_scale, read_scalable
    from skymap_cli.formats.maps import encode_map
    from skymap_cli.formats.samples import encode_samples
    from skymap_cli.formats.streams import write_output
    from skymap_cli.model.skymap import SkyMap
    from skymap_cli.stages.fluxcal import apply_flux_scale

    check_paths([path, scale_path], output)
    scale, data = read_flux_scale(scale_path), read_scalable(path)
    with naming_inputs([path]):
        scaled = apply_flux_scale(data, scale)
    write_output(
        output, encode_map(scaled) if isinstance(scaled, SkyMap) else encode_samples(scaled)
    )
    summarise(f"{data.unit} turned into Jy/beam")
