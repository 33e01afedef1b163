"""Sources in awkward places: under sparse scans in the wind, and at the ends of the scans."""

from dataclasses import replace

import numpy as np

from skymap_cli.stages.simulate import Scene, simulate
from tools.validation.robust import SMOOTH, mapped, with_source
from tools.validation.table import Row, listed

WINDY = Scene(
    size=8.0, spacing=0.45, contaminants=("drift",), scan_pointing_error=0.15, beam_width=0.95
)
SEEDS = range(300, 400)


def windy_peak(seed):
    """The map's peak over the highest sample's, where wind moves scans as sparse as the GBT's."""
    raw, truth = simulate(with_source(WINDY, seed, 0.3))
    return float(np.nanmax(mapped([raw]).image) / truth.components["sources"].max())


def peak_at_end(inside, seed, peak=0.6, **changes):
    """The share of its peak that a source keeps so many beams from the ends of the scans."""
    scene = replace(SMOOTH, size=8.0, seed=seed, **changes)
    scene = replace(scene, sources=(scene.source(4 - inside, seed % 7 / 7, peak),))
    return float(np.nanmax(mapped([simulate(scene)[0]]).image) / peak)


def rows():
    kept = sum(windy_peak(seed) > 0.8 for seed in SEEDS)
    windy = "Scans 0.45 beam apart, moved 0.15 by wind: maps that keep 0.8 of the highest sample"
    found = [Row(windy, "", f"{kept} of 100", "≥ 95", kept >= 95)]
    for peak in (0.6, 0.04):
        shares = [
            np.median([peak_at_end(inside, seed, peak) for seed in SEEDS[:11]])
            for inside in (0.2, 0.4, 0.7, 1.0)
        ]
        ends = (
            f"S/N {peak / SMOOTH.noise:g} at 0.2, 0.4, 0.7, 1 beam from the scans' ends: peak kept"
        )
        found.append(Row(ends, "", listed(shares), "≥ 0.8", min(shares) >= 0.8))
    return found
