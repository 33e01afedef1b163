"""A map or one of its layers, with its colour bar, its beam and the apertures of a source table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.patches import Circle

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import warn
from skymap_cli.model.skymap import Grid, SkyMap
from skymap_cli.pictures.canvas import BLUE, PALE, RED, Box, Page, drawable, provenance, with_unit
from skymap_cli.pictures.path import draw_path
from skymap_cli.pictures.sky import aspect, circle, fitted, sky_axes
from skymap_cli.pictures.sources import source_names
from skymap_cli.pictures.stretch import Look, auto_limits, colour_norm, round_ticks

_MARGINS = (0.95, 0.1, 1.1, 0.6)
"""Inches for labels to the left of, above, to the right of and below a map."""
_OUTLINED = [patheffects.withStroke(linewidth=2, foreground="black", alpha=0.6)]


def map_page(
    skymap: SkyMap,
    layers: Sequence[str] = ("image",),
    look: Look | None = None,
    sources: Table | None = None,
    title: str | None = None,
) -> Page:
    """The named layers side by side. Limits in `look` apply to the first."""
    look = look or Look()
    columns = 2 if len(layers) == 4 else min(len(layers), 3)
    rows = -(-len(layers) // columns)
    side = 5.2 if len(layers) == 1 else 3.4
    shape = aspect(skymap.grid)
    width = max(side / max(shape, 1), 2.6) + _MARGINS[0] + _MARGINS[2]
    height = side * min(shape, 1) + _MARGINS[1] + _MARGINS[3]
    heading = skymap.object if title is None else title
    page = Page(columns * width, rows * height, heading, map_provenance(skymap))
    if sources is not None:
        sources = _on_map(skymap, sources)
    for index, (layer, cell) in enumerate(zip(layers, page.cells(rows, columns), strict=False)):
        own = look if index == 0 else Look(colours=look.colours)
        axes = draw_layer(page, cell.inset(*_MARGINS), skymap, layer, own)
        if sources is not None:
            _draw_apertures(axes, skymap, sources)
    return page


def map_provenance(skymap: SkyMap) -> str:
    """The line under a map's title."""
    beam = f"beam {skymap.beam:.3g}°" if skymap.beam >= 0.25 else f"beam {skymap.beam * 60:.3g}′"
    stacked = f"{skymap.stacked} maps stacked" if skymap.stacked > 1 else ""
    undersampled = "undersampled" if skymap.undersampled else ""
    return provenance(skymap.telescope, skymap.frequency, skymap.mjd, [beam, stacked, undersampled])


def draw_layer(
    page: Page,
    box: Box,
    skymap: SkyMap,
    layer: str,
    look: Look,
    named: tuple[bool, bool] = (True, True),
    view: Grid | None = None,
) -> Any:
    """Draw a layer inside `box`, with its key to the right of it, and return the axes.

    `view` is another map's grid, whose field is to be shown in place of this map's own.
    """
    if layer == "path":
        return _draw_path(page, box, skymap, named)
    axes = sky_axes(page, box, skymap.grid, named=named, view=view)
    axes.set_facecolor("#e8e8e8")  # where there are no data
    box = fitted(box, view or skymap.grid)
    pixels = drawable({layer: getattr(skymap, layer)})[layer]
    low, high = look.limits or auto_limits(pixels)
    norm = colour_norm(look.stretch, low, high)
    shown = axes.imshow(pixels, origin="lower", aspect="auto", norm=norm, cmap=look.colours)
    bar = page.figure.colorbar(
        shown,
        cax=page.axes(Box(box.left + box.width + 0.08, box.top, 0.14, box.height)),
        label={
            "image": with_unit("Intensity", skymap.unit),
            "weight": "Weight (dumps)",
            "scale": "Weighting scale (beams)",
            "correlation": "Correlation scale (beams)",
        }[layer],
    )
    if look.stretch != "linear":
        ticks = round_ticks(norm)[:: 1 if box.height > 1.8 else 2]
        bar.set_ticks(ticks, labels=[f"{tick:.6g}".replace("-", "−") for tick in ticks])
    if not np.isfinite(pixels).any():
        bar.ax.set_visible(False)
        axes.text(0.5, 0.5, f"no {layer} data", ha="center", transform=axes.transAxes)
    elif layer == "image":
        _draw_beam(axes, skymap.beam / skymap.grid.pixel)
    return axes


def _draw_path(page: Page, box: Box, skymap: SkyMap, named: tuple[bool, bool]) -> Any:
    # As points: single pixels fade to nothing when a large image is shrunk to the page.
    rows, columns = np.nonzero(np.nan_to_num(skymap.path))
    kind = skymap.path[rows, columns]
    groups = {
        "even scans": (kind == 1, BLUE),
        "odd scans": (kind == 2, PALE),
        "excised": (kind == -1, RED),
    }
    return draw_path(page, box, skymap.grid, skymap.grid.to_sky(columns, rows), groups, named)


def _draw_beam(axes: Any, diameter: float) -> None:
    (left, right), (bottom, _) = axes.get_xlim(), axes.get_ylim()
    inward = diameter / 2 + 0.025 * (right - left)
    centre = (left + inward, bottom + inward)
    # Hatched and not filled, or it could pass for a source.
    axes.add_patch(Circle(centre, diameter / 2, fill=False, hatch="////", color=PALE, gid="beam"))


def _on_map(skymap: SkyMap, sources: Table) -> Table:
    """The sources that fall on the grid, each named by its row if it has no name."""
    column, row = skymap.grid.to_pixel(sources["RA"], sources["DEC"])
    rows, columns = skymap.grid.shape
    inside = (column >= -0.5) & (column <= columns - 0.5) & (row >= -0.5) & (row <= rows - 0.5)
    if not inside.all():
        warn(f"{np.sum(~inside)} of the {len(inside)} sources lie off the map and are not drawn")
    named = sources | {"NAME": np.array(source_names(sources), dtype=str)}
    return {name: values[inside] for name, values in named.items()}


def _draw_apertures(axes: Any, skymap: SkyMap, sources: Table) -> None:
    style = {"color": "#7fe9ff", "path_effects": _OUTLINED}
    # Annuli are ten beams wide: those of more than a few sources would bury the map.
    rings = ("APERTURE", "ANNULUS_IN", "ANNULUS_OUT")[: 3 if len(sources["RA"]) <= 3 else 1]
    for row, (ra, dec) in enumerate(zip(sources["RA"], sources["DEC"], strict=True)):
        diameters = [float(sources[ring][row]) for ring in rings if ring in sources]
        aperture, *annulus = [d for d in diameters if 0 < d < 180] or [skymap.beam]
        columns, rows = circle(skymap.grid, ra, dec, aperture)
        axes.plot(columns, rows, gid="aperture", **style)
        for diameter in sorted(set(annulus) - {aperture}):
            axes.plot(*circle(skymap.grid, ra, dec, diameter), ls=(0, (4, 4)), lw=0.7, **style)
        axes.annotate(
            sources["NAME"][row],
            (columns.mean(), rows.max()),
            xytext=(0, 3),
            textcoords="offset points",
            ha="center",
            **style,
        )
