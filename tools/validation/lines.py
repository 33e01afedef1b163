"""Spectral lines, from raw spectra to a cube.

Each simulated field has its own seed, place and date. It is mapped by one raster, and by that with
a crossed one months later. σ is the noise in one channel of one sample, and the outermost half beam
of the field is left out. The real spectra are held against values measured without skymap.
"""

import os
import tempfile
import warnings
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from skymap_cli.formats.gb20m_sdfits import export_sdfits
from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.lines import Line
from skymap_cli.readers.lines import read_spectra
from skymap_cli.stages.bandpass import calibrate_spectra
from skymap_cli.stages.baseline import subtract_baseline
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.pipeline import reduce_line
from skymap_cli.stages.simulate import Scene, simulate_line
from skymap_cli.stages.simulate.lines import LineSky
from skymap_cli.stages.spectrum import mean_spectrum
from tools.validation.table import Row, listed

HI, SEEDS = Line.of("HI"), range(1001, 1021)
SALSA = {
    # The peak's velocity with the header's error of 4.1 km/s added, its kelvins, and K km/s.
    11127: (9.5, 78.8, 4466),
    11119: (4.5, 72.4, 3474),
    11105: (-0.2, 40.8, 2517),
    11091: (-38.9, 34.2, 1951),
    11011: (-0.4, 49.6, 1468),
    11889: (-3.7, 10.6, 240),
}
HAYSTACK = {(47.5, 0.0): (1.8, 9.3), (68.0, -0.9): (2.8, 14.1), (83.4, -1.5): (1.2, 11.9)}
HORN = {"11-01T05": (-8.8, 0.342), "11-03T05": (-5.8, 0.363), "11-04T05": (-3.5, 0.282)}
HORN |= {"11-02T05": (-4.3, 0.150), "11-01T12": (0.0, 0.098)}


def field(seed, **changes):
    """A scene like `hi` at a random place and date, with a quasar of 40σ."""
    random = np.random.default_rng(seed)
    start = datetime(2021, 1, 1) + timedelta(days=random.uniform(0, 1500))
    place = {"ra": random.uniform(0, 360), "dec": random.uniform(-20, 65), "frequency": HI.rest}
    scene = Scene(size=9, spacing=0.3, noise=0.01, seed=seed, sky_seed=seed, start=start, **place)
    return replace(scene, sources=(scene.source(*random.uniform(-3, 3, 2), 0.4),), **changes)


def observed(scene, line=HI, channels=256):
    """The raw spectra of a scene, by way of their file."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(export_sdfits(simulate_line(scene, line, channels)[0], scene))
        file.flush()
        return read_spectra(file.name, line)


def scores(cube, scene):
    """How a cube compares with the scene's lines."""
    sky, (ra, dec) = LineSky.of(scene), cube.grid.centres()
    velocities = cube.velocities[:, None, None]
    inside = np.abs(sky.plane.project(ra, dec)).max(axis=0) < scene.size / 2 - 0.5
    inside = inside & (np.abs(velocities) <= 300)
    known, parts = inside & np.isfinite(cube.data), sky.parts(ra, dec, velocities)
    truth = sum(parts.values())
    errors = (cube.data - truth)[known]
    found = {"rms": errors.std() / scene.noise, "filled": known.sum() / inside.sum()}
    found["errors"] = (errors / cube.noise[known]).std()
    # The gas is noisier than σ by its own brightness, and no contaminant is to blame for that.
    found["worst"] = np.abs(errors[truth[known] < 10 * scene.noise]).max() / scene.noise
    for name, part in parts.items():
        own = known & (part > 0.02 * part.max())
        found[name] = 1 + (cube.data - truth)[own].sum() / part[own].sum()
    gas = known & (np.abs(velocities + 5) < 60)
    ours, true = ((each * velocities)[gas].sum() / each[gas].sum() for each in (cube.data, truth))
    return found | {"velocity": ours - true}


def simulated_rows(seeds=SEEDS):
    results = {"one raster": [], "two": []}
    for scene in map(field, seeds):
        later = scene.start + timedelta(days=250)
        crossed = replace(scene, pattern="decraster", seed=scene.seed + 5000, start=later)
        first = observed(scene)
        results["one raster"].append(scores(reduce_line(first), scene))
        results["two"].append(scores(reduce_line(first + observed(crossed)), scene))

    def row(label, key, low, high, style=".2f", of=("one raster", "two")):
        values = np.array([each[key] for name in of for each in results[name]])
        outside = np.count_nonzero((values < low) | (values > high))
        ours = (
            f"{values.min():{style}} to {values.max():{style}}, median {np.median(values):{style}}"
        )
        ours += f"; {outside} of {len(values)} outside" * bool(outside)
        return Row(label, "", ours, f"{low:g} to {high:g}", not outside)

    return [
        row("Galactic gas kept", "gas", 0.95, 1.05, ".3f"),
        row("Its velocity less the true one, km/s", "velocity", -0.2, 0.2),
        row("The cloud of 6σ kept", "cloud", 0.92, 1.06),
        row("The galaxy of 5σ kept", "galaxy", 0.90, 1.08),
        row("RMS from the truth in σ, one raster", "rms", 0, 0.7, of=["one raster"]),
        row("RMS from the truth in σ, two rasters", "rms", 0, 0.48, of=["two"]),
        row("The worst pixel outside the gas, in σ", "worst", 0, 3.2),
        row("Share of the cube filled", "filled", 0.97, 1, ".3f"),
        row("RMS from the truth over NOISE", "errors", 0.9, 1.1),
    ]


