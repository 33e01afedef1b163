"""The checks that a command makes on its inputs and its output before any work."""

import os
from collections.abc import Sequence

import click

from skymap_cli.formats.streams import STANDARD, check_output, is_terminal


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
