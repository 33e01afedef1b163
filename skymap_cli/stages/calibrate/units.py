"""From diode units to kelvin and to Jy/beam, a factor for each channel (section 3.1)."""

from typing import NamedTuple

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Channel, FluxScale, RawObservation
from skymap_cli.model.telescopes import DIAMETERS_M
from skymap_cli.model.wording import counted, warn_about

_FREQUENCY_TOLERANCE = 0.05
"""Over this share of the frequency, a diode and a calibrator change by about their errors."""


class Conversion(NamedTuple):
    """What to multiply each channel by after its division by the diode step, and the unit."""

    factors: Floats
    name: str
    jy_per_unit: tuple[float, ...] = ()


def conversion(
    raw: RawObservation,
    channels: list[Channel],
    unit: str,
    scale: FluxScale | None,
    *,
    by_diode: bool,
) -> Conversion:
    """The conversion to `unit`, and on to Jy/beam by a `scale`, which may know its own unit."""
    if scale and by_diode and scale.unit in ("diode", "K"):
        unit = scale.unit
    factors, name = _unit_factors(raw, channels, unit, by_diode=by_diode)
    if not scale:
        return Conversion(factors, name)
    if scale.unit not in ("", name):
        raise SkymapError(
            f"--jy-per-unit is in Jy per {scale.unit}, but the data are in {name}; "
            "calibrate them as the calibrator was"
        )
    if scale.telescope != raw.telescope and {scale.telescope, raw.telescope} <= set(DIAMETERS_M):
        raise SkymapError(
            f"--jy-per-unit was measured with {scale.telescope}, but the data are from "
            f"{raw.telescope}; map a calibrator with that dish"
        )
    janskys = _jansky_factors(raw, channels, scale)
    return Conversion(factors * janskys, "Jy/beam", janskys)


def _unit_factors(
    raw: RawObservation, channels: list[Channel], unit: str, *, by_diode: bool
) -> tuple[Floats, str]:
    if unit == "diode" or (not by_diode and raw.unit == "K"):
        return np.ones(len(channels)), "diode" if by_diode else raw.unit
    if not by_diode:
        raise SkymapError(f"data in {raw.unit} need a diode step for --unit K; leave --unit out")
    if unknown := [channel.name for channel in channels if not channel.diode_kelvin > 0]:
        raise SkymapError(
            f"the file gives no diode temperature for {', '.join(unknown)}; leave out --unit K"
        )
    return np.array([channel.diode_kelvin for channel in channels]), "K"


def _jansky_factors(
    raw: RawObservation, channels: list[Channel], scale: FluxScale
) -> tuple[float, ...]:
    frequency = channels[0].frequency
    if abs(scale.frequency - frequency) > _FREQUENCY_TOLERANCE * frequency:
        warn_about(
            raw.source,
            f"--jy-per-unit was measured at {scale.frequency:.0f} MHz, not at {frequency:.0f} MHz",
        )
    if len(scale.factors) == 1 and not scale.channels:
        return scale.factors * len(channels)
    in_band = [channel.name for channel in raw.channels if channel.band == channels[0].band]
    names = scale.channels or in_band
    by_name = dict(zip(map(str.casefold, names), scale.factors, strict=False))
    if len(names) != len(scale.factors) or any(c.name.casefold() not in by_name for c in channels):
        given = ", ".join(scale.channels) or counted(len(scale.factors), "channel")
        raise SkymapError(f"--jy-per-unit is for {given}, but the band has {', '.join(in_band)}")
    return tuple(by_name[channel.name.casefold()] for channel in channels)
