"""The weighted mean of finished maps (section 3.7.2) or cubes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from math import isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.cube import LIGHT_KMS, Cube
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.history import history_line
from skymap_cli.model.raw import Frame
from skymap_cli.model.sky import require_alike
from skymap_cli.model.skymap import Grid, Image, SkyMap
from skymap_cli.stages.combine.mixing import check_receivers, require_one_field, require_one_unit
from skymap_cli.stages.combine.regrid import Gridded, on_channels, positions, regrid
from skymap_cli.stages.moment import cube_noise

_LEAST_WEIGHT = 1e-30
"""For a pixel that has a value but no weight: it counts only where no other map has one."""


def stack(
    maps: Sequence[Gridded],
    *,
    pixel: float | None = None,
    frame: Frame | None = None,
    names: Sequence[str] = (),
) -> Gridded:
    """Average maps, or cubes, on one grid that holds them all.

    Parameters
    ----------
    maps : sequence of SkyMap, or of Cube
        Those with `noise` are weighted by it, and other maps by their weight layers. One whose
        pixels are all zero, as a dead receiver's are, is left out with a warning.
    pixel : float, optional
        The pixel size in beams. The default is the finest of the inputs.
    frame : {"equatorial", "galactic"}, optional
        The default is the frame of the first input, whose projection the stack has too.
    names : sequence of str, optional
        What a warning calls each input.

    Returns
    -------
    SkyMap or Cube
        A pixel is NaN only if it is in all inputs. Inputs that share a grid are not resampled.
        A cube has the channels of the first.
    """
    _check(maps)
    alive: list[Gridded] = [each for each in maps if np.nanmax(np.abs(_values(each)))] or list(maps)
    for index, each in enumerate(maps):
        if not any(each is kept for kept in alive):
            name = names[index] if names else f"input {index + 1}"
            warn(f"{name}: holds only zeros, as if the receiver were dead, and is left out")
    beam = float(np.mean([each.beam for each in alive]))
    grid = _common_grid(alive, None if pixel is None else pixel * beam, frame)
    inputs: Any = alive
    mean: Any = (_mean_cube if isinstance(alive[0], Cube) else _mean_map)(inputs, grid)
    if not np.isfinite(_values(mean)).any():
        raise SkymapError("no pixel of the stack falls on a map; use a smaller --pixel")
    count = sum(each.stacked for each in alive)
    settings = {"maps": count, "pixel": grid.pixel / beam, "frame": grid.frame}
    done = history_line("stack", {key: [value] for key, value in settings.items()})
    stacked: Gridded = replace(
        mean,
        grid=grid,
        beam=beam,
        mjd=min((each.mjd for each in alive if isfinite(each.mjd)), default=nan),
        cal_err=float(np.max([each.cal_err for each in alive])),
        stacked=count,
        history=(*dict.fromkeys(line for each in alive for line in each.history), done),
    )
    return stacked


def _values(data: SkyMap | Cube) -> Image:
    return data.data if isinstance(data, Cube) else data.image


def _mean_map(maps: Sequence[SkyMap], grid: Grid) -> SkyMap:
    """The image, scale and correlation layers are averaged, and the weights are summed."""
    total, summed, variance = np.zeros((3, *grid.shape))
    sums = np.zeros((3, *grid.shape))
    path = np.full(grid.shape, nan, dtype=np.float32)
    for each in maps:
        each = regrid(each, grid)
        weight = np.fmax(each.weight, _LEAST_WEIGHT, dtype=np.float64) * np.isfinite(each.image)
        summed += weight
        if each.noise is not None:
            noise = np.nan_to_num(each.noise).astype(np.float64)
            weight = _by_noise(noise) * np.isfinite(each.image)
            variance += (weight * noise) ** 2
        total += weight
        sums += weight * np.nan_to_num([each.image, each.scale, each.correlation])
        path = np.fmax(path, each.path)
    total[total == 0] = nan
    image, scale, correlation = (sums / total).astype(np.float32)
    frequencies = [each.frequency for each in maps if isfinite(each.frequency)]
    return replace(
        maps[0],
        image=image,
        weight=np.where(np.isnan(total), nan, summed).astype(np.float32),
        noise=(np.sqrt(variance) / total).astype(np.float32) if maps[0].restored else None,
        scale=scale,
        correlation=correlation,
        path=path,
        frequency=float(np.mean(frequencies)) if frequencies else nan,
        undersampled=any(each.undersampled for each in maps),
        losses=tuple(dict.fromkeys(loss for each in maps for loss in each.losses)),
        samples=None,
    )


def _mean_cube(cubes: Sequence[Cube], grid: Grid) -> Cube:
    total, summed, variance = np.zeros((3, len(cubes[0].velocities), *grid.shape))
    for each in cubes:
        own = cube_noise(each)
        each = on_channels(replace(each, noise=own.sigma), cubes[0].velocities, own.channels)
        each = regrid(each, grid)
        noise = np.nan_to_num(np.asarray(each.noise, dtype=np.float64))
        weight = _by_noise(noise) * np.isfinite(each.data)
        total += weight
        summed += weight * np.nan_to_num(each.data)
        variance += (weight * noise) ** 2
    total[total == 0] = nan
    mean, error = ((each / total).astype(np.float32) for each in (summed, np.sqrt(variance)))
    return replace(cubes[0], data=mean, noise=error if np.nanmax(variance) > 0 else None)


def _by_noise(noise: Floats) -> Floats:
    """The inverse variance. A pixel with none counts only where no other map has one."""
    return np.asarray(np.where(noise > 0, noise, np.finfo(np.float32).max) ** -2.0)


def _check(maps: Sequence[SkyMap] | Sequence[Cube]) -> None:
    if not maps:
        raise SkymapError("there is no map to stack")
    if len({type(each) for each in maps}) > 1:
        raise SkymapError("maps and cubes cannot be stacked together; see `skymap moment`")
    require_one_unit([each.unit for each in maps])
    inputs: list[SkyMap | Cube] = list(maps)
    for number, each in enumerate(inputs, 1):
        if not np.isfinite(_values(each)).any():
            raise SkymapError(f"input {number} has no data; leave it out")
        if not each.beam > 0:
            raise SkymapError(f"input {number} has no beam; add BMAJ, in degrees, to its header")
    require_one_field([_field(each) for each in inputs], "stack each field by itself")
    check_receivers(
        [each.beam for each in inputs],
        [each.frequency for each in inputs if isinstance(each, SkyMap)],
        [each.telescope for each in inputs],
        maps[0].unit,
    )
    if cubes := [each for each in inputs if isinstance(each, Cube)]:
        _check_cubes(cubes)
    else:
        _check_maps([each for each in inputs if isinstance(each, SkyMap)])
    for (m, a), (n, b) in combinations(enumerate(inputs, 1), 2):
        if a.grid == b.grid and np.array_equal(_values(a), _values(b), equal_nan=True):
            raise SkymapError(f"inputs {m} and {n} are the same map; give each once")


def _field(data: SkyMap | Cube) -> tuple[Floats, Floats]:
    """J2000 positions of the pixels that have data."""
    known = np.isfinite(_values(data)).reshape(-1, *data.grid.shape).any(axis=0)
    return positions(data, np.asarray(known))


def _check_cubes(cubes: Sequence[Cube]) -> None:
    first = cubes[0]
    for number, each in enumerate(cubes, 1):
        axes = [f"{cube.convention} {cube.velocity_frame}" for cube in (first, each)]
        if axes[0] != axes[1]:
            raise SkymapError(
                f"input 1 has {axes[0]} velocities and input {number} {axes[1]} ones; "
                "make the cubes alike"
            )
        if abs(each.rest_frequency / first.rest_frequency - 1) * LIGHT_KMS > first.widths[0]:
            raise SkymapError(f"inputs 1 and {number} are of different lines; stack each by itself")
        low, high = np.sort(each.velocities[[0, -1]])
        if not ((first.velocities >= low) & (first.velocities <= high)).any():
            raise SkymapError(f"inputs 1 and {number} share no velocity; make the cubes alike")


def _check_maps(maps: Sequence[SkyMap]) -> None:
    for number, each in enumerate(maps, 1):
        if each.restored != maps[0].restored:
            raise SkymapError(
                f"only one of inputs 1 and {number} is restored, so they keep different shares of "
                "the sky; make all the maps with --restore, or none"
            )
        # Both of these change what a unit of weight means, by a factor of ten or more.
        if (each.rfi_scale > 0) != (maps[0].rfi_scale > 0):
            raise SkymapError(
                f"only one of inputs 1 and {number} has been through rfisub, so their weights "
                "cannot be compared; make all the maps alike"
            )
        if each.fast != maps[0].fast and each.rfi_scale > 0:
            raise SkymapError(
                f"only one of inputs 1 and {number} was made with --fast, so their weights "
                "cannot be compared; make all the maps without it"
            )
    choices: dict[str, set[float]] = {
        "RFI scale": {round(each.rfi_scale, 3) for each in maps},
        "--min-scale": {round(each.min_scale, 3) for each in maps},
        "--prior": {each.prior for each in maps},
    }
    if differing := [name for name, values in choices.items() if len(values) > 1]:
        warn(
            f"the maps differ in {' and '.join(differing)}; the stack records the first's, "
            "so its corrected fluxes and their errors are approximate"
        )
    if maps[0].fast and maps[0].rfi_scale > 0:
        warn("the maps were made with --fast, so their weights are rough near sources")


def _common_grid(maps: Sequence[Gridded], pixel: float | None, frame: Frame | None) -> Grid:
    first = maps[0].grid
    frame = frame or first.frame
    require_alike([frame, *(each.grid.frame for each in maps)])
    pixel = pixel or min(each.grid.pixel for each in maps)
    as_asked = frame == first.frame and np.isclose(pixel, first.pixel, rtol=1e-9, atol=0)
    if as_asked and all(each.grid == first for each in maps):
        return first
    ra, dec = np.hstack([_field(each) for each in maps])
    if first.projection == "TAN":
        with suppress(SkymapError):  # The mosaic may be too wide for a tangent grid.
            return Grid.covering(ra, dec, frame, pixel, "TAN")
    return Grid.covering(ra, dec, frame, pixel)
