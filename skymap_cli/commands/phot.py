"""`skymap phot`: the fluxes of a map's sources."""

from typing import TYPE_CHECKING, Any, Literal

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.grouping import together
from skymap_cli.commands.options.values import Number
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import say, summarise
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.wording import counted

if TYPE_CHECKING:
    from skymap_cli.model.sources import Position

_DIAMETER = Number(0.1, 1e4)


class _Position(click.ParamType):  # type: ignore[type-arg]
    name = "position"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> "Position":
        from skymap_cli.formats.positions import parse_position

        try:
            return parse_position(str(value))
        except SkymapError as error:
            self.fail(str(error), param, ctx)


class _Annulus(click.ParamType):  # type: ignore[type-arg]
    name = "annulus"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, float]:
        sizes = [_DIAMETER.convert(word, param, ctx) for word in str(value).split(",")]
        if len(sizes) != 2 or sizes[0] >= sizes[1]:
            self.fail(f"must be INNER,OUTER with the inner smaller, not {value}", param, ctx)
        return sizes[0], sizes[1]


aperture_options = together(
    click.option(
        "--aperture",
        type=_DIAMETER,
        default=2.5,
        show_default=True,
        metavar="BEAMS",
        help="The diameter of the circle in which the map is summed.",
    ),
    click.option(
        "--annulus",
        type=_Annulus(),
        metavar="INNER,OUTER",
        help="The diameters, in beams, of the ring that gives the sky's level and noise.  "
        "[default: 2.5,10, moved outward to clear a larger aperture]",
    ),
)


def annulus_for(aperture: float, annulus: tuple[float, float] | None) -> tuple[float, float]:
    """The annulus given, which must clear the aperture, or else the default."""
    from skymap_cli.model.sources import default_annulus

    if annulus and annulus[0] < aperture:
        raise click.UsageError(
            f"--annulus must start outside --aperture, but {annulus[0]:g} is under {aperture:g}"
        )
    return annulus or default_annulus(aperture)


@subcommand(
    "phot",
    [
        ("Measure the brightest source", "skymap phot map.fits"),
        ("List every source", "skymap phot map.fits --find -o sources.csv"),
        (
            "Measure a faint source at a known position, with a calibrator's beam",
            "skymap phot map.fits --at 14:20:55,+12:15:00 --hold --beam-from cyga.fits",
        ),
        ("Make a light curve", "skymap phot night*.fits --at 83.633,22.015,crab -o curve.csv"),
        ("Sum a restored map in the shapes of a DS9 file", "skymap phot map.fits --region a.reg"),
    ],
)
@click.argument("sources", metavar="[MAP]...", type=options.PATH, nargs=-1)
@click.option(
    "--at",
    type=_Position(),
    multiple=True,
    metavar="RA,DEC",
    help="Measure the source here: J2000 degrees or h:m:s,d:m:s, then any ,NAME; repeatable.",
)
@click.option(
    "--positions",
    type=options.PATH,
    metavar="FILE",
    help="Measure the positions in a list, a table with RA and DEC, or DS9 regions.",
)
@click.option(
    "--region",
    type=options.PATH,
    metavar="FILE",
    help="Sum the map inside each shape of a DS9 region file; best on a map made with --restore.",
)
@click.option(
    "--hold", is_flag=True, help="Keep the given positions, for sources too faint to fit."
)
@click.option("--find", is_flag=True, help="List every source above the threshold.")
@click.option(
    "--threshold",
    type=Number(4, 1e9),
    default=6.0,
    show_default=True,
    metavar="SNR",
    help="The least signal-to-noise ratio that --find lists.",
)
@aperture_options
@click.option(
    "--method",
    type=click.Choice(["auto", "aperture"]),
    default="auto",
    show_default=True,
    help="Take FLUX from a fit to the samples where one can be made, or always from the aperture.",
)
@click.option(
    "--beam-from",
    type=options.PATH,
    metavar="MAP",
    help="Measure the beam on this map of a calibrator.  [default: on the map's bright sources]",
)
@click.option(
    "--all-fluxes",
    is_flag=True,
    help="Show the aperture's AP_FLUX and CORR_FLUX in the terminal's table too. FITS, CSV and "
    "JSON always hold them.",
)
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
    at: tuple["Position", ...],
    positions: str | None,
    region: str | None,
    hold: bool,
    find: bool,
    threshold: float,
    aperture: float,
    annulus: tuple[float, float] | None,
    method: Literal["auto", "aperture"],
    beam_from: str | None,
    all_fluxes: bool,
    form: str | None,
    output: str,
) -> None:
    """Measure the fluxes of sources on one map or many.

    FLUX is the flux to quote. It comes from a fit of the beam to the map's own samples, so the
    cleaning of the map does not dim it. Where no fit can be made it is the sum in an aperture,
    and METHOD says so. With no position, --region or --find, the brightest source is measured.

    Several maps give one table, with the columns MAP and MJD, which plot draws as light curves.
    Maps in Jy/beam at several frequencies also give each source's spectral index, as INDEX. A bad
    file among the maps is reported and left out, and the exit status is then 1.
    """
    from skymap_cli.commands.shell.paths import check_paths, naming_inputs
    from skymap_cli.formats.maps import read_map
    from skymap_cli.formats.regions import read_regions
    from skymap_cli.formats.sources import encode_sources, form_named_by
    from skymap_cli.formats.streams import is_terminal, write_output
    from skymap_cli.model.sources import IncompleteSeries
    from skymap_cli.stages.phot import Photometry, calibrator_beam, measure, measure_maps

    if hold and not (at or positions):
        raise click.UsageError("--hold needs positions to hold: add --at or --positions")
    annulus = annulus_for(aperture, annulus)
    form = form or form_named_by(output) or ("table" if is_terminal(output) else "fits")
    paths = sources or ("-",)
    check_paths([*paths, *filter(None, [positions, region, beam_from])], output, form=form)

    beam, regions = None, read_regions(region) if region else ()
    if positions:
        from skymap_cli.formats.positions import read_positions

        at = (*at, *read_positions(positions))
    if beam_from:
        calibrator = read_map(beam_from)
        with naming_inputs([beam_from]):
            beam = calibrator_beam(calibrator)
    photometry = Photometry(at, find, threshold, hold, aperture, annulus, method, beam, regions)
    skymap, left_out = None, 0
    if len(paths) > 1:
        try:
            table = measure_maps(paths, lambda index: read_map(paths[index]), photometry)
        except IncompleteSeries as incomplete:
            for failure in incomplete.failures:
                say("phot", f"error: {failure}")
            if incomplete.table is None:
                raise SkymapError("no map could be measured, so no table was written") from None
            table, left_out = incomplete.table, len(incomplete.failures)
    else:
        skymap = read_map(paths[0])
        with naming_inputs(paths):
            table = measure(skymap, photometry)
    data = encode_sources(table, form, skymap, photometry.history, all_fluxes=all_fluxes)
    write_output(output, data)
    if left_out:
        raise SkymapError(f"the table leaves out {left_out:,} of {len(paths):,} files")
    if not is_terminal(output):
        summarise(f"{counted(len(table['RA']), 'source')} measured")
