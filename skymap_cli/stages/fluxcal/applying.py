"""A finished map or samples turned into Jy/beam, with no new reduction."""

import re
from dataclasses import replace

import numpy as np

from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.history import history, history_line
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.samples import COLUMNS, SIGNAL_UNIT, Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import flux_unit
from skymap_cli.model.telescopes import DIAMETERS_M

_UNIT = "Jy/beam"
_SAME_BAND = 0.05
"""A diode and a dish's efficiency change by a few per cent over this much of the frequency."""


def apply_flux_scale(data: SkyMap | Samples, scale: FluxScale) -> SkyMap | Samples:
    """A map or samples in Jy/beam: every layer, column and error that has the signal's unit.

    A stage that is run again on the result stays in Jy/beam.
    """
    if flux_unit(data.unit) == "Jy":
        raise SkymapError(f"is already in {data.unit}; apply a flux scale only once")
    if scale.unit not in ("", data.unit):
        raise SkymapError(
            f"is in {data.unit}, but the flux scale is in Jy per {scale.unit}; "
            "map the calibrator in the same unit"
        )
    if isinstance(data, SkyMap):
        return _map(data, scale)
    return _samples(data, scale)


def _samples(samples: Samples, scale: FluxScale, *, mapped: bool = False) -> Samples:
    each = samples.observations
    for telescope, frequency in dict.fromkeys((o.telescope, o.frequency) for o in each):
        _check_receiver(scale, telescope, frequency)
    factors = [_factor(scale, o.channels) for o in each]
    if mapped or {"rfisub", "restore"} & set(samples.stages):
        _the_one(factors)
    by_row = np.array(factors)[samples["OBS"]]
    scaled = {k: v * by_row for k, v in samples.columns.items() if COLUMNS[k][1] == SIGNAL_UNIT}
    _check_size(*scaled.values())
    observations = tuple(
        replace(o, jy_per_unit=(factor,) * len(o.channels.split("+")), cal_err=scale.error)
        for o, factor in zip(each, factors, strict=True)
    )
    spectra = tuple(s.scaled(f, _UNIT) for s, f in zip(samples.spectra, factors, strict=False))
    return replace(samples.updated(scaled), observations=observations, unit=_UNIT, spectra=spectra)


def _map(skymap: SkyMap, scale: FluxScale) -> SkyMap:
    samples, lines = skymap.samples, skymap.history
    if samples is None:
        _check_receiver(scale, skymap.telescope, skymap.frequency)
        # A stack has no samples, and only its history says what its maps were of.
        said = ",".join(re.findall(r"^calibrate channel=(\S+)", "\n".join(lines), re.MULTILINE))
        factor = _the_one([_factor(scale, channel) for channel in said.split(",")])
    else:
        samples = _samples(samples, scale, mapped=True)
        factor = samples.observations[0].jy_per_unit[0]
        lines = (*history(samples)[:1], *lines[1:])
    layers = [
        each * np.float64(factor) for each in (skymap.image, skymap.noise) if each is not None
    ]
    _check_size(*layers)
    image, *noise = (each.astype(np.float32) for each in layers)
    return replace(
        skymap,
        image=image,
        noise=noise[0] if noise else None,
        unit=_UNIT,
        cal_err=scale.error,
        samples=samples,
        history=(*lines, history_line("fluxcal", {"jy_per_unit": [factor]})),
    )


def _check_receiver(scale: FluxScale, telescope: str, frequency: float) -> None:
    if scale.telescope != telescope and {scale.telescope, telescope} <= set(DIAMETERS_M):
        raise SkymapError(
            f"is from {telescope}, but the flux scale was measured with {scale.telescope}; "
            "map a calibrator with that dish"
        )
    if abs(scale.frequency - frequency) > _SAME_BAND * frequency:
        warn(
            f"the flux scale was measured at {scale.frequency:.0f} MHz, not at {frequency:.0f} MHz"
        )


def _factor(scale: FluxScale, channels: str) -> float:
    """For one channel, or for the average of several: `avg`, or their names joined by `+`.

    An unpolarised source of 1 Jy adds 1/factor to each, so their average has the harmonic mean.
    """
    names, factors = channels.casefold().split("+"), scale.factors
    by_name = dict(zip(map(str.casefold, scale.channels), factors, strict=False))
    if by_name and set(names) <= set(by_name):
        factors = tuple(by_name[name] for name in names)
    elif (by_name or len(factors) not in (1, len(names))) and not (
        names == ["avg"] and factors[1:]
    ):
        given = ", ".join(scale.channels) or f"{len(factors)} unnamed channels"
        raise SkymapError(
            f"is of {channels or 'an unknown channel'}, but the flux scale is for {given}; "
            "map the calibrator with the same --channel"
        )
    return len(factors) / sum(1 / factor for factor in factors) if factors[1:] else factors[0]


def _the_one(factors: list[float]) -> float:
    if len(set(factors)) > 1:
        raise SkymapError(
            "mixes channels that have different factors; map them again with --jy-per-unit"
        )
    return factors[0]


def _check_size(*arrays: np.ndarray) -> None:
    if any((np.abs(each) > MAX_MAGNITUDE).any() for each in arrays):
        raise SkymapError("would be impossibly bright in Jy/beam; check the flux scale")
