"""A polynomial through the line-free channels of each of many spectra."""

import numpy as np

from skymap_cli.model.arrays import Floats, Mask, median
from skymap_cli.model.blocks import Singles
from skymap_cli.model.spectra import combined, legendre

_HIGHEST_FOUND = 3
"""A higher order is the user's to ask for: it can take a broad line for a baseline."""
_NEEDED = 4.0
"""The median fall in χ² for which a term is added. Noise gives 0.45, or 1 in smoothed spectra."""


def fit_rows(values: Singles, free: Mask, order: int) -> tuple[Floats, Singles, Floats]:
    """Each row's Legendre coefficients, its residuals, and their scatter where it is `free`.

    The scatter is NaN in a row with too few free channels.
    """
    basis = legendre(values.shape[1], order).astype(np.float32)
    free = free & ~np.isnan(values)
    weights, (first, second) = free.astype(np.float32), np.triu_indices(order + 1)
    normal = np.empty((len(values), order + 1, order + 1))
    sums = np.einsum("rc,kc->rk", weights, basis[first] * basis[second])
    normal[:, first, second] = normal[:, second, first] = sums
    spare = sums[:, 0] - (order + 1)
    normal[spare <= order + 1] = np.eye(order + 1) * 1e30
    right = np.einsum("rc,kc->rk", np.where(free, values, 0), basis)
    coefficients = np.linalg.solve(normal + 1e-9 * np.eye(order + 1), right[..., None])[..., 0]
    residuals = np.subtract(values, combined(coefficients, basis))
    kept = np.where(free, residuals, 0)
    squares = np.einsum("rc,rc->r", kept, kept, dtype=np.float64)
    return coefficients, residuals, np.sqrt(squares / np.where(spare > order + 1, spare, np.nan))


def needed_order(values: Singles, free: Mask) -> int:
    """The order, from 1, up to which the spectra differ in shape and the free channels fix it."""
    some = slice(None, None, 1 + len(values) // 200)
    values, free = values[some], free[some] & ~np.isnan(values[some])
    usual, count = free.mean(axis=0) > 0.5, free.sum(axis=1)
    needed, before = 1, fit_rows(values, free, 1)[2]
    for order in range(2, _HIGHEST_FOUND + 1):
        basis, after = legendre(len(usual), order), fit_rows(values, free, order)[2]
        inverse = np.linalg.pinv(np.einsum("jc,kc->jk", basis[:, usual], basis[:, usual]))
        # Beneath a line the polynomial must be known better than one channel is.
        if np.einsum("jc,jk,kc->c", basis, inverse, basis).max() > 1:
            break
        known = after > 0
        falls = (count[known] - order) * ((before[known] / after[known]) ** 2 - 1) + 1
        needed, before = order if median(falls) > _NEEDED else needed, after
    return needed
