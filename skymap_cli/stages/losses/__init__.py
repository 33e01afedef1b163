"""What the cleaning took from the sky: the map against the model of its sources. Not in the paper.

The fit is that of `phot`. It is made only where a quick search finds that the map seems to lack
something, or that the beam seems wrong, so a good map costs no fit.
"""

from dataclasses import replace
from math import exp, isclose, nan
from typing import TYPE_CHECKING

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.errors import warn
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import Loss, SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.model.telescopes import beam_width
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.losses.peaks import Peak, find_peaks

if TYPE_CHECKING:
    from skymap_cli.stages.fitting.sources import SourceFit

_LEAST_KEPT, _SUSPECT = 0.75, 0.82
"""The share of a source under which it counts as lost, and the rough share that earns a fit."""
_LEAST_HEIGHT = 24.0
"""The S/N from which a loss is reported. Fainter sources are always dimmed."""
_WIDEST = 7.0
"""Sky that is more beams wide is what the background stage is meant to remove."""
_MOST_FAILURES = 6
"""After this many peaks have proved to be interference, the lower ones are not tried."""
_SIDELOBES = 0.1
"""The most of a source's height that its rings, and the errors of its baselines, reach."""
_MOST_MISFIT = 0.2
"""Pointing errors of 0.1 beam leave less of a source, and a patch of bursts leaves more."""
_SMALL_FIELD, _NO_FIELD = 3.75, 1.5
"""The lengths of scan, in beams, that leave no blank sky beside a point source, and within which a
source may not even be seen to rise."""
_WRONG_BEAM = 0.15
"""A dish's taper moves its beam from 1.22 λ/D by less. This much changes a flux by a third."""
_EXTENDED = {True: 1.6, False: 2.5}
"""Anything wider is the source and not the beam. A known dish's errs less than a typed one."""
_ROUGH_POINTING = 0.02
"""A smaller error, in beams, changes a sample by under 3% of a peak."""
_FINE_PIXEL = 0.25
"""Reading between pixels of more beams would itself lose a tenth of a peak."""

WIDE, SMALL, END = "wider than the background scale", "the field is too small", "at a scan's end"
ROUGH, NARROW, ONE_PASS = "rough pointing", "narrower than the beam given", "one pass only"
SPARSE, NOT_BLANK = "too few samples for its brightness", "the sky is not blank"
_REMEDIES = {
    WIDE: "a background scale of four times its width",
    NOT_BLANK: "crossed rasters if you have only one",
    SMALL: "a field of six beams or more",
    END: "a field centred on it, or --trim 2 where maps overlap",
    ROUGH: "a smaller RFI scale",
    SPARSE: "a smaller RFI scale",
    NARROW: "the right --beam",
    ONE_PASS: "more scans across it",
}


def with_losses(skymap: SkyMap) -> SkyMap:
    """The map with its `losses`, and one warning if there are any. Only cleaned maps are judged."""
    samples = skymap.samples
    if samples is None or not {"rfisub", "restore"} & set(samples.stages):
        return skymap
    scans = Scans.of(samples.used)
    lengths = scans.time[scans.edges[1:] - 1] - scans.time[scans.edges[:-1]]
    losses, width = _compare(skymap, samples.used, scans, median(lengths) < _SMALL_FIELD)
    warn_of_width(skymap, width)
    if not (losses or skymap.wide) and lengths.max() < _NO_FIELD:
        warn(
            f"the scans are only {lengths.max():.2g} beams long, so a source would pass for their "
            f"background; check --beam, and try --wide or {_REMEDIES[SMALL]}"
        )
    if losses:
        worst = losses[0]
        more = f" (the worst of {len(losses)} places)" if losses[1:] else ""
        mode = "--wide" if worst.cause in (SMALL, NOT_BLANK) or samples.restored else "--restore"
        advice = f"try {mode}, or {_REMEDIES[worst.cause]}"
        if skymap.wide or (samples.restored and worst.cause not in (SMALL, WIDE, NOT_BLANK)):
            advice = f"even with --restore; try {_REMEDIES[worst.cause]}"
        warn(
            f"the map has lost {1 - worst.kept:.0%} of a source at {worst.ra:.3f},{worst.dec:+.3f}"
            f"{more}, likely cause: {worst.cause}; {advice}"
        )
    return replace(skymap, losses=losses)


