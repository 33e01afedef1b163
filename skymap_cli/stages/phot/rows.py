"""A source's row of the table: its aperture, its fit, and which of them to quote."""

from dataclasses import replace
from math import hypot, isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import warn
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import SOURCE_COLUMNS, Position, SourceFlag, flag_names, flux_unit
from skymap_cli.stages.geometry.edges import from_scan_ends
from skymap_cli.stages.phot.aperture import dimming, sum_aperture
from skymap_cli.stages.phot.cutout import centroid
from skymap_cli.stages.phot.extent import WIDE, half_power_width
from skymap_cli.stages.phot.fitting.estimate import DETECTION, Estimate
from skymap_cli.stages.phot.options import Photometry
from skymap_cli.stages.phot.peaks import Guess

Row = dict[str, Any]

_NEAR_SCAN_END = 2.0
"""Background subtraction dims a source within this many beams of a scan's end (section 3.3.2)."""
_APERTURE_FLOOR = 0.02
"""The flux in an aperture depends on the beam's shape by this share."""
_CENTROID_SLACK = 0.25
"""A centroid more beams than this from the fit has been drawn off by a neighbour."""
WHOLE = 2.5
"""An aperture this many times a source's FWHM holds 99% of it."""
_OVERFLOW = 0.15
"""What an aperture misses is in the error, and more than this share earns a warning too."""
_NO_POINT = SourceFlag.RESOLVED | SourceFlag.POOR_FIT


def source_row(skymap: SkyMap, options: Photometry, guess: Guess, fitted: Estimate | None) -> Row:
    """`FLUX` is the fit's if that is good, and else the aperture's."""
    centre, held = _centre(skymap, guess, fitted)
    summed = sum_aperture(skymap, centre, options.aperture, options.annulus)
    snr = summed.flux / summed.error if summed.error > 0 else nan
    flags = summed.flags | (fitted.flags if fitted else 0) | (SourceFlag.HELD if held else 0)
    seen = not snr < DETECTION or bool(fitted and (fitted.usable or fitted.detected))
    if guess.asked and not (seen or held):
        return source_row(skymap, options, replace(guess, position=guess.asked, held=True), fitted)

    factor, factor_error, extrapolated = 1.0, 0.0, False
    if not skymap.restored:
        scales = options.aperture, skymap.rfi_scale, skymap.min_scale
        factor, factor_error, extrapolated = dimming(
            summed.summed_peak, summed.annulus.scatter, *scales
        )
    corrected, corrected_error = (
        summed.flux * factor,
        hypot(summed.error, summed.flux * factor_error),
    )
    width = fitted.fwhm if fitted else nan
    if not fitted and snr >= DETECTION and (shown := half_power_width(skymap, centre)) > WIDE:
        flags, width = flags | SourceFlag.RESOLVED, shown
    row: Row = {
        "NAME": guess.asked.name if guess.asked else "",
        "PEAK": summed.peak,
        "FLAGS": flags | SourceFlag.EXTRAPOLATED * extrapolated,
        "AP_FLUX": summed.flux,
        "AP_FLUX_ERR": summed.error,
        "CORR_FLUX": corrected,
        "CORR_FLUX_ERR": corrected_error,
        "FWHM": width * skymap.beam,
    }
    if fitted and fitted.usable:
        return row | {
            "RA": fitted.position.ra,
            "DEC": fitted.position.dec,
            "POS_ERR": fitted.position_error * skymap.beam,
            "SNR": fitted.snr,
            "FLUX": fitted.flux,
            "FLUX_ERR": fitted.error,
            "METHOD": "fit",
            "BEAM_FROM": fitted.beam_from,
        }

    flux, error = (summed.flux, summed.error) if flags & _NO_POINT else (corrected, corrected_error)
    missing = 0.0
    # The error covers what a wider aperture or the fit finds beyond this flux.
    if SourceFlag.RESOLVED in flags and isfinite(width):
        wider = max(options.aperture, WHOLE * width)
        whole = sum_aperture(skymap, centre, wider, (wider, wider + np.ptp(options.annulus)))
        missing = abs(whole.flux - flux)
    if fitted and fitted.snr >= DETECTION and not skymap.restored:
        missing = max(missing, fitted.flux - flux)
    if fitted and SourceFlag.RESOLVED not in flags:
        # What kept a fit from telling the source from the drift is in the map too.
        missing = max(missing, fitted.error)
    if not seen:
        row["FLAGS"] |= SourceFlag.NOT_DETECTED
    systematic = hypot(_APERTURE_FLOOR * flux, missing)
    return row | {
        "RA": centre.ra,
        "DEC": centre.dec,
        "SNR": max(snr, fitted.snr) if fitted and fitted.detected else snr,
        "FLUX": flux,
        "FLUX_ERR": hypot(error, systematic),
        "SYSTEMATIC": systematic,
        "METHOD": "aperture",
    }


