"""The continuum of spectra: which channels to average, and their mean."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import isfinite, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Ints, Mask
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.lines import line_near
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers.common.binary_table import BinaryTable
from skymap_cli.readers.common.contents import some, whole_runs
from skymap_cli.readers.common.folders import Opener
from skymap_cli.readers.common.interference import ChannelStatistics
from skymap_cli.readers.reading import FrequencyRange, Reading

SPECTRAL_OPTIONS = ("include", "exclude", "flag_channels")
"""The fields of `Reading` that spectra obey."""
_WIDEST_LINE = 0.002
"""As a fraction of its frequency: 600 km/s, which is more than the whole Galaxy spans."""


@dataclass(frozen=True)
class Continuum:
    """The part of a spectrum that its file recommends; by default, all of it."""

    channels: tuple[int, int] | None = None
    """First and last, from 0."""
    passband: FrequencyRange | None = None
    spurs: tuple[int, ...] = ()
    """Channels that the spectrometer spoils."""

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
        used[list(self.spurs)] = False
        half_width = abs(frequencies[1] - frequencies[0]) / 2 if len(frequencies) > 1 else 0.0
        return used & ~_within(frequencies, reading.exclude, half_width * (1 - 1e-9))


def _within(frequencies: Floats, ranges: tuple[FrequencyRange, ...], margin: float = 0.0) -> Mask:
    inside = np.zeros(len(frequencies), dtype=bool)
    for low, high in ranges:
        inside |= (frequencies >= low - margin) & (frequencies <= high + margin)
    return inside


@dataclass(frozen=True)
class Spectra:
    """Where some spectra of one polarisation lie in a file, which is not read until needed."""

    opened: Opener
    table: BinaryTable
    column: str
    rows: Ints
    channels: range
    """Their places in a cell."""
    axis: tuple[float, float, float]
    """`CRVAL1`, `CRPIX1` and `CDELT1`, in Hz."""
    continuum: Continuum

    @np.errstate(all="ignore")
    def frequencies(self) -> Floats:
        """Of each channel, MHz."""
        reference, pixel, step = self.axis
        return (reference + (np.arange(len(self.channels)) + 1 - pixel) * step) / 1e6

    def chunks(self, used: Ints) -> Iterator[NDArray[Any]]:
        """The channels `used`, a few megabytes at a time."""
        first, stop = self.channels[used[0]], self.channels[used[-1]] + 1
        with self.opened() as stream:
            table = replace(self.table, stream=stream)
            for rows in table.batches(self.rows):
                cells = table.cells(self.column, rows, first, stop)
                yield cells if len(used) == stop - first else cells.take(used - used[0], axis=1)


class Averager:
    """Turns the spectra of an observation into powers, and keeps count of what it leaves out."""

    def __init__(self, reading: Reading, *, counts: bool = True) -> None:
        self._reading, self._counts = reading, counts
        self._span = (nan, nan)
        self._averaged = False
        self._left_out: dict[tuple[int, str], list[str]] = {}
        self._interference: dict[tuple[int, str], list[str]] = {}
        self._lines: set[str] = set()

    def powers(
        self, name: str, band: int, parts: Sequence[Spectra]
    ) -> tuple[list[Floats], float] | None:
        """The power in each row of each part of one polarisation, and the centre in MHz.

        All parts lose the same channels, since a mean of other channels would be a step in gain.
        None if no channel is wanted. A band that was not asked for keeps its interference.
        """
        alike: dict[tuple[int, Continuum], list[int]] = {}
        for number, part in enumerate(parts):
            alike.setdefault((len(part.channels), part.continuum), []).append(number)
        powers, centres = [np.full(len(part.rows), nan) for part in parts], []
        for numbers in alike.values():
            same = [parts[number] for number in numbers]
            first = next((part for part in same if isfinite(sum(part.axis))), same[0])
            frequencies = first.frequencies()
            if len(used := self._used(first.continuum, frequencies)):
                # Whatever interference takes away, so that the beam is the same every day.
                with np.errstate(all="ignore"):
                    centres.append(float(frequencies[used].mean()))
                if self._reading.flag_channels and self._reading.band in (None, band):
                    power = self._screened(name, band, same, used, frequencies)
                else:
                    power = _mean_power(_chunks(same, used))
                ends = np.cumsum([len(part.rows) for part in same])
                for number, own in zip(numbers, np.split(power, ends[:-1]), strict=True):
                    powers[number] = own
        self._averaged |= bool(centres)
        return (powers, centres[0]) if centres else None

    def report(self, source: str) -> str:
        """Warn of the channels left out, and give a line on each band. Refuse if none was used."""
        if not self._averaged:
            low, high = self._span
            raise SkymapError(
                f"has no channel to use: its spectra span {low:.1f} to {high:.1f} MHz; "
                "check --include and --exclude"
            )
        for line in sorted(self._lines):
            warn_about(source, f"left the {line} line out of the continuum; --line {line} maps it")
        if self._interference:
            said = [
                f"{'+'.join(names)} {where}" for (_, where), names in self._interference.items()
            ]
            warn_about(
                source,
                f"left out for interference: {some(said, 4)}; --no-flag-channels keeps them",
            )
        bands: dict[int, list[str]] = {}
        for (band, at), names in self._left_out.items():
            bands.setdefault(band, []).append(f"{'+'.join(names)} {at}")
        return "\n".join(f"band {band}: {'; '.join(own)}" for band, own in bands.items())

    def _used(self, continuum: Continuum, frequencies: Floats) -> Ints:
        reading = self._reading
        if not isfinite(frequencies[0]) and (reading.include or reading.exclude):
            raise SkymapError("gives no frequencies for its channels; omit --include and --exclude")
        ends = [*self._span, frequencies[0], frequencies[-1]]
        self._span = float(np.fmin.reduce(ends)), float(np.fmax.reduce(ends))
        with np.errstate(all="ignore"):
            return np.flatnonzero(continuum.chosen(frequencies, reading))

    def _screened(
        self, name: str, band: int, parts: list[Spectra], used: Ints, frequencies: Floats
    ) -> Floats:
        """Clean spectra are read once, and others again: less bad channels, with gaps filled."""
        statistics = ChannelStatistics(len(used), counts=self._counts)
        power = _mean_power(map(statistics.add, _chunks(parts, used)))
        bad, gaps = (
            statistics.bad_channels(),
            statistics.needs_filling(int(np.isfinite(power).sum())),
        )
        if bad.all() or not (bad.any() or gaps):
            return power
        if bad.any():
            self._record(name, band, used[bad], frequencies, len(used))
        chunks = _chunks(parts, used[~bad])
        whole = (statistics.filled(chunk, ~bad) for chunk in chunks) if gaps else chunks
        return _mean_power(whole) * statistics.gain_lost(bad)

    def _record(self, name: str, band: int, bad: Ints, frequencies: Floats, total: int) -> None:
        """Keep what was left out for the report, which tells a known line from interference."""
        self._left_out.setdefault((band, _described(bad, frequencies, total)[1]), []).append(name)
        for first, last in whole_runs(bad.tolist()):
            low, high = sorted(frequencies[[first, last]])
            if high - low < _WIDEST_LINE * high and (line := line_near(low, high)):
                self._lines.add(line)
                bad = bad[(bad < first) | (bad > last)]
        if len(bad):
            where = _described(bad, frequencies, total)[0]
            self._interference.setdefault((band, where), []).append(name)


def _described(bad: Ints, frequencies: Floats, total: int) -> tuple[str, str]:
    """Channels in words: for a message, and in brief for the record."""
    runs = whole_runs(bad.tolist())
    numbers = ["-".join(map(str, sorted({*run}))) for run in runs]
    count = f"{len(bad)} of {counted(total, 'channel')}"
    if not isfinite(frequencies[0]):
        return f"{count} ({some(numbers)})", f"channels {','.join(numbers)}"
    digits = 1 if abs(frequencies[-1] - frequencies[0]) > len(frequencies) / 2 else 3
    places = ["-".join(f"{f:.{digits}f}" for f in sorted({*frequencies[[*run]]})) for run in runs]
    return f"{count} ({some(numbers)}) at {some(places)} MHz", f"{','.join(places)} MHz"


def _chunks(parts: list[Spectra], used: Ints) -> Iterator[NDArray[Any]]:
    return (chunk for part in parts for chunk in part.chunks(used))


def _mean_power(chunks: Iterable[NDArray[Any]]) -> Floats:
    """The mean of each row's finite channels.

    A channel that is NaN throughout costs nothing, but a row with other gaps than the rest is NaN.
    """
    powers, counts = [np.empty(0)], [np.empty(0, dtype=np.int64)]
    for spectra in chunks:
        with np.errstate(invalid="ignore", over="ignore"):
            sums = spectra.sum(axis=1, dtype=np.float64)
            counts.append(np.full(len(sums), spectra.shape[1]))
            partial = ~np.isfinite(sums)
            finite = np.isfinite(spectra[partial])
            sums[partial] = np.where(finite, spectra[partial], 0).sum(axis=1, dtype=np.float64)
            counts[-1][partial] = finite.sum(axis=1)
            powers.append(sums / counts[-1])
    power, count = np.concatenate(powers), np.concatenate(counts)
    power[count != np.argmax(np.bincount(count[count > 0], minlength=1))] = nan
    return power
