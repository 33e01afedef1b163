"""The `.tab` files of the `radiotelescope` program, whose cells carry their names."""

import re

from skymap_cli.readers.common.rows import require_few_enough
from skymap_cli.readers.common.text import warn_of_broken_rows
from skymap_cli.readers.table.columns import Column

ROW = re.compile(r"^source=.{0,80}?\btime=", re.MULTILINE)
_NAME = re.compile(r"(?:^|\s)(\S+)=")
_ALIASES = {"ra": "ra (h)", "scan": "point", "azoff": "()", "eloff": "()"}
"""Its `scan` counts the points of a grid, and its positions already include the offsets."""


def read_labelled(text: str, name: str) -> tuple[list[Column], dict[str, str]]:
    """The columns before each row's spectrum. The first mean over channels is the signal."""
    require_few_enough(text.count("\n"))
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    rows = [_NAME.split(line.partition(" data=")[0].strip())[1:] for line in lines]
    headings = max(rows, key=len)[::2]
    whole = [row[1::2] for row in rows if row[::2] == headings]
    warn_of_broken_rows(len(rows) - len(whole), name)
    aliases = _ALIASES | {next((h for h in headings if h.startswith("<spec")), ""): "signal"}
    columns = [
        Column(heading, "", [cell.strip() for cell in cells], alias=aliases.get(heading, ""))
        for heading, cells in zip(headings, zip(*whole, strict=True), strict=True)
    ]
    return columns, {"object": whole[0][0].strip()}
