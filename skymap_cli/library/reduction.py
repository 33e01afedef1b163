"""From raw scans to a map or a cube: `all`, `batch` and `calibrate`."""

import os
from collections.abc import Sequence
from datetime import date as Date
from typing import TYPE_CHECKING, Any

from skymap_cli.commands.shell.products import check_products, write_products
from skymap_cli.formats.summary import read_observation_list
from skymap_cli.library import inputs
from skymap_cli.library.commands import like
from skymap_cli.library.options import Options, is_path
from skymap_cli.library.types import (
    MapOrCube,
    Number,
    Path,
    Places,
    Raws,
    Regions,
    Values,
)
from skymap_cli.model.errors import SkymapError, collected_warnings, warn
from skymap_cli.model.lines import Line
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.rules import FlagRule
from skymap_cli.model.samples import Samples
from skymap_cli.model.spectra import RawSpectra
from skymap_cli.stages import calibrate as gains
from skymap_cli.stages import pipeline
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.combine.append import append
from skymap_cli.stages.pipeline import Settings

if TYPE_CHECKING:
    from astropy.table import Table


@like("all")
def reduce(
    raws: Raws,
    settings: Settings | None = None,
    *,
    channel: str | None = None,
    band: int | str | None = None,
    cal: str | None = None,
    unit: str | None = None,
    jy_per_unit: FluxScale | Values | Path | None = None,
    beam: Number | None = None,
    invert: bool | None = None,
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
    line: Number | Line | None = None,
    velocities: Values | None = None,
    channel_width: Number | None = None,
    velocity_frame: str | None = None,
    convention: str | None = None,
    off: Places | Path | None = None,
    bg_scale: Number | None = None,
    order: int | str | None = None,
    window: Values | None = None,
    delay: Number | None = None,
    rfi_scale: Number | None = None,
    trim: Number | None = None,
    comoving: bool | None = None,
    match_levels: bool | None = None,
    min_scale: Number | None = None,
    pixel: Number | None = None,
    prior: bool | None = None,
    frame: str | None = None,
    projection: str | None = None,
    fast: bool | None = None,
    restore: bool | None = None,
    wide: bool | None = None,
    flag_rules: Path | Sequence[FlagRule] | None = None,
    products: Path | None = None,
    threads: int | None = None,
    calibration: Calibration | None = None,
) -> MapOrCube:
    """Make a cleaned map of raw scans, or a cube of a spectral line, as `skymap all` does.

    Parameters
    ----------
    raws : path, RawObservation, RawSpectra or a sequence of them
        Several observations are cleaned together. The readers' options need paths.
    settings : Settings, optional
        The options as one object. A keyword takes the place of its field.
    calibration : Calibration, optional
        It takes the place of that in `settings`.

    Returns
    -------
    SkyMap or Cube
        A cube if there is a `line`, or if `raws` are spectra.

    Examples
    --------
    >>> round(sm.reduce("night.raw.txt", bg_scale=8, pixel=9 * u.arcmin).grid.pixel, 3)
    0.15
    >>> type(sm.reduce("hi.fits", line="HI", velocities="-100:100"))
    <class 'skymap_cli.model.cube.Cube'>
    """
    options = _with_settings(Options("all", locals()))
    calibration = options.given["calibration"]
    found = inputs.raws_in(raws, "raws", options, inputs.reading_of(options, calibration))

    def beam_of_map() -> float:
        with collected_warnings():
            return _calibrated(found, options.given["calibration"]).beam

    options.beam = beam_of_map
    spectral = isinstance(found[0], RawSpectra)
    chosen = _settings(options, found[0].line if spectral else None)
    if products is not None:
        if spectral:
            raise SkymapError("products are continuum maps; leave them out with a line")
        named = [os.fspath(each) for each in inputs.listed(raws) if is_path(each)]
        check_products(inputs.path_of(products, "products"), named)
    if spectral:
        return pipeline.reduce_line(found, chosen)
    skymap = pipeline.reduce(found, chosen)
    if products is not None:
        write_products(os.fspath(products), found, chosen, skymap)
    return skymap


def _with_settings(options: Options) -> Options:
    """The options, with what the readers need of `settings` unless a keyword has it."""
    if not isinstance(base := options.given.get("settings", Settings()), Settings):
        raise TypeError(f"settings must be a Settings, not {type(base).__name__}")
    for name in ("line", "off", "frame", "calibration"):
        if value := getattr(base, name):
            options.given.setdefault(name, value)
    options.given["calibration"] = inputs.calibration_of(options, options.given["calibration"])
    return options


def _settings(options: Options, line: Line | None) -> Settings:
    base = options.given.get("settings", Settings())
    settings = options.over(
        base,
        Settings,
        calibration=options.given["calibration"],
        flag_rules=inputs.rules_in(options.given.get("flag_rules", base.flag_rules), "flag_rules"),
        line=line,
        off=inputs.off_of(options),
    )
    if line is None and settings.order not in (None, 1, 2):
        raise SkymapError(f"order must be 1 or 2 without a line, not {settings.order}")
    return settings


