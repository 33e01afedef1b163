"""The surface kernel, run on each facet's pixels with that facet's points."""

from collections.abc import Iterator
from math import nan

import numpy as np
from numpy.typing import NDArray

from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.strips import Strips
from skymap_cli.kernels.surface import Surface
from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.grid import Grid
from skymap_cli.model.limits import MAX_NEIGHBOURS, require_within
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import unit_vectors
from skymap_cli.model.skymap import Image
from skymap_cli.stages.geometry.edges import Outlines, inside_edges
from skymap_cli.stages.geometry.facets import Facet
from skymap_cli.stages.geometry.gaps import STRIP_BEAMS
from skymap_cli.stages.geometry.track import Track

_TILE_BEAMS = 0.6
"""Pixels this close share a list of points. The kernel splits a wider tile."""
_BAND_PIXELS = 30_000
"""Positions are worked out in bands, whose temporaries then stay in the processor's cache."""


def pixel_facets(
    samples: Samples, track: Track, grid: Grid, trim: float, edges: Outlines
) -> NDArray[np.int16]:
    """The number of the facet in which each pixel lies; −1 beyond the edges."""
    numbers = np.full(grid.shape, -1, dtype=np.int16)
    for band, ra, dec in _bands(grid, 0, 0, grid.shape):
        inside = inside_edges(samples, ra, dec, trim, edges)
        numbers[band][inside] = (
            0
            if track.facets.flat
            else track.facets.number_at(unit_vectors(ra[inside], dec[inside]))
        )
    return numbers


def model_layers(
    track: Track,
    columns: Floats,
    grid: Grid,
    numbers: NDArray[np.int16],
    *,
    prior: bool,
    correlated: bool,
) -> Image:
    """The image, weight, scale and correlation, and the noise if `columns` holds errors."""
    layers = np.full((4 + (columns.shape[1] > 7), *grid.shape), nan, dtype=np.float32)
    # The kernel takes pixels two rows by four columns at a time.
    side = 4 * int(np.clip(_TILE_BEAMS * track.plane.unit / grid.pixel / 4 + 1e-6, 1, 8))
    present = np.flatnonzero(np.bincount(numbers[numbers >= 0]))
    for facet in track.facets(1.0, present):
        if not len(facet.rows):
            continue
        own = numbers == facet.number
        down, across = np.flatnonzero(own.any(axis=1)), np.flatnonzero(own.any(axis=0))
        box = slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1)
        x, y = _positions(facet, grid, down[0], across[0], own[box])
        points = Strips(facet.x, facet.y, STRIP_BEAMS)
        rows = facet.rows[points.order]
        part = np.ascontiguousarray(layers[:, *box])
        surface = Surface(
            points, columns[rows], track.scan[rows], x, y, part, side, prior, correlated
        )
        what, advice = "samples near one pixel", "check --beam, or map fewer"
        require_within(surface.room, 4 * MAX_NEIGHBOURS, what, advice)
        run_chunks("surface", surface.model, surface.tiles, 1 + 50_000 // surface.room)
        layers[:, *box] = part
    return layers


def _positions(facet: Facet, grid: Grid, top: int, left: int, wanted: Mask) -> Floats:
    """x and y on the facet's plane of a box of pixels; NaN where they are not `wanted`."""
    positions = np.empty((2, *wanted.shape))
    for band, ra, dec in _bands(grid, top, left, wanted.shape):
        positions[:, band] = np.where(wanted[band], facet.plane.project(ra, dec), nan)
    return positions


def _bands(
    grid: Grid, top: int, left: int, shape: tuple[int, ...]
) -> Iterator[tuple[slice, Floats, Floats]]:
    """A few rows at a time of a box of pixels, and their J2000 positions."""
    rows, columns = top + np.arange(shape[0])[:, None], left + np.arange(shape[1])[None, :]
    step = 1 + _BAND_PIXELS // shape[1]
    for band in (slice(start, start + step) for start in range(0, shape[0], step)):
        yield band, *grid.to_sky(columns, rows[band])
