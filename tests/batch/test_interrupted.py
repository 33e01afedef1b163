"""`skymap batch` when it, or one of its processes, is stopped."""

import os
import signal

import pytest

from tests.batch.runs import (
    QUICK,
    RAW,
    batch,
    batch_in_background,
    rewritten,
    stalled_process,
    statuses,
    summary,
)
from tests.unattended.processes import PATIENCE_S, assert_one_error, on_terminal


def test_a_file_that_kills_its_process_fails_alone(archive, traps):
    (archive / "raw/a.txt.poison").touch()
    done = batch(archive, *RAW, "-j", 2, env=traps, status=1)
    assert "raw/a.txt: its process died (Killed), twice" in done.stderr
    assert statuses(archive) == ["failed", "ok", "ok"]


def test_work_is_repeated_if_its_process_is_killed_once(archive, traps):
    (archive / "raw/a.txt.stall").touch()
    with batch_in_background(archive, RAW[0], env=traps) as process:
        os.kill(stalled_process(archive / RAW[0]), signal.SIGKILL)
        assert process.communicate(timeout=PATIENCE_S) == (b"", b"")
    assert (process.returncode, statuses(archive)) == (0, ["ok"])


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143)])
def test_a_killed_batch_takes_its_processes_along_and_resumes(archive, traps, number, status):
    (archive / "raw/b.txt.stall").touch()
    with batch_in_background(archive, *RAW, "-j", 1, env=traps) as process:
        stalled_process(archive / RAW[1])
        assert_one_error(batch(archive, *RAW, status=1), "another batch")
        process.send_signal(number)
        # The pipes close only when every process that inherited them has ended.
        assert process.communicate(timeout=PATIENCE_S / 2) == (b"", b"")
    assert process.returncode == status
    assert sorted(os.listdir(archive / "maps")) == [".skymap", "a.map.fits", "a.phot.fits"]

    with rewritten(archive) as names:
        batch(archive, *RAW, "-j", 1)
    assert names == ["b.map.fits", "b.phot.fits", "c.map.fits", "c.phot.fits"]
    assert all(float(row["FLUX"]) > 0 for row in summary(archive))


def test_a_terminal_shows_progress_and_ctrl_c_stops_every_process(archive, traps):
    (archive / "raw/c.txt.stall").touch()
    arguments = ("batch", *(archive / path for path in RAW), *QUICK, "-o", archive / "maps")
    with on_terminal(*arguments, "-j", 2, env=traps) as terminal:
        worker = stalled_process(archive / RAW[2])
        assert b"observations" in terminal.read(until=b"67%")
        terminal.press_ctrl_c()
        assert terminal.status() == 130
        with pytest.raises(ProcessLookupError):
            os.kill(worker, 0)
