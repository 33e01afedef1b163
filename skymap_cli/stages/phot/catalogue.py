"""First guesses at the sources of a map: those asked for, and the peaks that may disturb them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from skymap_cli.model.sky import separation
from skymap_cli.model.sources import Position
from skymap_cli.stages.phot.peaks import Peaks

_CLAIM, _HELD_CLAIM = 1.0, 0.6
"""Beams within which a peak is the source asked for, and not a neighbour."""
_SHARED_PEAK = 0.7
"""Of their joint peak: the height of each of two equal sources 0.7 beam apart."""


@dataclass(frozen=True)
class Guess:
    """Where a source is thought to be, and its height in the map's unit."""

    position: Position
    height: float
    held: bool = False
    asked: Position | None = None
    """The user's own position, to which a source too faint to centroid goes back."""
    width: float = nan
    """At half power on the map, beams; NaN for a low peak."""
    pedestal: float = 0.0
    """The height of extended sky that a restored map shows under it."""


def catalogue(
    asked: Sequence[Position], peaks: Peaks, beam: float, *, hold: bool = False
) -> list[Guess]:
    """A guess for each position asked for, in order, and then for every other peak.

    A position moves to the nearest peak, unless it is held or shares that peak with another:
    a close pair makes one peak between them.
    """
    ra, dec = np.array([(each.ra, each.dec) for each in asked]).reshape(-1, 2).T
    claims: list[int | None] = []
    for each in asked:
        apart = separation(peaks.ra, peaks.dec, each.ra, each.dec) / beam
        near = len(peaks) and apart.min() < (_HELD_CLAIM if hold else _CLAIM)
        claims.append(int(np.argmin(apart)) if near else None)

    guesses = []
    for each, claim in zip(asked, claims, strict=True):
        position, height = each, 0.0
        if claim is not None:
            rivals = np.equal([-1 if c is None else c for c in claims], claim)
            shared = (rivals & (separation(ra, dec, each.ra, each.dec) > 0)).any()
            height = float(peaks.height[claim]) * (_SHARED_PEAK if shared else 1)
            if not (hold or shared):
                position = peaks.position(claim)
        guesses.append(Guess(position, height, hold, each))
    unclaimed = sorted(set(range(len(peaks))) - set(claims))
    return guesses + [Guess(peaks.position(i), float(peaks.height[i])) for i in unclaimed]
