"""The fit of beam-shaped sources to the samples round them, with the shared baselines and noise."""

from dataclasses import dataclass, replace

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.errors import SkymapError
from skymap_cli.stages.fitting.baselines import ACROSS, ALONG, GAIN, Baselines
from skymap_cli.stages.fitting.beam import RING_RADIUS, RIPPLES, Beam
from skymap_cli.stages.fitting.noise import Noise
from skymap_cli.stages.fitting.scans import Scans

AMPLITUDE, X, Y, STRETCH = range(4)
"""The parameters of a source. The stretch is the logarithm of its width over the beam's."""
RADIUS = 4.0
"""The radius in beams of the samples that a fit needs, so that each scan shows its baseline."""
LARGEST_STRETCH = 1.5
"""A source 4.5 beams wide fills that circle."""

_FEWEST_SAMPLES = 8
_SLOWEST_DRIFT = 20.0
"""The slowest drift lasts this many beams, which is two scans across the circle and their turns.
It ties the levels of neighbouring scans, and the smooth sky takes anything slower."""
_LAG = 0.15
"""The σ in beams by which the signal may still lead or trail the position after `delay`."""
_POWERS = np.array([(i, order - i) for order in range(1, 5) for i in range(order + 1)])
_SKY_PRIOR = np.where(_POWERS.sum(axis=1) < 3, 100.0, 10.0)
"""The powers of x and y in the smooth sky under the sources, and the σ of each at `RADIUS`, in
units of the noise. Drift averages down from scan to scan, and the sky's curvature does not."""
_LONGEST_STEP = 0.2
"""The beam is linear over no longer a step."""
_MEASURE_FROM, _REJECT_FROM, _FEWEST_ROUNDS, _MOST_ROUNDS = 2, 3, 6, 14
"""The rounds from which the noise is measured and outliers are rejected, and their number."""
_LENIENCE = 2.0
"""A real beam's misfit runs along a scan and has long tails, so it must be this much larger before
it is taken for interference."""
_SETTLED = 0.5
"""The fit ends once a step is under this share of the errors."""
_CORE = 0.6
"""Within this many beams a scan sees over a third of a source."""
_BLANKS = np.array([(x, y) for x in range(-3, 4) for y in range(-3, 4) if x * x + y * y <= 10])
"""Places that are a beam apart, and so independent, whose main lobes lie within the circle."""
_ARCS = 2.0
"""A lopsided ring is a few arcs, about this much brighter than its RMS."""
_MOST_SIDELOBES = 0.01
"""The most of a source's peak that is put down to lopsided sidelobes."""
_FEWEST_BLANKS = 6
"""Fewer places would give their scatter to no better than 30%."""


@dataclass(frozen=True)
class Component:
    """A first guess at a source's parameters, and the σ of their priors. A σ of zero holds one.

    The amplitude is in units of `Scans.unit`.
    """

    guess: tuple[float, float, float, float]
    prior: tuple[float, float, float, float]


@dataclass(frozen=True)
class SourceFit:
    """The outcome, chiefly for the first component. Fluxes are in the unit of the signal."""

    scans: Scans
    sources: Floats
    """A row of parameters for each component."""
    errors: Floats
    flux: float
    noise_error: float
    """The flux's error from the noise, the baselines, the pointing and the gain."""
    beam_error: float
    """Its error from what is unknown of a beam that was held, and from neighbours' sidelobes."""
    stretch_score: float
    """By how many of its errors a held width would grow if it were freed."""
    beam: Beam
    misfit: float
    """The scatter of the samples on the source beyond their noise, as a share of the source."""
    crossings: int
    """How many scans cross the source with samples that were kept."""
    model: Floats
    """The sources at each sample."""
    baseline: Floats
    """All else that was fitted there, but for the scans' errors of gain and pointing."""
    kept: Mask

    def snr(self, index: int = 0) -> float:
        """A component's amplitude over its error."""
        return float(self.sources[index, AMPLITUDE] / self.errors[index, AMPLITUDE])

    @property
    def residuals(self) -> Floats:
        """The data less the sources and the baseline."""
        return self.scans.data - self.baseline - self.model


def fit_sources(
    scans: Scans, components: list[Component], beam: Beam, *, learn: bool = False, lag: float = _LAG
) -> SourceFit | None:
    """Fit sources to the scans round them; None if the samples cannot determine a flux.

    With `learn` the beam is fitted too, and its covariance, which must be diagonal, is its prior.
    `lag` is the σ in beams of the prior on a delay that is left in the positions.
    """
    if len(scans) < _FEWEST_SAMPLES:
        return None
    try:
        problem = _Problem(scans, components, beam, learn, lag)
        for step in range(_MOST_ROUNDS):
            if problem.step(step) < _SETTLED and step + 1 >= _FEWEST_ROUNDS:
                break
        return problem.outcome()
    except (np.linalg.LinAlgError, SkymapError):  # The kernels refuse a fit that has run away.
        return None


