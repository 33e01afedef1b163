"""What a figure adds to a map: a crop, contours, and the apertures and names of sources."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import patheffects

from skymap_cli.model.arrays import Floats, Mask, Table
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.grid import Grid
from skymap_cli.model.quantities import as_position, in_unit
from skymap_cli.model.sky import require_alike
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.pictures.canvas import drawable, label
from skymap_cli.pictures.sky import circle
from skymap_cli.pictures.sources import source_names
from skymap_cli.pictures.stretch import auto_limits

_CYAN = "#7fe9ff"
"""It stands out from the usual colour maps, and an edge of black sets it off from the rest."""
_OUTLINED = [patheffects.withStroke(linewidth=2, foreground="black", alpha=0.6)]

_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
"""Of another map's range, from its first percentile to its peak: the contours if none are given."""
_MOST_POINTS = 1000
"""Along a side of a grid of contours: a page shows no finer detail."""


@dataclass(frozen=True)
class Marks:
    """What is drawn over a map."""

    contours: tuple[float, ...] = ()
    sources: Table | None = None
    """From `on_map`."""
    labels: tuple[Position, ...] = ()
    contours_from: SkyMap | None = None
    """The map of the contours, if it is another."""


def cropped(skymap: SkyMap, centre: Any, size: Any) -> SkyMap:
    """The part of a map within `size` degrees (a side, or width and height) about `centre`."""
    if size is None:
        if centre is not None:
            raise SkymapError("a centre needs a size; add one, in degrees")
        return skymap
    grid, sides = skymap.grid, in_unit(size, "deg", "size").ravel()
    if len(sides) not in (1, 2) or not (sides >= 2 * grid.pixel).all():
        raise SkymapError(f"the size must be at least two pixels, {2 * grid.pixel:.3g}°")
    whole = np.array(grid.shape[::-1])
    middle = (whole - 1) / 2
    if centre is not None:
        place = as_position(centre, "centre")
        ra, dec = place.ra, place.dec
        if not _inside(grid, ra, dec):
            raise SkymapError(f"the centre {ra:g},{dec:g} is off the map; see `skymap info`")
        middle = np.array(grid.to_pixel(ra, dec))
    half = sides / grid.pixel / 2
    left, bottom = np.maximum(np.ceil(middle - half), 0).astype(int).tolist()
    right, top = np.minimum(np.floor(middle + half) + 1, whole).astype(int).tolist()
    crpix = (grid.crpix[0] - left, grid.crpix[1] - bottom)
    layers: dict[str, Any] = {
        name: layer[bottom:top, left:right]
        for name, layer in vars(skymap).items()
        if isinstance(layer, np.ndarray)
    }
    return replace(skymap, grid=replace(grid, crpix=crpix, shape=layers["image"].shape), **layers)


def _inside(grid: Grid, ra: Any, dec: Any) -> Mask:
    column, row = grid.to_pixel(ra, dec)
    rows, columns = grid.shape
    return (column >= -0.5) & (column <= columns - 0.5) & (row >= -0.5) & (row <= rows - 0.5)


def _in_view(axes: Any, grid: Grid, ra: Any, dec: Any) -> Mask:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    column, row = grid.to_pixel(ra, dec)
    shown = (column >= left) & (column <= right) & (row >= bottom) & (row <= top)
    return np.asarray(shown & _inside(grid, ra, dec))


def on_map(skymap: SkyMap, sources: Table) -> Table:
    """The sources that fall on a map, each with a name.

    Of a table of several maps, only the rows of the one nearest in date are taken.
    """
    if "MAP" in sources and "MJD" in sources and len(sources["MAP"]):
        nearest = np.argmin(np.nan_to_num(np.abs(sources["MJD"] - skymap.mjd), nan=np.inf))
        sources = {k: v[sources["MAP"] == sources["MAP"][nearest]] for k, v in sources.items()}
    require_alike([skymap.grid.frame, *sources.get("FRAME", ())])
    inside = _inside(skymap.grid, sources["RA"], sources["DEC"])
    if not inside.all():
        warn(f"{np.sum(~inside)} of the {len(inside)} sources lie off the map and are not drawn")
    named = sources | {"NAME": np.array(source_names(sources), dtype=str)}
    return {name: values[inside] for name, values in named.items()}


def draw_contours(axes: Any, bar: Any, skymap: SkyMap, pixels: Any, marks: Marks) -> None:
    """Contours, dashed below zero. A map's own have a line each across its colour bar."""
    other, levels, places = marks.contours_from, marks.contours, list[Floats]()
    if other is not None:
        *places, pixels = _laid_over(other, skymap.grid)
        low, high = auto_limits(pixels)
        levels = levels or tuple(float(f"{level:.2g}") for level in low + (high - low) * _LEVELS)
        if len(set(levels)) < len(levels) and not marks.contours:
            levels = tuple(low + (high - low) * _LEVELS)
    if not levels:
        return
    finite = pixels[np.isfinite(pixels)]
    crossed = sorted({level for level in levels if finite.min() < level < finite.max()})
    if missed := [f"{level:g}" for level in levels if level not in crossed]:
        span = f"{finite.min():.3g} to {finite.max():.3g}"
        warn(f"no contour at {', '.join(missed)}: the pixels run from {span}")
    if not crossed or min(pixels.shape) < 2:
        return
    colours, dashes = [_CYAN], ["dashed" if level < 0 else "solid" for level in crossed]
    if own := other is None and bar is not None:
        # Black on light colours and white on dark ones, by the luma of ITU-R BT.601.
        luma = (bar.mappable.to_rgba(np.array(crossed))[:, :3] * (0.299, 0.587, 0.114)).sum(axis=1)
        colours = ["black" if each > 0.5 else "white" for each in luma]
        bar.add_lines(crossed, colours, 0.6)
    lines = axes.contour(
        *places, pixels, crossed, colors=colours, linestyles=dashes, linewidths=0.6
    )
    if not own:
        lines.set_path_effects(
            [patheffects.withStroke(linewidth=1.3, foreground="black", alpha=0.6)]
        )
        listed = ", ".join(f"{level:.4g}" for level in crossed)
        text = label(f"contours: {listed} {(other or skymap).unit}".strip(), 60)
        box = {"fc": "black", "ec": "none", "alpha": 0.7, "pad": 1.5}
        axes.text(
            0.98, 0.02, text, color=_CYAN, size=7, ha="right", bbox=box, transform=axes.transAxes
        )


