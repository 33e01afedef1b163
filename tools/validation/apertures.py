"""Aperture photometry: Table 3, and Equations 17 to 24.

Table 3's settings, a cos² beam and every contaminant, 12 times with new noise and drift.
"""

from dataclasses import replace

import numpy as np

from skymap_cli.model.errors import collected_warnings
from skymap_cli.model.sources import Position
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.phot import Photometry, measure
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.simulate import simulate
from skymap_cli.stages.surface import model_surface
from tools.validation.field import LEVELS, Field, amplitude, rms
from tools.validation.table import MARGIN, Row

REPEATS = 12
MEASURED = np.array([-1.3, -1.7, -2.5, -5.2, -12.4, -18.8, -23.1, -26.8, -35.1])
CORRECTED = np.array([-1.0, -0.2, 2.7, -0.1, 1.6, 16.4, -4.6, 22.1, 14.8])
CALCULATED = np.array([0.2, 0.2, 0.4, 1.0, 1.7, 1.9, 2.1, 2.7, 2.3])
SIMULATED = np.array([0.1, 0.4, 0.8, 1.0, 0.7, 3.3, 1.3, 2.3, 2.5])
TOTAL = np.array([0.2, 0.7, 2.0, 2.2, 5.6, 10.8, 7.6, 13.4, 14.0])
"""Table 3's errors and error bars, per cent, for sources 2 to 10 over source 1."""
COLUMNS = ("AP_FLUX", "AP_FLUX_ERR", "CORR_FLUX", "CORR_FLUX_ERR")


def repeated_photometry(field, repeats):
    """`COLUMNS` over the true fluxes, by repeat and source, with new noise and drift each time."""
    field = replace(field, component="sources", beam_shape="cos2")
    scene = field.scene({name: amplitude(field, name) for name in LEVELS})
    steady = tuple(name for name in LEVELS if name != "drift")
    raw, truth = simulate(replace(scene, noise=0.0, contaminants=steady))
    fixed = calibrate(raw)
    at = tuple(Position(source.ra, source.dec) for source in truth.sources)
    options = Photometry(at=at, aperture=2.0, annulus=(2.0, 10.0), method="aperture")
    tables = []
    for seed in range(repeats):
        varying = simulate(replace(scene, seed=seed, sources=(), contaminants=("drift",)))[1].total
        signal = fixed["CALIBRATED"] + varying[raw.scan >= 0]
        samples = subtract_background(fixed.updated({"CALIBRATED": signal}), 6)
        with collected_warnings():
            skymap = model_surface(subtract_rfi(samples, 0.5), min_scale=0.5, prior=True)
        tables.append(measure(skymap, options))
    return [np.array([table[name] for table in tables]) / truth.fluxes for name in COLUMNS]


def _listed(values):
    return ", ".join(f"{value:.0f}" if abs(value) >= 9.95 else f"{value:.1f}" for value in values)


def _error_row(experiment, paper, fluxes):
    errors = 100 * (fluxes[:, 1:] / fluxes[:, :1] - 1)
    theirs, ours = np.abs(paper).mean(), np.abs(errors).mean()
    limit = theirs * (1 + MARGIN)
    return Row(
        experiment,
        f"{_listed(paper)}; mean size {theirs:.1f}",
        f"{_listed(errors.mean(axis=0))}; mean size {ours:.1f}",
        f"mean size ≤ {limit:.1f}",
        ours <= limit,
    )


def _calibration_row(experiment, paper, ours):
    return Row(experiment, f"{paper:.2f}", f"{ours:.2f}", "2/3 to 3/2", 2 / 3 <= ours <= 3 / 2)


def rows():
    summed, summed_error, corrected, total_error = repeated_photometry(Field(), REPEATS)
    calculated = 100 * summed_error[:, 1:].mean(axis=0)
    simulated = 100 * summed[:, 1:].std(axis=0, ddof=1)
    # The paper itself exempts source 2, whose error bar is under its floor of about 1%.
    misses = (corrected[:, 2:] / corrected[:, :1] - 1) / total_error[:, 2:]
    return [
        _error_row("Error of sources 2 to 10 against source 1, %", MEASURED, summed),
        _error_row("The same after Equation 18, %", CORRECTED, corrected),
        Row("Error of source 1", "", f"{summed[:, 0].mean() - 1:+.1%}", "", None),
        Row("Equation 17's error bars, %", _listed(CALCULATED), _listed(calculated), "", None),
        Row("Scatter of the repeats, %", _listed(SIMULATED), _listed(simulated), "", None),
        _calibration_row(
            "Scatter over Equation 17, RMS",
            rms(SIMULATED / CALCULATED),
            rms(simulated / calculated),
        ),
        _calibration_row(
            "Corrected error over its total error bar (Equation 23), RMS",
            rms((CORRECTED / TOTAL)[1:]),
            rms(misses),
        ),
    ]
