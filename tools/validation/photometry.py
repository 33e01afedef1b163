"""FLUX, its error and --find, on simulated fields.

Ten sources with every contaminant, through `all` and `phot --find`; 20 seeds a spacing and beam.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.scene import TABLE_3_PEAKS, Scene
from skymap_cli.model.sky import separation
from skymap_cli.stages.phot import Photometry, measure
from skymap_cli.stages.pipeline import reduce
from skymap_cli.stages.simulate import simulate
from tools.validation.table import Row

SEEDS = range(8000, 8020)
BEAMS = {"gauss": "Gaussian", "cos2": "cos²", "airy": "Airy"}
FAINT_LIMITS = {0.1: 0.04, 0.2: 0.07}
SNR = np.array(TABLE_3_PEAKS) / Scene.noise
SIZE = 20.0
"""Beams: the smallest field that always has room for the ten sources."""
MATCH = 0.5
"""Beams within which a row is a true source."""


@dataclass(frozen=True)
class Trials:
    """Fractional errors and pulls, a row a map and a column a source; NaN if it was not found."""

    errors: np.ndarray
    pulls: np.ndarray
    false: np.ndarray
    """The number of false sources in each map."""


def trial(spacing, beam, seed):
    """One field through `all` and `phot --find`, with every setting at its default."""
    raw, truth = simulate(Scene(size=SIZE, spacing=spacing, beam_shape=beam, seed=seed))
    assert len(truth.sources) == len(SNR)
    table = measure(reduce([raw]), Photometry(find=True))
    errors, pulls = np.full((2, len(SNR)), np.nan)
    for n, (source, flux) in enumerate(zip(truth.sources, truth.fluxes, strict=True)):
        apart = separation(table["RA"], table["DEC"], source.ra, source.dec) / truth.scene.beam
        if apart.min(initial=np.inf) < MATCH:
            excess = table["FLUX"][apart.argmin()] - flux
            errors[n], pulls[n] = excess / flux, excess / table["FLUX_ERR"][apart.argmin()]
    return errors, pulls, len(table["RA"]) - np.isfinite(errors).sum()


def trials(spacing, beam, seeds):
    return Trials(*map(np.array, zip(*(trial(spacing, beam, s) for s in seeds), strict=True)))


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def raster_rows(spacing, by_beam):
    """The figures of one raster, each for the three beams in turn."""

    def row(what, figure, style, rule, holds):
        values = [figure(each) for each in by_beam]
        ours = ", ".join(f"{value:{style}}" for value in values)
        return Row(f"{spacing}-beam raster: {what}", "", ours, rule, all(map(holds, values)))

    def worst_bias(each):
        return max(np.nanmean(each.errors, axis=0), key=abs)

    limit, maps = FAINT_LIMITS[spacing], len(by_beam[0].false)
    beams = ", ".join(BEAMS.values())
    return [
        row(
            f"RMS flux error at S/N 10 to 12 ({beams})",
            lambda each: rms(each.errors[:, SNR < 13]),
            ".1%",
            f"≤ {limit:.0%}",
            lambda value: value <= limit,
        ),
        row(
            "RMS flux error above S/N 100",
            lambda each: rms(each.errors[:, SNR > 100]),
            ".2%",
            "≤ 1.5%",
            lambda value: value <= 0.015,
        ),
        row("largest bias of the ten", worst_bias, "+.1%", "within 2%", lambda v: abs(v) <= 0.02),
        row(
            "RMS of (flux − truth)/FLUX_ERR",
            lambda each: rms(each.pulls),
            ".2f",
            "0.8 to 1.3",
            lambda value: 0.8 <= value <= 1.3,
        ),
        row(
            f"sources that --find missed, of {maps * len(SNR)}",
            lambda each: np.isnan(each.errors).sum(),
            "d",
            "none",
            lambda value: value == 0,
        ),
        row(
            f"maps with a false source, of {maps}",
            lambda each: np.count_nonzero(each.false),
            "d",
            "≤ 1 in 20",
            lambda value: value <= maps / 20,
        ),
    ]


def rows():
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkymapWarning)
        for spacing in FAINT_LIMITS:
            found += raster_rows(spacing, [trials(spacing, beam, SEEDS) for beam in BEAMS])
    return found
