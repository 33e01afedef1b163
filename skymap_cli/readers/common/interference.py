"""Spectral channels that carry interference: they stand out in frequency, or vary too much.

The sky, the diode and the gain move all channels together, and the bandpass changes smoothly from
one to the next. So a channel is judged against its neighbours, by its mean, by its scatter, and
by the scatter that is left once the part that follows the other channels is taken out. That is
also held against the whole band's, which finds a transmitter that is wide or that drifts.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Mask, median

_NEIGHBOURS = 7
"""On each side. A feature up to this wide does not move their median."""
_FEWEST_BINS = 100
"""Wider features are sought in binned spectra, up to 7% of the band: beyond that lies bandpass."""
_FEWEST_CHANNELS = 4
"""Among fewer, one bad channel is half of some channel's neighbours."""
_ROUGHNESSES = 10.0
"""The shoulder of a bandpass stands up to 4 steps above its median, and noise seldom over 5."""
_LEVEL_EXCESS = 0.05
"""A steady signal below this part of the power, or below the noise, only shifts the baseline."""
_SCATTER_EXCESS = 0.25
"""A channel with less excess scatter than this still adds more signal than noise."""
_UNEVEN = 3.0
"""A bright source's own spectrum can leave this many times the whole band's scatter at one end."""
_WILD = 10.0
"""Times the whole band's scatter: well clear of that, however many channels show it."""
_WIDEST_SKIRT = 32
"""Channels. So far from a carrier, a spectrometer leaks under 10⁻⁴ of it."""
_CHANCE_SIGMAS = 8.0
"""Of a scatter measured on few spectra; as for the roughness."""
_ROUNDING = 1e-3
"""A residual under this part of a channel's whole scatter may be the rounding of its numbers."""
_COMMON_CHANNELS = 64
"""Their median has a sixth of one channel's noise; more would only take longer."""
_MOSTLY_THERE = 0.01
"""A channel that is missing more often costs less to leave out than the spectra that lack it."""


