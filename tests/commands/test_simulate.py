"""`skymap simulate` as a process, and the sample data that it made."""

import json
import shlex
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from skymap_cli.commands.simulate import command
from skymap_cli.formats.gb20m_export import export_text
from skymap_cli.model.scene import AMPLITUDES, CONTAMINANTS
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.simulate import Disc, Ridge, Scene, Source, simulate
from tests.support import SAMPLE_DATA, skymap


def test_the_defaults_are_those_of_the_library(tmp_path):
    done = skymap("simulate", cwd=tmp_path)
    assert done.stdout == export_text(simulate(Scene())[0], Scene())
    assert done.stderr == "" and not list(tmp_path.iterdir())
    helps = {option.name: option.help for option in command.params}
    assert ",".join(CONTAMINANTS) in helps["contaminants"]
    assert all(f"{name}={value}" in helps["amplitude"] for name, value in AMPLITUDES.items())


def test_a_position_may_be_in_hours():
    degrees = skymap("simulate", "--size=3", "--centre=225,-0.5", "--source=225.25,-0.75,1")
    hours = skymap("simulate", "--size=3", "--centre=15:00,-00:30", "--source=15h01m,-0d45m,1")
    assert hours.stdout == degrees.stdout


def test_the_options_reach_the_file_and_its_truth(tmp_path):
    words = (
        "--pattern decraster --centre 10,-20 --size 6 --spacing 0.25 --beam-shape cos2 --noise 0.01"
        " --source 10,-20.2,0.5 --contaminants short,drift --amplitude drift=0.1 --bursts 2"
        " --delay 0.2 --frequency 9000 --start 2024-05-01T03:00:00 --seed 7 -o a.raw.txt"
    )
    skymap("simulate", *words.split(), cwd=tmp_path)
    scene = Scene(
        *("decraster", 10, -20),
        size=6,
        spacing=0.25,
        beam_shape="cos2",
        noise=0.01,
        sources=(Source(10, -20.2, 0.5),),
        contaminants=("drift", "short"),
        amplitudes={"drift": 0.1},
        bursts=2,
        delay=0.2,
        frequency=9000,
        start=datetime(2024, 5, 1, 3),
        seed=7,
    )
    assert (tmp_path / "a.raw.txt").read_bytes() == export_text(simulate(scene)[0], scene)
    truth = json.loads((tmp_path / "a.json").read_text())
    assert truth["beam_deg"] == pytest.approx(np.degrees(1.22 * 299.792 / 9000 / 20), rel=1e-4)
    assert (truth["pattern"], truth["noise"], truth["delay_s"]) == ("decraster", 0.01, 0.2)
    assert truth["contaminants"] == ["drift", "short"]
    assert truth["sources"][0]["flux"] == pytest.approx(0.5 * 0.82445, rel=1e-4)


def test_a_stream_has_its_truth_only_where_asked(tmp_path):
    skymap("simulate", "--no-sources", "--truth", "t.json", "-o", "/dev/stdout", cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["t.json"]
    assert json.loads((tmp_path / "t.json").read_text())["sources"] == []


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--size nan", 2, "--size"),
        ("--centre 25:00,+10:00", 2, "not on the sky"),
        ("--source 1,2", 2, "RA,DEC,PEAK"),
        ("--source 1,2,3 --no-sources", 2, "contradict"),
        ("--contaminants drift,rain", 2, "rain"),
        ("--contaminants none --amplitude sky=1", 2, "leaves out"),
        ("--noise 1 --tsys 50", 2, "one of them"),
        ("--truth x.txt", 2, "same place"),
        ("--truth absent/x.json", 1, "folder"),
        ("--centre 0,89", 1, "pole"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, words, status, message):
    done = skymap("simulate", *words.split(), "-o", "x.txt", status=status, cwd=tmp_path)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
@pytest.mark.parametrize("pattern", ["raster", "decraster", "nodding", "daisy", "spiral"])
def test_the_export_reads_back_across_midnight_and_ra_zero(tmp_path, pattern, frame):
    scene = Scene(pattern, 0.2, 30.0, frame, size=5.0, start=datetime(2023, 12, 31, 23, 59, 40))
    made, _ = simulate(scene)
    (tmp_path / "x").write_bytes(export_text(made, scene))
    (read,) = read_raw([str(tmp_path / "x")])
    assert (read.pattern, read.frame) == (made.pattern, frame)
    np.testing.assert_allclose((read.mjd - made.mjd) * 86400 + read.time, made.time, atol=0.01)
    np.testing.assert_allclose([read.ra, read.dec], [made.ra, made.dec], atol=1e-5)
    np.testing.assert_array_equal([read.scan, read.diode], [made.scan, made.diode])
    ours = {channel.name: channel for channel in made.channels}
    for channel in read.channels:
        np.testing.assert_allclose(channel.signal, ours[channel.name].signal, atol=1e-4)
        assert channel.diode_kelvin == ours[channel.name].diode_kelvin


def test_the_sample_data_come_from_the_commands_in_their_readme(tmp_path):
    for line in (SAMPLE_DATA / "README.md").read_text().splitlines():
        if line.startswith("skymap simulate"):
            skymap(*shlex.split(line)[1:], cwd=tmp_path)
    kept = sorted(path for path in SAMPLE_DATA.iterdir() if path.suffix in (".txt", ".json"))
    assert [path.name for path in kept] == sorted(path.name for path in tmp_path.iterdir())
    for path in kept:
        made = tmp_path / path.name
        if path.suffix == ".json":
            assert made.read_text() == path.read_text()
        else:
            np.testing.assert_allclose(np.loadtxt(made), np.loadtxt(path), rtol=0, atol=2e-4)


def test_a_plan_for_another_dish_comes_true(tmp_path):
    words = (
        "--dish 3 --tsys 150 --bandwidth 2 --size 6 --source 215,12.4,5000Jy --contaminants none"
    )
    said = skymap("simulate", *words.split(), "-v", "-o", "a.txt", cwd=tmp_path).stderr
    assert "0.237 K" in said and "1 min 54 s" in said and "S/N of 12" in said
    plan = json.loads((tmp_path / "a.json").read_text())
    mapped = skymap("all", tmp_path / "a.txt", "--jy-per-unit", plan["jy_per_unit"]).stdout
    (row,) = json.loads(skymap("phot", "--format", "json", stdin=mapped).stdout)
    assert row["BEAM"] == pytest.approx(np.degrees(1.22 * 0.2149 / 3), rel=0.001)
    assert row["FLUX"] == pytest.approx(5000, abs=3 * row["FLUX_ERR"])
    assert 1 < row["FLUX"] / row["SNR"] / plan["point_source_error_jy"] < 2


def test_the_options_of_a_wide_sky_reach_the_file():
    words = "--ridge 215,12,0.1,3,40 --disc 214,13,1 --cirrus 0.01 --air 0.1 --hour-angle -3"
    scene = Scene(size=5, cirrus=0.01, air=0.1, ridges=(Ridge(215, 12, 0.1, 3, 40),))
    scene = replace(scene, discs=(Disc(214, 13, 1),)).at_hour_angle(-3)
    made = skymap("simulate", "--size", 5, *words.split()).stdout
    assert made == export_text(simulate(scene)[0], scene)
