"""Every source of a map above a threshold."""

import numpy as np

from skymap_cli.kernels.pool import report
from skymap_cli.model.sky import Plane
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.stages.phot.beam import Beam
from skymap_cli.stages.phot.catalogue import Guess
from skymap_cli.stages.phot.cutout import circle, value_at
from skymap_cli.stages.phot.estimate import Estimate, estimate
from skymap_cli.stages.phot.field import Field
from skymap_cli.stages.phot.fit import quick_snr
from skymap_cli.stages.phot.pairs import CLOSEST
from skymap_cli.stages.phot.peaks import LOWEST_SCORE, ring_height

_RIM = 0.5
"""Beams. Nearer the edge than this, a source cannot be told from a bend of the baselines."""
_MOST_TRIES = 30
"""Peaks of RFI that may stand above the brightest source of a map that was not cleaned."""


def clear_of_edges(skymap: SkyMap, position: Position) -> bool:
    """Whether the map has data all round a position."""
    plane = Plane.at(position.ra, position.dec, skymap.beam, skymap.grid.frame)
    ra, dec = circle(plane, _RIM, 8)
    return all(np.isfinite(value_at(skymap, each)) for each in map(Position, ra, dec))


def brightest_source(field: Field, beam: Beam) -> tuple[Guess, Estimate | None]:
    """The highest peak that the samples do not show to be RFI or background; else the highest."""
    tried = []
    for index, guess in enumerate(field.guesses[:_MOST_TRIES]):
        source = estimate(field, index, beam)
        if source is None or not (source.too_narrow or SourceFlag.NOT_DETECTED in source.flags):
            return guess, source
        tried.append((guess, source))
    return tried[0]


def find_sources(
    skymap: SkyMap, field: Field, beam: Beam, threshold: float, first: int = 0
) -> list[Estimate]:
    """The guesses from `first` on whose fit reaches an S/N of `threshold` and is not RFI."""
    found: list[Estimate] = []
    # A guess that proves to be a pair lengthens the list as it is walked.
    for index, guess in enumerate(field.guesses):
        report("Fitting sources", index, len(field.guesses))
        if index < first or not clear_of_edges(skymap, guess.position):
            continue
        if guess.height < field.least_neighbour:
            patch = field.scans.around(guess.position)
            if patch is None or quick_snr(patch, beam) < LOWEST_SCORE:
                continue
        source = estimate(field, index, beam)
        if source is None or source.too_narrow or SourceFlag.HELD in source.flags:
            continue
        distinct = all(field.apart(source.position, s.position) > CLOSEST for s in found)
        if source.snr >= threshold and distinct and not _may_be_ring(field, source):
            found.append(source)
    report("Fitting sources", len(field.guesses), len(field.guesses))
    return found


def _may_be_ring(field: Field, source: Estimate) -> bool:
    """By the fitted height, since the map shows a faint source lower than it is."""
    others = [each for each in field.guesses if each.height > source.height]
    apart = np.array([field.apart(source.position, each.position) for each in others])
    return bool(np.any(source.height < ring_height(apart) * [each.height for each in others]))
