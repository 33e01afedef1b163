"""A map's image and layers on another grid."""

from dataclasses import replace
from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.skymap import Grid, Image, SkyMap


def positions(skymap: SkyMap, chosen: Mask) -> tuple[Floats, Floats]:
    """J2000 positions of the `chosen` pixels."""
    row, column = np.nonzero(chosen)
    return skymap.grid.to_sky(column, row)


def regrid(skymap: SkyMap, grid: Grid) -> SkyMap:
    """The map read at the pixels of `grid`. One with no data nearest to it stays NaN.

    The image is a cubic spline, since a linear one would lower every peak. The layers are linear,
    so that they stay positive. They are values at a point, whatever the size of a pixel.
    """
    if grid == skymap.grid:
        return skymap
    from scipy.ndimage import distance_transform_edt, map_coordinates

    known = np.isfinite(skymap.image)
    column, row = skymap.grid.to_pixel(*grid.centres())
    places = np.nan_to_num([row, column], nan=-2.0)
    covered = map_coordinates(known, places, order=0, mode="grid-constant")
    places = places[:, covered]
    # A gap takes the value next to it, so that it neither spreads nor drags its neighbours down.
    nearest = tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))

    def resampled(layer: Image, order: int) -> Image:
        values = np.full(grid.shape, nan, dtype=np.float32)
        filled = np.nan_to_num(layer[nearest])
        values[covered] = map_coordinates(filled, places, order=order, mode="nearest")
        return values

    return replace(
        skymap,
        image=resampled(skymap.image, 3),
        weight=resampled(skymap.weight, 1),
        scale=resampled(skymap.scale, 1),
        correlation=resampled(skymap.correlation, 1),
        noise=None if skymap.noise is None else resampled(skymap.noise, 1),
        path=_moved_path(skymap, grid),
        grid=grid,
    )


def _moved_path(skymap: SkyMap, grid: Grid) -> Image:
    marked = np.isfinite(skymap.path)
    column, row = np.rint(grid.to_pixel(*positions(skymap, marked)))
    within = (row >= 0) & (row < grid.shape[0]) & (column >= 0) & (column < grid.shape[1])
    path = np.full(grid.shape, nan, dtype=np.float32)
    np.fmax.at(
        path, (row[within].astype(int), column[within].astype(int)), skymap.path[marked][within]
    )
    return path
