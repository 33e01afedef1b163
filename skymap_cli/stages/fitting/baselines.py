"""The terms of the model that belong to a time and not to the sky.

They are each scan's errors of gain and pointing and its level, each observation's level, its
signal from the air and its steady trend, and a drift. The drift is a sum of bumps in time, in
layers of rising width, and so it is continuous across the ends of scans. Each term covers one
stretch of the samples, so all of them are solved exactly by one skyline factorisation.
"""

import numpy as np

from skymap_cli.kernels.skyline import Skyline
from skymap_cli.model.arrays import Floats, Ints, median, runs
from skymap_cli.stages.fitting.priors import EVEN, Priors
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.geometry.running import running_median

GAIN, ALONG, ACROSS, LEVEL, OFFSET, AIR, TREND, DRIFT = range(8)
"""The terms in order. The drift's layers follow from `DRIFT` on, the finest first."""

_KNOTS = np.arange(-2, 4)
"""The knots whose bumps, which reach three knots each way, can cover a sample."""
_RATIO = 3.3
"""The most by which the knots of one layer are further apart than those of the last."""
_SLOWEST = 5.0
"""An observation lasts this many knots of the slowest layer, which also follows anything slower."""
_STEEPEST = 5 / 3
"""Drift that outlasts a pair of scans looks like sky, so its variance is held to grow no faster
than this power of the time, which is that of turbulent air."""
_WINDOW = np.cos(np.pi / 8 * np.arange(-3, 4)) ** 2
"""The weights of the knots over which the drift's local variance is measured."""
_STRENGTH, _SLOW_STRENGTH = 3.0, 10.0
"""The degrees of freedom of the priors. Spells of interference give the drift long tails, but in
the slow layers those would take real ridges from the sky."""
_FIRST_LEVEL, _FIRST_DRIFT = 0.3, 10.0
"""The first variances of the scans' levels and of the drift are small, so that whatever the sky can
explain starts as sky."""
_AIR, _GAIN_DRIFT = 0.03, 5e-4
"""As shares of the total power, the σ of the air's signal at the zenith, and of the steady drift
that the diode's own noise leaves. Unbounded, the air would take the slope of the sky and leave its
own curvature in the map."""
_LEAST_POWER = 1e3
"""The total power is taken to be at least this many σ, since a file may lack its offset."""
_FIRST_ERRORS = (0.2, 0.03)
"""The first guess at a scan's errors, whose gain is loose so that a dropout shows at once."""
_MOST_GAIN, _USUAL_POINTING, _MOST_POINTING = 0.05, 0.1, 0.25
"""The limits of the usual errors. Looser gains would trade with the height of a source, and looser
offsets, which are in beams, with its shape."""


