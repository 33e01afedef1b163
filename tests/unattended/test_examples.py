"""The Makefile and the cron lines of examples/, run as they stand."""

import csv
import shutil

import pytest

from skymap_cli.formats.samples import read_samples
from skymap_cli.model.samples import Flag
from tests.support import ROOT
from tests.unattended.processes import shell

_BARE = "unset MAKEFLAGS MAKELEVEL MFLAGS; "


@pytest.fixture
def survey(stages, tmp_path):
    (tmp_path / "raw").mkdir()
    shutil.copy(stages["raw"], tmp_path / "raw" / "a.txt")
    shutil.copy(ROOT / "examples" / "Makefile", tmp_path)
    return tmp_path


def stages_run(survey, *variables):
    """The stage and the observation of each command that `make -j2` runs."""
    done = shell(_BARE + 'make -j2 "$@"', *variables, cwd=survey)
    assert (done.returncode, done.stderr) == (0, "")
    commands = [line.split() for line in done.stdout.decode().splitlines()]
    return sorted(
        (words[1], words[2].split("/")[1][0]) for words in commands if words[0] == "skymap"
    )


def fluxes(survey):
    with open(survey / "fluxes.csv") as stream:
        return [(row["MAP"], float(row["FLUX"])) for row in csv.DictReader(stream)]


def test_make_redoes_only_what_a_change_touches(stages, survey):
    shutil.copy(stages["raw"], survey / "raw" / "b,1.txt")
    assert len(stages_run(survey)) == 11
    assert (survey / "work" / "a.map.fits").read_bytes() == stages["surface"].read_bytes()
    assert dict(fluxes(survey)).keys() == {"work/a.map.fits", "work/b,1.map.fits"}
    assert fluxes(survey)[0][1] == pytest.approx(1.0, rel=0.05)
    assert stages_run(survey) == []

    changed = "SURFACE=--pixel '0.1'"
    later = [("phot", "a"), ("surface", "a"), ("surface", "b")]
    assert stages_run(survey, changed) == later

    (survey / "raw" / "a.txt").unlink()
    assert stages_run(survey, changed) == [("phot", "b")]
    assert dict(fluxes(survey)).keys() == {""}, "phot names its maps only if there are several"


def test_a_bad_night_does_not_freeze_the_table(stages, survey):
    stages_run(survey)
    shutil.copy(stages["raw"], survey / "raw" / "b.txt")
    (survey / "raw" / "a.txt").write_text("no longer an observation\n")
    done = shell(_BARE + "make -s", cwd=survey)
    assert done.returncode == 2 and "raw/a.txt" in done.stderr
    assert [path.name for path in survey.glob("work/*.map.fits")] == ["b.map.fits"]
    assert (survey / "fluxes.csv").stat().st_mtime > (survey / "work/b.map.fits").stat().st_mtime
    assert fluxes(survey) == [("", pytest.approx(1.0, rel=0.05))]


def test_make_sees_flag_rules_come_and_go(stages, survey):
    (survey / "flags").mkdir()
    (survey / "flags" / "a.txt").write_text("scans 2\n")
    target = "work/a.cal.fits"
    stages_run(survey, target)
    samples = read_samples(str(survey / target))
    assert set(samples["SCAN"][samples["FLAG"] & Flag.USER != 0]) == {2}
    assert stages_run(survey, target) == []
    (survey / "flags" / "a.txt").unlink()
    assert stages_run(survey, target) == [("calibrate", "a")]
    assert (survey / target).read_bytes() == stages["calibrate"].read_bytes()


@pytest.mark.parametrize(
    "name", ["a b", "it's", "a;touch x", "$(shell touch x)", "`touch x`", "5%"]
)
def test_a_name_that_make_cannot_take_is_refused(survey, name):
    (survey / "raw" / f"{name}.txt").touch()
    done = shell(_BARE + "make", cwd=survey)
    assert done.returncode == 2
    assert f"raw/{name}.txt: make needs a name" in done.stderr
    assert sorted(path.name for path in survey.iterdir()) == ["Makefile", "raw"]


def test_the_cron_lines_work_in_silence(survey):
    lines = (ROOT / "examples" / "crontab").read_text().splitlines()
    for command in [line.split(maxsplit=5)[5] for line in lines if " * " in line]:
        line = command.replace("/data/survey", ".")
        done = shell('env -i PATH="$PATH" /bin/sh -c "$1"', line, cwd=survey)
        assert (done.returncode, done.stdout, done.stderr) == (0, b"", "")
    by_make = (survey / "work" / "a.map.fits").read_bytes()
    assert (survey / "maps" / "a.map.fits").read_bytes() == by_make
