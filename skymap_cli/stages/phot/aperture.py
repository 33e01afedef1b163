"""The aperture sum and its error (section 4, Equation 17, Appendix D)."""

from dataclasses import dataclass
from math import nan

import numpy as np

from skymap_cli.kernels.rejection import Technique, robust_mean
from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.skymap import UNDERSAMPLED_SCALE, SkyMap
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA
from skymap_cli.stages.phot.cutout import Cutout, pixel_beams, value_at

_ERROR_FACTOR = 2.0
"""f of Equation 17, given near the end of Appendix D."""
_PEAK_RADIUS = 0.7
_SPARSE_SHARE = 0.1
"""Of the aperture. One excised sample leaves a smaller patch undersampled, and does no harm."""
_FEWEST_ANNULUS_PIXELS = 10
_MOST_JUDGED = 4000


@dataclass(frozen=True)
class Background:
    """The annulus, in the map's unit: μ, σ, σ_μ and ⟨w⟩ of Equations D7 to D11."""

    level: float = 0.0
    scatter: float = nan
    level_error: float = nan
    weight: float = nan


@dataclass(frozen=True)
class ApertureSum:
    """A flux and its error by Equation 17, with what the dimming correction needs."""

    flux: float
    error: float
    peak: float
    """The image at the centre, less the background."""
    summed_peak: float
    """z_peak of Equation 19: the inner pixels over the same sum of a Gaussian beam."""
    background: Background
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
    background = _background(image, weight, ring, reach, cutout.shear, prior=skymap.prior)
    inside = known & (distance < aperture / 2)
    flags = SourceFlag(0)
    if np.isnan(background.scatter):
        flags |= SourceFlag.NO_ANNULUS
    if skymap.fast:
        flags |= SourceFlag.FAST
    sparse = np.sum(cutout.of(skymap.scale)[inside] >= UNDERSAMPLED_SCALE)
    if sparse > _SPARSE_SHARE * inside.sum() or pixel > aperture / 4:
        flags |= SourceFlag.UNDERSAMPLED
    if (~known & (distance < aperture / 2)).any() or _leaves_image(skymap, cutout, aperture / 2):
        flags |= SourceFlag.EDGE
    peak = value_at(skymap, centre) - background.level
    if not inside.any():
        return ApertureSum(nan, nan, peak, nan, background, flags)

    correlated = count_neighbours(inside, reach, cutout.shear)
    variance = background.scatter**2 * background.weight * np.sum(correlated / weight[inside])
    error = _ERROR_FACTOR * np.sqrt(variance + (inside.sum() * background.level_error) ** 2)
    core = inside & (distance <= max(_PEAK_RADIUS, distance[inside].min()))
    beam_sum = np.sum(0.5 ** np.minimum(4 * distance[core] ** 2, 50))
    per_pixel = pixel**2 / GAUSSIAN_BEAM_AREA
    return ApertureSum(
        flux=float(np.sum(image[inside] - background.level) * per_pixel),
        error=float(error * per_pixel),
        peak=peak,
        summed_peak=float(np.sum(image[core] - background.level) / beam_sum),
        background=background,
        flags=flags,
    )


def _leaves_image(skymap: SkyMap, cutout: Cutout, radius: float) -> bool:
    turn = np.linspace(0, 2 * np.pi, 64)
    rim = cutout.plane.deproject(radius * np.cos(turn), radius * np.sin(turn))
    column, row = skymap.grid.to_pixel(*rim)
    rows, columns = skymap.grid.shape
    return bool(min(column.min(), row.min()) < -1 or row.max() > rows or column.max() > columns)


def _background(
    image: Floats, weight: Floats, ring: Mask, reach: Floats, shear: float, *, prior: bool
) -> Background:
    if ring.sum() < _FEWEST_ANNULUS_PIXELS:
        return Background()
    kept = _unrejected(image, weight, ring)
    level = float(np.average(image[kept], weights=weight[kept]))
    # The prior flattens the low side, so only the high side measures the scatter.
    high = kept & (image > level)
    if not high.any():
        return Background(level)
    w, excess = weight[high], image[high] - level
    scatter = np.sqrt(np.sum(w * excess**2) / w.sum())
    level_error = (
        np.sqrt(np.sum(count_neighbours(high, reach, shear) * (w * excess) ** 2)) / w.sum()
    )
    if prior:
        scatter *= np.logaddexp(np.log(4.0) - 4.2 * level / scatter, 1.0)  # Footnote 41
    return Background(level, float(scatter), float(level_error), float(w.mean()))


def _unrejected(image: Floats, weight: Floats, ring: Mask) -> Mask:
    """The annulus after robust Chauvenet rejection on each side (Footnote 37).

    The limits come from a lattice of its pixels. Those between say nothing new, and the work
    grows as the square of their number.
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
