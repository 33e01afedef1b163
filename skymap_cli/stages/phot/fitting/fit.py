"""A robust fit of the beam to a patch: sources, scan baselines and sky in one least squares."""

from dataclasses import dataclass, replace

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.errors import SkymapError
from skymap_cli.stages.phot.fitting.baseline import Baselines, sky_terms
from skymap_cli.stages.phot.fitting.beam import PRIOR, Beam
from skymap_cli.stages.phot.fitting.patch import Patch
from skymap_cli.stages.phot.fitting.residuals import (
    Noise,
    excess_scatter,
    free_of_rfi,
    measure_noise,
    measure_sidelobes,
    ring_shape,
    scan_pointing,
    scan_scatter,
)
from skymap_cli.stages.phot.peaks import CLIP

AMPLITUDE, X, Y, STRETCH = range(4)
"""The parameters of a source. The stretch is the logarithm of its width over the beam's."""

_LAG_SIZE = 0.15
"""Beams by which the signal may still lead or trail the position after `delay`."""
_LONGEST_STEP, LARGEST_STRETCH = 0.2, 1.5
"""The beam is linear over no longer a step, and a source 4.5 beams wide fills the patch."""
_SOFT_ROUNDS, _HARD_ROUNDS, _SOFT_LIMIT = 12, 3, 2.5
"""A fit settles in half as many. Cauchy weights of this width are 95% efficient on noise."""
_LENIENCE = 3.0
"""On the misfit, when rejecting: it runs along a scan and has long tails, as RFI does."""
_SETTLED = 1.0
"""A step, in errors. The model is linear over that, so the next would be a small part of one."""
_CORE = 0.6
"""Beams within which a scan sees over a third of a source."""


@dataclass(frozen=True)
class Component:
    """A source on a patch: a first guess at its parameters, and the doubt of each.

    A doubt of zero holds the parameter. The amplitude is in units of `Patch.unit`.
    """

    guess: tuple[float, float, float, float]
    doubt: tuple[float, float, float, float]


@dataclass(frozen=True)
class Fit:
    """The outcome, chiefly for the first component. Fluxes are in the map's unit."""

    patch: Patch
    sources: Floats
    """A row of parameters for each component."""
    errors: Floats
    flux: float
    noise_error: float
    """From the noise, and the roughness of the pointing and the gain."""
    beam_error: float
    """From the doubt of the beam, and from the sidelobes of neighbours."""
    stretch_score: float
    """By how many errors a held width would grow if it were freed."""
    contrast: float
    """The share of the information on the amplitude that the baselines leave."""
    beam: Beam
    noise: Noise
    scans: int
    """How many cross the source with samples that were kept."""
    deviation: Floats
    """Each sample's residual over its noise, the misfit left out."""
    kept: Mask

    def snr(self, index: int = 0) -> float:
        """A component's amplitude over its error."""
        return float(self.sources[index, AMPLITUDE] / self.errors[index, AMPLITUDE])


def fit_patch(
    patch: Patch, components: list[Component], beam: Beam, *, learn: bool = False
) -> Fit | None:
    """Fit sources to a patch; with `learn`, the beam too, which must then be the default.

    Outliers are first only down-weighted, while the model is still rough, and then rejected.
    None if the samples cannot determine a flux.
    """
    problem = _Problem(patch, components, beam, learn)
    try:
        for _ in range(_SOFT_ROUNDS):
            weight = patch.valid / (1 + (problem.deviation() / _SOFT_LIMIT) ** 2)
            if problem.step(weight) < _SETTLED and problem.steps > 2:
                break
        for _ in range(_HARD_ROUNDS):
            kept = free_of_rfi(patch, problem.deviation(_LENIENCE))
            if not kept.any():
                return None
            if problem.step(kept) < _SETTLED:
                break
        return problem.outcome(kept)
    except (np.linalg.LinAlgError, SkymapError):  # The kernel refuses a fit that has run away.
        return None


