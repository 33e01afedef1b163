"""`skymap spectrum`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options import lines
from skymap_cli.commands.options.raw import calibration_options
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, named_format, naming_inputs
from skymap_cli.formats.streams import is_terminal, write_output
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.model.lines import Line
    from skymap_cli.model.samples import Samples
    from skymap_cli.stages.calibrate import Calibration

_FORMS = ("fits", "csv", "json", "table")
_ONLY_FOR_RAW = ("line", "channel_width", "velocity_frame", "convention", "off", "unit", "channel")


@subcommand(
    "spectrum",
    [
        ("One place of a cube", "skymap spectrum cube.fits --at 10.68,41.27 --format csv"),
        ("A single pointing", "skymap spectrum spectrum_11127.fits | skymap plot -o line.png"),
        (
            "A galaxy as catalogues quote it",
            "skymap spectrum ngc2415.fits --unit K --channel-width 20 --convention optical "
            "--velocity-frame barycentric",
        ),
    ],
)
@options.several_inputs
# The parameters are not named as those of `phot`, whose settings would then reach them.
@click.option(
    "--at",
    "place",
    metavar="RA,DEC",
    help="The place, in J2000 degrees or h:m:s,d:m:s.  [default: the mean of the whole field]",
)
@click.option(
    "--region",
    "shapes",
    type=options.PATH,
    metavar="FILE",
    help="Average inside the shape of a DS9 file.",
)
@click.option(
    "--baseline/--no-baseline",
    default=True,
    help="Remove the baselines of samples and raw data.  [default: remove them]",
)
@lines.window
@lines.order
@lines.line_options(implied=True)
@calibration_options
@click.option(
    "--format",
    "form",
    type=click.Choice(_FORMS),
    help="The format of the table.  "
    "[default: by the extension of -o; else a table on a terminal, and FITS elsewhere]",
)
@options.output
def command(
    sources: tuple[str, ...],
    place: str | None,
    shapes: str | None,
    line: "Line",
    off: tuple[Any, ...],
    reading: Reading,
    calibration: "Calibration",
    form: str | None,
    output: str,
    **fitting: Any,
) -> None:
    """Give the spectrum at a place, or the mean of a region or of the whole field.

    IN is a cube, which may be another program's; or samples with spectra; or raw spectra, whose
    line is found from the band unless --line names it. Of samples and raw data, the spectra within
    half a beam of --at are averaged, so a strip or a single pointing will do.
    """
    named = named_format(output)
    form = form or (named if named in _FORMS else "table" if is_terminal(output) else "fits")
    paths = check_paths(sources, output, form=form)
    check_paths([*paths, *filter(None, [shapes]), *lines.off_files(off)], output, form=form)
    where = _where(place, shapes)

    from skymap_cli.commands.shell.inputs import read_any
    from skymap_cli.formats.spectrum import encode_spectrum
    from skymap_cli.model.cube import Cube
    from skymap_cli.model.history import history
    from skymap_cli.readers.lines import read_spectra
    from skymap_cli.stages.moment import cube_spectrum
    from skymap_cli.stages.spectrum import mean_spectrum

    found = read_any(paths, reading, lambda raw, how: read_spectra(raw, line, how, off))
    contents = [content for _, content in found]
    given = click.get_current_context().get_parameter_source
    if not isinstance(contents[-1], list):
        for name in (
            n for n in _ONLY_FOR_RAW if given(n) is click.core.ParameterSource.COMMANDLINE
        ):
            warn(f"--{name.replace('_', '-')} is ignored: it is for raw data")
    with naming_inputs(paths):
        if isinstance(cube := contents[0], Cube) and len(contents) == 1:
            table, unit, done, target = (
                cube_spectrum(cube, **where),
                cube.unit,
                cube.history,
                cube.object,
            )
            about = {"velocity_frame": cube.velocity_frame, "convention": cube.convention}
        else:
            samples = _samples(contents, calibration, **fitting)
            objects = list(dict.fromkeys(each.object for each in samples.observations))
            if len(objects) > 1 and not (place or shapes):
                warn(f"averaged several objects: {', '.join(objects[:6])}; see --object and --at")
            table, done = mean_spectrum(samples, **where), history(samples)
            first, target = samples.spectra[0], samples.observations[0].object
            about = {
                "velocity_frame": first.line.velocity_frame,
                "convention": first.line.convention,
            }
            unit = first.unit
        if line.velocities:
            (low, high), velocities = line.velocities, table["VELOCITY"]
            if not (inside := (velocities >= low) & (velocities <= high)).any():
                raise SkymapError("has no channel within --velocities")
            table = {name: column[inside] for name, column in table.items()}
    done += (
        "spectrum"
        + (
            f" at={place}"
            if place
            else f" region={shape.outline}"
            if (shape := where["region"])
            else ""
        ),
    )
    write_output(output, encode_spectrum(table, unit, form, history=done, object=target, **about))


def _where(at: str | None, region: str | None) -> dict[str, Any]:
    from skymap_cli.formats.positions import parse_position
    from skymap_cli.formats.regions import read_regions

    if at is not None and region is not None:
        raise click.UsageError("a spectrum is of a place or of a region; give --at or --region")
    try:
        place = None if at is None else parse_position(at)
    except SkymapError as error:
        raise click.BadParameter(str(error), param_hint="--at") from None
    shapes = (None,) if region is None else read_regions(region)
    if len(shapes) != 1:
        raise SkymapError(f"{region}: holds {len(shapes)} shapes; give one for each spectrum")
    return {"at": place, "region": shapes[0]}


def _samples(
    contents: list[Any], calibration: "Calibration", *, baseline: bool, **settings: Any
) -> "Samples":
    """The inputs as samples. A baseline that they have stays, unless another is asked for."""
    from skymap_cli.model.samples import Samples
    from skymap_cli.stages.bandpass import calibrate_spectra
    from skymap_cli.stages.baseline import subtract_baseline
    from skymap_cli.stages.combine.append import append

    parts = []
    for content in contents:
        if not isinstance(content, Samples | list):
            raise SkymapError("holds no spectra to average; give one cube, or samples, or raw data")
        for each in content if isinstance(content, list) else [content]:
            part = each if isinstance(each, Samples) else calibrate_spectra(each, calibration)
            first = part.with_spectra().spectra[0]
            if not baseline:
                part = replace(part, spectra=tuple(replace(s, baseline=None) for s in part.spectra))
            elif not first.baseline or settings["window"] or settings["order"] is not None:
                part = subtract_baseline(part, **settings)
            parts.append(part)
    return append(parts, one_field=False)
