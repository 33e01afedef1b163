"""What `pointing` measures on simulated crosses and grids, and on real scans of the Sun."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from skymap_cli.model.errors import SkymapError, collected_warnings
from skymap_cli.model.sky import separation
from skymap_cli.readers.detect import read_raw
from skymap_cli.readers.reading import Reading
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.pointing import fit_pointing
from skymap_cli.stages.simulate import Scene, simulate
from tools.validation.table import Row, listed

PEAK = 0.08
CROSS = Scene("cross", size=6.0, spacing=0.1, contaminants=("drift", "elevation"))
SCENES = {
    "Cross": CROSS,
    "Cross with an Airy beam": replace(CROSS, beam_shape="airy"),
    "Rough cross": replace(CROSS, pointing_error=0.02, gain_flicker=0.02, pink_noise=1.0),
    "Four arms with a delay": replace(CROSS, arms=4, delay=0.15),
    "Raster of 10 × 10": Scene(size=3.0, spacing=0.3, contaminants=("drift",)),
}
BURSTS = replace(CROSS, contaminants=("drift", "short"), bursts=2)
SEEDS = range(500, 560)
REAL = {
    "haystack/cross.csv": (7.0, (42.36, -71.09, 0.0), 208.08, -13.61, 194.0),
    "cross/sun-cross.csv": (7.0, (49.2, -123.6, 0.0), 355.76, 3.12, 630.0),
    "haystack/grid.csv": (7.0, (42.36, -71.09, 0.0), 23.50, 10.26, 145.0),
    "sun-grid/grid.csv": (6.0, None, 68.00, 22.07, 145_500.0),
}
"""The beam and the site, and the position and peak of a round Gaussian fitted to the samples."""


def offset_scene(scene, seed, peak=PEAK):
    """A source at the centre, seen up to 0.25 beam off by a beam up to 15% out of round."""
    random = np.random.default_rng(seed)
    return replace(
        scene,
        seed=seed,
        sources=(scene.source(0, 0, peak),),
        pointing_offset=tuple(random.uniform(-0.25, 0.25, 2)),
        beam_stretch=tuple(random.uniform(0.9, 1.15, 2)),
    )


def fitted(raws, calibration=Calibration(), **options):
    """The first row of the table."""
    with collected_warnings():
        table = fit_pointing(raws, calibration, **options).table
    return {name: column[0] for name, column in table.items()}


def measured(scene):
    """The row for a scene, with offsets from the scene's own centre."""
    return fitted([replace(simulate(scene)[0], target=(scene.ra, scene.dec))])


def misses(scene, row):
    """The misses and the stated errors: of two offsets in beams, the peak, and two widths."""
    names = ("OFFSET_RA", "OFFSET_DEC", "PEAK", "FWHM_1", "FWHM_2")
    values, errors = (np.array([row[name + end] for name in names]) for end in ("", "_ERR"))
    beam, peak, widths = (
        scene.beam,
        scene.sources[0].peak,
        np.multiply(scene.beam_stretch, scene.beam),
    )
    truth = np.r_[np.multiply(scene.pointing_offset, beam), peak, widths]
    return np.array([values - truth, errors]) / np.r_[beam, beam, peak, widths]


def real_miss(shared, name):
    """The distance in beams from the reference position, and the peak over the reference."""
    beam, site, ra, dec, peak = REAL[name]
    raws = read_raw(shared / "real/dishes" / name, Reading(site=site, pointing=True))
    row = fitted(raws, Calibration(beam=beam))
    return float(separation(row["RA"], row["DEC"], ra, dec)) / beam, row["PEAK"] / peak


def _simulated_rows(name, scene):
    scenes = [offset_scene(scene, seed) for seed in SEEDS]
    miss, error = np.array([misses(each, measured(each)) for each in scenes]).transpose(1, 2, 0)
    groups = (slice(0, 2), slice(2, 3), slice(3, 5))
    place, peak, width = (np.sqrt(np.mean(miss[each] ** 2)) for each in groups)
    pulls = [np.sqrt(np.mean((miss[each] / error[each]) ** 2)) for each in groups]
    return [
        Row(
            f"{name}, S/N 80: RMS error of the offsets, the peak and the widths",
            "",
            f"{place:.3f} beam, {peak:.1%}, {width:.1%}",
            "≤ 0.02 beam, 3%, 3%",
            place <= 0.02 and max(peak, width) <= 0.03,
        ),
        Row(
            f"{name}: their RMS pulls",
            "",
            listed(pulls),
            "0.6 to 1.4",
            all(0.6 < p < 1.4 for p in pulls),
        ),
    ]


def _burst_row():
    scenes = [offset_scene(BURSTS, seed) for seed in SEEDS]
    wrong = 0
    for scene in scenes:
        with suppress(SkymapError):
            miss, error = misses(scene, row := measured(scene))
            wrong += bool((np.abs(miss) > 4 * error).any() and not row["NOTES"])
    experiment = "Crosses with two bursts: rows that miss by four errors, and have no flag"
    return Row(experiment, "", f"{wrong} of {len(scenes)}", "at most 1", wrong <= 1)


def rows():
    if not (folder := os.environ.get("SKYMAP_TEST_DATA")):
        return []
    places, peaks = np.array([real_miss(Path(folder), name) for name in REAL]).T
    sun = "The Sun in two crosses and two grids, against a round Gaussian"
    return [
        *(row for name, scene in SCENES.items() for row in _simulated_rows(name, scene)),
        _burst_row(),
        Row(f"{sun}: beams apart", "", listed(places, ".3f"), "< 0.05", max(places) < 0.05),
        Row(f"{sun}: peak", "", listed(peaks), "within 10%", max(abs(peaks - 1)) < 0.1),
    ]
