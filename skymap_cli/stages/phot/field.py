"""The sources of one map, fitted each with its neighbours."""

from dataclasses import replace

import numpy as np

from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import separation
from skymap_cli.model.sources import Position
from skymap_cli.stages.phot.beam import Beam
from skymap_cli.stages.phot.catalogue import Guess
from skymap_cli.stages.phot.fit import AMPLITUDE, Component, Fit, X, Y, fit_patch
from skymap_cli.stages.phot.patch import RADIUS, Patch, Scans

SAME_SOURCE = 0.35
"""Beams within which two guesses are one source."""
BLEND = 2.0
"""Beams within which two main lobes overlap."""
_LEAST_NEIGHBOUR = 1.5
"""In units of a sample's noise. What fainter ones do is measured with the rest of the scatter."""
_MOST_NEIGHBOURS = 8
"""The nearest ring of them: a fit's work grows as the square of their number."""
_POSITION_DOUBT, _STRETCH_DOUBT, _FAR_STRETCH_DOUBT = 0.3, 0.5, 0.1
"""Priors that only steady a fit: on a peak's place, a free width, and a far neighbour's width."""


class Field:
    """A map's samples, and the guesses at its sources, which fits may add to."""

    def __init__(self, samples: Samples, guesses: list[Guess]) -> None:
        self.scans = Scans(samples)
        self.guesses = list(guesses)
        self.least_neighbour = _LEAST_NEIGHBOUR * self.scans.noise
        self.cleaned = "rfisub" in samples.stages
        """Whether the peaks of the map can be taken for sky."""
        self._beam = samples.beam

    def apart(self, a: Position, b: Position) -> float:
        """The distance between two positions, beams."""
        return a.distance(b) / self._beam

    def neighbours(self, guess: Guess) -> list[tuple[float, Guess]]:
        """The sources that reach into a guess's patch with their distances, the nearest first."""
        others = [g for g in self.guesses if g.asked or g.height > self.least_neighbour]
        ra, dec = np.array([(g.position.ra, g.position.dec) for g in others]).reshape(-1, 2).T
        distance = separation(ra, dec, guess.position.ra, guess.position.dec) / self._beam
        chosen: list[tuple[float, Guess]] = []
        for index in np.argsort(distance, kind="stable"):
            if distance[index] > RADIUS + 1.5 or len(chosen) == _MOST_NEIGHBOURS:
                break
            taken = [guess, *(each for _, each in chosen)]
            if all(self.apart(others[index].position, g.position) > SAME_SOURCE for g in taken):
                chosen.append((float(distance[index]), others[index]))
        return chosen

    def fit(
        self,
        guess: Guess,
        beam: Beam,
        *,
        free_width: bool = False,
        learn: bool = False,
        pair: tuple[Guess, Guess] | None = None,
    ) -> Fit | None:
        """Fit a source, or a `pair` in its place, with its neighbours. None for want of samples."""
        patch = self.scans.around(guess.position)
        if patch is None:
            return None
        stretch = _STRETCH_DOUBT * free_width
        components = [_component(patch, each, stretch=stretch) for each in pair or [guess]]
        for distance, other in self.neighbours(guess):
            # The patch may hold only a neighbour's skirt, so the map's height must anchor it.
            far = distance > BLEND
            components.append(
                _component(patch, other, stretch=_FAR_STRETCH_DOUBT * far, anchored=far)
            )
        return fit_patch(patch, components, beam, learn=learn)


def located(guess: Guess, fit: Fit, index: int = 0) -> Guess:
    """A guess brought up to date by one component of its fit."""
    x, y = fit.sources[index, X : Y + 1]
    position = guess.position if guess.held else Position.on(fit.patch.plane, x, y)
    height = float(fit.sources[index, AMPLITUDE] * fit.patch.unit)
    return replace(guess, position=position, height=height)


def _component(
    patch: Patch, guess: Guess, *, stretch: float = 0.0, anchored: bool = False
) -> Component:
    x, y = patch.plane.project(guess.position.ra, guess.position.dec)
    height = guess.height / patch.unit
    size = 0.5 * abs(height) + 3 if anchored else 1e3 * (abs(height) + 1)
    shift = 0.0 if guess.held else _POSITION_DOUBT
    return Component((height, float(x), float(y), 0.0), (size, shift, shift, stretch))
