"""The local maxima of an image: where to look for sources."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.sky import separation
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.stages.photometry.cutout import pixel_beams

_CELL = 0.15
"""Beams. Finer pixels are averaged to this, which keeps two sources 1.2 beams apart distinct."""
_SMOOTHED_PEAK = 0.9
"""What averaging and smoothing leave of a point source's peak."""
_LOWEST = 3.0
"""In units of the smoothed image's own scatter."""
_RING_RADIUS, _RING_HEIGHT = 1.6, 0.045
"""Airy's first ring is 1.75% high and the rest fall as r⁻³; a real dish's have brighter arcs."""
_RING_REACH = 10.0


@dataclass(frozen=True)
class Peaks:
    """Maxima from the highest down: J2000 degrees, and the height over the map's median."""

    ra: Floats
    dec: Floats
    height: Floats

    def __len__(self) -> int:
        return len(self.height)

    def position(self, index: int) -> Position:
        """Where one peak is."""
        return Position(float(self.ra[index]), float(self.dec[index]))


def find_peaks(skymap: SkyMap) -> Peaks:
    """The maxima that stand out and are no ring of a higher one. The highest is always there."""
    step = max(1, min(round(_CELL / pixel_beams(skymap)), *skymap.image.shape))
    cells, covered = _smoothed(skymap, step)
    padded = np.pad(np.where(covered, cells, -np.inf), 1, constant_values=-np.inf)
    summit = covered.copy()
    for j in range(3):
        for i in range(3):
            other = padded[j : j + cells.shape[0], i : i + cells.shape[1]]
            # Of a plateau's cells only the first is a maximum.
            summit &= cells > other if (j, i) < (1, 1) else cells >= other
    row, column = np.nonzero(summit)
    order = np.argsort(-cells[summit], kind="stable")
    scatter = 1.4826 * median(np.abs(cells[covered]))
    order = order[: max(1, int(np.sum(cells[summit] > _LOWEST * scatter)))]
    row, column = row[order], column[order]
    ra, dec = skymap.grid.to_sky((column + 0.5) * step - 0.5, (row + 0.5) * step - 0.5)
    height = cells[row, column] / _SMOOTHED_PEAK

    kept = np.isfinite(ra)
    for index in np.flatnonzero(height * _RING_HEIGHT > _LOWEST * scatter):
        if kept[index]:
            later = slice(index + 1, None)
            apart = separation(ra[later], dec[later], ra[index], dec[index]) / skymap.beam
            ring = height[index] * _RING_HEIGHT * (_RING_RADIUS / apart.clip(_RING_RADIUS)) ** 3
            kept[later] &= (height[later] > ring) | (apart > _RING_REACH)
    return Peaks(ra[kept], dec[kept], height[kept])


def _smoothed(skymap: SkyMap, step: int) -> tuple[Floats, np.ndarray]:
    """The image less its median, in cells. No data counts as blank sky, which damps the rim."""
    known = np.isfinite(skymap.image)
    level = median(skymap.image[known][:: step * step])
    rows, columns = (np.arange(0, size, step) for size in known.shape)

    def in_cells(pixels: np.ndarray) -> Floats:
        summed = np.add.reduceat(pixels, rows, axis=0, dtype=np.float64)
        return np.asarray(np.add.reduceat(summed, columns, axis=1) / step**2)

    cells = np.pad(in_cells(np.where(known, skymap.image - np.float32(level), 0)), 1)
    cells = (cells[:-2] + 2 * cells[1:-1] + cells[2:]) / 4
    cells = (cells[:, :-2] + 2 * cells[:, 1:-1] + cells[:, 2:]) / 4
    return cells, in_cells(known) > 0
