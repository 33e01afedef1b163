"""`skymap simulate`: a raw observation of a known sky."""

import os
from typing import Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.scene import scene_options
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import summarise
from skymap_cli.commands.shell.paths import check_name


@subcommand(
    "simulate",
    examples=[
        ("Try the program with no data of your own", "skymap simulate | skymap all -o map.fits"),
        (
            "The paper's field, with its truth in field.json",
            "skymap simulate --size 24 --spacing 0.1 --beam-shape cos2 -o field.raw.txt",
        ),
        (
            "A daisy of one source, with drift and bursts only",
            "skymap simulate --pattern daisy --centre 50,41.5 --source 50,41.5,0.3 "
            "--contaminants drift,short -o daisy.raw.txt",
        ),
    ],
)
@scene_options
@options.output
@click.option(
    "--truth",
    "truth_output",
    type=options.PATH,
    help="Write the truth here, as JSON.  [default: NAME.json beside -o NAME.raw.txt or NAME.txt]",
)
def command(
    output: str,
    truth_output: str | None,
    centre: tuple[float, ...],
    source: tuple[tuple[float, ...], ...],
    no_sources: bool,
    amplitude: tuple[tuple[str, float], ...],
    **settings: Any,
) -> None:
    """Make a raw observation of a known sky, and its truth.

    The file is a Green Bank 20 m text export with two channels and a diode block at each end. It
    holds noise, sources and the contaminants of the paper's section 3.3: en-route drift, long and
    short RFI, large-scale sky and elevation-dependent signal. Signals are in diode units. With one
    seed, adding or removing a contaminant changes nothing else.
    """
    from skymap_cli.formats.gb20m_export import export_text
    from skymap_cli.formats.protect import check_product
    from skymap_cli.formats.streams import check_output, is_file_output, write_output
    from skymap_cli.formats.truth import truth_json, truth_path
    from skymap_cli.stages.simulate import Scene, Source, simulate

    if source and no_sources:
        raise click.UsageError("--source and --no-sources contradict each other")
    if absent := [name for name, _ in amplitude if name not in settings["contaminants"]]:
        raise click.UsageError(f"--amplitude sets {absent[0]}, which --contaminants leaves out")
    if truth_output is None and is_file_output(output):
        truth_output = truth_path(output)
    check_output(output)
    if truth_output is not None:
        if os.path.realpath(truth_output) == os.path.realpath(output):
            raise click.UsageError("--truth and -o name the same place; give each its own")
        check_product(truth_output)
    check_name(output, "text")

    sources = tuple(Source(*each) for each in source) if source or no_sources else None
    scene = Scene(
        ra=centre[0], dec=centre[1], sources=sources, amplitudes=dict(amplitude), **settings
    )
    raw, truth = simulate(scene)
    # The truth goes first: make takes the observation as the sign that both are there.
    if truth_output is not None:
        write_output(truth_output, truth_json(truth))
    write_output(output, export_text(raw, scene))
    summarise(f"{scene.pattern} of {len(raw.time):,} rows with {len(truth.sources)} source(s)")
