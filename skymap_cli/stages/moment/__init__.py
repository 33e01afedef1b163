"""What is taken from a cube: its moment maps, and its spectrum at a place or in a region."""

from math import nan
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, Table
from skymap_cli.model.cube import HI_MHZ, Cube
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.history import history_line
from skymap_cli.model.quantities import as_position, in_unit
from skymap_cli.model.regions import Region
from skymap_cli.model.skymap import Image, SkyMap
from skymap_cli.model.wording import counted
from skymap_cli.stages.moment.noise import CubeNoise, cube_noise
from skymap_cli.stages.moment.slices import Slice, Spectra, mean_of, position_velocity

__all__ = [
    "Slice",
    "Spectra",
    "channels_within",
    "cube_noise",
    "cube_spectrum",
    "line_channels",
    "mean_of",
    "moment",
    "position_velocity",
]

_ATOMS_PER_K_KMS = 1.823e18
"""Hydrogen atoms per square centimetre in one K km/s of optically thin gas."""
_WIDEST_GAP = 3
"""Blank channels that are bridged: a spur takes as many, and a line changes little across them."""
_NOTABLE_BLANKS = 0.05
"""The share of a pixel's channels whose lack earns a warning."""
_LINE_WIDTHS = (3, 11)
"""Channels over which a spectrum is averaged to find its narrow and its broad lines."""


def moment(
    cube: Cube,
    *,
    order: int = 0,
    velocities: Any = None,
    column_density: bool = False,
    threshold: float | None = None,
) -> SkyMap:
    """Collapse a cube along its velocity axis.

    Parameters
    ----------
    cube : Cube
    order : {0, 1, 2}
        0 is ΣT |Δv|, in the cube's unit times km/s. 1 is the mean velocity weighted by T, and 2
        the dispersion about it, both in km/s.
    velocities : pair of float or Quantity, optional
        The channels whose centres lie in this range, in km/s, are used. By default all are.
    column_density : bool
        Give order 0 of a hydrogen cube in kelvins as atoms per cm², for optically thin gas.
    threshold : float, optional
        Use only the lines that reach this many σ, each with its wings. The default is 5 for
        orders 1 and 2, and 0, which uses every channel, for order 0.

    Returns
    -------
    SkyMap
        With each pixel's standard error as `noise`. Orders 1 and 2 are NaN where there is no line.
    """
    if order not in (0, 1, 2):
        raise SkymapError(f"the order must be 0, 1 or 2, not {order!r}")
    threshold = (5.0 if order else 0.0) if threshold is None else float(threshold)
    if not 0 <= threshold < np.inf:
        raise SkymapError(f"the threshold must be 0 or more, not {threshold}")
    if column_density:
        _require_hydrogen(cube, order)
    chosen, noise = channels_within(cube.velocities, velocities), cube_noise(cube)
    values, errors, blanks = np.empty((3, *cube.grid.shape))
    # A row at a time, so that the work takes little memory beside the cube.
    for row in range(cube.grid.shape[0]):
        spectra, sigma = _bridged(cube.data[:, row]), _bridged(noise.sigma[:, row])
        known = np.isfinite(spectra)
        used = known & _lines(spectra, sigma, noise, threshold) if threshold else known
        widths = (used * cube.widths[:, None])[chosen]
        values[row], slopes = _moment(order, cube.velocities[chosen], spectra[chosen], widths)
        variance = np.sum((slopes * sigma[chosen]) ** 2, axis=0, where=used[chosen])
        # Neighbouring channels that share their noise add it coherently, all but the two ends.
        shared = noise.channels - (noise.channels - 1) / np.maximum(used[chosen].sum(axis=0), 1)
        errors[row], blanks[row] = np.sqrt(variance * shared), 1 - known[chosen].mean(axis=0)
    values[blanks == 1] = nan
    if not np.isfinite(values).any():
        raise SkymapError(
            f"no line reaches {threshold:g}σ in those channels; lower --threshold, or smooth the "
            "cube with `skymap match --beam`"
            if (blanks < 1).any()
            else "the cube is blank in those channels; choose other --velocities"
        )
    if lacking := np.count_nonzero((blanks > _NOTABLE_BLANKS) & np.isfinite(values)):
        warn(f"blank channels are left out of the moment in {counted(lacking, 'pixel')}")

    low, high = np.sort(cube.velocities[chosen][[0, -1]]) + cube.widths[0] * np.array([-0.5, 0.5])
    settings = {"order": order, "velocities": f"{low:.6g}:{high:.6g}", "threshold": threshold}
    quantity = ("Integrated intensity", "Mean velocity", "Velocity dispersion")[order]
    unit = "km/s" if order else f"{cube.unit.replace('/beam', ' beam-1')} km/s".strip()
    if column_density:
        values, errors = values * _ATOMS_PER_K_KMS, errors * _ATOMS_PER_K_KMS
        quantity, unit, settings["column-density"] = "Column density", "cm-2", "yes"
    errors[np.isnan(values)] = nan
    return SkyMap.of_image(
        values,
        cube.grid,
        cube.beam,
        unit,
        noise=errors.astype(np.float32) if (errors > 0).any() else None,
        frequency=cube.rest_frequency,
        history=(*cube.history, history_line("moment", {k: [v] for k, v in settings.items()})),
        quantity=quantity,
        noise_area=noise.area,
        **{k: getattr(cube, k) for k in ("object", "telescope", "mjd", "cal_err", "ellipse")},
    )


