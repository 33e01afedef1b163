"""How the library reports trouble with data."""

import warnings


class SkymapError(Exception):
    """Bad data or a failed write. The message gives the cause and what to do; commands exit 1."""


class SkymapWarning(UserWarning):
    """Something was dropped, mended or assumed, and the result is still usable."""


def warn(message: str) -> None:
    """Issue a `SkymapWarning`, which a command prints as one line on standard error."""
    warnings.warn(message, SkymapWarning, stacklevel=2)
