"""What `--wide` keeps of a sky with no blank part (not in the paper).

The gain is the map's slope on the true sky, and the error its RMS from that in σ of a sample. Both
leave a plane free.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import skymap_cli as sm
from skymap_cli.model.errors import collected_warnings
from skymap_cli.model.scene import Disc, Ridge
from skymap_cli.model.sky import separation
from skymap_cli.stages.simulate import true_sky
from tools.validation.combining import IC_443, offsets
from tools.validation.restore import NOISE, ROUGH, Mapped, ladder, restored
from tools.validation.table import Row, listed

SEEDS = range(7000, 7004)
BAD = sm.Scene(
    size=16.0,
    spacing=0.3,
    sources=(),
    air=0.1,
    scan_levels=0.002,
    pink_noise=1.0,
    contaminants=("drift", "long", "short"),
    amplitudes={"long": 0.25, "short": 0.3},
    bursts=10,
)
"""Drift, both kinds of interference, 1/f noise, a new level in each scan, and 100σ of air."""
MILD = replace(BAD, contaminants=("drift",), amplitudes={"drift": 0.004}, scan_levels=0.0)
POINTS = (BAD.source(-3, 4, 0.3), BAD.source(4.5, -3.8, 0.03))


def ridge(angle):
    return (Ridge(BAD.ra, BAD.dec, 0.1, 4.5, angle),)


SKIES = {
    "plane": {"ridges": ridge(55), "cirrus": 0.01, "sources": POINTS},
    "plane along the scans": {"ridges": ridge(90), "cirrus": 0.01, "sources": POINTS},
    "cirrus": {"cirrus": 0.019},
}


def rasters(scene, seed, count):
    """One sky observed along RA as it rises, and then along Dec as it sets."""
    first = replace(scene, sky_seed=seed, seed=2 * seed)
    second = replace(first, pattern="decraster", seed=2 * seed + 1)
    return [first.at_hour_angle(-4), second.at_hour_angle(3.8)][:count]


def mapped(scenes, **options):
    """The map of some scenes, and what was warned of."""
    with collected_warnings() as said:
        raws = [sm.simulate(each)[0] for each in scenes]
        return sm.reduce(raws, **{"wide": True, "pixel": 0.25, "delay": 0.0} | options), said


def less_plane(skymap, values, where):
    """The values at some pixels less their best plane."""
    rows, columns = np.nonzero(where)
    terms = np.column_stack([np.ones(len(rows)), rows, columns])
    return values[where] - terms @ np.linalg.lstsq(terms, values[where])[0]


def judged(skymap, scene):
    """The gain, the error, and the error over the RMS of `NOISE`.

    The truth is the same surface through the true sky at the same samples, so the few per cent that
    gridding takes from a peak do not count.
    """
    samples = skymap.samples
    ideal = samples.updated({"SIGNAL": true_sky(scene, samples["RA"], samples["DEC"])})
    with collected_warnings():
        truth = sm.model_surface(ideal, pixel=skymap.grid.pixel / skymap.beam).image
    known = np.isfinite(skymap.image)
    found, true = (less_plane(skymap, each.astype(float), known) for each in (skymap.image, truth))
    error = np.std(found - true)
    gain = found @ true / (true @ true) if true.any() else np.nan
    return gain, error / NOISE, error / np.sqrt(np.mean(skymap.noise[known] ** 2))


def trial(scene, seed, count):
    scenes = rasters(scene, seed, count)
    return judged(mapped(scenes)[0], scenes[0])


def span(values, style=".2f"):
    return f"{np.min(values):{style}} to {np.max(values):{style}}"


def raster_rows():
    rows, ratios = [], []
    for count, name in ((2, "Crossed rasters"), (1, "One raster")):
        for weather, base in (("mild", MILD), ("bad", BAD)):
            scenes = [replace(base, **sky) for sky in SKIES.values()]
            gain, error, ratio = np.array([trial(s, n, count) for s in scenes for n in SEEDS]).T
            ratios += list(ratio)
            ours = f"{span(gain, '.3f')}; {span(error)}σ, median {np.median(error):.1f}σ"
            rule, holds = "within 2%; 1.0σ", np.abs(gain - 1).max() < 0.02 and error.max() < 1
            if count == 1:
                rule = "within 10%; 5σ at worst, 3σ as a rule"
                holds = np.abs(gain - 1).max() < 0.1 and error.max() < 5 and np.median(error) < 3
            rows.append(Row(f"{name}, {weather} weather: gain; error", "", ours, rule, holds))
    holds = min(ratios) >= 0.5 and max(ratios) <= 2
    rows.append(Row("True error over `NOISE`, in all those", "", span(ratios), "0.5 to 2", holds))
    disc = replace(BAD, discs=(Disc(BAD.ra, BAD.dec, 5.0, 9),))
    for what, scene, count in (
        ("A disc of 5,000σ, one raster", disc, 1),
        ("The same, crossed", disc, 2),
        ("A straight ridge along the scans with no cirrus, one raster", STRAIGHT, 1),
        ("That ridge, crossed", STRAIGHT, 2),
    ):
        gain, error, _ = np.array([trial(scene, seed, count) for seed in SEEDS]).T
        rows.append(
            Row(f"{what}: gain; error", "", f"{span(gain)}; {span(error, '.1f')}σ", "", None)
        )
    return rows


STRAIGHT = replace(BAD, ridges=ridge(90))


def patterns(seed):
    """The scenes of one sky, for each other way of observing it."""
    sky = replace(MILD, **SKIES["plane"], sky_seed=seed, seed=seed, size=12.0)
    step = sky.source(9, 0, 0)
    beside = replace(sky, ra=step.ra, dec=step.dec, seed=seed + 1, pattern="decraster")
    nights = [replace(sky, seed=seed + n).at_hour_angle(2 * n - 3) for n in range(4)]
    return {
        "daisy": [replace(sky, pattern="daisy", petals=40)],
        "nodding": [replace(sky, pattern="nodding")],
        "spiral": [replace(sky, pattern="spiral")],
        "four nights": nights,
        "mosaic": [sky.at_hour_angle(-3), beside.at_hour_angle(1)],
    }


def point_share(found):
    """The brightest source's share, over the ring round it: the zero of a wide map is arbitrary."""
    radius, image = found.radii()[0], found.skymap.image
    level = np.nanmean(image[(radius > 1.5) & (radius < 2.2)])
    return replace(found, skymap=replace(found.skymap, image=image - level)).shares()[0]


