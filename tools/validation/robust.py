"""Sources that the default pipeline must keep: low scans, slews, rough pointing, real faults."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from skymap_cli.library import read_raw
from skymap_cli.model.errors import collected_warnings
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.losses import ONE_PASS
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import Scene, simulate
from tools.validation.combining import offsets, summed
from tools.validation.field import rms
from tools.validation.maps import APERTURE_RADIUS, BLANK_BEYOND
from tools.validation.table import Row, listed

QUICK = Settings(pixel=0.1, fast=True)
SMOOTH = Scene(size=10.0, contaminants=("drift", "long", "short", "elevation"))
ROUGH = replace(
    SMOOTH, pointing_error=0.05, scan_pointing_error=0.03, gain_flicker=0.02, pink_noise=1.0
)
PAPER = Scene(size=24.0, spacing=0.1)
SEEDS = range(20, 30)
QUASARS = {"000033": 3931, "010044": 12_359, "014606": 13_360}
"""The peak of a Gaussian fitted to the samples of each, counts."""
GBT_BEAM, FAULTS_BEAM = 0.00486, 0.7511


def mapped(raws, **settings):
    with collected_warnings():
        return reduce(raws, replace(QUICK, **settings))


def with_source(scene, seed, peak=0.6, width=1.0, east=0.0):
    """One source near the middle, at a place among the scans that varies with the seed."""
    x, y = np.random.default_rng(seed).uniform(-0.2, 0.2, 2)
    return replace(scene, seed=seed, sources=(scene.source(east + x, y, peak, width),))


def measured(*scenes, **settings):
    """The first source's share of its flux, and the RMS of blank sky over the noise."""
    raws, truths = zip(*map(simulate, scenes), strict=True)
    skymap, sources = mapped(raws, **settings), truths[0].sources
    away = np.array([np.hypot(*offsets(skymap, s.ra, s.dec)) / s.width for s in sources])
    blank = skymap.image[(away > BLANK_BEYOND).all(axis=0) & np.isfinite(skymap.image)]
    share = summed(skymap, away[0] < APERTURE_RADIUS) / truths[0].fluxes[0]
    return share, rms(blank) / scenes[0].noise


def nights(scene, count, **second):
    """One source on several nights. Keywords change the second night's source."""
    scenes = [replace(with_source(scene, 0, 0.2), seed=n) for n in range(count)]
    scenes[1] = replace(scenes[1], sources=(replace(scenes[1].sources[0], **second),))
    return scenes


def rim_scene(seed):
    """Eight petals, and a source of S/N 100 three beams out on the way along one of them."""
    scene = Scene("daisy", size=8.0, spacing=0.12, petals=8, contaminants=("drift",), seed=seed)
    raw = simulate(replace(scene, sources=()))[0]
    out = np.hypot((raw.ra - scene.ra) * np.cos(np.radians(scene.dec)), raw.dec - scene.dec)
    row = np.random.default_rng(seed).choice(np.flatnonzero(abs(out / scene.beam - 3.2) < 0.2))
    centre = scene.source(0, 0, 0.3)
    return replace(
        scene, sources=(centre, replace(centre, ra=raw.ra[row], dec=raw.dec[row], peak=0.1))
    )


def rim_warned(raws):
    return any(loss.cause == ONE_PASS for loss in mapped(raws, pixel=0.2).losses)


def peak_of(path, beam=None):
    skymap = mapped(read_raw(path), calibration=Calibration(beam=beam), pixel=0.05)
    return float(np.nanmax(skymap.image))


def _at_least(experiment, values, least):
    return Row(experiment, "", listed(values), f"≥ {least}", min(values) >= least)


def real_rows(shared):
    quasars = [
        peak_of(shared / f"real/gbt/quasar-{n}.csv", GBT_BEAM) / p for n, p in QUASARS.items()
    ]
    control, *faulty = (
        peak_of(shared / f"faults/{name}.csv", FAULTS_BEAM)
        for name in ("clean", "slew", "one-low-scan")
    )
    rim = rim_warned(read_raw(shared / "scenes/rim.raw.txt"))
    return [
        _at_least("Three GBT quasars: the map's peak over a fitted one", quasars, 0.8),
        _at_least("Slews; one low scan: peak over the control's", np.divide(faulty, control), 0.9),
        _at_least("Orion B: peak", [peak_of(shared / "real/gb20m/barnard33.raw.txt")], 0.5),
        Row("`rim`: the source that one petal crosses", "", "warned" * rim, "warned", rim),
    ]


def _daisy_rows():
    found = sum(rim_warned([simulate(rim_scene(seed))[0]]) for seed in SEEDS)
    daisies = [Scene("daisy", size=8.0, spacing=0.15, petals=petals) for petals in (8, 12, 20)]
    scenes = [with_source(each, seed) for each in daisies for seed in range(200, 250)]
    false = sum(rim_warned([simulate(scene)[0]]) for scene in scenes)
    return [
        Row("Sources on one petal that are warned of", "", f"{found} of 10", "all", found == 10),
        Row(
            "Daisies with every contaminant that are warned of so",
            "",
            f"{false} of 150",
            "under 2%",
            false < 0.02 * len(scenes),
        ),
    ]


def rows():
    if not (folder := os.environ.get("SKYMAP_TEST_DATA")):
        return []
    share, blank = np.mean([measured(with_source(ROUGH, seed)) for seed in SEEDS], axis=0)
    low = [
        np.mean([measured(with_source(replace(SMOOTH, low_scan=gain), n))[0] for n in SEEDS])
        for gain in (0.0, 0.3, 0.8)
    ]
    deep = [measured(*nights(ROUGH, 10))[0], measured(*nights(SMOOTH, 5, peak=0.1))[0]]
    paper = [measured(replace(PAPER, seed=seed), rfi_scale=0.7)[1] for seed in range(1, 6)]
    cloud = with_source(Scene(size=30.0, spacing=0.4, contaminants=("drift",)), 1, 0.05, 3.0)
    wide = [measured(cloud, bg_scale=scale, pixel=0.3)[0] for scale in (4.5, 9, 9.9, 10, 12, 15)]
    return [
        *real_rows(Path(folder)),
        _at_least("Rough scenes: share of a source of S/N 600", [share], 0.93),
        Row("Rough scenes: RMS of blank sky, σ", "", f"{blank:.3f}", "< 0.04", blank < 0.04),
        _at_least("One scan at a gain of 0, 0.3, 0.8: share", low, 0.93),
        _at_least("Ten rough nights; five, one at half the gain: share", deep, 0.93),
        *_daisy_rows(),
        Row(
            "The paper's field: blank RMS, σ",
            "",
            listed(paper, ".3f"),
            "< 0.027",
            max(paper) < 0.027,
        ),
        Row(
            "Share of a source 3 beams wide, at background scales 4.5, 9, 9.9, 10, 12, 15",
            "",
            listed(wide),
            "9.9 within 0.03 of 10",
            abs(wide[2] - wide[3]) < 0.03,
        ),
    ]
