"""`skymap bgsub`: subtract the background along the scans."""

from skymap_cli.commands import options
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.commands.shell.summaries import summarise_background
from skymap_cli.formats.streams import write_output


@subcommand(
    "bgsub",
    [
        ("Use the telescope's own scale", "skymap bgsub crab.cal.fits -o flat.fits"),
        ("Start again, and keep a wider source", "skymap bgsub --scale 12 clean.fits -o flat.fits"),
    ],
)
@options.one_input
@options.bg_scale("--scale")
@options.order
@options.output
def command(source: str, bg_scale: float | None, order: int | None, output: str) -> None:
    """Subtract drift and other slow structure along the scans.

    Whatever is longer than the scale goes: gain drift, long interference, the atmosphere and
    large-scale sky. Choose a scale wider than any source that you mean to keep, wings included.
    """
    paths = check_paths([source], output)

    from skymap_cli.formats.samples import encode_samples, read_samples
    from skymap_cli.stages.bgsub import subtract_background

    samples = read_samples(source)
    with naming_inputs(paths):
        samples = subtract_background(samples, bg_scale, order)
    write_output(output, encode_samples(samples))
    summarise_background(samples)
