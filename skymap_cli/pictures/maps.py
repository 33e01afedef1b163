"""A map or one of its layers, with its colour bar and its beam."""

from collections.abc import Sequence
from dataclasses import replace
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
    label,
    provenance,
    with_unit,
)
from skymap_cli.pictures.colour import draw_rgb
from skymap_cli.pictures.marks import Marks, draw_contours, draw_sources
from skymap_cli.pictures.path import draw_path, points_of, set_aside
from skymap_cli.pictures.sky import aspect, fitted, sky_axes
from skymap_cli.pictures.stretch import Look, auto_limits, colour_norm, round_ticks

_LAYERS = ("image", "weight", "scale", "correlation", "path", "noise")
_NO_MARKS = Marks()


def map_page(
    skymap: SkyMap,
    layers: Sequence[str],
    look: Look,
    marks: Marks,
    layout: Layout,
    rgb: Sequence[SkyMap] = (),
) -> Page:
    """The named layers side by side, or the maps of `rgb` in colour on the grid of `skymap`.

    The stretch, limits and contours are those of the first layer.
    """
    layers = _layers(skymap, layers, marks)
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
    heading = layout.heading(skymap.object, "" if rgb else map_provenance(skymap))
    page = Page(columns * width, rows * height, *heading, narrow)
    for index, (layer, cell) in enumerate(zip(layers, page.cells(rows, columns), strict=False)):
        own, over = (look, marks) if index == 0 else (Look(colours=look.colours), Marks())
        if rgb:
            draw_rgb(
                axes := sky_axes(page, cell.inset(*margins), skymap.grid), rgb, skymap.grid, look
            )
            draw_contours(axes, None, skymap, skymap.image, marks)
        else:
            axes = draw_layer(page, cell.inset(*margins), skymap, layer, own, marks=over)
        draw_sources(axes, skymap, marks, annuli=not layout.width)
    return page


def draw_on(
    axes: Any,
    skymap: SkyMap,
    part: SkyMap,
    layers: Sequence[str],
    look: Look,
    marks: Marks,
    rgb: Sequence[SkyMap] = (),
) -> None:
    """Show `part` of a map on a caller's axes, whose coordinates are the whole map's pixels."""
    layer, *others = _layers(skymap, layers, marks)
    if others or layer == "path":
        raise SkymapError("ax takes one layer of a map, and not its path")
    grid, corners = skymap.grid, ([0, 0, 1], [0, 1, 0], 0)
    if hasattr(axes, "wcs") and not np.allclose(
        axes.wcs.wcs_pix2world(*corners), grid.wcs.wcs_pix2world(*corners), 1e-9, equal_nan=True
    ):
        raise SkymapError("ax has another map's coordinates; make it with projection=skymap.wcs")
    left, bottom = np.subtract(grid.crpix, part.grid.crpix) - 0.5
    axes.set(xlim=(left, left + part.grid.shape[1]), ylim=(bottom, bottom + part.grid.shape[0]))
    axes.set_autoscale_on(False)
    if rgb:
        draw_rgb(axes, rgb, grid, look)
        draw_contours(axes, None, skymap, skymap.image, marks)
    else:
        look = replace(look, limits=look.limits or _limits(part, layer))
        _paint_layer(axes, axes.inset_axes((1.03, 0, 0.04, 1)), skymap, layer, look, marks)
    axes.set_aspect("equal")
    draw_sources(axes, skymap, marks, annuli=True)


def _layers(skymap: SkyMap, layers: Sequence[str], marks: Marks) -> Sequence[str]:
    held = [layer for layer in _LAYERS if getattr(skymap, layer) is not None]
    layers = held if "all" in layers else layers or ["image"]
    if lacking := [layer for layer in layers if layer not in held]:
        advice = "map it with --restore" if lacking[0] == "noise" else f"it has {', '.join(held)}"
        raise SkymapError(f"has no {lacking[0]} layer; {advice}")
    if (marks.contours or marks.contours_from) and layers[0] == "path":
        raise SkymapError("a path has no contours; name another layer first")
    return layers


