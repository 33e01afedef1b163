"""Tasks on processes of this machine.

Not `ProcessPoolExecutor`: when one of its processes dies it fails every task, cannot say which
was the cause, and leaves the others running if the parent is killed.
"""

import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

_GRACE_S = 0.5
"""Time for a process that is told to stop to remove the file that it was writing."""


@dataclass(frozen=True)
class Crash:
    """Stands for the result of a task whose process died."""

    cause: str


def run_locally(
    work: Callable[[Task], Result], tasks: Sequence[Task], processes: int
) -> Generator[tuple[Task, Result | Crash], None, None]:
    """Each task with its result, as they finish. Closing the generator ends the processes."""
    waiting = deque(tasks)
    started: dict[Any, subprocess.Popen[bytes]] = {}
    busy: dict[Any, Task] = {}

    def hand_out(pipe: Connection) -> None:
        busy[pipe] = waiting.popleft()
        # A process that has just died is found by `recv`.
        with suppress(OSError):
            pipe.send((work, busy[pipe]))

    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                hand_out(_start(started))
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                task = busy.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    pipe.close()
                    result = _crash(started.pop(pipe))
                else:
                    if waiting:
                        hand_out(pipe)
                yield task, result
    finally:
        for process in started.values():
            process.terminate()
        for pipe, process in started.items():
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_S)
            process.kill()
            process.communicate()
            pipe.close()


def _start(started: dict[Any, subprocess.Popen[bytes]]) -> Connection:
    ours, theirs = Pipe()
    code = f"from {__name__} import serve; serve({theirs.fileno()})"
    # Ctrl-C reaches the whole process group. A process that is born with it blocked leaves it to
    # its parent, even while it is still starting.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        started[ours] = subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            stdin=subprocess.PIPE,
            pass_fds=[theirs.fileno()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        theirs.close()
    return ours


def _crash(process: subprocess.Popen[bytes]) -> Crash:
    process.communicate()
    if process.returncode < 0:
        return Crash(f"its process died ({signal.strsignal(-process.returncode)})")
    return Crash(f"its process ended with status {process.returncode}")


def serve(descriptor: int) -> None:
    """The life of a worker process: do each task that comes down a pipe, and send its result."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    pipe = Connection(descriptor)
    with suppress(EOFError, ConnectionError):
        while True:
            work, task = pipe.recv()
            pipe.send(work(task))


def _end_with_parent() -> None:
    # Nothing is ever written to standard input, and it closes however the parent ends.
    os.read(0, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
