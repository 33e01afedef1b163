"""Small versions of the validation of FLUX and --find."""

import numpy as np
import pytest

from tools.validation import injection, photometry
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


def test_sources_injected_beside_the_crab_come_back(shared):
    pulls = injection.crab_pulls(shared, rounds=2)
    assert rms(pulls) < 1.5 and np.abs(pulls).max() < 3.5
