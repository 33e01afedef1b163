"""Small helps for the wording of messages."""

from typing import SupportsInt


def counted(count: SupportsInt, noun: str) -> str:
    """`1 row` or `1,200 rows`."""
    return f"{int(count):,} {noun}{'' if int(count) == 1 else 's'}"
