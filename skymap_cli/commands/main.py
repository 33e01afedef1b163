"""The released import path of `commands.shell.main`."""

from skymap_cli.commands.shell.main import *  # noqa: F403
