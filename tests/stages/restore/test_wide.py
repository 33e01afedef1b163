"""A sky with no blank part, on small maps. `make validate` has the large versions."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits

import skymap_cli as sm
from skymap_cli.model.scene import Ridge
from skymap_cli.stages.restore import sum_errors
from tests.support import assert_valid_fits, skymap
from tools.validation.wide import (
    BAD,
    MILD,
    SEEDS,
    SKIES,
    STRAIGHT,
    judged,
    mapped,
    patterns,
    rasters,
    suns,
    trial,
)

SMALL = replace(MILD, size=8.0, cirrus=0.02)


def calibrated(scene):
    return sm.calibrate(sm.simulate(scene)[0])


@pytest.mark.parametrize(
    ("sky", "count", "slack", "most"),
    [("plane", 2, 0.02, 1), ("plane along the scans", 1, 0.1, 5), ("cirrus", 1, 0.1, 5)],
)
def test_rasters_in_bad_weather_keep_the_sky_with_honest_noise(sky, count, slack, most):
    gain, error, over_noise = trial(replace(BAD, **SKIES[sky]), 0, count)
    assert gain == pytest.approx(1, abs=slack) and error < most and 0.5 < over_noise < 2


@pytest.mark.xfail(strict=True, reason="one raster keeps 0.76 to 0.91 of it; the goal is 0.9")
def test_a_straight_ridge_along_the_scans_is_kept():
    assert trial(STRAIGHT, 0, 1)[0] > 0.9


@pytest.mark.xfail(strict=True, reason="the worst of twelve is just over 1.0σ")
def test_crossed_rasters_in_bad_weather_stay_under_the_noise():
    assert max(trial(replace(BAD, **SKIES["plane along the scans"]), n, 2)[1] for n in SEEDS) < 1


@pytest.mark.parametrize("name", ["daisy", "nodding", "spiral", "mosaic"])
def test_other_patterns_keep_the_sky(name):
    scenes = patterns(1)[name]
    gain, _, over_noise = judged(mapped(scenes)[0], scenes[0])
    assert gain == pytest.approx(1, abs=0.1) and over_noise < 2
    if name != "spiral":
        assert over_noise > 0.5


@pytest.mark.xfail(strict=True, reason="the error is 0.27 of NOISE; the goal is 0.5 to 2")
def test_a_spirals_noise_is_not_too_large():
    scenes = patterns(1)["spiral"]
    assert judged(mapped(scenes)[0], scenes[0])[2] > 0.5


def test_fields_at_different_levels_join_without_a_seam():
    scenes = [SMALL, replace(SMALL, ra=SMALL.source(5, 0, 0).ra, seed=1, sky_seed=0)]
    first, second = map(calibrated, scenes)
    raised = second.updated({"CALIBRATED": second["CALIBRATED"] + 3.0})
    done = sm.restore(sm.append([first, raised]), wide=True)
    assert judged(sm.model_surface(done, pixel=0.25), SMALL)[1] < 1.5


@pytest.fixture(scope="module")
def drift_scans():
    strips = [
        replace(
            part, columns={name: column[part["SCAN"] == n] for name, column in part.columns.items()}
        )
        for n, part in enumerate([calibrated(SMALL)] * 27)
    ]
    days = [
        each.updated(
            {"CALIBRATED": each["CALIBRATED"] + n % 3, "SCAN": 0 * each["SCAN"]}, mjd=6e4 + n
        )
        for n, each in enumerate(strips)
    ]
    return judged(sm.model_surface(sm.restore(sm.append(days), wide=True), pixel=0.25), SMALL)


def test_drift_scans_of_many_days_make_one_map(drift_scans):
    gain, _, over_noise = drift_scans
    assert gain > 0.6 and 0.5 < over_noise < 2


@pytest.mark.xfail(strict=True, reason="they keep 0.74 of it; the goal is within 10%")
def test_drift_scans_of_many_days_keep_the_sky(drift_scans):
    assert drift_scans[0] == pytest.approx(1, abs=0.1)


def test_the_zero_is_the_faintest_sky_and_a_sum_knows_that_it_is_uncertain():
    made = mapped([SMALL])[0]
    assert np.nanquantile(made.image, 0.02) == pytest.approx(0, abs=0.0015)
    known = np.isfinite(made.image)
    independent = np.sqrt(np.sum(made.noise[known] ** 2))
    assert sum_errors(made, [known * 1.0])[0] > 10 * independent


def test_one_scan_or_fields_apart_are_refused_with_what_is_missing():
    samples = calibrated(SMALL)
    with pytest.raises(sm.SkymapError, match="no two scans pass within a beam"):
        sm.restore(samples.flagged(samples["SCAN"] != 5, sm.Flag.USER), wide=True)
    apart = calibrated(replace(SMALL, ra=SMALL.source(10, 0, 0).ra, seed=1))
    with pytest.raises(sm.SkymapError, match="observation 2 has no overlap"):
        sm.restore(sm.append([samples, apart]), wide=True)
    with pytest.raises(sm.SkymapError, match="no --scale"):
        sm.restore(samples, 6, wide=True)


def test_without_elevations_it_goes_on_and_says_what_that_costs():
    both = sm.append([calibrated(each) for each in rasters(SMALL, 0, 2)])
    with pytest.warns(sm.SkymapWarning, match="no elevations.*slope"):
        done = sm.restore(both.updated({"ELEVATION": np.full(len(both), np.nan)}), wide=True)
    assert judged(sm.model_surface(done, pixel=0.25), SMALL)[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("weather", "angle", "restore", "words"),
    [
        (MILD, 0, False, "the sky is not blank"),
        (MILD, 0, True, "the sky is not blank"),
        (BAD, 90, True, "a bright band"),
    ],
)
def test_the_other_modes_name_wide_on_a_ridge(weather, angle, restore, words):
    scene = replace(weather, ridges=(Ridge(MILD.ra, MILD.dec, 0.04, 3, angle),))
    said = mapped([scene], wide=False, restore=restore)[1]
    assert any(words in each and "--wide" in each for each in said), said


def test_a_coarse_grid_keeps_the_scan_that_has_no_background():
    scene = sm.Scene(size=6.0, contaminants=(), sources=(MILD.source(0, 0, 0.3),))
    flat = sm.subtract_background(calibrated(scene))
    lacking = flat["SCAN"] == 15
    gone = {name: np.where(lacking, np.nan, flat[name]) for name in ("BACKGROUND", "SIGNAL")}
    flat = flat.updated(gone).flagged(lacking, sm.Flag.NO_BACKGROUND)
    done = sm.restore(flat, wide=True).checked()
    assert done.good[lacking].all()
    np.testing.assert_array_equal(done.before("rfisub")["FLAG"], flat["FLAG"])


def test_the_commands_give_one_map_whose_header_says_where_its_zero_is(tmp_path):
    raw = skymap("simulate", "--size=7", "--spacing=0.35", "--cirrus=0.02", "--air=0.1").stdout
    piped = raw
    for stage in (
        "calibrate",
        "bgsub",
        "delay --seconds=0",
        "restore --wide",
        "surface --pixel=0.3",
    ):
        piped = skymap(*stage.split(), stdin=piped).stdout
    (tmp_path / "night.txt").write_bytes(raw)
    options = "night.txt", "--wide", "--delay=0", "--pixel=0.3"
    threads = {"OPENBLAS_NUM_THREADS": "2"}
    assert skymap("all", *options, cwd=tmp_path, env=threads).stdout == piped
    skymap("batch", *options, "-o", "maps", cwd=tmp_path)
    path = tmp_path / "maps" / "night.map.fits"
    assert path.read_bytes() == piped
    assert fits.getheader(path)["ZEROLVL"] == "faintest sky" and sm.read_map(path).wide
    assert_valid_fits(path)


def test_the_real_sun_keeps_its_height(shared):
    assert suns(shared / "real") == pytest.approx([1, 1, 1], abs=0.15)
