"""Axes in sky coordinates, and marks on them. Their data coordinates are a grid's pixels."""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy.visualization.wcsaxes import WCSAxes

from skymap_cli.model.arrays import Floats
from skymap_cli.model.grid import Grid
from skymap_cli.model.raw import Frame
from skymap_cli.model.sky import Plane, separation, to_frame
from skymap_cli.pictures.canvas import Box, Page

_AXES = {"RA": "Right ascension", "DEC": "Declination", "ALON": "Azimuth", "ALAT": "Elevation"}
_AXES |= {"GLON": "Galactic longitude", "GLAT": "Galactic latitude"}
_AXES |= {"ELON": "Ecliptic longitude", "ELAT": "Ecliptic latitude"}
_MOST_OBLONG = 2.0
"""Narrower axes have no room for their labels."""


def aspect(grid: Grid) -> float:
    """Height over width of the axes: that of the grid, unless it is a thin strip."""
    return min(max(grid.shape[0] / grid.shape[1], 1 / _MOST_OBLONG), _MOST_OBLONG)


def fitted(box: Box, grid: Grid) -> Box:
    """The largest part of `box`, at its top left, that has the shape of the grid's axes."""
    width = min(box.width, box.height / aspect(grid))
    return Box(box.left, box.top, width, width * aspect(grid))


def grid_around(ra: Floats, dec: Floats, frame: Frame, margin: float = 0.0) -> Grid:
    """A grid that shows J2000 positions with some room, and at least `margin` degrees of it."""
    reach = max(float(separation(ra[0], dec[0], ra, dec).max()), margin, 1e-3)
    tight = Grid.covering(ra, dec, frame, reach / 500)
    room = round(max(margin / tight.pixel, 15))
    crpix = (tight.crpix[0] + room, tight.crpix[1] + room)
    shape = (tight.shape[0] + 2 * room, tight.shape[1] + 2 * room)
    return replace(tight, crpix=crpix, shape=shape)


def sky_axes(
    page: Page,
    box: Box,
    grid: Grid,
    *,
    named: tuple[bool, bool] = (True, True),
    view: Grid | None = None,
    plain: bool = False,
) -> Any:
    """Axes that show the whole grid, or the field of `view`, a grid of the same pixel size.

    `named` says whether longitude and latitude are labelled. `plain` axes have no coordinates.
    """
    view = view or grid
    box = fitted(box, view)
    kind = {"xticks": [], "yticks": []} if plain else {"axes_class": WCSAxes, "wcs": grid.wcs}
    axes: Any = page.axes(box, **kind)
    rows, columns = view.shape
    x, y = (columns - 1) / 2, (rows - 1) / 2
    if view != grid:
        x, y = map(float, grid.to_pixel(*view.to_sky(x, y)))
    half = max(columns, rows / aspect(view)) / 2
    axes.set_xlim(x - half, x + half)
    axes.set_ylim(y - half * aspect(view), y + half * aspect(view))
    axes.set_autoscale_on(False)
    if plain:
        return axes
    keys = grid.header()
    kinds = [str(keys[f"CTYPE{n}"])[:4].rstrip("-") for n in (1, 2)]
    epoch = f" ({'B' if keys.get('RADESYS') == 'FK4' else 'J'}{keys.get('EQUINOX', 2000):g})"
    # Ticks are spread over all longitudes in view, of which a field that reaches towards a pole
    # has only a part along its lower edge.
    _, edges = to_frame(*grid.to_sky(grid.crpix[0] - 1, axes.get_ylim()), grid.frame)
    lower, upper = np.nan_to_num(np.cos(np.radians(edges)))
    spread = min(max(lower / max(upper, 1e-3), 1), 4)
    for coordinate, axis, side, inches, shown in zip(
        axes.coords, kinds, "bl", (box.width * spread, box.height), named, strict=True
    ):
        name = _AXES[axis] + epoch * (axis in ("RA", "DEC"))
        if axis not in ("RA", "DEC"):
            coordinate.set_format_unit("deg", decimal=True)
        else:
            coordinate.set_separator(("ʰ", "ᵐ", "ˢ") if axis == "RA" else ("°", "′", "″"))
        coordinate.set_ticks(number=max(4, round(inches * 1.1)), size=3)
        coordinate.set_ticks_position(side)
        coordinate.set_ticklabel_position(side)
        coordinate.set_axislabel_position(side)
        coordinate.set_ticklabel(exclude_overlapping=True)
        coordinate.set_ticklabel_visible(shown)
        coordinate.set_axislabel(name if shown else " ")
    return axes


def circle(grid: Grid, ra: float, dec: float, diameter: float) -> tuple[Floats, Floats]:
    """Columns and rows of a circle on the sky, which the grid shears away from its meridian."""
    angle = np.linspace(0, 2 * np.pi, 97)
    return grid.to_pixel(*Plane.at(ra, dec, diameter / 2).deproject(np.cos(angle), np.sin(angle)))
