"""`skymap pointing`: a source's position, peak and widths, from cross scans or a small grid."""

from dataclasses import replace
from typing import TYPE_CHECKING

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.raw import calibration_options, frame
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import say
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.formats.streams import is_terminal, write_output
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.stages.calibrate import Calibration


@subcommand(
    "pointing",
    [
        ("Where the dish finds the Sun", "skymap pointing sun.rad --beam 7"),
        ("Look at the fit", "skymap pointing cross.raw.txt | skymap plot -o fit.png"),
        ("A flux scale from a cross", "skymap pointing 3c286.raw.txt | skymap fluxcal -o jy.json"),
    ],
)
@options.raw_inputs
@calibration_options
@frame
@options.delay("--delay")
@click.option(
    "--format",
    "form",
    type=click.Choice(["fits", "csv", "json", "table", "ds9"]),
    help="The format of the table.  "
    "[default: by the extension of -o; else a table on a terminal, and FITS elsewhere]",
)
@options.output
def command(
    sources: tuple[str, ...],
    reading: Reading,
    calibration: "Calibration",
    frame: str | None,
    delay: float | None,
    form: str | None,
    output: str,
) -> None:
    """Fit a source's position, peak and widths to cross scans or a small grid.

    Each observation gives a row: the source's position, its offset from the commanded centre, its
    peak, and its width along the first scan and across it, all with errors. The offsets are also
    given in azimuth and elevation if the site and the time are known. The delay can be measured
    only if some scans run in opposite directions.

    The table is a source table, so fluxcal takes it, and plot draws the fit, or light curves if
    there are several observations of a source. One that cannot be fitted is reported and left out,
    and the exit status is then 1.
    """
    from skymap_cli.formats.pointing import encode_pointing
    from skymap_cli.formats.sources import form_named_by
    from skymap_cli.readers.detect import read_raw
    from skymap_cli.stages.pointing import fit_pointing

    form = form or form_named_by(output) or ("table" if is_terminal(output) else "fits")
    paths = check_paths(sources, output, form=form)
    raws = read_raw(paths, replace(reading, pointing=True))
    with naming_inputs(paths):
        pointing = fit_pointing(raws, calibration, delay=delay)
    write_output(output, encode_pointing(pointing, form))
    for failure in pointing.failures:
        say("pointing", f"error: {failure}")
    if pointing.failures:
        raise SkymapError(
            f"the table leaves out {len(pointing.failures)} of {len(raws)} observations"
        )
