"""Section 4 and Appendix D on maps drawn from a formula."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.sources import SourceFlag
from skymap_cli.stages.phot import aperture
from skymap_cli.stages.phot.aperture import correlated_sum, dimming, sum_aperture
from skymap_cli.stages.phot.cutout import Cutout, centroid
from tests.stages.phot.fields import BRIGHT, drawn, gaussian, mapped, place, positions

INSIDE = 1 - 0.5 ** (4 * 1.25**2)
"""The share of a Gaussian within the default aperture."""


def noise(x, sigma):
    return np.random.default_rng(3).normal(0, sigma, x.shape)


def summed(skymap, plane, x=0.0, y=0.0):
    return sum_aperture(skymap, place(plane, x, y), 2.5, (2.5, 10.0))


@pytest.mark.parametrize(("pixel", "dec"), [(0.05, 10), (0.2, 10), (0.1, 78)])
def test_flux_is_free_of_the_pixel_the_background_and_the_shear_of_the_grid(pixel, dec):
    skymap, plane = drawn(
        lambda x, y: 3 + 2 * gaussian(x - 4, y) + noise(x, 1e-4), pixel=pixel, dec=dec
    )
    found = summed(skymap, plane, 4)
    assert found.flux == pytest.approx(2 * INSIDE, rel=0.003)
    assert found.summed_peak == pytest.approx(2, rel=0.001)
    assert found.annulus.level == pytest.approx(3, abs=1e-4)
    assert not found.flags


def test_another_source_in_the_annulus_is_rejected():
    skymap, plane = drawn(lambda x, y: gaussian(x, y) + 5 * gaussian(x - 3.5, y) + noise(x, 0.01))
    background = summed(skymap, plane).annulus
    # The plain mean of the annulus is eight times its noise.
    assert abs(background.level) < 0.2 * 0.01
    assert background.scatter == pytest.approx(0.01, rel=0.1)


def test_equation_17_for_independent_pixels_and_its_weights():
    skymap, plane = drawn(lambda x, y: noise(x, 0.01))
    skymap = replace(skymap, correlation=0 * skymap.weight)
    aperture, annulus = np.pi * 25**2, np.pi * (100**2 - 25**2) / 25
    # The level's error is measured on the high half of every fifth row and column of the annulus.
    expected = 2 * 0.01 * np.sqrt(aperture + aperture**2 / (annulus / 2)) * 0.05**2 / 1.1331
    assert summed(skymap, plane).error == pytest.approx(expected, rel=0.03)

    central = np.hypot(*plane.project(*skymap.grid.centres())) < 1.25
    light = replace(skymap, weight=np.where(central, 0.25, 1).astype(np.float32))
    expected = 2 * 0.01 * np.sqrt(4 * aperture + aperture**2 / (annulus / 2)) * 0.05**2 / 1.1331
    assert summed(light, plane).error == pytest.approx(expected, rel=0.03)


def test_footnote_41_widens_the_scatter_only_with_the_prior():
    skymap, plane = drawn(lambda x, y: noise(x, 0.01), pixel=0.1)
    plain, damped = (summed(replace(skymap, prior=on), plane).annulus for on in (False, True))
    factor = np.log(4 * np.exp(-4.2 * plain.level / plain.scatter) + np.e)
    assert damped.scatter == pytest.approx(plain.scatter * factor)


@pytest.mark.parametrize("radius", [0.5, 1.25, 2.0])
def test_equation_d6_on_drawn_pixels_is_near_that_on_all_pairs(radius):
    skymap, plane = drawn(lambda x, y: 1.5 + 0.4 * x, pixel=0.07, half=3, dec=70)
    skymap = replace(skymap, correlation=skymap.image)
    cutout = Cutout.around(skymap, place(plane, 0, 0), radius)
    members = cutout.distance < radius
    x, y, reach = cutout.x[members], cutout.y[members], cutout.of(skymap.correlation)[members] / 2
    terms = np.random.default_rng(0).exponential(size=len(x)) ** 2
    counts = (np.hypot(x - x[:, None], y - y[:, None]) <= reach[:, None]).sum(axis=1)
    found = correlated_sum(skymap, cutout, members, terms)
    assert found**0.5 == pytest.approx((counts @ terms) ** 0.5, rel=0.03)


def test_flags_of_an_aperture():
    skymap, plane = drawn(lambda x, y: np.where(x < -4, np.nan, noise(x, 0.01)), pixel=0.1)
    assert summed(skymap, plane, -3).flags == SourceFlag.EDGE
    assert summed(skymap, plane, 0, 5.5).flags == SourceFlag.EDGE
    assert (
        summed(replace(skymap, scale=0.8 * skymap.weight), plane).flags == SourceFlag.UNDERSAMPLED
    )
    assert summed(replace(skymap, fast=True), plane).flags == SourceFlag.FAST
    lost = sum_aperture(skymap, place(plane, 0, 0), 2.5, (40, 50))
    assert lost.flags == SourceFlag.NO_ANNULUS
    assert np.isfinite(lost.flux) and np.isnan(lost.error)


@pytest.mark.parametrize("pixel", [0.05, 0.3])
def test_the_centroid_is_found_from_a_flank(pixel):
    skymap, plane = drawn(lambda x, y: gaussian(x - 1.013, y + 0.52), pixel=pixel, half=4)
    found = centroid(skymap, place(plane, 0.5, -0.1))
    assert plane.project(found.ra, found.dec) == pytest.approx((1.013, -0.52), abs=0.005)


@pytest.mark.parametrize("draw", [lambda x, y: x, lambda x, y: -gaussian(x, y), lambda x, y: 0 * x])
def test_a_slope_a_pit_and_a_plain_have_no_centroid(draw):
    skymap, plane = drawn(draw, pixel=0.1, half=4)
    assert centroid(skymap, place(plane, 0.1, 0)) is None


@pytest.mark.parametrize(
    ("height", "aperture", "factor", "error"),
    [(1000, 2.5, 1.05836, 0.021833), (100, 2.0, 1.78399, 0.36588)],
)
def test_dimming_by_the_published_formulas(height, aperture, factor, error):
    found = dimming(height * 0.01, 0.01, aperture, rfi=0.5, min_scale=0.5)
    assert found[:2] == pytest.approx((factor, error), rel=1e-3)


def test_dimming_outside_its_range():
    assert dimming(9, 0.01, 6.0, 0.7, 2 / 3) == dimming(9, 0.01, 2.5, 0.7, 2 / 3)
    assert not dimming(9, 0.01, 2.5, 0.7, 2 / 3)[2]
    assert dimming(9, 0.01, 2.5, 0.7, 0.9)[2]
    assert dimming(9, 0.01, 2.5, 0.0, 0.0)[0] == 1
    negative = dimming(-1, 0.01, 2.5, 0.7, 2 / 3)
    assert negative == (1, 0, True)


def test_the_annulus_on_a_lattice_is_near_that_on_every_pixel(monkeypatch):
    skymap, truth = mapped(BRIGHT, (2.0, 2.5, 0.012))
    sparse = [sum_aperture(skymap, at, 2.5, (2.5, 10.0)) for at in positions(truth)]
    monkeypatch.setattr(aperture, "_LATTICE", 0.0)
    monkeypatch.setattr(aperture, "_MOST_ANNULUS_PIXELS", 10**9)
    for at, found in zip(positions(truth), sparse, strict=True):
        exact = sum_aperture(skymap, at, 2.5, (2.5, 10.0))
        assert abs(found.flux - exact.flux) < exact.error / 5


def test_holes_left_by_excision_do_not_make_a_sound_pattern_undersampled():
    skymap, plane = drawn(lambda x, y: noise(x, 0.01), pixel=0.1)
    apart = np.hypot(*plane.project(*skymap.grid.centres()))
    sparse = replace(skymap, scale=np.where(apart < 0.6, 0.8, 0.6))
    holed = replace(sparse, path=np.where(apart < 0.1, -1.0, 0))
    assert summed(sparse, plane).flags == SourceFlag.UNDERSAMPLED
    assert not summed(holed, plane).flags
