"""The weighted mean of finished maps (section 3.7.2)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import isfinite, nan

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.history import history_line
from skymap_cli.model.raw import Frame
from skymap_cli.model.sky import require_alike
from skymap_cli.model.skymap import Grid, SkyMap
from skymap_cli.stages.combine.mixing import check_receivers, require_one_field, require_one_unit
from skymap_cli.stages.combine.regrid import positions, regrid

_LEAST_WEIGHT = 1e-30
"""For a pixel that has a value but no weight: it counts only where no other map has one."""


def stack(
    maps: Sequence[SkyMap], *, pixel: float | None = None, frame: Frame | None = None
) -> SkyMap:
    """Average the image, scale and correlation maps by the weight maps, and sum those.

    Restored maps are weighted by their noise instead, and the stack has the noise of their mean.
    The grid holds all the maps, in `frame` (by default the first's), with pixels of `pixel` beams
    (the finest). Maps that share a grid are not resampled. A pixel is NaN only if it is in all.
    """
    _check(maps)
    beam = float(np.mean([each.beam for each in maps]))
    grid = _common_grid(maps, None if pixel is None else pixel * beam, frame)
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
    if not total.any():
        raise SkymapError("no pixel of the stack falls on a map; use a smaller --pixel")
    total[total == 0] = nan
    image, scale, correlation = (sums / total).astype(np.float32)
    count = sum(each.stacked for each in maps)
    settings = {"maps": count, "pixel": grid.pixel / beam, "frame": grid.frame}
    earlier = dict.fromkeys(line for each in maps for line in each.history)
    frequencies = [each.frequency for each in maps if isfinite(each.frequency)]
    return replace(
        maps[0],
        image=image,
        weight=np.where(np.isnan(total), nan, summed).astype(np.float32),
        noise=(np.sqrt(variance) / total).astype(np.float32) if maps[0].restored else None,
        scale=scale,
        correlation=correlation,
        path=path,
        grid=grid,
        beam=beam,
        mjd=min((each.mjd for each in maps if isfinite(each.mjd)), default=nan),
        frequency=float(np.mean(frequencies)) if frequencies else nan,
        cal_err=max(each.cal_err for each in maps),
        undersampled=any(each.undersampled for each in maps),
        stacked=count,
        history=(*earlier, history_line("stack", {k: [v] for k, v in settings.items()})),
        samples=None,
    )


def _by_noise(noise: Floats) -> Floats:
    """The inverse variance. A pixel with none counts only where no other map has one."""
    return np.asarray(np.where(noise > 0, noise, np.finfo(np.float32).max) ** -2.0)


def _check(maps: Sequence[SkyMap]) -> None:
    if not maps:
        raise SkymapError("there is no map to stack")
    require_one_unit([each.unit for each in maps])
    for number, each in enumerate(maps, 1):
        if not np.isfinite(each.image).any():
            raise SkymapError(f"input {number} has no data; leave it out")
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
    for (m, a), (n, b) in combinations(enumerate(maps, 1), 2):
        if a.grid == b.grid and np.array_equal(a.image, b.image, equal_nan=True):
            raise SkymapError(f"inputs {m} and {n} are the same map; give each once")
    require_one_field(
        [positions(each, np.isfinite(each.image)) for each in maps], "stack each field by itself"
    )
    check_receivers(
        [each.beam for each in maps],
        [each.frequency for each in maps],
        [each.telescope for each in maps],
        maps[0].unit,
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


def _common_grid(maps: Sequence[SkyMap], pixel: float | None, frame: Frame | None) -> Grid:
    first = maps[0].grid
    frame = frame or first.frame
    require_alike([frame, *(each.grid.frame for each in maps)])
    pixel = pixel or min(each.grid.pixel for each in maps)
    as_asked = frame == first.frame and np.isclose(pixel, first.pixel, rtol=1e-9, atol=0)
    if as_asked and all(each.grid == first for each in maps):
        return first
    ra, dec = np.hstack([positions(each, np.isfinite(each.image)) for each in maps])
    return Grid.covering(ra, dec, frame, pixel)
