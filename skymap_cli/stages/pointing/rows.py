"""A fitted source as a row of the table, and its samples as rows of the profiles."""

from math import hypot, isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Table, median
from skymap_cli.model.raw import RawObservation, Site
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import Plane, elevation_at
from skymap_cli.model.sources import Position, SourceFlag, flag_names, flux_unit
from skymap_cli.model.telescopes import site_of
from skymap_cli.model.wording import warn_about
from skymap_cli.stages.fitting.sources import AMPLITUDE, X, Y
from skymap_cli.stages.pointing.source import Source

_RESOLVED = 1.15
"""The width over the beam's above which a source is resolved, as it is in `phot`."""
_UNMEASURED_BEAMS = 0.3
"""The error that is given across a single line. A source much further off would hardly be seen."""
_MOST_MISFIT = 0.1
"""Samples that miss the model by this share of the source show that it is no single beam."""
_CORE = 0.3
"""An outlier where the source has this share of its peak hides a part that fixes its shape."""


def row_of(
    source: Source, samples: Samples, centre: Position, raw: RawObservation, name: str
) -> dict[str, Any]:
    """The columns that are known of a source, with angles in degrees."""
    fit, place, observation, beam = (
        source.fit,
        source.place(),
        samples.observations[0],
        samples.beam,
    )
    mjd = observation.mjd + median(samples["TIME"]) / 86400
    row: dict[str, Any] = _widths(source, beam) | {
        "NAME": observation.object,
        "RA": place.ra,
        "DEC": place.dec,
        "PEAK": fit.sources[0, AMPLITUDE] * fit.scans.unit,
        "PEAK_ERR": fit.errors[0, AMPLITUDE] * fit.scans.unit,
        "SNR": fit.snr(),
        "FLUX": fit.flux,
        "FLUX_ERR": fit.noise_error,
        "METHOD": "fit",
        "BEAM": beam,
        "BEAM_FROM": fit.beam.origin,
        "UNIT": flux_unit(samples.unit),
        "OBJECT": observation.object,
        "TELESCOPE": observation.telescope,
        "MJD": mjd,
        "FREQUENCY": observation.frequency,
        "CHANNEL": observation.channels,
        "MAP": name,
        "FRAME": "horizon" if raw.frame == "horizon" else "J2000",
    }
    row["FLUX_CAL_ERR"] = row["FLUX"] * (observation.cal_err or nan)

    plane = Plane.at(centre.ra, centre.dec)
    offset, axis = _seen_on(plane, source)
    row["SCAN_ANGLE"] = 90 - np.angle(axis, deg=True)

    def along(direction: complex) -> tuple[float, float]:
        """The offset in one direction on the plane, and its error."""
        turned = direction / axis
        across = fit.errors[0, Y] if source.two_axes else _UNMEASURED_BEAMS
        error = hypot(turned.real * fit.errors[0, X], turned.imag * across)
        return (offset / direction).real, beam * error

    directions: dict[str, complex] = {"RA": 1, "DEC": 1j}
    row["RA_ERR"], row["DEC_ERR"] = along(1)[1], along(1j)[1]
    row["POS_ERR"] = np.hypot(row["RA_ERR"], row["DEC_ERR"]) / np.sqrt(2)
    site = raw.site or site_of(raw.telescope)
    if raw.frame == "horizon":
        directions, row["AZIMUTH"], row["ELEVATION"] = {"AZ": 1, "EL": 1j}, place.ra, place.dec
    elif site and isfinite(mjd) and np.isfinite(samples["ELEVATION"]).any():
        row["AZIMUTH"], row["ELEVATION"] = _horizon(place, mjd, site)
        up = _upward(plane, mjd, site)
        directions |= {"AZ": 1j * up, "EL": up}
    for key, direction in directions.items():
        row[f"OFFSET_{key}"], row[f"OFFSET_{key}_ERR"] = along(direction)

    flags = SourceFlag.RESOLVED * bool(row["FWHM"] - 2 * row["FWHM_ERR"] > _RESOLVED * beam)
    hidden = (fit.model[~fit.kept] > _CORE * fit.sources[0, AMPLITUDE]).any()
    if hidden or fit.misfit > _MOST_MISFIT:
        flags |= SourceFlag.POOR_FIT
    if not source.two_axes:
        flags |= SourceFlag.POOR_FIT
        warn_about(
            name,
            "the scans run along one line only, so the offset across it is not measured, and the "
            "peak may be too low",
        )
    return row | {"FLAGS": int(flags), "NOTES": flag_names(int(flags))}


def profiles_of(source: Source, samples: Samples, centre: Position, row: int) -> Table:
    """The fitted samples, at their offsets from `centre` along the source's axes."""
    fit, scans, plane = source.fit, source.fit.scans, Plane.at(centre.ra, centre.dec)
    x, y = plane.flatten(scans.vectors)
    offsets = (x + 1j * y) / _seen_on(plane, source)[1]
    baseline = scans.zero + scans.unit * fit.baseline
    return {
        "ROW": np.full(len(scans), row),
        "SCAN": samples["SCAN"][scans.rows],
        "X": offsets.real,
        "Y": offsets.imag,
        "SIGNAL": samples["SIGNAL"][scans.rows],
        "BASELINE": baseline,
        "MODEL": baseline + scans.unit * fit.model,
        "OUTLIER": (~fit.kept).astype(np.int64),
    }


def _widths(source: Source, beam: float) -> dict[str, Any]:
    """The FWHM along each axis, and their geometric mean. One line gives only the first."""
    fitted = source.fit.beam
    mean, error = fitted.fwhm()
    # The logarithms of the two widths lie this far to either side of their mean.
    stretch = np.arcsinh(fitted.parameters[1])
    row = {"FWHM": beam * mean, "FWHM_ERR": beam * mean * error}
    for name, sign in (("FWHM_1", 1), ("FWHM_2", -1))[: 1 + source.two_axes]:
        row[name] = beam * mean * np.exp(sign * stretch)
        variance = error**2 + fitted.covariance[1, 1] + 2 * sign * fitted.covariance[0, 1]
        row[f"{name}_ERR"] = row[name] * np.sqrt(max(variance, 0))
    return row


def _seen_on(plane: Plane, source: Source) -> tuple[complex, complex]:
    """The source's position on a plane, and the direction there of its first axis."""
    here, ahead = (complex(*plane.project(p.ra, p.dec)) for p in map(source.place, (0, 0.01)))
    axis = (ahead - here) / abs(ahead - here)
    # An axis has no sense, so the one with a position angle from 0 to 180 degrees is given.
    return here, axis if axis.real >= 0 else -axis


def _horizon(place: Position, mjd: float, site: Site) -> tuple[float, float]:
    """Azimuth and elevation, to an arcminute.

    The north and east points of the horizon are overhead at sites a quarter of a turn away.
    """
    latitude, longitude, height = site
    sites = (latitude + 90, longitude, height), (0.0, longitude + 90, height), site
    north, east, elevation = (elevation_at(place.ra, place.dec, mjd, each) for each in sites)
    azimuth = np.arctan2(np.sin(np.radians(east)), np.sin(np.radians(north)))
    return float(np.degrees(azimuth) % 360), float(elevation)


def _upward(plane: Plane, mjd: float, site: Site) -> complex:
    """The direction at the centre of the plane in which the elevation rises."""
    step: Floats = 0.01 * np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
    east, west, north, south = elevation_at(*plane.deproject(*step), mjd, site)
    return complex(np.exp(1j * np.arctan2(north - south, east - west)))
