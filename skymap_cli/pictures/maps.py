"""A map or one of its layers, with its colour bar and its beam."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.grid import Grid
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.wording import counted
from skymap_cli.pictures.canvas import (
    BLUE,
    PALE,
    RED,
    Box,
    Layout,
    Page,
    drawable,
    provenance,
    with_unit,
)
from skymap_cli.pictures.marks import Marks, draw_contours, draw_sources
from skymap_cli.pictures.path import draw_path, points_of, set_aside
from skymap_cli.pictures.sky import aspect, fitted, sky_axes
from skymap_cli.pictures.stretch import Look, auto_limits, colour_norm, round_ticks

_LAYERS = ("image", "weight", "scale", "correlation", "path", "noise")


def map_page(
    skymap: SkyMap,
    layers: Sequence[str],
    look: Look,
    marks: Marks,
    layout: Layout,
) -> Page:
    """The named layers side by side. The stretch, limits and contours are those of the first."""
    held = [layer for layer in _LAYERS if getattr(skymap, layer) is not None]
    layers = held if "all" in layers else layers or ["image"]
    if lacking := [layer for layer in layers if layer not in held]:
        advice = "map it with --restore" if lacking[0] == "noise" else f"it has {', '.join(held)}"
        raise SkymapError(f"has no {lacking[0]} layer; {advice}")
    if marks.contours and layers[0] == "path":
        raise SkymapError("a path has no contours; name another layer first")
    columns = layout.columns(2 if len(layers) == 4 else min(len(layers), 3))
    rows, narrow = -(-len(layers) // columns), layout.narrow(columns)
    # Inches for labels to the left of, above, to the right of and below a map.
    # A field under 6° high may have minutes of arc in its labels, and one under 10′ seconds.
    degrees = skymap.grid.shape[0] * skymap.grid.pixel
    left = 0.7 if degrees > 6 else 0.85 if degrees > 1 / 6 else 1.0
    margins = (left, 0.65, 0.25, 0.48) if narrow else (0.95, 0.1, 1.1, 0.6)
    shape, beside = aspect(skymap.grid), margins[0] + margins[2]
    side = (5.2 if len(layers) == 1 else 3.4) / max(shape, 1)
    side = layout.width / columns - beside if layout.width else side
    width = layout.width / columns if layout.width else beside + max(side, 2.6)
    height = side * shape + margins[1] + margins[3]
    heading = layout.heading(skymap.object, map_provenance(skymap))
    page = Page(columns * width, rows * height, *heading, narrow)
    for index, (layer, cell) in enumerate(zip(layers, page.cells(rows, columns), strict=False)):
        own, levels = (look, marks.contours) if index == 0 else (Look(colours=look.colours), ())
        axes = draw_layer(page, cell.inset(*margins), skymap, layer, own, contours=levels)
        draw_sources(axes, skymap, marks, annuli=not layout.width)
    return page


def map_provenance(skymap: SkyMap) -> str:
    """The line under a map's title."""
    beam = f"beam {skymap.beam:.3g}°" if skymap.beam >= 0.25 else f"beam {skymap.beam * 60:.3g}′"
    stacked = f"{skymap.stacked} maps stacked" if skymap.stacked > 1 else ""
    undersampled = "undersampled" if skymap.undersampled else ""
    lost = f"flux lost at {counted(len(skymap.losses), 'place')}" if skymap.losses else ""
    more = [beam, "restored" * skymap.restored, stacked, undersampled, lost]
    return provenance(skymap.telescope, skymap.frequency, skymap.mjd, more)


def typical_noise(skymap: SkyMap) -> float:
    """The median error of a pixel; 0 for a map that does not know it."""
    known = np.empty(0) if skymap.noise is None else skymap.noise[np.isfinite(skymap.noise)]
    return float(np.median(known)) if known.size else 0.0


def draw_layer(
    page: Page,
    box: Box,
    skymap: SkyMap,
    layer: str,
    look: Look,
    named: tuple[bool, bool] = (True, True),
    view: Grid | None = None,
    contours: Sequence[float] = (),
) -> Any:
    """Draw a layer inside `box`, with its key beside or above it, and return the axes.

    `view` is another map's grid, whose field is to be shown in place of this map's own.
    """
    if layer == "path":
        return _draw_path(page, box, skymap, named)
    axes = sky_axes(page, box, skymap.grid, named=named, view=view)
    axes.set_facecolor("#e8e8e8")  # where there are no data
    box = fitted(box, view or skymap.grid)
    pixels = drawable({layer: getattr(skymap, layer)})[layer]
    low, high = look.limits or auto_limits(pixels)
    norm = colour_norm(look.stretch, low, high, typical_noise(skymap) if layer == "image" else 0.0)
    shown = axes.imshow(pixels, origin="lower", aspect="auto", norm=norm, cmap=look.colours)
    above = Box(box.left, box.top - 0.16, box.width, 0.1)
    beside = Box(box.left + box.width + 0.08, box.top, 0.14, box.height)
    bar = page.figure.colorbar(
        shown,
        cax=page.axes(above if page.narrow else beside),
        location="top" if page.narrow else "right",
        label={
            "image": with_unit("Intensity", skymap.unit),
            "weight": "Weight (dumps)",
            "scale": "Weighting scale (beams)",
            "correlation": "Correlation scale (beams)",
            "noise": with_unit("Standard error", skymap.unit),
        }[layer],
    )
    if look.stretch != "linear":
        ticks = round_ticks(norm)[:: 2 if page.narrow or box.height <= 1.8 else 1]
        bar.set_ticks(ticks, labels=[f"{tick:.6g}".replace("-", "−") for tick in ticks])
    elif page.narrow:
        bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
    if not np.isfinite(pixels).any():
        bar.ax.set_visible(False)
        axes.text(0.5, 0.5, f"no {layer} data", ha="center", transform=axes.transAxes)
        return axes
    if contours:
        draw_contours(axes, bar, pixels, contours)
    if layer == "image":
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
    ra, dec = skymap.grid.to_sky(columns, rows)
    points = {name: (ra[chosen], dec[chosen], colour) for name, (chosen, colour) in groups.items()}
    if (samples := skymap.samples) is not None:
        points |= points_of(samples["RA"], samples["DEC"], set_aside(samples))
    return draw_path(page, box, skymap.grid, points, named)


def _draw_beam(axes: Any, diameter: float) -> None:
    (left, right), (bottom, _) = axes.get_xlim(), axes.get_ylim()
    if diameter > (right - left) / 2:
        return  # It would hide the map.
    inward = diameter / 2 + 0.025 * (right - left)
    centre = (left + inward, bottom + inward)
    # Hatched and not filled, or it could pass for a source.
    axes.add_patch(Circle(centre, diameter / 2, fill=False, hatch="////", color=PALE, gid="beam"))
