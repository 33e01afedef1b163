"""Photometry (section 4): a row of fluxes for each source of a map."""

from dataclasses import dataclass, replace
from math import hypot, isnan, nan
from typing import Any, Literal

import numpy as np

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.history import history_line, yes_no
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import SOURCE_COLUMNS, Position, SourceFlag, flag_names, flux_unit
from skymap_cli.stages.geometry.edges import from_scan_ends
from skymap_cli.stages.phot.aperture import sum_aperture
from skymap_cli.stages.phot.beam import Beam
from skymap_cli.stages.phot.beam_survey import measure_beam
from skymap_cli.stages.phot.catalogue import Guess, catalogue
from skymap_cli.stages.phot.cutout import centroid, value_at
from skymap_cli.stages.phot.dimming import dimming
from skymap_cli.stages.phot.estimate import DETECTION, Estimate, estimate
from skymap_cli.stages.phot.field import Field
from skymap_cli.stages.phot.finding import brightest_source, clear_of_edges, find_sources
from skymap_cli.stages.phot.peaks import faint_peaks, find_peaks

__all__ = ["Beam", "Photometry", "calibrator_beam", "measure", "value_at"]

Row = dict[str, Any]

_NEAR_SCAN_END = 2.0
"""Beams within which background subtraction dims a source (section 3.3.2)."""
_APERTURE_FLOOR = 0.02
"""Of the flux: how much of a main lobe an aperture holds depends this much on the beam's shape."""
_CENTROID_SLACK = 0.25
"""Beams. A centroid further than this from the fit has been drawn off by a neighbour."""


@dataclass(frozen=True)
class Photometry:
    """What to measure and how. With no position and no `find`, it is the brightest source."""

    at: tuple[Position, ...] = ()
    find: bool = False
    threshold: float = 6.0
    """The least S/N that `find` lists."""
    hold: bool = False
    """Keep the positions of `at` as they are."""
    aperture: float = 2.5
    annulus: tuple[float, float] = (2.5, 10.0)
    """Diameters in beams, as the aperture's is."""
    method: Literal["auto", "aperture"] = "auto"
    beam: Beam | None = None
    """From `calibrator_beam`, in place of the map's own."""

    @property
    def history(self) -> str:
        """These settings as a `HISTORY` line."""
        settings: dict[str, Any] = {
            "aperture": [self.aperture],
            "annulus": self.annulus,
            "method": [self.method],
            "hold": [yes_no(self.hold)],
            "threshold": [self.threshold] if self.find else [],
            "beam": [self.beam.origin] if self.beam else [],
        }
        return history_line("phot", settings)


def measure(skymap: SkyMap, options: Photometry = Photometry()) -> Table:
    """The source table: the positions asked for in order, then those found, brightest first."""
    if not np.isfinite(skymap.image).any():
        raise SkymapError("the map holds no data; check its observation with `skymap info`")
    on_map = [not isnan(value_at(skymap, each)) for each in options.at]
    _report_misses(options.at, on_map)
    asked = [each for each, inside in zip(options.at, on_map, strict=True) if inside]
    peaks = find_peaks(skymap)
    guesses = catalogue(asked, peaks, skymap.beam, hold=options.hold)

    field, beam = None, options.beam or Beam()
    if skymap.samples is not None and options.method == "auto":
        if options.find and "bgsub" in skymap.samples.stages:
            faint = faint_peaks(skymap, skymap.samples, peaks)
            guesses += catalogue(asked, faint, skymap.beam)[len(asked) :]
        field = Field(skymap.samples, guesses)
        beam = options.beam or measure_beam(field)

    def row(guess: Guess, fitted: Estimate | None) -> Row:
        values = _row(skymap, options, guess, fitted)
        return values | {"BEAM_FROM": beam.origin if values["METHOD"] == "fit" else ""}

    wanted = len(asked)
    rows = [
        row(guess, estimate(field, index, beam) if field else None)
        for index, guess in enumerate(guesses[:wanted])
    ]
    if not (asked or options.find):
        if not guesses:
            raise SkymapError("the map has no peak; give a position with --at")
        rows = [row(*brightest_source(field, beam)) if field else row(guesses[0], None)]
    for index in np.flatnonzero(np.logical_not(on_map)):
        at, flags = options.at[index], SourceFlag.OFF_MAP
        rows.insert(index, {"NAME": at.name, "RA": at.ra, "DEC": at.dec, "FLAGS": flags})
    if options.find:
        if field:
            fitted = find_sources(skymap, field, beam, options.threshold, first=wanted)
            found = [row(Guess(each.position, 0.0), each) for each in fitted]
        else:
            found = [row(g, None) for g in guesses[wanted:] if clear_of_edges(skymap, g.position)]
        found = [each for each in found if each["SNR"] >= options.threshold]
        rows += sorted(found, key=lambda each: -each["FLUX"])
    _flag_scan_ends(skymap, rows)
    return _table(skymap, options, rows)


def calibrator_beam(skymap: SkyMap) -> Beam:
    """The beam of a map of a bright point source, for `Photometry.beam` on another map."""
    if skymap.samples is None:
        raise SkymapError("holds no samples to measure a beam on; give an unstacked map")
    beam = Beam()
    if np.isfinite(skymap.image).any():
        beam = measure_beam(Field(skymap.samples, catalogue([], find_peaks(skymap), skymap.beam)))
    if beam.origin == "default":
        fault = "has no bright point source to measure a beam on"
        raise SkymapError(f"{fault}; give a calibrator's map")
    return beam.for_another_map()


