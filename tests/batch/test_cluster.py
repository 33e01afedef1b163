"""`skymap batch --scheduler` on a real Dask scheduler and workers, all on the loopback address."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.batch.runs import RAW, batch, batch_in_background, rewritten, stalled_process, statuses
from tests.support import environment
from tests.unattended.processes import PATIENCE_S, started, wait_until, with_prelude

pytest.importorskip("distributed")

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path, traps):
    """A scheduler's address and process, and a function that starts a worker."""
    folder = tmp_path / "cluster"
    folder.mkdir()
    env = environment(DASK_TEMPORARY_DIRECTORY=str(folder), **traps)
    card = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(role, *arguments):
            command = (sys.executable, "-m", f"distributed.cli.dask_{role}", *_LOOPBACK, *arguments)
            return stack.enter_context(
                started(*command, cwd=folder, env=env, stderr=subprocess.DEVNULL)
            )

        scheduler = start("scheduler", "--port", 0, "--scheduler-file", card)
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        yield address, scheduler, lambda: start("worker", address, "--nthreads", 2, "--no-nanny")


def test_a_worker_is_killed_in_mid_run(archive, cluster):
    address, _, start_worker = cluster
    workers = {process.pid: process for process in (start_worker(), start_worker())}
    (archive / "raw/b.txt.stall").touch()
    with batch_in_background(archive, *RAW, "absent", "--scheduler", address, env={}) as process:
        workers[stalled_process(archive / RAW[1])].kill()
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, len(errors.splitlines())) == (1, 2), errors
    assert statuses(archive) == ["ok", "ok", "ok", "failed"]

    with rewritten(archive) as names:
        batch(archive, *RAW, "-j", 1)
    assert names == []
    (archive / "maps").rename(archive / "by cluster")
    batch(archive, *RAW, "-j", 1)
    for path in (archive / "maps").glob("*.fits"):
        assert path.read_bytes() == (archive / "by cluster" / path.name).read_bytes()


def test_a_lost_scheduler_is_an_error(archive, cluster):
    address, scheduler, start_worker = cluster
    start_worker()
    (archive / "raw/a.txt.stall").touch()
    impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"}
    with batch_in_background(archive, RAW[0], "--scheduler", address, env=impatient) as process:
        stalled_process(archive / RAW[0])
        os.kill(scheduler.pid, signal.SIGKILL)
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert errors == b"skymap batch: error: lost the Dask scheduler; run again to resume\n"
    assert process.returncode == 1


def test_an_address_where_no_scheduler_listens(archive):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "100ms"}
        done = batch(archive, RAW[0], "--scheduler", address, env=impatient, status=1)
    (line,) = done.stderr.splitlines()
    assert f"{address}: no Dask scheduler answers" in line


def test_without_dask_the_extra_is_named(archive):
    command = with_prelude("import sys; sys.modules['distributed'] = None")
    arguments = ("batch", RAW[0], "-o", "maps", "--scheduler", "tcp://127.0.0.1:0")
    with started(*command, *arguments, cwd=archive) as process:
        assert b"'.[dask]'" in process.communicate(timeout=PATIENCE_S)[1]
    assert process.returncode == 1
