"""Time delay under heavy RFI, with faint sources (section 3.6.5).

20 noddings of 100 scans at 0.4 beam a second, with six sources of S/N 10 to 40. Heavy RFI is 200
bursts of up to 500σ and two long spells.
"""

import warnings
from dataclasses import replace

import numpy as np

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.simulate import Scene, simulate
from tools.validation.table import Row

DELAY = 0.3
TOLERANCE = 0.06
"""Seconds between the paper's contaminated channel and its clean one."""
SEEDS = range(20)
SOURCES = [(-8, 3, 40), (-5, -5, 25), (-1, 5, 15), (2, -2, 30), (5, 4, 10), (8, -4, 20)]
"""East and north in beams, and peak S/N."""
NODDING = Scene("nodding", size=20.0, interval=0.5, delay=DELAY, bursts=200)


def measured_delay(seed, *, sources=True, rfi=True):
    """The delay applied to a nodding with two bursts a scan; NaN if none was found."""
    placed = tuple(NODDING.source(x, y, snr * NODDING.noise) for x, y, snr in SOURCES)
    contaminants = ("drift", "short", "long") if rfi else ("drift",)
    scene = replace(
        NODDING, sources=placed if sources else (), contaminants=contaminants, seed=seed
    )
    samples = subtract_background(calibrate(simulate(scene)[0]), 6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkymapWarning)
        (observation,) = correct_delay(samples).observations
    return observation.delay if observation.delay_from == "measured" else np.nan


def _found_row(experiment, paper, rfi):
    delays = np.array([measured_delay(seed, rfi=rfi) for seed in SEEDS])
    close = int(np.sum(np.abs(delays - DELAY) <= TOLERANCE))
    ours = f"{np.nanmean(delays):.3f} ± {np.nanstd(delays):.3f} s; {close} of {len(SEEDS)} close"
    return Row(experiment, paper, ours, f"18 of 20 within {TOLERANCE} s", close >= 18)


def rows():
    false = sum(np.isfinite(measured_delay(seed, sources=False)) for seed in SEEDS)
    return [
        _found_row(f"A delay of {DELAY} s, without RFI", "found (0.24 s)", rfi=False),
        _found_row("The same under heavy RFI", "still found (0.30 s)", rfi=True),
        Row("Heavy RFI and no source", "", f"a delay in {false} of 20", "at most 1", false <= 1),
    ]
