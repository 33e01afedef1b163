"""Our grids against astropy's, and our maps in other programs."""

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.grid import Grid
from skymap_cli.model.sky import Plane, separation


@pytest.mark.parametrize("projection", ["SFL", "TAN"])
@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
@pytest.mark.parametrize("centre", [(359.0, 62.0), (180.0, -20.0)])
def test_a_grid_holds_its_field_where_astropy_says(centre, frame, projection):
    ra, dec = Plane.at(*centre).deproject(*np.random.default_rng(1).uniform(-9, 9, (2, 200)))
    grid = Grid.covering(ra, dec, frame, 0.1, projection)
    column, row = grid.to_pixel(ra, dec)
    assert min(column.min(), row.min()) >= -0.5
    assert column.max() <= grid.shape[1] - 0.5 and row.max() <= grid.shape[0] - 0.5
    theirs = grid.wcs.pixel_to_world(column, row).fk5
    assert separation(theirs.ra.deg, theirs.dec.deg, ra, dec).max() < 1e-7
    assert separation(*grid.to_sky(column, row), ra, dec).max() < 1e-9
    plane = Plane.at(ra[0], dec[0])
    sides = np.array(plane.project(*grid.to_sky(column[0] + [0.01, 0], row[0] + [0, 0.01])))
    assert abs(np.linalg.det(sides)) * 1e4 == pytest.approx(grid.area(ra[0], dec[0]), rel=1e-4)


def test_the_far_side_of_the_sky_is_off_a_tangent_grid():
    grid = Grid.covering(np.array([9.0, 11.0]), np.array([-1.0, 1.0]), "equatorial", 0.1, "TAN")
    assert np.hypot(*grid.to_pixel([190.0, 190.01, 120.0], [0.0, 0.0, 0.0])).min() > 1000


def test_half_the_sky_has_no_tangent_grid():
    with pytest.raises(SkymapError, match="too wide"):
        Grid.covering(np.array([0.0, 80.0, 170.0]), np.zeros(3), "equatorial", 1.0, "TAN")


@pytest.mark.parametrize(
    ("dec", "projection"), [(62, "SFL"), (80, "SFL"), (86, "TAN"), (-89, "TAN"), (90, "TAN")]
)
def test_a_field_near_a_pole_is_tangent_unless_a_projection_is_named(dec, projection):
    ra, dec = Plane.at(40, dec).deproject(*np.random.default_rng(0).uniform(-3, 3, (2, 500)))
    grid = Grid.covering(ra, dec, "equatorial", 0.1)
    assert grid.projection == projection
    assert max(grid.shape) < 100
    assert Grid.covering(ra, dec, "equatorial", 0.1, "SFL").projection == "SFL"
