"""A write that fails or is cut short leaves the old file, and no litter."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support import SKYMAP, skymap
from tests.unattended.processes import (
    PATIENCE_S,
    assert_one_error,
    isolated_shell,
    shell,
    started,
    with_prelude,
)

_SIGNAL_IN_MID_WRITE = """
import os
whole = os.write
def half(descriptor, data):
    os.write = whole
    written = whole(descriptor, data[: len(data) // 2])
    os.kill(os.getpid(), {number})
    return written
os.write = half
"""
_NO_NAMELESS_FILES = "\nvars(os).pop('O_TMPFILE', None)"


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.fits"
    path.write_bytes(b"last night's")
    return path


def assert_untouched(old):
    assert old.read_bytes() == b"last night's"
    assert list(old.parent.iterdir()) == [old]


def test_a_full_disk(stages, tmp_path):
    done = isolated_shell(
        'mount -t tmpfs -o size=16k tmpfs "$2"; cd "$2"; echo old > out.fits;'
        'skymap calibrate "$1" -o out.fits || echo "status $?"; ls -A; cat out.fits',
        stages["raw"],
        tmp_path,
    )
    assert done.stdout.decode().splitlines() == ["status 1", "out.fits", "old"]
    assert done.stderr.startswith("skymap calibrate: error: out.fits: No space left on device")


def test_a_limit_on_the_size_of_files(stages, old):
    done = shell('ulimit -f 8; skymap calibrate "$1" -o "$2"', stages["raw"], old)
    assert done.returncode == 1
    assert_one_error(done, old, "too large")
    assert_untouched(old)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
@pytest.mark.parametrize("line", ['calibrate "$1"', 'phot "$2" --format csv', 'info "$2"'])
def test_standard_output_on_a_full_disk(stages, line):
    done = shell(f"skymap {line} > /dev/full", stages["raw"], stages["surface"])
    assert done.returncode == 1
    assert_one_error(done, "standard output", "No space left")


def test_a_pipe_that_its_reader_has_closed(stages):
    with started(SKYMAP, "calibrate", stages["raw"]) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait(PATIENCE_S)) == (b"", 1)


def test_a_failed_stage_fails_those_after_it(old):
    done = shell(
        'skymap calibrate absent.txt | skymap bgsub -o "$1" || echo "${PIPESTATUS[@]}"', old
    )
    assert done.stdout == b"1 1\n"
    cause, consequence = done.stderr.splitlines()
    assert "absent.txt: No such file" in cause
    assert "did the command before this one fail?" in consequence
    assert_untouched(old)


def test_a_stage_that_died_in_mid_pipe_is_not_taken_for_a_short_file(stages, old):
    half = stages["calibrate"].read_bytes()[: 2880 * 12]
    assert_one_error(skymap("bgsub", "-o", old, stdin=half, status=1), "standard input", "cut off")
    assert_untouched(old)


@pytest.mark.parametrize(
    ("number", "status", "system"),
    [
        (signal.SIGTERM, 143, ""),
        (signal.SIGTERM, 143, _NO_NAMELESS_FILES),
        (signal.SIGINT, 130, _NO_NAMELESS_FILES),
        (signal.SIGKILL, -9, ""),
    ],
    ids=["TERM", "TERM-named-temporary", "INT-named-temporary", "KILL"],
)
def test_a_signal_in_mid_write(stages, old, number, status, system):
    command = with_prelude(_SIGNAL_IN_MID_WRITE.format(number=int(number)) + system)
    with started(*command, "calibrate", stages["raw"], "-o", old) as process:
        assert process.communicate(timeout=PATIENCE_S) == (b"", b"")
    assert process.returncode == status
    if number == signal.SIGKILL and sys.platform != "linux":
        next(old.parent.glob(".skymap-*.tmp")).unlink()
    assert_untouched(old)


def test_two_runs_on_one_path_each_leave_a_whole_file(stages, old):
    paused = with_prelude(_SIGNAL_IN_MID_WRITE.format(number=int(signal.SIGSTOP)))
    with started(*paused, "calibrate", stages["raw"], "-o", old) as first:
        os.waitpid(first.pid, os.WUNTRACED)
        assert old.read_bytes() == b"last night's"
        skymap("bgsub", stages["calibrate"], "-o", old)
        assert old.read_bytes() == stages["bgsub"].read_bytes()
        first.send_signal(signal.SIGCONT)
        assert first.wait(PATIENCE_S) == 0
    assert old.read_bytes() == stages["calibrate"].read_bytes()
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("output", "cause"),
    [("absent/out.fits", "does not exist"), (".", "is a folder"), ("x" * 300, "too long")],
    ids=["no-folder", "folder", "long"],
)
def test_the_output_is_checked_before_any_input_is_read(tmp_path, output, cause):
    # Standard input stays open and silent: a command that began to read it would never end.
    with started(SKYMAP, "all", "-o", output, stdin=subprocess.PIPE, cwd=tmp_path) as process:
        assert process.wait(PATIENCE_S) == 1
        assert cause in process.stderr.read().decode()


@pytest.mark.parametrize(
    "line", ["in.fits -o in.fits", "in.fits -o link", "-o in.fits < in.fits", "in.fits >> in.fits"]
)
def test_an_input_is_never_overwritten(stages, tmp_path, line):
    done = shell(
        f'cp "$1" in.fits; ln -s in.fits link; skymap bgsub {line}',
        stages["calibrate"],
        cwd=tmp_path,
    )
    assert done.returncode == 1
    assert_one_error(done, "is also an input")
    assert (tmp_path / "in.fits").read_bytes() == stages["calibrate"].read_bytes()
