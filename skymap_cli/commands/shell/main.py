"""The `skymap` command, which loads a subcommand only when it is named."""

import atexit
import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from types import FrameType
from typing import Any

import click

from skymap_cli import __version__
from skymap_cli.commands.options import settings
from skymap_cli.commands.shell.base import brief_usage_errors
from skymap_cli.commands.shell.display import printable
from skymap_cli.commands.shell.memory import OUT_OF_MEMORY, guard_imports, is_out_of_memory

GROUPS = {
    "Commands from raw scans to a map": {
        "all": "Run every stage, from raw scans to a cleaned map.",
        "batch": "Reduce many observations in parallel, each to its own map and source table.",
        "simulate": "Make a raw observation of a known sky, and its truth.",
    },
    "The stages, one at a time": {
        "calibrate": "Read raw scans and calibrate their gain with the noise diode.",
        "flag": "Leave out bad scans, times, places or observations.",
        "bgsub": "Subtract drift and other slow structure along the scans.",
        "delay": "Correct the delay between signal and position.",
        "rfisub": "Remove interference, and whatever else is narrower than the beam.",
        "restore": "Remove baselines and interference, but keep faint and extended flux.",
        "baseline": "Remove each spectrum's continuum and baseline, and flag its interference.",
        "surface": "Model the samples on a grid of pixels, without blurring them.",
    },
    "Measuring": {
        "phot": "Measure the fluxes of sources on one map or many.",
        "pointing": "Fit a source's position, peak and widths to cross scans or a small grid.",
        "fluxcal": "Find janskys per unit from a calibrator, or apply them.",
        "moment": "Collapse a cube to a map of its intensity, velocity or line width.",
        "spectrum": "Give the spectrum at a place, or the mean of a region or of the whole field.",
    },
    "Combining and comparing": {
        "stack": "Average maps or cubes by their weights, on one grid that holds them all.",
        "match": "Bring a map or cube to another's beam and grid, a wider beam, or another unit.",
        "arith": "Take the difference, the ratio or the spectral index of two maps.",
    },
    "Looking": {
        "info": "Describe a raw file or any file that skymap wrote.",
        "plot": "Draw a map, a cube, a spectrum, samples, a table or raw data to PNG, PDF or SVG.",
    },
}
"""The first sentence of each command's help, so that `skymap --help` need load none of them."""
SUMMARIES = {name: text for group in GROUPS.values() for name, text in group.items()}
SUBCOMMANDS = tuple(SUMMARIES)


def load(name: str) -> click.Command:
    """One subcommand."""
    command: click.Command = import_module(f"skymap_cli.commands.{name}").command
    return command


def load_all() -> dict[str, click.Command]:
    """Every subcommand by name."""
    return {name: load(name) for name in SUBCOMMANDS}


def summary(command: click.Command) -> str:
    """The first sentence of a command's help."""
    return command.get_short_help_str(limit=200)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load(cmd_name) if cmd_name in SUBCOMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        # click would cut a summary short rather than wrap it.
        width = max(map(len, SUBCOMMANDS))
        for heading, group in GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), text) for name, text in group.items()])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with brief_usage_errors(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with brief_usage_errors(ctx):
            return super().invoke(ctx)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name = args[0]
        if name not in SUBCOMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            if close := settings.nearest(name.lower(), list(SUBCOMMANDS), 0.6):
                ctx.fail(f"No such command {name!r}. Did you mean {close!r}?")
            if os.path.exists(name):
                ctx.fail(f"No such command {name!r}. To map that file, put 'all' before it.")
        return super().resolve_command(ctx, args)


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    invoke_without_command=True,
    no_args_is_help=True,
    subcommand_metavar="COMMAND [ARGS]...",
)
@click.option(
    "--config",
    type=click.Path(readable=False),
    envvar=settings.CONFIG_VARIABLE,
    metavar="FILE",
    help="Read this settings file alone.  "
    "[default: skymap/settings.toml in /etc/xdg, then in ~/.config]",
)
@click.option(
    "--show-settings",
    is_flag=True,
    help="List what files and SKYMAP_* variables have set, and exit.",
)
@click.version_option(__version__, prog_name="skymap", message="%(prog)s %(version)s")
@click.pass_context
def skymap(ctx: click.Context, config: str | None, show_settings: bool) -> None:
    """Turn single-dish radio scans into clean maps and fluxes.

    Each stage reads and writes FITS, so stages pipe together or rerun alone:

    \b
      skymap calibrate RAW | skymap bgsub | skymap delay | skymap rfisub |
        skymap surface | tee map.fits | skymap phot

    `skymap all RAW -o map.fits` makes the same map in one process. `restore` in place of
    rfisub, or `all --restore`, keeps faint and extended flux.
    """
    name = ctx.invoked_subcommand
    if name is None and not show_settings:
        ctx.fail("Missing command.")
    values = []
    if settings.anything_set(config):
        values = settings.gather(load_all(), config, name or "settings")
    if show_settings or name is None:
        for value in values:
            click.echo(printable(f"{value.setting.key} = {value.text!r}  # {value.origin}"))
        ctx.exit()
    ctx.default_map = {name: settings.defaults_for(name, values)}


def _terminate(number: int, frame: FrameType | None) -> None:
    # An exception, unlike the default action, lets a half-written file be removed.
    sys.exit(128 + number)


def run() -> None:
    """The entry point."""
    # Our matrices are tiny: BLAS threads would only slow the start and fight our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # astropy's complaint about a folder for its own settings, of which we need none.
    warnings.filterwarnings("ignore", r"XDG_\w+_HOME is set to")
    # Imports make many objects and no garbage: looking for it, then and at exit, only costs time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large, it reuses the memory of arrays instead of asking
    # for it afresh.
    bytes(30_000_000)
    signal.signal(signal.SIGTERM, _terminate)
    guard_imports()
    try:
        skymap(prog_name="skymap")
    except (MemoryError, ImportError) as error:
        # A command's own imports come before it can report anything.
        if not is_out_of_memory(error):
            raise
        sys.exit(f"skymap: error: {OUT_OF_MEMORY}")
    except OSError as error:
        # Help sent to a full disk. Python would fail again on flushing it at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(f"skymap: error: {printable(str(error))}")
