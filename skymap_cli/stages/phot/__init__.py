"""Photometry (section 4): a row of fluxes for each source of a map."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isnan

import numpy as np

from skymap_cli.kernels.processes import run_each
from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.sky import require_alike, require_sky
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.stages.fitting.beam import Beam
from skymap_cli.stages.losses import warn_of_width
from skymap_cli.stages.phot import areas
from skymap_cli.stages.phot.cutout import value_at
from skymap_cli.stages.phot.fitting import (
    FORK_WORTH,
    brightest_source,
    clear_of_edges,
    distinct_sources,
    survey,
)
from skymap_cli.stages.phot.fitting.beam_survey import measure_beam
from skymap_cli.stages.phot.fitting.estimate import Estimate
from skymap_cli.stages.phot.fitting.field import Field
from skymap_cli.stages.phot.options import Photometry
from skymap_cli.stages.phot.peaks import (
    Guess,
    catalogue,
    find_peaks,
    find_troughs,
    with_faint_peaks,
)
from skymap_cli.stages.phot.rows import Row, as_table, off_map_row, source_row, warn_of_overflow
from skymap_cli.stages.phot.series import join_tables, measure_series

__all__ = [
    "Beam",
    "Photometry",
    "calibrator_beam",
    "join_tables",
    "measure",
    "measure_maps",
    "value_at",
]

_DEFAULTS = Photometry()
_FORMS = "positions are J2000 RA,DEC, in degrees or h:m:s,d:m:s, or AZ,EL on a horizon map"


def measure(skymap: SkyMap, options: Photometry = _DEFAULTS) -> Table:
    """The source table: the positions asked for, the regions, then those found, brightest first.

    Angles are in degrees. Fluxes are in the map's unit, and in Jy for a map in Jy/beam.
    """
    if not np.isfinite(skymap.image).any():
        raise SkymapError("the map holds no data; check its observation with `skymap info`")
    table = _measure(skymap, options, alone=True)
    if not (len(table["RA"]) or options.find):
        raise SkymapError("the map has no peak; give a position with --at")
    return table


def measure_maps(
    names: Sequence[str], read: Callable[[int], SkyMap], options: Photometry = _DEFAULTS
) -> Table:
    """One table of several maps in order, with `names` as `MAP`. `read` fetches one by its index.

    Positions and regions with no name are numbered, so that `NAME` ties the rows of a source.
    """
    at = tuple(replace(p, name=p.name or str(n)) for n, p in enumerate(options.at, 1))
    regions = tuple(
        replace(each, centre=replace(each.centre, name=each.centre.name or str(n)))
        for n, each in enumerate(options.regions, len(at) + 1)
    )
    numbered = replace(options, at=at, regions=regions)
    table = measure_series(names, read, lambda skymap: _measure(skymap, numbered, alone=False))
    if (at or regions) and (table["FLAGS"] & SourceFlag.OFF_MAP).all():
        raise SkymapError(
            f"no map has data at {table['RA'][0]:.4f},{table['DEC'][0]:+.4f}; {_FORMS}"
        )
    return table


def calibrator_beam(skymap: SkyMap) -> Beam:
    """The beam of a map of a bright point source, for `Photometry.beam` on another map."""
    if skymap.samples is None:
        raise SkymapError("holds no samples to measure a beam on; give an unstacked map")
    beam = Beam()
    if np.isfinite(skymap.image).any():
        beam = measure_beam(Field(skymap, catalogue([], find_peaks(skymap), skymap.beam)))
    if beam.origin == "default":
        fault = "has no bright point source to measure a beam on"
        raise SkymapError(f"{fault}; give a calibrator's map")
    return beam.for_another_map()


def _measure(skymap: SkyMap, options: Photometry, *, alone: bool) -> Table:
    if options.regions:
        require_sky(skymap.grid.frame, "a DS9 region")
    require_alike([skymap.grid.frame, *(each.frame for each in options.at if each.frame)])
    on_map = [not isnan(value_at(skymap, each)) for each in options.at]
    asked = [each for each, inside in zip(options.at, on_map, strict=True) if inside]
    drawn = [areas.region_sum(skymap, each) for each in options.regions]
    sums = [each for each in drawn if isinstance(each, areas.Sum)]
    missed = [each for each, inside in zip(options.at, on_map, strict=True) if not inside]
    missed += [Position(each["RA"], each["DEC"]) for each in drawn if isinstance(each, dict)]
    if missed:
        more = f" and {len(missed) - 1} more" if missed[1:] else ""
        fault = f"the map has no data at {missed[0].ra:.4f},{missed[0].dec:+.4f}{more}"
        if alone and not (asked or sums):
            raise SkymapError(f"{fault}; {_FORMS}")
        warn(f"{fault}; flagged off_map")
    if sums and not skymap.restored:
        warn(
            "the map was not restored, so faint and extended flux is missing from its regions; "
            "make it with --restore"
        )

    rows: list[Row] = []
    wanted = asked or options.find or not (options.at or options.regions)
    if wanted and np.isfinite(skymap.image).any():
        rows = _sources(skymap, options, asked)
    named, found = rows[: len(asked)], rows[len(asked) :]
    if skymap.restored:
        found, wide = areas.extended(skymap, options, named, found)
        sums += wide
    areas.complete(skymap, sums)
    if options.find:
        found = [r for r in found if r["METHOD"] == "fit" or r["SNR"] >= options.threshold]
    for index in np.flatnonzero(np.logical_not(on_map)):
        named.insert(index, off_map_row(options.at[index]))
    named += [each.row if isinstance(each, areas.Sum) else each for each in drawn]
    rows = named + sorted(found, key=lambda each: -each["FLUX"])
    warn_of_overflow(skymap, options, rows)
    return as_table(skymap, options, rows)


def _sources(skymap: SkyMap, options: Photometry, asked: list[Position]) -> list[Row]:
    """The rows of the positions asked for, then of the brightest source or of those found."""
    peaks = find_peaks(skymap)
    guesses = catalogue(asked, peaks, skymap.beam, hold=options.hold)
    chosen: list[tuple[Guess, Estimate | None]] = [
        (each, None) for each in guesses[: len(asked) or 1]
    ]
    if skymap.samples is not None and options.method == "auto":
        if options.find and "bgsub" in skymap.samples.stages:
            peaks = with_faint_peaks(skymap, skymap.samples, peaks, options.threshold)
            guesses = catalogue(asked, peaks, skymap.beam, hold=options.hold)
        field = Field(skymap, guesses, catalogue([], find_troughs(skymap), skymap.beam))
        beam = options.beam or measure_beam(field)
        width, error = (beam.narrowest, 0.0) if beam.origin == "default" else beam.fwhm()
        warn_of_width(skymap, width, error * width)
        if asked or options.find:
            fitted = survey(field, beam, find=options.find)
            chosen = list(zip(guesses[: len(asked)], fitted, strict=False))
            found = distinct_sources(field, fitted[len(asked) :], options.threshold)
            chosen += [(Guess(each.position, 0.0), each) for each in found]
        elif guesses:
            chosen = [brightest_source(field, beam)]
    elif options.find:
        chosen = [(g, None) for g in guesses if g.asked or clear_of_edges(skymap, g.position)]
    return run_each(
        "Summing apertures",
        lambda n: source_row(skymap, options, *chosen[n]),
        len(chosen),
        FORK_WORTH,
    )