def map_provenance(skymap: SkyMap) -> str:
    """The line under a map's title."""
    beam = f"beam {skymap.beam:.3g}°" if skymap.beam >= 0.25 else f"beam {skymap.beam * 60:.3g}′"
    stacked = f"{skymap.stacked} maps stacked" if skymap.stacked > 1 else ""
    undersampled = "undersampled" if skymap.undersampled else ""
    lost = f"flux lost at {counted(len(skymap.losses), 'place')}" if skymap.losses else ""
    restored = "restored" if skymap.restored and not skymap.quantity else ""
    more = [beam * (skymap.beam > 0), restored, stacked, undersampled, lost]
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
    marks: Marks = _NO_MARKS,
) -> Any:
    """Draw a layer inside `box`, with its key beside or above it, and return the axes.

    `view` is another map's grid, whose field is to be shown in place of this map's own.
    """
    if layer == "path":
        return _draw_path(page, box, skymap, named)
    axes = sky_axes(page, box, skymap.grid, named=named, view=view)
    box = fitted(box, view or skymap.grid)
    above = Box(box.left, box.top - 0.16, box.width, 0.1)
    beside = Box(box.left + box.width + 0.08, box.top, 0.14, box.height)
    _paint_layer(axes, page.axes(above if page.narrow else beside), skymap, layer, look, marks)
    return axes


def _limits(skymap: SkyMap, layer: str) -> tuple[float, float]:
    pixels = drawable({layer: getattr(skymap, layer)})[layer]
    return auto_limits(pixels, skymap.quantity if layer == "image" else "")


def _paint_layer(axes: Any, key: Any, skymap: SkyMap, layer: str, look: Look, marks: Marks) -> None:
    """A layer with its contours and beam, and its colour bar on the axes `key`."""
    look = replace(look, limits=look.limits or _limits(skymap, layer))
    noise = typical_noise(skymap) if layer == "image" else 0.0
    pixels = drawable({layer: getattr(skymap, layer)})[layer]
    name = {
        "image": with_unit(label(skymap.quantity) or "Intensity", skymap.unit),
        "weight": "Weight (dumps)",
        "scale": "Weighting scale (beams)",
        "correlation": "Correlation scale (beams)",
        "noise": with_unit("Standard error", skymap.unit),
    }[layer]
    bar = colour_bar(paint(axes, pixels, look, noise), key, name, look)
    if not np.isfinite(pixels).any():
        key.set_visible(False)
        axes.text(0.5, 0.5, f"no {layer} data", ha="center", transform=axes.transAxes)
        return
    draw_contours(axes, bar, skymap, pixels, marks)
    if layer == "image":
        draw_beam(axes, skymap.beam / skymap.grid.pixel)


def paint(axes: Any, pixels: Any, look: Look, noise: float = 0.0, **placing: Any) -> Any:
    """Colour the pixels, and leave grey where there are no data. Returns matplotlib's image."""
    axes.set_facecolor("#e8e8e8")
    pixels = drawable({"": pixels})[""]
    norm = colour_norm(look.stretch, *(look.limits or auto_limits(pixels)), noise)
    return axes.imshow(
        pixels, origin="lower", aspect="auto", norm=norm, cmap=look.colours, **placing
    )


def colour_bar(image: Any, key: Any, name: str, look: Look) -> Any:
    """An image's colour bar on the axes `key`: upright, or along the top if they are wide."""
    wide, height = key.bbox.width > key.bbox.height, key.bbox.height / key.figure.dpi
    bar = key.figure.colorbar(image, cax=key, location="top" if wide else "right", label=name)
    if look.stretch != "linear":
        ticks = round_ticks(image.norm)[:: 2 if height <= 1.8 else 1]
        bar.set_ticks(ticks, labels=[f"{tick:.6g}".replace("-", "−") for tick in ticks])
    elif wide:
        bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
    return bar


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


def draw_beam(axes: Any, diameter: float) -> None:
    """The beam in the lower left corner. Its diameter is in pixels, and NaN if unknown."""
    (left, right), (bottom, _) = axes.get_xlim(), axes.get_ylim()
    if not diameter <= (right - left) / 2:
        return  # It would hide the map.
    inward = diameter / 2 + 0.025 * (right - left)
    centre = (left + inward, bottom + inward)
    # Hatched and not filled, or it could pass for a source.
    axes.add_patch(Circle(centre, diameter / 2, fill=False, hatch="////", color=PALE, gid="beam"))
