"""`skymap delay` as a process."""

import io

import pytest
from astropy.io import fits

from tests.support import SAMPLE_DATA, assert_valid_fits, skymap


@pytest.fixture(scope="module")
def calibrated():
    return skymap("calibrate", SAMPLE_DATA / "raster.raw.txt").stdout


def test_the_delay_is_measured_and_recorded(calibrated, tmp_path):
    assert skymap("delay", "-o", tmp_path / "aligned.fits", stdin=calibrated).stderr == ""
    assert fits.getdata(tmp_path / "aligned.fits", "OBSERVATIONS")["DELAY"] == pytest.approx(
        [0.15], abs=0.02
    )
    assert fits.getdata(tmp_path / "aligned.fits", "SHIFTS")["KEPT"].sum() > 5
    assert_valid_fits(tmp_path / "aligned.fits")


def test_an_imposed_delay_is_reported(calibrated):
    done = skymap("delay", "--seconds", "-0.2", "-v", stdin=calibrated)
    assert "-0.2 s, imposed" in done.stderr
    assert fits.getdata(io.BytesIO(done.stdout), "OBSERVATIONS")["DELAY"] == [-0.2]


def test_impossible_delays(calibrated):
    skymap("delay", "--seconds", "nan", stdin=calibrated, status=2)
    done = skymap("delay", "--seconds", "500", stdin=calibrated, status=1)
    assert "standard input: a delay of 500 s is longer than any scan" in done.stderr
