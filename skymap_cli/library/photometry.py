"""Measuring sources: `phot` and `pointing`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date as Date
from typing import TYPE_CHECKING, Any

from skymap_cli.formats.positions import read_positions
from skymap_cli.library import inputs, tables
from skymap_cli.library.commands import like
from skymap_cli.library.options import Options, is_path, place, repeats
from skymap_cli.library.types import (
    Number,
    Path,
    Places,
    Raws,
    Regions,
    Values,
)
from skymap_cli.model.errors import warn
from skymap_cli.model.pointing import POINTING_COLUMNS, Pointing
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.samples import SIGNAL_UNIT
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import SOURCE_COLUMNS, IncompleteSeries, Position
from skymap_cli.stages import phot, spectral_index
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.fitting.beam import Beam
from skymap_cli.stages.phot import Photometry

if TYPE_CHECKING:
    from astropy.table import Table


@like("phot")
def measure(
    skymap: SkyMap | Path | Sequence[SkyMap | Path],
    photometry: Photometry | None = None,
    *,
    at: Places | None = None,
    positions: Path | Places | None = None,
    region: Regions | None = None,
    hold: bool | None = None,
    find: bool | None = None,
    threshold: Number | None = None,
    aperture: Number | None = None,
    annulus: Values | None = None,
    method: str | None = None,
    beam_from: SkyMap | Path | None = None,
    threads: int | None = None,
    regions: Regions | None = None,
    beam: Beam | None = None,
) -> "Table":
    """Measure the fluxes of sources on one map or many, as `skymap phot` does.

    With no position, `region` or `find`, the brightest source is measured.

    Parameters
    ----------
    skymap : SkyMap, path or a sequence of them
        A sequence gives one table, whose column `MAP` has each map's path or its number from 1.
        Lengths in beams may be given as angles only for one map.
    photometry : Photometry, optional
        The options as one object. A keyword takes the place of its field.
    positions : path, table or SkyCoord, optional
        Measure also the places in a list, in a table with `RA` and `DEC`, or in DS9 regions.
    beam_from : SkyMap or path, optional
        Measure the beam on this map of a calibrator, and not on the map's own bright sources.
    regions : path, optional
        Another name for `region`.
    beam : Beam, optional
        A beam that `calibrator_beam` has measured, in place of `beam_from`.

    Returns
    -------
    astropy.table.Table
        A row for each source, with units. `FLUX` is the flux to quote, in Jy for a map in Jy/beam.

    Raises
    ------
    IncompleteSeries
        If some of several maps cannot be measured. It holds the table of the others.

    Examples
    --------
    >>> table = sm.measure("map.fits", at=SkyCoord("14h20m", "+12d24m"))
    >>> print(f"{table['FLUX'][0]:.1f}")
    0.3
    """
    options = Options("phot", locals())
    if isinstance(skymap, SkyMap) or is_path(skymap):
        one = inputs.map_in(skymap, "skymap")
        options.beam = lambda: one.beam
        chosen = photometry_of(options)
        meta = {key: getattr(one, name) for name, key in tables.MAP_KEYS.items()}
        meta["HISTORY"] = [*one.history, chosen.history]
        return tables.source_table(phot.measure(one, chosen), one.unit, **meta)
    chosen, series = photometry_of(options), inputs.some(skymap, "skymap")
    series = [inputs.loaded(each, "skymap", str, SkyMap) for each in series]
    names = [each if is_path(each) else str(number) for number, each in enumerate(series, 1)]
    try:
        found = phot.measure_maps(names, lambda n: inputs.map_in(series[n], "skymap"), chosen)
    except IncompleteSeries as incomplete:
        if incomplete.table is not None:
            incomplete.table = tables.source_table(incomplete.table, HISTORY=[chosen.history])
        raise
    return tables.source_table(found, HISTORY=[chosen.history])


def photometry_of(options: Options) -> Photometry:
    """What the keywords ask to measure, over the argument `photometry`."""
    given = options.given
    base = given.get("photometry", Photometry())
    if not isinstance(base, Photometry):
        raise TypeError(f"photometry must be a Photometry, not {type(base).__name__}")
    changes = options.named("hold", "find", "threshold", "aperture", "annulus", "method")
    changes["at"] = options.converted("at", given.get("at", base.at))
    if "positions" in given:
        changes["at"] += tuple(_positions(given["positions"]))
    shapes = given.get("region", given.get("regions", base.regions))
    changes["regions"] = inputs.regions_in(shapes, "region")
    if "beam_from" in given:
        changes["beam"] = phot.calibrator_beam(inputs.map_in(given["beam_from"], "beam_from"))
    elif not isinstance(changes.setdefault("beam", given.get("beam", base.beam)), Beam | None):
        raise TypeError(
            "beam must come from `calibrator_beam`; give a calibrator's map as beam_from"
        )
    return replace(base, **changes)


def _positions(value: Any) -> Sequence[Position]:
    if is_path(value):
        return read_positions(os.fspath(value))
    if not hasattr(value, "keys"):
        return [place(each, "positions") for each in repeats("at", value)]
    return tables.positions_in(value, "positions")


def calibrator_beam(skymap: SkyMap | Path) -> Beam:
    """Measure the beam on a map of a bright point source, for `measure` to use on other maps.

    Parameters
    ----------
    skymap : SkyMap or path
        A map with its samples.

    Returns
    -------
    Beam

    Examples
    --------
    >>> beam = sm.calibrator_beam("map.fits")
    >>> sm.measure("map.fits", beam=beam)["BEAM_FROM"].tolist()
    ['calibrator']
    """
    return phot.calibrator_beam(inputs.map_in(skymap, "skymap"))


def with_indices(table: "Table | Path") -> "Table":
    """Add each source's spectral index to a table of maps at several frequencies.

    `measure` does this for the maps of one call. This is for tables that were joined afterwards.

    Parameters
    ----------
    table : astropy.table.Table or path
        The source table of several maps, with fluxes in janskys.

    Returns
    -------
    astropy.table.Table
        With `INDEX`, α in S ∝ ν^α, and `INDEX_ERR`; they are NaN for a source that was not
        detected in two bands. A table of one band gains no columns.

    Examples
    --------
    >>> table = sm.measure([sm.apply_flux_scale("map.fits", jy) for jy in (100, 50)])
    >>> table["FREQUENCY"][1] *= 2
    >>> print(f"{sm.with_indices(table)['INDEX'][0]:.1f}")
    -1.0
    """
    columns = tables.sources_in(table, "table", *SOURCE_COLUMNS)
    return tables.source_table(spectral_index.with_indices(columns), **getattr(table, "meta", {}))


@like("pointing")
def pointing(
    raws: Raws,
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
    frame: str | None = None,
    delay: Number | None = None,
    threads: int | None = None,
) -> Pointing:
    """Fit a source's position, peak and widths to cross scans, as `skymap pointing` does.

    Parameters
    ----------
    raws : path, RawObservation or a sequence of them
        Cross scans or small grids. One that cannot be fitted is left out with a warning.
    calibration : Calibration, optional
        The options of `calibrate` as one object. A keyword takes the place of its field.

    Returns
    -------
    Pointing
        Its `table` is an astropy table with a row for each observation. Angles are in degrees.

    Examples
    --------
    >>> raw, _ = sm.simulate(pattern="cross", arms=4, source="215,12.4,0.3", contaminants="none")
    >>> print(f"{sm.pointing(raw).table['PEAK'][0]:.2f}")
    0.30
    """
    options = Options("pointing", locals())
    from skymap_cli.stages.pointing import fit_pointing

    calibration = inputs.calibration_of(options, calibration)
    reading = replace(inputs.reading_of(options, calibration), pointing=True)
    found = inputs.raws_in(raws, "raws", options, reading)
    fitted = fit_pointing(found, calibration, delay=options.get("delay"))
    for failure in fitted.failures:
        warn(failure)
    table = tables.source_table(fitted.table, HISTORY=list(fitted.history))
    for name, own in POINTING_COLUMNS.items():
        table[name].unit = table["PEAK"].unit if own == SIGNAL_UNIT else own
    return replace(fitted, table=table)
