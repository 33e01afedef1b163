"""A source under sparse scans is kept in the wind, and a burst there is still removed."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.rfisub import subtract_rfi
from tests.stages.observed import observed, with_signal
from tools.validation.awkward import WINDY, windy_peak
from tools.validation.robust import with_source


def test_wind_leaves_the_peak():
    assert min(windy_peak(seed) for seed in range(16)) > 0.8


@pytest.mark.parametrize(("source", "width"), [(0.0, 1.0), (0.02, 1.0), (0.2, 0.4)])
def test_a_burst_goes_whether_it_is_alone_too_high_or_too_short(source, width):
    scene = with_source(replace(WINDY, scan_pointing_error=0.0), 3, 1.0)
    samples, truth = observed(scene)
    top = truth["sources"].argmax()
    burst = 0.5 * np.exp(-2.77 * ((np.arange(len(samples)) - top) * scene.spacing / width) ** 2)
    signal = truth["noise"] + source * truth["sources"] + burst
    cleaned = subtract_rfi(subtract_background(with_signal(samples, signal)), fast=True)
    assert cleaned["SIGNAL"][cleaned.good].max() < 1.3 * source + 3 * scene.noise
