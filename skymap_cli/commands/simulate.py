"""`skymap simulate`: a raw observation of a known sky."""

import os
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.lines import line_name
from skymap_cli.commands.options.scene import scene_options
from skymap_cli.commands.options.values import Parsed
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import summarise
from skymap_cli.commands.shell.paths import check_name, check_terminal
from skymap_cli.model.wording import counted

if TYPE_CHECKING:
    from skymap_cli.model.lines import Line
    from skymap_cli.model.scene import Scene, Truth

_Places = tuple[tuple[Any, ...], ...]


@subcommand(
    "simulate",
    examples=[
        ("Try the program with no data of your own", "skymap simulate | skymap all -o map.fits"),
        (
            "Ask whether a 3 m dish will see 300 Jy, and how long the map takes",
            "skymap simulate --dish 3 --tsys 150 --bandwidth 2 --size 6 --source 215,12.4,300Jy "
            "-v -o plan.raw.txt",
        ),
        (
            "A large field, with its truth in field.json",
            "skymap simulate --size 24 --spacing 0.1 --beam-shape cos2 -o field.raw.txt",
        ),
        (
            "Spectra of hydrogen, with the true cube in hi.sky.fits",
            "skymap simulate --line HI -o hi.fits",
        ),
        (
            "A daisy of one source, with drift and bursts only",
            "skymap simulate --pattern daisy --centre 50,41.5 --source 50,41.5,0.3 "
            "--contaminants drift,short -o daisy.raw.txt",
        ),
    ],
)
@scene_options
@click.option(
    "--line",
    type=Parsed(line_name),
    metavar="NAME|MHZ",
    help="Record spectra of this line, as SDFITS: gas everywhere, a cloud and a galaxy. The "
    "defaults become --size 9 --spacing 0.3 --noise 0.01, which is that of one channel.",
)
@click.option(
    "--spectral-channels",
    type=click.IntRange(32, 2**17),
    default=256,
    show_default=True,
    metavar="N",
    help="The channels of a spectrum, which together span 824 km/s.",
)
@options.output
@click.option(
    "--truth",
    "truth_output",
    type=options.PATH,
    help="Write the truth here, as JSON, or as a cube with --line.  "
    "[default: NAME.json beside -o NAME.raw.txt or NAME.txt]",
)
def command(
    output: str,
    truth_output: str | None,
    centre: tuple[float, ...],
    hour_angle: float | None,
    source: _Places,
    ridge: _Places,
    disc: _Places,
    no_sources: bool,
    amplitude: tuple[tuple[str, float], ...],
    line: str | None,
    spectral_channels: int,
    **settings: Any,
) -> None:
    """Make a raw observation of a known sky, and its truth.

    The file is a Green Bank 20 m text export with two channels, and with the noise diode switched
    on at each end. It holds noise, sources, drift and interference. Signals are in units of the
    diode, which is 9.5 K. With one seed, adding or removing any part changes nothing else.

    To plan an observation, give --tsys, --bandwidth and --dish. On a terminal or with -v, the
    command reports how long the map takes, its noise, and the S/N of each source.
    """
    from skymap_cli.commands.shell.scenes import line_defaults, placed
    from skymap_cli.formats.gb20m_export import export_text
    from skymap_cli.formats.protect import check_product
    from skymap_cli.formats.streams import check_output, is_file_output, write_output
    from skymap_cli.formats.truth import truth_json, truth_path
    from skymap_cli.stages.simulate import Disc, Ridge, Scene, Source, simulate

    if source and no_sources:
        raise click.UsageError("--source and --no-sources contradict each other")
    if _typed("noise") and settings["tsys"]:
        raise click.UsageError("--noise and --tsys both set the noise; give one of them")
    if _typed("bandwidth") and not settings["tsys"]:
        raise click.UsageError("--bandwidth sets the noise only together with --tsys; add that")
    if absent := [name for name, _ in amplitude if name not in settings["contaminants"]]:
        raise click.UsageError(f"--amplitude sets {absent[0]}, which --contaminants leaves out")
    if truth_output is None and is_file_output(output):
        truth_output = truth_path(output)
        if line:
            truth_output = re.sub(r"(\.cyb)?\.(sd)?fits(\.gz)?$", "", output) + ".sky.fits"
    check_output(output)
    if truth_output is not None:
        if os.path.realpath(truth_output) == os.path.realpath(output):
            raise click.UsageError("--truth and -o name the same place; give each its own")
        check_product(truth_output)
    check_name(output, "fits" if line else "text")
    if line:
        from skymap_cli.model.lines import Line

        check_terminal(output, "fits")
        wanted = Line.of(line)
        usual = line_defaults(wanted, spectral_channels)
        settings |= {k: v for k, v in usual.items() if not _typed(k)} | {"frequency": wanted.rest}

    scene = Scene(ra=centre[0], dec=centre[1], amplitudes=dict(amplitude), **settings)
    sources, ridges, discs = (
        tuple(placed(scene, kind, each) for each in places)
        for kind, places in ((Source, source), (Ridge, ridge), (Disc, disc))
    )
    scene = replace(
        scene, sources=sources if source or no_sources else None, ridges=ridges, discs=discs
    )
    if hour_angle is not None:
        scene = scene.at_hour_angle(hour_angle)
    if line:
        _write_spectra(scene, wanted, spectral_channels, output, truth_output)
        return
    raw, truth = simulate(scene)
    # The truth goes first: make takes the observation as the sign that both are there.
    if truth_output is not None:
        write_output(truth_output, truth_json(truth))
    write_output(output, export_text(raw, scene))
    _report(truth, len(raw.time))


def _write_spectra(
    scene: "Scene", line: "Line", channels: int, output: str, truth: str | None
) -> None:
    from skymap_cli.formats.cubes import encode_cube
    from skymap_cli.formats.gb20m_sdfits import export_sdfits
    from skymap_cli.formats.streams import write_output
    from skymap_cli.stages.simulate import simulate_line

    spectra, cube = simulate_line(scene, line, channels)
    if truth is not None:
        write_output(truth, encode_cube(cube))
    write_output(output, export_sdfits(spectra, scene))
    summarise(f"{scene.pattern} of {len(spectra.first):,} spectra; the beam is {scene.beam:.3g}°")


def _typed(name: str) -> bool:
    origin = click.get_current_context().get_parameter_source(name)
    return origin is click.core.ParameterSource.COMMANDLINE


def _report(truth: "Truth", rows: int) -> None:
    from skymap_cli.model.scene import DIODE_KELVIN

    scene, (minutes, seconds) = truth.scene, divmod(round(truth.duration), 60)
    summarise(
        f"{scene.pattern} of {rows:,} rows with {counted(len(truth.sources), 'source')}; "
        f"the beam is {scene.beam:.3g}°, and the duration {minutes} min {seconds} s"
    )
    if scene.tsys is None:
        return
    jy = scene.jy_per_unit
    summarise(
        f"a sample's noise is {scene.noise * DIODE_KELVIN:.3g} K, or {scene.noise * jy:.3g} Jy; "
        f"a diode unit is {jy:.5g} Jy"
    )
    summarise(
        f"a point source at the centre has an error of {truth.sensitivity * jy:.3g} Jy at best"
    )
    for source, error in zip(truth.sources, truth.peak_errors, strict=True):
        summarise(
            f"the source of {source.peak * jy:.3g} Jy at {source.ra:.4f},{source.dec:+.4f} "
            f"has a S/N of {source.peak / error:.1f} at best"
        )
