"""What every subcommand shares: threads, verbosity, examples, and how it ends."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from skymap_cli.commands.shell.display import reporting, say
from skymap_cli.commands.shell.memory import OUT_OF_MEMORY, is_out_of_memory
from skymap_cli.formats.settings import settings_files
from skymap_cli.formats.streams import protecting
from skymap_cli.model.errors import SkymapError

Example = tuple[str, str]
"""What it does, and the command line."""
NAMES_A_FILE = ("jy_per_unit",)
"""The options that take either numbers or a file."""
_WRITTEN = {"--output", "--truth", "--products"}


@contextmanager
def brief_usage_errors(ctx: click.Context) -> Iterator[None]:
    """Report bad usage in the two lines that any error has, where click would take four."""
    try:
        yield
    except click.exceptions.NoArgsIsHelpError:
        raise
    except click.UsageError as error:
        name = ctx.command.name if ctx.parent else None
        say(name or "", f"error: {' '.join(error.format_message().split())}")
        click.echo(f"Try '{ctx.command_path} --help'.", err=True)
        sys.exit(error.exit_code)


class Subcommand(click.Command):
    """A command that turns the library's warnings and errors into lines and exit codes."""

    def __init__(self, *args: Any, examples: list[Example], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.examples = examples
        self.params += [
            click.Option(
                ["--threads"],
                type=click.IntRange(1, 1024),
                metavar="N",
                envvar="SKYMAP_THREADS",
                help="Threads to use; any number gives the same result.  [default: all cores]",
            ),
            click.Option(
                ["-v", "--verbose"], is_flag=True, help="Report what was done, even off a terminal."
            ),
        ]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from skymap_cli.commands.options.headings import under_headings

        for heading, options in under_headings(self.name or "", self.get_params(ctx)).items():
            with formatter.section(heading):
                formatter.write_dl([r for each in options if (r := each.get_help_record(ctx))])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for purpose, line in self.examples:
                formatter.write(f"  # {purpose}\n  {line}\n")

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with brief_usage_errors(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        from skymap_cli.kernels.pool import using

        threads, verbose = ctx.params.pop("threads"), ctx.params.pop("verbose")
        try:
            with (
                brief_usage_errors(ctx),
                reporting(self.name or "", verbose) as progress,
                using(threads, progress),
                protecting(_files_of_options(ctx)),
            ):
                ctx.meta["threads"], ctx.meta["progress"] = threads, progress
                return super().invoke(ctx)
        except SkymapError as error:
            problem = str(error)
        except BrokenPipeError:
            # The reader has gone, as after `| head`: a failed write, and nothing to explain.
            sys.exit(1)
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            problem = OUT_OF_MEMORY
        say(self.name or "", f"error: {problem}")
        sys.exit(1)


def _files_of_options(ctx: click.Context) -> list[str]:
    """The settings files, and the files that a command reads because an option names them."""
    values = [ctx.find_root().params.get("config"), *settings_files()]
    for option in ctx.command.params:
        names_a_file = isinstance(option.type, click.Path) or option.name in NAMES_A_FILE
        if isinstance(option, click.Option) and names_a_file and not _WRITTEN & {*option.opts}:
            value = ctx.params.get(option.name or "")
            values += value if isinstance(value, tuple) else [value]
    return [value for value in values if isinstance(value, str) and os.path.isfile(value)]


def subcommand(name: str, examples: list[Example]) -> Callable[[Callable[..., None]], Subcommand]:
    """Decorate the function `command` of the module `name`."""
    return click.command(name, cls=Subcommand, examples=examples)
