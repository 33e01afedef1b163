"""Prior variances, measured from the data by maximising the evidence (MacKay 1992).

A variance is the power of the fitted amplitudes over the degrees of freedom that they used. Those
are counted by simulation: beside the data, in column 0, every fit takes columns of noise whose
amplitudes are drawn from the priors. What it then finds in such a column is its own error.
"""

from collections.abc import Callable
from random import Random

import numpy as np

from skymap_cli.model.arrays import Floats, Ints

SIMULATIONS = 3
"""With the data they make the four columns that the kernels take in one step."""
EVEN = 1e6
"""The strength of a prior that has the usual variance everywhere."""
_INERTIA = 0.3
"""The degrees of freedom that a variance's last value counts for, so that one which the data cannot
measure stays as it is."""
_FULL_FREEDOM = 0.2
"""The share of a degree of freedom that an amplitude has once the data outweigh its prior, since it
overlaps its neighbours. Below that the update is slow, so up to two steps are taken at once."""
_RANGE = (1e-8, 1e14)
"""From far under the noise to beyond any signal."""


class Priors:
    """The variance of each amplitude: the usual one of its group, or more where the data ask.

    `nearby` sums values over each amplitude's neighbours. The usual variance counts for `strength`
    degrees of freedom against theirs, which makes the prior Student's distribution.
    """

    def __init__(
        self, group: Ints, usual: Floats, strength: Floats, nearby: Callable[[Floats], Floats]
    ) -> None:
        self.group, self.usual, self.strength, self.nearby = group, usual, strength, nearby
        self.variance: Floats = usual[group]
        self.power, self.freedom = np.zeros((2, len(group)))
        self._neighbours = nearby(np.ones(len(group)))
        self._draws = normal_draws(len(group), SIMULATIONS, seed=1)

    def means(self) -> Floats:
        """The prior means: zero for the data, and minus the true amplitudes for a simulation."""
        return np.pad(np.sqrt(self.variance)[:, None] * self._draws, ((0, 0), (1, 0)))

    def measure(self, amplitudes: Floats) -> None:
        """Find each group's usual variance from a fit with these priors. `update` applies it."""
        squares = (amplitudes - self.means()) ** 2
        self.power, self.freedom = squares[:, 0], squares[:, 1:].mean(axis=1) / self.variance
        power, freedom = self.nearby(self.power), self.nearby(self.freedom)
        used, before = self._total(self.freedom), self.usual
        for _ in range(8):
            found = self._total(self.power / self._blended(power, freedom))
            self.usual = (self.usual * found + _INERTIA * before) / (used + _INERTIA)
        each = self._total(self.freedom * freedom / self._neighbours) / (used + 1e-30)
        further = np.clip(_FULL_FREEDOM / (each + 1e-30) - 1, 0, 1)
        self.usual = np.clip(self.usual * (self.usual / before).clip(0.5, 2) ** further, *_RANGE)

    def update(self) -> None:
        """Set the variances from the usual ones, and from the power and the freedom nearby."""
        self.variance = self._blended(self.nearby(self.power), self.nearby(self.freedom))

    def _blended(self, power: Floats, freedom: Floats) -> Floats:
        return (power + self.strength * self.usual[self.group]) / (freedom + self.strength)

    def _total(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.group, values, len(self.usual)), dtype=np.float64)


def normal_draws(rows: int, columns: int, seed: int) -> Floats:
    """Standard normal numbers that are the same at every run, so that a map is too.

    They are made by Box and Muller's method, since importing `numpy.random` takes 10 ms.
    """
    bits = Random(f"{rows} {columns} {seed}").randbytes(8 * rows * columns)
    radius, turn = (np.frombuffer(bits, "<u4").reshape(2, rows, columns) + 0.5) / 2**32
    return np.asarray(np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn))
