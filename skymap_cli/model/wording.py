"""Small helps for the wording of messages."""

from typing import SupportsInt

from skymap_cli.model.errors import warn


def counted(count: SupportsInt, noun: str) -> str:
    """`1 row` or `1,200 rows`."""
    return f"{int(count):,} {noun}{'' if int(count) == 1 else 's'}"


def about(source: str, message: str) -> str:
    """A message with the name of its input in front, if it has one and is not there yet."""
    return f"{source}: {message.removeprefix(f'{source}: ')}" if source else message


def warn_about(source: str, message: str) -> None:
    """Warn of something in the input `source`."""
    warn(about(source, message))
