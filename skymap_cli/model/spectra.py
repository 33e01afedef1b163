"""The spectra of one observation: as they were recorded, and on their way through the stages.

They keep the spectrometer's own channels, in which the bandpass and interference stand still.
Each row has its own tuning and Doppler correction, which put it on a velocity axis when needed.
"""

from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Ints, Mask, median
from skymap_cli.model.blocks import Block, Singles, chunks
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.lines import LIGHT_KMS, Line
from skymap_cli.model.raw import RawObservation

SKY, OFF, LOAD = range(3)
"""What the dish looked at in a row: the field, an off position, or a warm load."""
TOTAL_POWER = ("diode", "load", "switching", "line-free")
"""The sources of a bandpass after which a spectrum still stands on the system temperature."""

Window = tuple[float, float]
"""The lowest and the highest velocity of a line, in km/s."""


@dataclass(frozen=True)
class RawSpectra:
    """An observation with one tuning. The signal of each channel of `raw` is its mean power.

    Parameters
    ----------
    raw : RawObservation
        The times, positions and continuum of the rows.
    line : Line
        The line, and the velocity axis on which it is wanted.
    blocks : dict of Block
        The spectra of each polarisation, by its name, with a row for each row of `raw`.
    first : ndarray
        The frequency in MHz at which each row's first channel was received.
    step : float
        The MHz from one channel to the next, which may be negative.
    target : ndarray
        `SKY`, `OFF` or `LOAD` for each row.
    diodes : dict of ndarray
        The mean spectrum of a diode that switches in every row, by polarisation.
    other_phase : dict of ndarray
        The mean spectrum of the other phase of frequency switching, by polarisation.
    has_bandpass : bool, optional
        Whether the spectra are still multiplied by the receiver's bandpass.
    off : pair of float, optional
        A J2000 position in degrees. The rows within half a beam of it are an off position.
    beam : float, optional
        The beam in degrees, if the file's layout tells it.
    centre : float, optional
        The place among the channels of the middle of the band, where many receivers have a spur.

    Examples
    --------
    >>> round(sm.read_spectra("hi.fits")[0].line.rest, 3)
    1420.406
    """

    raw: RawObservation
    line: Line
    blocks: dict[str, Block]
    first: Floats
    step: float
    target: Ints
    diodes: dict[str, Floats]
    other_phase: dict[str, Floats]
    has_bandpass: bool = True
    off: tuple[float, float] | None = None
    beam: float = nan
    centre: float = nan

    def __repr__(self) -> str:
        return f"<RawSpectra of {self.line.name}: {len(self.first):,} rows of {list(self.blocks)}>"


@dataclass(frozen=True)
class Baseline:
    """What `baseline` subtracts from each spectrum, and what it flags."""

    windows: tuple[Window, ...]
    coefficients: Floats
    """Each row's Legendre coefficients, over channels that run from −1 to 1."""
    ripple: Floats
    """The shape that all rows share. It is NaN in the channels of a spur."""
    ripple_scale: Floats
    """How much of the ripple each row has."""
    noise: Floats
    """Each row's standard error in one channel without a line. It is NaN for a useless row."""
    interference: Ints
    """A row number, a first channel and a last channel for each stretch flagged, by rows."""

    @property
    def order(self) -> int:
        """The order of each row's polynomial."""
        return int(self.coefficients.shape[1]) - 1


