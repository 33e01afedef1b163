"""`moment`, `match`, `arith` and what follows them, as real processes."""

import json

import pytest

from skymap_cli.formats.cubes import encode_cube
from skymap_cli.formats.maps import read_map
from skymap_cli.formats.nights import read_nights
from tests.stages.images import line_cube
from tests.support import assert_valid_fits, skymap


def test_a_cube_becomes_a_map_that_the_other_commands_take(tmp_path):
    cube, gas, ratio = encode_cube(line_cube(0.01)), tmp_path / "gas.fits", tmp_path / "ratio.fits"
    assert json.loads(skymap("info", "--json", stdin=cube).stdout)["peak"]["velocity_kms"] == 20
    skymap("moment", "--velocities=-20:60", "-o", gas, stdin=cube, env={"SKYMAP_ORDER": "2"})
    smooth = skymap("match", gas, "--beam", 1).stdout
    assert skymap("arith", "ratio", "-", gas, "-o", ratio, stdin=smooth).stderr == ""
    assert_valid_fits(ratio)
    assert read_map(str(gas)).image[20, 20] == pytest.approx(60.16, abs=0.5)
    assert read_map(str(ratio)).image[20, 20] == pytest.approx(1, abs=1e-4)
    assert "`skymap moment` makes a map" in skymap("phot", stdin=cube, status=1).stderr


def test_a_summary_is_read_in_order_of_date_even_without_quality(tmp_path):
    (tmp_path / "summary.csv").write_text(
        "INPUT,STATUS,MAP,TABLE,DATE_OBS,FLUX,UNIT,MESSAGE\n"
        "raw/a.txt,failed,,,,,,cut off\n"
        "raw/b.txt,ok,b.map.fits,b.phot.fits,2023-02-25T00:00:00,-0.5,Jy,\n"
    )
    good, failed = read_nights(str(tmp_path / "summary.csv"))
    assert (good.name, good.mjd, good.flux, good.doubtful) == (
        "b.map.fits",
        60000,
        "-0.5 Jy",
        False,
    )
    assert (failed.name, failed.quality, failed.reason) == ("a.txt", "failed", "cut off")


def test_samples_with_spectra_are_described_and_drawn_along_their_strip(shared):
    strip = sorted((shared / "real/spectra/salsa").glob("spectrum_111[01]*.fits"))
    samples = skymap("calibrate", *strip, "--line", "HI").stdout
    facts = json.loads(skymap("info", "--json", stdin=samples).stdout)["observations"][0]
    assert (facts["line"]["name"], facts["velocities"]["frame"]) == ("HI", "LSRK")
    assert (
        b"Galactic longitude (degrees)" in skymap("plot", "--format", "svg", stdin=samples).stdout
    )
