"""Small versions of the experiments: one scale each, the slow ones on a quarter of the area."""

import numpy as np
import pytest

from tools.validation import apertures, authors, background, delay, noise, rfi, surface
from tools.validation.field import LEVELS, NO_BIAS, Field, observed, reduction, rms, touched

SMALL = Field(size=12.0)


@pytest.mark.parametrize("name", LEVELS)
def test_a_contaminant_has_the_level_that_the_paper_implies(name):
    values = observed(Field(size=12.0, component=name))[1][name]
    assert rms(values[touched(name, values)]) == pytest.approx(LEVELS[name], rel=0.02)


@pytest.mark.parametrize("name", noise.MODELS)
def test_the_noise_models_are_unbiased(name):
    errors = [noise.noise_error(Field(size=12.0, seed=seed), name) for seed in (1, 2)]
    assert abs(np.mean(errors)) < noise.TOLERANCE


def test_the_background_leaves_noise_as_it_was():
    before, after = background.on_noise(Field(), 6)
    assert abs(after.mean()) < NO_BIAS
    assert rms(after) / rms(before) > 0.97
    assert rms(after - before) / rms(before) < 0.22


def test_the_bias_under_a_source_is_under_the_noise_however_bright():
    bias = background.source_bias(SMALL, 6)
    assert len(bias) >= 3
    assert np.abs(bias).max() < 1


@pytest.mark.parametrize("name", ["drift", "long", "elevation"])
def test_the_background_reduces_a_contaminant(name):
    assert reduction(Field(), name, 6)[0] > 0.9 * background.REDUCTIONS[6][name][0]


def test_the_rfi_stage_leaves_little_noise():
    assert rfi.noise_left(SMALL, 0.95) < 0.015


def test_both_stages_remove_bursts():
    assert reduction(SMALL, "short", 6, rfi.RFI_SCALE)[0] > 19_000


@pytest.mark.parametrize("name", ["1/3", "1/2", "2/3"])
def test_the_surface_keeps_the_peak_that_averaging_loses(name):
    scale, paper = surface.LOSSES[name]
    modelled, averaged = surface.peak_losses(scale)
    assert 0 < modelled < 1.1 * paper
    assert averaged > 5 * modelled


def test_the_delay_is_found_under_heavy_rfi():
    delays = [delay.measured_delay(seed) for seed in range(3)]
    assert delays == pytest.approx([delay.DELAY] * 3, abs=delay.TOLERANCE)


def test_bright_sources_have_the_fluxes_of_table_3():
    summed, _, corrected, error = apertures.repeated_photometry(SMALL, 1)
    assert summed[0, 1:3] / summed[0, 0] == pytest.approx(
        1 + apertures.MEASURED[:2] / 100, abs=0.02
    )
    assert np.all(np.abs(corrected - 1) < 0.02 + 3 * error)


@pytest.mark.parametrize("name", ["small", "daisy", "field"])
def test_we_clean_as_well_as_the_authors_program(shared, name):
    rows = authors.scene_rows(shared / "scenes", name)
    assert [row for row in rows if row.holds is not None and not row.holds] == []
