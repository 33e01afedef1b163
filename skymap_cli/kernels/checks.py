"""What a kernel demands of its arguments on entry, since its loops check nothing."""

from math import isnan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skymap_cli.model.errors import SkymapError

LARGEST = 1e100
"""A product of three such numbers is still finite."""
TINY = 1 / LARGEST
"""The `low` of what must be positive."""
_MOST_ITEMS = 2**30
"""Kernels count in C's `int`, and add two indices to halve a range."""

Shape = tuple[int | None, ...]
"""None stands for any length."""


def checked(
    name: str,
    values: ArrayLike,
    shape: Shape = (None,),
    *,
    low: float = -LARGEST,
    high: float = LARGEST,
    dtype: type = np.float64,
    blanks: bool = False,
) -> NDArray[Any]:
    """`values` as a contiguous array of `dtype`, if they have this shape and lie in this range.

    With `blanks`, some may be NaN.
    """
    array = np.asarray(values)
    if array.dtype.kind not in ("biuf" if np.dtype(dtype).kind == "f" else "biu"):
        raise SkymapError(f"{name} must be of type {np.dtype(dtype)}, not {array.dtype}")
    _check_shape(name, array, shape)
    for extreme in (np.fmin, np.fmax) if blanks else (np.minimum, np.maximum):
        if array.size and not (isnan(value := float(extreme.reduce(array, None))) and blanks):
            check_number(name, value, low, high)
    return np.require(array, dtype, ["C", "A"])


def check_number(name: str, value: float, low: float = -LARGEST, high: float = LARGEST) -> None:
    """Refuse NaN, and what lies outside `low` to `high`."""
    if not low <= value <= high:
        if not abs(value) <= LARGEST:
            rule = "finite"
        elif value > high:
            rule = f"at most {high:g}"
        else:
            rule = "positive" if low == TINY else f"at least {low:g}"
        raise SkymapError(f"{name} must be {rule}, not {value:g}")


def check_output(name: str, array: object, shape: Shape, dtype: type = np.float64) -> None:
    """Refuse an array that a kernel could not fill in place."""
    if not (isinstance(array, np.ndarray) and array.dtype == dtype and array.flags.carray):
        raise SkymapError(f"{name} must be a contiguous, writable array of {np.dtype(dtype)}")
    _check_shape(name, array, shape)


def check_chunk(start: int, stop: int, count: int) -> None:
    """Refuse a chunk of work that lies outside the items."""
    if not 0 <= start <= stop <= count:
        raise SkymapError(f"items {start} to {stop} are not among the {count} that there are")


def _check_shape(name: str, array: NDArray[Any], shape: Shape) -> None:
    if array.ndim != len(shape) or any(
        wanted not in (None, found) or found > _MOST_ITEMS
        for wanted, found in zip(shape, array.shape, strict=True)
    ):
        wanted = " × ".join("any" if length is None else str(length) for length in shape)
        raise SkymapError(f"{name} must have the shape {wanted}, not {array.shape}")