def warn_of_width(skymap: SkyMap, width: float, error: float = 0.0) -> None:
    """Warn if the bright sources, which are `width` beams across, show the beam to be wrong."""
    known = isclose(skymap.beam, beam_width(skymap.telescope, skymap.frequency), rel_tol=0.01)
    if abs(width - 1) > max(_WRONG_BEAM, 3 * error) and width < _EXTENDED[known]:
        unless, degrees = "unless they are extended, " if width > 1 else "", width * skymap.beam
        warn(
            f"the bright sources measure {degrees:.2g}° across and the beam is taken as "
            f"{skymap.beam:.3g}°, which scales every flux; {unless}give --beam {degrees:.3g}"
        )


def _compare(
    skymap: SkyMap, samples: Samples, scans: Scans, small: bool
) -> tuple[tuple[Loss, ...], float]:
    """The losses, the greatest first, and the width in beams of the narrowest bright source."""
    averaged = scans.averaged()[0] if scans.step < 0.05 else scans
    mapped = _mapped(skymap, samples, averaged)
    daisy = any(each.pattern == "daisy" for each in samples.observations)
    peaks = find_peaks(averaged, mapped, lone=daisy)
    if small and not peaks:
        # The source may fill every scan, so that its curvature passes for noise.
        top = int(averaged.despiked().argmax())
        peaks = [Peak(averaged.x[top], averaged.y[top], 1.0, averaged.data[top], 0.0, nan)]
    judged: list[Peak] = []
    found: list[tuple[float, Loss]] = []
    lost = [peak for peak in peaks if peak.width > 1 and peak.shown < _LEAST_KEPT]
    if len(lost) > 5 and np.ptp([(peak.x, peak.y) for peak in lost], axis=0).max() > _WIDEST:
        # No round source fits sky that reaches across the field, so the search alone must do.
        at = Position.on(scans.plane, lost[0].x, lost[0].y)
        loss = Loss(at.ra, at.dec, _WIDEST * skymap.beam, max(lost[0].shown, 0.0), NOT_BLANK)
        found.append((-np.inf, loss))
        peaks = [peak for peak in peaks if peak.width <= 1]
    widths: list[float] = []
    failures = 0
    for peak in peaks:
        if failures == _MOST_FAILURES or any(_explains(other, peak) for other in judged):
            continue
        # The beam is checked on the brightest few sources, until one of them agrees with it.
        checking = len(widths) < 3 and not any(abs(each - 1) <= _WRONG_BEAM for each in widths)
        pointlike = peak.width == 1 and abs(peak.sharpness - 0.5) < 0.055
        if peak.shown > _SUSPECT and (pointlike or not checking):
            judged.append(peak)
            widths += [1.0] * pointlike
            continue
        fit = _source(averaged, mapped, peak, small)
        if fit is None:
            failures += 1
            judged.append(replace(peak, rise=0.0))
            continue
        height, x, y, stretch = fit.sources[0]
        width, place = peak.width * exp(stretch), Position.on(fit.scans.plane, x, y)
        east, north = scans.plane.project(place.ra, place.dec)
        source = replace(peak, x=float(east), y=float(north), width=width, rise=height)
        judged += [replace(peak, rise=0.0), source]
        if any(other.rise and _explains(other, source) for other in judged[:-2]):
            continue
        if fit.crossings > 2 and fit.errors[0, 3] < _WRONG_BEAM / 3:
            widths.append(width)
        core = fit.kept & (fit.model > min(height / 4, fit.model[fit.kept].max() / 2))
        shown = mapped[np.searchsorted(averaged.rows, fit.scans.rows[core])]
        kept = max(float(shown @ fit.model[core] / (fit.model[core] @ fit.model[core])), 0.0)
        if kept * (1 + 2 / fit.snr()) < _LEAST_KEPT:
            cause = SMALL if small else _cause(samples, fit, core, width, kept)
            radius = 1.25 * max(width, 1.0) * skymap.beam
            found.append((height * (kept - 1), Loss(place.ra, place.dec, radius, kept, cause)))
    losses = tuple(loss for _, loss in sorted(found, key=lambda each: each[0]))
    return losses, min(widths, key=lambda each: (abs(each - 1) > _WRONG_BEAM, each), default=nan)


