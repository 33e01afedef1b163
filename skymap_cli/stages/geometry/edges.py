"""The edges of a map, and trimming the ends of its scans (section 3.7)."""

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats, Mask, runs
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.outline import Outline, fit_outline

_MARGIN_BEAMS = 0.03
"""An edge runs through samples; without a margin, rounding would fray the pixels along it."""
_REACH_BEAMS = 1.0
"""No surface is modelled further than this from a sample (Equation 12)."""


def outlines(samples: Samples) -> list[tuple[slice, Outline]]:
    """Each observation's rows and outline. Flagged rows count, so no stage moves an edge."""
    return [
        (rows, fit_outline(samples["RA"][rows], samples["DEC"][rows], samples["SCAN"][rows], each))
        for rows, each in zip(runs(samples["OBS"]), samples.observations, strict=True)
    ]


def inside_edges(samples: Samples, ra: ArrayLike, dec: ArrayLike, trim: float = 0.0) -> Mask:
    """Whether J2000 positions of any shape lie within the map of some observation.

    `trim` moves the edges where the scans end inward by that many beams. NaN is outside.
    """
    ra, dec = _positions(ra, dec)
    inside = np.zeros(ra.shape, dtype=bool)
    reach = _REACH_BEAMS * samples.beam
    for rows, outline in outlines(samples):
        own = samples["DEC"][rows]
        open_ = ~inside & (dec >= own.min() - reach) & (dec <= own.max() + reach)
        along, across = outline.inward(ra[open_], dec[open_])
        inside[open_] = (along >= (trim or -_MARGIN_BEAMS)) & (across >= -_MARGIN_BEAMS)
    return inside


def trimmed_rows(samples: Samples, trim: float) -> Mask:
    """The rows within `trim` beams of where their own observation's scans end; none for 0."""
    trimmed = np.zeros(len(samples), dtype=bool)
    if trim > 0:
        for rows, outline in outlines(samples):
            trimmed[rows] = outline.inward(samples["RA"][rows], samples["DEC"][rows])[0] < trim
    return trimmed


def from_scan_ends(samples: Samples, ra: ArrayLike, dec: ArrayLike) -> Floats:
    """Beams inward from the scans' ends, in the observation that covers each position best.

    Negative where no observation covers it.
    """
    ra, dec = _positions(ra, dec)
    best = np.full(ra.shape, -np.inf)
    for _, outline in outlines(samples):
        along, across = outline.inward(ra, dec)
        best = np.maximum(
            best, np.where(across >= -_MARGIN_BEAMS, along, np.minimum(along, across))
        )
    return best


def _positions(ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
    ra, dec = np.broadcast_arrays(np.asarray(ra, np.float64), np.asarray(dec, np.float64))
    return ra, dec
