"""Reading and writing files."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date as Date
from typing import TYPE_CHECKING, Any

from skymap_cli.commands.shell.paths import named_format
from skymap_cli.formats import contents, cubes, flag_rules, maps, samples, sources
from skymap_cli.formats.fluxscale import encode_flux_scale
from skymap_cli.formats.pointing import encode_pointing
from skymap_cli.formats.protect import check_product
from skymap_cli.formats.spectrum import encode_spectrum
from skymap_cli.formats.streams import write_output
from skymap_cli.library import tables
from skymap_cli.library.commands import like
from skymap_cli.library.inputs import line_of, off_of, path_of, reading_of, some
from skymap_cli.library.options import Options, switch
from skymap_cli.library.types import (
    Number,
    Path,
    Places,
    Values,
)
from skymap_cli.model.cube import Cube
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.lines import Line
from skymap_cli.model.pointing import Pointing
from skymap_cli.model.raw import FluxScale, RawObservation
from skymap_cli.model.rules import FlagRule
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.spectra import RawSpectra
from skymap_cli.readers import detect
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure


@like("calibrate")
def read_raw(
    paths: Path | Sequence[Path],
    reading: Reading | None = None,
    *,
    include: Values | None = None,
    exclude: Values | None = None,
    column: Values | None = None,
    ra_unit: str | None = None,
    date_order: str | None = None,
    frequency: Number | None = None,
    date: str | Date | None = None,
    time_zone: str | None = None,
    telescope: str | None = None,
    site: Values | None = None,
    feed: int | str | None = None,
    scan_numbers: Values | None = None,
    object: str | None = None,
    flag_channels: bool | None = None,
    band: int | str | None = None,
    frame: str | None = None,
    columns: Values | None = None,
    pointing: bool | None = None,
) -> list[RawObservation]:
    """Read the observations in raw files or folders.

    Parameters
    ----------
    paths : path or sequence of paths
        All the files of one observation or of several.
    reading : Reading, optional
        The options as one object. A keyword takes the place of its field.
    band : int, optional
        Read only this band of a spectrometer, counted from 1.
    columns : sequence of pairs, optional
        Another name for `column`.
    pointing : bool, optional
        Read an observatory's cross scans in place of its maps.

    Returns
    -------
    list of RawObservation

    Examples
    --------
    >>> _ = sm.simulate(size=6, output="small.raw.txt")
    >>> [raw.pattern for raw in sm.read_raw("small.raw.txt")]
    ['raster']
    """
    how = reading_of(Options("calibrate", locals()))
    how = replace(how, pointing=switch(how.pointing, "pointing"))
    return detect.read_raw([path_of(each, "paths") for each in some(paths, "paths")], how)


@like("calibrate")
def read_spectra(
    paths: Path | Sequence[Path],
    reading: Reading | None = None,
    *,
    line: Number | Line | None = None,
    velocities: Values | None = None,
    channel_width: Number | None = None,
    velocity_frame: str | None = None,
    convention: str | None = None,
    off: Places | Path | None = None,
    include: Values | None = None,
    exclude: Values | None = None,
    column: Values | None = None,
    ra_unit: str | None = None,
    date_order: str | None = None,
    frequency: Number | None = None,
    date: str | Date | None = None,
    time_zone: str | None = None,
    telescope: str | None = None,
    site: Values | None = None,
    feed: int | str | None = None,
    scan_numbers: Values | None = None,
    object: str | None = None,
    flag_channels: bool | None = None,
    frame: str | None = None,
) -> list[RawSpectra]:
    """Read the raw spectra of a line, which is found from the band unless `line` names it.

    Parameters
    ----------
    paths : path or sequence of paths
        Files, folders or tar archives.
    reading : Reading, optional
        The readers' options as one object. A keyword takes the place of its field.

    Returns
    -------
    list of RawSpectra
        An observation for each run, feed and tuning that holds the line.

    Examples
    --------
    >>> [each.line.name for each in sm.read_spectra("hi.fits")]
    ['HI']
    """
    options = Options("calibrate", locals())
    from skymap_cli.readers import lines

    named, wanted = (
        [path_of(p, "paths") for p in some(paths, "paths")],
        line_of(options, implied=True),
    )
    assert wanted is not None
    return lines.read_spectra(named, wanted, reading_of(options), off_of(options))


def read_map(path: Path) -> SkyMap:
    """Read a map, with its layers and its samples.

    Parameters
    ----------
    path : path
        A map that skymap wrote, or another program's FITS image with sky coordinates.

    Returns
    -------
    SkyMap

    Examples
    --------
    >>> sm.read_map("map.fits").unit
    'diode'
    """
    found = contents.read_image(path := path_of(path, "path"))
    if isinstance(found, Cube):
        raise SkymapError(f"{path}: is a cube; use `read_cube`, or make a map of it with `moment`")
    return found


def read_cube(path: Path) -> Cube:
    """Read a spectral cube.

    Parameters
    ----------
    path : path
        A cube that skymap or another program wrote.

    Returns
    -------
    Cube

    Examples
    --------
    >>> sm.read_cube("cube.fits").velocity_frame
    'LSRK'
    """
    return cubes.read_cube(path_of(path, "path"))


def read_samples(path: Path) -> Samples:
    """Read the samples of a samples file, or those that a map was made from.

    Parameters
    ----------
    path : path
        A file that skymap wrote.

    Returns
    -------
    Samples
        Angles are in degrees and times in seconds.

    Examples
    --------
    >>> sm.read_samples("map.fits").stages
    ('calibrate', 'bgsub', 'delay', 'rfisub')
    """
    return samples.read_samples(path_of(path, "path"))


def read_flag_rules(path: Path) -> tuple[FlagRule, ...]:
    """Read a file of rules that say which samples to leave out.

    Parameters
    ----------
    path : path
        A file with a rule on each line. Region files are found from its folder.

    Returns
    -------
    tuple of FlagRule

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("night.flags").write_text("scans 3,7-9")
    >>> sm.read_flag_rules("night.flags")[0].scans
    ((3, 3), (7, 9))
    """
    return flag_rules.read_flag_rules(path_of(path, "path"))


def enable_units() -> None:
    """Teach astropy the unit `diode`, which FITS lacks, so that `CCDData.read` takes a map.

    Examples
    --------
    >>> sm.enable_units()
    >>> u.Unit("diode")
    Unit("diode")
    """
    from astropy import units

    if "diode" not in units.get_current_unit_registry().registry:
        units.add_enabled_units(units.def_unit("diode", doc="The step of a noise diode"))


def write(
    content: "SkyMap | Cube | Samples | Table | Pointing | FluxScale | Figure",
    path: Path,
    *,
    format: str | None = None,
    all_fluxes: bool = False,
    dpi: int | str = 150,
) -> None:
    """Write what a command would, byte for byte, and never half a file.

    Parameters
    ----------
    content : SkyMap, Cube, Samples, Table, Pointing, FluxScale or Figure
        A table is one from `measure` or `spectrum`, or any of its rows and columns. A source
        table's columns that were converted to other units are written in their first ones.
    path : path
        The file, which is gzipped if its name ends in `.gz`. Raw data are never replaced.
    format : {"fits", "csv", "json", "table", "ds9", "png", "pdf", "svg"}, optional
        The format of a table or a picture. By default the name's ending tells it (`.txt` for
        "table" and `.reg` for "ds9"), and any other name gets FITS or PNG.
    all_fluxes : bool, optional
        Show the aperture's fluxes in the format "table" too.
    dpi : int, optional
        The dots per inch of a picture.

    Examples
    --------
    >>> sm.write(sm.measure("map.fits")["RA", "DEC", "FLUX"], "fluxes.csv")
    >>> Table.read("fluxes.csv").colnames
    ['RA', 'DEC', 'FLUX']
    """
    given, path = dict(locals()), path_of(path, "path")
    all_fluxes, dots = switch(all_fluxes, "all_fluxes"), Options("plot", given).get("dpi", 150)
    meta = getattr(content, "meta", {})
    check_product(path)

    def form(command: str) -> str:
        options = Options(command, given)
        usual, *others = options.keywords["format"].choices
        named = sources.form_named_by(path) or named_format(path)
        return _suited(options.get("format", named if named in others else usual), path)

    data: Any
    if isinstance(content, SkyMap | Cube | Samples | FluxScale):
        if format not in (None, only := "json" if isinstance(content, FluxScale) else "fits"):
            raise SkymapError(f"format must be {only} for a {type(content).__name__}")
        _suited(only, path)
        data = _file_of(content)
    elif isinstance(content, Pointing):
        data = encode_pointing(tables.pointing_in(content), form("pointing"))
    elif hasattr(content, "savefig"):
        from skymap_cli.pictures.canvas import encode_picture

        data = encode_picture(content, form("plot"), dots)
    elif not (
        "HISTORY" in meta or tables.OUR_COLUMNS.intersection(getattr(content, "colnames", ()))
    ):
        raise SkymapError(
            "content must be a map, a cube, samples, a flux scale, a picture, or a table from "
            f"`measure`, `spectrum` or `pointing`; not this {type(content).__name__}"
        )
    elif "SPECSYS" in meta or tables.is_spectrum(content):
        spectrum = tables.spectrum_in(content)
        about = {name: getattr(spectrum, name) for name in tables.SPECTRUM_KEYS}
        history = tuple(meta.get("HISTORY", ()))
        data = encode_spectrum(
            spectrum.table, spectrum.unit, form("spectrum"), history=history, **about
        )
    else:
        *earlier, settings = meta.get("HISTORY") or ["phot"]
        of_map = {name: meta[key] for name, key in tables.MAP_KEYS.items() if key in meta}
        whole = len(of_map) == len(tables.MAP_KEYS)
        header = sources.Header(history=earlier, **of_map) if whole else None
        columns = tables.columns_of(content, "content")
        data = sources.encode_sources(
            columns, form("phot"), header, settings, all_fluxes=all_fluxes
        )
    write_output(path, data)


def _suited(form: str, path: str) -> str:
    """The format, after a warning if the file's name promises another."""
    if (named := named_format(path)) not in (None, form, "text") and form not in ("table", "ds9"):
        warn(f"{path}: is written as {form.upper()}, though its name says {str(named).upper()}")
    return form


def _file_of(content: SkyMap | Cube | Samples | FluxScale) -> Any:
    if isinstance(content, FluxScale):
        return encode_flux_scale(content, getattr(content, "calibrators", ()))
    if isinstance(content, Samples):
        return samples.samples_file(content)
    return cubes.cube_file(content) if isinstance(content, Cube) else maps.encode_map(content)
