"""The surface kernel's short cuts, against the paper's equations taken pixel by pixel."""

import numpy as np
import pytest

from skymap_cli.kernels.gaps import Bubbles
from skymap_cli.kernels.strips import Strips
from skymap_cli.kernels.surface import Surface

BOUND = 2e-5
"""Of the signal's scale, or of a layer's own value: what single-precision weights may cost."""
SHARING_BOUND = 0.02, 0.1
"""The RMS and the largest relative error of a weight whose neighbours are counted at probes."""


def exact_pixel(dx, dy, columns, prior, correlated):
    near = np.hypot(dx, dy) < 1
    dx, dy = dx[near], dy[near]
    z, dumps, map_weight, scale, exponent, correlation, radius, error, baseline = columns[near].T
    distance = np.hypot(dx, dy)
    proximity = (-np.log(distance)) ** exponent
    theta_w = np.average(scale, weights=proximity)
    w = np.cos(np.pi * distance / 2) ** (-np.log(2) / np.log(np.cos(np.pi * theta_w / 4)))
    design = np.array([dx**i * dy**j for i in range(4) for j in range(4 - i)])
    normal, right = (design * w * dumps) @ design.T, (design * w * dumps) @ z
    value = np.linalg.solve(normal, right)[0]
    shares = np.linalg.solve(normal, design * w * dumps)[0]
    noise = np.hypot(np.linalg.norm(shares * error), np.average(baseline, weights=w * dumps))
    if prior and value < 0:
        normal[0, 0] *= 2
        value = np.linalg.solve(normal, right)[0]
    sharers = (np.hypot(dx[:, None] - dx, dy[:, None] - dy) <= radius[:, None]).sum(axis=1)
    return (
        value,
        (w * map_weight / (sharers if correlated else 1)).sum(),
        theta_w,
        np.average(correlation, weights=proximity),
        noise,
    )


def modelled(x, y, columns, scans, at_x, at_y, prior=False, correlated=True):
    points = Strips(x, y, 0.25)
    layers = np.full((4 + (columns.shape[1] > 7), *at_x.shape), np.nan, dtype=np.float32)
    order = points.order
    surface = Surface(
        points, columns[order], scans[order], at_x, at_y, layers, 12, prior, correlated
    )
    surface.model(0, surface.tiles)
    return layers


@pytest.mark.parametrize(("prior", "correlated"), [(False, False), (True, True)])
@pytest.mark.parametrize("shear", [0, 2])
def test_every_layer_matches_the_equations(prior, correlated, shear):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-3, 3, (2, 2500))
    ranges = [(-1, 1), (1, 3), (1, 9), (0.4, 0.9), (2, 6), (2, 4), (0.1, 1.5), (1, 2), (0, 1)]
    columns = np.column_stack([rng.uniform(*limits, 2500) for limits in ranges])
    at_x, at_y = np.meshgrid(np.arange(-7, 7) * 0.05, np.arange(-6, 7) * 0.05)
    at_x = at_x + shear * at_y
    scans = (y * 5 + 15).astype(int)
    layers = modelled(x, y, columns, scans, at_x, at_y, prior, correlated).reshape(5, -1)
    pixels = zip(at_x.flat, at_y.flat, strict=True)
    exact = np.array([exact_pixel(x - i, y - j, columns, prior, correlated) for i, j in pixels]).T
    np.testing.assert_allclose(layers[0], exact[0], atol=BOUND)
    np.testing.assert_allclose(layers[2:], exact[2:], rtol=BOUND)
    misses = layers[1] / exact[1] - 1
    rms, largest = SHARING_BOUND if correlated else (BOUND, BOUND)
    assert np.sqrt(np.mean(misses**2)) < rms
    assert np.abs(misses).max() < largest


@pytest.mark.parametrize(("scans", "degree"), [(5, 3), (4, 2), (2, 1), (1, None)])
def test_the_order_falls_with_the_number_of_scans(scans, degree):
    x, y = (grid.ravel() for grid in np.meshgrid(np.arange(-9, 10) * 0.1, np.arange(scans) * 0.3))
    y, at = y - y.mean(), np.full((1, 1), 0.07)
    errors = []
    for power in (1, 2, 3):
        columns = np.column_stack([(x + 1) ** power, *np.full((6, len(x)), 0.8)])
        value = modelled(x, y, columns, np.arange(len(x)) // 19, at * 4, at)[0, 0, 0]
        errors.append(abs(value - 1.28**power))
    if degree is None:
        assert np.isnan(errors).all()
    else:
        assert [error < 1e-5 for error in errors] == [power <= degree for power in (1, 2, 3)]


def test_bubbles_match_a_search_of_every_point():
    x, y = np.random.default_rng(2).uniform(0, 4, (2, 600))
    nearest = np.full(600, 0.05)
    bubbles = Bubbles(Strips(x, y, 0.25), nearest, x, y, nearest, 0.75)
    bubbles.blow(0, 600)
    dx, dy = x - x[:, None], y - y[:, None]
    distance, largest = np.hypot(dx, dy), np.zeros(600)
    for angle in np.arange(8) * np.pi / 4:
        ahead = dx * np.cos(angle) + dy * np.sin(angle)
        stops = (ahead > 0.7 * distance) & (distance > 0.05)
        diameters = np.divide(distance**2, ahead, out=np.full_like(dx, np.inf), where=stops)
        largest = np.maximum(largest, diameters.min(axis=1))
    np.testing.assert_allclose(bubbles.gaps, np.minimum(largest, 0.75))
