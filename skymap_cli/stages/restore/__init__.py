"""Fit the sky and every scan's baseline together, and take away only the baselines.

Not in the paper. The sky is the same in every scan and no sharper than the beam; drift belongs to
one scan, and interference to one moment. The fit needs scipy, so it is imported on first use.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from skymap_cli.model.arrays import Floats, runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.stages.combine.comoving import recentre
from skymap_cli.stages.combine.levels import check_levels
from skymap_cli.stages.flag import passing_over_flagged
from skymap_cli.stages.geometry.edges import trimmed_rows
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.noise import noise_1d
from skymap_cli.stages.restore.scans import LEAST_SCALE, Scans, levelled

_SURFACE_ERROR = 0.005
"""The share of a noiseless source by which the sum of a surface's pixels can be out."""
_SURFACE_BLUR = 0.15
"""Beams: σ of the Gaussian that averages white noise as the default surface does."""


@passing_over_flagged("restore")
def restore(
    samples: Samples,
    scale: float | None = None,
    *,
    trim: float = 0.0,
    comoving: bool = False,
    match_levels: bool = False,
) -> Samples:
    """The calibrated samples less their baselines, with interference flagged `EXCISED`.

    Sky up to about `scale` beams across is kept, and far wider sky is removed with the baselines.
    The default is the greatest of the observations' background scales. `trim` beams at the scan
    ends are flagged `TRIMMED` first. `RA` and `DEC` gain each scan's fitted offset along itself.
    """
    from skymap_cli.stages.restore.doubts import warn_of_doubts
    from skymap_cli.stages.restore.errors import baseline_errors
    from skymap_cli.stages.restore.fit import Fit

    if not (scale is None or LEAST_SCALE <= scale < np.inf) or not 0 <= trim < np.inf:
        raise SkymapError(
            f"the scale must be {LEAST_SCALE:g} beams or more and the trim not negative: "
            f"{scale}, {trim}"
        )
    samples = samples.before("restore")
    Track.of(samples).require_rows()
    scale = scale or _default_scale(samples)
    if comoving:
        samples = recentre(samples)
    noise = _noise(samples)
    several = len(samples.observations) > 1
    if several and match_levels:
        samples = _matched(samples, noise, scale)
    samples = samples.flagged(trimmed_rows(samples, trim), Flag.TRIMMED)

    scans = Scans.of(samples, noise, scale)
    fit = Fit(scans)
    if fit.excised.all():
        raise SkymapError("no model of the sky fits any sample; check the signal and the beam")
    if several and not match_levels:
        signal = np.zeros(len(samples))
        signal[scans.rows] = fit.levelled * scans.unit
        _compared(samples, signal, noise, match=False)
    errors = np.sqrt(fit.weights.scatter.variance(fit.model)), baseline_errors(fit)
    warn_of_doubts(fit, np.hypot(*errors))
    found = np.full((4, len(samples)), np.nan)
    found[1:, scans.rows] = np.array([fit.baseline, *errors]) * scans.unit
    found[1, scans.rows] += scans.zero
    found[0] = levelled(samples, samples["CALIBRATED"]) - found[1]
    names = "SIGNAL", "BASELINE", "SAMPLE_ERR", "BASELINE_ERR"
    excised = np.zeros(len(samples), dtype=bool)
    excised[scans.rows] = fit.excised
    # Offsets across the scans trade with a source's shape, and would change its flux.
    east, north = fit.wind.offsets(fit.wind.errors * [[0], [1], [0]])
    ra, dec = samples["RA"].copy(), samples["DEC"].copy()
    ra[scans.rows], dec[scans.rows] = samples.plane().deproject(scans.x + east, scans.y + north)
    pointing, gain = np.sqrt(fit.weights.scatter.terms[1:3]).tolist()
    return samples.flagged(excised, Flag.EXCISED).updated(
        dict(zip(names, found, strict=True)) | {"RA": ra, "DEC": dec},
        restore_scale=scale,
        trim=trim,
        comoving=comoving,
        pointing_err=pointing,
        gain_err=gain,
    )


def sum_errors(skymap: SkyMap, weights: Iterable[Floats]) -> Floats:
    """The standard error of the sum of a restored map's pixels times each image of `weights`.

    It holds the samples' own errors and the baselines' freedom, for which the fit is made again.
    """
    from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates

    from skymap_cli.stages.restore.errors import sum_variance
    from skymap_cli.stages.restore.fit import Fit

    samples = skymap.samples
    if samples is None or not samples.checked().restored:
        raise SkymapError("the map holds no restored samples; make it with --restore")
    whole = samples.updated({"FLAG": samples["FLAG"] & ~int(Flag.EXCISED)})
    scans = Scans.of(whole, _noise(samples.before("restore")), _default_scale(samples))
    fit, rows = Fit(scans), scans.rows
    used = samples.good[rows] / scans.noise**2
    area = used / np.maximum(fit.sky.density(used), 1e-30)
    pixel = skymap.grid.pixel / skymap.beam
    places = skymap.grid.to_pixel(samples["RA"][rows], samples["DEC"][rows])[::-1]
    errors = []
    for image in weights:
        blurred = gaussian_filter(image, _SURFACE_BLUR / pixel, mode="constant")
        shares = map_coordinates(blurred, places, order=1) * area / pixel**2
        # A Gaussian that falls to 0.2% at the edge of the area.
        depth = distance_transform_edt(np.pad(image > 0, 1))[1:-1, 1:-1]
        shape = 0.002 ** ((1 - depth / max(depth.max(), 1)) ** 2) * (depth > 0)
        unseen = map_coordinates(shape, places, order=1)
        own = float(np.sum((shares * samples["SAMPLE_ERR"][rows]) ** 2))
        own += (_SURFACE_ERROR * float(np.nansum(image * skymap.image))) ** 2
        errors.append(np.sqrt(own + sum_variance(fit, shares, unseen) * scans.unit**2))
    return np.array(errors)


def _default_scale(samples: Samples) -> float:
    """The last scale that each observation was given, or else its dish's."""
    scales = [
        next(s for s in (o.restore_scale, o.bg_scale, o.default_scales.background) if s > 0)
        for o in samples.observations
    ]
    return max(*scales, LEAST_SCALE)


def _noise(samples: Samples) -> Floats:
    return samples["NOISE1D"] if "bgsub" in samples.stages else noise_1d(samples)


def _matched(samples: Samples, noise: Floats, scale: float) -> Samples:
    """The samples with each observation's `level`, measured on a fit of each by itself.

    What `bgsub` leaves of a wide source differs too much from one observation to the next.
    """
    from skymap_cli.stages.restore.fit import Fit

    signal = np.zeros(len(samples))
    for own, part in zip(runs(samples["OBS"]), samples.split(), strict=True):
        scans = Scans.of(part, noise[own], scale)
        signal[own][scans.rows] = Fit(scans).levelled * scans.unit
    matched = _compared(samples, signal, noise, match=True)
    return replace(samples, observations=matched.observations)


def _compared(samples: Samples, signal: Floats, noise: Floats, *, match: bool) -> Samples:
    flat = samples.updated({"SIGNAL": signal, "NOISE1D": noise, "NOISE2D": noise})
    return check_levels(flat, match=match)
