"""What the name of an output promises, and how a number may be spelled."""

import gzip
import json

import pytest

from skymap_cli.formats.maps import read_map
from skymap_cli.formats.samples import read_samples
from skymap_cli.model.history import history
from tests.formats.test_frozen import MAP, SAMPLES
from tests.support import SAMPLE_DATA
from tests.unattended.in_process import invoke

DAISY = SAMPLE_DATA / "daisy.raw.txt"


def written(path, *arguments):
    result = invoke(*arguments, "-o", path)
    assert result.exit_code == 0, result.stderr
    return path.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["calibrate", DAISY], "x.fits"),
        (["info", MAP], "x.json"),
        (["simulate"], "x.txt"),
        (["phot", MAP], "x.csv"),
    ],
)
def test_a_gz_name_gets_the_same_bytes_gzipped_with_no_date(tmp_path, arguments, name):
    packed = written(tmp_path / f"{name}.gz", *arguments)
    assert packed[4:8] == bytes(4)
    assert gzip.decompress(packed) == written(tmp_path / name, *arguments)


def test_info_follows_the_name(tmp_path):
    assert json.loads(written(tmp_path / "x.json", "info", MAP))["kind"] == "map"


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["phot", MAP], "x.ecsv"),
        (["phot", MAP, "--format", "csv"], "x.fits"),
        (["fluxcal", MAP], "x.fits"),
        (["all", DAISY], "x.png"),
        (["bgsub", SAMPLES], "x.CSV.gz"),
        (["surface", SAMPLES], "x.fits.bz2"),
        (["calibrate", DAISY], "x.txt"),
        (["info", MAP], "x.fits"),
        (["simulate"], "x.fits"),
        (["plot", MAP], "x.jpg"),
    ],
)
def test_a_name_that_promises_another_format_is_refused(tmp_path, arguments, name):
    result = invoke(*arguments, "-o", tmp_path / name)
    assert result.exit_code == 2
    assert name in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_number_may_be_a_fraction(tmp_path):
    written(tmp_path / "map", "surface", SAMPLES, "--min-scale", "1/3", "--pixel", "1/4")
    assert read_map(str(tmp_path / "map")).min_scale == 1 / 3


@pytest.mark.parametrize("word", ["1/0", "1/", "1/2/3", "4/3", "inf/inf"])
def test_a_bad_fraction_is_bad_usage(tmp_path, word):
    result = invoke("surface", SAMPLES, "--min-scale", word, "-o", tmp_path / "map")
    assert result.exit_code == 2
    assert word in result.stderr


def test_history_names_each_flux_factor(tmp_path):
    (tmp_path / "site.toml").write_text('jy_per_unit = ["25/2", 13]')
    data = written(tmp_path / "x", "--config", tmp_path / "site.toml", "calibrate", DAISY)
    assert b"jy_per_unit=YY1:12.5+XX1:13" in data
    assert history(read_samples(str(tmp_path / "x")))[0].endswith("=YY1:12.5+XX1:13")
    assert "jy_per_unit" not in history(read_samples(SAMPLES))[0]
