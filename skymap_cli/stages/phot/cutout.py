"""The pixels round a position, and the centroid of a source among them (section 4)."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.sky import Plane
from skymap_cli.model.skymap import Image, SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA

_WIDEST_DEG = 60.0
"""A wider circle may wrap round the sky, and is given the whole image."""
_CENTROID_SCALE, _CENTROID_CELL = 1 / 3, 0.12
"""The paper's weighting scale for the centroid, and a pixel that samples it, in beams."""
_LONGEST_STEP, _SETTLED = 0.25, 1e-4
"""A quadratic follows the beam no further than the first. The second is under any real error."""


@dataclass(frozen=True)
class Cutout:
    """A box of pixels, with each one's offset on the sky from a position, in beams."""

    rows: slice
    columns: slice
    x: Floats
    y: Floats
    distance: Floats
    plane: Plane
    sky: tuple[Floats, Floats]
    """J2000 degrees."""
    area: Floats
    """Of each pixel over that of a Gaussian beam: its flux for a value of 1."""
    known: Mask
    """Where the map has data."""

    @classmethod
    def around(cls, skymap: SkyMap, position: Position, radius: float, step: int = 1) -> "Cutout":
        """Every `step`th pixel of the part of the image that holds a circle of `radius` beams."""
        grid = skymap.grid
        plane = Plane.at(position.ra, position.dec, skymap.beam, grid.frame)
        ends = [np.array([0, size]) for size in grid.shape]
        if radius * skymap.beam < _WIDEST_DEG:
            ends = list(grid.to_pixel(*circle(plane, radius))[::-1])
        rows, columns = (
            slice(
                int(max(at.min() - 2, 0)) // step * step, int(min(max(at.max() + 3, 0), size)), step
            )
            for at, size in zip(ends, grid.shape, strict=True)
        )
        return cls.box(skymap, position, rows, columns)

    @classmethod
    def box(cls, skymap: SkyMap, position: Position, rows: slice, columns: slice) -> "Cutout":
        """Some rows and columns of the image."""
        grid = skymap.grid
        plane = Plane.at(position.ra, position.dec, skymap.beam, grid.frame)
        ra, dec = grid.to_sky(
            np.arange(grid.shape[1])[columns], np.arange(grid.shape[0])[rows, None]
        )
        x, y = plane.project(ra, dec)
        area = grid.area(ra, dec) / skymap.beam**2 / GAUSSIAN_BEAM_AREA
        known = np.isfinite(skymap.image[rows, columns] + x) & (skymap.weight[rows, columns] > 0)
        return cls(rows, columns, x, y, np.sqrt(x * x + y * y), plane, (ra, dec), area, known)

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
    return float(skymap.at(position.ra, position.dec))


def centroid(skymap: SkyMap, guess: Position) -> Position | None:
    """The summit of a quadratic fitted within a beam and weighted by Equation 12, iterated.

    None if there is no maximum within a beam of the guess.
    """
    cutout = Cutout.around(skymap, guess, 2, max(int(_CENTROID_CELL / pixel_beams(skymap)), 1))
    x, y, z = (each[cutout.known] for each in (cutout.x, cutout.y, cutout.of(skymap.image)))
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
