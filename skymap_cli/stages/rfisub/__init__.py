"""Replace the samples by a model of the sky that leaves out narrow structure (section 3.6)."""

from dataclasses import replace
from functools import partial

import numpy as np

from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.rfi import SkyModels
from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats, cell_means, median
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_NEIGHBOURS, require_within
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.stages.combine.comoving import recentre
from skymap_cli.stages.combine.levels import check_levels
from skymap_cli.stages.flag import passing_over_flagged
from skymap_cli.stages.geometry.edges import trimmed_rows
from skymap_cli.stages.geometry.rim import Rim
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.noise import noise_2d
from skymap_cli.stages.rfisub.agreement import reconcile
from skymap_cli.stages.rfisub.bright_sources import bright_peaks, extra_centres
from skymap_cli.stages.rfisub.crossings import keep_crossings
from skymap_cli.stages.rfisub.destriping import destripe

HALVING_SNR = (1100.0, 1200.0)
"""The default scale falls to half over this range, where the first Airy ring reaches S/N 20."""
CENTRES_PER_SCALE = 5.0
"""The most local models along one scale. More would only repeat each other, since 78 then reach
every sample."""
F_CORR = 3.0
"""Appendix D's empirical factor on the correlation scale."""


@passing_over_flagged("rfisub")
def subtract_rfi(
    samples: Samples,
    scale: float | None = None,
    *,
    trim: float = 0.0,
    comoving: bool = False,
    match_levels: bool = False,
    fast: bool = False,
) -> Samples:
    """Model all observations jointly, without structure narrower than `scale` beams.

    The default scale is the least of Table 2's, halved if there is a very bright source. `trim`
    beams at the scan ends are flagged `TRIMMED` first, and a point that no local model keeps is
    flagged `EXCISED` and keeps its signal. `fast` treats the local models as independent.
    """
    if not (scale is None or 0 < scale < np.inf) or not 0 <= trim < np.inf:
        raise SkymapError(f"the scale must be positive and the trim not negative: {scale}, {trim}")
    samples = samples.before("rfisub")
    if "bgsub" not in samples.stages:
        warn("bgsub was skipped, so any background above the noise will be taken for RFI")
    if comoving:
        samples = recentre(samples)
    recommended = min(each.default_scales.rfi for each in samples.observations)
    _limit_neighbours(samples, scale or recommended)
    samples = check_levels(samples.updated({"NOISE2D": noise_2d(samples)}), match=match_levels)
    samples = samples.flagged(trimmed_rows(samples, trim), Flag.TRIMMED)
    agreed, tolerance, ceiling = reconcile(destripe(samples))

    track = Track.of(agreed)
    noise = samples["NOISE2D"][track.rows]
    facets = list(track.by_facet(2 * (scale or recommended) + 1))
    # The bursts of many nights would confirm each other as sources.
    snr = np.fmin(track.signal, ceiling) / noise
    peaks = [bright_peaks(part, snr[facet.rows]) for facet, part in facets]
    if scale is None:
        brightest = max((peak.snr for own in peaks for peak in own), default=0.0)
        # In a small field such a source itself raises the noise across the scans.
        if "bgsub" in samples.stages:
            brightest *= max(median(noise / samples["NOISE1D"][track.rows]), 1)
        scale = recommended * round(float(np.interp(brightest, HALVING_SNR, (1, 0.5))), 2)
    found = np.full((3, len(samples)), np.nan)
    for (facet, part), own in zip(facets, peaks, strict=True):
        extra = extra_centres(part, own, scale)
        model = _global_model(part, tolerance[facet.rows], extra, scale, fast)
        keep_crossings(model, replace(part, signal=samples["SIGNAL"][part.rows]), noise[facet.rows])
        found[:, part.rows[facet.own]] = model[:, facet.own]
    rim = Rim.of(samples, track)
    found[:, track.rows[rim.unconfirmed(found[0, track.rows] / noise)]] = np.nan
    value, weight, spread = found
    excised = samples.good & np.isnan(value)
    if np.isnan(value).all():
        raise SkymapError(
            "no model of the sky fits any sample; run bgsub first, and check the beam"
        )
    columns = {
        "SIGNAL": np.where(np.isnan(value), samples["SIGNAL"], value),
        "RFI_WEIGHT": np.nan_to_num(weight),
        "THETA_CORR": F_CORR * 2 * spread * samples.beam,
    }
    samples = agreed.flagged(excised, Flag.EXCISED)
    return samples.updated(columns, rfi_scale=scale, trim=trim, comoving=comoving, fast=fast)


def _limit_neighbours(samples: Samples, scale: float) -> None:
    if len(samples) > MAX_NEIGHBOURS:
        most = Strips(*samples.xy(), scale / 2).most_within(scale)
        require_within(most, MAX_NEIGHBOURS, "samples in an RFI model", "use a smaller RFI scale")


def _global_model(
    track: Track, noise: Floats, extra: tuple[Floats, Floats], scale: float, fast: bool
) -> Floats:
    """Each point's value, weight and spread, as three rows."""
    height = 0.51 * scale
    points = Strips(track.x, track.y, height)
    x, y, _ = cell_means(track.x, track.y, scale / CENTRES_PER_SCALE)
    centres = Strips(np.append(x, extra[0]), np.append(y, extra[1]), height)
    order = points.order
    models = SkyModels(
        points, centres, track.signal[order], track.dumps[order], noise[order], scale
    )
    ordered, found = np.empty((2, 3, points.count))
    most = 1 + 200_000 // points.most_within(scale)
    run_chunks("local sky models", models.fit_local, centres.count, most)
    run_chunks("global sky model", partial(models.combine, ordered, fast), points.count, 500)
    found[:, order] = ordered
    return np.asarray(found)
