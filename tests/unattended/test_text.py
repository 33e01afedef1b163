"""Text from a file stays text, in a header, on a terminal, in a picture and in a spreadsheet."""

import csv
import json

import pytest
from astropy.io import fits

from tests.support import assert_valid_fits
from tests.unattended.in_process import invoke
from tests.unattended.processes import on_terminal

NAME = "=1+1 [red] $x^ 'a', \"b\" / \\frac{"


def succeed(*arguments):
    result = invoke(*arguments)
    assert (result.exit_code, result.stderr) == (0, "")


def renamed(stages, path, name):
    raw = stages["raw"].read_bytes().replace(b"SRC_NAME=simulated", f"SRC_NAME={name}".encode())
    path.write_bytes(raw)
    return path


@pytest.fixture(scope="module")
def named(stages, tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    raw = renamed(stages, folder / "raw.txt", NAME)
    succeed("all", raw, "--pixel", 0.2, "-o", folder / "map.fits")
    return folder / "map.fits"


def test_in_a_header(named):
    assert fits.getval(named, "OBJECT") == NAME
    assert fits.getdata(named, "OBSERVATIONS")["OBJECT"][0] == NAME
    assert_valid_fits(named)


def test_in_a_spreadsheet_and_in_json(named, tmp_path):
    succeed("phot", named, "-o", tmp_path / "out.csv")
    succeed("phot", named, "-o", tmp_path / "out.json")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert row["OBJECT"] == f"'{NAME}"
    assert json.loads((tmp_path / "out.json").read_text())[0]["OBJECT"] == NAME


def test_in_a_picture(named, tmp_path):
    succeed("plot", named, "-o", tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", ["info", "calibrate"])
def test_on_a_terminal(stages, tmp_path, command):
    raw = renamed(stages, tmp_path / "raw.txt", "[red]Crab\x1b[2J\x1b]0;title\x07")
    output = ["-o", tmp_path / "out.fits"] if command == "calibrate" else []
    with on_terminal(command, raw, *output) as terminal:
        assert terminal.status() == 0
    assert b"[red]Crab" in terminal.screen
    assert not any(code in terminal.screen for code in (b"\x1b[2J", b"\x1b]0;", b"\x07"))
