"""What the summary says of one map: its facts, its brightest source, and the state of its data."""

from collections.abc import Sequence
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np

from skymap_cli.model.arrays import Floats, Table, median
from skymap_cli.model.dates import iso_date
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import flux_unit

if TYPE_CHECKING:
    from skymap_cli.model.cube import Cube

_OF_BRIGHTEST = ("RA", "DEC", "FLUX", "FLUX_ERR", "SNR", "NOTES", "FWHM", "FRAME")
_CHOSEN = int(Flag.USER | Flag.TRIMMED | Flag.SLEW)
"""Samples that are left out by choice say nothing against the night."""
_GAUSSIAN_MEDIAN_OVER_DECILE = 0.6745 / 0.1257
_ROUNDING = 1e-6
"""Of the signal. No radiometer is this steady, so a smaller difference is a repeated reading."""


def raw_facts(raw: RawObservation) -> dict[str, Any]:
    """What is known of an observation that could be read, whether or not it gives a map."""
    start = float(raw.mjd + raw.time[0] / 86400)
    return {"OBJECT": raw.object_name, "DATE_OBS": iso_date(start), "MJD": start}


def measured(skymap: SkyMap, table: Table) -> dict[str, Any]:
    """The columns of the summary that come from a map and its sources.

    Of appended observations it gives the median noise of all samples, and the mean delay.
    """
    facts = _of_image(skymap) | {
        "FREQUENCY": float(skymap.frequency),
        "UNIT": flux_unit(skymap.unit),
        "SOURCES": len(table["FLUX"]),
        "LOSSES": len(skymap.losses),
    }
    if skymap.samples is not None:
        facts |= _of_samples(skymap.samples)
    if skymap.losses:
        worst = min(skymap.losses, key=lambda loss: loss.kept)
        facts |= {"LEAST_KEPT": round(float(worst.kept), 2), "LOSS_CAUSE": worst.cause}
    if np.isfinite(table["FLUX"]).any():
        brightest = np.nanargmax(table["FLUX"])
        facts |= {name: table[name][brightest].item() for name in _OF_BRIGHTEST}
    return facts


def cube_facts(cube: "Cube") -> dict[str, Any]:
    """The columns of the summary that come from a cube. Its noise is that of one value."""
    noise = nan if cube.noise is None else median(cube.noise[np.isfinite(cube.noise)])
    return _of_image(cube) | {"LINE": cube.rest_frequency, "UNIT": cube.unit, "NOISE": noise}


def _of_image(image: "SkyMap | Cube") -> dict[str, Any]:
    return {
        "OBJECT": image.object,
        "DATE_OBS": iso_date(image.mjd),
        "MJD": float(image.mjd),
        "TELESCOPE": image.telescope,
        "BEAM": float(image.beam),
    }


def _of_samples(samples: Samples) -> dict[str, Any]:
    good, each = samples.good, samples.observations
    delays = [one for one in each if one.delay_from != "none"]
    noise = median(samples["NOISE1D"][good])
    before, after = (
        [s for one in each for s in getattr(one, k)] for k in ("step_pre", "step_post")
    )
    state = {
        "INTERVAL": median(np.diff(samples["TIME"])),
        "FLAGGED": 1 - good[samples["FLAG"] & _CHOSEN == 0].mean(),
        "BURSTS": _bursts(samples),
        "STRIPES": median(samples["NOISE2D"][good]) / noise
        if "NOISE2D" in samples.columns
        else nan,
        "LEVEL": median(samples["CALIBRATED"][good]),
        "DIODE_STEP": _mean([*before, *after]),
        "DIODE_CHANGE": _mean([abs(b / a - 1) for a, b in zip(before, after, strict=False) if a]),
    }
    return {
        "NOISE": noise,
        "DELAY": sum(one.delay for one in delays) / len(delays) if delays else 0.0,
        "DELAY_FROM": delays[0].delay_from if delays else "none",
    } | {name: float(f"{value:.4g}") for name, value in state.items()}


def _mean(values: Sequence[float]) -> float:
    known = [value for value in values if np.isfinite(value)]
    return sum(known) / len(known) if known else nan


def _bursts(samples: Samples) -> float:
    """The typical noise along the scans over that of their quietest tenth: 1 for Gaussian noise.

    Interference in most samples passes for noise in every stage, but it leaves quiet gaps.
    """
    rows = samples["FLAG"] & ~int(Flag.EXCISED) == 0
    signal, scan = samples["CALIBRATED"][rows], samples.scan_ids[rows]
    bends: Floats = np.abs(np.diff(signal, 2))[scan[2:] == scan[:-2]]
    bends = np.sort(bends[bends > _ROUNDING * median(np.abs(signal))])
    if len(bends) < 100:  # The quietest tenth of fewer is uncertain by over a third.
        return nan
    return float(median(bends) / bends[len(bends) // 10] / _GAUSSIAN_MEDIAN_OVER_DECILE)
