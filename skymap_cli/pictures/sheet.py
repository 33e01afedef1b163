"""The maps of a batch side by side, with those in doubt marked."""

from textwrap import wrap

import numpy as np
from matplotlib.axes import Axes

from skymap_cli.model.cube import Cube
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.nights import Night, Nights
from skymap_cli.model.wording import counted
from skymap_cli.pictures.canvas import GREY, RED, Layout, Page, label
from skymap_cli.pictures.maps import paint
from skymap_cli.pictures.stretch import Look
from skymap_cli.stages.moment import mean_of

_MOST_NIGHTS = 120
"""Twelve rows of ten still open at a glance."""
_TILE, _CAPTION = 1.7, 0.75
"""Inches: the side of a night's place, and the room under its map for four lines of text."""
_MOST_PIXELS = 250
"""Along a side: a tile has no more dots than these."""


def sheet_page(nights: Nights, look: Look, layout: Layout) -> Page:
    """A tile for each night in order of date, each on its own colour scale unless one is given.

    A cube is shown as the mean of its channels.
    """
    if not nights:
        raise SkymapError("lists no observations, so there is nothing to draw")
    doubts = sum(night.doubtful for night in nights)
    subtitle = f"{counted(len(nights), 'observation')}, {doubts or 'none'} in doubt"
    kept = sorted(range(len(nights)), key=lambda n: (nights[n].doubtful, n))[-_MOST_NIGHTS:]
    if len(kept) < len(nights):
        warn(f"only {len(kept)} of {len(nights)} maps are drawn: the doubtful, then the latest")
    columns = int(np.clip(np.ceil(1.3 * np.sqrt(len(kept))), 3, 10))
    columns = max(round(layout.width / _TILE), 2) if layout.width else columns
    side, rows = layout.width / columns if layout.width else _TILE, -(-len(kept) // columns)
    page = Page(columns * side, rows * (side + _CAPTION), *layout.heading("Batch", subtitle))
    for index, cell in zip(sorted(kept), page.cells(rows, columns), strict=False):
        night, box = nights[index], cell.inset(0.08, 0.08, 0.08, 0.08 + _CAPTION)
        _draw_night(page.axes(box, xticks=[], yticks=[]), night, look)
        letters, top = int(side * 16), box.top + box.height + 0.06
        facts = "  ·  ".join(filter(None, [iso_date(night.mjd)[:10], night.flux]))
        page.write(box.left, top, label(night.name, letters), size=7)
        page.write(box.left, top + 0.13, label(facts, letters), size=7, color=GREY)
        if night.doubtful:
            reason = wrap(label(night.reason, 200), letters + 3, max_lines=3, placeholder="…")
            page.write(box.left, top + 0.26, "\n".join(reason), size=6, color=RED)
    return page


def _draw_night(axes: Axes, night: Night, look: Look) -> None:
    try:
        data = night.read() if night.read else None
        image = mean_of(data.data) if isinstance(data, Cube) else data.image if data else None
    except SkymapError as error:
        warn(f"{error}; its tile is left empty")
        image = None
    if image is None:
        axes.text(0.5, 0.5, "no map", ha="center", color=GREY, transform=axes.transAxes)
    else:
        step = -(-max(image.shape) // _MOST_PIXELS)
        paint(axes, image[::step, ::step], look)
        axes.set_aspect("equal", adjustable="datalim")
    if night.doubtful:
        axes.spines[:].set(color=RED, linewidth=3)
        tag = {"color": "white", "weight": "bold", "bbox": {"fc": RED, "ec": "none", "pad": 2}}
        axes.text(0.04, 0.96, label(night.quality, 14), va="top", transform=axes.transAxes, **tag)  # type: ignore[arg-type]
