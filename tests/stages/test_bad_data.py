"""One bad sample or observation changes no flux by more than its error."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, collected_warnings
from skymap_cli.model.rules import FlagRule
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.calibrate.detector import spiked, stuck
from skymap_cli.stages.noise import noise_1d
from skymap_cli.stages.phot import measure
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import Scene, simulate
from tests.stages.observed import observed, with_signal
from tools.validation.robust import with_source

SCENE = Scene(size=7.0, spacing=0.3, contaminants=("drift",))
MODES = pytest.mark.parametrize("restore", [False, True], ids=["default", "restore"])
DIODE_STEP = 500.0
"""About that of the simulated channels, in counts."""


def scene(seed):
    """A bright source for even seeds, and a faint one for odd."""
    return with_source(SCENE, seed, [0.3, 0.04][seed % 2])


def changed(raw, change):
    return replace(raw, channels=tuple(replace(c, signal=change(c.signal)) for c in raw.channels))


def later(raw):
    return replace(raw, mjd=raw.mjd + 1, source="night-2.txt")


def result(raws, restore, **settings):
    """The map, the brightest source's flux and error, and the warnings."""
    with collected_warnings() as said:
        skymap = reduce(raws, Settings(pixel=0.25, restore=restore, **settings))
        table = measure(skymap)
    return skymap, table["FLUX"][0], table["FLUX_ERR"][0], "\n".join(said)


@cache
def control(seed, restore):
    raw, truth = simulate(scene(seed))
    return raw, truth, *result([raw], restore)[:3]


@MODES
@pytest.mark.parametrize("trial", range(12))
def test_a_spike_of_any_size_in_any_sample(trial, restore):
    raw, truth, _, flux, error = control(trial % 2, restore)
    random = np.random.default_rng(trial)
    # Sizes run from 3 σ to the largest number allowed, and every third lies on the source.
    size = (
        DIODE_STEP * 10 ** random.uniform(-2.5, [1, 4, 26][trial // 4]) * random.choice([1, 1, -1])
    )
    on_source = truth.components["sources"].argmax() + random.integers(-2, 3)
    row = random.integers(len(raw.time)) if trial % 3 else on_source
    spoiled = changed(raw, lambda signal: signal + size * (np.arange(len(signal)) == row))
    _, found, found_error, _ = result([spoiled], restore)
    assert found == pytest.approx(flux, abs=error)
    assert found_error < 1.5 * error


@MODES
@pytest.mark.parametrize("beside", [0, 3])
def test_a_corrupt_integration_time_on_the_source(beside, restore):
    raw, truth, _, flux, error = control(0, restore)
    row = np.arange(len(raw.time)) == truth.components["sources"].argmax() + beside
    spoiled = replace(raw, dumps=np.where(row, 4294967295.0, raw.dumps))
    assert result([spoiled], restore)[1] == pytest.approx(flux, abs=error)


@MODES
@pytest.mark.parametrize(("seed", "value"), [(0, 0.0), (1, 10.0), (2, -3.5), (3, 4294967295.0)])
def test_one_constant_observation_more(seed, value, restore):
    raw, _, skymap, flux, error = control(seed % 2, restore)
    raws = [raw, later(changed(raw, lambda signal: np.full_like(signal, value)))]
    both, found, _, said = result(raws[:: 1 if seed < 2 else -1], restore)
    assert "night-2.txt: the signal never changes" in said
    assert found == pytest.approx(flux, abs=error)
    np.testing.assert_array_equal(both.image, skymap.image)


@MODES
def test_a_receiver_that_dies_on_the_second_night(restore):
    raw, truth, _, _, error = control(0, restore)
    second = simulate(replace(scene(0), seed=7))[0]
    dead = second.scan > 5
    second = changed(second, lambda signal: np.where(dead, np.median(signal), signal))
    _, found, _, said = result([raw, later(second)], restore)
    assert "night-2.txt: XX1 is stuck at one value" in said
    assert found == pytest.approx(truth.fluxes[0], abs=3 * error)


def test_a_dead_observation_alone_is_no_map():
    with pytest.raises(SkymapError, match="every sample is flagged"):
        result([changed(control(0, False)[0], np.ones_like)], False)


def test_a_dead_receiver_that_flickers_is_warned_of():
    raw, random = control(0, False)[0], np.random.default_rng(0)
    quiet = changed(
        raw, lambda s: 5e3 + DIODE_STEP * raw.diode.clip(0) + random.normal(0, 1e-3, len(s))
    )
    with collected_warnings() as said:
        reduce([raw, later(quiet)], Settings(pixel=0.5))
    assert any(each.startswith("observation 2 has") and "less noise" in each for each in said)


@pytest.mark.parametrize("rows", [[0], [300, 301, 302], [5, 200, 410], range(100, 160), [-1]])
def test_fill_values_are_found_however_many(rows):
    signal = observed(scene(0))[0]["SIGNAL"].copy()
    signal[list(rows)] = 999999.0
    assert np.flatnonzero(spiked(signal)).tolist() == [row % len(signal) for row in rows]


@pytest.mark.parametrize("shape", ["gauss", "cos2", "airy"])
@pytest.mark.parametrize(("spacing", "noise"), [(0.2, 0), (0.2, 1e-7), (0.7, 1e-7), (1.0, 1e-5)])
def test_no_source_is_a_spike_and_no_blank_sky_is_stuck(shape, spacing, noise):
    samples, truth = observed(replace(scene(0), size=12.0, spacing=spacing, beam_shape=shape))
    signal = 10 + truth["sources"] + noise / SCENE.noise * truth["noise"]
    assert not (spiked(signal) | stuck(signal, samples["SCAN"])).any()


def test_a_spike_in_samples_does_not_set_their_noise():
    samples = observed(scene(0))[0]
    spoiled = with_signal(samples, samples["SIGNAL"] + 1e20 * (np.arange(len(samples)) == 99))
    assert noise_1d(spoiled).mean() == pytest.approx(noise_1d(samples).mean(), rel=0.15)


def test_a_coarse_digitiser_has_the_noise_of_its_step():
    samples, truth = observed(scene(0))
    step = 8 * SCENE.noise
    coarse = with_signal(samples, step * np.rint((truth["sources"] + truth["noise"]) / step))
    assert noise_1d(coarse) == pytest.approx(step / np.sqrt(12))


@MODES
def test_a_file_that_is_flagged_whole_has_no_say(restore):
    raw, _, skymap, flux, _ = control(0, restore)
    other = simulate(replace(scene(0), frequency=2200.0, ra=217.0, seed=9))[0]
    rules = (FlagRule(observations=((1, 1),)),)
    both, found, _, said = result([later(other), raw], restore, flag_rules=rules)
    assert (both.beam, both.frequency, both.grid) == (skymap.beam, skymap.frequency, skymap.grid)
    assert found == pytest.approx(flux, rel=1e-3)
    assert said == ""


@pytest.mark.parametrize("scale", [3.0, 3.5, 4.0, 6.0])
def test_history_remakes_the_background(scale):
    skymap = result([control(0, False)[0]], False, bg_scale=scale)[0]
    (line,) = [each for each in skymap.history if each.startswith("bgsub")]
    settings = {key: float(value) for key, value in (w.split("=") for w in line.split()[1:])}
    order = int(settings["order"]) if "order" in settings else None
    again = subtract_background(calibrate(control(0, False)[0]), settings["scale"], order)
    np.testing.assert_array_equal(again["BACKGROUND"], skymap.samples["BACKGROUND"])
