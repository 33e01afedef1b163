"""Background subtraction (sections 3.3.1 to 3.3.4).

Equations 6 and 7 are met over scales 1 to 24 at spacings 0.1 and 0.2 together, in bins of summed
weight. The bias under a source is the mean, within half a beam, of the result less the source and
less the run with noise alone.
"""

from dataclasses import replace

import numpy as np

from skymap_cli.model.scene import Scene
from skymap_cli.model.sky import separation
from tools.validation.field import (
    Field,
    bias_row,
    cleaned,
    observed,
    reduction,
    reduction_row,
    residual,
    rms,
    signal,
)
from tools.validation.table import MARGIN, Row, at_most

ON_NOISE = {6: (0.980, 0.201), 12: (0.988, 0.154), 24: (0.993, 0.123)}
"""Figure 14: the noise kept and the residual at each scale."""
REDUCTIONS = {
    6: {"drift": (63, 0.05), "long": (630, 0.39), "sky": (830, 0.11), "elevation": (3400, 0.04)},
    24: {"drift": (3, 0.96), "long": (5, 53), "sky": (26, 3), "elevation": (670, 0.18)},
}
WEIGHT_BINS = (30, 100, 300, 1000, 3000, 10_000, 30_000)


def on_noise(field, scale):
    """The noise that went in, and what came out."""
    return observed(field)[1]["noise"], signal(cleaned(field, scale))


def against_weight(fields, scales):
    """For each bin of summed weight: σ₁ and σ₂ as measured, then by Equations 6 and 7."""
    runs = [(field, scale) for field in fields for scale in scales]
    before, after = np.concatenate([on_noise(*run) for run in runs], axis=1)
    weight = np.concatenate([cleaned(*run)["BG_WEIGHT"] for run in runs])
    bins = np.digitize(weight, WEIGHT_BINS)
    figures = []
    for rows in ((bins == index) & np.isfinite(after) for index in range(1, len(WEIGHT_BINS))):
        if rows.sum() >= 1000:
            ours = np.array([rms(after[rows]), rms((after - before)[rows])]) / rms(before[rows])
            kept = rms(0.979 - 0.275 * np.exp(-weight[rows] / 109))
            figures.append([*ours, kept, rms(0.131 + 0.334 * np.exp(-weight[rows] / 1415))])
    return np.array(figures).T


def source_bias(field, scale):
    """The mean error within half a beam of each source, the brightest first."""
    field = replace(field, component="sources")
    samples, parts, truth = observed(field)
    error = residual(field, scale) - parts["sources"]
    distances = (separation(samples["RA"], samples["DEC"], s.ra, s.dec) for s in truth.sources)
    return np.array([np.nanmean(error[away < samples.beam / 2]) for away in distances])


def _noise_rows(field):
    for scale, (kept, left) in ON_NOISE.items():
        before, after = on_noise(field, scale)
        label, ours = f"Pure noise, scale {scale}", rms(after) / rms(before)
        least = 1 - (1 - kept) * (1 + MARGIN)
        yield bias_row(f"{label}: bias", after)
        yield Row(
            f"{label}: noise kept", f"{kept:.1%}", f"{ours:.1%}", f"≥ {least:.1%}", ours >= least
        )
        yield at_most(f"{label}: residual", left, rms(after - before) / rms(before))


def _weight_rows(field):
    kept, left, equation_6, equation_7 = against_weight(
        [field, replace(field, spacing=0.2)], (1, 3, 6, 12, 24)
    )

    def listed(values):
        return ", ".join(f"{value:.2f}" for value in values)

    yield Row(
        "Noise kept against summed weight (Equation 6)",
        listed(equation_6),
        listed(kept),
        "none lower by 0.02",
        np.all(kept >= equation_6 - 0.02),
    )
    yield Row(
        "Residual against summed weight (Equation 7)",
        listed(equation_7),
        listed(left),
        "none higher by 10%",
        np.all(left <= equation_7 * (1 + MARGIN)),
    )


def _source_rows(field):
    for scale in ON_NOISE:
        bias, limit = source_bias(field, scale), 6 / scale
        bright, faint = bias[:3].mean(), bias[-3:].mean()
        yield Row(
            f"Bias under a Gaussian source, scale {scale} (Equation 8)",
            f"{-limit / 2:.2g}σ to {-limit:.2g}σ, whatever its brightness",
            f"{bright:.2f}σ at S/N 112 to 1000, {faint:.2f}σ at 10 to 20",
            f"both within {limit:.2g}σ",
            max(abs(bright), abs(faint)) <= limit,
        )
    bias = source_bias(replace(field, beam_shape="cos2"), 6).mean()
    label = "Bias under a cos² source, scale 6"
    yield Row(label, "2 to 3 times less", f"{bias:.2f}σ", "within 0.5σ", abs(bias) <= 0.5)


def rows():
    field = Field()
    reductions = [
        reduction_row(field, name, *figures, scale)
        for scale, contaminants in REDUCTIONS.items()
        for name, figures in contaminants.items()
    ]
    fast = replace(field, periods=Scene().slow_periods)
    factors = ", ".join(f"÷{reduction(fast, name, 6)[0]:.0f}" for name in ("drift", "long"))
    label = "Drift and long RFI with `simulate`'s default, faster sines, scale 6"
    reductions.append(Row(label, "", factors, "", None))
    return [*_noise_rows(field), *_weight_rows(field), *_source_rows(field), *reductions]
