"""What is too low, or merely rough, does not take a source with it."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.simulate import Scene, simulate
from tests.stages.observed import observed, with_signal
from tools.validation import robust
from tools.validation.robust import measured, nights, with_source

SMOOTH, ROUGH = (replace(each, size=8.0) for each in (robust.SMOOTH, robust.ROUGH))
STEADY = Scene(size=8.0, contaminants=("drift",))
COARSE = {"pixel": 0.25}


def cleaned(samples):
    return subtract_rfi(subtract_background(samples), 0.7, fast=True)


def test_rough_pointing_and_gain_leave_the_source_and_the_blank_sky():
    share, blank = np.mean([measured(with_source(ROUGH, n), **COARSE) for n in range(4)], axis=0)
    assert 0.93 < share < 1.04
    assert blank < 0.04


@pytest.mark.parametrize(
    "fault",
    [
        {"low_scan": 0.0},
        {"low_scan": 0.3, "spacing": 0.3},
        {"low_scan": 0.8},
        {"low_scan": 0.3, "pattern": "daisy"},
        {"slews": True},
    ],
    ids=str,
)
def test_one_scan_does_not_outvote_the_others(fault):
    assert 0.95 < measured(with_source(replace(STEADY, **fault), 1), **COARSE)[0] < 1.04


@pytest.mark.parametrize("depth", [0.01, 0.2, 3.0])
@pytest.mark.parametrize("length", [1, 8])
def test_a_dropout_of_any_depth_on_the_source_leaves_it(depth, length):
    scene = with_source(STEADY, 2, 0.3)
    raw, truth = simulate(scene)
    dip = np.zeros(len(raw.time))
    dip[(truth.components["sources"] * (raw.scan >= 0)).argmax() - length // 2 :][:length] = depth
    # The receiver's own level is about ten diode units.
    channels = tuple(replace(c, signal=c.signal * (1 - dip / 10)) for c in raw.channels)
    spoiled, sound = (robust.mapped([r], **COARSE) for r in (replace(raw, channels=channels), raw))
    assert np.nansum(spoiled.image) == pytest.approx(np.nansum(sound.image), rel=0.03)


def test_one_low_night_does_not_outvote_the_others():
    assert measured(*nights(STEADY, 4, peak=0.1), **COARSE)[0] > 0.93


def test_rough_nights_do_not_add_up_to_a_loss():
    assert 0.95 < measured(*nights(ROUGH, 5), **COARSE)[0] < 1.04


@pytest.mark.parametrize(("pointing", "gain"), [(0, 0), (0.05, 0), (0, 0.06)])
def test_the_errors_of_pointing_and_gain_are_measured(pointing, gain):
    scene = replace(STEADY, spacing=0.15, pointing_error=pointing, gain_flicker=gain)
    (found,) = cleaned(observed(with_source(scene, 3))[0]).observations
    assert (found.pointing_err, found.gain_err) == pytest.approx((pointing, gain), abs=0.02)


def test_bursts_measure_no_errors():
    scene = replace(STEADY, contaminants=("short",), sources=(), bursts=12)
    (found,) = cleaned(observed(scene)[0]).observations
    assert np.isnan([found.pointing_err, found.gain_err]).all()


def test_noise_that_grows_from_scan_to_scan_is_no_disagreement():
    samples, truth = observed(with_source(replace(STEADY, pattern="daisy"), 4))
    growth = 1 + 2 * samples["SCAN"] / samples["SCAN"][-1]
    found = cleaned(with_signal(samples, truth["sources"] + growth * truth["noise"]))
    assert found.observations[0].gain_err < 0.01
    core = found.good & (truth["sources"] > 0.3)
    assert found["SIGNAL"][core] == pytest.approx(truth["sources"][core], rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_source_that_one_petal_crosses_is_warned_of(seed):
    assert robust.rim_warned([simulate(robust.rim_scene(seed))[0]])


def test_bursts_on_a_petal_are_not():
    scene = Scene("daisy", size=8.0, spacing=0.15, petals=8, contaminants=("short", "drift"))
    assert not any(robust.rim_warned([simulate(with_source(scene, n))[0]]) for n in range(6))


def test_the_real_sources_are_kept(shared):
    assert [row for row in robust.real_rows(shared) if not row.holds] == []


@pytest.mark.parametrize(("count", "peak"), [(2, 0.02), (2, 0.3), (4, 0.1)])
def test_what_half_of_the_observations_show_is_still_interference(count, peak):
    scenes = nights(STEADY, count)
    ghost = STEADY.source(-2.3, 2.5, peak)
    scenes[1::2] = [replace(each, sources=(*each.sources, ghost)) for each in scenes[1::2]]
    share, blank = measured(*scenes, **COARSE)
    assert share > 0.95
    assert blank < 0.05