class ChannelStatistics:
    """Sums over all the spectra of one polarisation, gathered a chunk at a time.

    `counts` says that the spectra are whole powers, whose level shows each channel's gain.
    """

    def __init__(self, channels: int, *, counts: bool) -> None:
        self._counts = counts
        self._zero: Floats | None = None
        self._count = 0
        self._missing, self._sum, self._squares, self._products = np.zeros((4, channels))
        self._common_sum = self._common_squares = 0.0

    @np.errstate(all="ignore")
    def add(self, spectra: NDArray[Any]) -> NDArray[Any]:
        """Take in spectra, a row each, and hand them on. A blank one is passed over."""
        values = spectra.astype(np.float64)
        missing = ~np.isfinite(values)
        if gaps := missing.any():
            recorded = ~missing.all(axis=1)
            values, missing = values[recorded], missing[recorded]
            self._missing += missing.sum(axis=0)
        if not len(values):
            return spectra
        if self._zero is None:
            self._zero = np.nan_to_num(_medians(values.T), posinf=0, neginf=0)
        values -= self._zero
        if gaps:
            values[missing] = 0
        common = _medians(values[:, :: max(values.shape[1] // _COMMON_CHANNELS, 1)])
        if gaps:
            values = np.where(missing, common[:, None], values)
        self._count += len(values)
        self._sum += values.sum(axis=0)
        self._squares += np.einsum("ij,ij->j", values, values)
        self._products += np.einsum("ij,i->j", values, common)
        self._common_sum += common.sum()
        self._common_squares += (common * common).sum()
        return spectra

    @np.errstate(all="ignore")
    def bad_channels(self) -> Mask:
        """The channels to leave out."""
        count, level = self._count, self._level()
        bad = (self._missing > max(_MOSTLY_THERE * count, 1)) & (self._missing < count)
        if bad.mean() > 0.5 or not count:
            bad[:] = False
        mean, common = self._sum / count, np.divide(self._common_sum, count)
        variance = np.maximum(self._squares / count - mean**2, 0)
        shared = (self._products / count - mean * common) ** 2
        shared /= np.divide(self._common_squares, count) - common**2
        scatter = np.sqrt(variance)
        own = np.sqrt(np.maximum(variance - np.nan_to_num(shared, posinf=0), 0))
        live = (self._missing < count) & ~bad & ((level != 0) | (scatter > 0))
        if live.sum() < _FEWEST_CHANNELS:
            return bad
        level, scatter, own = level[live], scatter[live], own[live]
        least = max(_SCATTER_EXCESS, _CHANCE_SIGMAS / np.sqrt(2 * count))
        rounding = _ROUNDING * _around(scatter)
        own = np.maximum(own, rounding)
        relative = own / level if self._counts and (level > 0).all() else own
        wild = (own > _WILD * median(own)) & (relative > _WILD * median(relative))
        found = (
            _stand_out(level, np.maximum(_LEVEL_EXCESS * np.abs(_around(level)), _around(own)))
            | _stand_out(scatter, least * _around(scatter))
            | _stand_out(own, least * _around(own) + rounding)
        )
        bad[live] = _with_skirts(found | wild, relative, least)
        return bad

    @np.errstate(all="ignore")
    def gain_lost(self, bad: Mask) -> float:
        """The mean gain of all channels over that of the good ones, for spectra in counts."""
        level, there = self._level(), self._missing < self._count
        good = np.flatnonzero(there & ~bad)
        if not (self._counts and len(good) and (level[good] > 0).all()):
            return 1.0
        return float(
            np.interp(np.flatnonzero(there), good, level[good]).mean() / level[good].mean()
        )

    @np.errstate(all="ignore")
    def filled(self, spectra: NDArray[Any], channels: Mask) -> NDArray[Any]:
        """Spectra of some channels, each gap as high as its channel usually is beside the rest.

        A spectrum that is mostly gaps keeps them.
        """
        level = np.where(self._missing < self._count, self._level(), np.nan)[channels]
        there = np.isfinite(spectra)
        found, usual = (
            np.where(there, each, 0).sum(axis=1, dtype=float) for each in (spectra, level)
        )
        count = there.sum(axis=1)
        if self._counts:
            guess = level * (found / usual)[:, None]
        else:
            guess = level + ((found - usual) / count)[:, None]
        return np.where(there | (2 * count < np.isfinite(level).sum())[:, None], spectra, guess)

    def needs_filling(self, whole: int) -> bool:
        """Whether too many spectra have gaps to do with only the `whole` ones."""
        return self._count - whole > max(_MOSTLY_THERE * self._count, 1)

    def _level(self) -> Floats:
        return self._sum if self._zero is None else self._zero + self._sum / self._count


def _medians(rows: Floats) -> Floats:
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    return np.asarray(ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _around(values: Floats) -> Floats:
    """The running median."""
    padded = np.pad(values, _NEIGHBOURS, mode="reflect")
    return _medians(sliding_window_view(padded, 2 * _NEIGHBOURS + 1))


def _usual(values: Floats) -> Floats:
    """The running median, raised at an end of the band towards which the values climb."""
    steps, beyond = np.diff(values), 2.0 * np.arange(1, _NEIGHBOURS + 1)
    padded = np.pad(values, _NEIGHBOURS, mode="reflect")
    padded[:_NEIGHBOURS] += beyond[::-1] * max(-median(steps[:_NEIGHBOURS]), 0)
    padded[-_NEIGHBOURS:] += beyond * max(median(steps[-_NEIGHBOURS:]), 0)
    return _medians(sliding_window_view(padded, 2 * _NEIGHBOURS + 1))


def _roughness(values: Floats, excess: Floats) -> Floats:
    """The mean step from one channel to the next nearby, without those that may stand out."""
    steps = np.abs(np.diff(np.pad(values, 1, mode="reflect")))
    # A spike raises the lesser of the two steps in no channel but its own.
    calm = np.flatnonzero(~(excess > _ROUGHNESSES * _around(np.minimum(steps[:-1], steps[1:]))))
    if len(calm) < 2:
        return np.full(len(values), np.inf)
    steps = np.pad(np.abs(np.diff(values[calm])), _NEIGHBOURS, mode="symmetric")
    means = sliding_window_view(steps, 2 * _NEIGHBOURS + 1).mean(axis=1)
    return np.asarray(np.interp(np.arange(len(values)), calm[1:], means), dtype=np.float64)


def _with_skirts(found: Mask, scatter: Floats, least: float) -> Mask:
    """Also the channels into which those leak, outwards until the scatter is as usual."""
    found = found.copy()
    for _ in range(_WIDEST_SKIRT if found.any() else 0):
        rest = np.flatnonzero(~found)
        if len(rest) <= max(len(found) / 2, _FEWEST_CHANNELS):
            break
        beside = np.convolve(found, np.ones(3), "same")[rest] > 0
        usual = np.minimum(_usual(scatter[rest]), _UNEVEN * median(scatter))
        leaking = beside & (scatter[rest] > (1 + least) * usual)
        if not leaking.any():
            break
        found[rest[leaking]] = True
    return found


def _stand_out(values: Floats, least: Floats) -> Mask:
    """The channels that exceed their neighbours by `least`, and by far more than those differ."""
    found, values, width = np.zeros(len(values), dtype=bool), values.copy(), 1
    while width == 1 or len(values) >= _FEWEST_BINS * width:
        bins = np.arange(len(values)) // width
        binned, floor = (np.bincount(bins, each) / np.bincount(bins) for each in (values, least))
        usual = _usual(binned)
        excess = np.where(binned - usual > floor, binned - usual, 0)
        high = (excess > _ROUGHNESSES * _roughness(binned, excess))[bins]
        values[high] = usual[bins][high]
        found |= high
        width *= 2
    return found
