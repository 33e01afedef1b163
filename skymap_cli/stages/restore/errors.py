"""What the baselines' freedom leaves uncertain, at a sample and in a sum of pixels."""

import numpy as np

from skymap_cli.kernels.pool import report
from skymap_cli.model.arrays import Floats
from skymap_cli.stages.restore.fit import Fit
from skymap_cli.stages.restore.system import dot

_DRAWS = 6
_TOLERANCE = 1e-5


def baseline_errors(fit: Fit) -> Floats:
    """How far each sample's baseline moves when the sky is redrawn within its errors.

    The noise that a baseline takes from blank sky is left out: it makes the map no noisier.
    """
    system, squares = fit.system, np.zeros(len(fit.scans))
    random = np.random.default_rng(0)
    for draw in range(_DRAWS):
        report("errors", draw, _DRAWS)
        sky, _, wind = system.parts(system.chance(random, _TOLERANCE * len(squares)))
        squares += fit.baselines.fitted(sky + wind) ** 2
    report("errors", _DRAWS, _DRAWS)
    return np.sqrt(fit.sky.at_samples(fit.sky.at_nodes(squares / _DRAWS)))


def sum_variance(fit: Fit, shares: Floats) -> float:
    """The variance of the baselines in a sum that takes these shares of the samples."""
    baselines, system = fit.baselines, fit.system
    response = baselines.values(baselines.solve(baselines.gather @ shares))
    own = dot(shares, response)
    through = system.split(system.pull(baselines.weight * response))
    # The common term is itself taken from the samples, and so moves the sum directly.
    through[1] = through[1] - system.split(system.pull(shares))[1]
    pull = np.concatenate(through)
    return own + dot(pull, system.solve(pull, 1e-4 * own, 300))
