"""Bring a map or a cube to another beam, grid or unit."""

from dataclasses import replace
from math import sqrt
from typing import Any

import numpy as np

from skymap_cli.model.cube import Cube
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.history import history_line
from skymap_cli.model.quantities import in_unit
from skymap_cli.model.sky import require_alike
from skymap_cli.model.skymap import SkyMap
from skymap_cli.stages.combine.regrid import Gridded, regrid
from skymap_cli.stages.match.response import Response, Smoothing
from skymap_cli.stages.match.units import (
    INTEGRATED_UNITS,
    UNITS,
    converted,
    is_per_beam,
    require_beam,
    scaled,
)
from skymap_cli.stages.moment import cube_noise

__all__ = [
    "INTEGRATED_UNITS",
    "UNITS",
    "Response",
    "beam_holds",
    "converted",
    "match",
    "require_beam",
]

_SAME_BEAM = 1.01
"""Beams within this ratio are one receiver's, tuned a little differently or rounded in a header."""


def match(
    data: Gridded,
    *,
    like: SkyMap | Cube | None = None,
    beam: Any = None,
    unit: str | None = None,
) -> Gridded:
    """Smooth a map or a cube to a wider beam, put it on another's grid, or change its unit.

    Parameters
    ----------
    data : SkyMap or Cube
    like : SkyMap or Cube, optional
        Take its grid and, unless `beam` is given, its beam.
    beam : float or Quantity, optional
        The FWHM, in degrees, of the round Gaussian beam to smooth to.
    unit : {"K", "Jy/beam"}, optional
        Convert between brightness temperature and janskys per beam.

    Returns
    -------
    SkyMap or Cube
        With the same fluxes, and with the noise that the smoothing leaves. Blank pixels stay
        blank. A smoothed map no longer holds its samples.
    """
    if like is None and beam is None and unit is None:
        raise SkymapError("there is nothing to match; give --like, --beam or --unit")
    if unit not in (None, *UNITS):
        raise SkymapError(f"the unit must be K or Jy/beam, not {unit!r}")
    if not _known(data).any():
        raise SkymapError("holds no data; check its observation with `skymap info`")
    if like is not None:
        require_alike([data.grid.frame, like.grid.frame])
    if beam is not None or like is not None:
        require_beam(data)
    if beam is not None:
        width = in_unit(beam, "deg", "beam")
        if width.shape or not 0 < width <= 90:
            raise SkymapError(f"the beam must be above 0 and at most 90 degrees, not {beam}")
        data = _smoothed(data, float(width), Response(float(width)), measure=True)
    elif like is not None:
        require_beam(like, "the image to match")
        # Two maps from one receiver share its true beam, so measuring it would only add noise.
        fresh = all(getattr(each, "response", None) is None for each in (data, like))
        measure = not fresh or like.beam > _SAME_BEAM * data.beam
        data = _smoothed(data, like.beam, Response.of(like, measure=measure), measure=measure)
    if like is not None:
        data = regrid(data, like.grid)
        if not _known(data).any():
            raise SkymapError("the two do not overlap; see `skymap info` for where each lies")
        if like.grid.pixel > data.beam / 1.5:  # Sampled so, a Gaussian's sum errs by 0.1%.
            warn("the new pixels are too coarse for the beam, so fluxes are not kept")
    if unit is not None:
        data = converted(data, unit)
    settings = {"beam": data.beam, "pixel": data.grid.pixel / data.beam, "unit": data.unit}
    line = history_line("match", {key: [value] for key, value in settings.items()})
    return replace(data, history=(*data.history, line))


def _known(data: SkyMap | Cube) -> Any:
    return np.isfinite(data.data if isinstance(data, Cube) else data.image)


def beam_holds(beam: float, ellipse: tuple[float, float], data: SkyMap | Cube) -> bool:
    """Whether a beam is as wide as that of `data` in every direction."""
    angles = np.radians(np.arange(180))
    outer, inner = (
        Response(*each).log_transform(np.sin(angles), np.cos(angles))
        for each in ((beam * _SAME_BEAM, 0.0, ellipse), (data.beam, 0.0, data.ellipse))
    )
    return bool(np.all(outer <= inner))


def _smoothed(data: Gridded, beam: float, wanted: Response, *, measure: bool) -> Gridded:
    """The data with the response `wanted`, and with `beam` as their nominal beam."""
    if not beam_holds(beam, wanted.ellipse, data):
        major = data.beam * sqrt(data.ellipse[0])
        raise SkymapError(
            f"a beam of {beam:.4g}° is narrower than the map's own, {major:.4g}°, "
            "and smoothing cannot sharpen; match the sharper to the wider, or give a wider --beam"
        )
    if "pix" in data.unit.lower():
        raise SkymapError(f"{data.unit} depends on the pixels; give an image in K or Jy/beam")
    own, ratio = Response.of(data, measure=measure), data.beam / beam
    if is_per_beam(data.unit) and ratio != 1:
        data = scaled(data, ratio**-2, data.unit)
    if own == wanted and ratio == 1:
        return data
    smoothing = Smoothing(data.grid, own, wanted)
    if isinstance(data, Cube):
        noise = data.noise
        if noise is not None:
            area, planes = cube_noise(data).area, noise.reshape(-1, *data.grid.shape)
            noise = np.reshape([smoothing.noise(each, area) for each in planes], noise.shape)
        planes = np.array([smoothing.image(plane) for plane in data.data])
        return replace(data, data=planes, noise=noise, beam=beam, ellipse=wanted.ellipse)
    area = data.noise_area if data.noise_area > 0 else own.noise_area
    # A weight is an inverse variance, so it follows the same law as the noise.
    weight = smoothing.noise(np.where(data.weight > 0, data.weight, np.nan) ** -0.5, area) ** -2
    widened = np.sqrt(max(beam**2 - data.beam**2, 0)) / beam
    return replace(
        data,
        image=smoothing.image(data.image),
        noise=None if data.noise is None else smoothing.noise(data.noise, area),
        weight=weight,
        scale=data.scale * np.float32(ratio),
        correlation=np.hypot(data.correlation * ratio, widened).astype(np.float32),
        beam=beam,
        ellipse=wanted.ellipse,
        rfi_scale=data.rfi_scale * ratio,
        min_scale=data.min_scale * ratio,
        response=smoothing.result,
        noise_area=smoothing.noise_area(area),
        samples=None,
    )
