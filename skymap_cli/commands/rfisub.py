"""`skymap rfisub`: remove interference."""

from typing import Any

from skymap_cli.commands import options
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.commands.shell.summaries import summarise_cleaning
from skymap_cli.formats.streams import write_output


@subcommand(
    "rfisub",
    [
        (
            "Keep a bright source's Airy rings",
            "skymap rfisub --scale 0.4 aligned.fits -o clean.fits",
        ),
        (
            "Clean two maps that partly overlap, together",
            "skymap rfisub --trim 2 monday.fits tuesday.fits -o clean.fits",
        ),
    ],
)
@options.several_inputs
@options.rfi_scale("--scale")
@options.trim
@options.comoving
@options.match_levels
@options.fast
@options.output
def command(sources: tuple[str, ...], rfi_scale: float | None, output: str, **rest: Any) -> None:
    """Remove interference, and whatever else is narrower than the beam.

    The signal is replaced by a model of the sky that has no structure under the scale, which must
    be less than the beam's true width. Several inputs are appended and cleaned together, so that
    what only one of them saw is removed too. Run bgsub and delay first.
    """
    paths = check_paths(sources, output)

    from skymap_cli.formats.samples import encode_samples, read_samples
    from skymap_cli.stages.combine.append import append
    from skymap_cli.stages.rfisub import subtract_rfi

    parts = [read_samples(path).before("rfisub") for path in paths]
    with naming_inputs(paths):
        samples = subtract_rfi(append(parts, one_field=not rest["comoving"]), rfi_scale, **rest)
    write_output(output, encode_samples(samples))
    summarise_cleaning(samples)
