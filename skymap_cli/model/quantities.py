"""A caller's astropy quantities and coordinates as plain numbers, without importing astropy."""

from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sources import Position


def in_unit(value: Any, unit: str, name: str) -> Floats:
    """The numbers of the argument `name` in `unit`. Bare numbers are taken to be in it already."""
    try:
        if hasattr(value, "to_value"):
            value = value.to_value(unit)
        elif isinstance(value, list | tuple):
            value = [in_unit(each, unit, name) for each in value]
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise SkymapError(f"{name} must be in {unit}, not {value!r}") from error


def as_position(value: Any, name: str) -> Position:
    """The J2000 place of a `Position`, a `SkyCoord` in any frame, or a pair of angles."""
    if isinstance(value, Position):
        return value
    if hasattr(value, "transform_to"):
        value = value.icrs.transform_to("fk5", merge_attributes=False)
        value = value.ra, value.dec
    pair = in_unit(value, "deg", name)
    if pair.shape != (2,) or not (np.isfinite(pair[0]) and abs(pair[1]) <= 90):
        raise SkymapError(f"{name} must be one place on the sky, not {value!r}")
    return Position(*pair.tolist())
