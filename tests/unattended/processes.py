"""Running skymap in a shell, on a terminal, in a namespace, or with a fault planted in it."""

import os
import pty
import select
import subprocess
import sys
import termios
import time
from contextlib import contextmanager, suppress

import pytest

from tests.support import SKYMAP, environment

PATIENCE_S = 90
"""Only a hang takes this long."""


def shell(script, *arguments, cwd=None, before=()):
    """Run bash with `$1`... set. `stdout` is bytes and `stderr` is text."""
    done = subprocess.run(
        [*before, "bash", "-euo", "pipefail", "-c", script, "bash", *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=environment(),
        cwd=cwd,
        timeout=PATIENCE_S,
    )
    done.stderr = done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    return done


def isolated_shell(script, *arguments, cwd=None):
    """`shell` with mounts of its own and no network."""
    unshare = ("unshare", "--map-root-user", "--mount", "--net")
    if shell('"$@" mount -t tmpfs tmpfs /mnt', *unshare).returncode:
        pytest.skip("this system does not let a user make namespaces")
    return shell(script, *arguments, cwd=cwd, before=unshare)


def with_prelude(prelude):
    """The command line of a skymap that runs some Python first."""
    return [
        sys.executable,
        "-c",
        f"{prelude}\nfrom skymap_cli.commands.shell.main import run\nrun()",
    ]


@contextmanager
def started(*command, **options):
    """A process in a session of its own. Whatever is left of that session is killed afterwards."""
    piped = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    options = piped | {"env": environment()} | options
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, 9)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


class Terminal:
    """The user's side of a pseudo-terminal."""

    def __init__(self, descriptor, process):
        self.descriptor, self.process, self.screen = descriptor, process, b""

    def read(self, until=None):
        """Read until some bytes are shown or the command ends, and return all shown so far."""
        with suppress(OSError):
            while until is None or until not in self.screen:
                assert select.select([self.descriptor], [], [], PATIENCE_S)[0], self.screen
                if not (shown := os.read(self.descriptor, 65536)):
                    break
                self.screen += shown
        return self.screen

    def press_ctrl_c(self):
        os.write(self.descriptor, b"\x03")

    def status(self):
        self.read()
        assert b"Traceback" not in self.screen, self.screen.decode()
        return self.process.wait(PATIENCE_S)


@contextmanager
def on_terminal(*arguments, env=None):
    """skymap with a terminal as its three streams, and as the source of its Ctrl-C."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (40, 200))
    # A session's leader adopts the first terminal that it opens.
    adopt = ("bash", "-c", 'exec "$@" <> "$0" >&0 2>&0', os.ttyname(theirs))
    env = environment(TERM="xterm", **(env or {}))
    try:
        with started(*adopt, SKYMAP, *arguments, stdin=theirs, env=env) as process:
            os.close(theirs)
            theirs = None
            yield Terminal(ours, process)
    finally:
        os.close(ours)
        if theirs is not None:
            os.close(theirs)


def assert_one_error(done, *words):
    """One line on standard error that holds each of `words`, and nothing on standard output."""
    assert done.stdout == b""
    (line,) = done.stderr.splitlines()
    assert line.startswith("skymap ") and ": error: " in line
    assert all(str(word) in line for word in words), line
