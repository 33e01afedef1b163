"""The RFI kernel's running sums and bit sets, against Appendices B to D refitted at every step."""

import numpy as np
import pytest

from skymap_cli.kernels.rejection import robust_mean
from skymap_cli.kernels.rfi import SkyModels
from skymap_cli.kernels.strips import Strips

SCALE = 0.6


def local_model(distance, z, dumps, noise):
    """The points kept, and the model's value and weight at each."""
    kept = np.flatnonzero(distance < SCALE)
    while True:
        c, w = np.cos(np.pi * distance[kept] / (2 * SCALE)) ** 2, dumps[kept] / noise[kept] ** 2
        normal = [[w @ c**2, w @ c], [w @ c, 2 * w.sum()]]
        f, z0 = np.linalg.solve(normal, [w @ (z[kept] * c), w @ z[kept]])
        miss = (z[kept] - f * c - z0) / noise[kept]
        if np.average(miss**2, weights=dumps[kept]) <= 1:
            break
        kept = np.delete(kept, np.argmax(miss if f >= 0 else np.abs(miss)))
    offset = (c - np.average(c, weights=dumps[kept])) ** 2
    variance = max(np.average(offset, weights=dumps[kept]), 1e-12)
    return kept, f * c + z0, dumps[kept].sum() / (1 + 2 * offset / variance)


@pytest.mark.parametrize("fast", [False, True])
def test_the_global_model_matches_the_equations(fast):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 3, (2, 300))
    points = Strips(x, y, 0.51 * SCALE)
    x, y = x[points.order], y[points.order]
    dumps, noise = rng.uniform(1, 3, 300), rng.uniform(0.8, 1.2, 300)
    z = noise * rng.normal(size=300) + 12 * np.exp(-2.77 * ((x - 1.5) ** 2 + (y - 1.5) ** 2))
    z[::37] += 1e7

    models, found = SkyModels(points, points, z, dumps, noise, SCALE, True), np.empty((3, 300))
    models.fit_local(0, 300)
    models.combine(found, fast, 0, 300)

    distance = np.hypot(x - x[:, None], y - y[:, None])
    values, weights = np.full((2, 300, 300), np.nan)
    for centre in range(300):
        kept, values[centre, kept], weights[centre, kept] = local_model(
            distance[centre], z, dumps, noise
        )
    exact = np.full((3, 300), np.nan)
    exact[1] = 0
    for point in np.flatnonzero(np.isfinite(values).any(axis=0)):
        mean = robust_mean(values[:, point], weights[:, point])
        used = np.flatnonzero(mean.kept)
        alike = used[(values[used, point] > noise[point]) == (mean.mean > noise[point])]
        sharers = 1 if fast else np.maximum((distance[used][:, alike] < SCALE).sum(axis=1), 1)
        behind = np.isfinite(values[used]).sum(axis=0) * dumps
        spread = np.sqrt(np.average(distance[point] ** 2, weights=behind) / 2)
        exact[:, point] = mean.mean, (weights[used, point] / sharers).sum(), spread
    assert np.isnan(found[0, ::37]).all()
    np.testing.assert_allclose(found, exact, rtol=1e-5, atol=1e-5)
