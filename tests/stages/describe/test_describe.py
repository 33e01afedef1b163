"""The sampling of a path, and the description of raw data that `calibrate` refuses."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.scene import Scene
from skymap_cli.stages.describe import describe_raw
from skymap_cli.stages.geometry.sampling import measure_sampling
from skymap_cli.stages.simulate import simulate


@pytest.mark.parametrize(
    ("along", "across", "fraction"), [(0.1, 0.3, 1), (0.4, 0.4, 1), (0.1, 0.6, 0), (0.6, 0.1, 0)]
)
def test_the_spacings_of_a_tilted_and_staggered_raster(along, across, fraction):
    scan, sample = np.divmod(np.arange(30 * 50), 50)
    path = ((sample + scan % 2 / 2) * along + 1j * scan * across) * np.exp(0.5j)
    found = measure_sampling(path.real, path.imag, scan)
    assert (found.along, found.across, found.widest) == pytest.approx((along, across, across))
    assert found.nyquist_fraction == fraction


def test_the_share_within_nyquist_is_one_of_area():
    heights = np.concatenate([np.arange(30) * 0.2, 6 + np.arange(11) * 0.6])
    scan, sample = np.divmod(np.arange(len(heights) * 50), 50)
    found = measure_sampling(sample * 0.2, heights[scan], scan)
    assert found.nyquist_fraction == pytest.approx(0.5, abs=0.03)


def test_one_scan_has_no_spacing():
    assert np.isnan(measure_sampling(np.arange(9.0), np.zeros(9), np.zeros(9, dtype=int)).across)


def test_an_unknown_dish_without_a_diode_is_still_described():
    raw, truth = simulate(Scene(size=6, spacing=0.3))
    raw = replace(raw, telescope="Campus 3 m", diode=np.zeros_like(raw.diode))
    facts = describe_raw(raw)
    assert (facts["scans"], facts["sampling"]) == (raw.scan.max() + 1, None)
    assert facts["size"]["height_deg"] == pytest.approx(np.ptp(raw.dec[raw.scan >= 0]), rel=0.01)
    assert ["--cal none" in note for note in facts["notes"]] == [True, False]
    assert "--beam" in facts["notes"][1]
    halved = describe_raw(raw, truth.scene.beam / 2)["sampling"]
    assert halved["between_scans_beams"] == pytest.approx(0.6, abs=0.02)
    assert not halved["meets_nyquist"]
