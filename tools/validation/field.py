"""The paper's simulated raster, with one component at a time, through each stage.

Every signal that leaves this module is in units of one sample's noise.

The contaminants follow the paper's text:

- drift: equal sines with new phases in each scan, growing from nothing to about 12σ;
- long RFI: two spells of the same sines, raised above zero, each under a Gaussian one scan wide;
- short RFI: 25 bursts of rectified rapid sines, 0.3 to 1 beam wide;
- large-scale sky: five Gaussians 12 beams wide, placed at random;
- elevation: a cosecant from 32° to 58°, less its lowest value.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from skymap_cli.model.scene import AMPLITUDES
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.simulate import Scene, simulate
from tools.validation.table import MARGIN, Row

NOISE = Scene().noise
LEVELS = {"drift": 3.0, "long": 250.0, "short": 570.0, "sky": 88.0, "elevation": 125.0}
"""Each contaminant's RMS: the paper's reduction factors times what it says they leave."""
PERIODS = tuple(12.0 * k for k in range(1, 12))
"""The paper gives only the shortest. Their number is set by its drift at background scale 24."""
SEEDS = range(1, 6)
NO_BIAS = 0.01
NAMES = {
    "drift": "En-route drift",
    "long": "Long RFI",
    "short": "Short RFI",
    "sky": "Large-scale sky",
    "elevation": "Elevation signal",
}


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def touched(name, values):
    """Where a contaminant is measured: RFI where it is above the noise, the others everywhere."""
    return values > 1 if name in ("long", "short") else np.ones(len(values), dtype=bool)


@dataclass(frozen=True)
class Field:
    """A raster of noise and at most one more component: `sources` or a contaminant."""

    size: float = 24.0
    spacing: float = 0.1
    seed: int = 1
    component: str | None = None
    beam_shape: str = "gauss"
    periods: tuple = PERIODS

    @property
    def noise_only(self):
        """The same noise, sample for sample."""
        return Field(self.size, self.spacing, self.seed)

    def scene(self, amplitudes):
        return Scene(
            size=self.size,
            spacing=self.spacing,
            seed=self.seed,
            beam_shape=self.beam_shape,
            slow_periods=self.periods,
            rephase_drift=True,
            sources=None if self.component == "sources" else (),
            contaminants=tuple(amplitudes),
            amplitudes=amplitudes,
        )


def amplitude(field, name):
    """The amplitude at which a contaminant has the paper's RMS in this field."""
    raw, truth = simulate(field.scene({name: AMPLITUDES[name]}))
    shape = truth.components[name][raw.scan >= 0] / AMPLITUDES[name]
    height = LEVELS[name]
    for _ in range(5):  # A higher burst touches more samples.
        height = LEVELS[name] / rms(shape[touched(name, height * shape)])
    return height * NOISE


@lru_cache(8)
def observed(field):
    """The samples, perfectly calibrated, each component's part in them, and the truth."""
    name = field.component
    raw, truth = simulate(field.scene({name: amplitude(field, name)} if name in LEVELS else {}))
    parts = {part: values[raw.scan >= 0] / NOISE for part, values in truth.components.items()}
    # The diode step is uncertain by 3 parts in 10,000: 0.3σ under the brightest source.
    exact = dict.fromkeys(("SIGNAL", "CALIBRATED"), truth.total[raw.scan >= 0])
    return calibrate(raw).updated(exact), parts, truth


@lru_cache(8)
def cleaned(field, bg_scale, rfi_scale=None):
    """The samples after the background stage, and after the RFI stage if it has a scale."""
    if rfi_scale is None:
        return subtract_background(observed(field)[0], bg_scale)
    return subtract_rfi(cleaned(field, bg_scale), rfi_scale, fast=True)


def signal(samples):
    """NaN where a sample was excised."""
    return np.where(samples.good, samples["SIGNAL"] / NOISE, np.nan)


@cache
def _without_component(field, *scales):
    return signal(cleaned(field, *scales))


def residual(field, *scales):
    """What the field's component adds to the result, as the paper's figures show it."""
    return signal(cleaned(field, *scales)) - _without_component(field.noise_only, *scales)


def reduction(field, name, *scales):
    """The factor by which a contaminant's RMS falls, and the RMS that is left."""
    field = replace(field, component=name)
    before, after = observed(field)[1][name], residual(field, *scales)
    rows = touched(name, before)
    left = rms(after[rows & np.isfinite(after)])
    return rms(before[rows]) / left, left


def reduction_row(field, name, factor, left, *scales):
    """Our median reduction of a contaminant beside the paper's `factor`, which leaves `left`."""
    runs = np.array([reduction(replace(field, seed=seed), name, *scales) for seed in SEEDS])
    ours, our_left = np.median(runs, axis=0)
    least, middle, most = (
        f"{float(f'{x:.2g}'):,g}" for x in np.percentile(runs[:, 0], [0, 50, 100])
    )
    limit = factor * (1 - MARGIN)
    return Row(
        f"{NAMES[name]}, background scale {scales[0]}",
        f"÷{factor:,}, to {left:g}σ",
        f"÷{middle} ({least} to {most}), to {our_left:.2g}σ",
        f"≥ ÷{limit:,g}",
        ours >= limit,
    )


def bias_row(experiment, values):
    mean = float(np.nanmean(values))
    return Row(experiment, "none", f"{mean:+.4f}σ", f"within {NO_BIAS}σ", abs(mean) <= NO_BIAS)
