"""What a figure adds to a map: a crop, contours, and the apertures and names of sources."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import patheffects

from skymap_cli.model.arrays import Floats, Mask, Table
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.grid import Grid
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.pictures.canvas import label
from skymap_cli.pictures.sky import circle
from skymap_cli.pictures.sources import source_names

_CYAN = "#7fe9ff"
"""It stands out from the usual colour maps, and an edge of black sets it off from the rest."""
_OUTLINED = [patheffects.withStroke(linewidth=2, foreground="black", alpha=0.6)]


@dataclass(frozen=True)
class Marks:
    """What is drawn over a map."""

    contours: tuple[float, ...] = ()
    sources: Table | None = None
    """From `on_map`."""
    labels: tuple[Position, ...] = ()


def cropped(
    skymap: SkyMap,
    centre: Position | tuple[float, float] | None,
    size: float | tuple[float, float] | None,
) -> SkyMap:
    """The part of a map within `size` degrees (a side, or width and height) about `centre`."""
    if size is None:
        if centre is not None:
            raise SkymapError("a centre needs a size; add one, in degrees")
        return skymap
    grid, sides = skymap.grid, np.asarray(size, dtype=np.float64).ravel()
    if len(sides) not in (1, 2) or not (sides >= 2 * grid.pixel).all():
        raise SkymapError(f"the size must be at least two pixels, {2 * grid.pixel:.3g}°")
    whole = np.array(grid.shape[::-1])
    middle = (whole - 1) / 2
    if centre is not None:
        ra, dec = (centre.ra, centre.dec) if isinstance(centre, Position) else centre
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


def on_map(skymap: SkyMap, sources: Table) -> Table:
    """The sources that fall on a map, each with a name.

    Of a table of several maps, only the rows of the one nearest in date are taken.
    """
    if "MAP" in sources and "MJD" in sources and len(sources["MAP"]):
        nearest = np.argmin(np.nan_to_num(np.abs(sources["MJD"] - skymap.mjd), nan=np.inf))
        sources = {k: v[sources["MAP"] == sources["MAP"][nearest]] for k, v in sources.items()}
    inside = _inside(skymap.grid, sources["RA"], sources["DEC"])
    if not inside.all():
        warn(f"{np.sum(~inside)} of the {len(inside)} sources lie off the map and are not drawn")
    named = sources | {"NAME": np.array(source_names(sources), dtype=str)}
    return {name: values[inside] for name, values in named.items()}


def draw_contours(axes: Any, bar: Any, pixels: Floats, levels: Sequence[float]) -> None:
    """Contours, dashed below zero, and a line for each across the colour bar."""
    finite = pixels[np.isfinite(pixels)]
    crossed = sorted({level for level in levels if finite.min() < level < finite.max()})
    if missed := [f"{level:g}" for level in levels if level not in crossed]:
        span = f"{finite.min():.3g} to {finite.max():.3g}"
        warn(f"no contour at {', '.join(missed)}: the pixels run from {span}")
    if crossed and min(pixels.shape) > 1:
        # Black on light colours and white on dark ones, by the luma of ITU-R BT.601.
        luma = (bar.mappable.to_rgba(np.array(crossed))[:, :3] * (0.299, 0.587, 0.114)).sum(axis=1)
        colours = ["black" if each > 0.5 else "white" for each in luma]
        dashes = ["dashed" if level < 0 else "solid" for level in crossed]
        axes.contour(pixels, crossed, colors=colours, linestyles=dashes, linewidths=0.6)
        bar.add_lines(crossed, colours, 0.6)


def draw_sources(axes: Any, skymap: SkyMap, marks: Marks, annuli: bool) -> None:
    """The apertures of a table, and a tick at each labelled position, with their names."""
    style, grid = {"color": _CYAN, "path_effects": _OUTLINED}, skymap.grid
    sources = marks.sources or {"RA": np.empty(0), "DEC": np.empty(0)}
    shown = np.flatnonzero(_inside(grid, sources["RA"], sources["DEC"]))
    # Annuli are ten beams wide: those of more than a few sources would bury the map.
    rings = ("APERTURE", "ANNULUS_IN", "ANNULUS_OUT")[: 3 if annuli and len(shown) <= 3 else 1]
    for index in shown:
        ra, dec = sources["RA"][index], sources["DEC"][index]
        diameters = [float(sources[ring][index]) for ring in rings if ring in sources]
        aperture, *annulus = [d for d in diameters if 0 < d < 180] or [skymap.beam]
        columns, rows = circle(grid, ra, dec, aperture)
        axes.plot(columns, rows, **style)
        for diameter in sorted(set(annulus) - {aperture}):
            axes.plot(*circle(grid, ra, dec, diameter), ls=(0, (4, 4)), lw=0.7, **style)
        _name(axes, sources["NAME"][index], *grid.to_pixel(ra, dec), np.ptp(rows) / 2)
    for place in marks.labels:
        if not _inside(grid, place.ra, place.dec):
            warn(f"the label at {place.ra:g},{place.dec:g} is outside the picture")
            continue
        column, row = grid.to_pixel(place.ra, place.dec)
        beam = skymap.beam / grid.pixel
        side = _name(axes, label(place.name, 30), column, row, beam)
        axes.plot([column, column], [row + 0.6 * side * beam, row + side * beam], **style)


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
