"""Files of format version 1 must open whole in every later release.

The files in frozen/ are never made again: a new format version adds its own. They came from
`skymap simulate --size 5 --spacing 0.25 --source 215,12.4,0.5 --contaminants drift --delay 0.05
--seed 1`, through `calibrate`, `all --pixel 0.2` and `phot`; the restored map, which has the
optional keys, columns and layer, through `all --restore --projection tan --pixel 0.2`.
"""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.formats.maps import read_map
from skymap_cli.formats.samples import read_samples
from skymap_cli.formats.sources import read_sources
from tests.support import skymap

FROZEN = Path(__file__).with_name("frozen")
SAMPLES, MAP, PHOT = (str(FROZEN / f"v1.{kind}.fits.gz") for kind in ("samples", "map", "phot"))
RESTORED = str(FROZEN / "v1.restored.fits.gz")


def assert_whole(table, hdu):
    """Every column that astropy finds is there, with the same values."""
    for name in hdu.columns.names:
        np.testing.assert_array_equal(table[name], hdu.data[name].tolist(), err_msg=name)


def test_samples():
    samples = read_samples(SAMPLES)
    assert (len(samples), samples.stages, samples.unit) == (400, ("calibrate",), "diode")
    row = [samples[name][200] for name in ("SCAN", "TIME", "RA", "DEC", "SIGNAL")]
    assert row == pytest.approx([10, 30030.1, 213.218298, 12.494896, 9.994908779619855], rel=1e-12)
    (observation,) = samples.observations
    assert (observation.telescope, observation.channels) == ("GreenBank-20", "YY1+XX1")
    assert observation.step_pre == pytest.approx((530.94856631, 410.07268832))
    with fits.open(SAMPLES) as hdus:
        assert_whole(samples.columns, hdus["SAMPLES"])
        assert_whole(samples.diagnostics["DIODE"], hdus["DIODE"])


def test_map():
    found = read_map(MAP)
    assert np.nanmax(found.image) == found.image[12, 13] == np.float32(0.44932127)
    assert np.array(found.grid.to_sky(13, 12)) == pytest.approx([214.995388, 12.399516], abs=1e-6)
    assert (found.beam, found.rfi_scale, found.prior) == (0.7511020766798799, 0.8, True)
    assert [line.split()[0] for line in found.history] == [*found.samples.stages, "surface"]
    assert found.samples.observations[0].delay == pytest.approx(0.04893893)
    with fits.open(MAP) as hdus:
        np.testing.assert_array_equal(found.image, hdus[0].data)
        for layer in hdus[1:5]:
            np.testing.assert_array_equal(getattr(found, layer.name.lower()), layer.data)
        assert_whole(found.samples.columns, hdus["SAMPLES"])
        assert_whole(found.samples.diagnostics["SHIFTS"], hdus["SHIFTS"])


def test_restored_map():
    found = read_map(RESTORED)
    assert (found.restored, found.samples.restored, found.grid.projection) == (True, True, "TAN")
    assert np.nanmax(found.image) == pytest.approx(0.47, abs=0.02)
    with fits.open(RESTORED) as hdus:
        np.testing.assert_array_equal(found.noise, hdus["NOISE"].data)
        assert_whole(found.samples.columns, hdus["SAMPLES"])


def test_source_table():
    table = read_sources(PHOT)
    row = [table[name].item() for name in ("RA", "FLUX", "AP_FLUX", "METHOD")]
    assert row == [214.99995490544234, 0.5004248167294706, 0.48617565689871794, "fit"]
    with fits.open(PHOT) as hdus:
        assert_whole(table, hdus["PHOT"])


def test_the_stages_still_take_an_old_map(tmp_path):
    remade = skymap("surface", MAP).stdout
    skymap("phot", "-o", tmp_path / "out.fits", stdin=remade)
    assert read_sources(str(tmp_path / "out.fits"))["FLUX"].item() == pytest.approx(0.5, rel=0.03)
