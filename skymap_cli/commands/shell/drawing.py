"""Readying matplotlib for a command that may run under cron."""

import os

from skymap_cli.model.errors import SkymapError


def load_matplotlib() -> None:
    """Import it without a word on standard error. Call this before importing `pictures`."""
    import logging

    # With no home to cache its font list in, it uses a temporary folder and says so at length.
    for library in ("matplotlib", "fontTools"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    # We draw to files alone, and a notebook's backend that is not installed would stop the import.
    os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib.font_manager  # noqa: F401
    except (OSError, UnicodeDecodeError) as error:
        raise SkymapError(f"matplotlib cannot start: {error}") from error
