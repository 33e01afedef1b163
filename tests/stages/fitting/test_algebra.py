"""The sparse algebra of the fit against dense matrices, and its variances against their truth."""

import numpy as np
import pytest

import skymap_cli as sm
from skymap_cli.kernels.skyline import Skyline
from skymap_cli.kernels.sparse import Sparse
from skymap_cli.stages.fitting.baselines import ALONG, LEVEL, Baselines
from skymap_cli.stages.fitting.lattice import Lattice
from skymap_cli.stages.fitting.priors import normal_draws
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.fitting.sky import Sky
from skymap_cli.stages.fitting.solver import Solver
from skymap_cli.stages.fitting.whole_sky import SkyFit
from tests.kernels.test_hostile_geometry import assert_results_or_errors


def scans_of(**options):
    return Scans.of(sm.calibrate(sm.simulate(sm.Scene(**options))[0]))


def skyline(index, values, weight, precision, signals, pulls):
    return Skyline(index, values, weight, precision).fit(signals, pulls)


def sparse(counts, columns, values, width, operand):
    matrix = Sparse(counts, columns, values, width)
    return matrix.times(matrix.times(operand), transposed=True)


def sound_arguments(kernel, rng, count):
    index = np.arange(count)[:, None] // [2, 5] + [0, count]
    values, signals = rng.normal(size=(count, 2)), rng.normal(size=(count, 5))
    weight, pulls = rng.uniform(1, 2, count), rng.normal(size=(2 * count, 5))
    return {
        skyline: [index, values, weight, np.ones(2 * count), signals, pulls],
        sparse: [np.full(count, 2), index.ravel(), values.ravel(), 2 * count, pulls],
    }[kernel]


def test_the_kernels_agree_with_dense_matrices():
    index, values, weight, precision, signals, pulls = arguments = sound_arguments(
        skyline, np.random.default_rng(0), 40
    )
    design = np.zeros((40, 80))
    np.put_along_axis(design, index, values, axis=1)
    normal = design.T * weight @ design + np.diag(precision)
    exact = np.linalg.solve(normal, design.T * weight @ signals + pulls)
    amplitudes, residuals = skyline(*arguments)
    assert amplitudes == pytest.approx(exact) and residuals == pytest.approx(
        signals - design @ exact
    )
    product = sparse(np.full(40, 2), index.ravel(), values.ravel(), 80, pulls)
    assert product == pytest.approx(design.T @ design @ pulls)


@pytest.mark.parametrize("kernel", [skyline, sparse])
def test_hostile_arguments_give_a_result_or_an_error(kernel):
    assert_results_or_errors(kernel, sound_arguments, 120)


@pytest.mark.parametrize("beam", [0.5, 6.0])
def test_bumps_sum_to_a_level_sky_and_have_their_slopes(beam):
    x, y = np.random.default_rng(0).uniform(-4, 4, (2, 3000))
    lattice = Lattice(x, y, 0.9, beam)
    bumps, _, north = lattice.bumps(x, y, slopes=True)
    assert bumps.times(np.ones(bumps.width)) == pytest.approx(1)
    heights = normal_draws(bumps.width, 1, seed=0)[:, 0]
    # A step to the north keeps its longitude, which on this plane shrinks x.
    moved = x * np.cos(np.radians((y + 1e-6) * beam)) / np.cos(np.radians(y * beam))
    change = (lattice.bumps(moved, y + 1e-6)[0].times(heights) - bumps.times(heights)) / 1e-6
    assert change == pytest.approx(north.times(heights), abs=0.1)


def test_the_solver_agrees_with_the_dense_normal_equations():
    scans = scans_of(size=4.0, spacing=0.4, cirrus=0.01, sources=(), contaminants=("drift",))
    sky, baselines = Sky(scans, None), Baselines(scans)
    baselines.weigh(scans.noise**-2, np.zeros((3, len(scans))))
    design = sky.values(np.eye(len(sky.layer)))
    left = baselines.weight[:, None] * baselines.residuals(design)
    exact = np.linalg.solve(design.T @ left + np.diag(1 / sky.priors.variance), left.T @ scans.data)
    means = sky.priors.means()[:, :1], baselines.priors.means()[:, :1]
    found = Solver(sky, baselines).solve(scans.data[:, None], means, means[0], 1e-12)
    assert design @ found[:, 0] == pytest.approx(design @ exact, abs=0.01)


def test_the_draws_are_standard_normal():
    draws = normal_draws(20_000, 3, seed=0)
    assert np.cov(draws.T) == pytest.approx(np.eye(3), abs=0.03)
    assert np.mean(np.abs(draws) > 2) == pytest.approx(0.0455, abs=0.004)


@pytest.mark.parametrize(("levels", "least", "most"), [(0, 0, 0.0004), (0.004, 0.002, 0.005)])
def test_the_scans_have_levels_only_if_the_data_call_for_them(levels, least, most):
    scans = scans_of(size=10.0, spacing=0.3, scan_levels=levels, contaminants=("drift",))
    found = np.sqrt(SkyFit(scans, None).baselines.usual(LEVEL)[0]) * scans.unit
    # The drift takes part of each step, so about 0.7 of the true scatter is found.
    assert least <= found < most


def test_the_scans_offsets_are_measured():
    scene = sm.Scene(size=8.0, contaminants=(), scan_pointing_error=0.05)
    sources = tuple(scene.source(0, north, 0.3) for north in (-2.5, 0, 2.5))
    fit = SkyFit(scans_of(**vars(scene) | {"sources": sources}), 6.0)
    assert np.sqrt(fit.baselines.usual(ALONG)[0]) == pytest.approx(0.05, rel=0.35)
