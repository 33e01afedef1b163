"""FLUX and its error against injected truth."""

import os
import sys
from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.kernels.pool import using
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.phot import Photometry, calibrator_beam, measure
from skymap_cli.stages.pipeline import reduce
from skymap_cli.stages.surface import model_surface
from tests.stages.phot.fields import BRIGHT, QUICK, mapped, observed, offsets, positions

FAINT = (2.0, 2.5, 0.012)
BLANK = (2.5, -2.5, 0.0)


def pulls(table, truth):
    return (table["FLUX"] - truth.fluxes[: len(table["FLUX"])]) / table["FLUX_ERR"]


def at_truth(skymap, truth, **options):
    return measure(skymap, Photometry(at=positions(truth), **options))


@pytest.mark.parametrize(("shape", "width"), [("gauss", 1.0), ("cos2", 1.1), ("airy", 0.9)])
def test_an_unknown_beam_is_measured_and_a_faint_source_is_not_dimmed(shape, width):
    skymap, truth = mapped(BRIGHT, FAINT, beam_shape=shape, beam_width=width)
    table = measure(skymap, Photometry(find=True))
    assert table["METHOD"].tolist() == ["fit", "fit"]
    assert table["BEAM_FROM"].tolist() == ["map", "map"]
    assert table["FWHM"] / skymap.beam == pytest.approx(width, abs=0.005)
    assert table["FLUX"][0] == pytest.approx(truth.fluxes[0], rel=0.01)
    assert abs(pulls(table, truth)[1]) < 3
    assert table["FLUX_ERR"][1] < 0.05 * truth.fluxes[1]
    assert table["AP_FLUX"][1] < 0.85 * truth.fluxes[1]
    assert (offsets(table, truth) < 4 * table["POS_ERR"] / skymap.beam).all()


def test_without_noise_a_gaussians_flux_is_its_peak_less_the_tail():
    skymap, _ = mapped((0.1, 0.0, 1.0), size=8, noise=0.0, contaminants=())
    assert measure(skymap)["FLUX"] == pytest.approx([1 - 0.5**9], abs=3e-4)


ELSEWHERE = [{"pattern": "daisy"}, {"pattern": "nodding"}, {"ra": 0.0, "dec": 80.0}]
GALACTIC = {"frame": "galactic"}
BURST = pytest.mark.xfail(strict=True, reason="a burst on its flank moves the source 0.0057 beam")


@pytest.mark.parametrize("settings", [*ELSEWHERE, GALACTIC], ids=str)
def test_fluxes_in_other_patterns_and_places(settings):
    skymap, truth = mapped((0.2, -0.1, 0.3), size=8, **settings)
    assert measure(skymap)["FLUX"] == pytest.approx(truth.fluxes, rel=0.02)


@pytest.mark.parametrize("settings", [*ELSEWHERE, pytest.param(GALACTIC, marks=BURST)], ids=str)
def test_positions_in_other_patterns_and_places(settings):
    skymap, truth = mapped((0.2, -0.1, 0.3), size=8, **settings)
    assert offsets(measure(skymap), truth) < 0.005


@pytest.mark.parametrize("contaminants", [("drift",), ("drift", "long", "sky")])
def test_a_source_that_a_spiral_circles_is_right_and_within_its_error(contaminants):
    skymap, truth = mapped((0.05, 0.0, 1.0), size=10, pattern="spiral", contaminants=contaminants)
    table = measure(skymap)
    assert table["FLUX"] == pytest.approx(truth.fluxes, rel=0.03)
    assert abs(pulls(table, truth)) < 3


def test_a_delay_that_was_left_in_does_not_change_the_flux():
    skymap, truth = mapped((0.0, 0.0, 0.3), size=8, delay=0.1)
    assert measure(skymap)["FLUX"] == pytest.approx(truth.fluxes, rel=0.02)


