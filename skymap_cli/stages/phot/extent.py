"""How wide the map shows a source, and the ground that an extended one covers."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask
from skymap_cli.model.sky import Plane
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.stages.fitting.beam import RING_RADIUS, gaussian
from skymap_cli.stages.phot.cutout import Cutout, pixel_beams
from skymap_cli.stages.phot.peaks import ring_height

WIDE = 1.3
"""Gridding, a blend or a beam 15% off leaves a point source under this FWHM in beams."""
_RADII = np.append(0, np.geomspace(0.2, 50, 50))
_RAYS = np.exp(2j * np.pi * np.arange(15) / 15)
"""Rings 12% apart, out to any dish's field, each sampled well enough for a median."""
_CELL, _BLUR = 0.2, 0.6
"""The pixel on which footprints are traced, and the FWHM that halves its noise, in beams."""
_CONTOUR, _LEAST_CONTOUR = 1.5, 0.01
"""The contour is the higher of these times a pixel's noise (3σ once smoothed) and the peak."""
_SADDLE = 1 / 3
"""Two peaks that are joined above this share of the lower are knots of one source."""
_MARGIN = 1.0
"""This many beams are added all round, for the wings under the contour."""
_STANDING, _RIDGE = 0.25, 0.1
"""The share of its height that a point source must rise over all the sky a beam away, to be no
knot; and of the map, what a ridge may fall between two of the rays that sample that."""


def half_power_width(skymap: SkyMap, centre: Position) -> float:
    """Beams across which the median of a ring stays over half of the centre; NaN if unknown."""
    radii = _RADII[_RADII * skymap.beam < 60]
    profile = _medians(_rings(skymap, centre, radii))
    half = profile[0] / 2
    end = int(np.argmin(profile > half))
    if not (half > 0 and end and np.isfinite(profile[end])):
        return nan
    return 2 * float(np.interp(half, profile[[end, end - 1]], radii[[end, end - 1]]))


def pedestal(skymap: SkyMap, centre: Position) -> float:
    """The sky round a peak where a beam has ended, if that is too high for a ring; else 0."""
    peak, ring = _medians(_rings(skymap, centre, [0, RING_RADIUS]))
    return float(ring) if ring > peak * ring_height(np.array(RING_RADIUS)) else 0.0


def stands_out(skymap: SkyMap, centre: Position, height: float) -> bool:
    """Whether the map falls away on every side of a point source, as it does not along a ridge."""
    middle, ring = _rings(skymap, centre, [0, 1])
    return not (ring > middle[0] - max(_STANDING * height, _RIDGE * middle[0])).any()


def _rings(skymap: SkyMap, centre: Position, radii: Floats | list[float]) -> Floats:
    """The nearest pixels to points round a position, a row for each radius; NaN off the map."""
    plane, points = Plane.at(centre.ra, centre.dec, skymap.beam), np.outer(radii, _RAYS)
    pixels = np.rint(skymap.grid.to_pixel(*plane.deproject(points.real, points.imag))[::-1])
    within = np.all((pixels >= 0) & (pixels < np.reshape(skymap.grid.shape, (2, 1, 1))), axis=0)
    row, column = np.where(within, pixels, 0).astype(np.intp)
    return np.where(within, skymap.image[row, column], nan)


