"""Share work that threads cannot, such as many small numpy fits, among forked processes.

Each item is computed from the state before the first, so any number of them gives the same result.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import IO, TypeVar

from skymap_cli.kernels.pool import report, thread_count, using
from skymap_cli.model.errors import SkymapError

Result = TypeVar("Result")


def run_each(label: str, work: Callable[[int], Result], count: int, least: int = 1) -> list[Result]:
    """`work` of each of `count` items, in order. A process is worth starting for `least` of them.

    `work` may change nothing but its result, and must not warn. Only Linux can fork safely, so
    elsewhere this process does it all.
    """
    shares = max(min(thread_count() if sys.platform == "linux" else 1, count // least), 1)
    results = []
    with ExitStack() as stack:
        others = [_fork(work, range(first, count, shares), stack) for first in range(1, shares)]
        for index in range(count):
            report(label, index, count)
            sent = next(others[index % shares - 1], None) if index % shares else None
            if isinstance(sent, SkymapError):
                raise sent
            # What a process failed to send, as when it ran out of memory, is done here.
            with using(1):
                results.append(sent[0] if sent else work(index))
    report(label, count, count)
    return results


def _fork(
    work: Callable[[int], Result], items: range, stack: ExitStack
) -> Iterator[tuple[Result] | SkymapError]:
    """Start a process that `stack` ends. If this one is killed, it dies at its next write."""
    try:
        ours, theirs = os.pipe()
        pipe = stack.enter_context(os.fdopen(ours, "rb"))
        with os.fdopen(theirs, "wb") as sink, warnings.catch_warnings():
            # Python warns of any other thread, but the child needs no lock of a progress bar.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            if (child := os.fork()) == 0:
                try:
                    pipe.close()
                    _serve(work, items, sink)
                finally:
                    os._exit(0)
            stack.callback(_end, child)
    except OSError:
        return iter(())
    return _received(pipe)


def _serve(work: Callable[[int], object], items: range, sink: IO[bytes]) -> None:
    with using(1):
        for index in items:
            try:
                outcome: object = (work(index),)
            except SkymapError as error:
                outcome = error
            pickle.dump(outcome, sink)
            sink.flush()


def _received(pipe: IO[bytes]) -> Iterator[tuple[Result] | SkymapError]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


def _end(child: int) -> None:
    with suppress(OSError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
