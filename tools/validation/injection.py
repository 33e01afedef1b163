"""FLUX on real data: injected sources, and the Crab calibrated on itself.

Sources of S/N 10 to 100 are added to real samples of IC 443 and the Crab.
"""

import os
import warnings
from pathlib import Path

import numpy as np

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.sky import Plane
from skymap_cli.model.sources import Position
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.fitting.beam import Beam
from skymap_cli.stages.fluxcal import compare, flux_scale, measure_calibrator
from skymap_cli.stages.phot import Photometry, calibrator_beam, measure
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.surface import model_surface
from tools.validation.photometry import rms
from tools.validation.table import Row


def injected_pulls(samples, places, snrs, beam):
    """(flux − truth)/FLUX_ERR of sources added to calibrated samples before the other stages.

    `places` are beams from the centre of the map, and `snrs` peaks over a sample's noise.
    """
    aligned = correct_delay(subtract_background(samples))
    ra, dec = aligned.plane().deproject(*np.transpose(places))
    peaks = np.asarray(snrs) * np.median(aligned["NOISE1D"][aligned.good])
    added = sum(
        peak
        * beam.response(*Plane.at(a, d, samples.beam).project(aligned["RA"], aligned["DEC"])).value
        for a, d, peak in zip(ra, dec, peaks, strict=True)
    )
    samples = samples.updated({name: samples[name] + added for name in ("SIGNAL", "CALIBRATED")})
    samples = correct_delay(subtract_background(samples), aligned.observations[0].delay)
    skymap = model_surface(subtract_rfi(samples, fast=True), pixel=0.15, fast=True)
    table = measure(skymap, Photometry(at=tuple(map(Position, ra.tolist(), dec.tolist()))))
    return (table["FLUX"] - peaks * beam.area()[0]) / table["FLUX_ERR"]


def crab_pulls(shared, rounds=6):
    """The Crab's own beam at the four corners of its map, the only blank sky that it has."""
    raws = read_raw([str(shared / "real/gb20m/crab.raw.txt")])
    beam, samples = calibrator_beam(reduce(raws)), calibrate(raws[0])
    random = np.random.default_rng(1)
    corners = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    places = corners * random.uniform(1.8, 2.4, (rounds, 4, 2))
    snrs = [np.roll([10, 20, 50, 100], n) for n in range(rounds)]
    return np.ravel(
        [injected_pulls(samples, *each, beam) for each in zip(places, snrs, strict=True)]
    )


def ic443_pulls(shared):
    """Gaussian sources round the remnant, in each of its two maps."""
    ring = [(x, y) for x in (-13, -6.5, 0, 6.5, 13) for y in (-13, -6.5, 0, 6.5, 13)]
    places = [place for place in ring if max(map(abs, place)) == 13]
    snrs = np.resize([10, 20, 50, 100, 12], len(places))
    raws = [read_raw([str(shared / "real/srt" / name)])[0] for name in ("3c157-ra", "3c157-dec")]
    return np.ravel([injected_pulls(calibrate(raw), places, snrs, Beam()) for raw in raws])


def crab_on_itself(shared):
    """The Crab's FLUX over its model's, in a map of both channels scaled by a map of each."""
    raws = read_raw([str(shared / "real/gb20m/crab.raw.txt")])
    maps = [reduce(raws, Settings(Calibration(each.name))) for each in raws[0].channels]
    comparisons = [compare(measure_calibrator(each, known=False)) for each in maps]
    calibration = Calibration(jy_per_unit=flux_scale(comparisons))
    return measure(reduce(raws, Settings(calibration)))["FLUX"][0] / comparisons[0].known


def crab_restored(shared):
    """The Crab's FLUX on a restored map over that on the default one."""
    raws = read_raw([str(shared / "real/gb20m/crab.raw.txt")])
    restored, usual = (measure(reduce(raws, Settings(restore=on))) for on in (True, False))
    return restored["FLUX"][0] / usual["FLUX"][0]


def real_rows(shared):
    def injection(name, pulls):
        ours = f"{rms(pulls):.2f}, {np.abs(pulls).max():.1f}"
        what = f"{len(pulls)} sources injected into {name}: RMS and largest error over FLUX_ERR"
        return Row(what, "", ours, "≤ 1.3, ≤ 3.5", rms(pulls) <= 1.3 and np.abs(pulls).max() <= 3.5)

    ratio, restored = crab_on_itself(shared), crab_restored(shared)
    return [
        injection("the Crab's map", crab_pulls(shared)),
        injection("IC 443's maps", ic443_pulls(shared)),
        Row(
            "The Crab calibrated on itself, over its model flux",
            "",
            f"{ratio:.4f}",
            "within 1%",
            abs(ratio - 1) <= 0.01,
        ),
        Row(
            "The Crab restored, over its default flux",
            "",
            f"{restored:.4f}",
            "within 2%",
            abs(restored - 1) <= 0.02,
        ),
    ]


def rows():
    if not (folder := os.environ.get("SKYMAP_TEST_DATA")):
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkymapWarning)
        return real_rows(Path(folder))
