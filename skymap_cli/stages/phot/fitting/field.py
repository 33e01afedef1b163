"""The sources of one map, fitted each with its neighbours."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from math import exp, log

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.sky import unit_vectors
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.stages.fitting.beam import Beam
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.fitting.sources import (
    AMPLITUDE,
    LARGEST_STRETCH,
    RADIUS,
    Component,
    SourceFit,
    X,
    Y,
    fit_sources,
)
from skymap_cli.stages.phot.cutout import value_at
from skymap_cli.stages.phot.extent import WIDE, half_power_width, pedestal
from skymap_cli.stages.phot.peaks import LEAST_HEIGHT, Guess

SAME_SOURCE = 0.35
"""Two guesses within this many beams are one source."""
BLEND = 2.0
"""Two main lobes overlap within this many beams."""
REACH = RADIUS + 1.5
"""A neighbour's main lobe reaches the fitted samples from this many beams away."""
_CLEAR_HEIGHT = 3.0
"""No peak of a map's own noise is this many times a sample's noise."""
_POOR_MISFIT = 0.1
"""A real dish's beam leaves a smaller share of a source in the residuals, if its pointing is
steady."""
_SLOPE = 1.4
"""A source's slope for each beam at half power, round which most of its samples lie."""
_MOST_NEIGHBOURS = 8
"""The nearest ring of them: a fit's work grows as the square of their number."""
_POSITION_PRIOR, _STRETCH_PRIOR, _FAR_STRETCH_PRIOR = 0.3, 0.5, 0.1
"""Priors that only steady a fit: on a peak's place, a free width, and a far neighbour's width."""

_CLOUD = 3.0
"""The first guess at the width in beams of sky under a source, too narrow for the baselines to
take."""


