"""A column of a plain table, and the numbers that its cells spell."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import numpy as np

from skymap_cli.formats.text import SEXAGESIMAL, sexagesimal
from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.telescopes import known_name
from skymap_cli.readers.common.text import numbers
from skymap_cli.readers.reading import Reading
from skymap_cli.readers.table.headings import Heading, key_of, parse_heading

_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+(?:[.,]\d*)?")
    for mark in ".,"
}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
"""As a spreadsheet's accounting formats write it."""
_STATES = dict.fromkeys(("on", "true", "t", "yes", "y"), "1")
_STATES |= dict.fromkeys(("off", "false", "f", "no", "n", ""), "0")
_WITH_UNIT = re.compile(r"^\s*[-+]?[\d.,]+(?:[eE][-+]?\d+)? ?([^\W\d_]+)\s*$")
REMARKS = "#"
"""The key under which stands all the text above a table."""
_SAMPLED_CELLS = 1000
"""Enough to tell how a column is spelled, at a cost that does not grow with it."""


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers if the file stores them so or spells them plainly; otherwise text."""

    heading: str
    unit: str
    cells: Floats | list[str]
    frame: str = ""
    """What the header says of this column's frame or time scale, such as `FK4 1950`."""
    alias: str = ""
    """The heading in its usual form, if the user has named a column that has another."""

    @cached_property
    def parts(self) -> Heading:
        """The column's name, unit, frame and time zone."""
        return parse_heading(self.alias or self.heading, self.unit, self.frame)

    def texts(self) -> list[str]:
        """Every cell as text."""
        if isinstance(self.cells, list):
            return [cell.strip() for cell in self.cells]
        return [repr(value).removesuffix(".0") for value in self.cells.tolist()]

    def without_unit(self) -> "Column":
        """With the unit of cells such as `-31.2 dBm` or `45 deg` moved to the column."""
        if not self.mostly(_WITH_UNIT):
            return self
        units = {found[1] for found in map(_WITH_UNIT.fullmatch, self.sample()) if found}
        if len(units) != 1:
            return self
        unit = units.pop()
        return replace(self, unit=unit, cells=[cell.removesuffix(unit) for cell in self.texts()])

    def varies(self) -> bool:
        """Whether it holds two different numbers or angles."""
        values = (self.sexagesimal() or [self.numbers(".")])[0]
        return bool(np.fmax.reduce(values) > np.fmin.reduce(values))

    def require_some(self, values: Floats) -> Floats:
        """The values read from this column, unless none is a number."""
        if not np.isfinite(values).any():
            example = next((f", such as {cell[:40]!r}" for cell in self.sample() if cell), "")
            raise SkymapError(f"cannot read the cells under {self.heading}{example}; see --column")
        return values

    def sample(self) -> list[str]:
        """Cells from all along a column of text."""
        if not isinstance(self.cells, list):
            return []
        return [cell.strip() for cell in self.cells[:: len(self.cells) // _SAMPLED_CELLS + 1]]

    def mostly(self, pattern: re.Pattern[str]) -> bool:
        """Whether most cells that are not empty hold `pattern`."""
        filled = [cell for cell in self.sample() if cell]
        return sum(bool(pattern.search(cell)) for cell in filled) > len(filled) / 2

    def numbers(self, usual_mark: str | None) -> Floats:
        """The values, NaN where there is none. `usual_mark` settles whether 1,234 is over 1000."""
        if not isinstance(self.cells, list):
            return self.cells
        mark = self._decimal_mark() or usual_mark
        if mark is None and (doubtful := [cell for cell in self.sample() if "," in cell]):
            raise SkymapError(
                f"the comma in {doubtful[0]} under {self.heading} may mark decimals or thousands; "
                "save the table without thousands separators"
            )
        if mark != ",":
            with suppress(ValueError):
                return np.array(self.cells, dtype=np.float64)
        grouping = "." if mark == "," else ","
        cells = (_SPACED.sub("", cell.strip(" \t°")) for cell in self.cells)
        cells = (f"-{c.strip('()-')}" if _NEGATIVE.fullmatch(c) else c for c in cells)
        plain = (c.replace(grouping, "") if _GROUPED[grouping].fullmatch(c) else c for c in cells)
        return numbers([cell.replace(",", ".") for cell in plain])

    def _decimal_mark(self) -> str | None:
        """The mark that most of the cells which leave no doubt use."""
        votes = {".": 0, ",": 0}
        for cell in (cell.strip("()°").rstrip("-") for cell in self.sample()):
            last = max(".,", key=cell.rfind)
            if cell.count(last) == 1 and (
                {".", ","} <= set(cell) or not _GROUPED[last].fullmatch(cell)
            ):
                votes[last] += 1
        return max(votes, key=votes.__getitem__) if any(votes.values()) else None

    def angle_mark(self) -> str | None:
        """The decimal mark of a column of angles, which never reach a thousand."""
        if not isinstance(self.cells, list):
            return "."
        text = "".join(self.sample())
        return max(".,", key=text.count) if "." in text or "," in text else None

    def sexagesimal(self) -> tuple[Floats, bool] | None:
        """The values of cells such as 05:34:31.9, and whether they are marked as degrees."""
        if not self.mostly(SEXAGESIMAL):
            return None
        values, units = zip(*(sexagesimal(str(c)) or (nan, "") for c in self.cells), strict=True)
        return np.array(values), "deg" in units

    def states(self) -> Floats:
        """Flags as numbers, with on, true and yes as 1, and their opposites or nothing as 0."""
        if not isinstance(self.cells, list):
            return self.cells
        words = (cell.strip().lower().replace(",", ".") for cell in self.cells)
        return numbers([_STATES.get(word, word) for word in words])


@dataclass(frozen=True)
class Table:
    """A table whose columns have their roles, with all else that is known of it."""

    name: str
    columns: list[Column]
    roles: dict[str, Column]
    keys: dict[str, str]
    """The header's, by `key_of` their names."""
    mark: str | None
    """The decimal mark, if the positions show it."""
    reading: Reading
    used: set[str]
    """The fields of `reading` that have been of use so far."""

    def key(self, *names: str) -> str:
        """The value of the first of these keys that the header has."""
        return next(filter(None, (self.keys.get(key_of(name)) for name in names)), "")

    def remark(self, pattern: str) -> str:
        """The first group of a pattern in the text above the table.

        Prose is never obeyed, since it may say `converted from B1950`. It earns a warning.
        """
        found = re.search(pattern, self.keys.get(REMARKS, ""), re.IGNORECASE | re.MULTILINE)
        return found[1] if found else ""

    def noting(self, role: str, column: Column, note: str) -> str:
        """The option that tells a column's unit or frame."""
        name = column.heading.strip()[:24] or self.columns.index(column) + 1
        return f"--column '{role}={name} ({note})'"

    @property
    def telescope(self) -> str:
        """The dish's name, by the user's word or the header's."""
        return known_name(self.reading.telescope or self.key("TELESCOP", "TELESCOPE"))
