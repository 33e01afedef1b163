"""The gaps between samples, which set the weighting scale of the surface (Figure 49)."""

from functools import partial

import numpy as np

from skymap_cli.kernels.gaps import blow_bubbles
from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.rejection import robust_mean
from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats, Ints, runs
from skymap_cli.model.errors import warn
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.skymap import UNDERSAMPLED_SCALE
from skymap_cli.stages.geometry.edges import from_scan_ends
from skymap_cli.stages.geometry.track import Track

WIDEST_GAP = 0.75
"""Beams. A wider gap, or the edge, gives the same weighting scale of one beam (Equation 14)."""
STRIP_BEAMS = 0.25
"""The height of the strips that suits searches of a beam or less."""

_MOST_STEPS = 1000
"""Rejection among more is slow. The shortest of these is within the shortest 1% of all."""
_SCAN_END_BEAMS = 1.5
"""Scans fan out where the dish turns, which is no fault of the pattern."""
_UNDERSAMPLED_SHARE = 1 / 3
"""A daisy's rim, which is sparse by design, takes less of the area than this."""


def measure_gaps(samples: Samples, track: Track, points: Strips) -> Floats:
    """θ_gap in beams for each of `points`, which holds the positions of `track`."""
    nearest = np.array([_shortest_step(each) for each in samples.split()])
    nearest = nearest[samples["OBS"][track.rows[points.order]]]
    gaps = np.empty(points.count)
    room = points.most_within(WIDEST_GAP)
    work = partial(blow_bubbles, points, nearest, WIDEST_GAP, room, gaps)
    run_chunks("gaps", work, points.count, 1 + 1_000_000 // room)
    return gaps


def is_undersampled(samples: Samples, rows: Ints, gaps: Floats) -> bool:
    """Whether the scans leave much of the interior too sparse to model, with a warning if so.

    `gaps` are those of the mapped `rows`. The ends of the scans do not count.
    """
    share = _sparse_share(samples, rows, gaps)
    if share > _UNDERSAMPLED_SHARE and "rfisub" in samples.stages:
        # The holes that excision leaves round a bright source are no fault of the pattern.
        whole = samples.updated({"FLAG": samples["FLAG"] & ~int(Flag.EXCISED)})
        track = Track.of(whole)
        points = Strips(track.x, track.y, STRIP_BEAMS)
        share = _sparse_share(whole, track.rows[points.order], measure_gaps(whole, track, points))
    if share > _UNDERSAMPLED_SHARE:
        warn(
            f"the map is undersampled: {share:.0%} of its interior has a weighting scale over "
            f"{UNDERSAMPLED_SCALE:g} beam (see its SCALE layer), where fluxes are unreliable"
        )
    return share > _UNDERSAMPLED_SHARE


def _sparse_share(samples: Samples, rows: Ints, gaps: Floats) -> float:
    interior = from_scan_ends(samples, samples["RA"][rows], samples["DEC"][rows]) > _SCAN_END_BEAMS
    gaps = gaps[interior] if interior.any() else gaps
    # A sample stands for a strip of sky as wide as its gap.
    return float(gaps[4 / 3 * gaps > UNDERSAMPLED_SCALE].sum() / gaps.sum())


def _shortest_step(observation: Samples) -> float:
    """Just under the least distance between consecutive samples that is no outlier."""
    x, y = observation.xy()
    steps = np.hypot(np.diff(x), np.diff(y))
    scans = [rows for rows in runs(observation["SCAN"]) if rows.stop - rows.start > 1]
    if not scans:
        return 0.0
    if observation.observations[0].pattern == "daisy":
        # The turns are too untidy to measure, so their step follows from that at the middle.
        middles = [(rows.start + rows.stop - 1) // 2 for rows in scans]
        steps = steps[middles] / max(len(scans) / 2, 1)
    else:
        steps = steps[np.diff(observation["SCAN"]) == 0]
        steps = steps[:: 1 + len(steps) // _MOST_STEPS]
    # 5% under, so that the subset or rounding cannot hide a regular step's own neighbour.
    return 0.95 * float(steps[robust_mean(steps).kept].min())
