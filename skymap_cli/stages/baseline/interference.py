"""Interference in spectra: it keeps to its channels, and does not follow the beam."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Ints, Mask, median, median_deviation, row_medians
from skymap_cli.model.blocks import Singles
from skymap_cli.model.spectra import Spectra
from skymap_cli.stages.baseline.cells import Cells
from skymap_cli.stages.baseline.profiles import connected, widened
from skymap_cli.stages.geometry.track import Track

SIGMAS = 5.0
"""Noise passes this once in three million values."""
FEW_BEAMS = 4.0
"""With less sky than this, nothing tells what follows the beam from what does not."""
_SPUR_REACH = 3
"""A spur has fallen to nothing this many channels from its peak."""
_COLD_GAS_KMS = 50.0
"""Hydrogen that is both unresolved and widespread is nearby, and so moves more slowly."""
_NARROWEST_GALAXY_KMS = 20.0
"""Channels so coarse that a spur is this wide cannot tell it from a galaxy."""
_WIDE = 20.0
"""Beams of sky. A compact cloud, however bright, shows in fewer."""
_EVEN = 0.1
"""No gas is as bright as everywhere else to within this fraction."""
_OFTEN = 0.15
"""A spur that comes and goes is known by its channel if it shows in this share of the cells."""
_NEAR_BEAMS = 0.75
"""From further away than this, a sample says too little of the sky at another."""
_SPELL_SAMPLES = 6
"""Errors of pointing can give a bright source a flat top, but not for so many samples."""
_TOLERANCE, _ONE_SIDED = 2.0, 4.0
"""Factors on what the sky may do: for errors of pointing, and for a source beyond the edge."""


def spurs(spectra: Spectra, cells: Cells, protected: Mask) -> Mask:
    """The channels of narrow features that stand still in the spectrometer.

    One is a spur if it ignores the Doppler shift from cell to cell, or is as high in all of them.
    In the hydrogen line it is one too if it is not at the velocity of nearby gas.
    """
    values, reach = cells.spectra[:: 1 + len(cells.weights) // 500], _SPUR_REACH
    shifts = cells.means(spectra.channel_at(0.0))[:: 1 + len(cells.weights) // 500]
    heights = _heights(values)
    noise = median_deviation(np.nan_to_num(heights - row_medians(heights.T)))
    usual = row_medians((values - row_medians(values)[:, None]).T)
    everywhere, often = _spikes(usual[None])[0], _spikes(values)
    many, found = cells.beams > FEW_BEAMS, np.zeros(len(usual), dtype=bool)
    unresolved = spectra.line.is_hydrogen and reach * spectra.channel_width < _NARROWEST_GALAXY_KMS
    nearby = spectra.channels_within(-_COLD_GAS_KMS, _COLD_GAS_KMS)
    for channel in np.flatnonzero(everywhere | (often.mean(axis=0) > _OFTEN)):
        seen = shifts[often[:, channel] | everywhere[channel]]
        found[channel] = np.ptp(np.percentile(seen, [10, 90])) > 2 * reach
        if not protected[channel] and unresolved and not nearby[channel]:
            found[channel] |= everywhere[channel] or cells.beams * len(seen) > _WIDE * len(values)
        if everywhere[channel] and not protected[channel]:
            own = heights[:, channel][np.isfinite(heights[:, channel])]
            even = median_deviation(own - median(own)) < np.hypot(_EVEN * median(own), 1.3 * noise)
            central = abs(channel - spectra.centre) <= 1
            found[channel] |= even if many else central
    # The skirts are those channels of the usual spectrum that still fall away from the peak.
    steps = np.nan_to_num(np.diff(usual, prepend=np.nan, append=np.nan))
    bends = np.abs(np.diff(steps))
    skirts = widened(found, reach - 1) & (_heights(usual[None])[0] > 2 * median_deviation(bends))
    return connected(found | skirts, found)


def _beside(values: NDArray[Any], step: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The values `step` channels before and after. Where one is missing the other stands in."""
    padded = np.pad(values, ((0, 0), (step, step)), constant_values=np.nan)
    before, after = padded[:, : -2 * step], padded[:, 2 * step :]
    return np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)


def _heights(values: NDArray[Any]) -> NDArray[Any]:
    """Each channel's height above the straight line between the feet of a spur there."""
    before, after = _beside(values, _SPUR_REACH)
    return np.asarray(values - (before + after) / 2)


def _spikes(values: NDArray[Any]) -> Mask:
    """Peaks that stand above both feet by more than noise, or than a wider line's slopes, could."""
    (before, after), far = _beside(values, _SPUR_REACH), _beside(values, 2 * _SPUR_REACH)
    noise = 1.4826 * row_medians(np.abs(_heights(values)))[:, None]
    slopes = (np.abs((before + after) - (far[0] + far[1])) / 2 - noise).clip(0)
    peaks = values >= np.fmax(*_beside(values, 1))
    return np.asarray(peaks & (values - np.maximum(before, after) > SIGMAS * noise + 4 * slopes))


