"""The facts that `info` reports, as plain values. A key ends in its unit; NaN means unknown."""

from dataclasses import replace
from math import isfinite, nan

import numpy as np

from skymap_cli.kernels.rejection import robust_mean
from skymap_cli.model.arrays import Floats, Table, median
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError, collected_warnings
from skymap_cli.model.history import history
from skymap_cli.model.nights import Nights
from skymap_cli.model.raw import NOT_MAPPING, FluxScale, Frame, RawObservation
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.sky import Plane, separation
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.telescopes import NYQUIST_BEAMS, beam_width
from skymap_cli.stages.calibrate import Calibration, calibrate, checked
from skymap_cli.stages.describe.common import Facts, grid_facts, place_facts, stages_in
from skymap_cli.stages.describe.lines import describe_cube, describe_spectrum, spectra_facts
from skymap_cli.stages.describe.unusual_scans import unusual_scans
from skymap_cli.stages.geometry.sampling import measure_sampling
from skymap_cli.stages.geometry.strides import grid_points

__all__ = [
    "describe_cube",
    "describe_flux_scale",
    "describe_map",
    "describe_nights",
    "describe_raw",
    "describe_samples",
    "describe_sources",
    "describe_spectrum",
]

_NYQUIST_SHARE = 0.9
"""The rest is left for a map's rim and corners."""
_USUAL_FIELD_BEAMS = 20
"""Scans are found in beams, but any likely beam finds the same ones."""
_MOST_PIXELS = 200_000
"""Of a larger map, every n-th pixel gives the blank sky's scatter: to about 1%."""
_SOURCE_FACTS = ("NAME", "RA", "DEC", "FLUX", "FLUX_ERR", "UNIT", "SNR", "METHOD", "NOTES")


def describe_raw(
    raw: RawObservation, beam: float | None = None, band: int = 1, invert: bool = False
) -> Facts:
    """What was recorded, and what `calibrate` makes of it; its complaints go under `notes`."""
    raw = checked(raw)
    facts: Facts = {
        "file": raw.source,
        "object": raw.object_name,
        "telescope": raw.telescope,
        "date": iso_date(raw.mjd + raw.time[0] / 86400),
        "rows": len(raw.time),
        "unit": raw.unit,
    }
    with collected_warnings() as notes:
        bands = sorted({channel.band for channel in raw.channels})
        tried = {
            each: _calibrated(raw, Calibration(band=each, beam=beam, invert=invert))
            for each in bands
        }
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
    notes += [said for _, said in tried.values() if said]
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
    facts |= {"notes": list(dict.fromkeys(said))} | _reception(raw.feed, raw.left_out)
    return facts if samples is None else facts | _for_flagging(samples)


def _reception(feed: int, left_out: str) -> Facts:
    return {"feed": feed if feed >= 0 else nan, "channels_left_out": left_out.replace("\n", "; ")}


def _for_flagging(samples: Samples) -> Facts:
    """What one observation's user needs to write a rule, and what is left out without one."""
    time, slew = samples["TIME"], ~samples.on_pattern
    stretches = np.count_nonzero(np.diff(slew, prepend=False) & slew)
    return {
        "time": {"start_s": float(time[0]), "end_s": float(time[-1])},
        "slews": {"samples": int(slew.sum()), "stretches": int(stretches)},
        "unusual_scans": unusual_scans(samples),
    }


def _calibrated(raw: RawObservation, calibration: Calibration) -> tuple[Samples | None, str]:
    """One band, by the diode or failing that without it, and why it failed."""
    frequency = next(
        channel.frequency for channel in raw.channels if channel.band == calibration.band
    )
    if calibration.beam is None and not isfinite(beam_width(raw.telescope, frequency)):
        rows = raw.scan != NOT_MAPPING if (raw.scan != NOT_MAPPING).any() else slice(None)
        ra, dec = raw.ra[rows], raw.dec[rows]
        beam = max(float(separation(ra[0], dec[0], ra, dec).max()) / _USUAL_FIELD_BEAMS, 1e-6)
        calibration = replace(calibration, beam=beam)
    problem = ""
    for attempt in (calibration, replace(calibration, cal="none")):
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
        "centre": place_facts(centre[0], centre[1], frame),
        "size": {"width_deg": float(np.ptp(x)), "height_deg": float(np.ptp(y))},
    }


