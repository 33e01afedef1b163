"""`skymap delay`: line the signal up with the positions."""

from skymap_cli.commands import options
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.commands.shell.summaries import summarise_delay
from skymap_cli.formats.streams import write_output


@subcommand(
    "delay",
    [
        ("Measure the delay and correct it", "skymap delay flat.fits -o aligned.fits"),
        (
            "Impose a delay known from a bright source",
            "skymap delay --seconds 0.24 flat.fits -o aligned.fits",
        ),
    ],
)
@options.one_input
@options.delay("--seconds")
@options.output
def command(source: str, delay: float | None, output: str) -> None:
    """Correct the delay between signal and position.

    A delay displaces a source in opposite directions in alternate scans. It is measured for each
    observation by cross-correlating adjacent scans, and the positions are moved to match. With no
    source to measure it on, none is applied and a warning says so. Run it after bgsub and before
    rfisub, which would take a misaligned source for interference.
    """
    paths = check_paths([source], output)

    from skymap_cli.formats.samples import encode_samples, read_samples
    from skymap_cli.stages.delay import correct_delay

    samples = read_samples(source)
    with naming_inputs(paths):
        samples = correct_delay(samples, delay)
    write_output(output, encode_samples(samples))
    summarise_delay(samples)
