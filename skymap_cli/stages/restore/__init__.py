"""Fit the sky and the baselines together, and take away only the baselines. Not in the paper.

The sky is the same in every scan and no sharper than the beam. Drift is continuous in time, and
interference belongs to one moment.
"""

from collections.abc import Iterable
from dataclasses import replace
from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.stages.combine.comoving import recentre
from skymap_cli.stages.combine.levels import check_levels, measure_levels
from skymap_cli.stages.fitting.scans import Scans, levelled
from skymap_cli.stages.fitting.whole_sky import SkyFit
from skymap_cli.stages.flag import passing_over_flagged
from skymap_cli.stages.geometry.edges import trimmed_rows
from skymap_cli.stages.restore.checks import check_fit, require_overlap
from skymap_cli.stages.restore.errors import Errors, errors_of_sums

LEAST_SCALE = 2.0
"""The width in beams of a point source at its foot."""


@passing_over_flagged("restore")
def restore(
    samples: Samples,
    scale: float | None = None,
    *,
    trim: float = 0.0,
    comoving: bool = False,
    match_levels: bool = False,
    wide: bool = False,
) -> Samples:
    """The calibrated samples less their baselines, with interference flagged `EXCISED`.

    The sky is taken to be blank but for sources up to about `scale` beams across, and far wider sky
    is removed with the baselines. The default is the greatest of the observations' background
    scales. With `wide`, sky of every width is kept and its faintest part is taken as zero. `trim`
    beams at the scans' ends are flagged `TRIMMED` first. `RA` and `DEC` gain each scan's fitted
    offset along itself.
    """
    if not (scale is None or LEAST_SCALE <= scale < np.inf) or not 0 <= trim < np.inf:
        raise SkymapError(
            f"the scale must be {LEAST_SCALE:g} beams or more and the trim not negative: "
            f"{scale}, {trim}"
        )
    if wide and scale is not None:
        raise SkymapError("--wide keeps the sky at every scale, so it takes no --scale")
    samples = samples.before("restore")
    scale = None if wide else scale or _default_scale(samples)
    if comoving:
        samples = recentre(samples)
    several = len(samples.observations) > 1
    if several and match_levels:
        matched = check_levels(_each_alone(samples, scale), match=True)
        samples = replace(samples, observations=matched.observations)
    samples = samples.flagged(trimmed_rows(samples, trim), Flag.TRIMMED)

    scans = Scans.of(samples)
    if wide:
        require_overlap(scans)
    averaged, bins = scans.averaged()
    fit = SkyFit(averaged, scale)
    if fit.excised.all():
        raise SkymapError("no model of the sky fits any sample; check the signal and the beam")
    errors = Errors.of(fit)
    check_fit(fit, errors)

    def by_row(values: Floats) -> Floats:
        column = np.full(len(samples), nan)
        column[scans.rows] = values
        return column

    baseline = by_row(scans.zero + scans.unit * fit.baseline[bins])
    columns = {
        "SIGNAL": levelled(samples, samples["CALIBRATED"]) - baseline,
        "BASELINE": baseline,
        "SAMPLE_ERR": by_row(scans.unit * scans.noise * errors.own[bins]),
        "BASELINE_ERR": by_row(scans.unit * errors.shared[bins]),
        "RA": samples["RA"].copy(),
        "DEC": samples["DEC"].copy(),
    }
    east, north = fit.offsets()[:, bins]
    places = scans.plane.deproject(scans.x + east, scans.y + north)
    columns["RA"][scans.rows], columns["DEC"][scans.rows] = places
    if several and not match_levels:
        # The baselines of a joint fit hide part of a mismatch, so it gives only a hint of one.
        joint = _with_signal(samples, columns["SIGNAL"], by_row(scans.unit * scans.noise))
        if any(abs(each.factor - 1) > max(2 * each.error, 0.02) for each in measure_levels(joint)):
            check_levels(_each_alone(samples, scale), match=False)
    pointing, gain = np.sqrt(fit.noise.terms[1:3] * len(scans) / len(averaged)).tolist()
    # The background is not used here, so the scans that lack one are mapped after all.
    columns["FLAG"] = samples["FLAG"] & ~int(Flag.NO_BACKGROUND)
    done = (
        samples.updated(columns)
        .flagged(by_row(fit.excised[bins].astype(np.float64)) > 0, Flag.EXCISED)
        .updated(
            {},
            restore_scale=scale or nan,
            trim=trim,
            comoving=comoving,
            pointing_err=pointing,
            gain_err=gain,
            wide=wide,
        )
    )
    return replace(done, diagnostics=done.diagnostics | {"DRAWS": errors.table(done, averaged)})


def sum_errors(skymap: SkyMap, weights: Iterable[Floats]) -> Floats:
    """The standard error of the sum of a restored map's pixels times each image of `weights`."""
    samples = skymap.samples
    if samples is None or not samples.checked().restored:
        raise SkymapError("the map holds no restored samples; make it with --restore")
    if "DRAWS" not in samples.diagnostics:
        # Older files lack the simulated errors, so their fit is made again.
        scans = Scans.of(samples).averaged()[0]
        fit = SkyFit(scans, max(o.restore_scale for o in samples.observations))
        samples = replace(samples, diagnostics={"DRAWS": Errors.of(fit).table(samples, scans)})
    return errors_of_sums(skymap, samples, weights)


def _default_scale(samples: Samples) -> float:
    """The greatest background scale that an observation was given, or else that of its dish."""
    scales = [
        next(s for s in (o.bg_scale, o.default_scales.background) if s > 0)
        for o in samples.observations
    ]
    return max(*scales, LEAST_SCALE)


def _each_alone(samples: Samples, scale: float | None) -> Samples:
    """The samples less the baselines of a fit of each observation by itself.

    What `bgsub` leaves of a wide source differs too much from one observation to the next.
    """
    signal, noise = np.full((2, len(samples)), nan)
    for own, part in zip(runs(samples["OBS"]), samples.split(), strict=True):
        scans = Scans.of(part)
        averaged, bins = scans.averaged()
        signal[own][scans.rows] = (scans.data - SkyFit(averaged, scale).baseline[bins]) * scans.unit
        noise[own][scans.rows] = scans.noise * scans.unit
    return _with_signal(samples, signal, noise)


def _with_signal(samples: Samples, signal: Floats, noise: Floats) -> Samples:
    return samples.updated({"SIGNAL": signal, "NOISE1D": noise, "NOISE2D": noise})
