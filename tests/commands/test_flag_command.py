"""`skymap flag` and `--flag-rules` as processes."""

import io
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.formats.flag_rules import read_flag_rules
from skymap_cli.formats.gb20m_export import export_text
from skymap_cli.model.scene import Scene
from skymap_cli.stages.simulate import simulate
from tests.support import skymap

_SCENE = Scene(size=6, spacing=0.3, sky_seed=0)
_NIGHTS = ("0.txt", "1.txt", "2.txt")
_RULES = "# Three nights\nobservation 1 scans 2,16-17\nobservation 2\nregion corner.reg\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flag")
    for seed, name in enumerate(_NIGHTS):
        scene = replace(_SCENE, seed=seed, start=_SCENE.start.replace(day=1 + seed))
        (folder / name).write_bytes(export_text(simulate(scene)[0], scene))
    (folder / "rules").write_text(_RULES)
    (folder / "corner.reg").write_text("fk5; circle(216.5,13.9,0.4)")
    skymap("calibrate", *_NIGHTS, "-o", "cal.fits", cwd=folder)
    return folder


def flagged(data):
    return fits.getdata(io.BytesIO(data), "SAMPLES")["FLAG"] & 32 != 0


@pytest.mark.parametrize("last", ["rfisub", "restore"])
def test_all_gives_the_bytes_of_the_pipe_and_reruns_keep_the_flag(folder, last):
    data = first = skymap("flag", "--rules", "rules", "cal.fits", cwd=folder).stdout
    for stage in ("bgsub", "delay", last, "surface"):
        data = skymap(stage, stdin=data).stdout
    restore = ["--restore"] * (last == "restore")
    assert skymap("all", *_NIGHTS, "--flag-rules", "rules", *restore, cwd=folder).stdout == data
    assert "flag rules=scans 2,16-17" in "".join(fits.getheader(io.BytesIO(data))["HISTORY"])
    rows = fits.getdata(io.BytesIO(first), "SAMPLES")
    corner = np.hypot((rows["RA"] - 216.5) * np.cos(np.radians(13.9)), rows["DEC"] - 13.9) < 0.4
    chosen = (rows["OBS"] == 1) | ((rows["OBS"] == 0) & np.isin(rows["SCAN"], (2, 16, 17)))
    for each in (first, data, skymap("bgsub", "--scale", 5, stdin=data).stdout):
        np.testing.assert_array_equal(flagged(each), chosen | corner)


def test_clear_gives_back_the_file(folder):
    done = skymap("flag", "--scans", "3,7-9", "--time", ":30020", "cal.fits", cwd=folder)
    assert flagged(done.stdout).any() and done.stderr == ""
    assert skymap("flag", "--clear", stdin=done.stdout).stdout == (folder / "cal.fits").read_bytes()


def test_an_idle_rule_is_warned_of_and_a_bad_line_refused(folder):
    (folder / "idle").write_text("scans 3\nscans 300\n")
    said = skymap("flag", "--rules", "idle", "cal.fits", cwd=folder).stderr
    assert "idle: line 2: the rule 'scans 300' matches no sample" in said
    (folder / "bad").write_text("scans 3\n\ntime 5\n")
    done = skymap("all", "0.txt", "--flag-rules", "bad", "-o", "x.fits", cwd=folder, status=1)
    assert "bad: line 3: time must be START:END" in done.stderr
    assert not (folder / "x.fits").exists()


def test_rules_are_told_apart_by_what_they_select_and_by_nothing_else(folder):
    """The ledger of `batch` compares their `repr` between runs."""

    def shown(name, shape):
        (folder / f"{name}.reg").write_text(f"fk5; {shape}")
        (folder / name).write_text(f"region {name}.reg")
        return repr(read_flag_rules(str(folder / name)))

    boxes = [shown(f"box{n}", f"box(215,12,1,2,{angle})") for n, angle in enumerate((30, 30, -30))]
    assert boxes[0] == boxes[1] != boxes[2] and " at 0x" not in boxes[0]