def _report_misses(asked: tuple[Position, ...], on_map: list[bool]) -> None:
    missed = [each for each, inside in zip(asked, on_map, strict=True) if not inside]
    if missed:
        more = f" and {len(missed) - 1} more" if missed[1:] else ""
        fault = f"the map has no data at {missed[0].ra:.4f},{missed[0].dec:+.4f}{more}"
        if not any(on_map):
            raise SkymapError(f"{fault}; positions are J2000 RA,DEC, in degrees or h:m:s,d:m:s")
        warn(f"{fault}; flagged off_map")


def _centre(skymap: SkyMap, guess: Guess, fitted: Estimate | None) -> tuple[Position, bool]:
    """Where the aperture goes, and whether that was given and not measured."""
    if fitted and fitted.usable:
        at, held = fitted.position, SourceFlag.HELD in fitted.flags
        summit = None if held else centroid(skymap, at)
        if summit and summit.distance(at) < _CENTROID_SLACK * skymap.beam:
            return summit, False
        return at, held
    summit = None if guess.held else centroid(skymap, guess.position)
    return summit or guess.asked or guess.position, summit is None


def _row(skymap: SkyMap, options: Photometry, guess: Guess, fitted: Estimate | None) -> Row:
    centre, held = _centre(skymap, guess, fitted)
    summed = sum_aperture(skymap, centre, options.aperture, options.annulus)
    snr = summed.flux / summed.error if summed.error > 0 else nan
    use_fit = fitted is not None and fitted.usable
    if not use_fit and snr < DETECTION and guess.asked and not held:
        return _row(skymap, options, replace(guess, position=guess.asked, held=True), fitted)

    factor, factor_error, extrapolated = dimming(
        summed.summed_peak, summed.scatter, options.aperture, skymap.rfi_scale, skymap.min_scale
    )
    corrected = summed.flux * factor
    corrected_error = hypot(summed.error, summed.flux * factor_error)
    flags = summed.flags | (fitted.flags if fitted else 0) | (SourceFlag.HELD if held else 0)
    if extrapolated:
        flags |= SourceFlag.EXTRAPOLATED
    if not use_fit and snr < DETECTION:
        flags |= SourceFlag.NOT_DETECTED
    # What kept a fit from telling the source from the drift is in the map too.
    baseline_error = fitted.error if fitted and SourceFlag.RESOLVED not in flags else 0.0
    row = {
        "NAME": guess.asked.name if guess.asked else "",
        "RA": centre.ra,
        "DEC": centre.dec,
        "PEAK": summed.peak,
        "SNR": snr,
        "FLUX": corrected,
        "FLUX_ERR": hypot(corrected_error, _APERTURE_FLOOR * corrected, baseline_error),
        "METHOD": "aperture",
        "FLAGS": flags,
        "AP_FLUX": summed.flux,
        "AP_FLUX_ERR": summed.error,
        "CORR_FLUX": corrected,
        "CORR_FLUX_ERR": corrected_error,
        "FWHM": fitted.fwhm * skymap.beam if fitted else nan,
    }
    if fitted and use_fit:
        row |= {
            "RA": fitted.position.ra,
            "DEC": fitted.position.dec,
            "POS_ERR": fitted.position_error * skymap.beam,
            "SNR": fitted.snr,
            "FLUX": fitted.flux,
            "FLUX_ERR": fitted.error,
            "METHOD": "fit",
        }
    return row


def _flag_scan_ends(skymap: SkyMap, rows: list[Row]) -> None:
    measured = [row for row in rows if SourceFlag.OFF_MAP not in row["FLAGS"]]
    if skymap.samples is not None and measured:
        inward = from_scan_ends(skymap.samples, *([r[k] for r in measured] for k in ("RA", "DEC")))
        for index in np.flatnonzero(inward < _NEAR_SCAN_END):
            measured[index]["FLAGS"] |= SourceFlag.SCAN_END


def _table(skymap: SkyMap, options: Photometry, rows: list[Row]) -> Table:
    channels = {each.channels for each in skymap.samples.observations} if skymap.samples else {""}
    shared = {
        "BEAM": skymap.beam,
        "APERTURE": options.aperture * skymap.beam,
        "ANNULUS_IN": options.annulus[0] * skymap.beam,
        "ANNULUS_OUT": options.annulus[1] * skymap.beam,
        "UNIT": flux_unit(skymap.unit),
        "OBJECT": skymap.object,
        "TELESCOPE": skymap.telescope,
        "MJD": skymap.mjd,
        "FREQUENCY": skymap.frequency,
        "CHANNEL": "+".join(sorted(channels)),
    }
    for row in rows:
        row |= shared | {"NOTES": flag_names(row["FLAGS"])}
        row["FLUX_CAL_ERR"] = abs(row.get("FLUX", nan)) * skymap.cal_err
    return {
        name: np.array([row.get(name, "" if kind is str else nan) for row in rows], dtype=kind)
        for name, (kind, _) in SOURCE_COLUMNS.items()
    }
