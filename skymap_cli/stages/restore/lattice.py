"""Round bumps on a lattice over the sphere: the pieces of which every model of the sky is made."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from skymap_cli.model.arrays import Floats, Ints

Sparse = Any
"""A scipy sparse array, which has no types."""

BUMP_SUM = 9 * np.pi / 7
"""The sum of all the bumps at any one place."""

_WINDOW = np.arange(-2, 4)
"""The nodes each way that can lie within a bump's radius of three steps."""
_RING = 2**31
"""A node's key is its ring times this, plus its place on the ring."""
_BLOCK = 2048
"""Points whose windows stay in the processor's cache."""
_LEAST_COSINE = 0.2
"""Nearer the plane's pole the rings stop shrinking, and bumps are narrower than they need be."""


@dataclass(frozen=True)
class Lattice:
    """Nodes half a bump's FWHM apart, on rings of latitude about the field's own equator.

    Positions are those of `Samples.plane`, in beams, but distances are taken on the sphere. A bump
    is (1 − r²/R²)⁶ with R of three steps: nearly a Gaussian, and their sum is level to 0.04%.
    """

    width: float
    beam: float
    """Radians."""
    keys: Ints

    @classmethod
    def under(cls, x: Floats, y: Floats, width: float, beam: float) -> "Lattice":
        """The nodes within one and a half steps of a point, each way."""
        bare = cls(width, beam, np.empty(0, dtype=np.int64))
        ring = np.rint(y / bare.step)[:, None] + [-1, 0, 1]
        place = np.rint(bare._longitude(x, y)[:, None] * bare._cosine(ring))
        keys = _distinct(ring.astype(np.int64) * _RING + place.astype(np.int64))
        return cls(width, beam, _distinct(keys[:, None] + np.arange(-1, 2)))

    @property
    def step(self) -> float:
        """Beams from node to node."""
        return self.width / 2

    def distance(self, value: Floats) -> Floats:
        """Beams from its node at which a bump has this value."""
        return np.asarray(3 * self.step * np.sqrt(np.maximum(1 - value ** (1 / 6), 0)))

    def nodes(self) -> tuple[Floats, Floats]:
        """x and y of the nodes."""
        ring = (self.keys + _RING // 2) // _RING
        x = (self.keys - ring * _RING) * self.step / self._cosine(ring)
        return x * np.cos(ring * self.step * self.beam), np.asarray(ring * self.step)

    def bumps(self, x: Floats, y: Floats, *, slopes: bool = False) -> list[Sparse]:
        """Each node's bump (a column) at each point (a row), then its slopes east and north."""
        counts, columns, *values = map(
            np.concatenate, zip(*self._entries(x, y, slopes), strict=True)
        )
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
        return [csr_array((each, columns, starts), (len(x), len(self.keys))) for each in values]

    def _entries(self, x: Floats, y: Floats, slopes: bool) -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(x), _BLOCK):
            lon = self._longitude(x[start : start + _BLOCK], y[start : start + _BLOCK])[:, None]
            lat = y[start : start + _BLOCK, None] / self.step
            ring = np.floor(lat) + _WINDOW
            cosine = self._cosine(ring)
            place = lon * cosine
            first = np.floor(place)
            east = ((place - first)[..., None] - _WINDOW) * np.sqrt(self._cosine(lat) / cosine)[
                ..., None
            ]
            north = (lat - ring)[..., None]
            inside = 1 - north * north / 9 - east * east / 9
            keys = (ring.astype(np.int64) * _RING + first.astype(np.int64))[..., None] + _WINDOW
            column = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
            used = (inside > 0) & (self.keys[column] == keys)
            inside = inside[used]
            fifth = inside * inside
            fifth *= fifth * inside
            entries = [used.sum(axis=(1, 2)), column[used].astype(np.int32), fifth * inside]
            if slopes:
                fifth *= -4 / 3 / self.step
                entries += [fifth * east[used], fifth * np.broadcast_to(north, used.shape)[used]]
            yield tuple(entries)

    def _longitude(self, x: Floats, y: Floats) -> Floats:
        """In steps along the equator."""
        return np.asarray(x / self.step / np.cos(y * self.beam))

    def _cosine(self, ring: Any) -> Floats:
        latitude = np.minimum(np.abs(ring * (self.step * self.beam)), np.pi / 2)
        return np.asarray(np.maximum(np.cos(latitude), _LEAST_COSINE))


def _distinct(keys: Ints) -> Ints:
    keys = np.sort(keys, axis=None)
    return np.asarray(keys[np.concatenate([[True], keys[1:] != keys[:-1]])])
