"""The warning of lost flux: false alarms, and losses that it must find."""

from dataclasses import replace

import numpy as np

from skymap_cli.model.errors import collected_warnings
from skymap_cli.model.sky import separation
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import Scene, simulate
from tools.validation.combining import offsets, summed
from tools.validation.table import Row

CLEAN = (
    Scene(),
    Scene(size=8, spacing=0.3),
    Scene(size=24, spacing=0.4),
    Scene(size=10, pointing_error=0.05, scan_pointing_error=0.03, gain_flicker=0.02, pink_noise=1),
    Scene(pattern="daisy", size=8),
    Scene(pattern="nodding", size=10),
)
SEEDS = range(400, 425)


def alarms(scene):
    """The map of a scene, and what was said of lost flux or of the beam."""
    with collected_warnings() as said:
        skymap = reduce([simulate(scene)[0]], Settings(pixel=0.2, fast=True))
    return skymap, [each for each in said if "has lost" in each or "--beam" in each]


def false_alarm(scene):
    """Whether anything is said, but of a source whose pixels do sum to under 3/4 of its flux."""
    (skymap, said), truth = alarms(scene), simulate(scene)[1]
    lost = [
        source
        for source, flux in zip(truth.sources, truth.fluxes, strict=True)
        if summed(skymap, np.hypot(*offsets(skymap, source.ra, source.dec)) < 1.25) < 0.75 * flux
    ]
    return any("has lost" not in each for each in said) or not all(
        any(separation(loss.ra, loss.dec, s.ra, s.dec) < scene.beam / 2 for s in lost)
        for loss in skymap.losses
    )


def cloud(width, seed):
    scene = Scene(size=20, spacing=0.3, contaminants=("drift", "short", "elevation"), seed=seed)
    return replace(scene, sources=(scene.source(0.3, 0.0, 0.05, width),))


def rows():
    false = [false_alarm(replace(scene, seed=seed)) for scene in CLEAN for seed in SEEDS]
    found = [bool(alarms(cloud(width, seed))[1]) for width in (3, 4, 6) for seed in range(4)]
    plain = [replace(scene, contaminants=("drift", "short")) for scene in CLEAN]
    quiet = [false_alarm(replace(scene, seed=seed)) for scene in plain for seed in SEEDS]
    one = Scene(size=8, spacing=0.3, sources=(Scene().source(0, 0, 0.1),))
    lone = [false_alarm(replace(one, seed=seed)) for seed in range(7000, 7200)]
    return [
        *(
            Row(what, "", f"{sum(each)} of {len(each)}", "under 2%", np.mean(each) < 0.02)
            for what, each in (
                ("False alarms on six kinds of scene, with bursts and drift", quiet),
                ("The same with every contaminant", false),
            )
        ),
        Row(
            "False alarms on one source of S/N 100, 8 beams across and 0.3 apart",
            "",
            f"{sum(lone)} of {len(lone)}",
            "1 in 100",
            np.mean(lone) <= 0.01,
        ),
        Row(
            "Lost clouds of S/N 50, 3 to 6 beams wide, that are warned of",
            "",
            f"{sum(found)} of {len(found)}",
            "all",
            all(found),
        ),
    ]
