"""Smoothing, regridding and units, against exact skies and against radio_beam and reproject."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from radio_beam import Beam
from reproject import reproject_interp

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.sky import Plane, to_frame
from skymap_cli.stages.match import match
from tests.stages.images import PLACE, blob, grid_of, line_cube, point_map, unit_noise
from tools.validation.surface import peak_losses


@pytest.mark.parametrize(("unit", "peak"), [("Jy/beam", 2.0), ("K", 2.0 * (0.35 / 0.8) ** 2)])
def test_a_point_keeps_its_flux_in_the_wider_beam(unit, peak):
    wide = match(point_map(unit=unit), beam=48 * u.arcmin)
    assert wide.beam == pytest.approx(0.8)
    np.testing.assert_allclose(wide.image, peak * blob(wide.grid, 0.8), atol=2e-3 * peak)


def test_a_map_takes_another_s_grid_and_beam_in_any_frame():
    galactic = grid_of(0.08, 41, "galactic", tuple(map(float, to_frame(30, 40, "galactic"))))
    other = point_map(0.75, grid=galactic)
    matched = match(point_map(), like=other)
    assert (matched.grid, matched.beam) == (galactic, 0.75)
    np.testing.assert_allclose(matched.image, other.image, atol=0.004)
    smooth = match(point_map(), beam=0.75)
    expected, _ = reproject_interp((smooth.image, smooth.wcs), other.wcs, (41, 41), order=3)
    np.testing.assert_allclose(matched.image, expected, atol=1e-4)


def test_an_elliptical_beam_becomes_round():
    x, y = Plane.at(*PLACE).project(*grid_of().centres())
    along, across = x * 0.5 + y * 0.75**0.5, x * 0.75**0.5 - y * 0.5  # 30° east of north
    image = 0.5 ** (4 * ((along / 0.6) ** 2 + (across / 0.3) ** 2))
    oval = replace(point_map(0.18**0.5, ellipse=(2.0, 30.0)), image=image.astype(np.float32))
    np.testing.assert_allclose(match(oval, beam=0.7).image, blob(grid_of(), 0.7), atol=0.005)
    with pytest.raises(SkymapError, match=r"narrower than the map's own, 0.6°"):
        match(oval, beam=0.5)


@pytest.mark.parametrize("scale", [1 / 2, 2 / 3])
def test_the_peak_that_the_surface_takes_is_taken_from_the_matched_map_too(scale):
    ours = point_map(0.75)
    ours = replace(ours, scale=ours.scale + np.float32(scale))
    lost = 1 - np.max(match(point_map(), like=ours).image) / np.max(ours.image)
    assert lost == pytest.approx(peak_losses(scale, "gauss")[0], abs=0.004)


def test_blanks_neither_spread_nor_count_as_zero():
    level = point_map(unit="K")
    hole = blob(level.grid, 1.0) > 0.5
    smooth = match(replace(level, image=np.where(hole, np.float32("nan"), 5)), beam=1.0)
    assert (np.isnan(smooth.image) == hole).all()
    np.testing.assert_allclose(smooth.image[~hole], 5, rtol=1e-4)


@pytest.mark.parametrize("beams", [[0.6], [0.45, 0.6]])
def test_the_noise_follows_once_or_twice(beams):
    grid = grid_of(0.05, 401)
    image = unit_noise(grid.shape, 1.5)
    noisy = point_map(grid=grid, noise=np.ones_like(image), noise_area=4 * np.pi * 0.075**2)
    noisy = replace(noisy, image=image)
    for beam in beams:
        noisy = match(noisy, beam=beam)
    assert np.std(noisy.image / noisy.noise) == pytest.approx(1, abs=0.06)


def test_a_cube_is_smoothed_with_the_noise_that_its_pixels_share():
    cube = line_cube(0.1, (0, 1, 1), centre=1e4)
    smooth = match(replace(cube, noise=np.full(cube.grid.shape, 0.1, np.float32)), beam=1.2)
    assert np.std(smooth.data / smooth.noise) == pytest.approx(1, abs=0.1)


def test_kelvins_are_those_of_radio_beam_at_each_channel():
    kelvins = match(point_map(), unit="K")
    expected = Beam(0.35 * u.deg).jtok(1400 * u.MHz).value
    np.testing.assert_allclose(kelvins.image, expected * point_map().image, 1e-5, 1e-20)
    np.testing.assert_allclose(match(kelvins, unit="Jy/beam").image, point_map().image, 1e-5, 1e-20)
    cube = line_cube(1.0)
    per_jansky = Beam(0.6 * u.deg).jtok(cube.frequencies * u.MHz).value
    ratio = (cube.data / match(cube, unit="Jy/beam").data)[:, 3, 3]
    np.testing.assert_allclose(ratio, per_jansky, rtol=1e-5)


@pytest.mark.parametrize(
    ("own", "options", "message"),
    [
        ({}, {}, "nothing to match"),
        ({}, {"beam": 0.3}, "narrower"),
        ({}, {"beam": 3 * u.m}, "beam must be in deg"),
        ({}, {"like": point_map(0.5, grid=grid_of(centre=(90.0, 0.0)))}, "do not overlap"),
        ({}, {"like": replace(point_map(), beam=np.nan)}, "to match has no beam"),
        ({}, {"like": point_map(0.5, grid=grid_of(frame="horizon"))}, "horizon"),
        ({"beam": np.nan}, {"beam": 1}, "has no beam"),
        ({"frequency": np.nan}, {"unit": "K"}, "has no frequency"),
        ({"unit": "diode"}, {"unit": "K"}, "diode cannot be converted"),
        ({"unit": "Jy/pixel"}, {"beam": 1}, "depends on the pixels"),
    ],
)
def test_what_cannot_be_matched_is_refused(own, options, message):
    with pytest.raises(SkymapError, match=message):
        match(replace(point_map(), **own), **options)


def test_doubtful_results_are_warned_of():
    with pytest.warns(SkymapWarning, match="too coarse"):
        match(point_map(), like=point_map(grid=grid_of(0.5, 9)))
    with pytest.warns(SkymapWarning, match="main-beam efficiency"):
        match(point_map(unit="K", history=("calibrate unit=K",)), unit="Jy/beam")
    with pytest.warns(SkymapWarning, match="field is so wide"):
        match(point_map(9.0, grid=grid_of(3.0, 61)), beam=12)
