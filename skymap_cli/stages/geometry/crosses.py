"""Cross scans: a few straight sweeps over one place, in two directions.

They measure a source and make no map. Lengths here are shares of the longest sweep, so that a
cross is recognised whatever the beam.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median, runs
from skymap_cli.model.sky import Plane
from skymap_cli.stages.geometry.strides import Path, strides

_STRIDES_ACROSS = 10
"""Strides so long hide the jitter of a rough dish, and still show a sweep of half the length."""
_TURN = np.radians(35)
"""The slew from the end of one sweep to the start of the next turns by more than this."""
_MOST_SWEEPS = 40
"""A path with more is a map, and is not looked at further."""
_MISS = 0.03
"""How far from the centre a sweep may pass."""
_ASKEW_DEG = 20.0
"""How far a sweep may be from an axis. The sky turns under arms in azimuth and elevation."""
_STRAIGHT = 0.97
"""The least ratio of a sweep's chord to its length. A petal of a daisy bends more."""
_ON_ARMS = 0.6
"""The least share of the rows that lies on the arms. The rest may be slews."""


class Cross(NamedTuple):
    """The number of each row's sweep, from 0, and the position at which the arms cross."""

    number: Ints
    ra: float
    dec: float


def find_cross(ra: Floats, dec: Floats, given: Ints) -> Cross | None:
    """The cross that a path traces, or None. The `given` scan numbers stand, if they vary."""
    if np.count_nonzero(np.diff(given)) > _MOST_SWEEPS:
        return None
    plane = Plane.around(ra, dec)
    x, y = plane.project(ra, dec)
    path = x + 1j * y
    stride = float(np.abs(path - path[0]).max()) / _STRIDES_ACROSS
    starts = np.diff(given, prepend=given[0]) != 0
    if not starts.any():
        starts[_sweep_starts(path, strides(path, stride))] = True
    sweeps = runs(number := np.cumsum(starts))
    if not 2 <= len(sweeps) <= _MOST_SWEEPS:
        return None
    chords = np.array([path[rows.stop - 1] - path[rows.start] for rows in sweeps])
    longest = int(np.abs(chords).argmax())
    angles = np.abs(np.angle((chords * chords[longest].conjugate()) ** 2, deg=True)) / 2
    across = (angles > 90 - _ASKEW_DEG) & (np.abs(chords) > abs(chords[longest]) / _STRIDES_ACROSS)
    if not across.any():
        return None
    other = int((np.abs(chords) * across).argmax())
    # The arms cross in their middle three quarters, where the sides of a raster only touch.
    middles = (curves := np.array([_smoothed(path[rows]) for rows in sweeps]))[:, 25:-25]
    centre = _intersection(middles[longest], middles[other])
    on_arm = np.abs(middles - centre).min(axis=1) < _MISS * abs(chords[longest])
    # The petals of a daisy pass through the centre too, but at every angle.
    if (on_arm & ~across & (angles > _ASKEW_DEG)).any():
        return None
    on_arm &= np.abs(curves[:, -1] - curves[:, 0]) > _STRAIGHT * np.abs(np.diff(curves)).sum(axis=1)
    if not (on_arm[longest] and on_arm[other] and on_arm[number].mean() > _ON_ARMS):
        return None
    return Cross(number, *map(float, plane.deproject(centre.real, centre.imag)))


def _sweep_starts(path: Path, marks: Ints) -> list[int]:
    """The first row of each sweep but the first: after a jump, or else at the turn."""
    steps, moves = np.diff(path[marks]), np.abs(np.diff(path))
    turns = np.abs(np.angle(steps[1:] * steps[:-1].conjugate())) > _TURN
    straight = [run for run in runs(np.cumsum(np.r_[0, turns])) if run.stop - run.start > 2]
    usual, starts = median(moves[marks[1:] - 1]), []
    for before, after in pairwise(straight):
        first, last = marks[before.stop - 1], marks[after.start + 1]
        jump = int(first + moves[first:last].argmax())
        turn = int(marks[(before.stop + after.start) // 2])
        starts.append(jump + 1 if moves[jump] > 3 * usual else turn)
    return starts


def _smoothed(path: Path) -> Path:
    """201 evenly spaced points on the parabola that fits a sweep, which is free of its jitter."""
    offsets = path - path.mean()
    axis = np.exp(0.5j * np.angle(np.sum(offsets**2)))
    along, across = (offsets / axis).real, (offsets / axis).imag
    parabola = np.linalg.lstsq(np.vander(along, 3), across, rcond=None)[0]
    evenly = np.linspace(along.min(), along.max(), 201)
    return np.asarray(path.mean() + axis * (evenly + 1j * np.polyval(parabola, evenly)))


def _intersection(one: Path, other: Path) -> complex:
    """Where the tangents meet at the points of two curves that are nearest each other."""
    m, n = np.unravel_index(np.abs(one[1:, None] - other[1:]).argmin(), (len(one) - 1,) * 2)
    step, other_step = one[m + 1] - one[m], other[n + 1] - other[n]
    return complex(
        one[m] + step * ((other[n] - one[m]) / other_step).imag / (step / other_step).imag
    )
