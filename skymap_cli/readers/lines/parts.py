"""Spectra as a file holds them, and how they are gathered into observations of one tuning."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import Floats, Ints, Mask, Table, median, runs
from skymap_cli.model.blocks import Block, Singles, chunks
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.lines import LIGHT_KMS, Line
from skymap_cli.model.raw import (
    DIODE_OFF,
    NOT_MAPPING,
    Channel,
    Frame,
    Pattern,
    RawObservation,
    Site,
)
from skymap_cli.model.spectra import SKY, RawSpectra
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers.common.rows import DAY_S, require_few_enough
from skymap_cli.readers.common.spectra import Continuum, Spectra
from skymap_cli.readers.green_bank.single_dish import moments
from skymap_cli.readers.green_bank.switching import switched
from skymap_cli.readers.reading import Reading

FEWEST_CHANNELS = 8
"""Fewer cannot show both a line and a baseline."""
_DEFAULTS = {"SCAN": 0, "DIODE": DIODE_OFF, "DUMPS": 1.0, "ELEVATION": nan, "GAIN": 1.0}
_ALL_CHANNELS = Continuum()
_BASELINE_KMS = 300.0
"""At least so much is kept on each side of the velocities asked for, to fit the baseline to."""
_FEWEST_BINS = 128
"""Channels are not averaged into fewer than this before the baseline has been fitted."""


@dataclass(frozen=True)
class Part:
    """Some spectra of one polarisation, with the same channels."""

    source: str
    run: Hashable
    """The parts of one observation share it."""
    midnight: float
    """The MJD from which `TIME` counts; NaN if the file does not say."""
    rows: dict[str, Any]
    """`TIME`, `RA`, `DEC`, the MHz of the `FIRST` channel, and any of `_DEFAULTS`.

    Each is one number, or one for each spectrum.
    """
    spectra: Spectra | Floats
    step: float
    """The MHz from one channel to the next."""
    telescope: str
    unit: str
    object_name: str = ""
    name: str = "POWER"
    band: int = 1
    feed: int = -1
    continuum: Continuum = _ALL_CHANNELS
    site: Site | None = None
    beam: float = nan
    pattern: Pattern = "unknown"
    frame: Frame = "equatorial"
    diode_kelvin: float = nan
    target: int = SKY
    """Parts of any other target serve every observation of their tuning."""
    diode_on: bool = False
    """Whether it is the lit phase of a diode that switches in every integration."""
    other_phase: bool = False
    """Whether it is the second phase of frequency switching."""
    has_bandpass: bool = True
    """Whether the spectra are still multiplied by the receiver's bandpass."""
    tuned_for: float = nan
    """The rest frequency in MHz of the line for which the file says that it was tuned."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of spectra and of channels."""
        own = self.spectra
        return (len(own.rows), len(own.channels)) if isinstance(own, Spectra) else own.shape[:2]

    def column(self, name: str) -> NDArray[Any]:
        """One of `rows`, with a value for each spectrum."""
        return np.broadcast_to((_DEFAULTS | self.rows)[name], self.shape[0])

    def take(self, rows: Mask) -> "Part":
        """Some of its spectra."""
        own = self.spectra
        spectra = replace(own, rows=own.rows[rows]) if isinstance(own, Spectra) else own[rows]
        return replace(self, spectra=spectra, rows={k: self.column(k)[rows] for k in self.rows})

    def frequencies(self) -> Floats:
        """The MHz of each channel, at its usual tuning."""
        return median(self.column("FIRST")) + self.step * np.arange(self.shape[1], dtype=float)


