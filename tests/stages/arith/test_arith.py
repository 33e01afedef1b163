"""Differences, ratios and indices of exact skies, and of simulated observations."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.stages.arith import arith
from skymap_cli.stages.match import match
from tests.stages.images import blob, grid_of, point_map, unit_noise
from tools.validation.comparing import NIGHTS, index_errors, scatter


def known(skymap, noise=0.01):
    return replace(skymap, noise=np.full_like(skymap.image, noise))


LOW = known(point_map(0.75, 2.0, grid_of(0.1, 51)))
HIGH = known(point_map(0.35, 2.0 * (3000 / 1400) ** -0.8, frequency=3000.0))


@pytest.mark.parametrize("unit", ["Jy/beam", "K"])
def test_an_index_is_that_of_the_fluxes_in_either_order_and_unit(unit):
    for index in (arith("index", LOW, match(HIGH, unit=unit)), arith("index", HIGH, LOW)):
        assert (index.grid, index.beam, index.unit) == (LOW.grid, 0.75, "")
        np.testing.assert_allclose(index.image[blob(LOW.grid, 0.75) > 0.1], -0.8, atol=0.01)
        assert np.isnan(index.image[LOW.image < 0.03]).all()
        assert (np.isnan(index.image) == np.isnan(index.noise)).all()


def test_errors_are_carried():
    a, b = known(point_map(flux=4.0), 0.03), known(point_map(flux=2.0, frequency=2800.0), 0.02)
    peak = np.unravel_index(np.argmax(a.image), a.grid.shape)
    relative = np.hypot(0.03 / a.image[peak], 0.02 / b.image[peak])
    expected = {
        "difference": (b.image[peak], np.hypot(0.03, 0.02)),
        "ratio": (2, 2 * relative),
        "index": (-1, relative / np.log(2)),
    }
    for operation, pair in expected.items():
        result = arith(operation, a, b)
        assert (result.image[peak], result.noise[peak]) == pytest.approx(pair, rel=1e-5)


def test_an_image_without_noise_is_given_that_of_its_blank_sky():
    a, b = (replace(LOW, image=LOW.image + 0.05 * unit_noise((51, 51), 2.3, s)) for s in (1, 2))
    change = arith("difference", replace(a, noise=None), replace(b, noise=None))
    assert np.median(change.noise) == pytest.approx(0.05 * 2**0.5, rel=0.2)


def test_observed_sources_have_their_indices_even_in_a_beam_that_is_not_gaussian():
    assert np.abs(index_errors(1, beam_shape="cos2")).max() < 0.06


@pytest.mark.parametrize("restore", [True, False])
@pytest.mark.parametrize("night", ["calm", "rough"])
def test_two_nights_without_interference_differ_as_their_noise_says(restore, night):
    assert 0.7 < scatter(1, restore=restore, **NIGHTS[night]) < 1.4


@pytest.mark.parametrize(
    ("operation", "changes", "message"),
    [
        ("sum", {}, "difference, ratio or index"),
        ("index", {"frequency": 1410.0}, "same frequency"),
        ("index", {"frequency": np.nan}, "second map has no frequency"),
        ("index", {"unit": "diode"}, "cannot be converted"),
        ("difference", {"unit": "MJy/sr"}, "cannot be converted"),
        ("difference", {"unit": "K km/s"}, "cannot be converted"),
        ("difference", {"beam": np.nan}, "second map has no beam"),
        ("difference", {"grid": grid_of(centre=(210.0, -40.0))}, "do not overlap"),
        ("ratio", {"noise": HIGH.noise * 1e4}, "no pixel is above 3σ"),
    ],
)
def test_what_cannot_be_compared_is_refused(operation, changes, message):
    with pytest.raises(SkymapError, match=message):
        arith(operation, LOW, replace(HIGH, **changes))


def test_doubtful_results_are_warned_of():
    with pytest.warns(SkymapWarning, match="rfisub dims sources"):
        arith("ratio", LOW, replace(HIGH, noise=None, rfi_scale=0.7))
    with pytest.warns(SkymapWarning, match="not the same unit"):
        arith("ratio", replace(LOW, unit="diode"), replace(HIGH, unit="diode"))
