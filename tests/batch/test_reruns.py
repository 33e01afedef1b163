"""No run into a used folder loses the rows of an earlier one. A project gives a row a map."""

import shutil

import pytest

from skymap_cli.formats.sources import read_sources
from tests.batch.runs import QUICK, RAW, batch, statuses, summary
from tests.readers.made_gbt import KELVIN, gbt_rows, write_gbt, write_project
from tests.support import skymap


def listed(archive, form="fits"):
    """The letter of each row's map in the table of all sources."""
    table = read_sources(str(archive / f"maps/all-sources.{form}"))
    return "".join(name.removesuffix(".map.fits")[-1] for name in table["MAP"])


def test_rows_outlast_new_files_formats_and_failures(archive):
    maps = archive / "maps"
    batch(archive, *RAW[:2], "-j", 1)
    first = summary(archive)
    # One raw file is archived, and the run is from another folder and in another format.
    (archive / RAW[0]).unlink()
    skymap("batch", "c.txt", *QUICK, "--format", "csv", "-o", maps, cwd=archive / "raw")
    assert listed(archive) == listed(archive, "csv") == "abc" and summary(archive)[:2] == first

    # The ledger is gone, one table is damaged, and another can no longer be written.
    shutil.rmtree(maps / ".skymap")
    (maps / "a.phot.fits").write_bytes(b"damaged")
    (maps / "b.phot.fits").unlink()
    (maps / "b.phot.fits").mkdir()
    batch(archive, RAW[1], status=1)
    assert listed(archive) == "abc" and statuses(archive) == ["ok", "failed", "ok"]

    for name in ("a.map.fits", "a.phot.fits"):
        (maps / name).unlink()
    batch(archive, RAW[2], "--format", "csv")
    assert listed(archive) == "bc" and statuses(archive) == ["failed", "ok"]


def test_a_namesake_neither_replaces_nor_repeats_a_night(archive):
    batch(archive, RAW[0])
    # As after a run that was killed before its end.
    (archive / "maps/summary.csv").unlink()
    (archive / RAW[0]).rename(archive / "archived")
    shutil.copy(archive / RAW[1], archive / "a.txt")
    assert "is the map of" in batch(archive, "a.txt", status=1).stderr
    assert listed(archive) == "a" and statuses(archive) == ["ok", "failed"]
    (archive / "archived").rename(archive / RAW[0])
    batch(archive, RAW[0], "a.txt", "-j", 1)
    assert listed(archive) == "aa" and statuses(archive) == ["ok", "ok"]


def test_a_night_that_fails_after_it_is_read_has_a_date(archive):
    batch(archive, RAW[0], "--at", "20,-40", status=1)
    (row,) = summary(archive)
    assert (row["QUALITY"], row["DATE_OBS"]) == ("failed", "2023-02-25T08:20:00")


def test_regions_are_summed_as_phot_sums_them(archive):
    (archive / "a.reg").write_text("fk5; circle(215,12.4,1.2) # text={middle}\n")
    batch(archive, RAW[0], "--region", "a.reg")
    alone = skymap("phot", "maps/a.map.fits", "--region", "a.reg", cwd=archive).stdout
    assert (archive / "maps/a.phot.fits").read_bytes() == alone
    assert float(summary(archive)[0]["FLUX"]) == pytest.approx(1, rel=0.1)


def test_each_procedure_of_a_project_has_its_own_map(tmp_path):
    write_project(tmp_path / "project")
    batch(tmp_path, "project", "--unit", "K")
    assert [row["MAP"] for row in summary(tmp_path)] == ["project.map.fits"]

    write_project(tmp_path / "project", number=30, later=900.0)
    again = gbt_rows(later=900, OBJECT="3C 286")
    again["SCAN"] += 30
    write_gbt(tmp_path / "vegas.fits", gbt_rows(), again)
    assert "several" not in batch(tmp_path, "project", "vegas.fits", "--unit", "K", "-j", 1).stderr
    rows = summary(tmp_path)
    assert [row["SCANS"] for row in rows] == ["1-15", "30-44", "20-34", "50-64"]
    assert [float(row["FLUX"]) for row in rows] == pytest.approx([KELVIN] * 4, rel=0.05)
    options = (*QUICK, "--unit", "K", "--scan-numbers", "50-64")
    alone = skymap("all", "vegas.fits", *options, cwd=tmp_path).stdout
    assert (tmp_path / "maps/vegas_3C286_50.map.fits").read_bytes() == alone

    chosen = batch(tmp_path, "vegas.fits", "--unit", "K", "--object", "3c286", "-v")
    assert "0 reduced, 1 up to date" in chosen.stderr and summary(tmp_path) == rows


def test_a_cube_is_that_of_all_and_has_a_row_beside_the_map(archive):
    small = ("--size", 6, "--spectral-channels", 64)
    skymap("simulate", "--line", "HI", *small, "-o", "hi.fits", cwd=archive)
    batch(archive, "hi.fits", "--line", "HI")
    alone = skymap("all", archive / "hi.fits", *QUICK, "--line", "HI").stdout
    assert (archive / "maps/hi.cube.fits").read_bytes() == alone
    batch(archive, "hi.fits")
    assert "1 up to date" in batch(archive, "hi.fits", "--line", "HI", "-v").stderr
    made = [(row["MAP"], row["QUALITY"]) for row in summary(archive)]
    assert made == [("hi.cube.fits", "good"), ("hi.map.fits", "good")] and listed(archive) == "i"