def reduced(paths, **calibration):
    (raw,) = read_spectra(paths, HI)
    return subtract_baseline(calibrate_spectra(raw, Calibration(**calibration)))


def peak(spectrum, low=-136, high=114):
    """The velocity of the highest channel's parabola, its height, and the area in this range."""
    velocities, signal = spectrum["VELOCITY"], spectrum["SIGNAL"]
    within, width = (velocities > low) & (velocities < high), velocities[1] - velocities[0]
    at = np.nanargmax(np.where(within, signal, np.nan))
    before, top, after = signal[at - 1 : at + 2]
    offset = (before - after) / (2 * (before - 2 * top + after))
    return velocities[at] + width * offset, top, np.nansum(signal[within]) * width


def real_errors(folder):
    """For each dish, our peaks' velocities, heights and any areas, less the right ones."""
    from astropy.coordinates import SkyCoord

    strip, loads = reduced(folder / "haystack/421300.rad"), sorted(folder.glob("horn/*.hot"))
    spectra = {
        "SALSA": [mean_spectrum(reduced(folder / f"salsa/spectrum_{n}.fits")) for n in SALSA],
        "Haystack": [
            mean_spectrum(strip, at=SkyCoord(*place, unit="deg", frame="galactic"))
            for place in HAYSTACK
        ],
        "Horn": [mean_spectrum(reduced([*folder.glob(f"horn/*{day}*"), *loads])) for day in HORN],
    }
    errors = {}
    for (name, ours), right in zip(spectra.items(), (SALSA, HAYSTACK, HORN), strict=True):
        right = np.array(list(right.values()))
        errors[name] = np.array(list(map(peak, ours)))[:, : right.shape[1]] - right
    return errors


def gbt_ratio(folder):
    """The slope of our on-off of NGC 2415 against GBTIDL's, and the largest difference in K."""
    import fitsio

    (raw,) = read_spectra(folder / "gbt/ngc2415.raw.fits", HI)
    ours = calibrate_spectra(raw, Calibration(unit="K")).spectra[0].block[:][0]
    theirs = fitsio.read(folder / "gbt/ngc2415.gbtidl.fits")["DATA"][0]
    edge = (len(theirs) - len(ours)) // 2
    theirs = np.where(np.isnan(ours), np.nan, theirs[edge:-edge])
    return np.nansum(ours * theirs) / np.nansum(theirs**2), np.nanmax(np.abs(ours - theirs))


def real_rows(folder):
    errors, (ratio, worst) = real_errors(folder), gbt_ratio(folder)
    found = []
    for name, column, what, limit, style in (
        ("SALSA", 0, "velocities, km/s", 0.5, "+.1f"),
        ("SALSA", 1, "peaks, K", 1.0, "+.1f"),
        ("Haystack", 0, "velocities, km/s", 0.5, "+.1f"),
        ("Haystack", 1, "peaks, K", 2.0, "+.1f"),
        ("Horn", 0, "velocities, km/s", 0.5, "+.1f"),
        ("Horn", 1, "peaks, over the system power", 0.005, "+.3f"),
    ):
        own = errors[name][:, column]
        label, holds = f"{name}: errors of the {what}", bool(np.abs(own).max() <= limit)
        found.append(Row(label, "", listed(own, style), f"within {limit:g}", holds))
    areas = listed(errors["SALSA"][:, 2] / [right[2] for right in SALSA.values()], "+.0%")
    ours = f"{ratio:.5f}; {worst * 1e3:.1f} mK at most"
    return [
        *found,
        Row("SALSA: errors of the areas, whose baselines differ", "", areas, "", None),
        Row("GBT on-off over GBTIDL's", "", ours, "within 0.1%", abs(ratio - 1) < 1e-3),
    ]


def rows():
    if not (data := os.environ.get("SKYMAP_TEST_DATA")):
        return []
    with warnings.catch_warnings(action="ignore", category=SkymapWarning):
        return simulated_rows() + real_rows(Path(data, "real/spectra"))
