"""The aperture sum and its error (section 4, Equation 17, Appendix D)."""

from dataclasses import dataclass
from math import nan

import numpy as np

from skymap_cli.kernels.rejection import Technique, robust_mean
from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.skymap import UNDERSAMPLED_SCALE, SkyMap
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA
from skymap_cli.stages.phot.beam import gaussian
from skymap_cli.stages.phot.cutout import Cutout, circle, pixel_beams, value_at

_ERROR_FACTOR = 2.0
"""f of Equation 17, given near the end of Appendix D."""
_PEAK_RADIUS = 0.7
"""Beams: the paper's radius for z_peak, within which Equations 20 and 21 agree."""
_SPARSE_SHARE = 0.1
"""Of the aperture. One excised sample leaves a smaller patch undersampled, and does no harm."""
_FEWEST_ANNULUS_PIXELS, _MOST_JUDGED = 10, 4000
"""Rejection needs some pixels on each side, and its work grows as the square of their number."""


@dataclass(frozen=True)
class ApertureSum:
    """A flux and its error by Equation 17, with what the dimming correction needs."""

    flux: float
    error: float
    peak: float
    """The image at the centre, less the background."""
    summed_peak: float
    """z_peak of Equation 19: the inner pixels over the same sum of a Gaussian beam."""
    level: float
    scatter: float
    """μ and σ of the annulus."""
    flags: SourceFlag


def sum_aperture(
    skymap: SkyMap, centre: Position, aperture: float, annulus: tuple[float, float]
) -> ApertureSum:
    """The pixels of an aperture less the annulus's level. Diameters are in beams.

    Pixels without data add nothing and set `EDGE`. With too little annulus the level is taken as
    zero and the error is NaN.
    """
    cutout = Cutout.around(skymap, centre, max(aperture, annulus[1]) / 2)
    image, weight = cutout.of(skymap.image), cutout.of(skymap.weight)
    pixel = pixel_beams(skymap)
    reach = cutout.of(skymap.correlation) / 2 / pixel
    distance = np.hypot(cutout.x, cutout.y)
    known = np.isfinite(image) & (weight > 0)

    ring = known & (distance >= annulus[0] / 2) & (distance <= annulus[1] / 2)
    level, scatter, level_error, mean_weight = _annulus(image, weight, ring, reach, cutout.shear)
    if skymap.prior and scatter > 0:
        scatter *= float(np.logaddexp(np.log(4.0) - 4.2 * level / scatter, 1.0))  # Footnote 41
    inside = known & (distance < aperture / 2)
    flags = SourceFlag(0)
    if np.isnan(scatter):
        flags |= SourceFlag.NO_ANNULUS
    if skymap.fast:
        flags |= SourceFlag.FAST
    sparse = np.sum(cutout.of(skymap.scale)[inside] >= UNDERSAMPLED_SCALE)
    if sparse > _SPARSE_SHARE * inside.sum() or pixel > aperture / 4:
        flags |= SourceFlag.UNDERSAMPLED
    if (~known & (distance < aperture / 2)).any() or _leaves_image(skymap, cutout, aperture / 2):
        flags |= SourceFlag.EDGE
    peak = value_at(skymap, centre) - level
    if not inside.any():
        return ApertureSum(nan, nan, peak, nan, level, scatter, flags)

    correlated = count_neighbours(inside, reach, cutout.shear)
    variance = scatter**2 * mean_weight * np.sum(correlated / weight[inside])
    error = _ERROR_FACTOR * np.sqrt(variance + (inside.sum() * level_error) ** 2)  # Equation 17
    core = inside & (distance <= max(_PEAK_RADIUS, distance[inside].min()))
    # Equation 21, on the pixels themselves. Equation 20, for a cos² beam, is the same this close.
    beam_sum = np.sum(gaussian(np.minimum(distance[core], 12.5**0.5)))
    summed_peak = float(np.sum(image[core] - level) / beam_sum)
    per_pixel = pixel**2 / GAUSSIAN_BEAM_AREA
    flux = float(np.sum(image[inside] - level) * per_pixel)
    return ApertureSum(flux, float(error * per_pixel), peak, summed_peak, level, scatter, flags)


def _leaves_image(skymap: SkyMap, cutout: Cutout, radius: float) -> bool:
    column, row = skymap.grid.to_pixel(*circle(cutout.plane, radius))
    rows, columns = skymap.grid.shape
    return bool(min(column.min(), row.min()) < -1 or row.max() > rows or column.max() > columns)


def _annulus(
    image: Floats, weight: Floats, ring: Mask, reach: Floats, shear: float
) -> tuple[float, float, float, float]:
    """μ, σ, σ_μ and ⟨w⟩ of Appendix D, in the map's unit."""
    if ring.sum() < _FEWEST_ANNULUS_PIXELS:
        return 0.0, nan, nan, nan
    kept = _unrejected(image, weight, ring)
    level = float(np.average(image[kept], weights=weight[kept]))  # Equation D7
    # The prior flattens the low side, so only the high side measures the scatter.
    high = kept & (image > level)
    if not high.any():
        return level, nan, nan, nan
    w, excess = weight[high], image[high] - level
    scatter = np.sqrt(np.sum(w * excess**2) / w.sum())  # Equation D8
    spread = np.sqrt(np.sum(count_neighbours(high, reach, shear) * (w * excess) ** 2))
    return level, float(scatter), float(spread / w.sum()), float(w.mean())


def _unrejected(image: Floats, weight: Floats, ring: Mask) -> Mask:
    """The annulus after robust Chauvenet rejection on each side (Footnote 37).

    The limits come from a lattice of about `_MOST_JUDGED` pixels: those between say nothing new.
    """
    step = int(np.ceil(np.sqrt(ring.sum() / _MOST_JUDGED)))
    lattice = np.zeros_like(ring)
    lattice[::step, ::step] = ring[::step, ::step]
    judged = lattice if lattice.sum() >= _FEWEST_ANNULUS_PIXELS else ring
    kept = image[judged][robust_mean(image[judged], weight[judged], Technique.ES_MODE_DL).kept]
    return np.asarray(ring & (image >= kept.min()) & (image <= kept.max()))


def count_neighbours(members: Mask, reach: Floats, shear: float = 0.0) -> Floats:
    """Appendix D's N_i: for each member pixel, the members within its own `reach`, in pixels.

    A disc is a stack of row segments, and the running sum along a row counts a segment at once.
    """
    rows, columns = members.shape
    running = np.zeros((rows, columns + 1), dtype=np.int32)
    np.cumsum(members, axis=1, out=running[:, 1:])
    row, column = np.nonzero(members)
    radius = np.clip(np.nan_to_num(reach[members]), 0, rows + columns)
    count = np.zeros(len(row))
    furthest = min(int(radius.max()), rows - 1)
    for step in range(-furthest, furthest + 1):
        at = np.flatnonzero((radius >= abs(step)) & (row + step >= 0) & (row + step < rows))
        half, middle = np.sqrt(radius[at] ** 2 - step**2), column[at] + shear * step
        first = np.clip(np.ceil(middle - half), 0, columns).astype(np.intp)
        last = np.clip(np.floor(middle + half) + 1, 0, columns).astype(np.intp)
        count[at] += running[row[at] + step, last] - running[row[at] + step, first]
    return count
