"""Small simulated maps with known sources, and maps drawn straight from a formula."""

from dataclasses import replace
from functools import cache

import numpy as np

from skymap_cli.model.errors import collected_warnings
from skymap_cli.model.scene import Scene
from skymap_cli.model.sky import Plane, separation
from skymap_cli.model.skymap import Grid, SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import simulate

QUICK = Settings(delay=0.0, pixel=0.1, fast=True)
BRIGHT = (-3.0, -3.0, 0.5)


def observed(*sources, **settings):
    """A raw observation of sources given as (east, north, peak[, width]), and its truth."""
    scene = Scene(**settings)
    return simulate(replace(scene, sources=tuple(scene.source(*each) for each in sources)))


@cache
def mapped(*sources, restore=False, **settings):
    """The map, whatever its making warns of, and the truth."""
    raw, truth = observed(*sources, **settings)
    with collected_warnings():
        return reduce([raw], replace(QUICK, restore=restore)), truth


def positions(truth):
    return tuple(Position(each.ra, each.dec) for each in truth.sources)


def offsets(table, truth):
    """Beams from each row to the true source of the same number."""
    ra, dec = np.array([(each.ra, each.dec) for each in truth.sources]).T
    count = len(table["RA"])
    return separation(table["RA"], table["DEC"], ra[:count], dec[:count]) / truth.scene.beam


def drawn(draw, *, pixel=0.05, half=6.0, ra=40.0, dec=10.0, **fields):
    """A map of `draw(x, y)`, in beams of half a degree from (ra, dec), with even weights."""
    plane = Plane.at(ra, dec, 0.5)
    edge = np.linspace(-half, half, 25)
    grid = Grid.covering(*plane.deproject(*np.meshgrid(edge, edge)), "equatorial", pixel * 0.5)
    image = draw(*plane.project(*grid.centres())).astype(np.float32)
    even = np.ones_like(image)
    skymap = SkyMap(image, even, even / 2, even, 0 * even, grid, 0.5, "diode")
    return replace(skymap, **fields), plane


def gaussian(x, y):
    return 0.5 ** (4 * np.minimum(x * x + y * y, 20))


def place(plane, x, y):
    return Position(*map(float, plane.deproject(x, y)))
