"""Each scan's baseline: a smooth drift plus a random walk, both as rough as they prove to be.

Both are cubic splines on one set of knots, and their priors are on the innovation from each knot to
the next. With the two interleaved, all the scans make one banded matrix.
"""

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse import csr_array, diags_array

from skymap_cli.model.arrays import Floats, Ints, median, runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.stages.restore.lattice import Sparse
from skymap_cli.stages.restore.scans import Scans

_KNOTS_PER_SCALE = 6
"""But at least one a beam, so that the walk can follow 1/f noise down to the size of a source."""
_WINDOW = 6
"""Knots each way over which roughness is measured: a spell of RFI is rougher."""
_PRIOR_FREEDOM = 4.0
"""The observation's usual roughness counts as this many knots: Student's usual robust choice."""
_MEAN_OVER_MEDIAN = 1.2
"""Of χ² with the four or so degrees of freedom that a window has."""
_LEAST_VARIANCE, _MOST_VARIANCE = np.array([[1e-6], [1e-4]]), 1e7
"""Of the drift's and the walk's innovations: far under the noise, and all but free."""
_LOOSE = 0.3
"""An innovation's variance over the square of what a loosened baseline must follow."""
_RIDGE = 1e-8
"""Settles a scan too short to fix its own level and slope."""
_WAVES = np.pi * 0.5 ** (np.arange(0.5, 14) / 2)
"""Radians a knot, at half octaves, over which responses are summed with the weights below."""
_BANDS = _WAVES * np.log(2) / 2 / np.pi
_END_LOSS = 0.9
"""The share of a source at a scan's very end that a baseline, held on one side only, takes."""


