"""`skymap restore`: remove baselines and interference, and keep all of the sky."""

from typing import Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.values import Number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.commands.shell.summaries import summarise_cleaning
from skymap_cli.formats.streams import write_output


@subcommand(
    "restore",
    [
        (
            "A map whose pixels sum to the true flux",
            "skymap restore aligned.fits | skymap surface -o map.fits",
        ),
        (
            "Two crossed maps of a source 17 beams wide",
            "skymap restore --scale 25 ra.fits dec.fits -o restored.fits",
        ),
        (
            "Crossed maps of the Milky Way",
            "skymap restore --wide ra.fits dec.fits -o restored.fits",
        ),
    ],
)
@options.several_inputs
@click.option(
    "--scale",
    type=Number(2, 1e4),
    metavar="BEAMS",
    help="Keep sky up to about this width at its foot.  [default: the background scale]",
)
@options.wide
@options.trim
@options.comoving
@options.match_levels
@options.output
def command(sources: tuple[str, ...], scale: float | None, output: str, **rest: Any) -> None:
    """Remove baselines and interference, but keep faint and extended flux.

    It takes the place of rfisub. The sky and every scan's baseline are fitted together; the output
    is the real samples less their baselines, with interference flagged, so their map has ordinary
    noise. Several inputs are appended and fitted together. Run bgsub and delay first.

    The sky is taken to be blank between the sources. With --wide it need not be: sky of every
    width is kept, and its faintest part is taken as zero.
    """
    paths = check_paths(sources, output)

    from skymap_cli.formats.samples import encode_samples, read_samples
    from skymap_cli.stages.combine.append import append
    from skymap_cli.stages.restore import restore

    parts = [read_samples(path).before("restore") for path in paths]
    with naming_inputs(paths):
        samples = restore(append(parts, one_field=not rest["comoving"]), scale, **rest)
    write_output(output, encode_samples(samples))
    summarise_cleaning(samples)
