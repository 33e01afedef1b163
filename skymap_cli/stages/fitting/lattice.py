"""Round bumps on a lattice over the sphere: the pieces of which the model of the sky is made."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skymap_cli.kernels.sparse import Sparse
from skymap_cli.model.arrays import Floats

_WINDOW = np.arange(-2, 4)
"""The nodes each way that can lie within a bump's radius of three steps."""
_RING = 2**31
"""A node's key is its ring times this, plus its place on the ring."""
_BLOCK = 2048
"""The windows of this many points stay in the processor's cache."""
_LEAST_COSINE = 0.2
"""Nearer the plane's pole the rings stop shrinking, and bumps are narrower than they need be."""


class Lattice:
    """The nodes round some points, on rings of latitude about the field's own equator.

    A bump is (1 − r²/R²)⁶ with R of three steps. That is nearly a Gaussian whose FWHM, `width`, is
    two steps. Positions are those of `Samples.plane`, in beams of `beam` degrees, but distances are
    taken on the sphere.
    """

    def __init__(self, x: Floats, y: Floats, width: float, beam: float) -> None:
        self._step, self._beam = width / 2, np.radians(beam)
        ring = np.rint(y / self._step)[:, None] + np.arange(-2, 3)
        place = np.rint(self._longitude(x, y)[:, None] * self._cosine(ring))
        keys = np.unique(ring.astype(np.int64) * _RING + place.astype(np.int64))
        self._keys = np.unique(keys[:, None] + np.arange(-2, 3))

    def nodes(self) -> tuple[Floats, Floats]:
        """x and y of the nodes."""
        ring = (self._keys + _RING // 2) // _RING
        x = (self._keys - ring * _RING) * self._step / self._cosine(ring)
        return x * np.cos(ring * self._step * self._beam), np.asarray(ring * self._step)

    def bumps(self, x: Floats, y: Floats, *, slopes: bool = False) -> list[Sparse]:
        """Each node's bump (a column) at each point (a row), then its slopes east and north.

        The bumps are scaled to sum to 1 at each point, so that equal heights give a level sky.
        """
        pieces = list(zip(*self._entries(x, y, slopes), strict=True))
        counts, columns, *values = (np.concatenate(pieces.pop(0)) for _ in range(len(pieces)))
        return [Sparse(counts, columns, each, len(self._keys)) for each in values]

    def _entries(self, x: Floats, y: Floats, slopes: bool) -> Iterator[list[Any]]:
        for block in (slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK)):
            latitude = y[block, None] / self._step
            ring = np.floor(latitude) + _WINDOW
            cosine = self._cosine(ring)
            first, east = np.divmod(self._longitude(x[block], y[block])[:, None] * cosine, 1)
            east = (east[..., None] - _WINDOW) * np.sqrt(self._cosine(latitude) / cosine)[..., None]
            north = (latitude - ring)[..., None]
            keys = (ring.astype(np.int64) * _RING + first.astype(np.int64))[..., None] + _WINDOW
            column = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
            inside = np.maximum(1 - (north**2 + east**2) / 9, 0) * (self._keys[column] == keys)
            fifth = np.square(inside * inside) * inside
            fifth /= np.sum(fifth * inside, axis=(1, 2), keepdims=True) + 1e-300
            values = [fifth * inside]
            for offset in (east, north) if slopes else ():
                slope = -4 / 3 / self._step * fifth * offset
                values.append(slope - values[0] * slope.sum(axis=(1, 2), keepdims=True))
            used = inside > 0
            yield [used.sum(axis=(1, 2)), column[used].astype(np.intc), *(v[used] for v in values)]

    def _longitude(self, x: Floats, y: Floats) -> Floats:
        """In steps along the equator."""
        return np.asarray(x / self._step / np.cos(y * self._beam))

    def _cosine(self, ring: Any) -> Floats:
        latitude = np.minimum(np.abs(ring * (self._step * self._beam)), np.pi / 2)
        return np.asarray(np.maximum(np.cos(latitude), _LEAST_COSINE))
