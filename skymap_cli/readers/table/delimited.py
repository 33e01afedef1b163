"""Plain tables as text: CSV with any usual separator, ECSV, or columns between blanks."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from skymap_cli.formats.text import find_separator, split_cells
from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.rows import require_few_enough
from skymap_cli.readers.common.text import CELL_ERROR, warn_of_broken_rows
from skymap_cli.readers.table.columns import REMARKS, Column
from skymap_cli.readers.table.described import described
from skymap_cli.readers.table.headings import familiarity, key_of

_BLANK = ' \t,;|"'
_COMMENT = "#%!"
_VALUE = re.compile(r"\s*[-+]?[.,]?\d")
_STAMP = r"\d+[-/.]\w+[-/.]\d+ +\d+:\d\d\S*(?: +[AP]M)?(?: +(?:[A-Z]{1,4}\b\S*|[-+]\d\d:?\d\d))?"
_ANGLE = r"[-+]?\d{1,3} +\d\d? +\d\d?\.\d*"
_SPACED_CELLS = (_STAMP, _ANGLE, f"{_STAMP}|{_ANGLE}")
"""Cells that people write with blanks inside, even between blanks."""
_KEY = re.compile(r"[#%!\s\"]*(\w[\w -]{0,23}?) *(?:\((\w*)\))? *[=:](.*)")
_NEXT_KEY = re.compile(r"(?<=[^\W_])[ ,;\t]+(?=[A-Za-z][\w-]* *=)")
_MIN_COLUMNS = 3
"""A time and a position."""
_MAX_COLUMNS, _MAX_PREAMBLE, _SAMPLED_LINES, _LEADING_CELLS = 1000, 2000, 200, 12
"""Far more than a logger's table needs, and few enough that any other text is refused at once."""
_MAX_REMARK = 200
"""No more of a line above the table is looked at."""
_NUMERIC_TITLES = 3
"""So many lines above the headings may look like rows, as a line of date and place does."""


def read_delimited(text: str, name: str) -> tuple[list[Column], dict[str, str]]:
    """The columns of a table, and the keys above it: lines such as `# EQUINOX = 1950`, or ECSV's.

    Titles and comments may stand above the headings, and a row of units below them.
    """
    require_few_enough(text.count("\n"))
    lines = [line for line in text.split("\n") if line.strip(_BLANK)]
    if re.match(r'\s*\[?\s*\{\s*"', text[:_MAX_REMARK]):
        raise SkymapError("is JSON, which skymap does not read; save its rows as CSV")
    separator, width = _layout(lines)
    if separator is None:
        lines, width = _with_whole_cells(lines, width)
    headings, units, first = _preamble(lines, separator, width)
    keys = _keys(lines[:first], headings, separator)
    rows = [line for line in lines[first:] if not _is_comment(line)]
    if not rows:
        raise SkymapError("has headings but no rows: nothing was recorded, or it was cut off")
    cut = not text.endswith("\n") and _lost_digits(rows, separator)
    cells = _cells(rows[:-1] if cut else rows, separator, width)
    warn_of_broken_rows(len(rows) - len(cells[0]), name)
    columns = [Column(*parts).without_unit() for parts in zip(headings, units, cells, strict=True)]
    if "%ECSV" not in lines[0].upper():
        return columns, keys
    header = [line for line in lines[1:first] if _is_comment(line)]
    # A spreadsheet pads every line, the first too. Otherwise a last comma is the YAML's own.
    padding = _BLANK if lines[0].strip(_BLANK) != lines[0].strip() else None
    return described(columns, [line.strip(padding)[2:] for line in header])


def _keys(lines: list[str], headings: list[str], separator: str | None) -> dict[str, str]:
    """A value ends where a FITS card's comment starts, or at the next `KEY=` on its line."""
    lines = [line[:_MAX_REMARK] for line in lines]
    lines = [n for n in lines if _labels(n, separator, len(headings), row_names=False) != headings]
    pairs = (part for n in lines for part in (_NEXT_KEY.split(n) if n.count("=") > 1 else [n]))
    keys = {REMARKS: "\n".join(lines)}
    for name, unit, value in (key.groups("") for key in map(_KEY.fullmatch, pairs) if key):
        side = unit if unit.upper() in ("W", "WEST", "S", "SOUTH") and "l" in name.lower() else ""
        keys[key_of(name)] = value.partition(" / ")[0].strip(_BLANK + "'") + side[:1]
    return keys


def _not_a_table() -> SkymapError:
    return SkymapError(
        "is in no format that skymap reads: a 20 m text export, SDFITS, a GBT project, .md2, "
        ".rad, DISCOS, or a table of time, position and signal"
    )


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"')[:1] in _COMMENT and not CELL_ERROR.match(line)