class _Problem:
    """Gauss-Newton steps on the sources, the lag, the smooth sky and the beam, in that order."""

    def __init__(
        self, scans: Scans, components: list[Component], beam: Beam, learn: bool, lag: float
    ) -> None:
        self.scans, self.learn, self.beam = scans, learn, beam
        self.baselines = Baselines(scans, slowest=_SLOWEST_DRIFT, errors=beam.scan_errors)
        self.noise = Noise(scans, _LENIENCE)
        x, y = (np.vander(each / RADIUS, 5, increasing=True).T for each in (scans.x, scans.y))
        self.sky = x[_POWERS[:, 0]] * y[_POWERS[:, 1]]
        # A lag along the scans' mean direction would only move the source.
        self.heading = scans.heading - scans.heading.mean(axis=1, keepdims=True)
        self.lag = 4 * len(components)
        self.of_sky = slice(self.lag + 1, self.lag + 1 + len(self.sky))
        self.of_beam = slice(self.of_sky.stop, self.of_sky.stop + len(beam.parameters))
        guesses, priors = np.ravel([c.guess for c in components]), [c.prior for c in components]
        self.guess = np.concatenate([guesses, [0], 0 * _SKY_PRIOR, beam.parameters])
        of_beam = np.sqrt(np.diag(beam.covariance)) * learn
        self.prior = np.concatenate([np.ravel(priors), [lag], _SKY_PRIOR, of_beam])
        self.ripples = of_beam[RIPPLES]
        self.free, self.values = np.flatnonzero(self.prior), self.guess.copy()
        self.sources = self.values[: self.lag].reshape(-1, 4)

    def _linearise(self, rows: slice | np.ndarray, *, by_beam: bool) -> tuple[Floats, Floats]:
        """Fit the baselines to some of the model's derivatives, and then to what it leaves."""
        scans, (east, north) = self.scans, self.heading
        if self.learn:
            self.beam = replace(self.beam, parameters=self.values[self.of_beam].copy())
        x, y = np.array([scans.x, scans.y]) - self.values[self.lag] * self.heading
        self.seen = seen = self.beam.response(x, y, self.sources, by_beam=by_beam)
        by_lag = -(seen.by_x * east + seen.by_y * north)
        self.slopes = np.concatenate([seen.by_source, [by_lag], self.sky, seen.by_beam])[rows]
        self.model = np.array([seen.value, seen.by_x, seen.by_y])
        self.baselines.weigh(self.noise.weight, self.model)
        signals = self.noise.signals()
        signals[:, 0] -= seen.value + self.values[self.of_sky] @ self.sky
        means = np.pad(self.baselines.priors.means(), ((0, 0), (len(self.slopes), 0)))
        return self.baselines.fit(np.hstack([self.slopes.T, signals]), means)

    def _products(self, left: Floats) -> Floats:
        """The normal equations. BLAS is avoided, since its sums vary with its number of threads."""
        return np.asarray(np.einsum("kn,nj->kj", self.slopes * self.noise.weight, left))

    def _covariance(self, products: Floats) -> Floats:
        normal = products + np.diag(self.prior[self.free] ** -2.0)
        size = np.sqrt(np.abs(np.diag(normal)))
        root = np.linalg.inv(np.linalg.cholesky(normal / np.outer(size, size))) / size
        return np.asarray(root.T @ root)

    def step(self, number: int) -> float:
        """Step towards the best fit, measure the variances, and say how many errors it moved."""
        free, count = self.free, len(self.free)
        # Ripples can mimic another width, so they wait until the smooth profile has been found.
        self.prior[self.of_beam][RIPPLES] = self.ripples * (1 if number >= _REJECT_FROM else 0.01)
        terms, left = self._linearise(free, by_beam=self.learn)
        products = self._products(left)
        covariance = self._covariance(products[:, :count])
        products[:, count] -= (self.values - self.guess)[free] / self.prior[free] ** 2
        steps, change = covariance @ products[:, count:], np.zeros(len(self.values))
        change[free] = steps[:, 0]
        shapes = change[: self.lag].reshape(-1, 4)[:, X:].ravel()
        curved = np.concatenate([shapes, [change[self.lag]], change[self.of_beam][:3]])
        self.values += change * min(1.0, _LONGEST_STEP / max(np.abs(curved).max(), 1e-12))
        self.sources[:, STRETCH] = self.sources[:, STRETCH].clip(-LARGEST_STRETCH, LARGEST_STRETCH)

        terms, left = (each[:, count:] - each[:, :count] @ steps for each in (terms, left))
        self.baselines.learn(terms)
        measure, reject = number >= _MEASURE_FROM, number >= _REJECT_FROM
        self.noise.learn(left, self.model, self.seen.envelope / 3, measure=measure, reject=reject)
        moved = np.abs(steps[:, 0]) / np.sqrt(np.diag(covariance))
        # The skirts of further neighbours need not settle, unless they move the source.
        return float(np.max(moved[(free < 8) | (free >= self.of_beam.start)]))

    def outcome(self) -> SourceFit | None:
        """The flux and its errors. The beam's error is carried through the refit it would cause."""
        scans, free, kept, count = self.scans, self.free, ~self.noise.outliers, len(self.values)
        amplitude, x0, y0, stretch = self.sources[0]
        core = kept & (np.hypot(scans.x - x0, scans.y - y0) < _CORE * np.exp(max(stretch, 0)))
        if not core.any():
            return None
        terms, left = self._linearise(slice(None), by_beam=True)
        products = self._products(left[:, : count + 1])
        covariance = np.zeros((count, count))
        covariance[np.ix_(free, free)] = self._covariance(products[np.ix_(free, free)])
        answer = -covariance @ products[:, :count]
        """How the free parameters answer a change in each held one."""
        area, by_beam = self.beam.area(stretch)
        gradient = np.zeros(count)
        gradient[AMPLITUDE], gradient[STRETCH] = area, 2 * amplitude * area
        gradient[self.of_beam] = amplitude * by_beam
        (excess, sidelobes), beam = self._blank_places(left[:, count]), self.beam
        carried = (gradient + gradient @ answer)[self.of_beam] * (not self.learn)
        height, east, north, _ = self.sources[1:].T
        stray = beam.sidelobes * area * height * _rings(np.hypot(east - x0, north - y0))
        beam_variance = carried @ beam.covariance @ carried + stray @ stray
        if self.learn:
            gain, pointing = (float(self.baselines.usual(t).mean()) ** 0.5 for t in (GAIN, ALONG))
            fitted = covariance[self.of_beam, self.of_beam]
            beam = replace(beam, covariance=fitted, origin="map", scan_errors=(gain, pointing))
            beam = replace(beam, sidelobes=sidelobes)
        information = products[STRETCH, STRETCH] + products[STRETCH, :count] @ answer[:, STRETCH]
        errors = self.baselines.effect(terms[:, [count]], GAIN, ALONG, ACROSS)[:, 0]
        return SourceFit(
            scans=scans,
            sources=self.sources,
            errors=excess * np.sqrt(np.diag(covariance))[: self.lag].reshape(-1, 4),
            flux=float(amplitude * area * scans.unit),
            noise_error=float(excess * np.sqrt(gradient @ covariance @ gradient) * scans.unit),
            beam_error=float(np.sqrt(beam_variance) * scans.unit),
            stretch_score=float(products[STRETCH, -1] / np.sqrt(max(information, 1e-9)) / excess),
            beam=beam,
            misfit=self._misfit(left[:, count] + errors),
            crossings=len(set(scans.scan[core].tolist())),
            model=self.seen.value,
            baseline=scans.data - self.seen.value - errors - left[:, count],
            kept=kept,
        )

    def _misfit(self, residuals: Floats) -> float:
        """The 68.3% value, which bursts hardly move, on the samples nearest the sources."""
        height, noise = self.seen.envelope, self.scans.noise * np.sqrt(self.noise.terms[0])
        # No fault of the beam leaves this much, and bursts may cover a third of a faint source.
        on = (height > 0.3 * height.max()) & (np.abs(residuals) < 0.4 * height + 3 * noise)
        allowed = noise[on] * (1 + 2 / np.sqrt(max(on.sum(), 1)))
        beyond = np.sort(np.append((residuals[on] ** 2 - allowed**2) / height[on] ** 2, 0))
        return float(np.sqrt(max(beyond[int(0.683 * on.sum())], 0)))

    def _blank_places(self, residuals: Floats) -> tuple[float, float]:
        """What a source fitted at blank places shows, which is the same as injecting one there.

        The first is the factor, 1 or more, by which fluxes scatter beyond what the model foretells,
        as through the confusion of fainter sky. The second puts that down to sidelobes instead.
        """
        apart = np.hypot(*(_BLANKS[:, None] - self.sources[:, X : Y + 1]).T)
        blank = apart.min(axis=0) > 1.4
        units = np.array([(1, x, y, 0) for x, y in _BLANKS[blank]]).reshape(-1, 4)
        shapes = self.beam.response(self.scans.x, self.scans.y, units).by_source[::4]
        weighted = shapes * self.noise.weight
        information = np.einsum("kn,nk->k", weighted, self.baselines.residuals(shapes.T))
        covered = information > 0.1 * information.max(initial=0)
        if covered.sum() < _FEWEST_BLANKS:
            return 1.0, 0.0
        variance = np.mean((weighted @ residuals)[covered] ** 2 / information[covered])
        rings = information * (self.sources[0, AMPLITUDE] * _rings(apart[0, blank])) ** 2
        beyond = max(variance - 1 - 2 * np.sqrt(2 / covered.sum()), 0) / (
            rings[covered].mean() + 1e-9
        )
        return float(max(variance, 1) ** 0.5), float(min(_ARCS * beyond**0.5, _MOST_SIDELOBES))


def _rings(distance: Floats) -> Floats:
    """Sidelobes against the first ring's. Those that a feed's struts cast fall as r⁻²."""
    return np.asarray((RING_RADIUS / np.maximum(distance, RING_RADIUS)) ** 2)
