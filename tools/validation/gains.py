"""The warnings of a step in gain and of polarisations that disagree.

Each kind of sky is observed 60 times, in kelvins, with patterns, sizes and spacings in turn. A step
multiplies the signal from a random moment in the middle three fifths of the map.
"""

from dataclasses import replace
from itertools import cycle

import numpy as np

from skymap_cli.model.errors import collected_warnings
from skymap_cli.model.scene import Disc, Ridge
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.simulate import Scene, simulate
from tools.validation.table import Row, listed

SEEDS = range(2000, 2060)
SKIES = {
    "sources and every contaminant": {},
    "wind, flicker and 1/f noise": {"pointing_error": 0.05, "gain_flicker": 0.02, "pink_noise": 1},
    "a bright plane in bad weather": {"ridges": (Ridge(215, 12.4, 20),), "air": 2, "cirrus": 0.3},
    "a new level in every scan": {"scan_levels": 0.5},
    "the Sun": {"discs": (Disc(215.5, 12.8, 300),)},
}
STEP, DISAGREE = "the gain steps", "polarisations disagree"


def observations(sky):
    patterns = cycle(("raster", "decraster", "daisy", "nodding", "spiral"))
    for seed, pattern, size, spacing in zip(SEEDS, patterns, cycle((8, 12, 16)), cycle((0.2, 0.3))):
        yield simulate(Scene(pattern, size=size, spacing=spacing, seed=seed, **sky))[0]


def said(raw):
    with collected_warnings() as messages:
        calibrate(raw, Calibration(unit="K"))
    return "\n".join(messages)


def stepped(raw, factor, rng):
    gain = np.where(
        raw.time > np.quantile(raw.time[raw.scan >= 0], rng.uniform(0.2, 0.8)), factor, 1
    )
    return replace(raw, channels=tuple(replace(c, signal=c.signal * gain) for c in raw.channels))


def miscalibrated(raw, factor):
    first, second = raw.channels
    return replace(
        raw, channels=(first, replace(second, diode_kelvin=second.diode_kelvin * factor))
    )


def rows():
    found, rng = [], np.random.default_rng(SEEDS[0])
    for name, sky in SKIES.items():
        raws = list(observations(sky))
        false = [sum(words in text for text in map(said, raws)) for words in (STEP, DISAGREE)]
        caught = [np.mean([STEP in said(stepped(r, f, rng)) for r in raws]) for f in (1.2, 0.6)]
        caught.append(np.mean([DISAGREE in said(miscalibrated(raw, 1.2)) for raw in raws]))
        found += [
            Row(
                f"False steps, disagreements: {name}",
                "",
                listed(false, "d"),
                "≤ 1",
                max(false) <= 1,
            ),
            Row(
                f"Found steps of 1.2, 0.6; a diode 20% off: {name}",
                "",
                listed(caught, ".0%"),
                "",
                None,
            ),
        ]
    return found
