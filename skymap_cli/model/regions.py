"""An area of the sky, as a DS9 region file draws it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.sky import separation
from skymap_cli.model.sources import Position


@dataclass(frozen=True)
class Region:
    """One shape, less the shapes that its file excludes."""

    centre: Position
    """Its name is the shape's label, if it has one."""
    radius: float
    """Degrees from the centre within which the whole shape lies."""
    shape: Callable[[Floats, Floats], Mask] = field(repr=False)
    """Whether J2000 positions within the radius are inside."""
    holes: tuple["Region", ...] = ()
    outline: str = ""
    """The shape in words, by which the `repr` of a rule tells whether it has changed."""

    def contains(self, ra: ArrayLike, dec: ArrayLike) -> Mask:
        """Whether each J2000 position, in degrees, is inside. NaN is not."""
        ra, dec = np.broadcast_arrays(ra, dec)
        inside = np.array(separation(ra, dec, self.centre.ra, self.centre.dec) <= self.radius)
        if inside.any():
            ra, dec = ra[inside], dec[inside]
            found = self.shape(ra, dec)
            for hole in self.holes:
                found &= ~hole.contains(ra, dec)
            inside[inside.copy()] = found
        return inside