def passing(sigmas: Singles, track: Track, shifts: Floats) -> Mask:
    """Where carriers and bursts are, in residuals in σ by channel and by point of the track.

    `shifts` are the points' Doppler shifts in channels. Points whose shifts differ, as on different
    days, see different gas in one channel, and are not compared.
    """
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    points = np.arange(len(track.rows))
    if len(points) < 3:
        return np.zeros(sigmas.shape, dtype=bool)
    sigmas = np.nan_to_num(sigmas)

    def apart(one: Ints, other: Ints) -> Floats:
        return np.where(np.abs(shifts[one] - shifts[other]) < 1, track.distance(one, other), np.inf)

    steps = apart(points[1:], points[:-1])
    found = _unsupported(
        sigmas, sigmas, apart, (points - 1).clip(0), (points + 1).clip(0, points[-1])
    )
    # Between single pointings lie minutes, in which anything may change.
    slow = ~widened(steps > _NEAR_BEAMS, 1) & widened(np.diff(track.scan) == 0, 1)
    switched = _switched(sigmas, slow) | _switched(sigmas[:, ::-1], slow[::-1])[:, ::-1]
    if track.scan[0] != track.scan[-1]:
        scans = track.nearest_in_scan(-1), track.nearest_in_scan(1)
        # The samples in one beam. A delay may shift a scan by half of that against the next.
        size = 2 * int(np.clip(0.5 / max(median(steps), 1e-3), 1, 10)) + 1
        found |= _unsupported(sigmas, maximum_filter1d(sigmas, size), apart, *scans)
        found = _followed(found, sigmas, size) | switched
        # A carrier too weak for one sample shows in a run of them.
        smooth = uniform_filter1d(np.where(found, 0, sigmas), size) * np.float32(size**0.5)
        support = maximum_filter1d(uniform_filter1d(sigmas, size), size) * np.float32(size**0.5)
        found |= widened(_unsupported(smooth, support, apart, *scans), size // 2)
    return found | switched


def _followed(found: Mask, sigmas: Singles, reach: int) -> Mask:
    """Also the points next in time that are nearly as high, as where no other scan lies beside."""
    grown = found.copy()
    for direction in (-1, 1):
        channel, point = np.nonzero(found)
        least = 0.7 * sigmas[channel, point]
        for _ in range(reach):
            point = (point + direction).clip(0, sigmas.shape[1] - 1)
            high = sigmas[channel, point] > least
            channel, point, least = channel[high], point[high], least[high]
            grown[channel, point] = True
    return grown


def _unsupported(
    values: Singles, support: Singles, apart: Callable[[Ints, Ints], Floats], one: Ints, other: Ints
) -> Mask:
    """Values higher than any sky could be, given the `support` at two neighbours of each point.

    Through a Gaussian beam, a sky without absorption is at most 2^(4d²) times as bright at a point
    as at the brighter of two others that lie d beams away on either side of it.
    """
    points = np.arange(len(one))
    distances = np.array([apart(points, each) for each in (one, other)])
    usable = (distances < _NEAR_BEAMS) & (np.array([one, other]) != points)
    far = np.where(usable, distances, 0).max(axis=0)
    between = usable.all(axis=0) & (apart(one, other) > 1.4 * far - 0.05)
    factor = _TOLERANCE * 16 ** (far**2)
    least = np.where(usable.any(axis=0), SIGMAS * np.hypot(1, factor / 3), np.inf)
    channel, point = np.nonzero(values > least.astype(np.float32))
    first, second = np.where(usable[0], one, other), np.where(usable[1], other, one)
    # The brightest of several noisy values is about 2σ high where there is no sky at all.
    beside = np.maximum(support[channel, first[point]], support[channel, second[point]])
    beside = beside - np.where(between, 2, 1)[point]
    limit = least[point] + (factor * np.where(between, 1, _ONE_SIDED))[point] * beside.clip(0)
    found = np.zeros(values.shape, dtype=bool)
    found[channel, point] = values[channel, point] > limit
    return found


def _switched(sigmas: Singles, slow: Mask) -> Mask:
    """From each abrupt rise until an abrupt fall, or the end of the observation.

    Where the dish is `slow`, the sky's rise from one sample to the next is never four times that
    in the two steps before and the two after, even with errors of pointing. A gain may flicker,
    but not by a fourth.
    """
    rises, found = np.diff(sigmas), np.zeros(sigmas.shape, dtype=bool)
    channel, at = np.nonzero(rises[:, 2:-2] > 2 * SIGMAS)
    at = at.astype(np.int64) + 2
    beside = np.abs(rises[channel[:, None], np.add.outer(at, [-2, -1, 1, 2])]).max(axis=1)
    least = SIGMAS + 4 * beside + np.abs(sigmas[channel, at]) / 4
    abrupt = slow[at] & (rises[channel, at] > least)
    for row, start in zip(channel[abrupt].tolist(), (at[abrupt] + 1).tolist(), strict=True):
        if not found[row, start]:
            half = rises[row, start - 1] / 2
            ended = sigmas[row, start:] < sigmas[row, start] - half
            length = int(np.argmax(np.append(ended, True)))
            # What fades slowly is sky that came into view suddenly, as from behind a tree.
            found[row, start : start + length] = length == len(ended) or (
                length >= _SPELL_SAMPLES and -rises[row, start + length - 1] > half
            )
    return found
