"""The page on which every picture is drawn, and its bytes."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import isfinite
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skymap_cli.model.arrays import Table
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9")
BLUE, RED, GREEN, ORANGE, PINK, SKY = COLOURS
GREY, PALE = "#666666", "#b4b4b4"
WIDTHS = {"column": 3.4, "page": 7.1}
"""Inches: within 4% of one and of two columns in ApJ, MNRAS and A&A."""
_NARROW = 4.5
"""Inches under which a panel has no room for its key beside it."""

_STYLE = {
    "text.parse_math": False,  # an object may be named $x^
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "lines.linewidth": 0.9,
    "hatch.linewidth": 0.5,
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "agg.path.chunksize": 20000,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # letters stay letters, which an editor can change
    "svg.hashsalt": "skymap",  # or else the names of its elements are random
}
_NO_DATES: dict[str, dict[str, Any]] = {
    "png": {"Software": "skymap"},
    "pdf": {"Creator": "skymap", "CreationDate": None},
    "svg": {"Creator": "skymap", "Date": None},
}


@contextmanager
def styled() -> Iterator[None]:
    """Our style alone while inside: the user's matplotlibrc has no say."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class _StyledFigure(Figure):
    """matplotlib makes tick labels and chooses fonts only as it draws, and so long after us."""

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with styled():
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        return encode_picture(self, dpi=100)


def encode_picture(figure: Figure, file_format: str = "png", dpi: int = 150) -> bytes:
    """A figure as `png`, `pdf` or `svg`, with no date in it."""
    stream = io.BytesIO()
    figure.savefig(stream, format=file_format, dpi=dpi, metadata=_NO_DATES[file_format])
    return stream.getvalue()


@dataclass(frozen=True)
class Layout:
    """The user's own title, the width in inches of a figure for print, and a caller's axes."""

    title: str | None = None
    width: float | None = None
    axes: Axes | None = None

    @classmethod
    def of(cls, title: str | None, width: float | str | None, axes: Axes | None = None) -> "Layout":
        """From a width that may be one of `WIDTHS`."""
        inches = WIDTHS.get(width, 0.0) if isinstance(width, str) else width
        if inches is not None and not 3 <= inches <= 30:
            raise SkymapError(f"the width must be column, page, or 3 to 30 inches, not {width}")
        if not isinstance(axes, Axes | None):
            raise TypeError(f"ax must be a matplotlib Axes, not {type(axes).__name__}")
        return cls(title, inches, axes)

    def single_panel(self, name: str = "", subtitle: str = "", right: float = 0.25) -> Any:
        """Axes for a picture of one panel: the caller's, or a page's with `right` inches beside."""
        if self.axes is None:
            width = self.width or 8.0
            page = Page(width, max(0.55 * width, 2.6), *self.heading(name, subtitle))
            return page.axes(page.body.inset(0.85, 0.1, right, 0.55))
        if self.title:
            self.axes.set_title(self.title)
        return self.axes

    def heading(self, name: str, subtitle: str) -> tuple[str, str]:
        """The title and the line under it. In print a caption does their work."""
        if self.width:
            return self.title or "", ""
        return name if self.title is None else self.title, subtitle

    def columns(self, wanted: int) -> int:
        """How many of the panels wanted side by side there is room for."""
        return max(1, min(wanted, int(self.width / WIDTHS["column"]))) if self.width else wanted

    def narrow(self, columns: int) -> bool:
        """Whether each panel must have its key above it."""
        return self.width is not None and self.width / columns < _NARROW


@dataclass(frozen=True)
class Box:
    """A rectangle in inches from the top left of the page."""

    left: float
    top: float
    width: float
    height: float

    def inset(self, left: float, top: float, right: float, bottom: float) -> "Box":
        """What remains inside these margins."""
        width, height = self.width - left - right, self.height - top - bottom
        return Box(self.left + left, self.top + top, width, height)


