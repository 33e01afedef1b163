"""How the library reports trouble with data."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class SkymapError(Exception):
    """Bad data or a failed write. The message gives the cause and what to do; commands exit 1."""


class SkymapWarning(UserWarning):
    """Something was dropped, mended or assumed, and the result is still usable."""


def warn(message: str) -> None:
    """Issue a `SkymapWarning`, which a command prints as one line on standard error."""
    warnings.warn(message, SkymapWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep the messages of the warnings issued inside, instead of showing them."""
    said: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", SkymapWarning)
        warnings.showwarning = lambda message, *_, **__: said.append(str(message))
        yield said
