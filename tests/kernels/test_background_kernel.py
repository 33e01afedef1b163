"""The background kernel's running sums, against section 3.3 refitted at every step."""

import numpy as np
import pytest

from skymap_cli.kernels.background import Background
from skymap_cli.kernels.rejection import robust_mean

SCALE, COUNT = 4.0, 70


def fitted(u, z, dumps, powers, parameters):
    """The curve at every u, as a function of the points kept, and their variance about it."""

    def fit(kept):
        terms, w = u[:, None] ** np.array(powers), dumps[kept]
        factors = np.linalg.lstsq(terms[kept] * w[:, None] ** 0.5, z[kept] * w**0.5)[0]
        curve = terms @ factors
        freedom = w.sum() - parameters * (w @ w) / w.sum()
        return curve, w @ (z - curve)[kept] ** 2 / freedom if freedom > 0 else np.inf

    return fit


def local_model(x, z, dumps, anchor, noise, order):
    """The model at each point of a window, our weights and Equation 3's; NaN outside its span."""
    u, dz, kept = x - x[anchor], z - z[anchor], np.ones(len(x), dtype=bool)
    anchored, free = (fitted(u, dz, dumps, range(n, order + 1), order + 1) for n in (1, 0))
    while True:
        if kept.sum() <= order + 1:
            return np.nan
        curve, variance = anchored(kept)
        if variance <= noise**2:
            break
        worst = np.where(kept, dz - curve, -np.inf).argmax()
        if worst == anchor:
            return np.nan
        kept[worst] = False

    kept[anchor] = False
    while True:
        first, last = np.flatnonzero(kept)[[0, -1]]
        miss = np.abs(dz - free(kept)[0])
        waiting = [i for i in np.flatnonzero(~kept) if first - 1 <= i <= last + 1]
        if not waiting:
            break
        trial = kept | (np.arange(len(x)) == min(waiting, key=miss.__getitem__))
        if free(trial)[1] > noise**2:
            break
        kept = trial
    if kept.sum() <= order + 1:
        return np.nan

    # Ours: a run of rejected points that stays within 3.5σ was rejected by chance.
    span, run = (first <= np.arange(len(x))) & (np.arange(len(x)) <= last), np.cumsum(kept)
    kept = kept | [
        span[i] and miss[~kept & (run == run[i])].max(initial=0) < 3.5 * noise
        for i in range(len(x))
    ]
    offset = u - np.average(u[kept], weights=dumps[kept])
    second, fourth = (np.average(offset[kept] ** n, weights=dumps[kept]) for n in (2, 4))
    ends = offset**2 / second + (order == 2) * offset**4 / fourth
    weights = [dumps[kept].sum() / (1 + doubt * ends) for doubt in (6, 1)]
    return np.where(span, [z[anchor] + free(kept)[0], *weights], np.nan)


def both_ways(order, anchors):
    """The background and its weight from the kernel, and from the equations."""
    rng = np.random.default_rng(order)
    x, dumps = np.sort(rng.uniform(0, 12, COUNT)), rng.uniform(1, 2, COUNT)
    z = rng.normal(size=COUNT) + 8 * np.sin(x / 2) + 60 * np.exp(-2.77 * (x - 5) ** 2)
    z[::23] += 1e7
    first, last = np.searchsorted(x, x - SCALE), np.searchsorted(x, x + SCALE) - 1
    noise, trust = rng.uniform(0.9, 1.1, COUNT), rng.uniform(0.5, 1, len(anchors))
    kernel, found = (
        Background(x, z, dumps, noise, first, last, anchors, trust, order),
        np.empty((2, COUNT)),
    )
    kernel.fit_local(0, len(anchors))
    kernel.combine(found, 0, COUNT)

    models = np.full((len(anchors), 2, 3, COUNT), np.nan)
    for own, i, factor in zip(models, anchors, trust, strict=True):
        for model, at in zip(own, (slice(first[i], i + 1), slice(i, last[i] + 1)), strict=True):
            model[:, at] = local_model(x[at], z[at], dumps[at], i - at.start, noise[i], order)
        own[:, 1:] *= factor
    values, weights, plain = models.reshape(-1, 3, COUNT).transpose(1, 2, 0)
    exact = np.full((2, COUNT), [[np.nan], [0]])
    for i in np.flatnonzero(np.isfinite(values).any(axis=1)):
        mean = robust_mean(values[i], weights[i], tolerance=0.5 * noise[i])
        exact[:, i] = mean.mean, plain[i][mean.kept].sum()
    return found, exact


@pytest.mark.parametrize("order", [1, 2])
def test_every_local_model_matches_the_equations(order):
    found, exact = np.stack([both_ways(order, np.array([i])) for i in range(COUNT)], axis=1)
    assert np.isfinite(exact[:, 0]).sum() > 10 * COUNT
    np.testing.assert_allclose(found, exact, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("every", [1, 3])
def test_the_global_model_matches_them_but_for_ties(order, every):
    # Anchors that keep the same points give one model twice, and rounding then moves the mode.
    found, exact = both_ways(order, np.arange(0, COUNT, every))
    assert np.isclose(found, exact, rtol=1e-5, atol=1e-5).all(axis=0).mean() > 0.85
    np.testing.assert_allclose(found[0], exact[0], atol=0.5)