def _explains(source: Peak, peak: Peak) -> bool:
    """Whether a peak is a source that was judged already, or lies among that one's sidelobes."""
    apart, reach = np.hypot(peak.x - source.x, peak.y - source.y), max(source.width, peak.width)
    same = apart < 1.25 * reach and peak.width < 2 * source.width + (source.rise > 3 * peak.rise)
    return bool(same or (apart < 2.5 * reach and peak.rise < _SIDELOBES * source.rise))


def _source(scans: Scans, mapped: Floats, peak: Peak, small: bool) -> "SourceFit | None":
    """The fit of a source of free width at a peak; None if there is no bright source there."""
    from skymap_cli.stages.fitting.beam import Beam
    from skymap_cli.stages.fitting.sources import RADIUS, Component, fit_sources

    near = scans.around(Position.on(scans.plane, peak.x, peak.y), RADIUS, peak.width)
    # The map stands for the other sources nearby.
    others = mapped[np.searchsorted(scans.rows, near.rows)] * (np.hypot(near.x, near.y) > 1.6)
    near = replace(near, data=near.data - others * (others > _LEAST_HEIGHT / 4))
    guess = Component((peak.rise, 0.0, 0.0, 0.0), (1e3 * (abs(peak.rise) + 1), 0.5, 0.5, 0.5))
    fit = fit_sources(near, [guess], Beam())
    if fit is None or fit.snr() < 5 or fit.misfit > _MOST_MISFIT:
        return None
    height, x, y, stretch = fit.sources[0]
    bright = small or min(height, 1.5 * fit.model.max()) > _LEAST_HEIGHT
    # Where no other scan confirms a source, it must have the beam's own shape.
    shaped = fit.crossings > 2 or small or (abs(stretch) < 0.2 and fit.misfit < 0.05)
    compact = peak.width * exp(stretch) < _WIDEST and np.hypot(x, y) < 1.5
    return fit if bright and shaped and compact else None


def _cause(samples: Samples, fit: "SourceFit", core: np.ndarray, width: float, kept: float) -> str:
    """The likeliest reason why a source was lost. `core` marks the fit's samples on it."""
    rows, scan = fit.scans.rows[core], samples.scan_ids
    observations = set(samples["OBS"][rows].tolist())
    ends = (scan[np.maximum(rows - 1, 0)] != scan[np.minimum(rows + 1, len(scan) - 1)]).any()
    if width < 1 - _WRONG_BEAM:
        return NARROW
    if width > 1.5:
        return WIDE
    if fit.crossings <= 2 or len(observations) == 1 < len(samples.observations):
        return ONE_PASS
    if ends:
        return END
    steady = samples.observations[min(observations)].pointing_err < _ROUGH_POINTING
    return SPARSE if steady else ROUGH


def _mapped(skymap: SkyMap, samples: Samples, scans: Scans) -> Floats:
    """The image at each sample, in their unit. Where it has no pixel, it is the cleaned sample."""
    rows = scans.rows
    values = np.where(samples.good[rows], samples["SIGNAL"][rows], 0.0)
    if skymap.grid.pixel <= _FINE_PIXEL * skymap.beam * (1 + 1e-9):
        read = skymap.at(*scans.plane.deproject(scans.x, scans.y))
        values = np.where(np.isnan(read), values, read)
    return np.asarray(values / scans.unit)
