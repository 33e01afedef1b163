"""The aperture sum, its error and its correction (section 4, Equations 17 to 24, Appendix D)."""

from dataclasses import dataclass
from math import isfinite, nan

import numpy as np

from skymap_cli.kernels.rejection import Technique, robust_mean
from skymap_cli.model.arrays import Floats, Mask, golden_fractions
from skymap_cli.model.skymap import UNDERSAMPLED_SCALE, SkyMap
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.stages.fitting.beam import gaussian
from skymap_cli.stages.phot.cutout import Cutout, circle, pixel_beams, value_at

_ERROR_FACTOR = 2.0
"""f of Equation 17, given near the end of Appendix D."""
_PEAK_RADIUS = 0.7
"""The paper's radius in beams for z_peak, within which Equations 20 and 21 agree."""
_SPARSE_SHARE, _HOLED_SHARE = 0.1, 0.5
"""The shares of an aperture that may be undersampled: by the pattern, and by holes that excision
leaves in a dense pattern, which have samples close on every side."""
_LATTICE = 0.25
"""The annulus uses pixels this many beams apart. A map has no finer detail, so a flux moves by
under a fifth of its error."""
_FEWEST_ANNULUS_PIXELS, _MOST_ANNULUS_PIXELS = 10, 4000
"""Rejection needs some pixels on each side, and its work grows as the square of their number."""
_CENTRES, _COUNTED = 128, 1024
"""Pixels round which others are counted, and those others: enough for an error good to 3%."""
_MIN_SCALES = (0.33, 0.67)
"""The minimum weighting scales over which the paper measured the correction."""
_LARGEST_FACTOR = 2.0
"""Table 3's own factors reach 1.7."""


@dataclass(frozen=True)
class Annulus:
    """μ, σ, σ_μ and ⟨w⟩ of Appendix D, in the map's unit."""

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
    annulus: Annulus
    flags: SourceFlag


def sum_aperture(
    skymap: SkyMap, centre: Position, aperture: float, annulus: tuple[float, float]
) -> ApertureSum:
    """The pixels of an aperture less the annulus's level. Diameters are in beams.

    Pixels without data add nothing and set `EDGE`. With too little annulus the level is taken as
    zero and the error is NaN.
    """
    around = lattice(skymap, centre, annulus[0] / 2, annulus[1] / 2)
    ring = (around.distance >= annulus[0] / 2) & (around.distance <= annulus[1] / 2)
    background = measure_annulus(skymap, around, ring)
    cutout = Cutout.around(skymap, centre, aperture / 2)
    inside, flags = usable(skymap, cutout, cutout.distance < aperture / 2)
    if np.isnan(background.scatter):
        flags |= SourceFlag.NO_ANNULUS
    if pixel_beams(skymap) > aperture / 4:
        flags |= SourceFlag.UNDERSAMPLED
    if _leaves_image(skymap, cutout, aperture / 2):
        flags |= SourceFlag.EDGE
    peak = value_at(skymap, centre) - background.level
    if not inside.any():
        return ApertureSum(nan, nan, peak, nan, background, flags)

    excess, distance = cutout.of(skymap.image)[inside] - background.level, cutout.distance[inside]
    core = distance <= max(_PEAK_RADIUS, distance.min())
    # Equation 21, on the pixels themselves. Equation 20, for a cos² beam, is the same this close.
    beam_sum = np.sum(gaussian(np.minimum(distance[core], 3.5)))
    flux = float(np.sum(excess * cutout.area[inside]))
    error = sum_error(skymap, cutout, inside, background)
    return ApertureSum(flux, error, peak, float(excess[core].sum() / beam_sum), background, flags)


def usable(skymap: SkyMap, cutout: Cutout, wanted: Mask) -> tuple[Mask, SourceFlag]:
    """The wanted pixels that have data, and what to know of their sum."""
    inside = wanted & cutout.known
    sparse = np.sum(cutout.of(skymap.scale)[inside] >= UNDERSAMPLED_SCALE)
    flags = SourceFlag.FAST * skymap.fast | SourceFlag.EDGE * bool((wanted & ~inside).any())
    holed = not skymap.undersampled and (cutout.of(skymap.path) < 0).any()
    allowed = _HOLED_SHARE if holed else _SPARSE_SHARE
    flags |= SourceFlag.UNDERSAMPLED * bool(sparse > allowed * inside.sum())
    return inside, SourceFlag(flags)


def sum_error(skymap: SkyMap, cutout: Cutout, inside: Mask, annulus: Annulus) -> float:
    """Equation 17, as a flux."""
    area, weight = cutout.area[inside], cutout.of(skymap.weight)[inside]
    correlated = correlated_sum(skymap, cutout, inside, area**2 / weight)
    variance = annulus.scatter**2 * annulus.weight * correlated
    return float(_ERROR_FACTOR * np.sqrt(variance + (area.sum() * annulus.level_error) ** 2))


