"""Surface modelling of a noiseless source (section 3.7).

The peak is the highest pixel, with samples 0.2 beam apart as in Figure 47.
"""

from dataclasses import replace

import numpy as np

from skymap_cli.model.sky import separation
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.simulate import Scene, simulate
from skymap_cli.stages.surface import model_surface
from tools.validation.table import MARGIN, Row

LOSSES = {"1/3": (1 / 3, 0.01), "1/2": (1 / 2, 0.02), "2/3": (2 / 3, 0.04), "1": (1.0, 0.06)}
"""Each weighting scale, and the share of the peak that the paper loses."""


def peak_losses(scale, beam_shape="cos2"):
    """The share of the peak lost by our surface, and by averaging with the same weights."""
    scene = Scene(size=5.0, noise=0.0, contaminants=(), beam_shape=beam_shape)
    source = scene.source(0.0, 0.0, 1.0)
    raw, truth = simulate(replace(scene, sources=(source,)))
    pure = truth.total[raw.scan >= 0]
    samples = calibrate(raw).updated({"SIGNAL": pure, "CALIBRATED": pure})
    modelled = np.nanmax(model_surface(samples, min_scale=scale, pixel=0.025, fast=True).image)

    away = separation(samples["RA"], samples["DEC"], source.ra, source.dec) / scene.beam
    alpha = -np.log(2) / np.log(np.cos(np.pi * scale / 4))
    weights = np.cos(np.pi / 2 * np.minimum(away, 1.0)) ** alpha  # Equations 12 and 13
    return 1 - float(modelled), 1 - np.average(pure, weights=weights)


def rows():
    table, averaged = [], {}
    for name, (scale, paper) in LOSSES.items():
        ours, averaged[name] = peak_losses(scale)
        stated, limit = ("under ", paper) if name == "1/3" else ("", paper * (1 + MARGIN))
        label = f"cos² peak lost at weighting scale {name}"
        table.append(
            Row(label, f"{stated}{paper:.0%}", f"{ours:.1%}", f"≤ {limit:.1%}", ours <= limit)
        )
    ours = ", ".join(f"{averaged[name]:.0%}" for name in ("1/2", "2/3", "1"))
    label = "The same by weighted averaging, at 1/2, 2/3 and 1"
    return [*table, Row(label, "20%, 30%, 40%", ours, "", None)]