def other_rows():
    found = [
        [judged(mapped(each)[0], each[0]) for each in patterns(seed).values()] for seed in SEEDS
    ]
    gain, error, ratio = np.mean(found, axis=0).T
    what = f"Mild weather; {', '.join(patterns(0))}"
    rough = [Mapped.of(ladder(seed, **ROUGH), wide=True) for seed in range(7000, 7008)]
    share = np.mean([point_share(each) for each in rough])
    blank = max(trial(replace(BAD, **ROUGH), seed, 1)[1] for seed in SEEDS)
    wrong = [
        any(
            "--wide" in each
            for each in mapped(rasters(replace(base, **sky), seed, 1), wide=False, restore=True)[1]
        )
        for base in (MILD, BAD)
        for sky in SKIES.values()
        for seed in SEEDS[:2]
    ]
    quiet = [mapped([ladder(seed, **ROUGH)], wide=False, restore=True)[1] for seed in SEEDS]
    quiet += [mapped([sm.Scene(seed=seed)], wide=False, restore=True)[1] for seed in SEEDS]
    said = f"{sum(wrong)} of {len(wrong)}; {sum(map(bool, quiet))} of {len(quiet)}"
    return [
        Row(f"{what}: gain", "", listed(gain), "within 10%", np.abs(gain - 1).max() < 0.1),
        Row(
            "Their errors, σ; over `NOISE`",
            "",
            f"{listed(error, '.1f')}; {listed(ratio, '.1f')}",
            "",
            None,
        ),
        Row(
            "Share of a point of S/N 600, rough",
            "",
            f"{share:.3f}",
            "within 4%",
            abs(share - 1) < 0.04,
        ),
        Row("Blank sky on one rough raster, at worst", "", f"{blank:.2f}σ", "under 1σ", blank < 1),
        Row(
            "`--restore` warns on wide skies; on blank fields",
            "",
            said,
            "all; none",
            all(wrong) and not any(quiet),
        ),
    ]


def suns(real):
    """The peaks of two 5 × 5 grids and the disc of a spiral, each over its right value."""
    dishes = real / "dishes"
    first = sm.read_raw(dishes / "haystack" / "grid.csv", site=(42.36, -71.09, 0.0))
    second = sm.read_raw(dishes / "sun-grid" / "grid.csv")
    spiral = sm.read_raw(dishes / "irbene" / "spiral.csv", site=(57.5535, 21.8546, 20.0))
    each = zip((first, second, spiral), (7.0, 6.0, 0.078), strict=True)
    *grids, sun = (restored(raws, wide=True, beam=beam, pixel=0.05) for raws, beam in each)
    disc = np.nanmedian(sun.image[separation(*sun.grid.centres(), 45.239, 17.121) < 0.15])
    return np.array([*(np.nanmax(each.image) for each in grids), disc]) / [145, 145_500, 156]


def ic_443(real):
    """The RMS of the RA map less the Dec map over their noise, and the share beyond 5."""
    raws = sm.read_raw([real / "srt" / f"3c157-{name}" for name in ("ra", "dec")])
    first, second = (restored(each, wide=True, pixel=0.25) for each in raws)
    places = first.grid.centres()
    difference = first.image - second.at(*places)
    noise = np.hypot(first.noise, replace(second, image=second.noise).at(*places))
    far = np.isfinite(difference) & (np.hypot(*offsets(first, *IC_443)) * first.beam > 0.5)
    z = less_plane(first, difference, far) / noise[far]
    return np.sqrt(np.mean(z**2)), np.mean(np.abs(z) > 5)


def real_rows(real):
    crab = sm.read_raw(real / "gb20m" / "crab.raw.txt")
    wide, blank = (restored(crab, wide=on, pixel=0.05) for on in (True, False))
    near = np.hypot(*offsets(wide, 83.603, 22.014)) < 1.25
    ratio = np.nansum(wide.image[near]) / np.nansum(blank.at(*wide.grid.centres())[near])
    sun, (rms, beyond) = suns(real), ic_443(real)
    return [
        Row(
            "The Crab's sum over `--restore`'s",
            "",
            f"{ratio:.3f}",
            "within 5%",
            abs(ratio - 1) < 0.05,
        ),
        Row(
            "The Sun: two 5 × 5 grids, Irbene's disc",
            "",
            listed(sun),
            "within 15%",
            np.abs(sun - 1).max() < 0.15,
        ),
        Row(
            "IC 443, RA less Dec over `NOISE`, beyond 0.5°: RMS; over 5σ",
            "",
            f"{rms:.2f}; {beyond:.2%}",
            "under 1.5; 0.2%",
            rms < 1.5 and beyond <= 0.002,
        ),
    ]


def rows():
    if not (folder := os.environ.get("SKYMAP_TEST_DATA")):
        return []
    return raster_rows() + other_rows() + real_rows(Path(folder) / "real")