def warn_of_overflow(skymap: SkyMap, options: Photometry, rows: list[Row]) -> None:
    """Warn once if a resolved source is quoted from an aperture that cannot hold it."""
    wide = [r for r in rows if r.get("METHOD") == "aperture" and SourceFlag.RESOLVED in r["FLAGS"]]
    wide = [r for r in wide if WHOLE * r["FWHM"] > options.aperture * skymap.beam]
    wide = [r for r in wide if r["FLUX_ERR"] > _OVERFLOW * r["FLUX"]]
    if wide and not options.hold:
        row, more = wide[0], f" (and {len(wide) - 1} more)" if wide[1:] else ""
        width = row["FWHM"] / skymap.beam
        other = "--region" if skymap.restored else "map it with --restore"
        warn(
            f"the source at {row['RA']:.3f},{row['DEC']:+.3f}{more} is {width:.1f} beams wide, and "
            f"FLUX is only the part in the aperture; try --aperture {WHOLE * width:.1f}, or {other}"
        )


def off_map_row(position: Position) -> Row:
    """For a place where the map has no data."""
    flags = SourceFlag.OFF_MAP
    return {"NAME": position.name, "RA": position.ra, "DEC": position.dec, "FLAGS": flags}


def _centre(skymap: SkyMap, guess: Guess, fitted: Estimate | None) -> tuple[Position, bool]:
    """Where the aperture goes, and whether that was given and not measured."""
    if fitted and (fitted.usable or fitted.detected) and SourceFlag.RESOLVED not in fitted.flags:
        at, held = fitted.position, SourceFlag.HELD in fitted.flags
        summit = None if held else centroid(skymap, at)
        if summit and summit.distance(at) < _CENTROID_SLACK * skymap.beam:
            return summit, False
        return at, held
    summit = None if guess.held else centroid(skymap, guess.position)
    return summit or guess.asked or guess.position, summit is None


def as_table(skymap: SkyMap, options: Photometry, rows: list[Row]) -> Table:
    """The rows as columns, with the flags and the facts that come from the map as a whole."""
    measured = [row for row in rows if SourceFlag.OFF_MAP not in row["FLAGS"]]
    if skymap.samples is not None and measured and not skymap.restored:
        inward = from_scan_ends(skymap.samples, *([r[k] for r in measured] for k in ("RA", "DEC")))
        for index in np.flatnonzero(inward < _NEAR_SCAN_END):
            measured[index]["FLAGS"] |= SourceFlag.SCAN_END
    for loss in skymap.losses:
        for row in measured:
            reach = max(loss.radius, options.aperture * skymap.beam / 2)
            if Position(row["RA"], row["DEC"]).distance(Position(loss.ra, loss.dec)) < reach:
                row["FLAGS"] |= SourceFlag.FLUX_LOST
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
        "FRAME": "horizon" if skymap.grid.frame == "horizon" else "J2000",
    }
    rows = [shared | row | {"NOTES": flag_names(int(row["FLAGS"]))} for row in rows]
    for row in rows:
        row["FLUX_CAL_ERR"] = abs(row.get("FLUX", nan)) * (skymap.cal_err or nan)
    return {
        name: np.array([row.get(name, "" if kind is str else nan) for row in rows], dtype=kind)
        for name, (kind, _) in SOURCE_COLUMNS.items()
    }
