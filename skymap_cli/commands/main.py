"""The `skymap` command, which loads a subcommand only when it is named."""

import os
import signal
import sys
from importlib import import_module
from importlib.util import find_spec
from types import FrameType

import click

from skymap_cli import __version__

SUBCOMMANDS = (
    *("all", "calibrate", "bgsub", "delay", "rfisub", "surface", "phot"),
    *("fluxcal", "stack", "batch", "info", "plot", "simulate"),
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in SUBCOMMANDS if find_spec(f"skymap_cli.commands.{name}")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUBCOMMANDS:
            return None
        command: click.Command = import_module(f"skymap_cli.commands.{cmd_name}").command
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="skymap", message="%(prog)s %(version)s")
def skymap() -> None:
    """Turn single-dish radio scans into clean maps and fluxes.

    Each stage reads and writes FITS, so stages pipe together or rerun alone:

    \b
      skymap calibrate RAW | skymap bgsub | skymap delay | skymap rfisub |
        skymap surface | tee map.fits | skymap phot

    `skymap all RAW -o map.fits` makes the same map in one process.
    """


def _terminate(number: int, frame: FrameType | None) -> None:
    # An exception, unlike the default action, lets a half-written file be removed.
    sys.exit(128 + number)


def run() -> None:
    """The entry point."""
    # Our matrices are tiny: BLAS threads would only slow the start and fight our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _terminate)
    skymap(prog_name="skymap")
