"""The GBT's path between the readings of its antenna, which sometimes stop for a few seconds."""

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.sky import angles, unit_vectors

_GAP_READINGS = 2.5
"""Across a longer wait than this many of the usual, a straight line would cut the path's bends."""
_FEWEST_FLANKING = 4
"""Readings on each side of a gap: together, two more than a quintic has coefficients."""
_LONGEST_BEND_S = 3.0
"""In real records, a curve across a longer gap can miss a whole turn of the dish unnoticed."""
_BRIDGE_BEAMS = 0.25
"""Wind moves the dish by about this much at high frequencies, so a bridge may be as unsure."""


def path_at(time: Floats, read_at: Floats, lon: Floats, lat: Floats, beam: float) -> Floats:
    """Longitude and latitude at `time`, from readings in order of time; NaN where unknown.

    Times are in seconds, and angles in degrees. A gap is bridged by a quintic through the readings
    on both sides, if a simpler curve agrees with it: a cubic, or for a long gap a straight line.
    """
    vectors, waits = unit_vectors(lon, lat), np.diff(read_at)
    usual = median(waits[waits > 0])
    path = np.array([np.interp(time, read_at, axis, np.nan, np.nan) for axis in vectors])
    for gap in np.flatnonzero(waits > _GAP_READINGS * usual).tolist():
        inside = (time > read_at[gap]) & (time < read_at[gap + 1])
        count = max(round(waits[gap] / usual / 2), _FEWEST_FLANKING)
        near = slice(max(gap + 1 - count, 0), gap + 1 + count)
        x, wanted = ((t - read_at[gap]) / waits[gap] - 0.5 for t in (read_at[near], time[inside]))
        quintic, simpler = (
            np.vander(wanted, terms) @ np.linalg.lstsq(np.vander(x, terms), vectors[:, near].T)[0]
            for terms in (min(6, len(x)), 4 if waits[gap] < _LONGEST_BEND_S else 2)
        )
        error = np.degrees(np.linalg.norm(simpler - quintic, axis=1)).max(initial=0)
        path[:, inside] = quintic.T if error < _BRIDGE_BEAMS * beam else np.nan
    return np.array(angles(path))
