"""Appending observations (section 3.6.5): Figure 42, and two real maps of IC 443."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.sky import Plane
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.combine.append import append
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.simulate import Scene, simulate
from skymap_cli.stages.surface import model_surface
from tools.validation.table import Row

FAINT = Scene(size=8.0, contaminants=("drift",))
FAINT_SNR = 5.0
SPELL = {
    "contaminants": ("drift", "long", "short"),
    "long_rfi_scans": 8.0,
    "slow_periods": (1.5, 2.7, 4.3),
    "amplitudes": {"long": 0.1},
}
"""RFI over many scans, which varies too fast for the background to take it."""
IC_443 = (94.25, 22.567)
REMNANT_BEAMS = 11.0
BURST = (11.3, 8.0)
"""Beams east and north."""


def offsets(skymap, ra, dec):
    """Every pixel's beams east and north of a position."""
    return Plane.at(ra, dec, skymap.beam).project(*skymap.grid.centres())


def summed(skymap, where):
    return (
        float(np.nansum(skymap.image[where]))
        * (skymap.grid.pixel / skymap.beam) ** 2
        / GAUSSIAN_BEAM_AREA
    )


def faint_rasters(seed=0):
    """Six background-subtracted rasters of a marginal source. The fourth is spoiled."""
    scene = replace(FAINT, sources=(FAINT.source(0, 0, FAINT_SNR * FAINT.noise),))
    scenes = [replace(scene, seed=6 * seed + n, **(SPELL if n == 3 else {})) for n in range(6)]
    return [subtract_background(calibrate(simulate(each)[0])) for each in scenes]


def figure_42(parts, scale):
    """The source's peak over the truth, and the worst blank pixel in units of a sample's noise."""
    samples = append(parts) if scale is None else subtract_rfi(append(parts), scale, fast=True)
    skymap = model_surface(samples, min_scale=1 / 3, pixel=0.1, prior=False, fast=True)
    x, y = offsets(skymap, FAINT.ra, FAINT.dec)
    blank = (np.hypot(x, y) > 2) & (np.maximum(abs(x), abs(y)) < FAINT.size / 2 - 0.5)
    core = np.hypot(x, y) < 0.3
    truth = FAINT_SNR * FAINT.noise * 0.5 ** (4 * (x * x + y * y)[core])
    peak = float(skymap.image[core].sum() / truth.sum())
    return peak, float(np.abs(skymap.image[blank]).max()) / FAINT.noise


def ic_443(shared, every=1):
    """The RA map, the Dec map and both appended, from one sample in `every`."""
    parts = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkymapWarning)
        for name in ("ra", "dec"):
            samples = calibrate(read_raw([str(shared / "real" / "srt" / f"3c157-{name}")])[0])
            thinned = {key: column[::every].copy() for key, column in samples.columns.items()}
            parts.append(correct_delay(subtract_background(replace(samples, columns=thinned), 25)))
        cleaned = [subtract_rfi(each, fast=True) for each in (*parts, append(parts))]
        return [model_surface(each, pixel=0.25, fast=True) for each in cleaned]


def remnant(skymap):
    """In K: summed flux, the burst's top, the stripes' RMS, and the faintest of the shell."""
    x, y = offsets(skymap, *IC_443)
    radius, image = np.hypot(x, y), skymap.image
    # A stripe along Dec survives averaging over two beams of Dec, and is narrow in RA.
    along = sum(np.roll(image, rows, axis=0) for rows in range(-4, 5)) / 9
    stripes = along - (np.roll(along, 3, axis=1) + np.roll(along, -3, axis=1)) / 2
    sector = (np.degrees(np.arctan2(y + 1, x + 1)) % 360 // 15).astype(int)
    shell = (np.hypot(x + 1, y + 1) > 6) & (radius < REMNANT_BEAMS)
    return {
        "flux": summed(skymap, radius < REMNANT_BEAMS),
        "burst": float(np.nanmax(image[np.hypot(x - BURST[0], y - BURST[1]) < 1.5])),
        "stripes": float(np.sqrt(np.mean(stripes[(x > -5) & (x < -1) & (abs(y + 3) < 6)] ** 2))),
        "shell": min(float(image[shell & (sector == n)].max()) for n in range(24)),
    }


def rows():
    if not (folder := os.environ.get("SKYMAP_TEST_DATA")):
        return []
    sets = [faint_rasters(seed) for seed in range(5)]
    peak, worst = np.array([figure_42(parts, 0.1) for parts in sets]).T
    five, clean = np.array([figure_42(parts[:3] + parts[4:], 0.1) for parts in sets]).T
    spoiled = min(figure_42(parts, None)[1] for parts in sets)
    ra, dec, both = map(remnant, ic_443(Path(folder)))
    ratio = both["flux"] / ra["flux"]
    return [
        Row(
            "Figure 42, scale 0.1: worst blank pixel, σ",
            "RFI eliminated",
            f"{worst.mean():.2f} ({clean.mean():.2f} without the spoiled map, "
            f"over {spoiled:.0f} without rfisub)",
            "within 25% of that without the spoiled map",
            worst.mean() < 1.25 * clean.mean(),
        ),
        Row(
            "Figure 42: peak kept at S/N 5",
            "the source stays",
            f"{peak.mean():.2f} ({five.mean():.2f} without the spoiled map)",
            "within 10% of that",
            abs(peak.mean() / five.mean() - 1) < 0.1,
        ),
        Row(
            "IC 443 appended: summed flux over the RA map's",
            "",
            f"{ratio:.2f} ({both['flux']:.1f} K; RA {ra['flux']:.1f}, Dec {dec['flux']:.1f})",
            "0.9 to 1.1",
            abs(ratio - 1) < 0.1,
        ),
        Row(
            "IC 443 appended: the Dec map's burst, mK",
            "",
            f"{both['burst'] * 1e3:.1f}",
            "under a sample's noise, 10",
            both["burst"] < 0.01,
        ),
        Row(
            "IC 443 appended: stripes along Dec, mK RMS",
            "",
            f"{both['stripes'] * 1e3:.1f} (RA {ra['stripes'] * 1e3:.1f}, "
            f"Dec {dec['stripes'] * 1e3:.1f})",
            "within 20% of the RA map, which has only the filaments",
            both["stripes"] < 1.2 * ra["stripes"],
        ),
        Row(
            "IC 443 appended: the shell's faintest 15°, mK",
            "",
            f"{both['shell'] * 1e3:.0f} (RA {ra['shell'] * 1e3:.0f}, Dec {dec['shell'] * 1e3:.0f})",
            "over 3 times a sample's noise",
            both["shell"] > 0.03,
        ),
    ]
