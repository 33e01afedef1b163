"""Where to look for sources: the local maxima of a map, and the positions asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, median, median_deviation
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import separation
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.stages.fitting.beam import RING_RADIUS, gaussian
from skymap_cli.stages.phot.cutout import pixel_beams

_CELL = 0.15
"""Finer pixels are averaged to about this many beams, so the search costs the same at any pixel
size. A peak is then placed within 0.15 beam and its height within 10%, which the fit and the
centroid both refine, and two sources 1.2 beams apart stay distinct."""
_SMOOTHED_PEAK = 0.9
"""What averaging and smoothing leave of a point source's peak."""
_LOWEST = 3.0
"""A peak must stand this many times the smoothed image's own scatter."""
_RING_HEIGHT = 0.045
"""Airy's first ring is 1.75% high and the rest fall as r⁻³; a real dish's have brighter arcs."""
_RING_REACH = 10.0
"""Beyond this many beams no peak is taken for a ring, since rings are under 0.02% of their
source."""
_CLIP = 3.0
"""A sample is clipped at this many σ, so that a burst cannot pass for a source."""
_LOWEST_SCORE = 0.7
"""The share of the threshold that a rough sum must reach to earn a fit. It leaves out the errors
of the baselines, so it is seldom under the fit's S/N."""
LEAST_HEIGHT = 1.5
"""A peak under this many times a sample's noise is no surer a source than any other place."""
_CLAIM, _HELD_CLAIM = 1.0, 0.6
"""Within this many beams a peak is the source asked for, and not a neighbour."""
_SHARED_PEAK = 0.7
"""Two equal sources 0.7 beam apart each have this share of their joint peak."""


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


def find_troughs(skymap: SkyMap) -> Peaks:
    """The negative sources of a restored map, as absorption or a switched beam makes them."""
    if not skymap.restored or skymap.wide:
        return Peaks(*np.zeros((3, 0)))
    found = find_peaks(replace(skymap, image=-skymap.image))
    return replace(found, height=-found.height)


def with_faint_peaks(skymap: SkyMap, samples: Samples, known: Peaks, threshold: float) -> Peaks:
    """The high peaks of a map, then the places where its samples may reach the `threshold` S/N.

    RFI subtraction erases a source under about three times a sample's noise, though the hundred
    samples on it may detect it well. They are summed here with the beam as their weight. Rings
    are not left out: only a fit can say how high these peaks are.
    """
    step = _step(skymap)
    flat = samples.before("delay")
    rows = flat.good
    column, row = skymap.grid.to_pixel(samples["RA"][rows], samples["DEC"][rows])
    edges = [np.arange(0, size + step, step) - 0.5 for size in skymap.grid.shape]
    deviation = (flat["SIGNAL"][rows] / flat["NOISE1D"][rows]).clip(-_CLIP, _CLIP)
    total, count = (np.histogram2d(row, column, edges, weights=w)[0] for w in (deviation, None))

    cell = step * pixel_beams(skymap)
    beam = gaussian(cell * np.arange(-int(1 / cell), int(1 / cell) + 1))
    information = _convolved(count, beam**2)
    score = _convolved(total, beam) / np.sqrt(information + 1e-9)
    ra, dec, score = _maxima(skymap, score, information > 1)
    noise, kept = median(flat["NOISE1D"][rows]), score > _LOWEST_SCORE * threshold
    high = known.height > LEAST_HEIGHT * noise
    for index in np.flatnonzero(high):
        apart = separation(ra, dec, known.ra[index], known.dec[index]) / skymap.beam
        kept &= apart > 1
    faint = ra[kept], dec[kept], np.full(kept.sum(), noise)
    return Peaks(*map(np.append, (known.ra[high], known.dec[high], known.height[high]), faint))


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


@dataclass(frozen=True)
class Guess:
    """Where a source is thought to be, and its height in the map's unit."""

    position: Position
    height: float
    held: bool = False
    asked: Position | None = None
    """The user's own position, to which a source too faint to centroid goes back."""
    width: float = nan
    """At half power on the map, beams; NaN for a low peak."""
    pedestal: float = 0.0
    """The height of extended sky that a restored map shows under it."""


def catalogue(
    asked: Sequence[Position], peaks: Peaks, beam: float, *, hold: bool = False
) -> list[Guess]:
    """A guess for each position asked for, in order, and then for every other peak.

    A position moves to the nearest peak, unless it is held or shares that peak with another:
    a close pair makes one peak between them.
    """
    ra, dec = np.array([(each.ra, each.dec) for each in asked]).reshape(-1, 2).T
    claims: list[int | None] = []
    for each in asked:
        apart = separation(peaks.ra, peaks.dec, each.ra, each.dec) / beam
        near = len(peaks) and apart.min() < (_HELD_CLAIM if hold else _CLAIM)
        claims.append(int(np.argmin(apart)) if near else None)

    guesses = []
    for each, claim in zip(asked, claims, strict=True):
        position, height = each, 0.0
        if claim is not None:
            rivals = np.equal([-1 if c is None else c for c in claims], claim)
            shared = (rivals & (separation(ra, dec, each.ra, each.dec) > 0)).any()
            height = float(peaks.height[claim]) * (_SHARED_PEAK if shared else 1)
            if not (hold or shared):
                position = peaks.position(claim)
        guesses.append(Guess(position, height, hold, each))
    unclaimed = sorted(set(range(len(peaks))) - set(claims))
    return guesses + [Guess(peaks.position(i), float(peaks.height[i])) for i in unclaimed]
