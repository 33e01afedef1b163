"""Comparing maps: spectral indices, and the noise of a difference.

The index is read at each source's true place, on scenes with every contaminant. Interference that
a map keeps is in a difference and not in its `NOISE`.
"""

from itertools import product

import numpy as np

from skymap_cli.model.raw import FluxScale
from skymap_cli.model.scene import Scene, Source
from skymap_cli.model.sources import Position
from skymap_cli.stages.arith import arith
from skymap_cli.stages.fluxcal import apply_flux_scale
from skymap_cli.stages.phot import value_at
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import simulate
from tools.validation.table import Row, listed

INDICES = {Position(214.1, 11.7): -0.8, Position(215.9, 13.1): 0.3}
SEEDS = (*range(101, 105), *range(201, 205))
MODES = {"restored": True, "default": False}
CALM = {"contaminants": ("drift", "elevation")}
ROUGH = {"gain_flicker": 0.02, "pointing_error": 0.05, "scan_pointing_error": 0.03, "pink_noise": 1}
NIGHTS = {"calm": CALM, "rough": CALM | ROUGH, "with interference": {}}


def observed(frequency, seed, *, restore=True, **changes):
    """A map, 6.5° wide and in Jy/beam, of two sources whose S/N is 300 at 1400 MHz."""
    sources = tuple(Source(p.ra, p.dec, 0.3 * (frequency / 1400) ** a) for p, a in INDICES.items())
    size = 8.7 * frequency / 1400
    scene = Scene(
        frequency=frequency, size=size, spacing=0.3, sources=sources, seed=seed, **changes
    )
    skymap = reduce([simulate(scene)[0]], Settings(restore=restore, pixel=0.1))
    return apply_flux_scale(skymap, FluxScale((10.0,)))


def index_errors(seed, **changes):
    """Each source's index between 1.4 and 3 GHz, less the truth."""
    index = arith("index", observed(1400, seed, **changes), observed(3000, seed + 50, **changes))
    return [value_at(index, place) - truth for place, truth in INDICES.items()]


def scatter(seed, **changes):
    """Of the difference of two nights, in units of its `NOISE`."""
    change = arith("difference", *(observed(1400, s, **changes) for s in (seed, seed + 50)))
    return float(np.nanstd(change.image / change.noise))


def rows():
    table = []
    beams = {"Gaussian": {}, "cos²": {"beam_shape": "cos2"}, "10% narrow": {"beam_width": 0.9}}
    for name, changes in beams.items():
        errors = np.abs([index_errors(seed, **changes) for seed in SEEDS])
        label = f"Error of {errors.size} indices, restored, {name} beam: median, worst"
        ours = listed([np.median(errors), errors.max()], ".3f")
        table.append(Row(label, "", ours, "≤ 0.06", bool(errors.max() <= 0.06)))
    for (name, restore), (night, changes) in product(MODES.items(), NIGHTS.items()):
        ratios = [scatter(seed, restore=restore, **changes) for seed in SEEDS]
        holds = 0.7 <= min(ratios) <= max(ratios) <= 1.4
        label = f"Scatter of a difference over its `NOISE`, {name} maps, {night}"
        table.append(Row(label, "", f"{min(ratios):.2f} to {max(ratios):.2f}", "0.7 to 1.4", holds))
    return table
