"""The continuum of the 20 m's spectra: which channels to average, and their mean."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Ints, Mask
from skymap_cli.readers.reading import FrequencyRange, Reading

_START_STOP = re.compile(r"START\W*STOP\D*(\d{1,9})\D+(\d{1,9})", re.IGNORECASE)
_FILTER = re.compile(r"RFFILTER\W*(\d{1,9})_(\d{1,9})", re.IGNORECASE)


@dataclass(frozen=True)
class Continuum:
    """The part of a spectrum that the header recommends."""

    channels: tuple[int, int] | None
    """First and last, from 0: counted so, they span the filter of a real LOWRES file."""
    passband: FrequencyRange | None

    @classmethod
    def from_history(cls, history: str) -> "Continuum":
        """From the text of the `HISTORY` cards."""
        ends, passband = _START_STOP.search(history), _FILTER.search(history)
        return cls(
            (min(map(int, ends.groups())), max(map(int, ends.groups()))) if ends else None,
            (float(passband[1]), float(passband[2])) if passband else None,
        )

    def chosen(self, frequencies: Floats, reading: Reading) -> Mask:
        """The channels to average: those centred in `include`, and not touching `exclude`."""
        numbers = np.arange(len(frequencies))
        if reading.include:
            used = _within(frequencies, reading.include)
        elif self.channels:
            used = (numbers >= self.channels[0]) & (numbers <= self.channels[1])
        elif self.passband and _within(frequencies, (self.passband,)).any():
            used = _within(frequencies, (self.passband,))
        else:
            used = numbers >= 0
        half_width = abs(frequencies[1] - frequencies[0]) / 2 if len(frequencies) > 1 else 0.0
        return used & ~_within(frequencies, reading.exclude, half_width * (1 - 1e-9))


def _within(frequencies: Floats, ranges: tuple[FrequencyRange, ...], margin: float = 0.0) -> Mask:
    inside = np.zeros(len(frequencies), dtype=bool)
    for low, high in ranges:
        inside |= (frequencies >= low - margin) & (frequencies <= high + margin)
    return inside


def mean_power(spectra: NDArray[Any]) -> tuple[Floats, Ints]:
    """The mean of each row's finite channels, and how many those are."""
    with np.errstate(invalid="ignore", over="ignore"):
        sums = spectra.sum(axis=1, dtype=np.float64)
        counts = np.full(len(sums), spectra.shape[1])
        partial = ~np.isfinite(sums)
        finite = np.isfinite(spectra[partial])
        sums[partial] = np.where(finite, spectra[partial], 0).sum(axis=1, dtype=np.float64)
        counts[partial] = finite.sum(axis=1)
        return sums / counts, counts
