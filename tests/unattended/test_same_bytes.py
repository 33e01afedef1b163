"""The same input and options give the same bytes, by whatever route."""

import pytest
from astropy.io import fits

from tests.support import assert_valid_fits, skymap
from tests.unattended.processes import shell


def test_the_piped_stages_give_the_files_that_were_written_one_by_one(stages, tmp_path):
    done = shell(
        'gzip < "$1" | skymap calibrate | skymap bgsub - | skymap delay | skymap rfisub |'
        "skymap surface | tee map.fits | skymap phot",
        stages["raw"],
        cwd=tmp_path,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "map.fits").read_bytes() == stages["surface"].read_bytes()
    assert done.stdout == stages["phot"].read_bytes()


@pytest.mark.parametrize(
    ("options", "env"),
    [
        (["--threads", 1], {"TZ": "Pacific/Kiritimati", "LC_ALL": "C", "PYTHONHASHSEED": "1"}),
        ([], {"SKYMAP_THREADS": "7", "OPENBLAS_NUM_THREADS": "2", "PYTHONHASHSEED": "2"}),
    ],
)
def test_all_gives_the_map_of_the_stages_anywhere(stages, tmp_path, options, env):
    (tmp_path / "renamed").write_bytes(stages["raw"].read_bytes())
    done = skymap("all", "renamed", *options, env=env, cwd=tmp_path)
    assert (done.stdout, done.stderr) == (stages["surface"].read_bytes(), "")


def test_all_hands_each_option_to_its_stage(stages):
    calibrate = "--channel YY1 --cal post --jy-per-unit 120 --beam 0.8"
    surface = "--min-scale 0.5 --pixel 0.1 --no-prior --frame galactic"
    piped = shell(
        f'skymap calibrate "$1" {calibrate} | skymap bgsub --scale 5 --order 1 |'
        "skymap delay --seconds 0.08 | skymap rfisub --scale 0.6 --trim 0.5 --fast |"
        f"skymap surface {surface} --fast",
        stages["raw"],
    )
    rest = "--bg-scale 5 --order 1 --delay 0.08 --rfi-scale 0.6 --trim 0.5 --fast"
    whole = skymap("all", stages["raw"], *f"{calibrate} {surface} {rest}".split())
    assert whole.stdout == piped.stdout != stages["surface"].read_bytes()


@pytest.mark.parametrize(
    ("stage", "own_input", "options"),
    [
        ("bgsub", "calibrate", ["--scale", 4]),
        ("delay", "bgsub", ["--seconds", -0.2]),
        ("rfisub", "delay", ["--scale", 0.5, "--trim", 1]),
        ("surface", "rfisub", ["--pixel", 0.2]),
    ],
)
def test_a_rerun_starts_from_the_input_of_its_own_stage(stages, stage, own_input, options):
    first_time = skymap(stage, stages[own_input], *options).stdout
    assert skymap(stage, stages["surface"], *options).stdout == first_time
    assert first_time != stages[stage].read_bytes()


@pytest.mark.parametrize(
    ("start", "rest", "history"),
    [
        ("calibrate", "skymap surface", ["calibrate", "surface"]),
        ("bgsub", "skymap rfisub | skymap surface", ["calibrate", "bgsub", "rfisub", "surface"]),
    ],
)
def test_stages_can_be_skipped(stages, tmp_path, start, rest, history):
    done = shell(f'< "$1" {rest} --pixel 0.1 -o map.fits', stages[start], cwd=tmp_path)
    # With the delay left in, rfisub does cut into the source, and the map says so.
    said = [line for line in done.stderr.splitlines() if start != "bgsub" or "has lost" not in line]
    assert (done.returncode, said) == (0, [])
    lines = fits.getheader(tmp_path / "map.fits")["HISTORY"]
    assert [line.split()[0] for line in lines if not line.startswith(" ")] == history
    assert_valid_fits(tmp_path / "map.fits")


@pytest.mark.parametrize("stage", ["calibrate", "bgsub", "delay", "rfisub", "surface", "phot"])
def test_every_kind_of_file_is_sound_and_marked_as_ours(stages, stage):
    assert fits.getval(stages[stage], "SKYMAPV") == 1
    assert_valid_fits(stages[stage])


def test_no_stage_drops_or_reorders_a_row(stages):
    first = fits.getdata(stages["calibrate"], "SAMPLES")
    last = fits.getdata(stages["surface"], "SAMPLES")
    for name in ("OBS", "SCAN", "TIME", "DUMPS", "CALIBRATED", "RA_RAW", "DEC_RAW"):
        assert first[name].tolist() == last[name].tolist()
