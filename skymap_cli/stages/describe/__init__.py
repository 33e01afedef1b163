"""The facts that `info` reports, as plain values. A key ends in its unit; NaN means unknown."""

import warnings
from math import isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.kernels.rejection import robust_mean
from skymap_cli.model.arrays import Floats, Table, median
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.raw import NOT_MAPPING, FluxScale, Frame, RawObservation
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.sky import Plane, separation
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.telescopes import NYQUIST_BEAMS, beam_width
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.geometry.sampling import measure_sampling

Facts = dict[str, Any]

_NYQUIST_SHARE = 0.9
"""The rest is left for a map's rim and corners."""
_USUAL_FIELD_BEAMS = 20
"""Scans are found in beams, but any likely beam finds the same ones."""
_MOST_PIXELS = 200_000
"""Of a larger map, every n-th pixel gives the blank sky's scatter: to about 1%."""
_SOURCE_FACTS = ("NAME", "RA", "DEC", "FLUX", "FLUX_ERR", "UNIT", "SNR", "METHOD", "NOTES")


def describe_raw(raw: RawObservation, beam: float | None = None, band: int = 1) -> Facts:
    """What was recorded, and what `calibrate` makes of it; its complaints go under `notes`."""
    facts: Facts = {
        "file": raw.source,
        "object": raw.object_name,
        "telescope": raw.telescope,
        "date": iso_date(raw.mjd + raw.time[0] / 86400),
        "rows": len(raw.time),
        "unit": raw.unit,
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SkymapWarning)
        bands = sorted({channel.band for channel in raw.channels})
        tried = {each: _calibrated(raw, beam, each) for each in bands}
    steps: dict[tuple[int, str], Facts] = {}
    for each, (samples, _) in tried.items():
        if samples is not None:
            steps |= {(each, name): pair for name, pair in _steps(samples).items()}
    facts["channels"] = [
        {"name": c.name, "band": c.band, "frequency_mhz": c.frequency, "diode_k": c.diode_kelvin}
        | steps.get((c.band, c.name), {})
        for c in raw.channels
    ]
    samples, _ = tried.get(band, tried[bands[0]])
    notes = [str(each.message) for each in caught] + [said for _, said in tried.values() if said]
    if band not in bands:
        notes.append(f"there is no band {band}, so the beam is that of band {bands[0]}")
    if samples is None:
        facts |= {"pattern": raw.pattern, "frame": raw.frame, **_field(raw.ra, raw.dec, raw.frame)}
    elif beam or isfinite(beam_width(raw.telescope, samples.observations[0].frequency)):
        scales = samples.observations[0].default_scales
        defaults = {"background_beams": scales.background, "rfi_beams": scales.rfi}
        facts |= _coverage(samples) | {"default_scales": defaults}
    else:
        facts |= _coverage(samples) | {"beam_deg": nan, "sampling": None}
        notes.append("the beam is not known; give it with --beam to see the sampling")
    said = [note.removeprefix(f"{raw.source}: ") for note in notes]
    return facts | {"notes": list(dict.fromkeys(said))}


def _calibrated(raw: RawObservation, beam: float | None, band: int) -> tuple[Samples | None, str]:
    """One band, by the diode or failing that without it, and why it failed."""
    frequency = next(channel.frequency for channel in raw.channels if channel.band == band)
    if beam is None and not isfinite(beam_width(raw.telescope, frequency)):
        rows = raw.scan != NOT_MAPPING if (raw.scan != NOT_MAPPING).any() else slice(None)
        ra, dec = raw.ra[rows], raw.dec[rows]
        beam = max(float(separation(ra[0], dec[0], ra, dec).max()) / _USUAL_FIELD_BEAMS, 1e-6)
    problem = ""
    for attempt in (
        Calibration(band=band, beam=beam),
        Calibration(band=band, beam=beam, cal="none"),
    ):
        try:
            return calibrate(raw, attempt), problem
        except SkymapError as error:
            problem = str(error)
    return None, problem


def _steps(samples: Samples) -> dict[str, Facts]:
    """The diode steps and flux factor of each channel of one observation."""
    each = samples.observations[0]
    known = {
        "step_before": each.step_pre,
        "step_after": each.step_post,
        "jy_per_unit": each.jy_per_unit,
    }
    return {
        name: {key: values[index] if index < len(values) else nan for key, values in known.items()}
        for index, name in enumerate(each.channels.split("+"))
    }


def _field(ra: Floats, dec: Floats, frame: Frame) -> Facts:
    plane = Plane.around(ra, dec, frame=frame)
    x, y = plane.project(ra, dec)
    centre = plane.deproject((x.min() + x.max()) / 2, (y.min() + y.max()) / 2)
    return {
        "centre": {"ra_deg": float(centre[0]), "dec_deg": float(centre[1])},
        "size": {"width_deg": float(np.ptp(x)), "height_deg": float(np.ptp(y))},
    }


