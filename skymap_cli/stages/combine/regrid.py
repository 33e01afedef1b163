"""A map or a cube on another grid.

scipy does the interpolation that `reproject` would ask of it. Importing `reproject` takes a second
of CPU, and its cubic spline spreads a blank pixel over its neighbours.
"""

from dataclasses import replace
from math import nan
from typing import Any, TypeVar

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.cube import Cube
from skymap_cli.model.skymap import Grid, Image, SkyMap

Gridded = TypeVar("Gridded", SkyMap, Cube)


def positions(data: SkyMap | Cube, chosen: Mask) -> tuple[Floats, Floats]:
    """J2000 positions of the `chosen` pixels."""
    row, column = np.nonzero(chosen)
    return data.grid.to_sky(column, row)


def regrid(data: Gridded, grid: Grid) -> Gridded:
    """The data read at the pixels of `grid`. One with no data nearest to it stays NaN.

    The image is a cubic spline, since a linear one would lower every peak. The layers are linear,
    so that they stay positive. They are values at a point, whatever the size of a pixel.
    """
    if grid == data.grid:
        return data
    from scipy.ndimage import distance_transform_edt, map_coordinates

    places = np.nan_to_num(data.grid.to_pixel(*grid.centres())[::-1], nan=-2.0)

    def resampled(layers: list[Image], orders: list[int]) -> list[Image]:
        """Layers that share the blank pixels of the first."""
        known = np.isfinite(layers[0])
        covered = map_coordinates(known, places, order=0, mode="grid-constant")
        # A gap takes the value next to it, so it neither spreads nor drags its neighbours down.
        nearest = tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))
        made = np.full((len(layers), *grid.shape), nan, dtype=np.float32)
        for values, layer, order in zip(made, layers, orders, strict=True):
            filled = np.nan_to_num(layer[nearest])
            values[covered] = map_coordinates(
                filled, places[:, covered], order=order, mode="nearest"
            )
        return list(made)

    def planes(values: Image, order: int) -> Image:
        each = [resampled([plane], [order]) for plane in values.reshape(-1, *data.grid.shape)]
        return np.reshape(each, (*values.shape[:-2], *grid.shape))

    if isinstance(data, Cube):
        noise = None if data.noise is None else planes(data.noise, 1)
        return replace(data, data=planes(data.data, 3), noise=noise, grid=grid)
    names = ["image", "weight", "scale", "correlation", *["noise"] * (data.noise is not None)]
    made = resampled([getattr(data, name) for name in names], [3] + [1] * (len(names) - 1))
    layers: dict[str, Any] = dict(zip(names, made, strict=True))
    return replace(data, path=_moved_path(data, grid), grid=grid, **layers)


def on_channels(cube: Cube, velocities: Floats, shared: float) -> Cube:
    """The cube averaged into channels at `velocities`, each old one by the part that falls in them.

    This keeps a line's integral. A channel with data in under half of its width is NaN.
    `shared` is the number of neighbouring channels that share their noise.
    """
    if np.array_equal(cube.velocities, velocities):
        return cube
    from scipy.sparse import csr_array

    shares = []
    for centre, width in zip(velocities, np.abs(np.gradient(velocities)), strict=True):
        top = np.minimum(cube.velocities + cube.widths / 2, centre + width / 2)
        bottom = np.maximum(cube.velocities - cube.widths / 2, centre - width / 2)
        shares.append((top - bottom).clip(0) / width)
    matrix, known = csr_array(np.array(shares, dtype=np.float32)), np.isfinite(cube.data)

    def summed(values: Any, power: int = 1) -> Image:
        flat = np.where(known, values, np.float32(0)).reshape(len(known), -1)
        return np.reshape(matrix.power(power) @ flat, (-1, *cube.grid.shape))

    filled = summed(np.float32(1))
    filled[filled < 0.5] = nan
    if (noise := cube.noise) is not None:
        noise = np.minimum(summed(noise), np.sqrt(np.float32(shared) * summed(noise * noise, 2)))
        noise /= filled
    return replace(cube, data=summed(cube.data) / filled, noise=noise, velocities=velocities)


def _moved_path(skymap: SkyMap, grid: Grid) -> Image:
    marked = np.isfinite(skymap.path)
    column, row = np.rint(grid.to_pixel(*positions(skymap, marked)))
    within = (row >= 0) & (row < grid.shape[0]) & (column >= 0) & (column < grid.shape[1])
    path = np.full(grid.shape, nan, dtype=np.float32)
    np.fmax.at(
        path, (row[within].astype(int), column[within].astype(int)), skymap.path[marked][within]
    )
    return path