class Baselines:
    """The terms, their priors, and their best fit to any signals under the present weights.

    The knots of the drift are from `finest` to `slowest` crossing times apart. `errors` is a
    first guess at the errors of gain and of pointing, which all scans then share. Without it, one
    scan may have far larger errors than the others, as suits a sky of free shape.
    """

    def __init__(
        self,
        scans: Scans,
        finest: float = 1.0,
        slowest: float = np.inf,
        errors: tuple[float, float] | None = None,
    ) -> None:
        self.scans, self._count = scans, int(scans.observation[-1]) + 1
        finest = max(finest, 2 * scans.step)
        pair = np.fmin(2 * median(np.diff(scans.time[scans.edges[:-1]])), np.inf)
        lasting = np.diff(scans.time, prepend=scans.time[0]).clip(0, min(pair, 100))
        slowest = max(
            min(slowest, np.bincount(scans.observation, lasting).max() / _SLOWEST), finest
        )
        layers = 1 + int(np.ceil(np.log(slowest / finest) / np.log(_RATIO)))
        self._spacings = np.geomspace(finest, slowest, layers)
        self._slow = np.flatnonzero(self._spacings[1:] > pair) + 1

        one = np.ones((len(scans), 1))
        terms = [(scans.scan[:, None], one)] * OFFSET
        trends, self._most = _trends(scans)
        terms += [(scans.observation[:, None], v) for v in (one, *trends[:, :, None])]
        terms += [_bumps(scans, spacing) for spacing in self._spacings]
        sizes = [int(index[-1, -1]) + 1 for index, _ in terms]
        self._starts = np.cumsum([0, *sizes])
        index = np.hstack(
            [i + n for (i, _), n in zip(terms, self._starts[:-1].tolist(), strict=True)],
            dtype=np.intc,
        )
        self._values = np.hstack([values for _, values in terms])
        last = np.zeros(self._starts[-1], dtype=np.int64)
        for column in index.T:
            np.maximum.at(last, column, np.arange(len(scans)))
        self._order = np.argsort(last, kind="stable")
        self._rank = np.argsort(self._order).astype(np.intc)
        self._index = self._rank[index]

        self._term = term = np.repeat(np.arange(len(terms)), sizes)
        group = term * self._count + scans.observation[last]
        near = (np.arange(len(group))[:, None] + np.arange(-3, 4)).clip(0, len(group) - 1)
        window = np.where(
            term[:, None] < DRIFT, _WINDOW == 1, _WINDOW * (group[near] == group[:, None])
        )
        self._free = 1e4 * (float(np.var(scans.despiked())) + 1)
        gain, pointing = errors or _FIRST_ERRORS
        first = [gain**2, pointing**2, pointing**2, _FIRST_LEVEL, self._free, 1e3, 1]
        first += np.minimum(self._spacings**2, _FIRST_DRIFT).tolist()
        strength = np.where(np.isin(term - DRIFT, self._slow), _SLOW_STRENGTH, _STRENGTH)
        strength[(term >= OFFSET) & (term < DRIFT)] = EVEN
        strength[term < LEVEL] = EVEN if errors else _STRENGTH
        self.priors = Priors(
            group,
            np.repeat(first, self._count),
            strength,
            lambda values: np.einsum("ij,ij->i", values[near], window),
        )
        self._measured, self._even = False, errors is not None

    def of(self, term: int) -> slice:
        """The amplitudes of one term."""
        return slice(self._starts[term], self._starts[term + 1])

    def weigh(self, weight: Floats, sky: Floats) -> None:
        """Take the samples' weights, and the sky and its slopes to the east and north as rows."""
        (east, north), self.weight = self.scans.heading, weight
        responses = sky[0], east * sky[1] + north * sky[2], east * sky[2] - north * sky[1]
        self._values[:, :LEVEL], self._measured = np.transpose(responses), bool(sky.any())
        precision = 1 / self.priors.variance[self._order]
        self._skyline = Skyline(self._index, self._values, weight, precision)

    def residuals(self, signals: Floats) -> Floats:
        """What the terms leave of each column of signals."""
        return self._skyline.fit(signals)[1]

    def fit(self, signals: Floats, means: Floats | None = None) -> tuple[Floats, Floats]:
        """The amplitudes and the residuals of each column, under prior means of zero or these."""
        pulls = None if means is None else (means / self.priors.variance[:, None])[self._order]
        amplitudes, residuals = self._skyline.fit(signals, pulls)
        return amplitudes[self._rank], residuals

    def effect(self, amplitudes: Floats, *terms: int) -> Floats:
        """What some of the scans' errors add to each sample, for each column of amplitudes."""
        scan, values = self.scans.scan, self._values
        return np.asarray(sum(amplitudes[self.of(t)][scan] * values[:, t, None] for t in terms))

    def roughness(self) -> Floats:
        """The σ of the fastest layer of the drift at each sample."""
        return np.asarray(np.sqrt(self.priors.variance[self._order[self._index[:, DRIFT + 2]]]))

    def usual(self, term: int) -> Floats:
        """The usual variance of a term in each observation."""
        return self.priors.usual[term * self._count : (term + 1) * self._count]

    def learn(self, amplitudes: Floats) -> None:
        """Measure the priors from a fit of the data and the simulations."""
        priors, errors = self.priors, slice(self._starts[LEVEL])
        # What neighbouring scans' gains share is only the pull of the sky's prior on its height.
        gains, amplitudes = amplitudes[self.of(GAIN), 0], amplitudes.copy()
        if not self._even:
            amplitudes[self.of(GAIN), 0] -= running_median(gains, 2, mirrored=False)
        priors.measure(amplitudes)
        self.usual(OFFSET)[:] = self._free
        self.usual(AIR)[:] = np.minimum(self.usual(AIR), self._most[0])
        self.usual(TREND)[:] = self._most[1]
        for n in self._slow.tolist():
            rise = (self._spacings[n] / self._spacings[n - 1]) ** _STEEPEST
            self.usual(DRIFT + n)[:] = np.fmin(
                self.usual(DRIFT + n), rise * self.usual(DRIFT + n - 1)
            )
        if self._measured:
            self.usual(GAIN)[:] = np.minimum(self.usual(GAIN), _MOST_GAIN**2)
            self.usual(ALONG)[:] = np.minimum(self.usual(ALONG), _USUAL_POINTING**2)
            # Offsets across the scans can mimic any beam's shape, and those along them cannot.
            most = np.inf if self._even else self.usual(ACROSS)
            self.usual(ACROSS)[:] = np.minimum(self.usual(ALONG), most)
        priors.update()
        # A scan may lose all of its gain, but one that seems to have far more is interference.
        most = np.full(errors.stop, _MOST_POINTING**2)
        most[self.of(GAIN)] = np.where(gains < 0, 1.0, _MOST_GAIN**2)
        priors.variance[errors] = np.minimum(priors.variance[errors], most)


def _trends(scans: Scans) -> tuple[Floats, Floats]:
    """The airmass and the time, at unit scatter in each observation; and the most variance of each.

    Without elevations they are x and y, so that observations may differ by a plane. One observation
    by itself then keeps its plane as sky.
    """
    terms, most = np.zeros((2, len(scans))), np.full((2, scans.observation[-1] + 1), 1e-6)
    for n, own in enumerate(runs(scans.observation)):
        power = max(abs(scans.zero[own.start]) / scans.unit, _LEAST_POWER)
        if np.isfinite(scans.airmass[own]).all():
            terms[:, own] = scans.airmass[own], scans.time[own]
            most[:, n] += (power * np.array([_AIR * np.std(scans.airmass[own]), _GAIN_DRIFT])) ** 2
        elif scans.observation[-1]:
            terms[:, own], most[:, n] = (scans.x[own], scans.y[own]), (_AIR * power) ** 2
        terms[:, own] -= terms[:, own].mean(axis=1, keepdims=True)
        terms[:, own] /= terms[:, own].std(axis=1, keepdims=True) + 1e-9
    return terms, most


def _bumps(scans: Scans, spacing: float) -> tuple[Ints, Floats]:
    """The knots that cover each sample, and their bumps there, which sum to 1."""
    knot, offset = np.divmod(scans.time / spacing, 1)
    # Knots in a gap cover no sample, and two observations share none.
    moves = np.minimum(np.diff(knot, prepend=knot[0]), len(_KNOTS)).astype(np.int64)
    moves[np.diff(scans.observation, prepend=0) > 0] = len(_KNOTS)
    inside = 1 - (offset[:, None] - _KNOTS) ** 2 / 9
    values = (inside * inside * inside) ** 2
    index = np.cumsum(moves)[:, None] + np.arange(len(_KNOTS))
    return index, values / values.sum(axis=1, keepdims=True)
