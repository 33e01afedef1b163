"""From pixel values to colours."""

from collections.abc import Callable
from dataclasses import dataclass
from math import floor, log10
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import FuncNorm, Normalize
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError

_Curve = Callable[[Any], Any]
_ASINH_RANGE = 300.0
"""Peak over noise of a good map: its noise then stays on the linear part."""
_NOISE_REACH = 4.0
"""Standard errors within which all of a map's blank sky lies."""
_LOG_RANGE = 1000.0
"""DS9's default exponent."""
_COLOURS = {"Mean velocity": "RdYlBu_r", "Difference": "RdBu_r"}
_COLOURS |= dict.fromkeys(("Velocity dispersion", "Ratio", "Spectral index"), "viridis")
_TICKS = 7
"""As many labels as a colour bar two inches long has room for."""


@dataclass(frozen=True)
class Look:
    """How an image is coloured."""

    stretch: str = "linear"
    """`linear`, `sqrt`, `asinh` or `log`."""
    limits: tuple[float, float] | None = None
    """The values at the ends of the colour bar; if None, from `auto_limits`."""
    colours: str = "inferno"

    @classmethod
    def colours_for(cls, content: object) -> str:
        """Velocities run from blue to red, as the light's shift does, and differences likewise."""
        return _COLOURS.get(getattr(content, "quantity", ""), cls.colours)

    def __post_init__(self) -> None:
        if self.stretch not in ("linear", "sqrt", "asinh", "log"):
            raise SkymapError(f"the stretch must be linear, sqrt, asinh or log, not {self.stretch}")
        if self.colours not in colormaps:
            advice = "try inferno, viridis, gray or gray_r"
            raise SkymapError(f"{self.colours} is not a matplotlib colour map; {advice}")
        if self.limits is not None and not (
            len(self.limits) == 2 and -np.inf < self.limits[0] < self.limits[1] < np.inf
        ):
            raise SkymapError(f"the limits must be finite and rise, not {self.limits}")


def auto_limits(values: NDArray[Any], quantity: str = "") -> tuple[float, float]:
    """From the first percentile, which an edge's wild pixels do not move, to the peak.

    A difference has zero in the middle. A quotient is wildest where it is least sure, so its
    highest percentile is left out too.
    """
    finite = values[np.isfinite(values)].astype(np.float64)
    if finite.size == 0:
        return 0.0, 1.0
    low, high = float(np.percentile(finite, 1)), float(finite.max())
    if quantity == "Difference":
        high = float(np.abs(finite).max())
        low = -high
    elif quantity in _COLOURS:
        high = float(np.percentile(finite, 99))
    if high - low > 1e-6 * abs(high):
        return low, high
    margin = abs(high) / 10 or 1.0
    return high - margin, high + margin


def colour_norm(stretch: str, low: float, high: float, noise: float = 0.0) -> Normalize:
    """The stretch between two limits.

    `sqrt` and `log` start from the lower limit, as in DS9, so they take negative pixels. `asinh`
    is linear about zero (or the limit nearest to it) over 1/300 of the range, or over the map's
    `noise` where that is more.
    """
    if stretch == "linear":
        return Normalize(low, high)
    span = high - low
    origin = min(max(0.0, low), high) if stretch == "asinh" else low
    curves: dict[str, tuple[_Curve, _Curve, float]] = {
        "sqrt": (np.sqrt, np.square, span),
        "asinh": (np.arcsinh, np.sinh, max(span / _ASINH_RANGE, _NOISE_REACH * noise)),
        "log": (np.log1p, np.expm1, span / _LOG_RANGE),
    }
    forward, backward, unit = curves[stretch]

    # Odd about the origin, so that a pixel beyond a limit takes that limit's colour.
    def stretched(value: Any) -> Any:
        return np.sign(value - origin) * forward(np.abs(value - origin) / unit)

    def unstretched(level: Any) -> Any:
        return origin + np.sign(level) * backward(np.abs(level)) * unit

    return FuncNorm((stretched, unstretched), low, high)


def round_ticks(norm: Normalize) -> list[float]:
    """Round values that lie about evenly along a stretched colour bar."""
    edges: Floats = np.asarray(norm.inverse(np.linspace(0, 1, 2 * _TICKS + 1)))
    # The roundest value in every other stretch of the bar: no two labels can then touch.
    ticks = [_roundest(edges[n], edges[n + 1]) for n in range(1, 2 * _TICKS, 2)]
    if edges[0] <= 0 <= edges[-1]:
        ticks = [0.0, *(t for t in ticks if abs(norm(t) - norm(0.0)) > 0.5 / _TICKS)]
    return sorted(ticks)


def _roundest(low: float, high: float) -> float:
    power = floor(log10(high - low))
    for step in (100, 50, 10, 5, 2, 1):
        value = floor(high / (step * 10.0**power)) * step * 10.0**power
        if value >= low:
            break
    return value
