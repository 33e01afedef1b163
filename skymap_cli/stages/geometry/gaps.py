"""The gaps between samples, which set the weighting scale of the surface (Figure 49)."""

import numpy as np

from skymap_cli.kernels.gaps import Bubbles
from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.rejection import robust_mean
from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats, Ints, Mask, run_edges, runs
from skymap_cli.model.errors import warn
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.sky import separation
from skymap_cli.model.skymap import UNDERSAMPLED_SCALE
from skymap_cli.stages.geometry.track import Track

WIDEST_GAP = 0.75
"""A gap of more beams, or the edge, gives the same weighting scale of one beam (Equation 14)."""
FINEST_GAP = 0.02
"""Samples fewer beams apart than this are one spot to the beam, as where a dish dwells."""
STRIP_BEAMS = 0.25
"""The height of the strips that suits searches of a beam or less."""

_MOST_STEPS = 1000
"""Rejection among more is slow. The shortest of these is within the shortest 1% of all."""
_UNDERSAMPLED_SHARE = 1 / 3
"""A daisy's rim, which is sparse by design, takes less of the area than this."""


def measure_gaps(samples: Samples, track: Track) -> Floats:
    """θ_gap in beams at each point of the track of `samples`."""
    steps = [
        _shortest_step(samples, rows, daisy=each.pattern == "daisy")
        for rows, each in zip(runs(samples["OBS"]), samples.observations, strict=True)
    ]
    nearest = np.maximum(steps, FINEST_GAP)[samples["OBS"][track.rows]]
    gaps = np.empty(len(track.rows))
    for facet in track.facets(WIDEST_GAP):
        x, y, least = facet.x, facet.y, nearest[facet.rows]
        # One wall in each quarter of a step keeps the work linear however many nights overlap.
        # It can only widen a gap: 99 in 100 by under 0.03 beam, all but those at an edge by 0.1.
        kept = _one_a_cell(x, y, max(least.min() / 4, FINEST_GAP))
        walls, own = Strips(x[kept], y[kept], STRIP_BEAMS), facet.own
        bubbles = Bubbles(walls, least[kept[walls.order]], x[own], y[own], least[own], WIDEST_GAP)
        run_chunks("gaps", bubbles.blow, len(bubbles.gaps), 1 + 1_000_000 // bubbles.room)
        gaps[facet.rows[own]] = bubbles.gaps
    return np.maximum(gaps, FINEST_GAP)


def is_undersampled(samples: Samples, gaps: Floats, interior: Mask) -> bool:
    """Whether the scans leave much of the interior too sparse to model, with a warning if so.

    `gaps` are those of the mapped rows, and `interior` marks all rows clear of the edges.
    """
    share = _sparse_share(gaps, interior[samples.good])
    if share > _UNDERSAMPLED_SHARE / 2 and {"rfisub", "restore"} & set(samples.stages):
        # The pattern is judged without the holes that excision left, or the offsets of `restore`.
        flags = samples["FLAG"] & ~int(Flag.EXCISED)
        before = samples.before("rfisub")
        whole = samples.updated({"FLAG": flags, "RA": before["RA"], "DEC": before["DEC"]})
        share = _sparse_share(measure_gaps(whole, Track.of(whole)), interior[whole.good])
    if share > _UNDERSAMPLED_SHARE:
        warn(
            f"the map is undersampled: {share:.0%} of its interior has a weighting scale over "
            f"{UNDERSAMPLED_SCALE:g} beam (see its SCALE layer), where fluxes are unreliable"
        )
    return share > _UNDERSAMPLED_SHARE


def _sparse_share(gaps: Floats, interior: Mask) -> float:
    gaps = gaps[interior] if interior.any() else gaps
    # A sample stands for a strip of sky as wide as its gap.
    return float(gaps[4 / 3 * gaps > UNDERSAMPLED_SCALE].sum() / gaps.sum())


def _one_a_cell(x: Floats, y: Floats, side: float) -> Ints:
    """The first point in each square of this side."""
    column, row = (((each - each.min()) / side).astype(np.int64) for each in (x, y))
    cell = row * (column.max() + 1) + column
    order = np.argsort(cell, kind="stable")
    return order[run_edges(cell[order])[:-1]]


def _shortest_step(samples: Samples, observation: slice, *, daisy: bool) -> float:
    """Just under the least distance between consecutive samples that is no outlier.

    It is in the beams of the map, which need not be those of this observation.
    """
    rows = observation.start + np.flatnonzero(samples.on_pattern[observation])
    scan = samples["SCAN"][rows]
    if daisy:
        # The turns are too untidy to measure, so their step follows from that at the middle.
        edges = run_edges(scan)
        at = ((edges[:-1] + edges[1:] - 1) // 2)[np.diff(edges) > 1]
    else:
        at = np.flatnonzero(np.diff(scan) == 0)
        at = at[:: 1 + len(at) // _MOST_STEPS]
    if not len(at):
        return 0.0
    ra, dec, first, second = samples["RA"], samples["DEC"], rows[at], rows[at + 1]
    steps = separation(ra[first], dec[first], ra[second], dec[second]) / samples.beam
    steps /= max(len(at) / 2, 1) if daisy else 1
    # 5% under, so that the subset or the plane cannot hide a regular step's own neighbour.
    return 0.95 * float(steps[robust_mean(steps).kept].min())
