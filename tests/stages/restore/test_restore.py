"""The joint fit on small simulated maps. `make validate` has the large versions."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import skymap_cli as sm
from skymap_cli.stages.fitting import whole_sky
from skymap_cli.stages.restore import sum_errors
from tools.validation.restore import (
    CONTAMINANTS,
    LADDER,
    ROUGH,
    Mapped,
    cloud,
    ladder,
    noise_over_scatter,
)


def point(peak=0.3, at=(0.1, -0.2), **options):
    scene = sm.Scene(**{"size": 7.0, "spacing": 0.25, "contaminants": ("drift",)} | options)
    return replace(scene, sources=(scene.source(*at, peak),))


def calibrated(scene):
    return sm.calibrate(sm.simulate(scene)[0])


def mapped(samples, scene):
    return Mapped(sm.model_surface(samples, pixel=0.125), sm.simulate(scene)[1])


@pytest.fixture(scope="module")
def small():
    return calibrated(point(size=5.0, spacing=0.3))


def test_rough_point_sources_keep_their_flux_on_ordinary_noise():
    maps = [Mapped.of(ladder(seed, **ROUGH)) for seed in range(4)]
    misses = np.abs(np.mean([each.shares() for each in maps], axis=0) - 1)
    # The targets are for eight seeds.
    assert (misses < np.sqrt(2) * np.array(list(LADDER.values()))).all()
    rms, worst = np.mean([each.blank() for each in maps], axis=0)
    assert 0.3 < rms < 0.45 and worst < 2.5
    errors = [each.skymap.samples.observations[0].pointing_err for each in maps]
    assert np.mean(errors) == pytest.approx(ROUGH["pointing_error"], rel=0.3)


def test_a_cloud_keeps_its_flux_within_an_error_that_holds_the_baselines():
    maps = [Mapped.of(cloud(seed, 3, size=15.0, spacing=0.33)) for seed in range(3)]
    assert 0.9 < np.mean([each.shares() for each in maps]) < 1.07
    assert np.sqrt(np.mean([each.pulls() ** 2 for each in maps])) < 1.5
    inside = maps[0].radii()[0] < 1.5
    # Were the samples independent, each would bring its noise times its area in pixels.
    white = maps[0].truth.scene.noise * np.sqrt(inside.sum()) * 0.33 / 0.125
    assert sum_errors(maps[0].skymap, [inside * 1.0])[0] > 2 * white


def test_noise_is_the_scatter_between_seeds():
    ratios = noise_over_scatter(point(0.05, spacing=0.3, **ROUGH), range(8))
    assert ratios == pytest.approx([1, 1], abs=0.2)


@pytest.mark.parametrize(
    "scene",
    [
        point(pattern="daisy", spacing=0.2),
        point(pattern="nodding"),
        point(at=(0, 0), pattern="spiral", contaminants=CONTAMINANTS, size=10.0),
        point(pattern="decraster", ra=0.0, dec=75.0),
        point(slews=True),
        point(low_scan=0.3, spacing=0.33),
        point(size=2.4, spacing=0.2, at=(0, 0)),
        point(-0.05),
        point(1.0, beam_shape="airy", noise=1e-5),
    ],
    ids=["daisy", "nodding", "spiral", "polar", "slews", "dropout", "tiny", "dip", "rings"],
)
def test_a_source_is_whole(scene):
    assert Mapped.of(scene).shares()[0] == pytest.approx(1, abs=0.05)


def test_smooth_interference_over_many_scans_goes_with_the_baselines():
    scene = point(0.04, size=12.0, spacing=0.2, contaminants=CONTAMINANTS, long_rfi_scans=8.0)
    found = Mapped.of(replace(scene, seed=1))
    assert found.shares()[0] == pytest.approx(1, abs=0.08) and found.blank()[1] < 2.5


def test_a_rough_spell_is_excised_with_a_warning_and_a_second_map_fills_the_gap():
    spell = {"long_rfi_scans": 8.0, "slow_periods": (1.5, 2.7, 4.3), "amplitudes": {"long": 0.1}}
    spoiled, clean = point(contaminants=("long",), **spell), point(seed=1, pattern="decraster")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        sm.restore(calibrated(spoiled))
        both = sm.restore(sm.append([calibrated(spoiled), calibrated(clean)]))
    assert any("excised as interference" in str(each.message) for each in said)
    found = mapped(both, clean)
    assert found.shares()[0] == pytest.approx(1, abs=0.05) and found.blank()[0] < 1


def test_the_output_is_the_samples_less_their_baselines_and_flags_are_kept(small):
    burst, user = np.arange(len(small)) == 40, small["SCAN"] == 3
    signal = np.where(user, np.nan, small["CALIBRATED"] + burst)
    given = small.updated({"CALIBRATED": signal, "SIGNAL": signal}).flagged(user, sm.Flag.USER)
    done = sm.restore(given, trim=0.2).checked()
    assert done.stages == ("calibrate", "restore")
    np.testing.assert_array_equal(done["SIGNAL"], done["CALIBRATED"] - done["BASELINE"])
    assert done["FLAG"][burst] == sm.Flag.EXCISED and (done["FLAG"][user] & sm.Flag.USER).all()
    assert 0 < np.mean(done["FLAG"] == sm.Flag.TRIMMED) < 0.15
    again = sm.restore(done, trim=0.2)
    for name, column in done.columns.items():
        np.testing.assert_array_equal(again[name], column)


def test_the_scale_is_that_of_the_background_unless_given(small):
    flat = sm.subtract_background(small, 4)
    scales = [sm.restore(*each).observations[0].restore_scale for each in ((flat,), (flat, 9))]
    assert scales == [4, 9]


@pytest.fixture(scope="module")
def unequal():
    scene = cloud(0, 2, size=10.0, spacing=0.33, contaminants=("drift",))
    other = calibrated(replace(scene, seed=1, pattern="decraster"))
    both = sm.append([calibrated(scene), other.updated({"CALIBRATED": 1.2 * other["CALIBRATED"]})])
    return scene, both, sm.restore(both, match_levels=True)


def test_levels_are_compared_and_matched_on_a_cloud(unequal):
    scene, both, done = unequal
    with pytest.warns(sm.SkymapWarning, match="--match-levels"):
        sm.restore(both)
    assert mapped(done, scene).shares()[0] == pytest.approx(1, abs=0.06)


@pytest.mark.xfail(strict=True, reason="it is 5.0% low here, and out by 2.8% RMS over 12 seeds")
def test_the_level_that_a_cloud_gives_is_within_4_per_cent(unequal):
    assert unequal[2].observations[1].level == pytest.approx(1 / 1.2, rel=0.04)


def test_a_moving_object_is_followed():
    first, later = point(), point(seed=1, ra=217.0)
    both = sm.append([calibrated(first), calibrated(later)])
    assert mapped(sm.restore(both, comoving=True), first).shares() == pytest.approx(1, abs=0.03)


def test_a_field_without_blank_sky_is_warned_of():
    with pytest.warns(sm.SkymapWarning, match="cannot be separated.*--wide"):
        sm.restore(calibrated(cloud(0, 2, size=4.0)))


def test_a_fit_cut_short_is_warned_of(monkeypatch):
    monkeypatch.setattr(whole_sky, "ROUNDS", 2)
    with pytest.warns(sm.SkymapWarning, match="not converged"):
        sm.restore(calibrated(ladder(0)), wide=True)


@pytest.mark.parametrize("scale", [np.nan, 0, -1, np.inf, 1.9])
def test_an_impossible_scale_is_refused(small, scale):
    with pytest.raises(sm.SkymapError, match="scale"):
        sm.restore(small, scale)


HOSTILE = {
    "constant": lambda s, random: {"CALIBRATED": np.ones(len(s))},
    "huge": lambda s, random: {"CALIBRATED": 1e25 * s["CALIBRATED"]},
    "wild": lambda s, random: {"CALIBRATED": random.standard_cauchy(len(s)) ** 3},
    "nan": lambda s, random: {"CALIBRATED": np.full(len(s), np.nan)},
    "dumps": lambda s, random: {"DUMPS": 10 ** random.uniform(-8, 8, len(s))},
    "lone samples": lambda s, random: {"SCAN": np.arange(len(s))},
    "two left": lambda s, random: {"FLAG": 32 * (np.arange(len(s)) % 200 > 0)},
    "none left": lambda s, random: {"FLAG": np.full(len(s), 32)},
    "all sky": lambda s, random: {"DEC_RAW": random.uniform(-90, 90, len(s))},
}


@pytest.mark.filterwarnings("ignore::skymap_cli.SkymapWarning")
@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_samples_give_sound_ones_or_an_error(small, name):
    try:
        fault = sm.restore(small.updated(HOSTILE[name](small, np.random.default_rng(0)))).fault()
    except sm.SkymapError as error:
        assert name in ("nan", "none left"), error
    else:
        assert fault == ""


def test_the_scans_offsets_sharpen_a_source_and_do_not_move_it():
    samples = calibrated(point(scan_pointing_error=0.08, seed=3))
    done = sm.restore(samples)
    (x, y), (new_x, new_y) = (samples.plane().project(s["RA"], s["DEC"]) for s in (samples, done))
    on = done["SIGNAL"].clip(0) ** 2
    assert np.sqrt(np.average((new_x - x) ** 2, weights=on)) > 0.03
    assert np.average([new_x - x, new_y - y], axis=1, weights=on) == pytest.approx([0, 0], abs=0.01)


def test_a_sum_takes_its_error_from_the_file_and_an_older_file_is_fitted_again(small, monkeypatch):
    made = sm.model_surface(sm.restore(small), pixel=0.25)
    weights = [np.isfinite(made.image) * 1.0]
    older = sum_errors(replace(made, samples=replace(made.samples, diagnostics={})), weights)
    monkeypatch.delattr(whole_sky.SkyFit, "__init__")
    assert sum_errors(made, weights) == pytest.approx(older, rel=0.3)
    in_jy = sm.apply_flux_scale(made, 10.0)
    assert sum_errors(in_jy, weights) == pytest.approx(10 * sum_errors(made, weights), rel=1e-4)
