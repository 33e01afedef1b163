"""The local maxima of an image: where to look for sources."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, median, median_deviation
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import separation
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.stages.phot.cutout import gaussian, pixel_beams

_CELL = 0.15
"""Beams. Finer pixels are averaged to this, which keeps two sources 1.2 beams apart distinct."""
_SMOOTHED_PEAK = 0.9
"""What averaging and smoothing leave of a point source's peak."""
_LOWEST = 3.0
"""In units of the smoothed image's own scatter."""
RING_RADIUS, _RING_HEIGHT = 1.6, 0.045
"""Airy's first ring is 1.75% high and the rest fall as r⁻³; a real dish's have brighter arcs."""
_RING_REACH = 10.0
"""Beams, where the rings are down to 0.02%."""
CLIP = 3.0
"""Noises at which a sample is cut off, so that a burst cannot pass for a source."""
LOWEST_SCORE = 2.5
"""The S/N that a rough sum must reach to earn a fit: well under the 4 of a detection."""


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
    step = _step(skymap)
    cells, covered = _smoothed(skymap, step)
    lowest = _LOWEST * median_deviation(cells[covered]) / _SMOOTHED_PEAK
    ra, dec, height = _maxima(skymap, cells / _SMOOTHED_PEAK, covered)
    kept = (height > lowest) | (np.arange(len(height)) == 0)
    for index in np.flatnonzero(height * _RING_HEIGHT > lowest):
        if kept[index]:
            later = slice(index + 1, None)
            apart = separation(ra[later], dec[later], ra[index], dec[index]) / skymap.beam
            kept[later] &= height[later] > height[index] * ring_height(apart)
    return Peaks(ra[kept], dec[kept], height[kept])


def faint_peaks(skymap: SkyMap, samples: Samples, known: Peaks) -> Peaks:
    """Where the background-subtracted samples hint at a source that the map does not show.

    RFI subtraction erases a source under about three times a sample's noise, though the hundred
    samples on it may detect it well. They are summed here with the beam as their weight. Rings
    are not left out: only a fit can say how high these peaks are.
    """
    step = _step(skymap)
    flat = samples.before("delay")
    rows = flat.good
    column, row = skymap.grid.to_pixel(samples["RA"][rows], samples["DEC"][rows])
    edges = [np.arange(0, size + step, step) - 0.5 for size in skymap.grid.shape]
    deviation = (flat["SIGNAL"][rows] / flat["NOISE1D"][rows]).clip(-CLIP, CLIP)
    total, count = (np.histogram2d(row, column, edges, weights=w)[0] for w in (deviation, None))

    cell = step * pixel_beams(skymap)
    beam = gaussian(cell * np.arange(-int(1 / cell), int(1 / cell) + 1))
    information = _convolved(count, beam**2)
    score = _convolved(total, beam) / np.sqrt(information + 1e-9)
    ra, dec, score = _maxima(skymap, score, information > 1)
    ra, dec = ra[score > LOWEST_SCORE], dec[score > LOWEST_SCORE]
    height = np.full(len(ra), median(flat["NOISE1D"][rows]))
    kept = np.ones(len(ra), dtype=bool)
    for index in range(len(known)):
        apart = separation(ra, dec, known.ra[index], known.dec[index]) / skymap.beam
        kept &= apart > 1
    return Peaks(ra[kept], dec[kept], height[kept])


def _step(skymap: SkyMap) -> int:
    return max(1, min(round(_CELL / pixel_beams(skymap)), *skymap.image.shape))


def ring_height(apart: Floats) -> Floats:
    """The most that a source's rings can reach at distances in beams, over its peak."""
    falling = (RING_RADIUS / apart.clip(RING_RADIUS)) ** 3
    return np.where(apart < _RING_REACH, _RING_HEIGHT * falling, 0.0)


def _maxima(skymap: SkyMap, cells: Floats, covered: Mask) -> tuple[Floats, Floats, Floats]:
    """The RA, Dec and value of each covered cell that tops its neighbours, the highest first."""
    padded = np.pad(np.where(covered, cells, -np.inf), 1, constant_values=-np.inf)
    summit = covered.copy()
    for j in range(3):
        for i in range(3):
            other = padded[j : j + cells.shape[0], i : i + cells.shape[1]]
            # Of a plateau's cells only the first is a maximum.
            summit &= cells > other if (j, i) < (1, 1) else cells >= other
    row, column = (np.argwhere(summit).T + 0.5) * _step(skymap) - 0.5
    ra, dec = skymap.grid.to_sky(column, row)
    order = np.argsort(-cells[summit], kind="stable")
    order = order[np.isfinite(ra[order])]
    return ra[order], dec[order], cells[summit][order]


def _convolved(cells: Floats, kernel: Floats) -> Floats:
    """Along both axes, with zero beyond the edges."""
    for _ in range(2):
        padded = np.pad(cells, ((len(kernel) // 2,) * 2, (0, 0)))
        cells = np.asarray(sum(k * padded[n : n + len(cells)] for n, k in enumerate(kernel))).T
    return cells


def _smoothed(skymap: SkyMap, step: int) -> tuple[Floats, Mask]:
    """The image less its median, in cells. No data counts as blank sky, which damps the rim."""
    known = np.isfinite(skymap.image)
    level = median(skymap.image[known][:: step * step])
    rows, columns = (np.arange(0, size, step) for size in known.shape)

    def in_cells(pixels: np.ndarray) -> Floats:
        summed = np.add.reduceat(pixels, rows, axis=0, dtype=np.float64)
        return np.asarray(np.add.reduceat(summed, columns, axis=1) / step**2)

    cells = in_cells(np.where(known, skymap.image - np.float32(level), 0))
    return _convolved(cells, np.array([0.25, 0.5, 0.25])), in_cells(known) > 0
