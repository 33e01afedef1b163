"""The pixels round a position, and the centroid of a source among them (section 4)."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.sky import Plane
from skymap_cli.model.skymap import Image, SkyMap
from skymap_cli.model.sources import Position

_CENTROID_SCALE = 1 / 3
"""Beams: the paper's weighting scale for the centroid."""
_LONGEST_STEP, _SETTLED = 0.25, 1e-4
"""Beams: as far as a quadratic follows a beam, and well under any position's error."""


@dataclass(frozen=True)
class Cutout:
    """A box of pixels, with each one's offset on the sky from a position, in beams."""

    rows: slice
    columns: slice
    x: Floats
    y: Floats
    plane: Plane
    shear: float
    """Columns by which the sky's north leans in one row of the sinusoidal grid."""

    @classmethod
    def around(cls, skymap: SkyMap, position: Position, radius: float) -> "Cutout":
        """The part of the image that holds a circle of `radius` beams."""
        grid = skymap.grid
        plane = Plane.at(position.ra, position.dec, skymap.beam, grid.frame)
        rim, north = circle(plane, min(radius, 60 / plane.unit)), plane.deproject([0, 0], [0, 0.01])
        column, row = grid.to_pixel(*np.hstack([rim, north]))
        rows, columns = (
            slice(*np.clip([at.min() - 2, at.max() + 3], 0, size).astype(int).tolist())
            for at, size in zip((row, column), grid.shape, strict=True)
        )
        sky = grid.to_sky(
            np.arange(columns.start, columns.stop)[None, :],
            np.arange(rows.start, rows.stop)[:, None],
        )
        shear = (column[-1] - column[-2]) * grid.pixel / (0.01 * skymap.beam)
        return cls(rows, columns, *plane.project(*sky), plane, float(shear))

    def of(self, layer: Image) -> Floats:
        """The box, from any layer of the map."""
        return layer[self.rows, self.columns].astype(np.float64)


def circle(plane: Plane, radius: float, points: int = 63) -> tuple[Floats, Floats]:
    """J2000 positions evenly round the centre of a plane."""
    turn = np.arange(points) * (2 * np.pi / points)
    return plane.deproject(radius * np.cos(turn), radius * np.sin(turn))


def pixel_beams(skymap: SkyMap) -> float:
    """The side of a pixel in beams."""
    return skymap.grid.pixel / skymap.beam


def value_at(skymap: SkyMap, position: Position) -> float:
    """The image, interpolated between the pixels with data that touch a position; NaN of none."""
    column, row = (float(at) for at in skymap.grid.to_pixel(position.ra, position.dec))
    total = weight = 0.0
    for j in (int(np.floor(row)), int(np.floor(row)) + 1):
        for i in (int(np.floor(column)), int(np.floor(column)) + 1):
            inside = 0 <= j < skymap.grid.shape[0] and 0 <= i < skymap.grid.shape[1]
            if inside and np.isfinite(skymap.image[j, i]):
                share = (1 - abs(row - j)) * (1 - abs(column - i))
                total += share * float(skymap.image[j, i])
                weight += share
    return total / weight if weight > 0 else np.nan


def centroid(skymap: SkyMap, guess: Position) -> Position | None:
    """The summit of a quadratic fitted within a beam and weighted by Equation 12, iterated.

    None if there is no maximum within a beam of the guess.
    """
    cutout = Cutout.around(skymap, guess, 2)
    image = cutout.of(skymap.image)
    known = np.isfinite(image) & np.isfinite(cutout.x)
    x, y, z = cutout.x[known], cutout.y[known], image[known]
    # Coarse pixels need a wider weighting function, or one pixel would hold all the weight.
    scale = min(max(_CENTROID_SCALE, 2 * pixel_beams(skymap)), 1.0)
    alpha = -np.log(2) / np.log(np.cos(np.pi * scale / 4))
    centre = np.zeros(2)
    for _ in range(30):
        dx, dy = x - centre[0], y - centre[1]
        near = np.hypot(dx, dy) < 1
        dx, dy = dx[near], dy[near]
        root_weight = np.cos(np.pi / 2 * np.hypot(dx, dy)) ** (alpha / 2)
        terms = np.array([np.ones_like(dx), dx, dy, dx * dx, dx * dy, dy * dy]) * root_weight
        a, _, rank, _ = np.linalg.lstsq(terms.T, z[near] * root_weight)
        if rank < len(terms) or not a[1:].any():
            return None
        slope, curvature = a[1:3], np.array([[2 * a[3], a[4]], [a[4], 2 * a[5]]])
        is_summit = np.linalg.eigvalsh(curvature).max() < 0
        # On a source's flank the extremum is a saddle or a pit, so walk uphill instead.
        step = -np.linalg.solve(curvature, slope) if is_summit else slope
        length = float(np.hypot(*step))
        if is_summit and length < _SETTLED:
            return Position.on(cutout.plane, centre[0] + step[0], centre[1] + step[1], guess.name)
        if length == 0:
            return None
        centre += step * (min(1.0, _LONGEST_STEP / length) if is_summit else 0.1 / length)
        if np.hypot(*centre) > 1:
            return None
    return None