def channels_within(axis: Floats, velocities: Any) -> slice:
    """The channels of a velocity axis that lie between two velocities in km/s; all for None."""
    if velocities is None:
        return slice(None)
    if (ends := in_unit(velocities, "km/s", "velocities")).shape != (2,):
        raise SkymapError(f"velocities must be a low and a high one, not {velocities!r}")
    # A millimetre a second allows for the rounding of an end that is a channel's own centre.
    inside = np.flatnonzero(np.abs(axis - ends.mean()) <= np.ptp(ends) / 2 + 1e-6)
    if not len(inside):
        raise SkymapError(
            f"no channel lies between {ends[0]:g} and {ends[1]:g} km/s; the {len(axis)} channels "
            f"run from {axis[0]:.1f} to {axis[-1]:.1f}"
        )
    return slice(inside[0], inside[-1] + 1)


def line_channels(cube: Cube) -> slice:
    """From the first to the last channel that holds a line; all channels if none does.

    Such a channel has a hundredth of its pixels above 4σ, which noise alone never gives.
    """
    planes = zip(cube.data, cube_noise(cube).sigma, strict=True)
    bright = np.flatnonzero(
        [np.sum(p > 4 * s) > 0.01 * np.isfinite(p).sum() + 1 for p, s in planes]
    )
    return slice(bright[0], bright[-1] + 1) if len(bright) > 1 else slice(None)


def _require_hydrogen(cube: Cube, order: int) -> None:
    if order:
        raise SkymapError("a column density comes from order 0; leave out --order")
    if cube.unit != "K":
        way = "run `skymap match --unit K`" if cube.unit == "Jy/beam" else "make it with --unit K"
        raise SkymapError(f"a column density needs kelvins, not {cube.unit or 'no unit'}; {way}")
    # Some programs record the tuning as the rest frequency, and no other line is within 2%.
    if abs(cube.rest_frequency / HI_MHZ - 1) > 0.02:
        raise SkymapError(
            f"a column density is known for hydrogen only, not at {cube.rest_frequency:.1f} MHz"
        )


def _bridged(spectra: Image) -> Floats:
    """Spectra, one a column, with a straight line across each short run of blank channels."""
    values = spectra.astype(np.float64)
    known, index = np.isfinite(values), np.arange(len(values))[:, None]
    if not known.all():
        before = np.maximum.accumulate(np.where(known, index, -np.inf))
        after = np.minimum.accumulate(np.where(known, index, np.inf)[::-1])[::-1]
        channel, column = gaps = np.nonzero(~known & (after - before <= _WIDEST_GAP + 1))
        left, right = before[gaps].astype(int), after[gaps].astype(int)
        rise = (values[right, column] - values[left, column]) / (right - left)
        values[gaps] = values[left, column] + rise * (channel - left)
    return values


