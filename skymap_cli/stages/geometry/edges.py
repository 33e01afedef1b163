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
_TURN_BEAMS = 1.5
"""Scans fan out where the dish turns, which is no fault of the pattern."""
_SIDE_BEAMS = 0.15
"""The outermost scans, to within a dish's jitter. The gap beyond them has no end."""


Outlines = list[tuple[slice, Outline]]


def outlines(samples: Samples) -> Outlines:
    """Each observation's rows and outline. All rows but slews count, so no stage moves an edge."""
    found, on_pattern = [], samples.on_pattern
    for rows, each in zip(runs(samples["OBS"]), samples.observations, strict=True):
        own = on_pattern[rows] | ~on_pattern[rows].any()
        ra, dec, scan = (samples[name][rows][own] for name in ("RA", "DEC", "SCAN"))
        found.append((rows, fit_outline(ra, dec, scan, each)))
    return found


def inside_edges(
    samples: Samples,
    ra: ArrayLike,
    dec: ArrayLike,
    trim: float = 0.0,
    fitted: Outlines | None = None,
) -> Mask:
    """Whether J2000 positions of any shape lie within the map of some observation.

    `trim` moves the edges where the scans end inward by that many beams. NaN is outside.
    """
    ra, dec = _positions(ra, dec)
    inside = np.zeros(ra.shape, dtype=bool)
    reach = _REACH_BEAMS * samples.beam
    for rows, outline in fitted or outlines(samples):
        own = samples["DEC"][rows]
        open_ = ~inside & (dec >= own.min() - reach) & (dec <= own.max() + reach)
        along, across = outline.inward(ra[open_], dec[open_])
        inside[open_] = (along >= (trim or -_MARGIN_BEAMS)) & (across >= -_MARGIN_BEAMS)
    return inside


def _from_own_edges(samples: Samples, fitted: Outlines) -> Floats:
    """Each row's beams inward from where its own observation's scans end, and from its sides."""
    ra, dec = samples["RA"], samples["DEC"]
    return np.hstack([outline.inward(ra[rows], dec[rows]) for rows, outline in fitted])


def interior_rows(samples: Samples, fitted: Outlines) -> Mask:
    """The rows whose gaps tell how finely the pattern samples the sky."""
    along, across = _from_own_edges(samples, fitted)
    # Short scans keep their middle half.
    return np.asarray((along > min(_TURN_BEAMS, along.max() / 2)) & (across > _SIDE_BEAMS))


def trimmed_rows(samples: Samples, trim: float, fitted: Outlines | None = None) -> Mask:
    """The rows within `trim` beams of where their own observation's scans end; none for 0."""
    if trim > 0:
        along, _ = _from_own_edges(samples, fitted or outlines(samples))
        return np.asarray((along < trim) & samples.on_pattern)
    return np.zeros(len(samples), dtype=bool)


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
