"""`skymap batch` on this machine: its outputs, and what it skips."""

import os
import shutil

import pytest

from skymap_cli.formats.maps import read_map
from skymap_cli.formats.sources import read_sources
from tests.batch.runs import QUICK, RAW, batch, rewritten, statuses, summary
from tests.support import skymap
from tests.unattended.processes import assert_one_error, shell


def test_the_outputs_are_those_of_all_and_phot(archive):
    done = batch(archive, *RAW, "--bg-scale", 5, "--find", "--aperture", 2)
    assert (done.stdout, done.stderr) == (b"", "")
    alone = skymap("all", archive / RAW[1], *QUICK, "--bg-scale", 5).stdout
    assert (archive / "maps/b.map.fits").read_bytes() == alone
    table = skymap("phot", "--find", "--aperture", 2, stdin=alone).stdout
    assert (archive / "maps/b.phot.fits").read_bytes() == table

    rows = summary(archive)
    assert [(row["INPUT"], row["STATUS"]) for row in rows] == [(path, "ok") for path in RAW]
    for row in rows:
        sources = read_sources(str(archive / "maps" / row["TABLE"]))
        assert float(row["FLUX"]) == sources["FLUX"].max() == pytest.approx(1.0, rel=0.1)
        assert int(row["SOURCES"]) == len(sources["FLUX"])
        assert float(row["NOISE"]) == pytest.approx(0.001, rel=0.25)
        assert (float(row["DELAY"]), row["DELAY_FROM"]) == (pytest.approx(0, abs=0.01), "measured")
    assert list(rows[0]).index("MESSAGE") == 15, "the released columns keep their places"

    maps = [row["MAP"] for row in rows]
    options = ("--find", "--aperture", 2, "-o", "phot.fits")
    skymap("phot", *maps, *options, cwd=archive / "maps")
    joined = archive / "maps/all-sources.fits"
    assert list(dict.fromkeys(read_sources(str(joined))["MAP"])) == maps
    assert joined.read_bytes() == (archive / "maps/phot.fits").read_bytes()


def test_restoring_redoes_the_map_as_the_pipe_would(archive):
    batch(archive, RAW[0])
    batch(archive, RAW[0], "--restore")
    stages = "bgsub | skymap delay | skymap restore | skymap surface --pixel 0.2"
    done = shell(
        f"skymap calibrate {RAW[0]} | skymap {stages} | cmp - maps/a.map.fits", cwd=archive
    )
    assert done.returncode == 0, done.stderr
    (row,) = summary(archive)
    assert float(row["FLUX"]) == pytest.approx(1.0, rel=0.05)
    assert (row["LOSSES"], row["LEAST_KEPT"]) == ("0", "")


def test_the_summary_tells_of_a_lost_source(archive):
    lost = batch(archive, RAW[0], "--rfi-scale", 2).stderr
    (row,) = summary(archive)
    assert (row["STATUS"], row["LOSSES"]) == ("ok", "1")
    assert float(row["LEAST_KEPT"]) < 0.75
    assert f"likely cause: {row['LOSS_CAUSE']};" in lost


def test_only_a_change_of_content_makes_work(archive):
    batch(archive, *RAW, "-j", 1)
    first = summary(archive)
    moved = archive / "moved"
    moved.mkdir()
    for folder in ("raw", "maps"):
        (archive / folder).rename(moved / folder)
    os.utime(moved / RAW[0])
    with rewritten(moved) as names:
        assert "0 reduced, 3 up to date, 0 failed" in batch(moved, *RAW, "-j", 1, "-v").stderr
    assert (names, summary(moved)) == ([], first)

    dated = os.stat(moved / RAW[0])
    shutil.copyfile(moved / RAW[1], moved / RAW[0])
    os.utime(moved / RAW[0], ns=(dated.st_atime_ns, dated.st_mtime_ns))
    (moved / "maps/b.phot.fits").write_bytes(b"spoiled")
    with rewritten(moved) as names:
        batch(moved, *RAW, "-j", 1)
    assert names == ["a.map.fits", "a.phot.fits", "b.phot.fits"]

    (moved / "maps/a.map.fits").unlink()
    (moved / "maps/.skymap/b.json").write_text('{"inputs": 3}')
    with rewritten(moved) as names:
        batch(moved, *RAW, "-j", 1)
    assert names == ["a.map.fits", "a.phot.fits", "b.map.fits", "b.phot.fits"]


