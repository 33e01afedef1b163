"""The surface model of section 3.7, applied to every channel of the samples' spectra."""

import numpy as np

from skymap_cli.kernels.cubes import CubeSurface
from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.strips import Strips
from skymap_cli.model.arrays import Floats, Mask, median
from skymap_cli.model.blocks import Block, Singles
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.grid import Grid
from skymap_cli.model.limits import MAX_NEIGHBOURS, require_within
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import unit_vectors
from skymap_cli.stages.geometry.gaps import STRIP_BEAMS, measure_gaps
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.spectrum import resampled
from skymap_cli.stages.surface.points import proximity_exponent, weighting_scale

MAX_VOXELS = 500_000_000
"""With its noise, such a cube fills 4 GB."""
_NO_AREA = (
    "the samples lie on one spot or along one strip, so they make no cube; `skymap spectrum` gives "
    "their spectra, and `skymap calibrate --line ... | skymap plot` their velocities along a strip"
)
_LEAST_BREADTH_BEAMS = 0.4
"""The gap between the scans of a fully sampled map: anything narrower is one strip."""
_SLAB_VALUES = 2**25
"""The spectra are modelled in slabs of channels that each hold this many values, 128 MB."""


def require_an_area(samples: Samples) -> Samples:
    """The samples, unless none is left or all lie on one spot."""
    track = Track.of(samples)
    if len(track.rows) and np.hypot(np.ptp(track.x), np.ptp(track.y)) < 2 * _LEAST_BREADTH_BEAMS:
        raise SkymapError(_NO_AREA)
    track.require_rows()
    return samples


def model_channels(
    samples: Samples, grid: Grid, velocities: Floats, min_scale: float, wanted: Mask
) -> tuple[Singles, Singles, float]:
    """The cube, its noise, and the share of a point source's peak that it usually keeps.

    Only the `wanted` pixels, in order of rows, are modelled.
    """
    track = Track.of(samples)
    gaps = measure_gaps(samples, track)
    step = 1 + _SLAB_VALUES // len(track.rows)
    slabs = [slice(start, start + step) for start in range(0, len(velocities), step)]
    # The first slab is filled at once, and any others wait in blocks.
    spectra = np.empty((len(track.rows), len(velocities[:step])), dtype=np.float32)
    blocks = {slab.start: Block(len(velocities[slab])) for slab in slabs[1:]}
    weights, variance = np.empty((2, len(track.rows)))
    for part in resampled(samples, samples.good, velocities):
        at = np.searchsorted(track.rows, part.rows)
        weights[at], variance[at] = np.nan_to_num([part.weights, part.variances])
        spectra[at] = part.values[:, :step]
        for start, block in blocks.items():
            block.append(part.values[:, start : start + step])
    scales = weighting_scale(gaps, min_scale), proximity_exponent(gaps)
    columns = np.column_stack([weights / median(weights[weights > 0]), variance, *scales])

    ra, dec = (each.ravel() for each in grid.centres())
    pixels = np.flatnonzero(wanted.ravel() & np.isfinite(ra))
    vectors = unit_vectors(ra[pixels], dec[pixels])
    numbers = track.facets.number_at(vectors)
    data, noise = (np.full((len(velocities), len(ra)), np.nan, dtype=np.float32) for _ in range(2))
    peaks, breadths = np.full((2, len(pixels)), np.nan)
    for slab in slabs:
        spectra = blocks.pop(slab.start)[:] if slab.start else spectra
        for facet in (each for each in track.facets(1.0, numbers) if len(each.rows)):
            points, own = Strips(facet.x, facet.y, STRIP_BEAMS), numbers == facet.number
            rows, (x, y) = facet.rows[points.order], facet.plane.flatten(vectors[:, own])
            surface = CubeSurface(
                points, columns[rows], rows, spectra, pixels[own], x, y, data[slab], noise[slab]
            )
            what, advice = "samples near one pixel", "check --beam, or map fewer"
            require_within(surface.room, 4 * MAX_NEIGHBOURS, what, advice)
            most = 1 + 50_000_000 // (surface.room * (spectra.shape[1] + 200))
            run_chunks("surface", surface.model, len(x), most)
            peaks[own], breadths[own] = surface.peak, surface.breadth
    if not (broad := breadths > _LEAST_BREADTH_BEAMS).any():
        raise SkymapError(_NO_AREA)
    shape = len(velocities), *grid.shape
    return data.reshape(shape), noise.reshape(shape), median(peaks[broad])