def _leaves_image(skymap: SkyMap, cutout: Cutout, radius: float) -> bool:
    column, row = skymap.grid.to_pixel(*circle(cutout.plane, radius))
    rows, columns = skymap.grid.shape
    return bool(min(column.min(), row.min()) < -1 or row.max() > rows or column.max() > columns)


def lattice(skymap: SkyMap, centre: Position, inner: float, outer: float) -> Cutout:
    """Pixels `_LATTICE` apart to measure an annulus on: closer if it is thin, wider if vast."""
    rows, columns = skymap.grid.shape
    pixel = pixel_beams(skymap)
    area = min(np.pi * max(outer**2 - inner**2, 0), rows * columns * pixel**2)
    spacing = max(min(_LATTICE, (outer - inner) / 4), np.sqrt(area / _MOST_ANNULUS_PIXELS))
    return Cutout.around(skymap, centre, outer, max(round(spacing / pixel), 1))


def measure_annulus(skymap: SkyMap, cutout: Cutout, ring: Mask) -> Annulus:
    """The background, after robust Chauvenet rejection on each side (Footnote 37)."""
    kept = ring & cutout.known
    if kept.sum() < _FEWEST_ANNULUS_PIXELS:
        return Annulus()
    image, weight = cutout.of(skymap.image), cutout.of(skymap.weight)
    kept[kept.copy()] = robust_mean(image[kept], weight[kept], Technique.ES_MODE_DL).kept
    level = float(np.average(image[kept], weights=weight[kept]))  # Equation D7
    # The prior flattens the low side, so only the high side measures the scatter.
    high = kept & (image > level)
    if not high.any():
        return Annulus(level)
    w, excess = weight[high], image[high] - level
    scatter = np.sqrt(np.sum(w * excess**2) / w.sum())  # Equation D8
    level_error = np.sqrt(correlated_sum(skymap, cutout, high, (w * excess) ** 2)) / w.sum()
    if skymap.prior:
        scatter *= np.logaddexp(np.log(4.0) - 4.2 * level / scatter, 1.0)  # Footnote 41
    return Annulus(level, float(scatter), float(level_error), float(w.mean()))


def correlated_sum(skymap: SkyMap, cutout: Cutout, members: Mask, terms: Floats) -> float:
    """Equation D6, Σ N_i × term: N_i counts the members within a pixel's correlation radius.

    The mean N_i is taken on pixels drawn evenly, in proportion to their terms.
    """
    x, y = cutout.x[members].astype(np.float32), cutout.y[members].astype(np.float32)
    reach = np.nan_to_num(cutout.of(skymap.correlation)[members] / 2)
    running = np.cumsum(terms)
    centres = np.searchsorted(running, golden_fractions(_CENTRES) * running[-1])[:, None]
    others = np.linspace(0, len(x) - 1, min(len(x), _COUNTED)).astype(np.intp)
    near = (x[others] - x[centres]) ** 2 + (y[others] - y[centres]) ** 2 <= reach[centres] ** 2
    return float(running[-1] * max(near.mean() * len(x), 1.0))


def dimming(
    peak: float, scatter: float, aperture: float, rfi: float, min_scale: float
) -> tuple[float, float, bool]:
    """f_phot for what RFI subtraction takes, its error, and whether they are extrapolated.

    From z_peak, the annulus's σ, and three lengths in beams. A peak under zero is left uncorrected.
    """
    ap = min(aperture, 2.5) / 2.5
    # Equation 22
    theta = rfi ** (2.64 * ap**-0.54) + 0.34 * ap**0.73 * min_scale ** (1.66 * ap**-0.18)
    if not (peak > 0 and scatter > 0 and theta > 0 and isfinite(peak / scatter)):
        return 1.0, 0.0, theta > 0
    height = min(max(peak / (1000 * scatter), 1e-9), 1e9)  # bounded so that no power overflows
    limit = 0.22 * ap**0.52 * height ** (-1.20 * ap**-0.39) * theta  # Equation 19
    factor = 1 + (limit**-0.82 + 0.052 * ap**-0.11 * theta**-0.29) ** -1.22  # Equation 18
    limit_error = 0.082 * ap**0.32 * height ** (-1.35 * ap**-0.08) * theta  # Equation 24
    error = (limit_error**-0.82 + 0.065 * ap**-0.02 * theta**-0.29) ** -1.22  # Equation 23
    measured = _MIN_SCALES[0] <= min_scale <= _MIN_SCALES[1] and factor <= _LARGEST_FACTOR
    return factor, error, not measured
