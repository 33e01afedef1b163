"""Moments, spectra and slices of a cube with one known line."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from skymap_cli.formats.cubes import read_cube
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.regions import Region
from skymap_cli.model.sources import Position
from skymap_cli.stages.combine.stack import stack
from skymap_cli.stages.moment import Spectra, cube_spectrum, moment, position_velocity
from tests.stages.images import blob, line_cube

INTEGRAL = 3 * 8 * np.sqrt(2 * np.pi)
CLOUD = blob(line_cube().grid, 2.0, (30, 40))


@pytest.mark.parametrize("step", [1, -1])
def test_the_moments_of_an_exact_line_whichever_way_the_axis_runs(step):
    cube = line_cube(velocities=np.arange(-100.0, 141.0, 2.0)[::step])
    middles = [moment(cube, order=order).image[20, 20] for order in (0, 1, 2)]
    assert middles == pytest.approx([INTEGRAL, 20, 8], rel=1e-4)
    half = moment(cube, velocities=(21e3, 1e6) * u.m / u.s, column_density=True)
    assert (half.unit, half.image[20, 20]) == ("cm-2", pytest.approx(1.823e18 * 27.08, rel=1e-3))


@pytest.mark.parametrize("widths", [0, (0.6, 1, 1)], ids=["white", "correlated"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_noisy_moments_are_unbiased_and_scatter_as_their_noise_says(order, widths):
    found = moment(line_cube(0.05, widths), order=order)
    where = CLOUD > 0.2 if order else CLOUD > 0
    scores = ((found.image - (INTEGRAL * CLOUD, 20, 8)[order]) / found.noise)[where]
    assert abs(scores.mean()) < 0.5
    assert 0.75 < scores.std() < 1.3
    if order:
        assert np.isfinite(found.image[CLOUD < 1e-3]).mean() < 0.01


def test_a_flagged_spur_is_bridged_and_a_wider_gap_is_warned_of():
    cube = line_cube()
    cube.data[56:58] = cube.data[:, 0, 0] = np.nan
    image = moment(cube).image
    assert image[20, 20] == pytest.approx(INTEGRAL, rel=0.01)
    assert np.isnan(image).sum() == 1
    cube.data[:20, 5, 5] = np.nan
    with pytest.warns(SkymapWarning, match="in 1 pixel"):
        moment(cube)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"order": 3}, "0, 1 or 2"),
        ({}, {"velocities": (500, 600)}, "no channel lies"),
        ({}, {"order": 1, "threshold": 1000}, "no line reaches"),
        ({"unit": "Jy/beam"}, {"column_density": True}, "match --unit K"),
        ({"rest_frequency": 1667.0}, {"column_density": True}, "hydrogen only"),
    ],
)
def test_bad_requests_are_refused(changes, options, message):
    with pytest.raises(SkymapError, match=message):
        moment(line_cube(0.1, **changes), **options)


def test_a_spectrum_is_that_of_its_place_or_region_with_an_honest_error():
    cube, exact = line_cube(0.1, (0, 1, 1)), line_cube()
    region = Region(Position(30, 40), 1.0, lambda ra, dec: np.ones(len(ra), bool))
    assert cube_spectrum(exact, at=SkyCoord(30, 40, unit="deg").galactic)["SIGNAL"].max() > 2.999
    assert cube_spectrum(exact, region=region)["SIGNAL"].max() == pytest.approx(2.164, rel=0.02)
    for where in ({"at": (30.1, 40.1)}, {"region": region}, {}):
        found = cube_spectrum(cube, **where)
        scores = (found["SIGNAL"] - cube_spectrum(exact, **where)["SIGNAL"]) / found["SIGNAL_ERR"]
        assert 0.75 < scores.std() < 1.25
    with pytest.raises(SkymapError, match="no data at 100"):
        cube_spectrum(cube, at=(100, 0))


def test_a_diagram_follows_a_pointed_strip_across_zero_and_leaves_its_gap_blank():
    ra = np.array([354.0, 357, 0, 3, 6, 12, 0])
    dec, values = np.array([0.0] * 6 + [5]), np.eye(7, dtype=np.float32)
    spectra = Spectra(ra, dec, values, np.arange(7.0), "K", "LSRK", "radio", 1.5)
    found = position_velocity(spectra, pv="ra", strip=(-1, 1))
    assert np.mod(found.span, 360) == pytest.approx([352.5, 13.5])
    assert np.isnan(found.values[:, 5]).all()
    assert np.argmax(np.delete(found.values, 5, axis=1), axis=0).tolist() == [0, 1, 2, 3, 4, 5]
    cut = position_velocity(spectra, cut=[(6, 0), (357, 0)])
    assert np.argmax(cut.values, axis=0).tolist() == [4, 3, 2, 1]
    with pytest.raises(SkymapError, match="no spectrum lies"):
        position_velocity(spectra, pv="ra", strip=(40, 50))


def test_cubes_on_other_channels_are_stacked_by_their_noise():
    other = line_cube(0.2, seed=1, velocities=np.arange(160.5, -120, -1.0))
    mean = stack([line_cube(0.1), other])
    scores = (mean.data - line_cube().data) / mean.noise
    assert np.median(mean.noise) == pytest.approx((0.1**-2 + 2 * 0.2**-2) ** -0.5, rel=0.06)
    assert scores.std() == pytest.approx(1, abs=0.06)
    assert abs(scores[50:70, 15:26, 15:26].mean()) < 0.15
    for changes, message in (
        ({"velocity_frame": "BARYCENT"}, "BARYCENT ones"),
        ({"rest_frequency": 1667.0}, "different lines"),
        ({"velocities": other.velocities + 1000}, "share no velocity"),
    ):
        with pytest.raises(SkymapError, match=message):
            stack([line_cube(0.1), replace(other, **changes)])


def test_the_survey_s_mean_spectrum(shared):
    found = cube_spectrum(read_cube(str(shared / "real/spectra/survey/gass_295_-41.fits.gz")))
    assert found["VELOCITY"][found["SIGNAL"].argmax()] == pytest.approx(-3.1, abs=0.5)
    assert found["SIGNAL"].sum() * 0.8245 == pytest.approx(595, abs=2)
