"""RFI subtraction, after the background stage (sections 3.6.1 to 3.6.4)."""

import numpy as np

from skymap_cli.model.sky import separation
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import Scene, simulate
from skymap_cli.stages.surface import model_surface
from tools.validation.field import NOISE, Field, bias_row, cleaned, reduction_row, rms, signal
from tools.validation.maps import BLANK_BEYOND
from tools.validation.table import Row, at_most

ON_NOISE = {0.95: 0.011, 0.5: 0.025}
"""Figure 34: the noise left at each RFI scale, after background scale 6."""
RFI_SCALE = 0.95
REDUCTIONS = {
    6: {"drift": (730, 0.004), "sky": (5900, 0.02)},
    24: {
        "short": (19_000, 0.03),
        "long": (19_000, 0.01),
        "drift": (20, 0.16),
        "sky": (800, 0.11),
        "elevation": (2800, 0.04),
    },
}


def noise_left(field, rfi_scale):
    """The RMS of pure noise after the stage, over its RMS before."""
    before, after = signal(cleaned(field, 6)), signal(cleaned(field, 6, rfi_scale))
    return rms(after[np.isfinite(after)]) / rms(before)


def noise_left_on_map(field, rfi_scale):
    """The same for the map as Figure 34 draws it, at weighting scale 1/3 and with the prior."""
    image = model_surface(cleaned(field, 6, rfi_scale), min_scale=1 / 3, pixel=0.1, fast=True).image
    return rms(image[np.isfinite(image)]) / NOISE / rms(signal(cleaned(field, 6)))


def worst_in_daisy(seed):
    """The worst pixel of blank sky, over the noise, in a daisy with drift and five bursts."""
    scene = Scene("daisy", size=8.0, spacing=0.1, contaminants=("drift", "short"), seed=seed)
    raw, truth = simulate(scene)
    skymap = reduce([raw], Settings(rfi_scale=0.7, pixel=0.1))
    away = separation(*skymap.grid.centres(), truth.sources[0].ra, truth.sources[0].dec)
    return np.nanmax(np.abs(skymap.image[away > BLANK_BEYOND * scene.beam])) / scene.noise


def _daisy_row():
    worst = np.array([worst_in_daisy(seed) for seed in range(30)])
    ours = f"{np.sum(worst > 1)} of {len(worst)}; at worst {worst.max():.1f}σ"
    return Row("Daisies in which a burst leaves over 1σ, RFI scale 0.7", "", ours, "", None)


def rows():
    field = Field()
    table = []
    for scale, left in ON_NOISE.items():
        samples, label = cleaned(field, 6, scale), f"Pure noise, RFI scale {scale}"
        table.append(bias_row(f"{label}: bias", signal(samples)))
        table.append(at_most(f"{label}: noise left", left, noise_left(field, scale), ".2%"))
        on_map = f"{noise_left_on_map(field, scale):.2%}"
        table.append(Row(f"{label}: noise left on the map", "", on_map, "", None))
    table += [
        reduction_row(field, name, *figures, scale, RFI_SCALE)
        for scale, contaminants in REDUCTIONS.items()
        for name, figures in contaminants.items()
    ]
    return [*table, _daisy_row()]
