"""`phot MAP...` and `fluxcal --apply` as real processes."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.formats.maps import encode_map
from tests.stages.phot.fields import drawn, gaussian
from tests.support import SAMPLE_DATA, assert_valid_fits, skymap
from tools.validation.fluxes import nights

NAMES = ["d.fits", "a, b.fits", "c.fits", "b.fits"]


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder, (maps, fluxes) = tmp_path_factory.mktemp("nights"), nights(0)
    elsewhere = drawn(gaussian, pixel=0.2)[0]
    others = {"elsewhere.fits": elsewhere, "kelvin.fits": replace(elsewhere, unit="K")}
    for name, each in (dict(zip(NAMES, maps, strict=True)) | others).items():
        (folder / name).write_bytes(encode_map(each))
    return folder, fluxes


def test_nights_come_back_in_order_and_a_map_without_the_source_gives_a_flagged_row(series):
    folder, fluxes = series
    asked = (*NAMES, "elsewhere.fits", "--at", "215,12.4,mine", "--format", "csv")
    one, several = (skymap("phot", *asked, "--threads", n, cwd=folder) for n in (1, 3))
    assert (one.stdout, one.stderr) == (several.stdout, several.stderr)
    assert "elsewhere.fits: the map has no data" in one.stderr
    *rows, off = csv.DictReader(one.stdout.decode().splitlines())
    assert [(row["MAP"], row["NAME"]) for row in rows] == [(name, "mine") for name in NAMES]
    assert [float(row["FLUX"]) for row in rows] == pytest.approx(fluxes, rel=0.04)
    assert np.diff([float(row["MJD"]) for row in rows]) == pytest.approx(1)
    assert (off["NAME"], off["NOTES"], off["FLUX"]) == ("mine", "off_map", "nan")


@pytest.mark.parametrize(
    ("other", "words"), [("kelvin.fits", "differ in unit"), ("missing.fits", "missing.fits")]
)
def test_a_map_that_does_not_belong_leaves_no_table(series, other, words):
    refused = skymap(
        "phot", "b.fits", other, "-o", "t.csv", "--threads", 2, cwd=series[0], status=1
    )
    assert words in refused.stderr and not (series[0] / "t.csv").exists()


def test_a_scale_is_applied_once(series):
    folder, fluxes = series
    skymap("fluxcal", "d.fits", "--flux", 10, "--flux-err", 0.3, "-o", "jy.json", cwd=folder)
    skymap("fluxcal", "--apply", "jy.json", "b.fits", "-o", "jy.fits", cwd=folder)
    assert_valid_fits(folder / "jy.fits")
    (row,) = json.loads(skymap("phot", "jy.fits", "--format", "json", cwd=folder).stdout)
    assert row["UNIT"] == "Jy"
    assert row["FLUX"] == pytest.approx(10 * fluxes[3] / fluxes[0], rel=0.04)
    assert row["FLUX_CAL_ERR"] / row["FLUX"] == pytest.approx(0.033, abs=0.004)
    twice = skymap("fluxcal", "--apply", "jy.json", "jy.fits", cwd=folder, status=1)
    assert "only once" in twice.stderr


@pytest.mark.parametrize(
    "command", ["phot --format table", "fluxcal --flux 1", "fluxcal --apply jy.json"]
)
def test_an_observation_is_never_replaced(series, tmp_path, command):
    raw = (SAMPLE_DATA / "raster.raw.txt").read_bytes()
    (tmp_path / "raw").write_bytes(raw)
    refused = skymap(*command.split(), series[0] / "b.fits", "-o", tmp_path / "raw", status=1)
    assert "raw observation" in refused.stderr and (tmp_path / "raw").read_bytes() == raw
