"""Derive the tables of robust Chauvenet rejection by Monte Carlo, and rewrite `rcr_tables.py`.

Run `python tools/calibrate_rcr.py`, which takes a few minutes. Sizes are done from small to large,
because a sample that loses points goes on with the factors of the smaller sizes.
"""

from pathlib import Path

import numpy as np

from skymap_cli.kernels import rcr, rcr_line
from skymap_cli.kernels.rejection import Technique
from skymap_cli.model.arrays import Floats

SEED = 1863
SIZES = [*range(2, 17), *(round(16 * 2 ** (step / 2)) for step in range(1, 13))]
SCATTERS = [0.0, 0.5, 1.0, 1.5, 2.0]
VALUES_PER_CELL = 200_000
TABLES = Path(rcr.__file__).with_name("rcr_tables.py")

HEADER = '''"""Written by `tools/calibrate_rcr.py`: tables by technique, weight scatter and size.

Scatters (standard deviation over mean) run from 0 to 2 by halves. Sizes run from 2 to 16, then by
factors of √2 to 1024. FACTORS correct the deviation; THRESHOLDS are f(N) of the broken line.
LINE_FACTORS, by technique and size alone, correct the deviation further about a fitted line.
"""

# fmt: off
'''


def weights_of_scatter(rng: np.random.Generator, scatter: float, shape: tuple[int, int]) -> Floats:
    """Log-normal weights, each row raised to the power that gives it exactly this scatter."""
    # n weights cannot scatter by more than √(n − 1).
    target = min(scatter, 0.95 * np.sqrt(shape[1] - 1))
    if target == 0:
        return np.ones(shape)
    logs = rng.normal(size=shape)
    logs -= logs.max(axis=1, keepdims=True)
    power = np.ones((shape[0], 1))
    for step in 2.0 ** -np.arange(-1, 9):
        weights = np.exp(power * logs)
        wide = weights.std(axis=1, keepdims=True) > target * weights.mean(axis=1, keepdims=True)
        power *= np.exp(np.where(wide, -step, step))
    return np.maximum(np.exp(power * logs), 1e-6)


def calibrate() -> tuple[Floats, Floats]:
    """The correction factors and the broken line's thresholds."""
    rng = np.random.default_rng(SEED)
    factors = np.ones((len(Technique), len(SCATTERS), len(SIZES)))
    thresholds = np.zeros_like(factors)
    for column, size in enumerate(SIZES):
        shape = (max(VALUES_PER_CELL // size, 1500), size)
        factors[..., column] = factors[..., max(column - 1, 0)]
        for row, scatter in enumerate(SCATTERS):
            values, weights = rng.normal(size=shape), weights_of_scatter(rng, scatter, shape)
            for technique in Technique:
                # The rows not yet done follow this one, since a scatter can fall between rows.
                cells = (technique, slice(row, None), column)
                for power in (0.0, 0.6, 0.6, 0.6, 0.6, 0.6):
                    rcr.use_tables(factors.tolist(), thresholds.tolist(), factors[:, 0].tolist())
                    gains, sigmas = rcr.trial_statistics(values, weights, technique)
                    thresholds[cells] = np.quantile(gains, 0.682689)
                    factors[cells] /= sigmas.mean() ** power
    return factors, thresholds


def calibrate_lines(factors: Floats, thresholds: Floats) -> Floats:
    """The further factors for a line, which a robust fit draws exactly through two points."""
    rng = np.random.default_rng(SEED)
    further = np.ones((len(Technique), len(SIZES)))
    for column, size in enumerate(SIZES):
        # Below, no point can be rejected; above, two points make no difference.
        if 5 <= size <= 100:
            trials, x, weights = (
                rng.normal(size=(30_000 // size, size)),
                np.arange(size),
                np.ones(size),
            )
            for technique in Technique:
                for _ in range(5):
                    rcr.use_tables(factors.tolist(), thresholds.tolist(), further.tolist())
                    fits = (
                        rcr_line.reject_about_line(x * 1.0, y, weights, technique) for y in trials
                    )
                    further[technique, column] /= np.mean([fit[3] for fit in fits]) ** 0.6
                    # Scattered trials must not make a line quicker to reject than a mean.
                    further[technique, column] = max(further[technique, column], 1.0)
    return further


def source(name: str, table: Floats) -> str:
    """A table as Python."""
    cells = np.array2string(table, 100, separator=", ", formatter={"all": "{:.4g}".format})
    return f"{name} = (\n{cells}\n)\n"


if __name__ == "__main__":
    found = calibrate()
    tables = {"FACTORS": found[0], "THRESHOLDS": found[1], "LINE_FACTORS": calibrate_lines(*found)}
    TABLES.write_text(HEADER + "".join(source(name, table) for name, table in tables.items()))
