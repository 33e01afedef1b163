"""How wide the map shows a source, and the ground that an extended one covers."""

from dataclasses import dataclass
from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask
from skymap_cli.model.sky import Plane
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA
from skymap_cli.stages.phot.beam import gaussian
from skymap_cli.stages.phot.cutout import Cutout, pixel_beams

WIDE = 1.3
"""Beams at half power. Gridding, a blend or a beam 15% off widens a point source by less."""
_RADII = np.append(0, np.geomspace(0.2, 50, 50))
_RAYS = np.exp(2j * np.pi * np.arange(15) / 15)
"""Rings 12% apart, out to any dish's field, each sampled well enough for a median."""
_CELL = 0.2
"""Beams: the pixels on which footprints are traced."""
_CONTOUR, _LEAST_CONTOUR = 1.5, 0.01
"""Of a pixel's noise, which is three errors once smoothed; and of the peak, if that is more."""
_SADDLE = 1 / 3
"""Of the lower peak. Two that a higher ridge joins are knots of one source."""
_MARGIN = 1.0
"""Beams added all round, for the wings under the contour."""


def half_power_width(skymap: SkyMap, centre: Position) -> float:
    """Beams across which the median of a ring stays over half of the centre; NaN if unknown."""
    plane = Plane.at(centre.ra, centre.dec, skymap.beam)
    radii = _RADII[_RADII * skymap.beam < 60]
    points = radii[:, None] * _RAYS
    pixels = np.rint(skymap.grid.to_pixel(*plane.deproject(points.real, points.imag))[::-1])
    within = np.all((pixels >= 0) & (pixels < np.reshape(skymap.grid.shape, (2, 1, 1))), axis=0)
    row, column = np.where(within, pixels, 0).astype(np.intp)
    rings = np.sort(np.where(within, skymap.image[row, column], nan), axis=1)
    profile = rings[np.arange(len(radii)), np.isfinite(rings).sum(axis=1) // 2]
    half = profile[0] / 2
    end = int(np.argmin(profile > half))
    if not (half > 0 and end and np.isfinite(profile[end])):
        return nan
    return 2 * float(np.interp(half, profile[[end, end - 1]], radii[[end, end - 1]]))


@dataclass(frozen=True)
class Footprint:
    """An extended source of a restored map."""

    pixels: Mask
    """In the shape of the image."""
    centre: Position
    """Of the part over half of its peak."""
    width: float
    """The diameter of a circle of that part's area, beams."""
    peak: float
    snr: float
    points: float
    """The flux within it of the point sources that are listed by themselves."""

    def covers(self, skymap: SkyMap, position: Position) -> bool:
        """Whether a position on the map lies within it."""
        pixel = np.rint(skymap.grid.to_pixel(position.ra, position.dec)[::-1]).astype(int)
        return bool(self.pixels[tuple(pixel.clip(0, np.array(self.pixels.shape) - 1))])


def footprints(
    skymap: SkyMap, seeds: list[Position], points: list[tuple[Position, float, float]]
) -> list[Footprint]:
    """The sources on which resolved peaks lie, once each, from the highest down.

    `points` are the position, flux and FWHM in beams of sources to take out of the map first.
    """
    from scipy import ndimage

    assert skymap.noise is not None
    model = np.zeros(skymap.grid.shape)
    for position, flux, width in points:
        box = Cutout.around(skymap, position, 2 * width)
        shape = gaussian(np.nan_to_num(box.distance / width, nan=9).clip(0, 9))
        model[box.rows, box.columns] += flux / width**2 * shape
    step = max(round(_CELL / pixel_beams(skymap)), 1)
    cell = step * pixel_beams(skymap)
    cells = (slice(step // 2, None, step),) * 2
    rest, noise = (skymap.image - model)[cells], skymap.noise[cells]
    known = np.isfinite(rest)
    smooth = ndimage.gaussian_filter(np.where(known, rest, 0), 0.25 / cell) * known

    column, row = skymap.grid.to_pixel([s.ra for s in seeds], [s.dec for s in seeds])
    at = (np.rint([row, column]) // step).astype(int).T.clip(0, np.array(smooth.shape) - 1)
    ground, cores = np.zeros(smooth.shape, dtype=bool), np.zeros(smooth.shape, dtype=np.int64)
    for seed in sorted(map(tuple, at), key=lambda seed: -smooth[seed]):
        floor = np.maximum(_CONTOUR * noise, _LEAST_CONTOUR * smooth[seed])
        # A peak that the noise could have lifted from the ridge is no source of its own.
        saddle = min(_SADDLE * smooth[seed], smooth[seed] - 2 * _CONTOUR * noise[seed])
        core = _island(smooth > np.maximum(saddle, floor), seed)
        if core.any() and not cores[core].any():
            cores[core] = cores.max() + 1
            ground |= _island(smooth > floor, seed)
    if not cores.any():
        return []
    nearest = ndimage.distance_transform_edt(cores == 0, return_indices=True)[1]
    labels = cores[tuple(nearest)] * (ndimage.distance_transform_edt(~ground) * cell <= _MARGIN)
    rows, columns = (
        np.minimum(np.arange(n) // step, m - 1)
        for n, m in zip(model.shape, labels.shape, strict=True)
    )
    found = []
    for label in range(1, cores.max() + 1):
        top = np.unravel_index(np.argmax(np.where(cores == label, smooth, 0)), smooth.shape)
        bright = (labels == label) & (smooth > smooth[top] / 2)
        centre = _middle(skymap, np.argwhere(bright) * step + step // 2, smooth[bright])
        pixels = (labels == label)[np.ix_(rows, columns)]
        area = float(skymap.grid.area(centre.ra, centre.dec)) / skymap.beam**2
        width = 2 * step * float(np.sqrt(bright.sum() * area / np.pi))
        inside = float(model[pixels & np.isfinite(skymap.image)].sum()) * area / GAUSSIAN_BEAM_AREA
        peak = float(smooth[top])
        found.append(Footprint(pixels, centre, width, peak, peak / float(noise[top]), inside))
    return found


def _island(land: Mask, seed: tuple[int, ...]) -> Mask:
    from scipy import ndimage

    labels = ndimage.label(land)[0]
    return np.asarray(land & (labels == labels[seed]))


def _middle(skymap: SkyMap, pixels: Ints, weights: Floats) -> Position:
    row, column = np.average(pixels, axis=0, weights=weights)
    ra, dec = skymap.grid.to_sky(column, row)
    return Position(float(ra), float(dec))
