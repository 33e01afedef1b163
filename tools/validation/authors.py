"""Against the authors' program.

Those figures are of Radio Cartographer at 8c27f1c, on the scenes of SKYMAP_TEST_DATA.
"""

import os
import tempfile
from pathlib import Path

import numpy as np

from tests.support import skymap
from tools.validation.field import rms
from tools.validation.maps import MapFile, read_truth
from tools.validation.table import Row, at_most

SETTINGS = ("--bg-scale", 6, "--rfi-scale", 0.7, "--min-scale", 2 / 3, "--prior")
THEIRS = {
    "small": ([0.974, 0.878], 0.029, 0.15),
    "field": ([0.994, 0.962, 0.988, 0.955, 0.923, 0.958, 0.853, 0.905, 0.717, 0.768], 0.032, 0.16),
    "paper": ([1.023, 1.004, 0.998, 0.988, 0.963, 0.907, 0.901, 0.863, 0.750, 0.683], 0.024, 0.11),
    "daisy": ([0.988], 0.17, 19),
}
"""Flux ratios, brightest source first; then the RMS and the worst pixel of blank sky."""


def scene_rows(scenes, name):
    """The blank sky and the fluxes of one scene."""
    with tempfile.TemporaryDirectory() as folder:
        skymap("all", scenes / f"{name}.raw.txt", *SETTINGS, "-o", f"{folder}/map.fits")
        ours = MapFile.read(f"{folder}/map.fits")
    truth = read_truth(scenes / f"{name}.json")
    ratios, their_rms, their_worst = THEIRS[name]
    blank = ours.blank(truth)
    worst = np.abs(blank).max()
    their_error = np.abs(np.subtract(ratios, 1)).mean()
    error = np.mean([abs(ours.flux_ratio(source) - 1) for source in truth["sources"]])
    # One or two sources do not make an average: their noise alone would decide it.
    verdict = ("≤ theirs", error <= their_error) if len(ratios) == 10 else ("", None)
    return [
        at_most(f"`{name}`: RMS of blank sky, σ", their_rms, rms(blank), ".3f"),
        Row(
            f"`{name}`: worst blank pixel, σ", f"{their_worst:g}", f"{worst:.2f}", "< 1", worst < 1
        ),
        Row(f"`{name}`: mean error of the fluxes", f"{their_error:.1%}", f"{error:.1%}", *verdict),
    ]


def rows():
    if not (folder := os.environ.get("SKYMAP_TEST_DATA")):
        return []
    return [row for name in THEIRS for row in scene_rows(Path(folder) / "scenes", name)]
