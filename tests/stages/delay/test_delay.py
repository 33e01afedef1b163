"""The delay: measured against the truth, imposed, and withheld when there is no source."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.samples import Flag, concatenate
from skymap_cli.model.sky import separation
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.simulate import Scene
from tests.stages.observed import observed, with_signal

RASTER = Scene(size=8.0, delay=0.15)


def samples_of(scene, *sources):
    """With sources given as beams east, beams north and peak."""
    placed = tuple(scene.source(*each) for each in sources)
    return observed(replace(scene, sources=placed))[0]


def found(samples):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkymapWarning)
        (observation,) = correct_delay(samples).observations
    return observation


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"delay": -0.6},
        {"delay": 0.0},
        {"pattern": "decraster", "ra": 0.0, "dec": 75.0},
        {"frame": "galactic"},
        {"beam_shape": "airy", "beam_width": 0.85},
        {"pattern": "nodding", "interval": 0.4, "delay": 0.3},
        {"pattern": "daisy", "spacing": 0.1, "delay": 0.0},
        {"pattern": "daisy", "spacing": 0.1, "petals": 12, "delay": -0.1},
    ],
    ids=str,
)
def test_the_delay_is_measured(changes, seed):
    scene = replace(RASTER, seed=seed, **changes)
    observation = found(samples_of(scene, (0.3, -0.2, 0.4)))
    assert observation.delay_from == "measured"
    assert abs(observation.delay - scene.delay) < min(0.02, 4 * observation.delay_err)


def test_shifts_are_resolved_well_within_a_thirtieth_of_a_beam():
    for delay in (0.003, 0.011, 0.019):
        scene = replace(RASTER, delay=delay, contaminants=())
        shift = (
            2 * scene.spacing / scene.interval * (found(samples_of(scene, (0, 0, 1))).delay - delay)
        )
        assert abs(shift) < 0.005


@pytest.mark.parametrize("seed", range(5))
def test_faint_sources_under_a_burst_in_every_scan(seed):
    scene = Scene(delay=0.3, bursts=60, seed=seed)
    samples = samples_of(scene, (1, 0, 0.04), (-2, 3, 0.02), (2, -3.5, 0.02))
    assert found(samples).delay == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("pattern", ["raster", "daisy"])
@pytest.mark.parametrize("contaminants", [(), RASTER.contaminants])
def test_without_a_source_none_is_applied(pattern, contaminants):
    for seed in range(10):
        samples = samples_of(replace(RASTER, pattern=pattern, contaminants=contaminants, seed=seed))
        with pytest.warns(SkymapWarning, match="no delay was applied: no source"):
            corrected = correct_delay(samples)
        assert (corrected.observations[0].delay, corrected.observations[0].delay_from) == (
            0,
            "none",
        )
        np.testing.assert_array_equal(corrected["RA_DELAYED"], samples["RA"])


def test_a_dish_that_waits_at_the_start_of_each_scan():
    samples = samples_of(RASTER, (0, 0, 0.4))
    starts = np.concatenate([[True], np.diff(samples["SCAN"]) != 0])
    rows = np.repeat(np.arange(len(samples)), np.where(starts, 60, 1))
    waiting = replace(samples, columns={name: samples[name][rows] for name in samples.columns})
    noise = np.random.default_rng(0).normal(0, RASTER.noise, len(rows)) * starts[rows]
    waiting = with_signal(waiting, waiting["SIGNAL"] + noise)
    waiting = waiting.updated({"TIME": np.arange(len(rows)) * RASTER.interval})
    assert found(waiting).delay == pytest.approx(RASTER.delay, abs=0.02)


def test_data_that_cannot_show_a_delay():
    samples = samples_of(RASTER, (0, 0, 0.4))
    cases = {
        "a spiral": samples_of(replace(RASTER, pattern="spiral"), (0, 0, 0.4)),
        "one direction": samples.flagged(samples["SCAN"] % 2 == 1, Flag.BAD_SIGNAL),
        "one scan": samples.flagged(samples["SCAN"] != 20, Flag.BAD_SIGNAL),
        "all flagged": samples.flagged(samples.good, Flag.BAD_SIGNAL),
        "constant": with_signal(samples, np.ones(len(samples))),
        "a tiny beam": samples.updated({}, beam=1e-6),
        "a huge beam": samples.updated({}, beam=60.0),
    }
    assert {name: found(each).delay_from for name, each in cases.items()} == dict.fromkeys(
        cases, "none"
    )


@pytest.mark.parametrize("seconds", [0.25, -0.43])
@pytest.mark.parametrize("pattern", ["raster", "daisy"])
def test_an_imposed_delay_puts_the_signal_where_it_came_from(pattern, seconds):
    scene = replace(RASTER, pattern=pattern, ra=0.0, delay=seconds, contaminants=(), noise=1e-6)
    corrected = correct_delay(samples_of(scene, (0, 0, 1.0)), seconds)
    distance = separation(corrected["RA"], corrected["DEC"], scene.ra, scene.dec) / scene.beam
    misfit = corrected["SIGNAL"] - 0.5 ** (4 * distance**2)
    assert np.ptp(misfit) < 0.02
    assert corrected.observations[0].delay_from == "imposed"


def test_positions_are_not_interpolated_across_a_turn_that_was_not_recorded():
    samples = samples_of(RASTER)
    corrected = correct_delay(samples, 0.35)
    step = separation(samples["RA"], samples["DEC"], corrected["RA"], corrected["DEC"])
    np.testing.assert_allclose(step / RASTER.beam, 0.7, atol=0.1)
    assert np.abs(corrected["DEC"] - samples["DEC"]).max() < 0.06 * RASTER.beam


def test_a_delay_longer_than_a_scan_is_refused():
    with pytest.raises(SkymapError, match="longer than any scan"):
        correct_delay(samples_of(RASTER), 100.0)


def test_a_rerun_starts_from_the_raw_positions_with_or_without_bgsub():
    samples = samples_of(RASTER, (0, 0, 0.4))
    once = correct_delay(subtract_background(samples))
    for again in (correct_delay(correct_delay(once, 0.5)), correct_delay(samples)):
        np.testing.assert_array_equal(again["RA"], once["RA"])
    assert "SHIFTS" not in correct_delay(once, 0.5).diagnostics
    assert "BACKGROUND" not in correct_delay(samples).columns


def test_each_observation_has_its_own_delay_and_shifts():
    parts = [samples_of(replace(RASTER, delay=d), (0, 0, 0.4)) for d in (0.15, -0.2)]
    with pytest.warns(SkymapWarning, match="no delay was applied in observation 2:"):
        corrected = correct_delay(concatenate([parts[0], samples_of(RASTER), parts[1]]))
    delays = [each.delay for each in corrected.observations]
    np.testing.assert_allclose(delays, [0.15, 0, -0.2], atol=0.01)
    shifts = corrected.diagnostics["SHIFTS"]
    kept = shifts["SHIFT"][shifts["KEPT"] & (shifts["OBS"] == 2)]
    assert np.median(kept) / RASTER.beam == pytest.approx(2 * 2.0 * -0.2, abs=0.03)


@pytest.mark.filterwarnings("ignore::skymap_cli.model.errors.SkymapWarning")
@pytest.mark.parametrize(
    ("name", "delay", "tolerance"),
    [
        ("real/gb20m/crab.raw.txt", 0.245, 0.025),
        ("real/gb20m/moon.raw.txt", -0.084, 0.01),
        ("scenes/small.raw.txt", 0.15, 0.02),
        ("scenes/daisy.raw.txt", 0.0, 0.02),
        ("scenes/nodding_a.md2", 0.3, 0.05),
    ],
)
def test_reference_observations(shared, name, delay, tolerance):
    observation = found(calibrate(read_raw([str(shared / name)])[0]))
    assert observation.delay_from == "measured"
    assert observation.delay == pytest.approx(delay, abs=tolerance)


def test_flagged_samples_on_the_source_do_not_bias_the_delay():
    samples = samples_of(replace(RASTER, contaminants=("drift",)), (0.07, 0.04, 0.3))
    x, y = samples.xy()
    hole = (samples["SCAN"] == samples["SCAN"][np.hypot(x, y).argmin()]) & (abs(x) < 0.8)
    assert found(samples.flagged(hole, Flag.BAD_SIGNAL)).delay == pytest.approx(0.15, abs=0.01)


def test_scans_that_all_run_one_way_need_no_delay_and_no_warning():
    samples = samples_of(RASTER, (0, 0, 0.3))
    even = samples["SCAN"] % 2 == 0
    one_way = replace(samples, columns={name: each[even] for name, each in samples.columns.items()})
    assert correct_delay(one_way).observations[0].delay_from == "none"


@pytest.mark.parametrize("seed", range(4))
def test_bursts_on_the_source_do_not_pass_for_a_delay(seed):
    scene = Scene(size=8, spacing=0.25, contaminants=("drift", "short"), bursts=25, seed=seed)
    assert abs(found(samples_of(scene, (0.2, -0.3, 0.3))).delay) < 0.01