class Baselines:
    """The splines, their roughness, and their best fit to any signal under the present weights."""

    def __init__(self, scans: Scans) -> None:
        self.spacing = max(min(1.0, scans.scale / _KNOTS_PER_SCALE), median(scans.step))
        length = scans.length / self.spacing
        spans = np.floor(length).astype(np.int64) + 1
        first = np.concatenate([[0], np.cumsum(spans + 3)])
        self.count = count = int(first[-1])
        at = scans.along / self.spacing + ((spans - length) / 2)[scans.scan]
        self._knot, t = first[scans.scan] + at.astype(np.int64), at % 1
        cubics = (1 - t) ** 3, 4 + t * t * (3 * t - 6), 1 + 3 * t * (1 + t - t * t), t**3
        self._pieces = np.array(cubics) / 6
        columns = (self._knot[:, None] + np.arange(4)).ravel()
        entries = self._pieces.T.ravel(), columns, 4 * np.arange(len(t) + 1)
        self.spline = csr_array(entries, (len(t), count))
        self.gather = self.spline.T

        scan, knots = np.repeat(np.arange(scans.count), spans + 3), np.arange(count)
        self._observations = runs(scans.observation[scans.edges[:-1]][scan])
        place, left = knots - first[scan], first[scan + 1] - 1 - knots
        self._inward = np.maximum(np.minimum(place, left) - 1.5, 0) * self.spacing
        self.places = _places(
            scans, scan, (place - 1 - ((spans - length) / 2)[scan]) * self.spacing
        )
        """x and y of the knots."""
        self._window = knots - np.minimum(place, _WINDOW), knots + np.minimum(left, _WINDOW) + 1
        # The drift's level and slope are free, and its curvature fades over a scale.
        self._bends, memory = place >= 2, np.exp(-self.spacing / scans.scale)
        self._steps = np.zeros((2, 4, count))
        self._steps[0][:, place > 2] = [[1], [-2 - memory], [1 + 2 * memory], [-memory]]
        self._steps[0][:3, place == 2] = np.sqrt(1 - memory**2) * np.array([[1], [-2], [1]])
        self._steps[1][0], self._steps[1][1] = 1, -1.0 * (place > 0)
        z = np.exp(1j * _WAVES)
        steps = np.abs([(1 - z) ** 2 * (1 - memory * z), 1 - z]) ** 2
        self._spectra = np.sinc(_WAVES / 2 / np.pi) ** 8 / steps
        self.variance = np.ones((2, count))
        """Of each knot's innovation, in the drift and in the walk."""
        self.weigh(1 / scans.noise**2)

    def stiffen(self, wavelength: float) -> None:
        """Let the drift follow only waves longer than this, and hold the walk still."""
        drift = (2 * np.pi * self.spacing / wavelength) ** 6 / median(self.density)
        self.variance[0], self.variance[1] = drift, _LEAST_VARIANCE[1]

    def loosen(self, missed: Floats) -> None:
        """Give the baselines room to follow what they have missed, from the next `weigh` on.

        `learn` soon takes back what is not needed, but is slow to find roughness by itself.
        """
        squares = self.gather @ missed**2 / (self.gather @ np.ones(len(missed)) + 1)
        self.variance = np.clip(self.variance, _LOOSE * squares, _MOST_VARIANCE)

    def weigh(self, weight: Floats) -> None:
        """Take new weights for the samples."""
        self.weight, self.density = weight, self.gather @ weight
        self._data = np.zeros((4, self.count))
        for i in range(4):
            weighted = weight * self._pieces[i]
            for j in range(i, 4):
                products = weighted * self._pieces[j]
                self._data[j - i] += np.bincount(self._knot + i, products, self.count)
        self._factorise()

    def _factorise(self) -> None:
        count, data = self.count, self._data
        bands = np.zeros((count, 2, 8))
        bands[:, :, ::2] = data.T[:, None]
        bands[:, 0, 1::2] = data.T
        bands[:, 1, 1:7:2] = data[1:].T
        for part, size in enumerate((4, 2)):
            steps = self._steps[part]
            for i in range(size):
                weighted = steps[i] / self.variance[part]
                for j in range(i + 1):
                    bands[: count - i, part, 2 * (i - j)] += (weighted * steps[j])[i:]
        bands[:, :, 0] += _RIDGE + 1e-14 * bands[:, :, 0]
        self._factor, failed = dpbtrf(bands.reshape(-1, 8).T, lower=1, overwrite_ab=1)
        if failed:
            raise SkymapError("no baseline fits these samples; check the signal and the beam")

    def normal(self) -> Sparse:
        """The data's part of the normal matrix of one spline."""
        offsets = range(-3, 4)
        bands = [self._data[abs(k), : self.count - abs(k)] for k in offsets]
        return diags_array(bands, offsets=offsets)

    def solve(self, pull: Floats) -> Floats:
        """The knots of the drift and of the walk, as two rows, under a pull on each knot."""
        return self._solve(np.repeat(pull, 2))

    def _solve(self, pulls: Floats) -> Floats:
        return np.asarray(dpbtrs(self._factor, pulls, lower=1, overwrite_b=1)[0].reshape(-1, 2).T)

    def knots(self, signal: Floats) -> Floats:
        """Those that fit a signal best."""
        return self.solve(self.gather @ (self.weight * signal))

    def values(self, knots: Floats) -> Floats:
        """The baseline at each sample."""
        return np.asarray(self.spline @ (knots[0] + knots[1]))

    def fitted(self, signal: Floats) -> Floats:
        """The part of a signal that the baselines take."""
        return self.values(self.knots(signal))

    def unexplained(self, signal: Floats) -> Floats:
        """The rest, weighted: the inverse covariance of noise and baselines, times the signal."""
        return self.weight * (signal - self.fitted(signal))

    def chance(self, random: np.random.Generator) -> Floats:
        """A draw of `unexplained` for noise and baselines that follow their priors."""
        noise = np.sqrt(self.weight) * random.standard_normal(len(self.weight))
        kicks = random.standard_normal(self.variance.shape) / np.sqrt(self.variance)
        pulls = self.gather @ noise + self._steps[:, 0] * kicks
        for lag in range(1, 4):
            pulls[:, :-lag] += (self._steps[:, lag] * kicks)[:, lag:]
        return np.asarray(noise - self.weight * self.values(self._solve(pulls.T.ravel())))

    def learn(self, signal: Floats) -> None:
        """Measure the roughness of a signal without sky.

        A variance is the fitted innovations' squares over the freedom that the data gave them.
        """
        knots = self.knots(signal)
        innovations = self._steps[:, 0] * knots
        for lag in range(1, 4):
            innovations[:, lag:] += self._steps[:, lag, lag:] * knots[:, :-lag]
        squares = self._windowed(innovations**2)
        freedom = self._windowed(np.einsum("pkn,k->pn", self._shares()[0], _BANDS))
        usual = squares / (freedom + 1e-12)
        for own in self._observations:
            usual[:, own] = [[_MEAN_OVER_MEDIAN * median(part[own])] for part in usual]
        usual = np.maximum(usual, _LEAST_VARIANCE)
        local = (squares + _PRIOR_FREEDOM * usual) / (freedom + _PRIOR_FREEDOM)
        self.variance = np.minimum(local, _MOST_VARIANCE)
        self._factorise()

    def _windowed(self, values: Floats) -> Floats:
        sums = np.cumsum(np.pad(values * self._bends, ((0, 0), (1, 0))), axis=1)
        return np.asarray(np.maximum(sums[:, self._window[1]] - sums[:, self._window[0]], 0))

    def _shares(self) -> tuple[Floats, Floats]:
        """Of each wave at each knot: what the drift and the walk take, and what they leave."""
        parts = (self.variance * self.density)[:, None, :] * self._spectra[:, :, None]
        left = 1 / (1 + parts[0] + parts[1])
        return parts * left, left

    def passed(self, widths: Floats) -> tuple[Floats, Floats]:
        """For a source of each FWHM (a column) at each knot (a row): the share of its weight
        that the baseline leaves, and the share that is uncertain by the drift."""
        shares, left = self._shares()
        knots = widths[:, None] / self.spacing
        power = np.exp(-((knots * _WAVES) ** 2) / (8 * np.log(2))) * _BANDS
        power *= knots / np.sqrt(2 * np.log(2) / np.pi)
        # Waves shorter than two knots are beyond any spline.
        beyond = np.maximum(0.98 - power.sum(axis=1), 0) * (knots[:, 0] < 2)
        kept = np.einsum("lk,kn->nl", power, left) + beyond
        loss = _END_LOSS * np.where(widths > 1, 1, 0.7)
        kept *= 1 - loss * np.exp(-((self._inward[:, None] / widths) ** 2))
        return kept, np.einsum("lk,kn->nl", power, left * shares[0])


def _places(scans: Scans, scan: Ints, along: Floats) -> list[Floats]:
    """x and y at distances along scans. Beyond an end, the path is reflected in that end."""
    length = scans.length
    start = np.cumsum(length + 1) - length
    end = along.clip(0, length[scan])
    inner = (2 * end - along).clip(0, length[scan])
    path, (end, inner) = start[scans.scan] + scans.along, start[scan] + [end, inner]
    return [2 * np.interp(end, path, at) - np.interp(inner, path, at) for at in (scans.x, scans.y)]