def test_bursts_on_the_source_and_a_ruined_scan_are_rejected():
    skymap, truth = mapped(BRIGHT, FAINT)
    samples, (east, north, _) = skymap.samples, FAINT
    x, y = samples.xy()
    spoil = 0.2 * ((abs(x - east) < 0.5) & (abs(y - north - 0.1) < 0.1))
    spoil += 0.004 * ((abs(x - east) < 0.3) & (abs(y - north + 0.3) < 0.1))
    spoil += 0.1 * np.sin(7 * x) ** 2 * (abs(y - north - 0.5) < 0.1)
    spoiled = replace(
        skymap, samples=samples.updated({"CALIBRATED": samples["CALIBRATED"] + spoil})
    )
    clean, dirty = (at_truth(each, truth) for each in (skymap, spoiled))
    assert abs(dirty["FLUX"][1] - clean["FLUX"][1]) < 1.5 * clean["FLUX_ERR"][1]
    # Four of the seven scans on the source have lost samples.
    assert dirty["FLUX_ERR"][1] < 2 * clean["FLUX_ERR"][1]


def test_a_wandering_gain_enters_the_error():
    skymap, truth = mapped(BRIGHT, FAINT)
    samples, grid = skymap.samples, np.arange(-3.0, 4.1, 1.75)
    walk = np.cumsum(np.random.default_rng(2).normal(0, 0.002, len(samples)))
    wandering = samples.updated({"CALIBRATED": samples["CALIBRATED"] + walk})
    blanks = [truth.scene.source(x, y, 0) for x in grid for y in (-0.6, 0.6) if x > -2 or y > 0]
    at = tuple(Position(each.ra, each.dec) for each in blanks)
    calm, rough = (
        measure(replace(skymap, samples=each), Photometry(at, hold=True))
        for each in (samples, wandering)
    )
    assert np.mean(rough["FLUX_ERR"]) > 2.5 * np.mean(calm["FLUX_ERR"])
    assert 0.4 < np.sqrt(np.mean(rough["SNR"] ** 2)) < 1.6


def test_matched_levels_apply_to_the_samples():
    skymap, truth = mapped(BRIGHT, FAINT)
    doubled = replace(skymap, samples=skymap.samples.updated({}, level=2.0))
    assert measure(doubled)["FLUX"] == pytest.approx(2 * truth.fluxes[0], rel=0.01)


@pytest.mark.parametrize("listed", [1, 2])
def test_a_blend_is_fitted_together_whether_or_not_both_are_named(listed):
    skymap, truth = mapped((1.0, 1.0, 0.1), (1.8, 1.6, 0.04), BRIGHT)
    table = measure(skymap, Photometry(at=positions(truth)[:listed]))
    assert (abs(pulls(table, truth)) < 3).all()
    assert (table["FLUX_ERR"] < 0.015 * table["FLUX"]).all()
    assert (offsets(table, truth) < 0.03).all()
    assert (table["FLAGS"] & SourceFlag.BLENDED).all()


def test_a_lone_close_pair_is_not_taken_for_the_beam():
    skymap, truth = mapped((0.0, 0.0, 0.2), (0.8, 0.6, 0.12), size=10, beam_shape="cos2")
    assert measure(skymap, Photometry(find=True))["FLUX"] == pytest.approx(truth.fluxes, rel=0.03)


def test_a_non_detection_is_a_flux_with_an_error_at_the_position_given():
    skymap, truth = mapped(BRIGHT, FAINT)
    blank = truth.scene.source(*BLANK)
    table = measure(skymap, Photometry(at=(Position(blank.ra, blank.dec),)))
    assert (table["RA"][0], table["DEC"][0]) == (blank.ra, blank.dec)
    assert table["FLAGS"][0] & SourceFlag.NOT_DETECTED
    assert abs(table["FLUX"][0]) < 3 * table["FLUX_ERR"][0] < 2 * truth.scene.noise
    assert np.isfinite([table[name] for name in ("AP_FLUX", "CORR_FLUX", "CORR_FLUX_ERR")]).all()


