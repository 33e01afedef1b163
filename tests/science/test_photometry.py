"""Small versions of the validation of FLUX and --find."""

import numpy as np
import pytest

from tools.validation import fluxes, injection, photometry
from tools.validation.photometry import SNR, rms


@pytest.mark.filterwarnings("ignore::skymap_cli.model.errors.SkymapWarning")
def test_the_ten_sources_with_every_beam():
    trials = [photometry.trial(0.2, beam, seed) for seed, beam in enumerate(photometry.BEAMS)]
    errors, pulls, false = map(np.array, zip(*trials, strict=True))
    assert np.isfinite(errors).all() and not false.any()
    assert rms(errors[:, SNR < 13]) < 0.07
    assert rms(errors[:, SNR > 100]) < 0.015
    # Thirty pulls measure their RMS to 13%.
    assert 0.65 < rms(pulls) < 1.4


@pytest.mark.filterwarnings("ignore:the map has lost .* at a scan's end")
def test_sources_injected_beside_the_crab_come_back(shared):
    pulls = injection.crab_pulls(shared, rounds=2)
    assert rms(pulls) < 1.5 and np.abs(pulls).max() < 3.5


def test_the_crab_has_one_flux_on_either_map(shared):
    assert injection.crab_restored(shared) == pytest.approx(1, abs=0.02)


def test_errors_hold_with_rough_pointing_and_gain():
    pulls = np.array([fluxes.pulls(fluxes.ROUGH, seed, fast=True) for seed in range(4)])
    # Twenty pulls measure their RMS to 16%.
    assert 0.6 < rms(pulls) < 1.5 and np.abs(pulls[:, 0]).max() < 3


def test_a_cloud_and_the_point_on_it_are_each_found_once():
    rows, _, width, point = fluxes.cloud(0)
    assert (rows, width, point) == pytest.approx((2, 1, 1), rel=0.08)


@pytest.mark.xfail(strict=True, reason="this cloud reads 11% high; the mean of eight is 4% high")
def test_the_flux_of_a_cloud_under_a_point():
    assert fluxes.cloud(0)[1] == pytest.approx(1, rel=0.08)


def test_3c_286_calibrated_on_itself():
    assert fluxes.calibrator_on_itself() == pytest.approx(15.1, abs=0.05)


@pytest.mark.parametrize("seed", [1019, 1048], ids=["a spoiled source", "ripples for a width"])
def test_one_poor_fit_does_not_spoil_the_beam(seed):
    errors, pulls, _ = photometry.trial(0.1, "airy", seed)
    assert abs(errors[0]) < 0.005 and np.abs(pulls).max() < 4