@like("calibrate")
def calibrate(
    raw: Raws,
    calibration: Calibration | None = None,
    *,
    channel: str | None = None,
    band: int | str | None = None,
    cal: str | None = None,
    unit: str | None = None,
    jy_per_unit: FluxScale | Values | Path | None = None,
    beam: Number | None = None,
    invert: bool | None = None,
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
    line: Number | Line | None = None,
    velocities: Values | None = None,
    channel_width: Number | None = None,
    velocity_frame: str | None = None,
    convention: str | None = None,
    off: Places | Path | None = None,
    frame: str | None = None,
    threads: int | None = None,
) -> Samples:
    """Calibrate the gain of raw scans with the noise diode, as `skymap calibrate` does.

    Parameters
    ----------
    raw : path, RawObservation, RawSpectra or a sequence of them
        Several observations are appended. The readers' options need paths.
    calibration : Calibration, optional
        The options as one object. A keyword takes the place of its field.

    Returns
    -------
    Samples
        The signal is in diode steps, K or Jy/beam. Slews, rows without a signal and scans that
        are too short stay in the table with a flag. With a `line`, each sample has its spectrum.

    Examples
    --------
    >>> sm.calibrate("night.raw.txt", channel="XX1", jy_per_unit=140 * u.Jy).unit
    'Jy/beam'
    """
    options = Options("calibrate", locals())
    calibration = inputs.calibration_of(options, calibration)
    found = inputs.raws_in(raw, "raw", options, inputs.reading_of(options, calibration))
    return _calibrated(found, calibration)


def _calibrated(raws: list[Any], calibration: Calibration) -> Samples:
    if isinstance(raws[0], RawSpectra):
        from skymap_cli.stages.bandpass import calibrate_spectra

        parts = [calibrate_spectra(each, calibration) for each in raws]
    else:
        parts = [gains.calibrate(each, calibration) for each in raws]
    return append(parts, one_field=False) if len(parts) > 1 else parts[0]


@like("batch")
def reduce_batch(
    raws: Path | Sequence[Path | Sequence[Path]],
    output: Path,
    settings: Settings | None = None,
    *,
    files_from: Path | None = None,
    jobs: int | str | None = None,
    scheduler: str | None = None,
    channel: str | None = None,
    band: int | str | None = None,
    cal: str | None = None,
    unit: str | None = None,
    jy_per_unit: FluxScale | Values | Path | None = None,
    beam: Number | None = None,
    invert: bool | None = None,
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
    line: Number | Line | None = None,
    velocities: Values | None = None,
    channel_width: Number | None = None,
    velocity_frame: str | None = None,
    convention: str | None = None,
    off: Places | Path | None = None,
    bg_scale: Number | None = None,
    order: int | str | None = None,
    window: Values | None = None,
    delay: Number | None = None,
    rfi_scale: Number | None = None,
    trim: Number | None = None,
    comoving: bool | None = None,
    match_levels: bool | None = None,
    min_scale: Number | None = None,
    pixel: Number | None = None,
    prior: bool | None = None,
    frame: str | None = None,
    projection: str | None = None,
    fast: bool | None = None,
    restore: bool | None = None,
    wide: bool | None = None,
    flag_rules: Path | Sequence[FlagRule] | None = None,
    at: Places | None = None,
    find: bool | None = None,
    threshold: Number | None = None,
    aperture: Number | None = None,
    annulus: Values | None = None,
    method: str | None = None,
    region: Regions | None = None,
    threads: int | None = None,
    format: str | None = None,
) -> "Table":
    """Reduce many observations in parallel, each to its own files, as `skymap batch` does.

    What is up to date in the folder is skipped. An observation that fails gives a warning and a
    row that says why, and does not stop the others. Lengths in beams must be plain numbers.

    Parameters
    ----------
    raws : path or sequence
        The path of each observation, or a list of the paths that belong in one map.
    output : path
        The folder for the maps, the source tables and `summary.csv`.
    settings : Settings, optional
        The options of `reduce` as one object. A keyword takes the place of its field.
    files_from : path, optional
        A list of further observations, one on each line.

    Returns
    -------
    astropy.table.Table
        The summary, with a row for each map.

    Examples
    --------
    >>> summary = sm.reduce_batch(["night.raw.txt"], "maps", pixel=0.2, jobs=1)
    >>> summary["STATUS"].tolist()
    ['ok']
    """
    options = _with_settings(Options("batch", locals()))
    from astropy.table import Table

    from skymap_cli.batch.gather import gathered_paths
    from skymap_cli.batch.job import Recipe
    from skymap_cli.batch.run import run
    from skymap_cli.library.photometry import photometry_of

    observations = [
        tuple(inputs.path_of(path, "raws") for path in inputs.listed(each))
        for each in inputs.listed(raws)
    ]
    listing = "" if files_from is None else inputs.path_of(files_from, "files_from")
    observations += read_observation_list(listing) if listing else []
    chosen = _settings(options, inputs.line_of(options))
    reading = inputs.reading_of(options, chosen.calibration)
    # Here `beam` is the dish's width, and not the fitted beam of a `Photometry`.
    options.given.pop("beam", None)
    recipe = Recipe(reading, chosen, photometry_of(options), options.get("format", "fits"))
    folder = inputs.path_of(output, "output")
    processes, address = options.get("jobs"), options.get("scheduler")
    observations = inputs.some(observations, "raws")
    run(observations, folder, recipe, warn, processes, address, listing)
    return Table.read(gathered_paths(folder, recipe.form)[0], format="ascii.csv")
