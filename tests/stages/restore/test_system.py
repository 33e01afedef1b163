"""The sparse and banded algebra, against dense matrices."""

import numpy as np
import pytest

import skymap_cli as sm
from skymap_cli.stages.restore.fit import Fit
from skymap_cli.stages.restore.lattice import BUMP_SUM, Lattice
from skymap_cli.stages.restore.scans import Scans


@pytest.mark.parametrize("beam", [0.01, 0.1])
def test_bumps_sum_to_a_level_sky_and_have_their_slopes(beam):
    x, y = np.random.default_rng(0).uniform(-6, 6, (2, 6000))
    lattice, inner = Lattice.under(x, y, 0.8, beam), np.hypot(x, y) < 4
    bumps, _, north = lattice.bumps(x[inner], y[inner], slopes=True)
    assert bumps.sum(axis=1) == pytest.approx(BUMP_SUM, rel=2e-3)
    # A step to the north keeps its longitude, which on this plane shrinks x.
    moved = x * np.cos((y + 1e-5) * beam) / np.cos(y * beam)
    change = (lattice.bumps(moved[inner], y[inner] + 1e-5)[0] - bumps) / 1e-5
    assert abs(change - north).max() < 0.03


def test_the_solver_and_its_draws_agree_with_the_dense_normal_equations():
    scene = sm.Scene(size=4.0, spacing=0.4, contaminants=("drift", "elevation"))
    scene = sm.Scene(**vars(scene) | {"sources": (scene.source(0, 0, 0.01),)})
    samples = sm.calibrate(sm.simulate(scene)[0])
    system = Fit(Scans.of(samples, np.full(len(samples), scene.noise), 6.0)).system
    precision, baselines = system._precision, system.baselines
    design = np.column_stack([sum(system.values(unit)) for unit in np.eye(len(precision))])
    inverse = np.column_stack([baselines.unexplained(unit) for unit in np.eye(len(samples))])
    normal = design.T @ inverse @ design + np.diag(precision)
    random = np.random.default_rng(0)
    pull = system.pull(inverse @ random.normal(size=len(samples)))
    exact = design @ np.linalg.solve(normal, pull)
    assert design @ system.solve(pull, 1e-12, 1000) == pytest.approx(exact, abs=1e-4)
    draws = np.array([baselines.chance(random) for _ in range(2000)])
    assert np.cov(draws.T) == pytest.approx(inverse, abs=0.15)
