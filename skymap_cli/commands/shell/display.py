"""Standard error: warnings, summaries and progress bars."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from skymap_cli.model.errors import SkymapWarning

_PATIENCE_S = 0.4
"""Work shorter than this shows no bar, and so never pays for importing rich."""

_summariser: ContextVar[str | None] = ContextVar("summariser", default=None)


def printable(text: str) -> str:
    """Text from a file or a name, with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def say(command: str, message: str) -> None:
    """Write one line to standard error, if there is one to write to."""
    with suppress(OSError, AttributeError):
        sys.stderr.write(f"skymap {command}".rstrip() + f": {printable(message)}\n")
        sys.stderr.flush()


def summarise(message: str) -> None:
    """Say what was done, on a terminal or with `-v`."""
    if (command := _summariser.get()) is not None:
        say(command, message)


class _Bar:
    """One transient progress bar, which appears once the command has run for a while."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._progress: Any = None

    def update(self, label: str, done: int, total: int) -> None:
        if done >= total:
            self.close()
        elif self._progress is not None:
            self._progress.update(self._progress.task_ids[0], completed=done, total=total)
        elif time.monotonic() - self._started > _PATIENCE_S:
            from rich.console import Console
            from rich.progress import Progress

            self._progress = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._progress.add_task(label, completed=done, total=total)
            self._progress.start()

    def close(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress = None


@contextmanager
def reporting(command: str, verbose: bool) -> Iterator[Callable[[str, int, int], None] | None]:
    """Show each warning as one line while inside, and give a progress callback on a terminal."""
    on_terminal = os.isatty(2)
    bar = _Bar()
    token = _summariser.set(command if verbose or on_terminal else None)

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        say(command, f"warning: {message}")

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SkymapWarning)
            warnings.showwarning = show
            yield bar.update if on_terminal else None
    finally:
        bar.close()
        _summariser.reset(token)