def test_a_rough_position_is_refined_unless_it_is_held():
    skymap, truth = mapped(BRIGHT, FAINT)
    rough = truth.scene.source(BRIGHT[0] + 0.4, BRIGHT[1], 0)
    free, held = (
        measure(skymap, Photometry(at=(Position(rough.ra, rough.dec),), hold=hold))
        for hold in (False, True)
    )
    assert offsets(free, truth) < 0.005
    assert (held["RA"][0], held["DEC"][0]) == (rough.ra, rough.dec)
    assert held["FLAGS"][0] & SourceFlag.HELD


def test_rows_keep_their_order_and_a_position_off_the_map_is_flagged():
    skymap, truth = mapped(BRIGHT, FAINT)
    bright, faint = positions(truth)
    with pytest.warns(SkymapWarning, match="no data at 10.0000"):
        table = measure(skymap, Photometry(at=(faint, Position(10, 10), bright, bright), find=True))
    assert table["FLUX"][[0, 2, 3]] == pytest.approx(np.take(truth.fluxes, [1, 0, 0]), rel=0.1)
    assert len(table["RA"]) == 4
    assert table["NOTES"][1] == "off_map"
    with pytest.raises(SkymapError, match="no data at"):
        measure(skymap, Photometry(at=(Position(10, 10),)))


def test_a_slightly_wide_source_is_fitted_and_a_resolved_one_is_summed():
    skymap, truth = mapped((2.5, -2.5, 0.1, 1.08), (1.0, 2.5, 0.1, 1.6), BRIGHT)
    table = at_truth(skymap, truth, aperture=4.5, annulus=(4.5, 10.0))
    assert table["METHOD"].tolist() == ["fit", "aperture", "fit"]
    assert table["FWHM"] / skymap.beam == pytest.approx([1.08, 1.6, 1.0], abs=0.03)
    assert table["FLUX"][0] == pytest.approx(truth.fluxes[0], rel=0.03)
    assert table["FLUX"][1] == table["AP_FLUX"][1] == pytest.approx(truth.fluxes[1], rel=0.15)
    assert table["FLAGS"][1] & SourceFlag.RESOLVED


def test_a_map_without_samples_falls_back_to_the_aperture():
    skymap, truth = mapped(BRIGHT, FAINT)
    bare = measure(replace(skymap, samples=None), Photometry(find=True))
    assert set(bare["METHOD"]) == {"aperture"}
    assert bare["FLUX"].tolist() == bare["CORR_FLUX"].tolist()
    assert (offsets(bare, truth) < 0.15).all()
    assert (abs(pulls(bare, truth)) < 2).all()
    assert measure(skymap, Photometry(method="aperture"))["FLUX"][0] == bare["FLUX"][0]


def test_the_default_beams_doubt_is_in_the_error_and_a_calibrator_removes_it():
    skymap, truth = mapped((0.0, 0.0, 0.005), size=8, beam_shape="cos2", beam_width=1.1)
    calibrator, _ = mapped(BRIGHT, FAINT, beam_shape="cos2", beam_width=1.1)
    alone, helped = (at_truth(skymap, truth, beam=b) for b in (None, calibrator_beam(calibrator)))
    assert (alone["BEAM_FROM"][0], helped["BEAM_FROM"][0]) == ("default", "calibrator")
    assert alone["FLUX_ERR"][0] > 1.5 * helped["FLUX_ERR"][0]
    assert abs(pulls(alone, truth)) < 3 and abs(pulls(helped, truth)) < 3
    with pytest.raises(SkymapError, match="no bright point source"):
        calibrator_beam(skymap)


def test_find_lists_no_airy_ring_even_of_a_very_bright_source():
    skymap, _ = mapped((0.0, 0.0, 20.0), beam_shape="airy")
    assert len(measure(skymap, Photometry(find=True))["RA"]) == 1