class Page:
    """A figure under a heading, laid out in inches.

    matplotlib's layout engines are slow on sky axes, and their last digits vary from run to run.
    """

    def __init__(
        self, width: float, height: float, title: str, subtitle: str, narrow: bool = False
    ) -> None:
        top = 0.75 if subtitle else 0.45 if title else 0.0
        self._width, self._height, self.narrow = width, height + top, narrow
        self.figure = _StyledFigure(figsize=(self._width, self._height))
        self.body = Box(0, top, width, height)
        size = 10 if width < _NARROW else 13
        self.write(0.3, 0.16, label(title, int(width * 104 / size)), size=size, weight="bold")
        self.write(0.3, 0.43, label(subtitle, int(width * 14)), color=GREY)

    def write(self, left: float, top: float, text: str, **style: Any) -> None:
        """Put text at a place given in inches."""
        self.figure.text(left / self._width, 1 - top / self._height, text, va="top", **style)

    def axes(self, box: Box, **options: Any) -> Axes:
        """New axes that fill `box`."""
        bottom = 1 - (box.top + box.height) / self._height
        size = (box.width / self._width, box.height / self._height)
        return self.figure.add_axes((box.left / self._width, bottom, *size), **options)

    def cells(self, rows: int, columns: int) -> list[Box]:
        """The body in equal parts, row by row."""
        width, height = self.body.width / columns, self.body.height / rows
        return [
            Box(column * width, self.body.top + row * height, width, height)
            for row in range(rows)
            for column in range(columns)
        ]


def panels(
    count: int, size: tuple[float, float], name: str, subtitle: str, layout: Layout
) -> tuple[Page, list[Box]]:
    """A page of panels in two columns, each of `size` unless for print, and a box for each."""
    columns = layout.columns(min(count, 2))
    rows, narrow = -(-count // columns), layout.narrow(columns)
    width = layout.width / columns if layout.width else size[0]
    height = 3.3 if narrow else width * size[1] / size[0]
    page = Page(columns * width, rows * height, *layout.heading(name, subtitle), narrow)
    margins = (0.8, 0.65, 0.1, 0.5) if narrow else (0.95, 0.5, 0.25, 0.6)
    return page, [cell.inset(*margins) for cell in page.cells(rows, columns)[:count]]


def drawable(table: Table) -> Table:
    """The table with NaN for the absurd numbers of a damaged file, which no axis could hold."""
    return {
        name: np.where(np.abs(column) < np.float64(MAX_MAGNITUDE), column, np.nan)
        if column.dtype.kind == "f"
        else column
        for name, column in table.items()
    }


def label(text: str, most: int = 40) -> str:
    """Text from a file, as one line of at `most` characters."""
    line = "".join(c if c.isprintable() else "?" for c in text)
    return line if len(line) <= most else line[: most - 1] + "…"


def with_unit(quantity: str, unit: str) -> str:
    """An axis label."""
    spelled = "diode units" if unit == "diode" else label(unit, 24)
    return f"{quantity} ({spelled})" if unit else quantity


def provenance(telescope: str, frequency: float, mjd: float, more: Iterable[str] = ()) -> str:
    """Whatever is known of where, at what frequency and when the data were taken."""
    band = f"{frequency:.0f} MHz" if isfinite(frequency) else ""
    return "  ·  ".join(filter(None, [telescope, band, iso_date(mjd)[:10], *more]))


def observation_label(number: int, count: int) -> str:
    """Which of several observations is shown, counted from 1. Refuses one that is not there."""
    if not 1 <= number <= count:
        raise SkymapError(f"has no observation {number}, only {count} in all")
    return f"observation {number} of {count}" if count > 1 else ""


def titled(axes: Axes, title: str) -> None:
    """Give axes a title, above any legend from `legend_above`."""
    rows = getattr(axes.get_legend(), "rows_above", 0)
    axes.set_title(title, pad=5 + 2 * bool(rows) + 12.5 * rows, y=1)


def legend_above(axes: Axes, **options: Any) -> Any:
    """A legend between the title and the data, where it hides nothing."""
    names = axes.get_legend_handles_labels()[1]
    if not names:
        return None
    inches = sum(0.4 + 0.06 * len(name) for name in names)
    rows = 1 if inches < axes.bbox.width / axes.figure.dpi + 0.3 else min(2, len(names))
    snug = {"borderaxespad": 0, "handletextpad": 0.4, "columnspacing": 1.1, "labelspacing": 0.3}
    options = snug | {"handlelength": 1.2, "ncols": -(-len(names) // rows)} | options
    legend: Any = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), **options)
    legend.rows_above = rows
    titled(axes, axes.get_title("left"))
    return legend
