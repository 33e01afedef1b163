"""The beam fitted to a map's samples: at the sources asked for, the brightest, or all of them."""

import numpy as np

from skymap_cli.kernels.processes import run_each
from skymap_cli.model.sky import Plane, separation
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.stages.fitting.beam import Beam
from skymap_cli.stages.phot.cutout import circle
from skymap_cli.stages.phot.fitting.estimate import Estimate, estimate
from skymap_cli.stages.phot.fitting.field import REACH, Field
from skymap_cli.stages.phot.fitting.pairs import CLOSEST
from skymap_cli.stages.phot.peaks import Guess, ring_height

FORK_WORTH = 8
"""Sources that take as long to measure as a process costs to start and to end."""
_RIM, _BRIGHT = 0.5, 10.0
"""Within this many beams of the edge, a source cannot be told from a bend of the baselines unless
it stands this many times a sample's noise."""
_MOST_TRIES = 30
"""Peaks of RFI that may stand above the brightest source of a map that was not cleaned."""


def clear_of_edges(skymap: SkyMap, position: Position) -> bool:
    """Whether the map has data all round a position."""
    plane = Plane.at(position.ra, position.dec, skymap.beam, skymap.grid.frame)
    return bool(np.isfinite(skymap.at(*circle(plane, _RIM, 8))).all())


def brightest_source(field: Field, beam: Beam) -> tuple[Guess, Estimate | None]:
    """The highest peak that the samples do not show to be RFI or background; else the highest."""
    tried = []
    for index, guess in enumerate(field.guesses[:_MOST_TRIES]):
        source = estimate(field, index, beam)
        if source is None or not (source.too_narrow or SourceFlag.NOT_DETECTED in source.flags):
            return guess, source
        tried.append((guess, source))
    return tried[0]


def survey(field: Field, beam: Beam, *, find: bool) -> list[Estimate | None]:
    """The estimate of each guess that was asked for, and with `find` of each that is worth a fit.

    Each is fitted on the field as it stood, so they can be done in any order. Where one proves to
    be a pair, the field gains its companion and those nearby are fitted again.
    """

    def work(turn: int) -> tuple[Estimate | None, list[Guess]]:
        index, own = due[turn], field.copy()
        if not (own.guesses[index].asked or (find and _is_promising(own, index))):
            return None, []
        source, added = estimate(own, index, beam), own.guesses[len(field.guesses) :]
        return source, [own.guesses[index], *added] if added else []

    found: dict[int, Estimate | None] = {}
    due = [index for index, guess in enumerate(field.guesses) if find or guess.asked]
    for _ in range(3):  # A pair's companion may be a pair, and no beam can part more.
        again = np.zeros(0, dtype=np.intp)
        outcomes = run_each("Fitting sources", work, len(due), FORK_WORTH)
        for index, (source, pair) in zip(due, outcomes, strict=True):
            found[index] = source
            if pair:
                field.revise(index, *pair)
                again = np.append(again, np.flatnonzero(field.distances(pair[0].position) < REACH))
        due = [index for index in sorted(set(again.tolist())) if find or field.guesses[index].asked]
    return [found.get(index) for index in range(len(field.guesses))]


def _is_promising(field: Field, index: int) -> bool:
    guess = field.guesses[index]
    return guess.height > _BRIGHT * field.scans.unit or clear_of_edges(field.skymap, guess.position)


def distinct_sources(
    field: Field, fitted: list[Estimate | None], threshold: float
) -> list[Estimate]:
    """Those that are sky, and no ring or twin: fits from `threshold` up, or for the aperture."""
    found: list[Estimate] = []
    ra, dec, widths = np.zeros((3, len(fitted)))
    heights = np.array([each.height for each in field.guesses])
    for source in fitted:
        if source is None or source.too_narrow or SourceFlag.HELD in source.flags:
            continue
        # Rough pointing limits the S/N of a bright source's flux, though it is plainly there.
        plain = source.detected and source.height > _BRIGHT * threshold * field.scans.unit
        if source.snr < threshold and source.usable and not plain:
            continue
        if not (source.usable or clear_of_edges(field.skymap, source.position)):
            continue
        at, count = source.position, len(found)
        apart = separation(ra[:count], dec[:count], at.ra, at.dec) / field.skymap.beam
        # Within the half-power circle of a resolved source, another is one of its knots.
        width = source.fwhm if SourceFlag.RESOLVED in source.flags else 0.0
        twin = (apart <= CLOSEST) | ((2 * apart < widths[:count]) & (width > 0))
        # By the fitted height, since the map shows a faint source lower than it is.
        ring = source.height < ring_height(field.distances(at)) * heights
        if not (twin.any() or (ring & (heights > source.height)).any()):
            ra[count], dec[count], widths[count] = at.ra, at.dec, width
            found.append(source)
    return found
