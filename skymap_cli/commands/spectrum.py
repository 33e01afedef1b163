"""`skymap spectrum`."""

from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from skymap_cli.commands import options
from skymap_cli.commands.options import lines
from skymap_cli.commands.options.raw import calibration_options
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, named_format, naming_inputs
from skymap_cli.formats.streams import is_terminal, write_output
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.model.lines import Line
    from skymap_cli.stages.calibrate import Calibration

_FORMS = ("fits", "csv", "json", "table")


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
    from skymap_cli.commands.shell.spectra import spectrum_of
    from skymap_cli.formats.spectrum import encode_spectrum
    from skymap_cli.readers.lines import read_spectra

    found = read_any(paths, reading, lambda raw, how: read_spectra(raw, line, how, off))
    contents, context = [content for _, content in found], click.get_current_context()
    typed = [
        k for k in context.params if context.get_parameter_source(k) is ParameterSource.COMMANDLINE
    ]
    with naming_inputs(paths):
        mean, done = spectrum_of(
            contents, calibration, typed, velocities=line.velocities, **where, **fitting
        )
    about = {name: getattr(mean, name) for name in ("object", "velocity_frame", "convention")}
    write_output(output, encode_spectrum(mean.table, mean.unit, form, history=done, **about))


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
