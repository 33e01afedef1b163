"""A field too wide to be flat, cut into facets that each have a plane of their own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, runs
from skymap_cli.model.sky import Plane, angles, rotate, unit_vectors

_MOST_SHEAR = 0.03
"""A field stays whole while its plane changes no distance by more than half of this, 1.5%."""
_BANDS = 13
"""From pole to pole. Facets are then 14° square, and true to 0.8% in their corners."""


class Stereographic(NamedTuple):
    """The plane that touches the sphere at the centre of `tangent`, and shares its axes and unit.

    A beam stays round anywhere on it, and grows by 1 / cos²(θ/2) at θ from the centre.
    """

    tangent: Plane

    def project(self, ra: Any, dec: Any) -> tuple[Floats, Floats]:
        return self.flatten(unit_vectors(ra, dec))

    def flatten(self, vectors: Floats) -> tuple[Floats, Floats]:
        ahead, east, north = rotate(self.tangent.axes, vectors)
        factor = np.degrees(2.0) / self.tangent.unit / np.maximum(1 + ahead, 1e-12)
        return east * factor, north * factor

    def deproject(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        east, north = (np.radians(np.asarray(each) * self.tangent.unit) for each in (x, y))
        ahead = 1 - (east * east + north * north) / 4
        return angles(
            rotate(self.tangent.axes.T, np.array(np.broadcast_arrays(ahead, east, north)))
        )


class Facet(NamedTuple):
    """The positions in one part of the field and in a margin round it."""

    number: int
    plane: Plane | Stereographic
    rows: Ints
    """Indices of the positions, in rising order."""
    x: Floats
    y: Floats
    own: Mask
    """Which of `rows` are not of the margin. Each position is owned by one facet."""


class Facets:
    """The facets of some J2000 unit vectors, whose x and y on `plane` are given too.

    A field that `plane` keeps true is one facet, on `plane` itself.
    """

    def __init__(self, plane: Plane, vectors: Floats, x: Floats, y: Floats) -> None:
        self._plane, self._vectors, self._x, self._y = plane, vectors, x, y
        lon, lat = np.radians(x * plane.unit), np.radians(y * plane.unit)
        shear, reach = np.abs(lon * np.tan(lat)).max(initial=0), np.abs(lon).max(initial=0)
        # The plane is also cut, behind the field, which would part a ring of samples.
        self.flat = bool(shear <= _MOST_SHEAR and reach < np.pi / 2)

    def number_at(self, vectors: Floats) -> Ints:
        """The facet in which each unit vector lies."""
        if self.flat:
            return np.zeros(vectors.shape[1:], dtype=np.int64)
        lon, lat = angles(rotate(self._plane.axes, vectors))
        band = np.minimum((lat + 90) / 180 * _BANDS, _BANDS - 1).astype(np.int64)
        cells = _cells(band)
        return np.asarray(band + _BANDS * (np.rint(lon / 360 * cells).astype(np.int64) % cells))

    def __call__(self, margin: float, numbers: Ints | None = None) -> Iterator[Facet]:
        """Each facet that owns a position, or each of `numbers`, with `margin` beams round it."""
        if self.flat:
            rows = np.arange(len(self._x))
            yield Facet(0, self._plane, rows, self._x, self._y, np.ones(len(rows), dtype=bool))
            return
        owner = self.number_at(self._vectors)
        vectors = rotate(self._plane.axes, self._vectors)
        wanted = np.sort(owner if numbers is None else numbers, axis=None)
        for number in (int(wanted[run.start]) for run in runs(wanted)):
            cell, band = divmod(number, _BANDS)
            height, width = 180 / _BANDS, 360 / float(_cells(band))
            lon, lat = cell * width, (band + 0.5) * height - 90
            centre = unit_vectors(lon, lat)
            corners = unit_vectors(lon + width / 2, [lat - height / 2, lat + height / 2])
            reach = np.arccos(rotate(centre[None], corners).min())
            reach = min(reach + np.radians(margin * self._plane.unit), np.pi)
            rows = np.flatnonzero(
                (rotate(centre[None], vectors)[0] >= np.cos(reach)) | (owner == number)
            )
            axes = np.array([centre, unit_vectors(lon + 90, 0.0), unit_vectors(lon, lat + 90)])
            plane = Stereographic(Plane(rotate(axes, self._plane.axes), self._plane.unit))
            x, y = plane.flatten(self._vectors[:, rows])
            yield Facet(number, plane, rows, x, y, owner[rows] == number)


def _cells(band: Any) -> Any:
    """How many facets go round a band, so that none is wider than high."""
    nearest_equator = np.maximum(np.abs(band - _BANDS // 2) - 0.5, 0) * np.pi / _BANDS
    return np.ceil(2 * _BANDS * np.cos(nearest_equator)).astype(np.int64)