def _coverage(samples: Samples) -> Facts:
    """The pattern of one observation, and how well it samples the sky."""
    each = samples.observations[0]
    sampling = measure_sampling(*samples.xy(), samples["SCAN"])
    return {
        "pattern": each.pattern,
        "frame": each.frame,
        **_field(samples["RA"], samples["DEC"], each.frame),
        "duration_s": float(np.ptp(samples["TIME"])),
        "samples": len(samples),
        "scans": int(samples.scan_ids[-1]) + 1,
        "beam_deg": each.beam,
        "sampling": {
            "along_scans_beams": sampling.along,
            "between_scans_beams": sampling.across,
            "widest_gap_beams": sampling.widest,
            "nyquist_beams": NYQUIST_BEAMS,
            "nyquist_fraction": sampling.nyquist_fraction,
            "meets_nyquist": sampling.nyquist_fraction >= _NYQUIST_SHARE,
        },
    }


def describe_samples(samples: Samples) -> Facts:
    """The stages done, and for each observation what they were given and what they measured."""
    observations = [_observation(part) for part in samples.split()]
    return {"unit": samples.unit, "stages": list(samples.stages), "observations": observations}


def _observation(samples: Samples) -> Facts:
    each, good = samples.observations[0], samples.good
    band = {"band": each.band, "frequency_mhz": each.frequency}
    facts: Facts = {
        "object": each.object,
        "telescope": each.telescope,
        "date": iso_date(each.mjd + samples["TIME"][0] / 86400),
        "channels": [{"name": name, **band, **steps} for name, steps in _steps(samples).items()],
        **_coverage(samples),
        "calibrate": {"cal": each.cal, "flux_error_fraction": each.cal_err or nan},
    }
    if "bgsub" in samples.stages:
        noise = median(samples["NOISE1D"][good])
        facts["bgsub"] = {"scale_beams": each.bg_scale, "order": each.bg_order, "noise": noise}
    if "delay" in samples.stages:
        kept = samples.diagnostics.get("SHIFTS", {}).get("KEPT")
        facts["delay"] = {
            "delay_s": each.delay,
            "error_s": each.delay_err,
            "origin": each.delay_from,
            "scan_pairs_used": nan if kept is None else int(np.count_nonzero(kept)),
        }
    if "rfisub" in samples.stages:
        facts["rfisub"] = {
            "scale_beams": each.rfi_scale,
            "noise": median(samples["NOISE2D"][good]),
            "trim_beams": each.trim,
            "level": each.level,
            "comoving": each.comoving,
            "fast": each.fast,
        }
    flags = {
        name.lower(): (samples["FLAG"] & int(bit)) != 0 for name, bit in Flag.__members__.items()
    }
    return facts | {"flagged": {name: int(rows.sum()) for name, rows in flags.items()}}


def describe_map(skymap: SkyMap) -> Facts:
    """The image, and the observations behind it if the map carries its samples."""
    grid, known = skymap.grid, np.isfinite(skymap.image)
    rows, columns = grid.shape
    ra, dec = grid.to_sky((columns - 1) / 2, (rows - 1) / 2)
    stages = [line.partition(" ")[0] for line in skymap.history if "=" in line.partition(" ")[2]]
    facts: Facts = {
        "object": skymap.object,
        "telescope": skymap.telescope,
        "date": iso_date(skymap.mjd),
        "frequency_mhz": skymap.frequency,
        "beam_deg": skymap.beam,
        "unit": skymap.unit,
        "stages": list(dict.fromkeys(stages)),
        "frame": grid.frame,
        "centre": {"ra_deg": float(ra), "dec_deg": float(dec)},
        "grid": {
            "columns": columns,
            "rows": rows,
            "pixel_deg": grid.pixel,
            "covered_fraction": float(known.mean()),
        },
    }
    if known.any():
        row, column = np.unravel_index(np.nanargmax(skymap.image), grid.shape)
        ra, dec = grid.to_sky(column, row)
        peak = float(skymap.image[row, column])
        facts["peak"] = {"value": peak, "ra_deg": float(ra), "dec_deg": float(dec)}
        sky = robust_mean(skymap.image[known][:: 1 + known.sum() // _MOST_PIXELS])
        facts["blank_sky"] = {"level": sky.mean, "scatter": sky.sigma_below}
    facts["surface"] = {
        "min_scale_beams": skymap.min_scale,
        "prior": skymap.prior,
        "fast": skymap.fast,
        "undersampled": skymap.undersampled,
        "maps_stacked": skymap.stacked,
    }
    parts = skymap.samples.split() if skymap.samples is not None else []
    return facts | {"history": list(skymap.history), "observations": [*map(_observation, parts)]}


def describe_sources(table: Table) -> Facts:
    """The columns that a user quotes."""
    shown = {name.lower(): table[name].tolist() for name in _SOURCE_FACTS if name in table}
    shown = {f"{name}_deg" if name in ("ra", "dec") else name: v for name, v in shown.items()}
    rows = [dict(zip(shown, row, strict=True)) for row in zip(*shown.values(), strict=True)]
    return {"rows": len(rows), "sources": rows}


def describe_flux_scale(scale: FluxScale) -> Facts:
    """The factor of each channel."""
    names = scale.channels or [""] * len(scale.factors)
    factors = [{"name": n, "jy_per_unit": f} for n, f in zip(names, scale.factors, strict=True)]
    return {"frequency_mhz": scale.frequency, "error_fraction": scale.error, "channels": factors}