class Field:
    """A map's samples, and the guesses at its sources, which fits may add to."""

    def __init__(self, skymap: SkyMap, guesses: list[Guess], troughs: Sequence[Guess] = ()) -> None:
        assert skymap.samples is not None
        self.skymap, self.scans = skymap, Scans.of(skymap.samples)
        self.least_neighbour = LEAST_HEIGHT * self.scans.unit
        self.clear_height = _CLEAR_HEIGHT * self.scans.unit
        self._troughs = [each for each in troughs if -each.height > self.clear_height]
        self.cleaned = bool({"rfisub", "restore"} & set(skymap.samples.stages))
        """Whether the peaks of the map can be taken for sky."""
        errors = [(_SLOPE * o.pointing_err, o.gain_err) for o in skymap.samples.observations]
        self.roughness = float(np.sqrt(np.nansum(np.square(errors)) / len(errors)))
        """The share of a source by which pointing and gain scatter its samples."""
        self.poor_misfit = _POOR_MISFIT + self.roughness
        self.guesses = [self._judged(each) for each in guesses]
        self._vectors = _vectors(self.guesses)
        # A knot is no neighbour: the whole source stands for it.
        self._knots: set[int] = set()
        for index in np.argsort([-each.height for each in self.guesses], kind="stable").tolist():
            guess = self.guesses[index]
            if guess.width > WIDE and index not in self._knots:
                on = np.flatnonzero(self.distances(guess.position) < guess.width).tolist()
                self._knots |= {n for n in on if n != index and self.guesses[n].width > WIDE}

    def _judged(self, guess: Guess) -> Guess:
        if guess.asked and guess.height < self.least_neighbour:
            # A peak so low is likelier noise than the source that was asked for.
            guess = replace(guess, position=guess.asked)
        shown = guess.height or value_at(self.skymap, guess.position)
        if self.cleaned and shown > self.least_neighbour:
            guess = replace(guess, width=half_power_width(self.skymap, guess.position))
            under = pedestal(self.skymap, guess.position) if self.skymap.restored else 0.0
            if under > self.least_neighbour:
                guess = replace(guess, pedestal=under)
        return guess

    def copy(self) -> "Field":
        """One that `revise` can change without changing this."""
        return copy(self)

    def revise(self, index: int, guess: Guess, *added: Guess) -> None:
        """Replace a guess, and add others."""
        self.guesses = [*self.guesses[:index], guess, *self.guesses[index + 1 :], *added]
        vectors = _vectors([guess, *added])
        self._vectors = np.hstack([self._vectors, vectors[:, 1:]])
        self._vectors[:, index] = vectors[:, 0]

    def apart(self, a: Position, b: Position) -> float:
        """The distance between two positions, beams."""
        return a.distance(b) / self.skymap.beam

    def distances(self, position: Position) -> Floats:
        """Beams from a position to every guess."""
        return self._from(unit_vectors(position.ra, position.dec), self._vectors)

    def _from(self, one: Floats, others: Floats) -> Floats:
        chord = np.sqrt(np.sum((others - one[:, None]) ** 2, axis=0))
        return np.asarray(np.degrees(chord) / self.skymap.beam)

    def neighbours(self, guess: Guess) -> list[tuple[float, Guess]]:
        """The sources that reach into a guess's patch with their distances, the nearest first."""
        distance = self.distances(guess.position)
        near = np.flatnonzero((distance <= REACH) & (distance > SAME_SOURCE))
        chosen: list[int] = []
        for index in near[np.argsort(distance[near], kind="stable")].tolist():
            other = self.guesses[index]
            # What is wider than the patch is smooth sky to it.
            if index in self._knots or other.width > exp(LARGEST_STRETCH):
                continue
            twins = self._from(self._vectors[:, index], self._vectors[:, chosen]) <= SAME_SOURCE
            if (other.asked or other.height > self.least_neighbour) and not twins.any():
                chosen.append(index)
        return [(float(distance[n]), self.guesses[n]) for n in chosen[:_MOST_NEIGHBOURS]]

    def fit(
        self,
        guess: Guess,
        beam: Beam,
        *,
        width: float | None = None,
        learn: bool = False,
        pair: tuple[Guess, Guess] | None = None,
    ) -> SourceFit | None:
        """Fit a source, or a `pair` in its place, with its neighbours. None for want of samples.

        With a `width` in beams, its width is free and starts there.
        """
        patch = self.scans.around(guess.position, RADIUS)
        stretch = (min(log(width), LARGEST_STRETCH), _STRETCH_PRIOR) if width else (0.0, 0.0)
        components = [_component(patch, each, stretch) for each in pair or [guess]]
        for distance, other in self.neighbours(guess):
            # The patch may hold only a neighbour's skirt, so the map's height must anchor it.
            far = distance > BLEND
            stretch = (0.0, _FAR_STRETCH_PRIOR * far)
            if other.width > WIDE and distance > other.width / 2 and (far or other.width > BLEND):
                stretch = (log(other.width), _FAR_STRETCH_PRIOR)
            components.append(_component(patch, other, stretch, anchored=far))
        for trough in self._troughs:
            if SAME_SOURCE < self.apart(trough.position, guess.position) < REACH:
                components.append(_component(patch, trough, (0.0, _FAR_STRETCH_PRIOR)))
        if guess.pedestal:
            height = guess.pedestal / patch.unit
            prior = (10 * height, 1.0, 1.0, _STRETCH_PRIOR)
            components.append(Component((height, 0.0, 0.0, log(_CLOUD)), prior))
        return fit_sources(patch, components, beam, learn=learn)


def located(guess: Guess, fit: SourceFit, index: int = 0) -> Guess:
    """A guess brought up to date by one component of its fit."""
    x, y = fit.sources[index, X : Y + 1]
    position = guess.position if guess.held else Position.on(fit.scans.plane, x, y)
    height = float(fit.sources[index, AMPLITUDE] * fit.scans.unit)
    return replace(guess, position=position, height=height)


def _component(
    patch: Scans, guess: Guess, stretch: tuple[float, float], *, anchored: bool = False
) -> Component:
    x, y = patch.plane.project(guess.position.ra, guess.position.dec)
    height = guess.height / patch.unit
    size = 0.5 * abs(height) + 3 if anchored else 1e3 * (abs(height) + 1)
    shift = 0.0 if guess.held else _POSITION_PRIOR
    return Component((height, float(x), float(y), stretch[0]), (size, shift, shift, stretch[1]))


def _vectors(guesses: list[Guess]) -> Floats:
    return unit_vectors([g.position.ra for g in guesses], [g.position.dec for g in guesses])
