"""The page on which every picture is drawn, and its bytes."""

import io
import warnings
from collections.abc import Callable, Iterable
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
_HEADING_HEIGHT = 0.75
"""Inches for a title and the line under it."""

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
}
_NO_DATES: dict[str, dict[str, Any]] = {
    "png": {"Software": "skymap"},
    "pdf": {"Creator": "skymap", "CreationDate": None},
}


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

    def __init__(self, width: float, height: float, title: str, subtitle: str) -> None:
        self._width, self._height = width, height + _HEADING_HEIGHT
        self.figure = Figure(figsize=(self._width, self._height))
        self.body = Box(0, _HEADING_HEIGHT, width, height)
        self.write(0.3, 0.16, label(title, int(width * 8)), size=13, weight="bold")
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


def render(draw: Callable[[], Page], file_format: str = "png", dpi: int = 150) -> bytes:
    """The page that `draw` makes, as `png` or `pdf`. The user's matplotlibrc has no say."""
    stream = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw().figure.savefig(stream, format=file_format, dpi=dpi, metadata=_NO_DATES[file_format])
    return stream.getvalue()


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


def titled(axes: Axes, title: str, *, over_legend: bool = True) -> None:
    """Give axes a title, by default with room under it for `legend_above`."""
    axes.set_title(title, pad=20 if over_legend else 5, y=1)


def legend_above(axes: Axes, **options: Any) -> None:
    """A one-line legend between the title and the data, where it hides nothing."""
    count = len(options.get("handles") or axes.get_legend_handles_labels()[0])
    if count:
        spacing = {"borderaxespad": 0, "handletextpad": 0.4, "columnspacing": 1.1}
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=count, **spacing, **options)
