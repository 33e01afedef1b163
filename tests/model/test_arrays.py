"""The shared statistics give what numpy's own slower routines give."""

import numpy as np
import pytest

from skymap_cli.model.arrays import cell_means, group_medians, row_medians, window_sums

VALUES = np.random.default_rng(0).normal(size=(6, 41))


def test_row_medians_pass_over_nan():
    rows = np.where(VALUES > 0.8, np.nan, VALUES)
    assert row_medians(rows) == pytest.approx(np.nanmedian(rows, axis=1))
    assert np.isnan(row_medians(np.full((1, 3), np.nan))).all()


def test_group_medians():
    labels = np.arange(41) % 4 * 3
    found, medians = group_medians(labels, VALUES[0])
    assert found.tolist() == [0, 3, 6, 9]
    assert medians == pytest.approx([np.median(VALUES[0][labels == each]) for each in found])


def test_window_sums():
    sums = window_sums(VALUES, np.array([0, 5, 7]), np.array([41, 9, 7]))
    assert pytest.approx(np.array([VALUES.sum(1), VALUES[:, 5:9].sum(1), np.zeros(6)])) == sums.T


def test_cell_means():
    x, y, cells = cell_means(np.array([0.1, 1.2, 0.3, -0.1]), np.array([0.0, 0.0, 0.4, 3.0]), 1.0)
    assert cells.tolist() == [0, 1, 0, 2]
    assert [*x, *y] == pytest.approx([0.2, 1.2, -0.1, 0.2, 0.0, 3.0])
