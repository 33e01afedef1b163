"""What `RawObservation` promises, checked: a caller's own arrays have been through no reader."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE, MAX_SAMPLES, require_within
from skymap_cli.model.raw import NOT_MAPPING, Channel, Frame, Pattern, RawObservation

_MAX_SECONDS = 1e12
"""30,000 years. Beyond it a double cannot tell samples a millisecond apart."""


def checked(raw: RawObservation) -> RawObservation:
    """The observation in arrays of the right types. A row without dumps has no signal."""
    _require(raw.pattern in get_args(Pattern), f"the pattern {raw.pattern!r} is unknown")
    _require(raw.frame in get_args(Frame), f"the frame {raw.frame!r} is unknown")
    _require_kinds(raw, str, "telescope", "object_name", "unit", "left_out")
    _require_kinds(raw, Real, "mjd")
    _require_kinds(raw, Integral, "feed")
    time = _numbers(raw.time, "time")
    _require(len(time), "it has no rows")
    require_within(len(time), MAX_SAMPLES, "rows", "split the observation")
    ra, dec, scan, diode, dumps = (
        _numbers(getattr(raw, name), name, len(time))
        for name in ("ra", "dec", "scan", "diode", "dumps")
    )
    limits = {"time": (time, _MAX_SECONDS), "ra": (ra, 720), "dec": (dec, 90)}
    for name, (values, limit) in (limits | {"scan": (scan, 2**53), "diode": (diode, 1)}).items():
        _require((np.abs(values) <= limit).all(), f"{name} holds NaN or a value beyond ±{limit:g}")
    whole = all((np.rint(each) == each).all() for each in (scan, diode))
    _require(whole, "scan or diode holds a fraction")
    _require((np.diff(time) >= 0).all(), "time falls; sort the rows by time")
    _require(len(time) == 1 or time[-1] > time[0], "every row has the same time")
    exposed = (dumps > 1 / MAX_MAGNITUDE) & (dumps < MAX_MAGNITUDE)
    _require(exposed.any(), "no row has a positive number of dumps")
    listed = isinstance(raw.channels, tuple | list) and len(raw.channels)
    _require(listed and all(isinstance(c, Channel) for c in raw.channels), "it needs a Channel")

    def measured(values: Any, name: str) -> Floats:
        numbers = _numbers(values, name, len(time))
        return np.where(exposed & (np.abs(numbers) <= MAX_MAGNITUDE), numbers, np.nan)

    channels = []
    for each in raw.channels:
        _require_kinds(each, str, "name")
        _require_kinds(each, Integral, "band")
        _require_kinds(each, Real, "frequency", "diode_kelvin")
        step = None if each.step is None else measured(each.step, f"the step of {each.name}")
        signal = measured(each.signal, f"the signal of {each.name}")
        channels.append(replace(each, signal=signal, step=step))
    return replace(
        raw,
        time=time,
        ra=ra,
        dec=dec,
        scan=np.maximum(scan, NOT_MAPPING).astype(np.int64),
        diode=diode.astype(np.int64),
        dumps=np.where(exposed, dumps, 1.0),
        channels=tuple(channels),
        elevation=None if raw.elevation is None else _numbers(raw.elevation, "elevation", len(ra)),
    )


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise SkymapError(f"the observation is invalid: {fault}")


def _require_kinds(owner: object, kind: type, *names: str) -> None:
    wanted = "text" if kind is str else "a number" if kind is Real else "a whole number"
    for name in names:
        _require(isinstance(getattr(owner, name), kind), f"{name} is not {wanted}")


def _numbers(values: Any, name: str, length: int | None = None) -> Floats:
    """One float for each row, and NaN where a masked array has none."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    _require(array.ndim == 1 and array.dtype.kind in "biuf", f"{name} is not a row of numbers")
    _require(length in (None, len(array)), f"{name} has {len(array)} rows, and time {length}")
    numbers = array.astype(np.float64, copy=False)
    mask = getattr(values, "mask", None)
    return np.where(mask, np.nan, numbers) if isinstance(mask, np.ndarray) else numbers
