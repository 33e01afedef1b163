"""Run a kernel in chunks on a pool of threads.

A chunk writes only its own part of the output, so the result is the same on any number of threads.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

Progress = Callable[[str, int, int], None]
"""Called with a task's label, the items done and their total."""

_CHUNKS = 200  # At least: enough to share work evenly and to move a progress bar.
_setup: ContextVar[tuple[int | None, Progress | None]] = ContextVar("pool", default=(None, None))


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """How many threads the work inside `using` may run on."""
    return _setup.get()[0] or available_cores()


@contextmanager
def using(threads: int | None = None, progress: Progress | None = None) -> Iterator[None]:
    """Set the thread count (every core if None) and the progress callback for the work inside."""
    token = _setup.set((threads, progress))
    try:
        yield
    finally:
        _setup.reset(token)


def report(label: str, done: int, total: int) -> None:
    """Tell the progress callback, if there is one, of a loop that runs on this thread."""
    if progress := _setup.get()[1]:
        progress(label, done, total)


def run_chunks(label: str, work: Callable[[int, int], object], count: int, most: int) -> None:
    """Call `work(start, stop)` over `count` items, at `most` a few milliseconds' worth a call."""
    progress = _setup.get()[1]
    size = max(1, min(most, -(-count // _CHUNKS)))
    starts = iter(range(0, count, size))
    failures: list[BaseException] = []

    def drain(tell: Progress | None) -> None:
        try:
            for start in starts:
                if failures:
                    return
                work(start, min(start + size, count))
                if tell:
                    tell(label, start, count)
        except BaseException as failure:
            failures.append(failure)

    # The calling thread works too, and between chunks it is the one that sees Ctrl-C.
    others = min(thread_count(), -(-count // size)) - 1
    workers = []
    # Under a limit on memory or on processes, the threads that did start do all the work.
    with suppress(RuntimeError):
        for _ in range(others):
            worker = threading.Thread(target=drain, args=(None,), daemon=True)
            worker.start()
            workers.append(worker)
    drain(progress)
    for worker in workers:
        worker.join()
    if failures:
        raise failures[0]
    report(label, count, count)
