"""The checks that a command makes on its inputs and its output before any work."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from skymap_cli.formats.protect import check_product
from skymap_cli.formats.streams import STANDARD, input_name, is_terminal
from skymap_cli.model.errors import SkymapError

_MOST_NAMES = 4
"""What concerns more files together than fit on a line names the first, and counts the rest."""
_BINARY = ("fits", "png", "pdf")
_FORMATS = {".fit": "fits", ".fts": "fits", ".txt": "text", ".reg": "ds9"} | {
    f".{name}": name
    for names in (
        "fits csv json png pdf",
        "ecsv tsv vot xml html yaml xls xlsx ods parquet h5 hdf5 npy npz",
        "jpg jpeg svg eps ps gif tif tiff",
        "bz2 xz zst zip tar tgz fz",
    )
    for name in names.split()
}
"""The formats that extensions promise: skymap's own, other tables, pictures and archives."""


def named_format(output: str) -> str | None:
    """The format that the extension of an output promises, under any `.gz`; None if none."""
    return _FORMATS.get(os.path.splitext(output.lower().removesuffix(".gz"))[1])


def check_name(output: str, form: str) -> None:
    """Refuse a name that promises another format than `form`. Any text may go in a `.txt`."""
    named = named_format(output)
    if named not in (None, form) and (named != "text" or form in _BINARY):
        raise click.UsageError(
            f"the output is {form.upper()}, not {named.upper()}; give -o another name than {output}"
        )


def check_terminal(output: str, form: str) -> None:
    """Refuse to garble a terminal with a binary format."""
    if form in _BINARY and is_terminal(output):
        raise click.UsageError("will not write a binary file to a terminal: add -o FILE, or a pipe")


def check_paths(inputs: Sequence[str], output: str, *, form: str = "fits") -> list[str]:
    """The inputs, standard input if none is named. Refuses what would hang or garble a terminal."""
    paths = list(inputs) or [STANDARD]
    if paths.count(STANDARD) > 1:
        raise click.UsageError("standard input (-) can be read only once")
    if STANDARD in paths and os.isatty(0):
        raise click.UsageError("no input: name a file, or pipe one in")
    check_terminal(output, form)
    check_product(output, paths)
    check_name(output, form)
    return paths


@contextmanager
def naming_inputs(paths: Sequence[str]) -> Iterator[None]:
    """Name the inputs in front of a stage's warnings and errors, unless they name one already."""
    names = [input_name(path) for path in paths]
    every = (
        ", ".join(names) if len(names) <= _MOST_NAMES else f"{names[0]} and {len(names) - 1} more"
    )
    show = warnings.showwarning

    def named(message: object) -> str:
        return str(message) if str(message).startswith(tuple(names)) else f"{every}: {message}"

    try:
        with warnings.catch_warnings():
            # A pipe has no name that would tell the user anything.
            if names != [input_name(STANDARD)]:
                warnings.showwarning = lambda message, *at, **more: show(
                    named(message), *at, **more
                )
            yield
    except SkymapError as error:
        raise SkymapError(named(error)) from error
