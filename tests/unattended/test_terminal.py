"""What a person at a terminal sees."""

import pytest

from tests.support import skymap
from tests.unattended.processes import on_terminal


@pytest.mark.parametrize("output", [[], ["-o", "/dev/tty"]])
def test_fits_is_never_written_to_a_terminal(stages, output):
    with on_terminal("all", stages["raw"], *output) as terminal:
        assert terminal.status() == 2
    assert b"-o FILE" in terminal.screen and b"SIMPLE" not in terminal.screen


def test_phot_shows_a_table_and_refuses_to_show_fits(stages):
    with on_terminal("phot", stages["surface"]) as terminal:
        assert terminal.status() == 0
    assert b"FLUX" in terminal.screen and b"SIMPLE" not in terminal.screen
    with on_terminal("phot", stages["surface"], "--format", "fits") as terminal:
        assert terminal.status() == 2


@pytest.mark.parametrize("command", ["calibrate", "surface", "phot", "batch"])
def test_no_command_waits_for_typing(tmp_path, command):
    with on_terminal(command, "-o", tmp_path / "out") as terminal:
        assert terminal.status() == 2
    assert b"no input" in terminal.screen


def test_a_summary_appears_on_a_terminal_or_when_asked_for(stages, tmp_path):
    arguments = ("delay", stages["bgsub"], "-o", tmp_path / "out.fits")
    summary = skymap(*arguments, "-v").stderr
    assert summary.startswith("skymap delay: ")
    with on_terminal(*arguments) as terminal:
        assert terminal.status() == 0
    assert summary.splitlines()[0].encode() in terminal.screen


def test_a_long_stage_shows_a_bar_and_stops_at_ctrl_c(stages, tmp_path):
    long_run = ("surface", stages["rfisub"], "--pixel", 0.005, "-o", tmp_path / "map.fits")
    with on_terminal(*long_run) as terminal:
        assert b"%" in terminal.read(until=b"%")
        terminal.press_ctrl_c()
        assert terminal.status() == 130
    assert list(tmp_path.iterdir()) == []
    hide_cursor, show_cursor = b"\x1b[?25l", b"\x1b[?25h"
    assert terminal.screen.rfind(show_cursor) > terminal.screen.rfind(hide_cursor)
