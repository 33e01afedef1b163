"""The samples' spectra on one velocity axis, and their mean at a place."""

from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, Table
from skymap_cli.model.blocks import Singles
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.quantities import as_position
from skymap_cli.model.regions import Region
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import separation
from skymap_cli.stages.spectrum.axis import resampled, system_level, velocity_axis

__all__ = ["mean_spectrum", "resampled", "sample_spectra", "system_level", "velocity_axis"]


def sample_spectra(samples: Samples) -> tuple[Floats, Singles]:
    """Put every sample's spectrum on one velocity axis.

    Parameters
    ----------
    samples : Samples
        Samples with spectra. Their baselines are gone if `baseline` has been run.

    Returns
    -------
    velocities : ndarray
        Each channel's velocity in km/s.
    spectra : ndarray
        A row for each sample. It is NaN where a sample or a channel is flagged.
    """
    wanted = _chosen(samples, None, None)
    velocities = velocity_axis(samples, wanted)
    spectra = np.full((len(samples), len(velocities)), np.nan, dtype=np.float32)
    for part in resampled(samples, wanted, velocities):
        spectra[part.rows] = part.values
    return velocities, spectra


def mean_spectrum(samples: Samples, *, at: Any = None, region: Region | None = None) -> Table:
    """Average the spectra at one place, in a region or everywhere, each weighted by its noise.

    Parameters
    ----------
    samples : Samples
        Samples with spectra. Their baselines are gone if `baseline` has been run.
    at : Position, SkyCoord or pair of float, optional
        The place, in J2000 degrees. The samples within half a beam of it are averaged.
    region : Region, optional
        The samples inside it are averaged.

    Returns
    -------
    dict of ndarray
        `VELOCITY` in km/s, `FREQUENCY` in MHz, and `SIGNAL` and `SIGNAL_ERR` in the spectra's unit.
    """
    wanted = _chosen(samples, at, region)
    velocities = velocity_axis(samples, wanted, aligned=False)
    total, weight, variance = np.zeros((3, len(velocities)))
    for part in resampled(samples, wanted, velocities):
        weights = np.where(np.isnan(part.values), 0, part.weights[:, None])
        total += np.nansum(weights * part.values, axis=0)
        weight += weights.sum(axis=0)
        variance += np.nansum(weights**2 * part.variances[:, None], axis=0)
    weight[weight == 0] = np.nan
    signal = total / weight
    return {
        "VELOCITY": velocities,
        "FREQUENCY": samples.spectra[0].line.frequency(velocities),
        "SIGNAL": signal,
        "SIGNAL_ERR": np.sqrt(variance) / weight * (1 + signal.clip(0) / system_level(samples)),
    }


def _chosen(samples: Samples, at: Any, region: Region | None) -> Mask:
    if not (wanted := samples.checked().with_spectra().good).any():
        raise SkymapError("every sample is flagged, so no spectrum is left; see `skymap info`")
    if at is not None and region is not None:
        raise SkymapError("a spectrum is of a place or of a region; give only one")
    if region and not (wanted := wanted & region.contains(samples["RA"], samples["DEC"])).any():
        raise SkymapError("no sample lies in that region; see `skymap info` for the field")
    if at is not None:
        place = as_position(at, "at")
        beams = separation(samples["RA"], samples["DEC"], place.ra, place.dec) / samples.beam
        nearest = np.argmin(np.where(wanted, beams, np.inf))
        if not (wanted := wanted & (beams <= 0.5)).any():
            raise SkymapError(
                f"no sample lies within half a beam of {place.ra:.4f},{place.dec:+.4f}; the "
                f"nearest is at {samples['RA'][nearest]:.4f},{samples['DEC'][nearest]:+.4f}"
            )
    return wanted