def _layout(lines: list[str]) -> tuple[str | None, int]:
    """The separator, None for blanks, that splits most rows into as many cells, and how many."""
    lines = [line for line in lines if not _is_comment(line)]
    sample = [line for line in lines[:: len(lines) // _SAMPLED_LINES + 1] if len(line) < 100_000]
    separator, width = find_separator(sample, range(_MIN_COLUMNS, _MAX_COLUMNS + 1))
    between, pairs = find_separator(sample, range(2, 3)) if separator is None else (None, 0)
    if not width:
        if sum(_values_in(line, between) == 2 for line in sample) <= len(sample) / 2:
            raise _not_a_table()
        return between, pairs
    # Blanks within a time make more columns of two, which their headings give away.
    start = [split_cells(line, between) for line in lines[:_SAMPLED_LINES] if between]
    if any(len(cells) == familiarity(cells[:3]) == 2 for cells in start):
        return between, pairs
    return separator, width


def _with_whole_cells(lines: list[str], width: int) -> tuple[list[str], int]:
    """The lines and their width, with times and angles quoted if only then the headings fit."""

    def quoted(cell: str, lines: list[str]) -> list[str]:
        return [re.sub(rf"(?<!\S)(?:{cell})(?!\S)", r'"\g<0>"', line) for line in lines]

    def headed(lines: list[str], width: int) -> bool:
        return familiarity(_preamble(lines, None, width)[0]) >= min(width, _MIN_COLUMNS)

    if not headed(lines, width):
        for cell in _SPACED_CELLS:
            with suppress(SkymapError):
                start = quoted(cell, lines[:_MAX_PREAMBLE])
                if headed(start, narrower := _layout(start)[1]):
                    return quoted(cell, lines), narrower
    return lines, width


def _fitted(cells: list[str], width: int) -> list[str] | None:
    """The cells of a line that has `width` of them, not counting empty ones at its end."""
    if len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip()):
        return cells[:width]
    return None


def _values_in(line: str, separator: str | None) -> int:
    cells = [] if _is_comment(line) else split_cells(line, separator)[:_MAX_COLUMNS]
    return sum(bool(_VALUE.match(cell)) for cell in cells)


def _is_row(line: str, separator: str | None, width: int) -> bool:
    """The headings of a spectrum are numbers too, but follow those of time and position."""
    return _values_in(line, separator) >= min(width, _MIN_COLUMNS) and (
        familiarity(split_cells(line, separator)[:_LEADING_CELLS]) < _MIN_COLUMNS
    )


def _has_row_names(rows: list[str], separator: str | None) -> bool:
    """Whether rows start with R's names, which get no heading: quoted alone, or 1, 2, 3."""
    names = [split_cells(row, separator)[0].strip() for row in rows]
    counted = names == [str(n + 1) for n in range(len(rows))]
    quoted = all(re.match(r'"\d+"', row) and not row.endswith('"') for row in rows)
    return (counted or quoted) and all(split_cells(row, separator)[-1].strip() for row in rows)


def _labels(line: str, separator: str | None, width: int, *, row_names: bool) -> list[str]:
    """The cells of a line that could be headings or units; none if it could not."""
    if _is_row(line, separator, width):
        return []
    plain = line.strip().lstrip(_COMMENT) if _is_comment(line) else line
    plain = plain if separator else re.sub(r" ([(\[])", r"\1", " ".join(plain.split()))
    cells = [cell.strip() for cell in split_cells(plain, separator)]
    if (separator or row_names) and _MIN_COLUMNS <= len(cells) == width - 1:
        cells.insert(0 if row_names else width, "")
    return _fitted(cells, width) or []


def _preamble(
    lines: list[str], separator: str | None, width: int
) -> tuple[list[str], list[str], int]:
    """The line most like headings, the units under it, and the line at which the rows start."""
    values = (_is_row(line, separator, width) for line in lines[:_MAX_PREAMBLE])
    numeric = list(islice((n for n, found in enumerate(values) if found), _NUMERIC_TITLES + 1))
    end = numeric[-1] if numeric else min(len(lines), _MAX_PREAMBLE)
    first = numeric[0] if numeric else end
    row_names = bool(numeric) and _has_row_names([lines[n] for n in numeric], separator)
    labels = {n: _labels(lines[n], separator, width, row_names=row_names) for n in range(end)}
    scores = {n: familiarity(cells) for n, cells in labels.items() if cells}
    scores = {
        n: score for n, score in scores.items() if n < first or score >= min(width, _MIN_COLUMNS)
    }
    blank = [""] * width
    if not scores or not (numeric or any(scores.values())):
        if not numeric:
            raise _not_a_table()
        return blank, blank, first
    best = max(scores, key=lambda n: (scores[n], n if n < first else -n))
    first = best + 1
    while first < end and not _values_in(lines[first], separator):
        first += 1
    units = labels[best + 1] if best + 1 < first else []
    return labels[best], [unit.strip("()[]-=: ") for unit in units] or blank, first


def _lost_digits(rows: list[str], separator: str | None) -> bool:
    """Whether a last row with no line end stops short of every other row's last cell."""
    lengths = [len(row.rsplit(separator, 1)[-1].strip()) for row in rows]
    return len(rows) > 1 and lengths[-1] < min(lengths[:-1])


def _cells(rows: list[str], separator: str | None, width: int) -> Sequence[Floats | list[str]]:
    with suppress(ValueError):
        plain = np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2)
        if plain.shape[1] == width:
            return list(plain.T)
    whole = [cells for row in rows if (cells := _fitted(split_cells(row, separator), width))]
    if not whole:
        raise _not_a_table()
    return [list(column) for column in zip(*whole, strict=True)]
