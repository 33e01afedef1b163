"""Noise models on Gaussian noise (sections 3.2 and 3.5)."""

from dataclasses import replace

from skymap_cli.stages.noise import noise_1d, noise_2d
from tools.validation.field import NOISE, Field, observed, rms
from tools.validation.table import Row

MODELS = {"1D": noise_1d, "2D": noise_2d}
TOLERANCE = 0.02


def noise_error(field, name):
    """The fraction by which a model is above the RMS of the noise that was drawn."""
    samples, parts, _ = observed(field)
    return MODELS[name](samples).mean() / NOISE / rms(parts["noise"]) - 1


def rows():
    table = []
    for name in MODELS:
        for field in (Field(), Field(size=12.0, spacing=0.2)):
            seeds = range(1, 3 if field.spacing == 0.1 else 21)
            error = sum(noise_error(replace(field, seed=seed), name) for seed in seeds) / len(seeds)
            label = f"{name} noise, scans of {field.size / field.spacing:.0f} samples"
            table.append(
                Row(label, "unbiased", f"{error:+.1%}", "within 2%", abs(error) <= TOLERANCE)
            )
    return table