def quick_snr(patch: Patch, beam: Beam) -> float:
    """The S/N of a source at the patch's centre by one linear fit, enough to screen peaks."""
    baselines = Baselines(patch)
    baselines.weigh(patch.valid / patch.noise**2)
    clipped = (patch.signal - patch.background).clip(-CLIP * patch.noise, CLIP * patch.noise)
    columns = np.stack([beam.response(patch.x, patch.y).value, clipped], axis=1)
    products = baselines.normal(columns)
    return float(products[0, 1] / np.sqrt(max(products[0, 0], 1e-9)))


class _Problem:
    """Gauss-Newton steps on the sources, the lag, the sky and the beam, in that order."""

    def __init__(self, patch: Patch, components: list[Component], beam: Beam, learn: bool) -> None:
        self.patch, self.learn, self.beam = patch, learn, beam
        self.sky, sky_doubt = sky_terms(patch)
        self.lag = 4 * len(components)
        self.of_sky = slice(self.lag + 1, self.lag + 1 + len(sky_doubt))
        self.of_beam = slice(self.of_sky.stop, self.of_sky.stop + len(PRIOR))
        guesses, doubts = (
            np.ravel([getattr(c, k) for c in components]) for k in ("guess", "doubt")
        )
        self.guess = np.concatenate([guesses, [0], 0 * sky_doubt, beam.parameters])
        self.doubt = np.concatenate([doubts, [_LAG_SIZE], sky_doubt, PRIOR * learn])
        self.free = np.flatnonzero(self.doubt)
        self.values = self.guess.copy()
        self.baselines = Baselines(patch, known_to_wander=beam.wandering)
        self.steps = 0
        self._evaluate(by_beam=learn)
        self.residual: Floats = patch.signal - patch.background - self.model
        self.noise = Noise()

    @property
    def sources(self) -> Floats:
        return self.values[: self.lag].reshape(-1, 4)

    def deviation(self, lenience: float = 1.0) -> Floats:
        return self.residual / self.noise.of(self.patch, lenience * self.envelope)

    def _evaluate(self, *, by_beam: bool) -> None:
        """The model, its derivatives, and the envelope that a misfit of the beam would follow."""
        patch, (vx, vy) = self.patch, self.patch.velocity
        if self.learn:
            self.beam = replace(self.beam, parameters=self.values[self.of_beam].copy())
        x, y = patch.x - self.values[self.lag] * vx, patch.y - self.values[self.lag] * vy
        self.seen = seen = self.beam.response(x, y, self.sources, by_beam=by_beam)
        by_lag = -(seen.by_x * vx + seen.by_y * vy)
        self.slopes = np.concatenate([seen.by_source, by_lag[None], self.sky, seen.by_beam])
        self.model = seen.value + np.einsum("k,kij->ij", self.values[self.of_sky], self.sky)
        self.envelope = seen.envelope

    def _covariance(self, products: Floats) -> Floats:
        normal = products + np.diag(self.doubt[self.free] ** -2.0)
        size = np.sqrt(np.abs(np.diag(normal)))
        scale = np.outer(size, size)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(normal / scale)) / size)

    def step(self, trust: Floats | Mask) -> float:
        """Move once towards the best fit, and say how far in units of the errors."""
        free, left = self.free, self.patch.signal - self.model
        # The first weights rest on a guess, too rough to judge each scan's roughness by.
        weight = trust / self.noise.of(self.patch, self.envelope) ** 2
        self.baselines.weigh(weight, left if self.steps % 2 or trust.dtype == bool else None)
        columns = np.concatenate([self.slopes[free], left[None]]).swapaxes(0, 1)
        products = self.baselines.normal(columns)
        root = self._covariance(products[:-1, :-1])
        covariance = root.T @ root
        pull = products[:-1, -1] - (self.values - self.guess)[free] / self.doubt[free] ** 2
        change = np.zeros_like(self.values)
        change[free] = covariance @ pull

        of_sources = change[: self.lag].reshape(-1, 4)[:, X:].ravel()
        curved = np.concatenate([of_sources, [change[self.lag]], change[self.of_beam][:3]])
        self.values += change * min(1.0, _LONGEST_STEP / max(np.abs(curved).max(), 1e-12))
        self.sources[:, STRETCH] = self.sources[:, STRETCH].clip(-LARGEST_STRETCH, LARGEST_STRETCH)
        self._evaluate(by_beam=self.learn)
        self.residual = self.baselines.remove((self.patch.signal - self.model)[:, None])[:, 0]
        self.noise = measure_noise(self.patch, self.residual, self.envelope, self.baselines.freedom)
        self.steps += 1
        moved = np.abs(change[free]) / np.sqrt(np.diag(covariance))
        # The skirts of further neighbours need not settle, unless they move the source.
        return float(np.max(moved[(free < 8) | (free >= self.lag)]))

    def outcome(self, kept: Mask) -> Fit | None:
        """The flux and its errors. The beam's doubt is carried through the refit it would cause."""
        patch, free, sources = self.patch, self.free, self.sources.copy()
        amplitude, x0, y0, stretch = sources[0]
        core = kept & (np.hypot(patch.x - x0, patch.y - y0) < _CORE * np.exp(max(stretch, 0)))
        if not core.any():
            return None
        self._evaluate(by_beam=True)
        self.baselines.weigh(kept / self.noise.of(patch, self.envelope) ** 2)
        left = patch.signal - self.model
        products = self.baselines.normal(np.concatenate([self.slopes, left[None]]).swapaxes(0, 1))
        root = self._covariance(products[np.ix_(free, free)])
        covariance = np.zeros_like(products)[:-1, :-1]
        covariance[np.ix_(free, free)] = root.T @ root
        # How the free parameters answer a change in each held one.
        answer = -covariance @ products[:-1, :-1]

        area, by_beam = self.beam.area(stretch)
        gradient = np.zeros(len(self.values))
        gradient[AMPLITUDE], gradient[STRETCH] = area, 2 * amplitude * area
        gradient[self.of_beam] = amplitude * by_beam
        beam = self.beam
        excess = excess_scatter(patch, self.baselines, beam, self.residual, sources[:, X : Y + 1])
        if self.baselines.wandering:
            excess = max(excess, scan_scatter(self.baselines, self.slopes[0], self.residual))
        white = float(gradient @ covariance @ gradient)
        wobble, moved = scan_pointing(
            patch, self.baselines, self.seen, self.slopes, covariance, left, beam.wobble
        )
        excess = float(np.sqrt(excess**2 + np.sum((moved @ gradient) ** 2) / white))
        apart = np.sum((sources[1:, X : Y + 1] - [x0, y0]) ** 2, axis=1)
        stray = beam.sidelobes * area * sources[1:, AMPLITUDE] * ring_shape(apart)
        beam_variance = float(np.sum(stray**2))
        if self.learn:
            sidelobes = measure_sidelobes(patch, left, self.baselines.weight, sources[0])
            of_beam = covariance[self.of_beam, self.of_beam]
            wandering = self.baselines.wandering
            beam = Beam(beam.parameters, of_beam, "map", sidelobes, wandering, beam.scale)
            beam = replace(beam, wobble=wobble).diluted(excess)
        else:
            carried = (gradient + gradient @ answer)[self.of_beam]
            beam_variance += float(carried @ beam.covariance @ carried)
        information = products[STRETCH, STRETCH] + products[STRETCH, :-1] @ answer[:, STRETCH]
        return Fit(
            patch=patch,
            sources=sources,
            errors=excess * np.sqrt(np.diag(covariance))[: self.lag].reshape(-1, 4),
            flux=float(amplitude * area * patch.unit),
            noise_error=float(excess * np.sqrt(white) * patch.unit),
            beam_error=float(np.sqrt(beam_variance) * patch.unit),
            stretch_score=float(products[STRETCH, -1] / np.sqrt(max(information, 1e-9)) / excess),
            contrast=float(products[0, 0] / np.sum(self.baselines.weight * self.slopes[0] ** 2)),
            beam=beam,
            noise=self.noise,
            scans=int(core.any(axis=1).sum()),
            deviation=self.residual / patch.noise,
            kept=kept,
        )