def _laid_over(other: SkyMap, grid: Grid) -> tuple[Floats, Floats, Floats]:
    """Another map's pixels in the field of `grid`: their columns and rows there, and values."""
    require_alike([grid.frame, other.grid.frame])
    lattice = np.ix_(*(np.linspace(-0.5, size - 0.5, 50) for size in grid.shape))
    reached = other.grid.to_pixel(*grid.to_sky(*lattice[::-1]))[::-1]
    sides = []
    for at, size in zip(reached, other.grid.shape, strict=True):
        known = at[np.isfinite(at)]
        first, last = known.min(initial=size) - 2, known.max(initial=0) + 3
        first, last = int(np.clip(first, 0, size - 1)), int(np.clip(last, 1, size))
        sides.append(
            np.arange(first, max(last, first + 1), 1 + max(last - first, 0) // _MOST_POINTS)
        )
    rows, columns = np.ix_(*sides)
    x, y = np.broadcast_arrays(*grid.to_pixel(*other.grid.to_sky(columns, rows)))
    margin = 2 * other.grid.pixel / grid.pixel + 1
    near = (
        (np.minimum(x, y) > -margin) & (x < grid.shape[1] + margin) & (y < grid.shape[0] + margin)
    )
    values = np.where(near, drawable({"": other.image[rows, columns]})[""], np.nan)
    if not np.isfinite(values).any():
        raise SkymapError("the map of the contours does not overlap it; see `skymap info`")
    return np.where(near, x, 0), np.where(near, y, 0), values


def draw_sources(axes: Any, skymap: SkyMap, marks: Marks, annuli: bool) -> None:
    """The apertures of a table, and a tick at each labelled position, with their names."""
    style, grid = {"color": _CYAN, "path_effects": _OUTLINED}, skymap.grid
    # Another program's image may not give its beam.
    beam = skymap.beam if skymap.beam > 0 else grid.pixel * max(grid.shape) / 20
    clear = beam / grid.pixel
    sources = marks.sources or {"RA": np.empty(0), "DEC": np.empty(0)}
    shown = np.flatnonzero(_in_view(axes, grid, sources["RA"], sources["DEC"]))
    # Annuli are ten beams wide: those of more than a few sources would bury the map.
    rings = ("APERTURE", "ANNULUS_IN", "ANNULUS_OUT")[: 3 if annuli and len(shown) <= 3 else 1]
    for index in shown:
        ra, dec = sources["RA"][index], sources["DEC"][index]
        diameters = [float(sources[ring][index]) for ring in rings if ring in sources]
        aperture, *annulus = [d for d in diameters if 0 < d < 180] or [beam]
        columns, rows = circle(grid, ra, dec, aperture)
        axes.plot(columns, rows, **style)
        for diameter in sorted(set(annulus) - {aperture}):
            axes.plot(*circle(grid, ra, dec, diameter), ls=(0, (4, 4)), lw=0.7, **style)
        _name(axes, sources["NAME"][index], *grid.to_pixel(ra, dec), np.ptp(rows) / 2)
    for place in marks.labels:
        if not _in_view(axes, grid, place.ra, place.dec):
            warn(f"the label at {place.ra:g},{place.dec:g} is outside the picture")
            continue
        column, row = grid.to_pixel(place.ra, place.dec)
        side = _name(axes, label(place.name, 30), column, row, clear)
        axes.plot([column, column], [row + 0.6 * side * clear, row + side * clear], **style)


def _name(axes: Any, text: str, column: Any, row: Any, clear: float) -> int:
    """Write `clear` pixels above a place (1), or below it (−1) near the top; always on the map."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    inch = (right - left) * axes.figure.dpi / axes.bbox.width
    side = 1 if row + clear < top - 0.2 * inch else -1
    half = min(0.036 * (len(text) + 1) * inch, (right - left) / 2)
    at = (
        np.clip(column, left + half, right - half),
        np.clip(row + side * clear, bottom + 0.2 * inch * (side < 0), top),
    )
    # A box and not an outline, which would turn the letters of a PDF or SVG into shapes.
    box = {"boxstyle": "round,pad=0.15", "fc": "black", "ec": "none", "alpha": 0.7}
    place = {"xytext": (0, 2 * side), "textcoords": "offset points", "ha": "center"}
    axes.annotate(
        text, at, va="bottom" if side > 0 else "top", color="white", size=8, bbox=box, **place
    )
    return side
