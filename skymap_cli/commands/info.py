"""`skymap info`."""

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.raw import frame, invert, reading_options
from skymap_cli.commands.options.values import Number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, named_format
from skymap_cli.formats.streams import write_output
from skymap_cli.readers.reading import Reading


@subcommand(
    "info",
    examples=[
        ("What a raw file holds, and how finely it is sampled", "skymap info crab.raw.txt"),
        ("What each stage measured on the way to a map", "skymap info crab.fits"),
        (
            "The delay, for a script",
            "skymap info --json crab.fits | jq '.observations[0].delay.delay_s'",
        ),
    ],
)
@options.several_inputs
@click.option(
    "--json", "as_json", is_flag=True, help="Write JSON, as -o NAME.json does; null means unknown."
)
@click.option(
    "--beam",
    type=Number(1e-6, 90),
    metavar="DEG",
    help="The beam of raw data, for their sampling.  [default: 1.22 λ/D of a known dish]",
)
@click.option(
    "--band",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="N",
    help="The band of raw data whose beam and sampling are given.",
)
@invert
@reading_options
@frame
@options.output
def command(
    sources: tuple[str, ...],
    as_json: bool,
    beam: float | None,
    band: int,
    invert: bool,
    reading: Reading,
    frame: str | None,
    output: str,
) -> None:
    """Describe a raw file or any file that skymap wrote.

    It gives the telescope, the pattern, the channels and bands, the sampling against Nyquist's
    0.4 beam, the slews left out, the scans that stand out, the stages done and what they measured,
    and the sky that a map has lost. Of an observatory's project it lists every procedure. Scans
    that `calibrate` would refuse are still described, with the reason. Of a cube, which may be
    another program's, it gives the velocities, the noise and the brightest value.

    Each input gives one description, or one JSON object; raw files share one, which lists their
    observations. A JSON key ends in its unit, as in `beam_deg` or `delay_s`.
    """
    as_json = as_json or named_format(output) == "json"
    paths = check_paths(sources, output, form="json" if as_json else "text")

    from skymap_cli.commands.shell import facts
    from skymap_cli.commands.shell.describing import facts_of
    from skymap_cli.commands.shell.inputs import read_any
    from skymap_cli.readers.detect import survey_raw

    found = [
        {"file": name} | facts_of(held, beam, band, invert)
        for name, held in read_any(paths, reading, survey_raw)
    ]
    text = "".join(map(facts.as_json, found)) if as_json else "\n".join(map(facts.as_text, found))
    write_output(output, text.encode())
