"""No arguments crash the kernels of neighbours, gaps and the surface. See also `make sanitise`."""

from contextlib import suppress

import numpy as np
import pytest

from skymap_cli.kernels import neighbours
from skymap_cli.kernels.gaps import Bubbles
from skymap_cli.kernels.strips import Strips
from skymap_cli.kernels.surface import Surface
from skymap_cli.model.errors import SkymapError

EXTREMES = [0.0, -1.0, 1e-320, 1e-100, 1e-30, 1e30, 1e100, -1e100]
NOT_FINITE = [np.nan, np.inf, -np.inf]


def gaps(x, y, wall_nearest, at_x, at_y, nearest, height, widest):
    bubbles = Bubbles(Strips(x, y, height), wall_nearest, at_x, at_y, nearest, widest)
    bubbles.blow(0, len(bubbles.gaps))
    assert ((bubbles.gaps >= 0) & (bubbles.gaps <= widest)).all()


def surface(x, y, columns, scans, at_x, at_y, height, side):
    layers = np.zeros((5, 5, 7), np.float32)
    kernel = Surface(Strips(x, y, height), columns, scans, at_x, at_y, layers, side, True, True)
    kernel.model(0, kernel.tiles)


def nearest(vectors, edges, offset):
    found = neighbours.nearest_in_scan(vectors, edges, offset)
    assert ((found >= 0) & (found < len(vectors))).all()


def strides(x, y, length):
    assert (np.diff(neighbours.strides(x, y, length)) > 0).all()


def sound_arguments(kernel, rng, count):
    x, y, positive = rng.uniform(0.1, 1.4, (3, count))
    columns, pixels = rng.uniform(0.1, 1.4, (count, 9)), rng.uniform(0, 1.5, (2, 5, 7))
    return {
        gaps: [x, y, positive / 50, y, x, positive / 50, 0.25, 0.75],
        surface: [x, y, columns, rng.integers(0, 8, count), *pixels, 0.25, 4],
        nearest: [columns[:, :3], np.unique([0, count // 3, count // 2, count]), 1],
        strides: [x, y, 0.3],
        neighbours.point_to_point: [np.sort(x), y, positive],
    }[kernel]


def harmed(value, rng):
    if isinstance(value, int):
        return int(rng.choice([0, -1, 1000, 2**31 - 1, -(2**31)]))
    if isinstance(value, float):
        return float(rng.choice(EXTREMES + NOT_FINITE))
    whole = value.dtype.kind == "i"
    odd = rng.choice([0, -1, 2**31, -(2**63), 2**63 - 1] if whole else EXTREMES + NOT_FINITE)
    with np.errstate(all="ignore"):
        harms = [
            np.where(rng.random(value.shape) < rng.choice([0.02, 0.5, 1]), odd, value),
            value * odd,
            np.broadcast_to(value[:1], value.shape),
            value.round(),
            rng.permutation(value),
            value[::-1],
            value[: rng.integers(3)],
            value[None],
            value.astype(rng.choice(["f4", ">f8", "i2", "?", "c16", "O", "U3"])),
        ]
    # The first two leave the shape alone, and so reach the loops.
    return harms[rng.integers(2 if rng.random() < 0.5 else len(harms))]


def assert_results_or_errors(kernel, sound, most):
    rng, results = np.random.default_rng(0), 0
    for _ in range(600):
        arguments = sound(kernel, rng, int(rng.choice([0, 1, 2, 4, 5, 9, 60, 60, most])))
        for at in rng.permutation(len(arguments))[: rng.integers(1, 3)]:
            arguments[at] = harmed(arguments[at], rng)
        with suppress(SkymapError):
            kernel(*arguments)
            results += 1
    assert 50 < results < 550


KERNELS = [gaps, surface, nearest, strides, neighbours.point_to_point]


@pytest.mark.parametrize("kernel", KERNELS)
def test_hostile_arguments_give_a_result_or_an_error(kernel):
    assert_results_or_errors(kernel, sound_arguments, 200)


@pytest.mark.parametrize("kernel", [gaps, surface, strides, neighbours.point_to_point])
@pytest.mark.parametrize("value", NOT_FINITE)
def test_a_position_that_is_not_finite_is_refused(kernel, value):
    arguments = sound_arguments(kernel, np.random.default_rng(0), 20)
    arguments[0][3] = value
    with pytest.raises(SkymapError, match="finite"):
        kernel(*arguments)


@pytest.mark.parametrize("chunk", [(-1, 1), (1, 0), (0, 5)])
def test_a_chunk_outside_the_work_is_refused(chunk):
    x, pixel, layers = np.arange(4.0), np.zeros((1, 1)), np.zeros((4, 1, 1), np.float32)
    points = Strips(x, x, 0.25)
    kernel = Surface(points, np.ones((4, 7)), np.arange(4), pixel, pixel, layers, 4, False, False)
    for work in (kernel.model, Bubbles(points, x, x, x, x, 0.75).blow):
        with pytest.raises(SkymapError, match="not among"):
            work(*chunk)
