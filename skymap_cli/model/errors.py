"""How the library reports trouble with data."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class SkymapError(Exception):
    """Bad data or a failed write. The message gives the cause and what to do; commands exit 1.

    Examples
    --------
    >>> try:
    ...     sm.reduce("night.raw.txt", pixel=-1)
    ... except sm.SkymapError as error:
    ...     print(error)
    pixel: must be at least 1e-09 and at most 10, not -1
    """


class SkymapWarning(UserWarning):
    """Something was dropped, mended or assumed, and the result is still usable.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", sm.SkymapWarning)
    ...     raws = sm.read_raw("night.raw.txt", date_order="dmy")
    """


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
