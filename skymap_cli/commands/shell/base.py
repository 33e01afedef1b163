"""What every subcommand shares: threads, verbosity, examples, and how it ends."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from skymap_cli.commands.shell.display import reporting, say
from skymap_cli.model.errors import SkymapError

Example = tuple[str, str]
"""What it does, and the command line."""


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
            ):
                ctx.meta["threads"], ctx.meta["progress"] = threads, progress
                return super().invoke(ctx)
        except SkymapError as error:
            problem = str(error)
        except MemoryError:
            problem = "out of memory; map fewer observations at once, or use a larger --pixel"
        except BrokenPipeError:
            # The reader has gone, as after `| head`: a failed write, and nothing to explain.
            sys.exit(1)
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)
        say(self.name or "", f"error: {problem}")
        sys.exit(1)


def subcommand(name: str, examples: list[Example]) -> Callable[[Callable[..., None]], Subcommand]:
    """Decorate the function `command` of the module `name`."""
    return click.command(name, cls=Subcommand, examples=examples)
