"""Distances stay true on the sphere, however wide the field."""

import numpy as np
import pytest

from skymap_cli.model.sky import Plane, angles, separation, unit_vectors
from skymap_cli.stages.geometry.facets import Facets, Stereographic


def facets_of(ra, dec, beam):
    plane = Plane.around(ra, dec, beam)
    return Facets(plane, unit_vectors(ra, dec), *plane.project(ra, dec))


def test_facets_of_the_whole_sky_hold_every_neighbour_at_its_true_distance():
    ra, dec = angles(np.random.default_rng(1).normal(size=(3, 4000)))
    owners = np.zeros(len(ra), dtype=int)
    for facet in facets_of(ra, dec, 3.0)(margin=1.0):
        own = facet.rows[facet.own]
        owners[own] += 1
        true = separation(ra[own, None], dec[own, None], ra, dec) / 3
        assert set(np.nonzero(true < 1)[1]) <= set(facet.rows)
        flat = np.hypot(facet.x[facet.own, None] - facet.x, facet.y[facet.own, None] - facet.y)
        near = true[:, facet.rows] < 1
        np.testing.assert_allclose(flat[near], true[:, facet.rows][near], rtol=0.012, atol=1e-6)
    assert (owners == 1).all()


@pytest.mark.parametrize(
    ("width", "height", "flat"), [(18, 18, True), (40, 40, False), (360, 0, False)]
)
def test_only_a_field_that_its_plane_keeps_true_stays_whole(width, height, flat):
    ra, dec = np.meshgrid(np.linspace(0, width, 40), np.linspace(-height, height, 9) / 2)
    assert (len(list(facets_of(ra.ravel(), dec.ravel(), 1.0)(margin=1.0))) == 1) == flat


def test_the_stereographic_plane_leads_back_to_the_sky():
    ra, dec = angles(np.random.default_rng(2).normal(size=(3, 100)))
    plane = Stereographic(Plane.at(30.0, 50.0, 2.0))
    assert separation(ra, dec, *plane.deproject(*plane.project(ra, dec))).max() < 1e-8
