from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.scene import Scene
from skymap_cli.stages.calibrate.detector import dropped_out
from skymap_cli.stages.pipeline import reduce
from skymap_cli.stages.simulate import simulate
from tests.stages.observed import observed


@pytest.fixture(scope="module")
def samples():
    return observed(Scene())[0]


@pytest.mark.parametrize("pattern", ["raster", "nodding", "daisy", "spiral"])
def test_sources_and_heavy_interference_are_no_dropouts(pattern):
    for seed in range(5):
        found, _ = observed(Scene(pattern=pattern, bursts=60, long_rfi_scans=3, seed=seed))
        assert found.good.all()


@pytest.mark.parametrize(("length", "depth"), [(1, 0.5), (3, 0.5), (1, 1e4), (12, 10)])
@pytest.mark.parametrize("start", [600, 915, 3100])
def test_a_dropout_is_found_and_nothing_beside_it(samples, start, length, depth):
    signal = samples["SIGNAL"].copy()
    signal[start : start + length] -= depth
    signal[start + 20] = np.nan
    found = np.flatnonzero(dropped_out(signal, samples["SCAN"]))
    assert found.tolist() == list(range(start, start + length))


def test_a_dip_of_the_beams_shape_is_no_dropout(samples):
    dip = 0.5 * np.exp(-0.5 * ((np.arange(len(samples)) - 930) / 2.1) ** 2)
    assert not dropped_out(samples["SIGNAL"] - dip, samples["SCAN"]).any()


def test_one_zero_on_a_source_leaves_its_map_alone():
    raw, truth = simulate(Scene(size=7))
    spoiled = np.arange(len(raw.time)) == truth.components["sources"].argmax() + 1
    channels = tuple(
        replace(each, signal=np.where(spoiled, 0, each.signal)) for each in raw.channels
    )
    with pytest.warns(SkymapWarning) as warned:
        image = reduce([replace(raw, channels=channels)]).image
    assert "drops out in 1 sample" in str(warned[0].message)
    assert np.nanmax(image) == pytest.approx(np.nanmax(reduce([raw]).image), rel=0.02)


@pytest.mark.parametrize("length", [50, 700])
def test_a_reading_that_sticks_at_zero_is_found_however_long(samples, length):
    signal = samples["SIGNAL"].copy()
    signal[900 : 900 + length] = 0
    found = np.flatnonzero(dropped_out(signal, samples["SCAN"]))
    assert found.tolist() == list(range(900, 900 + length))
