"""Replace the samples by a model of the sky that leaves out narrow structure (section 3.6)."""

from functools import partial

import numpy as np

from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.rfi import SkyModels
from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_NEIGHBOURS, require_within
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.stages.combine.comoving import recentre
from skymap_cli.stages.combine.levels import check_levels
from skymap_cli.stages.geometry.edges import trimmed_rows
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.noise import noise_2d
from skymap_cli.stages.rfisub.bright_sources import bright_peaks, extra_centres
from skymap_cli.stages.rfisub.destriping import destripe
from skymap_cli.stages.rfisub.rim import unconfirmed

VERY_BRIGHT_SNR = 1200.0
"""Above this the default scale is halved: the first Airy ring (1.75%) has an S/N over 20."""
F_CORR = 3.0
"""Appendix D's empirical factor on the correlation scale."""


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
    _refuse_crowds(samples, scale or recommended)
    samples = check_levels(samples.updated({"NOISE2D": noise_2d(samples)}), match=match_levels)
    samples = destripe(samples.flagged(trimmed_rows(samples, trim), Flag.TRIMMED))

    track = Track.of(samples).require_rows()
    noise = samples["NOISE2D"][track.rows]
    peaks = bright_peaks(track, noise)
    if scale is None:
        very_bright = any(peak.snr > VERY_BRIGHT_SNR for peak in peaks)
        scale = recommended / 2 if very_bright else recommended
    found = np.full((3, len(samples)), np.nan)
    found[:, track.rows] = _global_model(
        track, noise, extra_centres(track, peaks, scale), scale, fast
    )
    found[:, track.rows[unconfirmed(samples, track, found[0, track.rows] / noise)]] = np.nan
    value, weight, spread = found
    excised = samples.good & np.isnan(value)
    if excised.sum() == len(track.rows):
        raise SkymapError(
            "no model of the sky fits any sample; run bgsub first, and check the beam"
        )
    columns = {
        "SIGNAL": np.where(np.isnan(value), samples["SIGNAL"], value),
        "RFI_WEIGHT": np.nan_to_num(weight),
        "THETA_CORR": F_CORR * 2 * spread * samples.beam,
    }
    samples = samples.flagged(excised, Flag.EXCISED)
    return samples.updated(columns, rfi_scale=scale, trim=trim, comoving=comoving, fast=fast)


def _refuse_crowds(samples: Samples, scale: float) -> None:
    if len(samples) > MAX_NEIGHBOURS:
        crowd = Strips(*samples.xy(), scale / 2).most_within(scale)
        require_within(crowd, MAX_NEIGHBOURS, "samples in an RFI model", "use a smaller RFI scale")


def _global_model(
    track: Track, noise: Floats, extra: tuple[Floats, Floats], scale: float, fast: bool
) -> Floats:
    """Each point's value, weight and spread, as three rows."""
    height = 0.51 * scale
    points = Strips(track.x, track.y, height)
    centres = Strips(np.append(track.x, extra[0]), np.append(track.y, extra[1]), height)
    order = points.order
    models = SkyModels(
        points, centres, track.signal[order], track.dumps[order], noise[order], scale
    )
    ordered, found = np.empty((2, 3, points.count))
    most = 1 + 50_000_000 // points.most_within(scale) ** 2
    run_chunks("local sky models", models.fit_local, centres.count, most)
    combine = partial(models.combine, ordered[0], ordered[1], ordered[2], fast)
    run_chunks("global sky model", combine, points.count, most)
    found[:, order] = ordered
    return np.asarray(found)
