"""The search for peaks, which is made on cells and not on pixels."""

import numpy as np
import pytest

from skymap_cli.stages.phot.peaks import find_peaks
from tests.stages.phot.fields import drawn, gaussian


@pytest.mark.parametrize("pixel", [0.02, 0.05, 0.1, 0.11, 0.2])
def test_cells_place_a_peak_and_give_its_height_within_their_bounds(pixel):
    for x0, y0 in np.random.default_rng(0).uniform(-0.2, 0.2, (5, 2)):
        skymap, plane = drawn(lambda x, y: gaussian(x - x0, y - y0), pixel=pixel, half=4)  # noqa: B023
        peaks = find_peaks(skymap)
        x, y = plane.project(peaks.ra[0], peaks.dec[0])
        assert np.hypot(x - x0, y - y0) < 0.15
        assert peaks.height[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("pixel", [0.05, 0.1])
def test_two_sources_a_little_over_a_beam_apart_are_two_peaks(pixel):
    skymap, _ = drawn(lambda x, y: gaussian(x - 0.6, y) + gaussian(x + 0.6, y), pixel=pixel)
    assert np.sum(find_peaks(skymap).height > 0.5) == 2