def test_a_new_setting_redoes_what_it_touches(archive):
    batch(archive, RAW[0])
    with rewritten(archive) as names:
        batch(archive, RAW[0], "--aperture", 2)
    assert names == ["a.phot.fits"]
    with rewritten(archive) as names:
        batch(archive, RAW[0], "--aperture", 2, env={"SKYMAP_RFI_SCALE": "0.5"})
    assert names == ["a.map.fits", "a.phot.fits"]
    assert read_map(str(archive / "maps/a.map.fits")).rfi_scale == 0.5


def test_bad_files_are_reported_and_passed_by(archive):
    (archive / "=1+1.txt").write_text("not data\n")
    os.mkfifo(archive / "fifo")
    whole = (archive / RAW[1]).read_bytes()
    (archive / RAW[1]).write_bytes(whole[: len(whole) * 9 // 10].rstrip()[:-20])
    inputs = ("=1+1.txt", RAW[0], "absent.txt", "fifo", RAW[1])
    lines = batch(archive, *inputs, "-j", 1, status=1).stderr.splitlines()
    assert statuses(archive) == ["failed", "ok", "failed", "failed", "ok"]
    assert summary(archive)[0]["INPUT"] == "'=1+1.txt"
    listed = read_sources(str(archive / "maps/all-sources.fits"))["MAP"]
    assert list(listed) == ["a.map.fits", "b.map.fits"]
    assert "skymap batch: error: absent.txt: No such file or directory; check the name" in lines
    assert any(line.startswith("skymap batch: warning: raw/b.txt: ") for line in lines)
    assert "3 of 5 observations failed" in lines[-1]

    assert batch(archive, RAW[1]).stderr == ""
    assert statuses(archive) == ["failed", "ok", "failed", "ok"], "absent.txt is forgotten"
    assert summary(archive)[-1]["MESSAGE"] != ""


def test_a_list_groups_files_and_namesakes_are_kept_apart(archive):
    (archive / "night 2").mkdir()
    shutil.copy(archive / RAW[1], archive / "night 2/a.txt")
    listed = "# comment\nraw/a.txt\r\n\nnight 2/a.txt\n./raw/a.txt\nraw/c.txt\traw/d.txt\n"
    (archive / "raw/d.txt").write_bytes(
        skymap("simulate", "--size", 6, "--seed", 9, "--sky-seed", 2).stdout
    )
    batch(archive, "--format", "csv", "-j", 1, stdin=listed.encode())
    tables = [row["TABLE"] for row in summary(archive)]
    assert tables == ["raw_a.phot.csv", "night 2_a.phot.csv", "c.phot.csv"]
    assert len(read_map(str(archive / "maps/c.map.fits")).samples.observations) == 2


def test_a_namesake_in_a_later_run_does_not_replace_a_map(archive):
    batch(archive, RAW[0])
    shutil.copy(archive / RAW[1], archive / "a.txt")
    with rewritten(archive) as names:
        assert "is the map of" in batch(archive, "a.txt", status=1).stderr
    assert names == []


def test_an_input_is_never_an_output(archive):
    (archive / "maps").mkdir()
    shutil.copy(archive / RAW[1], archive / "maps/a.map.fits")
    assert_one_error(batch(archive, RAW[0], "maps/a.map.fits", status=1), "input and an output")


def test_an_empty_list_is_a_failure_upstream(archive):
    assert_one_error(batch(archive, status=1), "standard input", "is empty")
    assert not (archive / "maps").exists()


@pytest.mark.parametrize("name", ["a.map.fits", "a.phot.csv", "all-sources.csv", "summary.csv"])
def test_no_output_replaces_a_raw_observation(archive, name):
    (archive / "maps").mkdir()
    shutil.copy(archive / RAW[1], archive / "maps" / name)
    assert "holds a raw observation" in batch(archive, RAW[0], "--format", "csv", status=1).stderr
    assert (archive / "maps" / name).read_bytes() == (archive / RAW[1]).read_bytes()
