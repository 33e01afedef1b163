"""A range of velocities, as several commands take it."""

from math import isfinite


def velocity_range(text: str) -> tuple[float, float]:
    """`LOW:HIGH` in km/s, in either order."""
    try:
        low, high = sorted(map(float, text.split(":")))
    except ValueError:
        raise ValueError(f"must be LOW:HIGH in km/s, such as -60:40, not {text!r}") from None
    if not isfinite(high - low):
        raise ValueError(f"must be finite, not {text}")
    return low, high