def test_find_keeps_a_dimmed_source_that_is_higher_than_a_ring_could_be():
    skymap, truth = mapped((-1.5, 0.0, 1.0), (1.5, 0.0, 0.01), size=10, beam_shape="airy")
    assert offsets(measure(skymap, Photometry(find=True)), truth) == pytest.approx([0, 0], abs=0.1)


def test_find_reaches_a_source_that_the_map_has_lost_and_obeys_its_threshold():
    skymap, truth = mapped((0.0, 0.0, 0.0018), size=8, spacing=0.1)
    table = measure(skymap, Photometry(find=True))
    assert offsets(table, truth) < 0.2
    assert table["AP_FLUX"][0] < 0.3 * truth.fluxes[0]
    assert len(measure(skymap, Photometry(find=True, threshold=30))["RA"]) == 0


def test_a_source_near_the_ends_of_the_scans_is_flagged_and_still_right():
    skymap, truth = mapped((5.2, 0.0, 0.05), BRIGHT)
    table = at_truth(skymap, truth)
    assert (table["FLAGS"] & SourceFlag.SCAN_END).tolist() == [SourceFlag.SCAN_END, 0]
    assert table["FLUX"] == pytest.approx(truth.fluxes, rel=0.05)


def test_the_brightest_source_of_an_uncleaned_map_is_not_its_rfi():
    raw, truth = observed((0.0, 0.0, 0.1), size=10)
    table = measure(model_surface(calibrate(raw), pixel=0.15))
    assert offsets(table, truth) < 0.02
    assert table["FLUX"] == pytest.approx(truth.fluxes, rel=0.05)


def test_appended_observations_are_fitted_together():
    (first, truth), (second, _) = (
        observed(BRIGHT, FAINT, pattern=pattern, seed=seed, sky_seed=0)
        for seed, pattern in enumerate(["raster", "decraster"])
    )
    both = at_truth(reduce([first, second], QUICK), truth)
    assert both["FLUX_ERR"][1] < 0.85 * at_truth(*mapped(BRIGHT, FAINT))["FLUX_ERR"][1]
    assert (abs(pulls(both, truth)) < 3).all()


@pytest.mark.parametrize(
    "options",
    [
        {"aperture": np.nan},
        {"aperture": 0},
        {"annulus": (5, 1)},
        {"annulus": (np.nan, 1)},
        {"threshold": -1},
        {"method": "x"},
        {"at": (Position(0, 91),)},
    ],
    ids=str,
)
def test_impossible_options_are_refused(options):
    with pytest.raises(SkymapError):
        Photometry(**options)


@pytest.mark.parametrize("platform", [sys.platform, "darwin"])
def test_many_sources_give_the_same_table_on_any_number_of_threads(platform, monkeypatch):
    places = [(x, y, 0.05) for x in (-4.5, -1.5, 1.5, 4.5) for y in (-4.5, -1.5, 1.5, 4.5)]
    skymap, _ = mapped(*places, size=13, spacing=0.3, contaminants=("drift",))
    with using(1):
        alone = measure(skymap, Photometry(find=True))
    if platform == "darwin":
        # Its system libraries do not survive a fork.
        monkeypatch.setattr(sys, "platform", platform)
        monkeypatch.delattr(os, "fork")
    with using(3):
        shared = measure(skymap, Photometry(find=True))
    assert len(alone["RA"]) == 16
    assert all(alone[name].tobytes() == shared[name].tobytes() for name in alone)


def test_find_lists_a_bright_source_at_the_very_end_of_the_scans():
    skymap, truth = mapped((3.8, 0.0, 0.3), size=8, contaminants=("drift",))
    table = measure(skymap, Photometry(find=True))
    assert offsets(table, truth) < 0.1 and abs(pulls(table, truth)) < 3


def test_a_dip_is_not_listed_as_sources_beside_it():
    skymap, _ = mapped((-1.5, 0, 0.3), (1.5, 0, -0.3), size=8, restore=True)
    assert measure(skymap, Photometry(find=True))["FLUX"] == pytest.approx([0.3], rel=0.03)