def _medians(rings: Floats) -> Floats:
    return np.asarray(np.sort(rings)[np.arange(len(rings)), np.isfinite(rings).sum(axis=1) // 2])


@dataclass(frozen=True)
class Footprint:
    """What a restored map shows besides its point sources."""

    cutout: Cutout
    pixels: Mask
    """Of the cutout."""
    centre: Position
    """Of the part over half of its peak."""
    width: float
    """The diameter of a circle of that part's area, beams."""
    peak: float
    snr: float
    """Of the peak."""
    points: float
    """The flux within it of the point sources that were taken out."""

    def covers(self, skymap: SkyMap, position: Position) -> bool:
        """Whether a position lies within it."""
        column, row = np.rint(skymap.grid.to_pixel(position.ra, position.dec)).astype(int)
        row, column = row - self.cutout.rows.start, column - self.cutout.columns.start
        rows, columns = self.pixels.shape
        return bool(0 <= row < rows and 0 <= column < columns and self.pixels[row, column])


def footprints(skymap: SkyMap, points: Sequence[tuple[Position, float, float]]) -> list[Footprint]:
    """Each source of a restored map once, from the highest down.

    `points` are the position, flux and FWHM in beams of sources to take out of the map first.
    """
    from scipy import ndimage

    assert skymap.noise is not None
    model, rings = _point_sources(skymap, points)
    step = max(round(_CELL / pixel_beams(skymap)), 1)
    cell = step * pixel_beams(skymap)
    cells = (slice(step // 2, None, step),) * 2
    rest, noise = (skymap.image - model)[cells], skymap.noise[cells]
    known = np.isfinite(rest)
    smooth = ndimage.gaussian_filter(np.where(known, rest, 0), _BLUR / 2.355 / cell) * known
    cores, ground, tops = _cores(smooth, np.maximum(_CONTOUR * noise, rings[cells]))
    if not tops:
        return []
    nearest = ndimage.distance_transform_edt(cores == 0, return_indices=True)[1]
    labels = cores[tuple(nearest)] * (ndimage.distance_transform_edt(~ground) * cell <= _MARGIN)
    found = []
    for label, (box, top) in enumerate(zip(ndimage.find_objects(labels), tops, strict=True), 1):
        own = labels[box] == label
        bright = own & (smooth[box] > smooth[top] / 2)
        at = (np.argwhere(bright) + [side.start for side in box]) * step + step // 2
        row, column = np.average(at, axis=0, weights=smooth[box][bright])
        ra, dec = skymap.grid.to_sky(column, row)
        centre = Position(float(ra), float(dec))
        cutout = Cutout.box(skymap, centre, *(slice(s.start * step, s.stop * step) for s in box))
        pixels = own.repeat(step, 0).repeat(step, 1)[: len(cutout.x), : cutout.x.shape[1]]
        area = step**2 * bright.sum() * float(skymap.grid.area(centre.ra, centre.dec))
        blurred = 4 / np.pi * area / skymap.beam**2
        squared = max(blurred - _BLUR**2, blurred / 2)
        peak, snr = float(smooth[top] * blurred / squared), float(smooth[top] / noise[top])
        inside = np.sum((model[cutout.rows, cutout.columns] * cutout.area)[pixels & cutout.known])
        found.append(Footprint(cutout, pixels, centre, squared**0.5, peak, snr, float(inside)))
    return found


def _point_sources(
    skymap: SkyMap, points: Sequence[tuple[Position, float, float]]
) -> tuple[Floats, Floats]:
    """Their image as Gaussians, and how much a real beam and its rings may add to that."""
    model, rings = np.zeros((2, *skymap.grid.shape))
    for position, flux, width in points:
        box = Cutout.around(skymap, position, 6 * width)
        distance = np.nan_to_num(box.distance / width, nan=9).clip(0, 9)
        model[box.rows, box.columns] += flux / width**2 * gaussian(distance)
        rings[box.rows, box.columns] += flux / width**2 * ring_height(distance)
    return model, rings


def _cores(smooth: Floats, contour: Floats) -> tuple[Ints, Mask, list[tuple[int, ...]]]:
    """Each source's bright part, numbered from 1; all that joins any; and each one's summit."""
    from scipy import ndimage

    def island(level: Floats, seed: tuple[int, ...]) -> Mask:
        labels = ndimage.label(smooth > level)[0]
        return np.asarray(labels == labels[seed])

    summits = (smooth == ndimage.maximum_filter(smooth, 3)) & (smooth > 2 * contour)
    cores, ground, tops = np.zeros(smooth.shape, np.int64), np.zeros(smooth.shape, bool), []
    for seed in sorted(map(tuple, np.argwhere(summits)), key=lambda seed: -smooth[seed]):
        if cores[seed]:
            continue
        floor = np.maximum(contour, _LEAST_CONTOUR * smooth[seed])
        # A peak that the noise could have lifted from the ridge is no source of its own.
        saddle = min(_SADDLE * smooth[seed], smooth[seed] - 2 * contour[seed])
        core = island(np.maximum(saddle, floor), seed)
        if not cores[core].any():
            tops.append(seed)
            cores[core] = len(tops)
            ground |= island(floor, seed)
    return cores, ground, tops