def _coverage(samples: Samples) -> Facts:
    """The pattern of one observation, and how well it samples the sky."""
    each, on = samples.observations[0], samples.on_pattern
    x, y = (axis[on] for axis in samples.xy())
    points, _ = grid_points(x + 1j * y)
    sampling = measure_sampling(x[points], y[points], samples["SCAN"][on][points])
    return {
        "pattern": each.pattern,
        "frame": each.frame,
        **_field(samples["RA"][on], samples["DEC"][on], each.frame),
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
    return {
        "unit": samples.unit,
        "stages": stages_in(history(samples)),
        "observations": observations,
    }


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
    facts["calibrate"] |= {"inverted": True} if each.inverted else {}
    joint = {"trim_beams": each.trim, "level": each.level, "comoving": each.comoving}
    rough = {"pointing_error_beams": each.pointing_err, "gain_error_fraction": each.gain_err}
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
            **joint,
            "fast": each.fast,
            **rough,
        }
    flags = {
        name.lower(): (samples["FLAG"] & int(bit)) != 0 for name, bit in Flag.__members__.items()
    }
    facts["flagged"] = {name: int(rows.sum()) for name, rows in flags.items()}
    if samples.restored:
        noise = median(samples["SAMPLE_ERR"][good])
        facts["restore"] = {"scale_beams": each.restore_scale, "noise": noise, **joint, **rough}
        facts["restore"]["wide"] = each.wide
    facts |= {"flag_rules": each.flag_rules} | _reception(each.feed, each.left_out)
    return facts | _for_flagging(samples) | spectra_facts(samples)


def describe_map(skymap: SkyMap) -> Facts:
    """The image, and the observations behind it if the map carries its samples."""
    grid, known = skymap.grid, np.isfinite(skymap.image)
    facts = grid_facts(skymap, skymap.image, skymap.frequency)
    if known.any():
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
    facts |= {"history": list(skymap.history), "observations": [*map(_observation, parts)]}
    facts["restored"] = skymap.restored and not skymap.quantity
    if skymap.noise is not None and len(noise := skymap.noise[np.isfinite(skymap.noise)]):
        facts["noise"] = {"median": median(noise), "least": float(noise.min())}
    facts["losses"] = [
        place_facts(each.ra, each.dec, grid.frame)
        | {"radius_deg": each.radius, "kept_fraction": each.kept, "cause": each.cause}
        for each in skymap.losses
    ]
    return facts | {"quantity": skymap.quantity}


def describe_nights(nights: Nights) -> Facts:
    """How many observations a batch holds, and which of them are in doubt."""
    doubts = [f"{n.name}: {n.quality}. {n.reason}".strip() for n in nights if n.doubtful]
    return {"rows": len(nights), "doubtful": doubts}


def describe_sources(table: Table) -> Facts:
    """The columns that a user quotes."""
    names = _SOURCE_FACTS + (("MAP", "MJD") if any(table.get("MAP", ())) else ())
    shown = {name.lower(): table[name].tolist() for name in names if name in table}
    frame = next(iter(table.get("FRAME", ())), "")
    angles = dict(zip(("ra", "dec"), place_facts(0, 0, frame), strict=True))
    shown = {angles.get(name, name): values for name, values in shown.items()}
    rows = [dict(zip(shown, row, strict=True)) for row in zip(*shown.values(), strict=True)]
    return {"rows": len(rows), "sources": rows}


def describe_flux_scale(scale: FluxScale) -> Facts:
    """The factor of each channel."""
    names = scale.channels or [""] * len(scale.factors)
    factors = [{"name": n, "jy_per_unit": f} for n, f in zip(names, scale.factors, strict=True)]
    return {"frequency_mhz": scale.frequency, "error_fraction": scale.error, "channels": factors}
