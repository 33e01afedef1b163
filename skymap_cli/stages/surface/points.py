"""What each sample brings to the surface: its value, its weights and its scales."""

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median, runs
from skymap_cli.model.samples import Samples

F_W = 3.0
"""Appendix D's empirical factor on the weighting scale."""


def point_columns(samples: Samples, rows: Ints, gaps: Floats, min_scale: float) -> Floats:
    """What the kernel needs of each of `rows`, in the order that it names them."""
    scale = weighting_scale(gaps, min_scale)
    fit_weight = map_weight = samples["DUMPS"][rows]
    theta_corr, errors = np.zeros(len(rows)), []
    if samples.restored:
        fit_weight = map_weight = _weights_by_noise(samples, rows)
        errors = [samples["SAMPLE_ERR"][rows], samples["BASELINE_ERR"][rows]]
    elif "rfisub" in samples.stages:
        map_weight = samples["RFI_WEIGHT"][rows]
        theta_corr = samples["THETA_CORR"][rows] / samples.beam
    values = samples["SIGNAL"][rows], fit_weight, map_weight
    scales = scale, proximity_exponent(gaps), np.hypot(theta_corr, F_W * scale), theta_corr / 2
    return np.column_stack([*values, *scales, *errors])


def weighting_scale(gaps: Floats, min_scale: float) -> Floats:
    """Equation 14, in beams."""
    return np.maximum(min_scale, np.minimum(4 / 3 * gaps, 1.0))


def proximity_exponent(gaps: Floats) -> Floats:
    """Equation 16."""
    return -2.329 * np.log(gaps / 2) - 0.510


def _weights_by_noise(samples: Samples, rows: Ints) -> Floats:
    """Dumps, each counted by its observation's usual noise against the quietest observation's.

    A sample's own error grows with the sky, so weighting by it would flatten the peaks.
    """
    dumps = samples["DUMPS"][rows]
    variance = samples["SAMPLE_ERR"][rows] ** 2 * dumps
    for own in runs(samples["OBS"][rows]):
        variance[own] = median(variance[own])
    return np.asarray(dumps * variance.min() / variance if variance.min() > 0 else dumps)