def observation(parts: Sequence[Part], line: Line, reading: Reading) -> RawSpectra:
    """Parts of one run and tuning as an observation, with a row for each integration."""
    first, sources = parts[0], list(dict.fromkeys(part.source for part in parts))
    source = sources[0] + (f" and {counted(len(sources) - 1, 'more file')}" if sources[1:] else "")
    with naming(source):
        require_few_enough(sum(part.shape[0] for part in parts))
        span, wanted, bins = _channels(first, line, reading)
    streams = sorted({(part.name, part.diode_on) for part in parts})
    rows, places = _integrations(parts, [streams.index((p.name, p.diode_on)) for p in parts])
    sky, blocks, diodes, channels = rows["TARGET"] == SKY, {}, {}, []
    frequency = float(first.frequencies()[span][wanted].mean())
    for name in dict.fromkeys(name for name, _ in streams):
        phases = []
        for stream in (stream for stream in streams if stream[0] == name):
            own = [n for n, part in enumerate(parts) if (part.name, part.diode_on) == stream]
            spectra = (chunk for n in own for chunk in _read(parts[n], span, wanted, bins))
            index = np.full(len(sky), -1)
            taken = np.concatenate([places[n] for n in own])
            index[taken] = np.arange(len(taken))
            phases.append(_with_powers(len(span) // bins, spectra, index))
        kelvins = np.array([part.diode_kelvin for part in parts if part.name == name])
        channel = Channel(name, phases[0][1], first.band, frequency, median(kelvins[kelvins > 0]))
        blocks[name] = phases[0][0]
        if len(phases) > 1:
            channel, blocks[name], diodes[name] = _with_diode(channel, rows, *phases)
        channels.append(channel)
    unlit = (rows["DIODE"] == DIODE_OFF).all() and all(each.step is None for each in channels)
    raw = RawObservation(
        first.telescope,
        first.object_name,
        first.midnight,
        rows["TIME"],
        rows["RA"] % 360,
        rows["DEC"],
        scan=np.where(sky, rows["SCAN"], NOT_MAPPING),
        diode=rows["DIODE"].astype(np.int64),
        dumps=rows["DUMPS"].astype(np.float64),
        channels=tuple(channels),
        unit=first.unit,
        pattern=first.pattern,
        frame=first.frame,
        source=source,
        feed=first.feed,
        no_diode=first.unit == "count" and bool(unlit),
        elevation=rows["ELEVATION"] if np.isfinite(rows["ELEVATION"]).any() else None,
        site=reading.site or first.site,
    )
    offset = span[0] + (bins - 1) / 2
    return RawSpectra(
        raw,
        line,
        blocks,
        rows["FIRST"] + offset * first.step,
        first.step * bins,
        rows["TARGET"],
        diodes,
        other_phase={},
        has_bandpass=first.has_bandpass,
        beam=first.beam,
        centre=(first.shape[1] // 2 - offset) / bins,
    )


def _channels(part: Part, line: Line, reading: Reading) -> tuple[Ints, Mask, int]:
    """The stretch of channels to read, which of them to keep, and how many to average."""
    frequencies = part.frequencies()
    wanted = part.continuum.chosen(frequencies, reading)
    if line.velocities:
        (low, high), velocities = line.velocities, line.velocity(frequencies)
        margin = max(high - low, _BASELINE_KMS)
        wanted &= (velocities > low - margin) & (velocities < high + margin)
    if (count := np.count_nonzero(wanted)) < FEWEST_CHANNELS:
        raise SkymapError(
            f"has {counted(count, 'channel')} to use, too few for a line and its baseline; "
            "check --velocities, --include and --exclude, and that these are spectra"
        )
    start, last = np.flatnonzero(wanted)[[0, -1]]
    width = abs(part.step) / line.rest * LIGHT_KMS
    bins = max(min(int((line.channel_width or 0) / width), int(count) // _FEWEST_BINS), 1)
    span = np.arange(start, start + (last + 1 - start) // bins * bins)
    return span, wanted[span], bins


def _integrations(parts: Sequence[Part], streams: list[int]) -> tuple[Table, list[Ints]]:
    """A row for each integration, in order of time, and the rows of each part's spectra."""
    sizes = [part.shape[0] for part in parts]
    rows = {
        name: np.concatenate([part.column(name) for part in parts])
        for name in ("TIME", "RA", "DEC", "FIRST", *_DEFAULTS)
    }
    days = np.nan_to_num([part.midnight - parts[0].midnight for part in parts])
    rows["TIME"] = rows["TIME"] + np.repeat(days, sizes) * DAY_S
    rows["TARGET"] = np.repeat([part.target for part in parts], sizes)
    moment = moments(rows["TIME"], np.repeat(streams, sizes))
    _, speakers = np.unique(moment, return_index=True)
    rows = {name: column[speakers] for name, column in rows.items()}
    rows["TIME"] = np.maximum.accumulate(rows["TIME"])
    return rows, np.split(moment, np.cumsum(sizes)[:-1])


def _read(part: Part, span: Ints, wanted: Mask, bins: int) -> Iterator[Singles]:
    own, gain, done = part.spectra, part.column("GAIN"), 0
    for chunk in own.chunks(span) if isinstance(own, Spectra) else [own[:, span]]:
        with np.errstate(over="ignore", invalid="ignore"):
            values = chunk.astype(np.float32)
            if "GAIN" in part.rows:
                values *= gain[done : (done := done + len(chunk)), None]
            if not (np.abs(values).max() < MAX_MAGNITUDE and wanted.all()):
                values[~(np.abs(values) < MAX_MAGNITUDE) | ~wanted] = nan
        yield _means(values.reshape(len(values), -1, bins)) if bins > 1 else values


def _means(values: NDArray[Any]) -> NDArray[Any]:
    """The mean along the last axis, passing over NaN."""
    means = values.mean(axis=-1, dtype=np.float64)
    if (gaps := np.isnan(means)).any():
        count = np.isfinite(values[gaps]).sum(axis=-1)
        means[gaps] = np.nansum(values[gaps], -1, np.float64) / np.where(count, count, nan)
    return np.asarray(means)


def _with_powers(width: int, spectra: Iterator[Singles], index: Ints) -> tuple[Block, Floats]:
    """The spectra in the order of `index`, and the mean of each."""
    block, powers = Block(width), []
    for chunk in spectra:
        block.append(chunk)
        powers.append(_means(chunk))
    return block.take(index), np.concatenate([*powers, [nan]])[index]


def _with_diode(
    channel: Channel, rows: Table, *phases: tuple[Block, Floats]
) -> tuple[Channel, Block, Floats]:
    """For a diode that switches: the channel with its step, the mean of both phases, the diode."""
    (dark, off), (lit, on) = phases
    channel = switched(channel, rows["TIME"], rows["SCAN"], off, on)
    if channel.step is not None:
        # An off position's own step gives the system temperature, as the observatory has it.
        for scan in runs(np.where(rows["TARGET"] == SKY, -1, rows["SCAN"])):
            if rows["TARGET"][scan.start] != SKY:
                channel.step[scan] = _means((on - off)[None, scan])[0]
    both = np.flatnonzero(np.isfinite(on - off))
    means = ((dark[some] + lit[some]) / 2 for some in chunks(len(dark), dark.width))
    return channel, Block(dark.width, means), lit.mean(both) - dark.mean(both)


def placed(parts: Sequence[Part]) -> list[Part]:
    """The parts without the spectra that lack a time, a position or a tuning, with a warning."""
    kept, lost = [], 0
    for part in parts:
        time, ra, dec, first = (part.column(name) for name in ("TIME", "RA", "DEC", "FIRST"))
        good = (np.abs(time) < 1e12) & (np.abs(ra) <= 720) & (np.abs(dec) <= 90)
        good &= (first > 0) & (first < 1e7) & (0 < abs(part.step) < 1e5)
        lost += int(np.count_nonzero(~good))
        kept += [part if good.all() else part.take(good)] if good.any() else []
    if not kept:
        raise SkymapError(
            f"{parts[0].source}: has no spectrum with a time, a position and a frequency axis"
        )
    if lost:
        warn_about(parts[0].source, f"dropped {counted(lost, 'row')} with no place or tuning")
    return kept
