"""`python -m tools.validation.picture` draws docs/before-after.png."""

import numpy as np
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure

from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import Scene, simulate
from skymap_cli.stages.surface import model_surface
from tests.support import ROOT

SCENE = Scene(size=24.0, delay=0.1, bursts=25, seed=1)


def draw(path, scene=SCENE):
    """The raw map, less its lowest level, beside the cleaned one, on one colour scale."""
    raw, _ = simulate(scene)
    before = model_surface(calibrate(raw), fast=True).image
    after = reduce([raw], Settings(rfi_scale=0.7, fast=True)).image
    panels = {"Raw": before - np.nanpercentile(before, 0.1), "After skymap all": after}

    figure = Figure(figsize=(10, 4.7), layout="constrained")
    stretch = AsinhNorm(linear_width=3, vmin=-0.5, vmax=1 / scene.noise)
    half = scene.size / 2
    for axes, (title, image) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        extent = (half, -half, -half, half)
        shown = axes.imshow(image / scene.noise, "magma", stretch, origin="lower", extent=extent)
        axes.set(title=title, xlabel="East, beams", ylabel="North, beams")
    ticks = [0, 3, 10, 30, 100, 300, 1000]
    label = "Signal over one sample's noise"
    figure.colorbar(shown, ax=figure.axes, label=label, ticks=ticks, format="%d").minorticks_off()
    figure.savefig(path, dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    draw(ROOT / "docs" / "before-after.png")
