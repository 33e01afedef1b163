import json
from math import erfc, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skymap_cli.kernels import rcr, rcr_tables
from skymap_cli.kernels.rejection import Technique, robust_line, robust_mean

SIZES = np.array([*range(2, 17), *(round(16 * 2 ** (step / 2)) for step in range(1, 13))])
PUBLISHED_FACTORS = {
    Technique.SS_MEDIAN_DL: (3.578, 0.942),
    Technique.LS_MODE_68: (2.3525, 0.627),
    Technique.LS_MODE_DL: (3.3245, 0.65),
}


@pytest.mark.parametrize("technique", PUBLISHED_FACTORS)
def test_the_tables_match_the_published_fits(technique):
    scale, power = PUBLISHED_FACTORS[technique]
    large = SIZES > 100
    ours = np.array(rcr_tables.FACTORS[technique][0])[large]
    np.testing.assert_allclose(ours, 1 / (1 - scale * SIZES[large] ** -power), rtol=0.025)


def test_the_break_thresholds_meet_the_published_fits_at_the_end_of_the_table():
    two_sided, one_sided = (rcr_tables.THRESHOLDS[technique][0][-1] for technique in (0, 2))
    assert two_sided == pytest.approx(39.2519 * 1024**-0.7969 + 1.8688, rel=0.15)
    assert one_sided == pytest.approx(1.3399 ** (1024**0.1765), rel=0.15)


@pytest.mark.parametrize("technique", Technique)
@pytest.mark.parametrize("size", [10, 40, 150, 3000])
@pytest.mark.parametrize("weighted", [False, True])
def test_clean_samples_give_the_true_sigma_on_average(technique, size, weighted):
    rng = np.random.default_rng(size)
    shape = (60_000 // size, size)
    weights = rng.uniform(0.2, 1.8, shape) if weighted else np.ones(shape)
    _, sigmas = rcr.trial_statistics(rng.normal(size=shape), weights, technique)
    assert sigmas.mean() == pytest.approx(1, abs=0.06 if size == 10 else 0.035)


def test_agrees_statistically_with_the_reference_cases(shared):
    cases = [json.loads(line) for line in (shared / "rcr/cases.jsonl").read_text().splitlines()]
    found = [robust_mean(c["values"], c["weights"], Technique[c["technique"]]) for c in cases]
    ours, theirs = np.array([f.mean for f in found]), np.array([c["mean"] for c in cases])
    sizes = np.array([len(c["values"]) for c in cases])
    extra = np.array(
        [f.kept.sum() - c["kept"].count("1") for f, c in zip(found, cases, strict=True)]
    )
    assert abs(np.mean(extra / sizes)) < 0.02
    assert np.mean(np.abs(ours - theirs)[sizes >= 100] < 0.03) > 0.7
    for size in set(sizes):
        assert np.abs(ours[sizes == size]).mean() < 1.1 * np.abs(theirs[sizes == size]).mean()


@pytest.mark.parametrize("technique", [Technique.LS_MODE_68, Technique.LS_MODE_DL])
def test_the_mode_survives_contaminants_that_outnumber_the_data(technique):
    rng = np.random.default_rng(2)
    values = rng.normal(size=1000)
    values[:600] += np.abs(rng.normal(0, 50, 600))
    found = robust_mean(values, technique=technique)
    assert abs(found.mean) < 0.2
    assert not found.kept[values > 6].any()


def test_each_side_is_judged_by_its_own_width():
    values = np.random.default_rng(3).normal(size=4000)
    values[values < 0] *= 0.6
    found = robust_mean(values, technique=Technique.ES_MODE_DL)
    assert found.sigma_above > 1.2 * found.sigma_below
    assert found.kept.mean() > 0.97


@given(
    st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, max_size=120),
    st.sampled_from(Technique),
    st.integers(0, 99),
)
def test_what_is_kept_is_a_run_with_no_outlier_and_the_result_is_its_mean(values, technique, seed):
    values = np.array(values)
    weights = np.random.default_rng(seed).uniform(0.1, 5, len(values))
    found = robust_mean(values, weights, technique)
    kept, rest = values[found.kept], values[~found.kept]
    assert found.mean == pytest.approx(np.average(kept, weights=weights[found.kept]), abs=1e-6)
    assert not ((kept.min() < rest) & (rest < kept.max())).any()
    if len(set(kept)) >= 3:
        worst = max(
            (kept.max() - found.mean) / found.sigma_above,
            (found.mean - kept.min()) / found.sigma_below,
        )
        assert len(kept) * erfc(worst / sqrt(2)) >= 0.5


@pytest.mark.parametrize("size", [20, 500, 5000])
def test_the_order_and_offset_of_the_values_do_not_matter(size):
    rng = np.random.default_rng(size)
    values = np.round(rng.standard_t(2, size), 7)
    order = rng.permutation(size)
    first, second = robust_mean(values), robust_mean(values[order] + 1000)
    assert second.mean - 1000 == pytest.approx(first.mean, abs=1e-9)
    assert (first.kept[order] == second.kept).all()


def test_values_without_weight_or_meaning_are_never_kept():
    found = robust_mean([1, np.nan, 3, np.inf, 100], [1, 1, 1, 1, 0])
    assert found.mean == 2
    assert found.kept.tolist() == [True, False, True, False, False]
    assert np.isnan(robust_mean([]).mean)


@pytest.mark.parametrize("technique", Technique)
@pytest.mark.parametrize("size", [50, 600])
def test_a_line_is_found_under_a_third_of_outliers(technique, size):
    rng = np.random.default_rng(size)
    x = 1e5 + np.arange(size)
    truth, errors = 7 + 0.3 * (x - 1e5), []
    for _ in range(20):
        spoiled = np.arange(size) % 3 == 1
        y = truth + rng.normal(size=size) + spoiled * rng.uniform(20, 200, size)
        line = robust_line(x, y, technique=technique)
        assert not line.kept[spoiled].any()
        np.testing.assert_allclose(line.slope, np.polyfit(x[line.kept], y[line.kept], 1)[0])
        errors.append(line(x) - truth)
    # Least squares on the clean points alone would leave √(2 / their number).
    assert np.sqrt(np.mean(np.square(errors))) < 2 * sqrt(3 / size)


@pytest.mark.parametrize("technique", Technique)
def test_a_line_through_few_clean_points_gives_the_true_sigma_on_average(technique):
    trials = np.random.default_rng(4).normal(size=(500, 21))
    sigmas = [robust_line(np.arange(21), y, technique=technique).sigma for y in trials]
    assert np.mean(sigmas) == pytest.approx(1, abs=0.1)


def test_nothing_within_the_tolerance_of_a_line_is_rejected():
    trials = np.random.default_rng(5).uniform(-1, 1, (100, 20))
    assert not all(robust_line(np.arange(20), y).kept.all() for y in trials)
    assert all(robust_line(np.arange(20), y, tolerance=50).kept.all() for y in trials)


def test_points_at_one_position_give_a_level_line():
    line = robust_line([2, 2, 2], [1, 2, 3])
    assert (line.level, line.slope) == (2, 0)
