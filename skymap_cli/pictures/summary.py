"""The default products of section 3.7.2 on one page."""

from collections.abc import Sequence
from textwrap import wrap

import numpy as np

from skymap_cli.model.skymap import SkyMap
from skymap_cli.pictures.canvas import Box, Page, label, styled, titled
from skymap_cli.pictures.maps import draw_layer, map_provenance
from skymap_cli.pictures.path import draw_path, sample_points
from skymap_cli.pictures.sky import aspect
from skymap_cli.pictures.stretch import Look, auto_limits
from skymap_cli.stages.products import AVERAGE, Product

_SIDE, _MARGINS, _HISTORY_LINE = 2.5, (0.1, 0.35, 1.1, 0.1), 0.15
"""Inches: a panel, the room round it for a title and a colour bar, and a line of 8-point text."""
_LABELS = 0.85, 0.5
"""Inches for the sky labels, which only the left column and the bottom row carry."""


@styled()
def summary_page(products: Sequence[Product], skymap: SkyMap) -> Page:
    """Raw maps above cleaned ones, a column a channel, with the paths and layers of `skymap`."""
    channels = len(products)
    shape = aspect(skymap.grid)
    columns = max(channels + 1, 3)
    width = _SIDE / max(shape, 1) + _MARGINS[0] + _MARGINS[2]
    height = _SIDE * min(shape, 1) + _MARGINS[1] + _MARGINS[3]
    letters = int(columns * width * 14)
    history = [part for line in skymap.history for part in wrap(label(line, 2 * letters), letters)]
    page = Page(
        _LABELS[0] + columns * width + 0.1,
        3 * height + _LABELS[1] + _HISTORY_LINE * len(history) + 0.35,
        skymap.object or "Unnamed field",
        map_provenance(skymap),
    )

    def box(row: int, column: int) -> Box:
        cell = Box(_LABELS[0] + column * width, page.body.top + row * height, width, height)
        return cell.inset(*_MARGINS)

    def draw(row: int, column: int, shown: SkyMap, layer: str, look: Look, title: str) -> None:
        # Every panel has the same field of view, so one set of labels serves a row or column.
        named = (row == 2 or (row == 1 and column > 2), column == 0)
        axes = draw_layer(page, box(row, column), shown, layer, look, named, skymap.grid)
        titled(axes, title)

    cleaned = Look("asinh", auto_limits(np.concatenate([p.clean.image.ravel() for p in products])))
    made = "Restored" if skymap.restored else "Cleaned"
    for column, product in enumerate(products):
        channel = "average" if product.channel == AVERAGE else label(product.channel, 12)
        draw(0, column, product.raw, "image", _raw_look(product.raw), f"Raw, {channel}")
        draw(1, column, product.clean, "image", cleaned, f"{made}, {channel}")
    layers = ("weight", "scale", "noise" if skymap.restored else "correlation")
    for column, layer in enumerate(layers):
        draw(2, column, skymap, layer, Look(colours="viridis"), layer.capitalize())
    raw = next(product.raw for product in products if product.clean is skymap)
    for row, (title, mapped) in enumerate((("Raw path", raw), (f"{made} path", skymap))):
        if mapped.samples is not None:
            named = (row == 1 and channels > 2, False)
            points = sample_points(mapped.samples)
            titled(draw_path(page, box(row, channels), skymap.grid, points, named), title)
    top = page.body.top + 3 * height + _LABELS[1] + 0.1
    page.write(0.3, top, "\n".join(history), family="monospace", size=8, linespacing=1.35)
    return page


def _raw_look(skymap: SkyMap) -> Look:
    # With no least weighting scale, single pixels at the edge can outshine the source.
    finite = skymap.image[np.isfinite(skymap.image)]
    limits = auto_limits(np.minimum(finite, np.percentile(finite, 99.9)) if finite.size else finite)
    return Look("sqrt", limits)
