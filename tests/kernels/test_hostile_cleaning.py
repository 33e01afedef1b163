"""No arguments crash the kernels of rejection, the background and RFI. See also `make sanitise`."""

import numpy as np
import pytest

from skymap_cli.kernels import rcr, rcr_line
from skymap_cli.kernels.background import Background
from skymap_cli.kernels.consensus import Consensus
from skymap_cli.kernels.rfi import SkyModels
from skymap_cli.kernels.strips import Strips
from skymap_cli.model.errors import SkymapError
from tests.kernels.test_hostile_geometry import NOT_FINITE, assert_results_or_errors


def background(x, z, dumps, noise, first, last, anchors, trust, order):
    kernel = Background(x, z, dumps, noise, first, last, anchors, trust, order)
    kernel.fit_local(0, len(anchors))
    kernel.combine(np.empty((2, len(x))), 0, len(x))


def sky_models(x, y, at_x, at_y, z, dumps, noise, height, scale):
    kernel = SkyModels(Strips(x, y, height), Strips(at_x, at_y, height), z, dumps, noise, scale)
    kernel.fit_local(0, len(at_x))
    kernel.combine(np.empty((3, len(x))), False, 0, len(x))


def consensus(x, y, at_x, at_y, value, weight, scan, height, least):
    kernel = Consensus(Strips(x, y, height), at_x, at_y, value, weight, scan, least)
    kernel.fit(np.empty((len(at_x), 10)), 0, len(at_x))


def sound_arguments(kernel, rng, count):
    x, y, z, positive = rng.uniform(0.1, 1.4, (4, count))
    rows, technique = np.arange(count), int(rng.integers(4))
    first, last = np.maximum(rows - 20, 0), np.minimum(rows + 20, count - 1)
    return {
        background: [np.sort(x), z, y, positive / 4, first, last, rows, positive, 2],
        sky_models: [x, y, y[:40], x[:40], z, positive, positive / 4, 0.4, 0.7],
        consensus: [x, y, y[:9], x[:9], z, positive, rows // 6, 0.35, 0.2],
        rcr.reject_values: [z, positive, technique, 0.0],
        rcr.trial_statistics: [np.array([x, z]), np.array([y, positive]), technique],
        rcr_line.reject_about_line: [x[:30], z[:30], positive[:30], technique, 0.0],
    }[kernel]


KERNELS = [background, sky_models, consensus]
KERNELS += [rcr.reject_values, rcr.trial_statistics, rcr_line.reject_about_line]


@pytest.mark.parametrize("kernel", KERNELS)
def test_hostile_arguments_give_a_result_or_an_error(kernel):
    assert_results_or_errors(kernel, sound_arguments, 120)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("value", NOT_FINITE)
def test_a_value_that_is_not_finite_is_refused(kernel, value):
    arguments = sound_arguments(kernel, np.random.default_rng(0), 20)
    arguments[0].flat[3] = value
    with pytest.raises(SkymapError, match="finite"):
        kernel(*arguments)


def test_a_wrong_chunk_or_output_is_refused():
    x, rows = np.arange(1.0, 5), np.arange(4)
    points = Strips(x, x, 0.4)
    along, sky = (
        Background(x, x, x, x, rows, rows, rows, x, 1),
        SkyModels(points, points, x, x, x, 0.7),
    )
    fills = {
        (2, 4): along.combine,
        (3, 4): lambda found, *chunk: sky.combine(found, False, *chunk),
        (4, 10): Consensus(points, x, x, x, x, rows, 1).fit,
    }
    for shape, fill in fills.items():
        with pytest.raises(SkymapError, match="shape"):
            fill(np.empty((2, 2)), 0, 4)
        with pytest.raises(SkymapError, match="not among"):
            fill(np.empty(shape), 0, 5)
    for fit in (along.fit_local, sky.fit_local):
        with pytest.raises(SkymapError, match="not among"):
            fit(-1, 2)