@dataclass(frozen=True)
class Spectra:
    """A spectrum for each sample of an observation."""

    line: Line
    unit: str
    block: Block
    """The spectra as `calibrate` left them, so that `baseline` can be run again."""
    first: Floats
    """The frequency in MHz at which each row's first channel was received."""
    step: float
    """The MHz from one channel to the next, which may be negative."""
    correction: Floats
    """The km/s to add to each row's topocentric velocities, for the line's frame."""
    bandpass_from: str
    """One of `TOTAL_POWER`, or `off`, or `none` for spectra that came calibrated."""
    bandpass: Floats
    """The shape by which they were divided, with a mean near 1."""
    bandpass_err: float = 0.0
    """The fractional noise in one channel of the spectrum from which the bandpass was taken."""
    centre: float = nan
    """The place among the channels of the middle of the spectrometer's band."""
    baseline: Baseline | None = None

    def __repr__(self) -> str:
        return f"<{len(self.block):,} spectra of {self.line.name}, {self.block.width:,} channels>"

    @property
    def doppler(self) -> Floats:
        """Each row's frequencies in the line's frame over those at which it was received."""
        return 1 - self.correction / LIGHT_KMS

    @property
    def channel_width(self) -> float:
        """The km/s from one channel to the next, in the middle of the band."""
        middle = median(self.first) + self.step * (self.block.width + np.array([-2, 0])) / 2
        # Optical velocities are not even in frequency. Radio ones must not depend on the tuning.
        if self.line.convention == "radio":
            return abs(self.step) / self.line.rest * LIGHT_KMS
        return float(np.ptp(self.line.velocity(middle)))

    def velocities(self, rows: Ints | slice) -> Floats:
        """The velocity of each channel of some rows."""
        received = self.first[rows, None] + self.step * np.arange(self.block.width)
        return self.line.velocity(received * self.doppler[rows, None])

    def channel_at(self, velocity: float) -> Floats:
        """The place among each row's channels at which a velocity is seen."""
        return (self.line.frequency(np.array(velocity)) / self.doppler - self.first) / self.step

    def channels_within(self, low: float, high: float) -> Mask:
        """The channels in which some row sees a velocity from `low` to `high`."""
        ends = np.concatenate([self.channel_at(low), self.channel_at(high)])
        channel = np.arange(self.block.width)
        return np.asarray((channel > ends.min() - 0.5) & (channel < ends.max() + 0.5))

    def is_sound(self, rows: int) -> bool:
        """Whether the arrays fit one another and so many samples, and hold possible values."""
        width, found = self.block.width, self.baseline
        by_row, by_channel = [self.first, self.correction], [self.bandpass]
        if found:
            by_row += [found.noise, found.ripple_scale, found.coefficients[:, 0]]
            by_channel.append(found.ripple)
            flags = found.interference
            if (flags < 0).any() or (flags[:, 0] >= rows).any() or (np.diff(flags[:, 0]) < 0).any():
                return False
        return (
            len(self.block) == rows
            and all(each.shape == (rows,) for each in by_row)
            and all(each.shape == (width,) for each in by_channel)
            and not any((np.abs(each) > MAX_MAGNITUDE).any() for each in by_row + by_channel)
            and 1e-12 < abs(self.step) < 1e5
            and bool(((self.first > 0) & (np.abs(self.correction) < 1e3)).all())
            and not (self.bandpass <= 0).any()
        )

    def scaled(self, factor: float, unit: str) -> "Spectra":
        """The same spectra and baselines in another unit."""
        found, block = self.baseline, self.block
        if found:
            amounts = {k: getattr(found, k) * factor for k in ("coefficients", "ripple", "noise")}
            found = replace(found, **amounts)
        block = Block(block.width, (block[rows] * factor for rows in chunks(*block.shape)))
        return replace(self, unit=unit, block=block, baseline=found)

    def read(self, rows: slice) -> Singles:
        """Consecutive spectra as of the last stage, with NaN where they are flagged."""
        values = self.block[rows]
        if (found := self.baseline) is None:
            return values
        shapes = np.vstack([legendre(self.block.width, found.order), found.ripple])
        amounts = np.column_stack([found.coefficients[rows], found.ripple_scale[rows]])
        values -= combined(amounts, shapes)
        start, stop, _ = rows.indices(len(self.block))
        first, last = np.searchsorted(found.interference[:, 0], [start, stop])
        for row, low, high in found.interference[first:last].tolist():
            values[row - start, low : high + 1] = nan
        return values


def legendre(channels: int, order: int) -> Floats:
    """The Legendre polynomials up to `order`, a row each, across the channels."""
    from numpy.polynomial.legendre import legvander

    return np.ascontiguousarray(legvander(np.linspace(-1, 1, channels), order).T)


def combined(amounts: NDArray[Any], shapes: NDArray[Any]) -> Singles:
    """`amounts @ shapes`, but not by BLAS, which rounds differently with its thread count."""
    return np.asarray(np.einsum("rk,kc->rc", amounts.astype("f4"), shapes.astype("f4")))