def _lines(spectra: Floats, sigma: Floats, noise: CubeNoise, threshold: float) -> Mask:
    """The channels of each line that reaches the threshold, out to where it sinks to zero.

    Clipping at the threshold itself would cut off the wings, and make every line too narrow.
    """
    from scipy.ndimage import label, uniform_filter1d

    spectra, found = np.nan_to_num(spectra), np.zeros(spectra.shape, dtype=bool)
    for width in _LINE_WIDTHS:
        error = sigma * np.sqrt(min(noise.channels / width, 1))
        found |= uniform_filter1d(spectra, width, axis=0, mode="constant") > threshold * error
    positive = uniform_filter1d(spectra, _LINE_WIDTHS[0], axis=0, mode="constant") > 0
    runs, _ = label(positive, [[0, 1, 0]] * 3)
    return np.asarray(positive & np.isin(runs, runs[found]))


def _moment(
    order: int, velocities: Floats, spectra: Floats, widths: Floats
) -> tuple[Floats, Floats]:
    """The moment of each column, and its derivative by each channel, which carries the errors."""
    parts = np.nan_to_num(spectra) * widths
    total = parts.sum(axis=0)
    if order == 0:
        return total, widths
    total[total <= 0] = nan
    mean = np.sum(parts * velocities[:, None], axis=0) / total
    offsets = velocities[:, None] - mean
    if order == 1:
        return mean, widths * offsets / total
    variance = np.sum(parts * offsets**2, axis=0) / total
    dispersion = np.sqrt(np.where(variance > 0, variance, nan))
    return dispersion, widths * (offsets**2 - variance) / (2 * total * dispersion)


def cube_spectrum(cube: Cube, *, at: Any = None, region: Region | None = None) -> Table:
    """The spectrum of a cube at one place, or its mean over a region or the whole field.

    Parameters
    ----------
    cube : Cube
    at : Position, SkyCoord or pair of float, optional
        The place, in J2000 degrees. The four pixels round it are interpolated.
    region : Region, optional
        The pixels whose centres lie inside are averaged, each by its area.

    Returns
    -------
    dict of ndarray
        `VELOCITY` in km/s, `FREQUENCY` in MHz, and `SIGNAL` and `SIGNAL_ERR` in the cube's unit.
    """
    grid = cube.grid
    if at is not None and region is not None:
        raise SkymapError("a spectrum is of a place or of a region; give only one")
    if at is not None:
        place = as_position(at, "at")
        column, row = grid.to_pixel(place.ra, place.dec)
        y, x = np.ogrid[: grid.shape[0], : grid.shape[1]]
        weights = (1 - np.abs(y - row)).clip(0) * (1 - np.abs(x - column)).clip(0)
    else:
        sky = grid.centres()
        weights = grid.area(*sky) * (region.contains(*sky) if region else 1)
    weights, noise = np.nan_to_num(weights), cube_noise(cube)
    # The correlation of two pixels is taken as a Gaussian whose integral is the noise's area.
    fall = np.pi / np.fmax(noise.area / grid.pixel**2, 1)
    down, along = (np.exp(-fall * (np.arange(n) - np.arange(n)[:, None]) ** 2) for n in grid.shape)
    inside = np.nonzero(weights)
    # BLAS would round differently with its number of threads.
    shared, weights = np.einsum("ij,jk", np.einsum("ij,jk", down, weights), along), weights[inside]
    signal, error = np.full((2, len(cube.data)), nan)
    for channel, (plane, sigma) in enumerate(zip(cube.data, noise.sigma, strict=True)):
        used = np.where(np.isfinite(plane[inside]), weights, 0)
        if total := used.sum():
            signal[channel] = np.nansum(used * plane[inside]) / total
            variance = np.nansum(used * shared[inside] * sigma[inside].astype(np.float64) ** 2)
            error[channel] = np.sqrt(variance) / total or nan
    if np.isnan(signal).all():
        where = (
            ("in that region" if region else "at all")
            if at is None
            else f"at {place.ra:.4f},{place.dec:+.4f}"
        )
        raise SkymapError(f"the cube has no data {where}; see `skymap info` for its field")
    axis = {"VELOCITY": cube.velocities, "FREQUENCY": cube.frequencies}
    return axis | {"SIGNAL": signal, "SIGNAL_ERR": error}
