"""The difference, the ratio or the spectral index of two maps."""

from dataclasses import replace
from math import log, nan, sqrt
from typing import Literal, get_args

import numpy as np

from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.history import history_line
from skymap_cli.model.skymap import SkyMap
from skymap_cli.stages.arith.noise import blank_sky_noise, with_noise
from skymap_cli.stages.combine.mixing import NOTABLE_RATIO
from skymap_cli.stages.match import (
    INTEGRATED_UNITS,
    UNITS,
    beam_holds,
    converted,
    match,
    require_beam,
)

Operation = Literal["difference", "ratio", "index"]


def arith(operation: Operation, a: SkyMap, b: SkyMap, *, threshold: float = 3.0) -> SkyMap:
    """Match two maps, and take their difference, their ratio or their spectral index.

    Parameters
    ----------
    operation : {"difference", "ratio", "index"}
        `a` − `b`, `a` / `b`, or α in S ∝ ν^α.
    a, b : SkyMap
        The sharper is brought to the beam and grid of the other, and `b` to the unit of `a`.
    threshold : float
        A ratio or an index is blank where either map is under this many times its noise.

    Returns
    -------
    SkyMap
        With each pixel's standard error as `noise`. It leaves out the error of the flux scales,
        which moves all pixels alike. A map that has no `noise` is given that of its blank sky.
    """
    if operation not in get_args(Operation):
        raise SkymapError(f"the operation must be difference, ratio or index, not {operation!r}")
    if not 0 <= threshold < np.inf:
        raise SkymapError(f"the threshold must be 0 or more, not {threshold}")
    for name, each in (("the first", a), ("the second", b)):
        if not isinstance(each, SkyMap):
            raise SkymapError(f"{name} is not a map; `skymap moment` makes one of a cube")
        require_beam(each, f"{name} map")
        if operation == "index" and not each.frequency > 0:
            raise SkymapError(f"{name} map has no frequency; add RESTFRQ, in Hz, to its header")
    _check_scales(operation, a, b)
    unit = "Jy/beam" if operation == "index" else a.unit
    earlier = dict.fromkeys((*a.history, *b.history))
    cleaned = [each.noise is None and each.rfi_scale > 0 for each in (a, b)]
    a, b = (converted(each, unit) for each in _matched(with_noise(a), with_noise(b)))
    x, y, dx, dy = np.array([a.image, b.image, a.noise, b.noise], dtype=np.float64)
    if not np.isfinite(x + y).any():
        raise SkymapError("the two do not overlap; see `skymap info` for where each lies")

    # What cleaning leaves of the blank sky is far from white, so it is measured once smoothed.
    dx = np.fmax(dx, blank_sky_noise(a)) if cleaned[0] else dx
    dy = np.fmax(dy, blank_sky_noise(b)) if cleaned[1] else dy

    if operation == "difference":
        image, noise, quantity = x - y, np.hypot(dx, dy), "Difference"
    else:
        if any(cleaned):
            warn(
                f"rfisub dims sources, the faint ones most, so the {operation} is biased; "
                "make both maps with --restore"
            )
        significant = (np.abs(x) > threshold * dx) & (np.abs(y) > threshold * dy)
        significant &= operation == "ratio" or (x > 0) & (y > 0)
        if not significant.any():
            raise SkymapError(f"no pixel is above {threshold:g}σ in both maps; lower --threshold")
        x[~significant] = y[~significant] = nan
        image, relative, unit = x / y, np.hypot(dx / x, dy / y), ""
        noise, quantity = np.abs(image) * relative, "Ratio"
    if operation == "index":
        span = log(a.frequency / b.frequency)
        image, noise, quantity = np.log(image) / span, relative / abs(span), "Spectral index"

    settings = {"operation": operation, "beam": a.beam, "threshold": threshold}
    line = history_line("arith", {key: [value] for key, value in settings.items()})
    weights = np.nanmean(dx**2), np.nanmean(dy**2)
    return replace(
        a,
        image=image.astype(np.float32),
        noise=np.where(np.isfinite(image), noise, nan).astype(np.float32),
        weight=np.where(np.isfinite(image), np.fmin(a.weight, b.weight), np.float32(nan)),
        unit=unit,
        quantity=quantity,
        frequency=sqrt(a.frequency * b.frequency) if operation == "index" else a.frequency,
        cal_err=float(np.hypot(a.cal_err, b.cal_err)),
        noise_area=(a if weights[0] > weights[1] else b).noise_area,
        undersampled=a.undersampled or b.undersampled,
        losses=a.losses + b.losses,
        history=(*earlier, line),
        samples=None,
    )


def _check_scales(operation: Operation, a: SkyMap, b: SkyMap) -> None:
    """Refuse maps whose values cannot be compared."""
    apart = abs(np.log(a.frequency / b.frequency)) > log(NOTABLE_RATIO)
    if operation == "index" and not apart:
        raise SkymapError(
            f"the maps are at the same frequency, {a.frequency:.0f} and {b.frequency:.0f} MHz, so "
            "they give no index; compare them with `skymap arith ratio`"
        )
    scales = [UNITS] if operation == "index" else [UNITS, INTEGRATED_UNITS, (a.unit,)]
    if not any({a.unit, b.unit} <= set(scale) for scale in scales):
        raise SkymapError(
            f"the units {a.unit or 'none'} and {b.unit or 'none'} cannot be converted to one "
            "scale; bring both maps to Jy/beam with `skymap fluxcal --apply`"
        )
    if a.unit.startswith(("diode", "count")) and (apart or a.telescope != b.telescope):
        warn(f"'{a.unit}' is not the same unit on different receivers; calibrate with fluxcal")


def _matched(a: SkyMap, b: SkyMap) -> tuple[SkyMap, SkyMap]:
    if beam_holds(a.beam, a.ellipse, b):
        return a, match(b, like=a)
    if beam_holds(b.beam, b.ellipse, a):
        return match(a, like=b), b
    # The two ellipses cross, and the circle round both holds them.
    beam = max(each.beam * sqrt(each.ellipse[0]) for each in (a, b))
    return match(a, beam=beam), match(b, like=a, beam=beam)
