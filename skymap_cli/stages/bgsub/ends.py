"""Sources at the ends of the scans, which have blank sky on one side only (section 3.3.2).

The local models climb such a source, by a different amount in each scan. So it is recognised by
the beam's shape, and hidden from them. This step is not in the paper.
"""

from math import log

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Ints, Mask, median_deviation, run_edges
from skymap_cli.stages.geometry.track import Track

_WINDOW_BEAMS = (3.0, 4.0)
"""The least and most of a scan's end that is fitted. Over less a parabola can mimic the beam, and
over more it cannot follow the drift."""
_STEPS = np.linspace(0, 1, 41)
"""The places in that window at which the signal is read."""
_TRIALS = np.mgrid[-0.3:1.8:0.03, 0.8:1.3:0.06, 0:2].reshape(3, -1)
"""The beams that are tried: their distance from the end, their FWHM, and whether Gaussian."""
_NEAR_END_BEAMS = (-0.2, 1.2)
"""The distances that count. Further out only a slope shows, as it would of the ground; further in
the local models reach blank sky by themselves."""
_SHAPE_ERROR = 0.05
"""The share of a source's height by which a real beam may differ from every trial."""
_DRIFT_MARGIN = 3.0
"""Drift comes and goes, so one scan may have this many times the usual."""
_LEAST_SNR = 8.0
"""The least height of a source in one scan. It is four times the error of half a beam on a free
parabola."""
_LEAST_EXPLAINED = 0.8
"""The share of the variance about a parabola that the beam must account for."""
_FEWEST_SCANS = 3
"""The scans that must show a source. Interference can end one scan and begin the next, but seldom
marks a third at that place."""
_SAME_SOURCE_BEAMS = 1.0
_BEYOND_SOURCE_BEAMS = (1.5, 3.0)
"""A point source has faded at these distances, and a ridge along the map's edge has not."""


def sources_at_ends(track: Track, noise: Floats) -> Floats:
    """Each row's signal from point sources that several scans show near their ends."""
    edges = run_edges(track.scan)
    lengths = track.along[edges[1:] - 1]
    # One rising distance for all scans lets a single interpolation read all of their ends.
    origins = np.cumsum(lengths + 1) - lengths
    place = track.along + np.repeat(origins, np.diff(edges))
    scan = np.tile(np.flatnonzero(lengths >= _WINDOW_BEAMS[0]), 2)
    inward = np.repeat([1, -1], len(scan) // 2)
    end = origins[scan] + lengths[scan] * (inward < 0)
    # Windows are rounded, so that most ends share one set of trial beams.
    window = np.floor(4 * np.minimum(lengths[scan], _WINDOW_BEAMS[1])) / 4
    profiles = np.interp(end[:, None] + np.outer(inward * window, _STEPS), place, track.signal)

    heights, trials = _fit_beams(window, profiles, noise[edges[scan]])
    centre, width, gaussian = _TRIALS[:, trials]
    top = end + inward * centre
    signal = np.zeros(len(place))
    positions = np.interp(top, place, track.x) + 1j * np.interp(top, place, track.y)
    for each in np.flatnonzero(_confirmed(positions, heights)):
        rows = slice(*edges[scan[each] :][:2])
        offsets = (place[rows] - top[each]) / width[each]
        signal[rows] += heights[each] * _beam(offsets, gaussian[each])
    return signal


def _fit_beams(window: Floats, profiles: Floats, noise: Floats) -> tuple[Floats, Ints]:
    """Each profile's best trial beam on a parabola: its height, or 0 if none fits, and its index.

    The parabola's slope and curvature have the prior variance that the other ends show, so that it
    cannot take part of a source where the receiver is steady.
    """
    basis = np.linalg.qr(np.vander(_STEPS, 3, increasing=True), mode="complete")[0][:, 1:]
    terms, heights, trials = profiles @ basis, np.zeros(len(window)), np.zeros(len(window), int)
    variance = noise**2 + (_SHAPE_ERROR * np.ptp(profiles, axis=1)) ** 2
    weights = np.ones_like(terms)
    for term in (0, 1):
        weights[:, term] = variance / (
            variance + (_DRIFT_MARGIN * median_deviation(terms[:, term])) ** 2
        )
    total = (weights * terms**2).sum(axis=1)
    possible = total > (_LEAST_SNR * noise) ** 2
    for length in set(window[possible].tolist()):
        rows, (centre, width, gaussian) = np.flatnonzero(possible & (window == length)), _TRIALS
        beams = basis.T @ _beam((length * _STEPS[:, None] - centre) / width, gaussian)
        overlap = np.maximum((weights * terms)[rows] @ beams, 0)
        height = overlap / (weights[rows] @ beams**2)
        best = np.arange(len(rows)), (height * overlap).argmax(axis=1)
        fits = height[best] * overlap[best] > _LEAST_EXPLAINED * total[rows]
        fits &= (centre[best[1]] >= _NEAR_END_BEAMS[0]) & (centre[best[1]] <= _NEAR_END_BEAMS[1])
        fits &= height[best] > _LEAST_SNR * noise[rows]
        heights[rows], trials[rows] = height[best] * fits, best[1]
    return heights, trials


def _confirmed(positions: NDArray[np.complex128], heights: Floats) -> Mask:
    """The fits that enough others agree with, on a source that is compact across the scans too."""
    confirmed, fitted = np.zeros(len(heights), dtype=bool), np.flatnonzero(heights)
    for each in fitted:
        apart = np.abs(positions[fitted] - positions[each])
        same = fitted[apart < _SAME_SOURCE_BEAMS]
        apart = np.abs(positions[fitted] - positions[same[heights[same].argmax()]])
        beyond = fitted[(apart > _BEYOND_SOURCE_BEAMS[0]) & (apart < _BEYOND_SOURCE_BEAMS[1])]
        compact = heights[beyond].max(initial=0) < heights[same].max() / 2
        confirmed[each] = len(same) >= _FEWEST_SCANS and compact
    return confirmed


def _beam(widths: Floats, gaussian: Floats) -> Floats:
    """A Gaussian, or else a cos², at so many FWHMs from its top. Real beams lie between the two."""
    cosine = np.cos(np.pi / 2 * np.minimum(np.abs(widths), 1))
    return np.where(gaussian, np.exp(-4 * log(2) * widths**2), cosine**2)
