"""Spectra averaged in steps along a line on the sky, for a position–velocity diagram."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, runs
from skymap_cli.model.cube import Cube
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.quantities import as_position, in_unit
from skymap_cli.model.raw import Frame
from skymap_cli.model.sky import angles, middle, rotate, to_frame, unit_vectors, wrap
from skymap_cli.model.skymap import Image

AXES: dict[str, tuple[Frame, int, str]] = {
    "l": ("galactic", 0, "Galactic longitude"),
    "b": ("galactic", 1, "Galactic latitude"),
    "ra": ("equatorial", 0, "Right ascension"),
    "dec": ("equatorial", 1, "Declination"),
}
"""The frame of each coordinate, whether it is the first or the second there, and its name."""
_MOST_STEPS = 2000
"""More would not show on a page."""


@dataclass(frozen=True)
class Spectra:
    """Spectra on one velocity axis, each at a J2000 place: a cube's pixels, or samples."""

    ra: Floats
    dec: Floats
    values: Image
    """By place and channel."""
    velocities: Floats
    unit: str
    velocity_frame: str
    convention: str
    resolution: float
    """Degrees: the shortest step that is worth showing."""

    @classmethod
    def of_cube(cls, cube: Cube) -> "Spectra":
        """Every pixel's spectrum."""
        ra, dec = (each.ravel() for each in np.broadcast_arrays(*cube.grid.centres()))
        values = cube.data.reshape(len(cube.data), -1).T
        about = cube.unit, cube.velocity_frame, cube.convention
        return cls(ra, dec, values, cube.velocities, *about, cube.grid.pixel)


@dataclass(frozen=True)
class Slice:
    """Brightness by channel and by step along a coordinate."""

    values: Image
    span: tuple[float, float]
    """The outer edges of the first and the last step, in degrees."""
    name: str
    is_longitude: bool
    velocities: Floats
    unit: str
    velocity_frame: str
    convention: str


def mean_of(values: Image) -> Image:
    """The mean along the first axis of the values that are known; NaN where none is."""
    count = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(count, count, nan), dtype=np.float32)


def position_velocity(
    spectra: Spectra, *, pv: str | None = None, strip: Any = None, cut: Sequence[Any] = ()
) -> Slice:
    """The spectra along the coordinate `pv`, or along the great circle between two places.

    They are averaged across the coordinate, within the degrees of `strip` if it is given. With
    neither, the coordinate is that along which the spectra lie.
    """
    if (len(cut) and pv) or (strip is not None and not pv):
        raise SkymapError("a diagram takes either --pv, with or without --strip, or --cut twice")
    step, is_longitude = spectra.resolution, False
    chosen = np.isfinite(spectra.ra) & np.isfinite(spectra.values).any(axis=1)
    if not (pv or len(cut)) and chosen.any():
        pv = _lengthwise(spectra.ra[chosen], spectra.dec[chosen])
    if pv is None:
        along, across, length = _along_cut(spectra, cut)
        chosen &= (np.abs(across) <= step) & (np.abs(along - length / 2) <= (length + step) / 2)
        name = "Distance along the cut"
    elif pv in AXES:
        frame, axis, name = AXES[pv]
        both = to_frame(spectra.ra, spectra.dec, frame)
        along, across, is_longitude = both[axis], both[1 - axis], axis == 0
        if strip is not None:
            if (ends := in_unit(strip, "deg", "strip")).shape != (2,):
                raise SkymapError(f"strip must be a low and a high angle, not {strip!r}")
            chosen &= np.abs(wrap(across - ends.mean())) <= max(np.ptp(ends), step) / 2
        if is_longitude and chosen.any():
            centre, latitude = middle(along[chosen], across[chosen])
            along, step = centre + wrap(along - centre), step / np.cos(np.radians(latitude))
    else:
        raise SkymapError(f"pv must be l, b, ra or dec, not {pv!r}")
    if not chosen.any():
        raise SkymapError("no spectrum lies on that strip or cut; see `skymap info` for the field")

    rows = np.flatnonzero(chosen)[np.argsort(along[chosen], kind="stable")]
    offsets = along[rows] - along[rows[0]]
    step = max(step, _spacing(offsets), offsets[-1] / _MOST_STEPS)
    steps = np.floor(offsets / step + 0.5).astype(int)
    values = np.full((len(spectra.velocities), steps[-1] + 1), nan, dtype=np.float32)
    for run in runs(steps):
        values[:, steps[run.start]] = mean_of(spectra.values[rows[run]])
    # An empty step shows the nearest spectrum that has it well within its beam.
    filled, every = np.unique(steps), np.arange(steps[-1] + 1)
    nearest = filled[np.abs(every[:, None] - filled).argmin(axis=1)]
    values = values[
        :, np.where(np.abs(nearest - every) * step < 2 * spectra.resolution, nearest, every)
    ]
    span = along[rows[0]] - step / 2, along[rows[0]] + (steps[-1] + 0.5) * step
    about = spectra.unit, spectra.velocity_frame, spectra.convention
    return Slice(values, span, name, is_longitude, spectra.velocities, *about)


def _lengthwise(ra: Floats, dec: Floats) -> str:
    """The coordinate across which the places spread least."""
    spreads = {}
    for name, (frame, axis, _) in AXES.items():
        lon, lat = to_frame(ra, dec, frame)
        across = wrap(lon - middle(lon, lat)[0]) * np.cos(np.radians(lat)) if axis else lat
        spreads[name] = np.ptp(across)
    return min(spreads, key=spreads.__getitem__)


def _spacing(offsets: Floats) -> float:
    """The usual distance between pointings: the gap under which a quarter of the length lies."""
    gaps = np.sort(np.diff(offsets, prepend=0.0))
    return float(gaps[np.searchsorted(np.cumsum(gaps), offsets[-1] / 4)])


def _along_cut(spectra: Spectra, cut: Sequence[Any]) -> tuple[Floats, Floats, float]:
    """Degrees along and across the great circle from one place to another, and its length."""
    ends = [unit_vectors(p.ra, p.dec) for p in (as_position(each, "cut") for each in cut)]
    if len(ends) != 2 or not (sine := np.linalg.norm(pole := np.cross(ends[0], ends[1]))) > 1e-9:
        raise SkymapError("a cut runs between two different places; give --cut twice")
    axes = np.array([ends[0], np.cross(pole / sine, ends[0]), pole / sine])
    along, across = angles(rotate(axes, unit_vectors(spectra.ra, spectra.dec)))
    return wrap(along), across, float(np.degrees(np.arctan2(sine, ends[0] @ ends[1])))
