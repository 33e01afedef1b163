"""The pixels of another program's image, in any projection that astropy knows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats
from skymap_cli.model.grid import Grid, Projection
from skymap_cli.model.raw import Frame
from skymap_cli.model.sky import angles, from_frame, rotate, to_frame, unit_vectors

IMPORTED = "imported"
"""The `WCSNAME` of a file of ours on such a grid."""


@dataclass(frozen=True)
class WcsGrid(Grid):
    """A grid given by FITS keys.

    `pixel` is the side of a square as large as its middle pixel. `frame` and `projection` are
    those that a new grid of the same field would be given.
    """

    keys: tuple[tuple[str, str | float], ...] = ()

    @classmethod
    def of(cls, keys: dict[str, Any], shape: tuple[int, int]) -> "WcsGrid":
        """The grid of an image whose two sky axes have these keys, in degrees."""
        frame: Frame = "galactic" if "GL" in keys["CTYPE1"] else "equatorial"
        crpix = keys["CRPIX1"], keys["CRPIX2"]
        kind: Projection = "TAN" if keys["CTYPE1"].endswith("TAN") else "SFL"
        grid = cls(frame, keys["CRVAL1"], crpix, 0.0, shape, kind, keys=tuple(keys.items()))
        middle = grid.to_sky((shape[1] - 1) / 2, (shape[0] - 1) / 2)
        return replace(grid, pixel=float(np.sqrt(grid.area(*middle))))

    def header(self) -> dict[str, str | float]:
        """The grid as the keys of a FITS header."""
        return dict(self.keys) | {
            "CRPIX1": self.crpix[0],
            "CRPIX2": self.crpix[1],
            "WCSNAME": IMPORTED,
        }

    @cached_property
    def _world(self) -> tuple[Any, Floats]:
        """The WCS, and the rotation from its frame, such as B1950 or the ecliptic, to `frame`."""
        from astropy.coordinates import SkyCoord
        from astropy.wcs.utils import wcs_to_celestial_frame

        wcs = self.wcs
        wcs.wcs.set()
        own = wcs_to_celestial_frame(wcs)
        if wcs.wcs.lngtyp == "ELON":
            own = "barycentricmeanecliptic"
        axes = SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=own)
        wanted = SkyCoord(0, 0, unit="deg", frame="galactic" if self.frame == "galactic" else "fk5")
        turned = axes.transform_to(wanted.frame, merge_attributes=False)
        return wcs, np.asarray(turned.cartesian.xyz.value)

    def to_pixel(self, ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
        """Column and row of J2000 positions."""
        wcs, rotation = self._world
        world = angles(rotate(rotation.T, unit_vectors(*to_frame(ra, dec, self.frame))))
        column, row = wcs.wcs_world2pix(*(world[::-1] if wcs.wcs.lng else world), 0)
        return column, row

    def to_sky(self, column: ArrayLike, row: ArrayLike) -> tuple[Floats, Floats]:
        """J2000 position of a column and row; NaN where the projection leaves the sphere."""
        wcs, rotation = self._world
        world = wcs.wcs_pix2world(column, row, 0)
        vectors = unit_vectors(world[wcs.wcs.lng], world[wcs.wcs.lat])
        return from_frame(*angles(rotate(rotation, vectors)), self.frame)

    def area(self, ra: ArrayLike, dec: ArrayLike) -> Floats:
        """Square degrees of sky in the pixel at J2000 positions."""
        column, row = self.to_pixel(ra, dec)
        step = 1e-2  # Of a pixel: short enough for its sides to be straight.
        here, right, up = (
            unit_vectors(*self.to_sky(column + dx, row + dy))
            for dx, dy in ((0, 0), (step, 0), (0, step))
        )
        spanned = np.linalg.norm(np.cross(right - here, up - here, axis=0), axis=0)
        return np.asarray(spanned * np.degrees(1 / step) ** 2)
