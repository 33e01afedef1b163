"""FLUX with rough pointing, on extended sources, over nights and in janskys.

Five sources of S/N 600 to 2, on 16 seeds. Wind is 0.05 beam of pointing error a scan.
"""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from skymap_cli.model.errors import collected_warnings
from skymap_cli.model.scene import Scene
from skymap_cli.model.sources import Position
from skymap_cli.stages.fluxcal import apply_flux_scale, compare, flux_scale, measure_calibrator
from skymap_cli.stages.phot import Photometry, measure, measure_maps
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import simulate
from tools.validation.photometry import rms
from tools.validation.table import Row

SEEDS = range(2000, 2016)
IDEAL = Scene(contaminants=("drift", "long", "short", "elevation"))
ROUGH = replace(
    IDEAL, pointing_error=0.05, scan_pointing_error=0.03, gain_flicker=0.02, pink_noise=1.0
)
WINDY = replace(IDEAL, scan_pointing_error=0.05)
LADDER = ((0, 0, 0.6), (-3, 3, 0.04), (3, 3, 0.01), (-3, -3, 0.004), (3, -3, 0.002))
NIGHTS = (0.1, 0.13, 0.085, 0.07)
"""The peaks of a source of S/N 100 that varies by 30%."""


def mapped(scene, sources, seed, **settings):
    """The map and truth of sources given as (east, north, peak[, width]), each a little moved."""
    moves = np.random.default_rng(seed).uniform(-0.3, 0.3, (len(sources), 2))
    placed = (
        scene.source(x + dx, y + dy, *rest)
        for (x, y, *rest), (dx, dy) in zip(sources, moves, strict=True)
    )
    raw, truth = simulate(replace(scene, sources=tuple(placed), seed=seed))
    with collected_warnings():
        return reduce([raw], Settings(pixel=0.1, **settings)), truth


def pulls(scene, seed, **settings):
    """(FLUX − truth)/FLUX_ERR of the ladder's five sources."""
    skymap, truth = mapped(scene, LADDER, seed, **settings)
    table = measure(skymap, Photometry(tuple(Position(s.ra, s.dec) for s in truth.sources)))
    return (table["FLUX"] - truth.fluxes) / table["FLUX_ERR"]


def cloud(seed):
    """`--find` on a restored cloud with a point on it: the rows, and figures over the truth."""
    scene = replace(IDEAL, size=16, spacing=0.25)
    skymap, truth = mapped(scene, [(0, 0, 0.05, 3), (1.2, 0.5, 0.05)], seed, restore=True)
    table = measure(skymap, Photometry(find=True))
    shares = np.resize(table["FLUX"], 2) / truth.fluxes
    return len(table["RA"]), shares[0], table["FWHM"][0] / skymap.beam / 3, shares[1]


def nights(seed):
    """The maps of a light curve, with the source at the centre, and its true fluxes."""
    made = []
    for night, peak in enumerate(NIGHTS):
        scene = Scene(size=8, seed=4 * seed + night, start=Scene.start + timedelta(night))
        made.append(simulate(replace(scene, sources=(scene.source(0, 0, peak),))))
    with collected_warnings():
        maps = [reduce([raw], Settings(pixel=0.1)) for raw, _ in made]
    return maps, np.array([truth.fluxes[0] for _, truth in made])


def light_curve_errors(seed):
    maps, true = nights(seed)
    options = Photometry((Position(Scene.ra, Scene.dec),))
    return measure_maps("1234", maps.__getitem__, options)["FLUX"] / true - 1


def calibrator_on_itself():
    """3C 286 at 1395 MHz, in Jy."""
    skymap, _ = mapped(Scene(ra=202.78453, dec=30.50915, size=8), [(0, 0, 0.15)], 0)
    scale = flux_scale([compare(measure_calibrator(skymap, known=False))])
    return measure(apply_flux_scale(skymap, scale))["FLUX"][0]


def _pull_row(name, scene, **settings):
    found = np.array([pulls(scene, seed, **settings) for seed in SEEDS])
    figures = rms(found), rms(found[:, 0])
    what = f"RMS pull, {name}: all, and S/N 600"
    holds = all(0.7 <= each <= 1.4 for each in figures)
    return Row(what, "", "{:.2f}, {:.2f}".format(*figures), "0.7 to 1.4", holds)


def rows():
    listed, *shares = np.array([cloud(seed) for seed in SEEDS[:8]]).T
    means, twice = np.mean(shares, axis=1), int(np.sum(listed == 2))
    worst = np.abs([light_curve_errors(seed) for seed in SEEDS[:8]]).max()
    jy = calibrator_on_itself()
    return [
        _pull_row("ideal", IDEAL),
        _pull_row("rough", ROUGH),
        _pull_row("wind alone", WINDY),
        _pull_row("rough, restored", ROUGH, restore=True),
        Row("A cloud and a point on it, found once each", "", f"{twice} of 8", "all", twice == 8),
        Row(
            "Their flux, width and flux, over the truth",
            "",
            ", ".join(f"{each:.2f}" for each in means),
            "within 7%",
            np.abs(means - 1).max() <= 0.07,
        ),
        Row("Light curves at S/N 100: worst of 32", "", f"{worst:.1%}", "≤ 4%", worst <= 0.04),
        Row("3C 286 on itself, Jy", "15.1", f"{jy:.2f}", "within 0.05", abs(jy - 15.1) <= 0.05),
    ]
