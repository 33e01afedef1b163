"""`phot` and `fluxcal` as real processes."""

import csv
import io
import json

import pytest
from astropy.io import fits

from skymap_cli.formats.maps import encode_map
from tests.stages.phot.fields import BRIGHT, mapped
from tests.support import assert_valid_fits, skymap

FAINT = (2.0, 2.5, 0.012)


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    made, truth = mapped(BRIGHT, FAINT)
    path = tmp_path_factory.mktemp("phot") / "map.fits"
    path.write_bytes(encode_map(made))
    return path, truth


def rows(*arguments, **options):
    return json.loads(skymap("phot", *arguments, "--format", "json", **options).stdout)


def test_a_pipe_gives_the_bytes_of_a_file_quietly_and_with_no_heavy_import(field, tmp_path):
    path, truth = field
    piped = skymap("phot", stdin=path.read_bytes(), env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in piped.stderr.splitlines()}
    assert not imported & {"scipy", "astropy", "rich", "matplotlib", "numpy.ma", "numpy.random"}
    assert "numpy" in imported

    assert skymap("phot", path, "-o", tmp_path / "out", "--threads", 1).stderr == ""
    assert (tmp_path / "out").read_bytes() == piped.stdout
    assert_valid_fits(tmp_path / "out")
    with fits.open(io.BytesIO(piped.stdout)) as hdus:
        assert hdus["PHOT"].data["FLUX"] == pytest.approx([truth.fluxes[0]], rel=0.01)
        assert hdus[0].header["HISTORY"][-1].startswith("phot aperture=2.5 annulus=2.5,10")


def test_found_sources_feed_back_as_positions_after_those_of_at(field, tmp_path):
    path, truth = field
    skymap("phot", path, "--find", "-o", tmp_path / "found.csv")
    found = list(csv.DictReader((tmp_path / "found.csv").read_text().splitlines()))
    assert [float(row["FLUX"]) for row in found] == pytest.approx(truth.fluxes, rel=0.1)
    again = rows(
        path, "--at", "14:20:00,+12:24,blank", "--positions", tmp_path / "found.csv", "--hold"
    )
    assert [row["NAME"] for row in again] == ["blank", "", ""]
    assert [row["RA"] for row in again] == [215.0, *(float(row["RA"]) for row in found)]


def test_a_large_aperture_moves_the_annulus_and_a_beam_comes_from_another_map(field):
    (row,) = rows(field[0], "--aperture", 4, "--beam-from", field[0])
    assert row["ANNULUS_IN"] == row["APERTURE"] == 4 * row["BEAM"]
    assert row["BEAM_FROM"] == "calibrator"


@pytest.mark.parametrize(
    "arguments",
    [
        ("phot", "--at", "400,0"),
        ("phot", "--hold"),
        ("phot", "--aperture", "nan"),
        ("phot", "--annulus", "5,3"),
        ("phot", "--annulus", "1,3"),
        ("fluxcal", "--flux-err", "1"),
    ],
    ids=" ".join,
)
def test_bad_usage(field, arguments):
    assert arguments[1] in skymap(*arguments, field[0], status=2).stderr


def test_fluxcal_gives_no_number_for_an_unknown_source_unless_told_its_flux(field):
    path, truth = field
    refused = skymap("fluxcal", path, status=1)
    assert refused.stdout == b"" and "--flux" in refused.stderr
    table = skymap("phot", path).stdout
    scale = json.loads(skymap("fluxcal", "--flux", 50, "--flux-err", 1, stdin=table).stdout)
    assert scale["jy_per_unit"] == pytest.approx([50 / truth.fluxes[0]], rel=0.01)
    assert 0.02 < scale["fractional_error"] < 0.022


def test_the_crab_calibrated_on_itself_has_its_model_flux(shared, tmp_path):
    raw = shared / "real/gb20m/crab.raw.txt"
    for channel in ("XX1", "YY1"):
        skymap("all", raw, "--channel", channel, "-o", channel, cwd=tmp_path)
    assert skymap("fluxcal", "XX1", "YY1", "-o", "jy.json", cwd=tmp_path).stderr == ""
    assert json.loads((tmp_path / "jy.json").read_text())["channels"] == ["XX1", "YY1"]
    (row,) = rows(stdin=skymap("all", raw, "--jy-per-unit", "jy.json", cwd=tmp_path).stdout)
    # Tau A at 1395 MHz in January 2024.
    assert row["FLUX"] == pytest.approx(818.9, rel=0.01)
    assert row["UNIT"] == "Jy"
    assert 0.012 < row["FLUX_CAL_ERR"] / row["FLUX"] < 0.025
