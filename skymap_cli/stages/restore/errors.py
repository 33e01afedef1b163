"""What the baselines' freedom leaves uncertain, at a sample and in a sum of pixels."""

import numpy as np

from skymap_cli.kernels.pool import report
from skymap_cli.model.arrays import Floats
from skymap_cli.stages.restore.fit import Fit
from skymap_cli.stages.restore.system import dot

_DRAWS = 6
"""With the dozens of scans under a source, enough for its error to a tenth or two."""
_SCANS_IN_A_PIXEL = 3.0
"""About so many, each with its own wind, are averaged by the default surface."""


def baseline_errors(fit: Fit) -> Floats:
    """The error that a sample shares with its neighbours.

    It is how far its baseline moves with the sky's fit between repeats, and the wind of its
    scan. The noise that a baseline takes from blank sky is left out: it makes the map no noisier.
    """
    system, squares = fit.system, np.zeros(len(fit.scans))
    random = np.random.default_rng(0)
    for draw in range(_DRAWS):
        report("errors", draw, _DRAWS)
        squares += fit.baselines.fitted(system.values(system.chance(random))[0]) ** 2 / _DRAWS
    report("errors", _DRAWS, _DRAWS)
    blown = np.einsum(
        "p,pn->n", fit.wind.left() / _SCANS_IN_A_PIXEL, fit.wind.responses(fit.model) ** 2
    )
    return np.asarray(np.sqrt(fit.sky.at_samples(fit.sky.at_nodes(squares)) + blown))


def sum_variance(fit: Fit, shares: Floats, unseen: Floats) -> float:
    """The variance of the baselines and the wind, in a sum of these shares of the samples.

    The fit holds blank sky at zero, which is surer than the data allow. So to it is added
    what the baselines leave of a source too faint to be freed, whose shape is `unseen`.
    """
    baselines, system = fit.baselines, fit.system
    response = baselines.values(baselines.solve(baselines.gather @ shares))
    own = dot(shares, response)
    sky, wind, common = system.split(system.pull(baselines.weight * response))
    _, blown, direct = system.split(system.pull(shares))
    # The common term is itself taken from the samples, and so moves the sum directly.
    pull = np.concatenate([sky, wind, common - direct])
    shared = dot(pull, system.solve(pull, 1e-4 * own, 300))
    return (
        own
        + shared
        + _unseen_variance(fit, shares, unseen)
        + dot(blown**2, np.repeat(fit.wind.left(), fit.scans.count))
    )


def _unseen_variance(fit: Fit, shares: Floats, shape: Floats) -> float:
    """As for the sky's detection, the scans of one observation are taken to drift together."""
    scans, baselines = fit.scans, fit.baselines
    weighted = baselines.weight * shape**2
    left = dot(shape, baselines.unexplained(shape))
    if not left > 0:
        return 0.0
    together, apart = (
        float(np.sum(np.bincount(by, weighted) ** 2)) for by in (scans.observation, scans.scan)
    )
    # The white noise is counted with the samples.
    return float(dot(shares, shape) ** 2 * together / apart * (1 / left - 1 / weighted.sum()))
