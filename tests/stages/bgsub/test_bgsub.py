from dataclasses import replace
from warnings import catch_warnings

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.samples import Flag
from skymap_cli.model.scene import Scene
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.noise import noise_1d, noise_2d
from tests.stages.observed import observed, with_signal

BLANK = Scene(size=16, sources=(), contaminants=())


@pytest.fixture(scope="module")
def blank():
    samples, _ = observed(BLANK)
    return with_signal(samples, np.random.default_rng(0).normal(size=len(samples)))


@pytest.mark.parametrize("measure", [noise_1d, noise_2d])
def test_the_noise_model_follows_a_ramp_and_ignores_spikes(blank, measure):
    truth = np.interp(blank["SCAN"], [0, blank["SCAN"][-1]], [1, 2])
    spikes = 100 * (np.random.default_rng(1).random(len(blank)) < 0.01)
    found = measure(with_signal(blank, truth * blank["SIGNAL"] + spikes))
    np.testing.assert_allclose(found, truth, rtol=0.1)


def test_only_the_noise_across_scans_sees_stripes(blank):
    stripes = np.random.default_rng(2).normal(size=blank["SCAN"][-1] + 1)[blank["SCAN"]]
    striped = with_signal(blank, blank["SIGNAL"] + stripes)
    assert noise_1d(striped).mean() == pytest.approx(1, abs=0.04)
    assert noise_2d(striped).mean() == pytest.approx(np.sqrt(2), abs=0.25)


@pytest.mark.parametrize("measure", [noise_1d, noise_2d])
def test_neighbours_at_one_position_still_give_the_noise(blank, measure):
    held = np.arange(len(blank)) // 3 * 3
    stuck = blank.updated({"RA": blank["RA"][held], "DEC": blank["DEC"][held]})
    assert measure(stuck).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("order", [1, 2])
def test_a_polynomial_of_the_models_order_changes_nothing_else(blank, order):
    x = Track.of(blank).along - 8
    plain = subtract_background(blank, 6, order)
    tilted = subtract_background(with_signal(blank, blank["SIGNAL"] + 500 + x**order), 6, order)
    assert np.sqrt(np.mean((tilted["SIGNAL"] - plain["SIGNAL"]) ** 2)) < 0.03


def test_blank_sky_is_left_unbiased(blank):
    assert abs(subtract_background(blank)["BACKGROUND"].mean() - blank["SIGNAL"].mean()) < 0.015


@pytest.mark.parametrize("height", [1e2, 1e10])
def test_a_burst_of_any_height_stays_out_of_the_background(blank, height):
    bursts = height * (np.arange(len(blank)) % 97 == 40)
    found = subtract_background(with_signal(blank, blank["SIGNAL"] + bursts))
    assert found["BACKGROUND"].std() < 1.1 * subtract_background(blank)["BACKGROUND"].std()


def test_a_short_scale_defaults_to_lines_and_keeps_a_bright_source():
    scene = Scene(size=7, spacing=0.1, contaminants=())
    samples, truth = observed(replace(scene, sources=(scene.source(0, 0, 0.4),)))
    found = subtract_background(samples, 3)
    assert found.observations[0].bg_order == 1
    assert found["SIGNAL"].sum() == pytest.approx(truth["sources"].sum(), rel=0.04)


def test_a_scan_too_short_to_model_is_flagged_and_counted(blank):
    rows = np.flatnonzero(blank["SCAN"] == 5)
    cut = blank.flagged(np.isin(np.arange(len(blank)), rows[3:]), Flag.BAD_SIGNAL)
    with pytest.warns(SkymapWarning, match="left out 3 samples"):
        found = subtract_background(cut)
    assert np.flatnonzero(found["FLAG"] == Flag.NO_BACKGROUND).tolist() == rows[:3].tolist()


def test_a_scale_that_holds_too_few_samples_is_refused(blank):
    with pytest.raises(SkymapError, match="larger background scale"):
        subtract_background(blank, 0.1)


@pytest.mark.parametrize("offset", [0, 0.5])
def test_a_source_at_the_centre_of_a_spiral_is_kept(offset):
    scene = Scene(pattern="spiral", size=8, contaminants=("sky", "elevation"))
    samples, truth = observed(replace(scene, sources=(scene.source(offset, 0, 0.3),)))
    with catch_warnings(action="ignore", category=SkymapWarning):
        found = subtract_background(samples)
    assert found.good.all()
    assert found["SIGNAL"].sum() == pytest.approx(truth["sources"].sum(), rel=0.05)


def test_a_spiral_with_an_empty_centre_loses_its_drift_there_too():
    samples, _ = observed(Scene(pattern="spiral", size=8, sources=(), contaminants=("drift",)))
    with pytest.warns(SkymapWarning, match="centre of the spiral would go with the drift"):
        found = subtract_background(samples)
    assert found["SIGNAL"][found.good & (np.hypot(*found.xy()) < 2)].std() < 1.1e-3


def test_a_source_most_of_a_long_scale_wide_keeps_its_middle():
    samples, _ = observed(Scene(size=32, spacing=0.4, sources=(), contaminants=()))
    x, y = samples.xy()
    dome = 0.1 * np.maximum(1 - (x / 8) ** 2, 0) * (abs(y) < 3)
    found = subtract_background(with_signal(samples, samples["SIGNAL"] + dome), 25)
    assert found["SIGNAL"][dome > 0.09].min() > 0.08


@pytest.mark.parametrize("scale", [3, 4, 5, 10, 13])
def test_the_background_does_not_jump_as_the_scale_crosses_a_value(scale):
    scene = Scene(size=13, spacing=0.23, contaminants=("drift",))
    samples, _ = observed(replace(scene, sources=(scene.source(0, 0, 0.1, 2.0),)))
    under, over = (subtract_background(samples, scale * k)["SIGNAL"] for k in (0.9995, 1.0005))
    assert np.nansum(under) == pytest.approx(np.nansum(over), rel=0.02)


def test_the_background_under_ic_443_takes_no_brief_steps(shared):
    samples = calibrate(read_raw([str(shared / "real/srt/3c157-ra")])[0])
    # Only the scans through the remnant's middle, to save time.
    found = subtract_background(samples.flagged(abs(samples["SCAN"] - 86) > 6, Flag.BAD_SIGNAL), 25)
    for scan in range(80, 93):
        rows = found.good & (found["SCAN"] == scan)
        background = found["BACKGROUND"][rows]
        blips = background[12:-12] - np.maximum(background[:-24], background[24:])
        assert blips.max() < 3 * found["NOISE1D"][rows][0]
