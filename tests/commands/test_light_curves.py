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
    ("maps", "words"),
    [("b.fits kelvin.fits", "differ in unit"), ("missing.fits gone.fits", "no map could be")],
)
def test_with_no_map_to_trust_there_is_no_table(series, maps, words):
    refused = skymap("phot", *maps.split(), "-o", "t.csv", "--threads", 2, cwd=series[0], status=1)
    assert words in refused.stderr and not (series[0] / "t.csv").exists()


def test_a_bad_file_costs_only_its_own_rows(series):
    folder, fluxes = series
    (folder / "notes.txt").write_text("scans 2\n")
    bad = ("missing.fits", "notes.txt", "kelvin.fits")
    done = skymap("phot", "d.fits", *bad, "b.fits", "--format", "csv", cwd=folder, status=1)
    rows = csv.DictReader(done.stdout.decode().splitlines())
    found = {row["MAP"]: float(row["FLUX"]) for row in rows}
    assert found == pytest.approx({"d.fits": fluxes[0], "b.fits": fluxes[3]}, rel=0.04)
    *errors, last = done.stderr.splitlines()
    assert [line.split(": ")[2] for line in errors] == list(bad) and "3 of 5" in last


def test_every_warning_names_its_file(series):
    asked = ("--at", "215,12.4", "--at", "20,-40", "--format", "csv")
    for maps in (["b.fits"], ["b.fits", "c.fits"]):
        lines = skymap("phot", *maps, *asked, cwd=series[0]).stderr.splitlines()
        assert [line.split(": ")[1:3] for line in lines] == [["warning", name] for name in maps]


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
