"""The scans that `info` offers for flagging."""

import numpy as np
import pytest

from skymap_cli.model.rules import FlagRule
from skymap_cli.model.scene import Scene
from skymap_cli.stages.describe.unusual_scans import unusual_scans
from skymap_cli.stages.flag import flag_samples
from tests.stages.observed import observed, with_signal

_ROUGH = {"pointing_error": 0.05, "gain_flicker": 0.02, "pink_noise": 1.0}


def reasons(samples):
    return {each["scan"]: each["why"] for each in unusual_scans(samples)}


@pytest.mark.parametrize("pattern", ["raster", "nodding", "daisy", "spiral"])
def test_sources_drift_and_roughness_make_no_scan_unusual(pattern):
    for seed, size in enumerate((6, 9, 12)):
        scene = Scene(pattern=pattern, size=size, contaminants=("drift",), seed=seed, **_ROUGH)
        assert reasons(observed(scene)[0]) == {}


def test_a_noisy_scan_and_a_raised_one_are_listed_until_they_are_flagged():
    samples, _ = observed(Scene(size=8, contaminants=("drift", "elevation")))
    scan, noise = samples["SCAN"], np.random.default_rng(0).normal(0, 0.004, len(samples))
    spoiled = with_signal(samples, samples["SIGNAL"] + noise * (scan == 5) + 0.1 * (scan == 39))
    found = reasons(spoiled)
    assert list(found) == [5, 39] and "noise" in found[5] and "above" in found[39]
    assert list(reasons(flag_samples(spoiled, [FlagRule(scans=((5, 5),))]))) == [39]


def test_a_scan_of_low_gain_is_known_by_the_source_that_it_crosses():
    samples, truth = observed(Scene(size=8, contaminants=("drift",), low_scan=0.3))
    ((scan, why),) = reasons(samples).items()
    assert abs(scan - samples["SCAN"][truth["sources"].argmax()]) == 1 and "of a source" in why
