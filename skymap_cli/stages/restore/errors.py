"""The errors of restored samples, and of any sum of the pixels of their map."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats, Table, median, runs
from skymap_cli.model.samples import DIAGNOSTICS, Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.fitting.whole_sky import SkyFit

_SURFACE_ERROR = 0.005
"""The share of a noiseless source by which the sum of a surface's pixels can be out."""
_SURFACE_BLUR = 0.15
"""The σ in beams of the Gaussian that averages white noise as the default surface does."""
_DENSITY_BLUR = 0.5
"""The σ in beams over which the density of the samples is measured: wider than any gap."""
_DRAWS = list(DIAGNOSTICS["DRAWS"][1])[2:]


@dataclass(frozen=True)
class Errors:
    """The errors of the samples of a fit, in its units."""

    own: Floats
    """The error that is each sample's alone, over its radiometer noise."""
    shared: Floats
    """The error that it shares with its neighbours. On a wide sky, a plane is left out."""
    draws: Floats
    """Draws of all that is shared, one to a column."""

    @classmethod
    def of(cls, fit: SkyFit) -> "Errors":
        """From simulations of the fit."""
        draws, unseen = fit.errors()
        # The surface averages the scans, which a draw's error at one sample does not.
        local = np.column_stack([fit.sky.smoothed(each) for each in draws.T])
        if not fit.sky.blank:
            local = less_plane(fit.scans, local)
            draws -= draws[fit.model[0] <= 0].mean(axis=0)
        shared = np.sqrt(fit.sky.smoothed(np.mean(local**2, axis=1)))
        return cls(np.sqrt(fit.noise.variance) / fit.scans.noise, shared, draws + unseen)

    def table(self, samples: Samples, scans: Scans) -> Table:
        """The draws as the table `DRAWS`, whose unit follows the samples through any rescaling."""
        draws = (self.draws * scans.unit / _unit(samples)).astype(np.float32)
        places = {name: samples[name][scans.rows] for name in ("OBS", "TIME")}
        return places | dict(zip(_DRAWS, draws.T, strict=True))


def less_plane(scans: Scans, values: Floats) -> Floats:
    """Each column of the samples' values less its best plane."""
    terms = np.array([np.ones(len(scans)), scans.x, scans.y])
    normal, sums = np.einsum("in,jn->ij", terms, terms), np.einsum("in,nk->ik", terms, values)
    return np.asarray(values - np.einsum("in,ik->nk", terms, np.linalg.lstsq(normal, sums)[0]))


def errors_of_sums(skymap: SkyMap, samples: Samples, weights: Iterable[Floats]) -> Floats:
    """The standard error of the map's pixels times each image of `weights`, from the `DRAWS`."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    pixel = skymap.grid.pixel / skymap.beam
    table, rows = samples.diagnostics["DRAWS"], np.flatnonzero(samples.good)
    # Each row takes the draws of the average that it was in, which starts at or before it.
    index = np.empty(len(rows), dtype=np.int64)
    for own in runs(samples["OBS"][rows]):
        theirs = np.flatnonzero(table["OBS"] == samples["OBS"][rows[own.start]])
        after = np.searchsorted(table["TIME"][theirs], samples["TIME"][rows[own]], "right")
        index[own] = theirs[np.maximum(after - 1, 0)]
    draws = np.array([table[name][index] for name in _DRAWS]) * _unit(samples)

    places = skymap.grid.to_pixel(samples["RA"][rows], samples["DEC"][rows])[::-1]
    edges = [np.arange(size + 1) - 0.5 for size in skymap.grid.shape]
    error, dumps = samples["SAMPLE_ERR"][rows], samples["DUMPS"][rows]
    counts, mapped = np.histogram2d(*places, edges, weights=dumps)[0], np.isfinite(skymap.image)

    def blurred(image: Floats, sigma: float) -> Floats:
        smooth = gaussian_filter(image, sigma / pixel, mode="constant")
        return np.asarray(map_coordinates(smooth, places, order=1, mode="nearest"))

    area = dumps * blurred(mapped * 1.0, _DENSITY_BLUR) / (blurred(counts, _DENSITY_BLUR) + 1e-30)
    errors = []
    for image in weights:
        shares = blurred(image, _SURFACE_BLUR) * area
        variance = np.sum((shares * error) ** 2) + np.mean(np.einsum("kn,n->k", draws, shares) ** 2)
        errors.append(np.hypot(np.sqrt(variance), _SURFACE_ERROR * np.nansum(image * skymap.image)))
    return np.array(errors)


def _unit(samples: Samples) -> float:
    return median(samples["SAMPLE_ERR"][samples.good])
