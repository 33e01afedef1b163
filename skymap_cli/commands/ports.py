"""The checks that a command makes on its inputs and its output before any work."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from skymap_cli.formats.streams import STANDARD, check_output, input_name, is_terminal
from skymap_cli.model.errors import SkymapError


def check_ports(inputs: Sequence[str], output: str, *, binary: bool = True) -> list[str]:
    """The inputs, standard input if none is named. Refuses what would hang or garble a terminal."""
    paths = list(inputs) or [STANDARD]
    if paths.count(STANDARD) > 1:
        raise click.UsageError("standard input (-) can be read only once")
    if STANDARD in paths and os.isatty(0):
        raise click.UsageError("no input: name a file, or pipe one in")
    if binary and is_terminal(output):
        raise click.UsageError("will not write a binary file to a terminal: add -o FILE, or a pipe")
    check_output(output, paths)
    return paths


@contextmanager
def naming_inputs(paths: Sequence[str]) -> Iterator[None]:
    """Name the inputs in front of a stage's error, unless it names one already."""
    names = [input_name(path) for path in paths]
    try:
        yield
    except SkymapError as error:
        if str(error).startswith(tuple(names)):
            raise
        named = ", ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} more"
        raise SkymapError(f"{named}: {error}") from error
