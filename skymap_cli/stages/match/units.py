"""Brightness temperature and janskys per beam."""

import re
from dataclasses import replace
from math import log, pi
from typing import Any

import numpy as np

from skymap_cli.model.cube import Cube
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.samples import COLUMNS, SIGNAL_UNIT
from skymap_cli.model.skymap import SkyMap
from skymap_cli.stages.combine.regrid import Gridded

UNITS = ("K", "Jy/beam")
INTEGRATED_UNITS = ("K km/s", "Jy beam-1 km/s")


def is_per_beam(unit: str) -> bool:
    """Whether a point source keeps its peak, and not its sum, when the beam is widened.

    A diode unit or a count is a fixed number of janskys per beam, and `phot` treats it as one.
    """
    return bool(re.search(r"beam|^(diode|counts?|Jy)( km/s)?$", unit, re.IGNORECASE))


def scaled(data: Gridded, factor: Any, unit: str) -> Gridded:
    """The data in another unit: the image, its noise, and the samples behind a map."""

    def times(values: Any) -> Any:
        return None if values is None else (values * factor).astype(np.float32)

    if isinstance(data, Cube):
        return replace(data, data=times(data.data), noise=times(data.noise), unit=unit)
    if (samples := data.samples) is not None:
        signals = {
            k: v * factor for k, v in samples.columns.items() if COLUMNS[k][1] == SIGNAL_UNIT
        }
        samples = replace(samples.updated(signals), unit=unit)
    return replace(
        data, image=times(data.image), noise=times(data.noise), unit=unit, samples=samples
    )


def converted(data: Gridded, unit: str) -> Gridded:
    """The data in `unit`, by the Rayleigh–Jeans law. An integral over velocity stays one."""
    names = INTEGRATED_UNITS if data.unit in INTEGRATED_UNITS else UNITS
    wanted = names[UNITS.index(unit)] if unit in UNITS else unit
    if data.unit == wanted:
        return data
    if not {data.unit, wanted} <= set(names):
        raise SkymapError(
            f"{data.unit or 'no unit'} cannot be converted to {unit or 'no unit'}; only K and "
            "Jy/beam can, and `skymap fluxcal --apply` brings a map to Jy/beam"
        )
    require_beam(data)
    frequency = data.frequencies[:, None, None] if isinstance(data, Cube) else data.frequency
    if not np.all(frequency > 0):
        raise SkymapError("has no frequency, which kelvins depend on; add RESTFRQ, in Hz")
    if data.unit == names[0] and any(re.match("calibrate .*unit=K", h) for h in data.history):
        warn(
            "the dish's kelvins are taken as brightness temperature, so the janskys are too low by "
            "its main-beam efficiency; a calibrator and `skymap fluxcal` give true ones"
        )
    import astropy.units as u

    area = pi / (4 * log(2)) * (data.beam * u.deg) ** 2
    janskys = u.K.to(u.Jy / u.beam, 1, u.brightness_temperature(frequency * u.MHz, area))
    return scaled(data, 1 / janskys if wanted == names[0] else janskys, wanted)


def require_beam(data: SkyMap | Cube, name: str = "") -> None:
    """Refuse another program's image that does not state its beam."""
    if not data.beam > 0:
        raise SkymapError(f"{name} has no beam; add BMAJ, in degrees, to its header".strip())
