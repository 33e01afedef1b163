"""`restore` and `all --restore` as real processes."""

import pytest
from astropy.io import fits

from tests.support import assert_valid_fits, skymap
from tests.unattended.processes import on_terminal, shell


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    path = tmp_path_factory.mktemp("restore") / "raw.txt"
    skymap("simulate", "--size", 7, "--spacing", 0.25, "--source", "215,12.4,0.2", "-o", path)
    return path


def test_all_equals_the_pipe_on_any_threads_and_a_rerun_leaves_no_trace(raw, tmp_path):
    whole = skymap("all", raw, "--restore", "--rfi-scale", 0.5, "--threads", 3)
    assert whole.stderr.count("\n") == 1 and "--rfi-scale is ignored" in whole.stderr
    stages = "bgsub", "delay", "rfisub --fast", "restore", "surface"
    pipe = "".join(f" | skymap {stage} --threads 1" for stage in stages)
    done = shell(f'skymap calibrate "$1"{pipe} -o map.fits', raw, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "map.fits").read_bytes() == whole.stdout
    with fits.open(tmp_path / "map.fits") as hdus:
        assert hdus["NOISE"].data.shape == hdus[0].data.shape
        assert "restore scale=6" in str(hdus[0].header["HISTORY"])
    assert_valid_fits(tmp_path / "map.fits")


def test_it_shows_a_bar_and_stops_at_ctrl_c(tmp_path):
    large = skymap("calibrate", stdin=skymap("simulate", "--size", 40).stdout).stdout
    (tmp_path / "in.fits").write_bytes(large)
    with on_terminal("restore", tmp_path / "in.fits", "-o", tmp_path / "out.fits") as terminal:
        assert b"sky and baselines" in terminal.read(until=b"%")
        terminal.press_ctrl_c()
        assert terminal.status() == 130
    assert [path.name for path in tmp_path.iterdir()] == ["in.fits"]
