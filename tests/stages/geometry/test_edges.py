"""The edges of a map, trimming, and recentring on a moving object."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skymap_cli.model.samples import concatenate
from skymap_cli.model.sky import Plane, separation
from skymap_cli.stages.combine.comoving import recentre
from skymap_cli.stages.geometry.edges import from_scan_ends, inside_edges, trimmed_rows
from skymap_cli.stages.simulate import Scene
from tests.stages.observed import observed

SCENE = Scene(size=10.0, spacing=0.25, contaminants=(), sources=())
RASTER = observed(SCENE)[0]
HALF = (SCENE.size - SCENE.spacing) / 2
"""From the centre to the outermost samples."""


def sky(x, y, scene=SCENE):
    """The position so many beams from the centre."""
    return Plane.at(scene.ra, scene.dec, scene.beam, scene.frame).deproject(x, y)


def rows_of(samples, keep):
    return replace(samples, columns={name: samples[name][keep] for name in samples.columns})


def moved(samples, x, y, scene=SCENE):
    return samples.updated(dict(zip(("RA", "DEC"), sky(x, y, scene), strict=True)))


@pytest.mark.parametrize("pattern", ["raster", "decraster", "nodding", "daisy", "spiral"])
@pytest.mark.parametrize(
    "place",
    [{}, {"ra": 0.1, "dec": 75.0}, {"ra": 180.0, "dec": -60.0}, {"frame": "galactic"}],
    ids=str,
)
def test_the_edge_follows_the_pattern(pattern, place):
    scene = replace(SCENE, pattern=pattern, **place)
    samples, _ = observed(scene)
    x, y = Plane.at(scene.ra, scene.dec, scene.beam, scene.frame).project(
        samples["RA"], samples["DEC"]
    )
    assert inside_edges(samples, *sky(0.96 * x, 0.96 * y, scene)).all()
    # Half a beam beyond the outermost sample in each of twelve directions.
    angle = np.radians(np.arange(0, 360, 30))
    outermost = (np.outer(np.cos(angle), x) + np.outer(np.sin(angle), y)).argmax(axis=1)
    beyond = x[outermost] + 0.5 * np.cos(angle), y[outermost] + 0.5 * np.sin(angle)
    assert not inside_edges(samples, *sky(*beyond, scene)).any()


@pytest.mark.parametrize("sinusoidal", [True, False])
def test_the_edge_is_straight_in_the_coordinates_that_the_dish_followed(sinusoidal):
    x, y = RASTER.xy()
    dec = 72 + y * SCENE.beam
    ra = x * SCENE.beam / np.cos(np.radians(dec if sinusoidal else 72)) % 360
    samples = RASTER.updated({"RA": ra, "DEC": dec})
    lat = 72 + np.linspace(-4.5, 4.5, 7) * SCENE.beam
    edge = HALF * SCENE.beam / np.cos(np.radians(lat if sinusoidal else 72))
    for inward in (0, 2):
        lon = edge - inward * SCENE.beam / np.cos(np.radians(lat))
        found = from_scan_ends(samples, [lon, 360 - lon], lat)
        np.testing.assert_allclose(found, inward, atol=0.1)


def test_one_overshoot_does_not_move_the_edge():
    x, y = RASTER.xy()
    x[np.flatnonzero(RASTER["SCAN"] == 20)[np.argmax(x[RASTER["SCAN"] == 20])]] += 2
    assert inside_edges(moved(RASTER, x, y), *sky([4.8, 5.3], [0, 0])).tolist() == [True, False]


@given(
    turn=st.floats(0, np.pi),
    shear=st.floats(-0.5, 0.5),
    bend=st.floats(-0.05, 0.05),
    dec=st.sampled_from([0.0, 50.0, 86.0, 90.0, -90.0]),
    pattern=st.sampled_from(["raster", "nodding", "daisy", "spiral", "unknown"]),
    scans=st.sampled_from([1, 2, 3, 10, 41]),
)
def test_no_coverage_is_cut_from_an_odd_pattern(turn, shear, bend, dec, pattern, scans):
    samples = rows_of(RASTER, RASTER["SCAN"] < scans).updated({}, pattern=pattern)
    x, y = samples.xy()
    z = (x + shear * y + 1j * (y + bend * x * x)) * np.exp(1j * turn)
    samples = moved(samples, z.real, z.imag, replace(SCENE, ra=0.0, dec=dec))
    assert np.mean(from_scan_ends(samples, samples["RA"], samples["DEC"]) > -0.5) >= 0.995
    assert not inside_edges(samples, 0.0, dec - np.copysign(15, dec))


def test_a_raster_and_its_cross_scans_in_one_file_keep_both():
    x, y = RASTER.xy()
    crossed = RASTER["SCAN"] >= 20
    samples = moved(RASTER, np.where(crossed, y, x), np.where(crossed, x, y))
    assert inside_edges(samples, samples["RA"], samples["DEC"]).all()


def test_a_dish_that_never_moved_has_an_edge():
    samples = moved(RASTER, *np.zeros((2, len(RASTER))))
    assert inside_edges(samples, *sky([0, 1], [0, 0])).tolist() == [True, False]


def test_positions_keep_their_shape_and_nan_is_outside():
    ra, dec = sky(np.array([[0.0, 9.0], [np.nan, 1.0]]), np.zeros((2, 2)))
    assert inside_edges(RASTER, ra, dec).tolist() == [[True, False], [False, True]]


def test_trimming_takes_the_ends_of_the_scans_and_not_the_sides():
    x, _ = RASTER.xy()
    trimmed = trimmed_rows(RASTER, 2.0)
    assert trimmed[np.abs(x) > HALF - 1.9].all() and not trimmed[np.abs(x) < HALF - 2.1].any()
    assert not trimmed_rows(RASTER, 0.0).any()
    found = inside_edges(RASTER, *sky([HALF - 2.1, HALF - 1.9, 0], [0, 0, 4.7]), trim=2.0)
    assert found.tolist() == [True, False, True]


def test_a_daisy_is_trimmed_all_round():
    daisy, _ = observed(replace(SCENE, pattern="daisy"))
    radius = np.hypot(*daisy.xy())
    trimmed = trimmed_rows(daisy, 2.0)
    assert trimmed[radius > 3.1].all() and not trimmed[radius < 2.9].any()


def test_a_position_takes_the_observation_that_covers_it_best():
    x, y = RASTER.xy()
    both = concatenate([RASTER, moved(RASTER, x + 6, y)])
    found = from_scan_ends(both, *sky([0, 4.5, 10, 13, 0], [0, 0, 0, 0, 7]))
    np.testing.assert_allclose(found, HALF - np.array([0, 1.5, 4, 7, 7]), atol=0.1)


@pytest.mark.parametrize("pattern", ["raster", "decraster", "daisy"])
def test_recentring_keeps_offsets_from_the_middle(pattern):
    elsewhere = replace(SCENE, pattern=pattern, ra=359.0, dec=-40.0, size=8.0)
    later, _ = observed(elsewhere)
    first, found = recentre(concatenate([RASTER, later])).split()
    offsets = Plane.at(elsewhere.ra, elsewhere.dec, SCENE.beam).project(later["RA"], later["DEC"])
    assert separation(found["RA"], found["DEC"], *sky(*offsets)).max() < 0.03 * SCENE.beam
    np.testing.assert_array_equal(first["RA"], RASTER["RA"])
    np.testing.assert_array_equal(found["RA_RAW"], later["RA_RAW"])
