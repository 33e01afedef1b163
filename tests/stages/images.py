"""Maps and cubes whose every value is known."""

import numpy as np
from scipy.ndimage import gaussian_filter

from skymap_cli.model.cube import HI_MHZ, Cube
from skymap_cli.model.grid import Grid
from skymap_cli.model.sky import separation
from skymap_cli.model.skymap import SkyMap

PLACE = (30.2, 40.1)


def grid_of(pixel=0.05, side=121, frame="equatorial", centre=(30.0, 40.0)):
    return Grid(frame, centre[0], ((side + 1) / 2,) * 2, pixel, (side, side), "TAN", centre[1])


def blob(grid, beam, at=PLACE):
    return 0.5 ** (4 * (separation(*grid.centres(), *at) / beam) ** 2)


def point_map(beam=0.35, flux=2.0, grid=None, unit="Jy/beam", **more):
    grid = grid or grid_of()
    return SkyMap.of_image(
        flux * blob(grid, beam), grid, beam, unit, **{"frequency": 1400.0} | more
    )


def unit_noise(shape, widths, seed=0):
    """Noise of unit scatter, correlated by a Gaussian with these σ along each axis."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=shape), widths, mode="wrap")
    return (noise / noise.std()).astype(np.float32)


def line_cube(noise=0.0, widths=0, seed=0, centre=20.0, velocities=None, **more):
    """A line of 3 K and σ 8 km/s, on a cloud 2° wide. It holds 60.16 K km/s at the peak."""
    grid = grid_of(0.15, 41)
    velocities = np.arange(-100.0, 141.0, 2.0) if velocities is None else velocities
    line = 3 * np.exp(-0.5 * ((velocities - centre) / 8) ** 2)
    data = line[:, None, None] * blob(grid, 2.0, (30, 40))
    data += noise * unit_noise(data.shape, widths, seed)
    more = {"beam": 0.6, "unit": "K", "rest_frequency": HI_MHZ} | more
    return Cube(data.astype(np.float32), grid, velocities, **more)
