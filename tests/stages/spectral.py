"""Spectra with whatever a test adds to them."""

from dataclasses import replace

import numpy as np

from skymap_cli.model.blocks import Block
from skymap_cli.model.lines import Line
from skymap_cli.stages.bandpass import calibrate_spectra
from skymap_cli.stages.simulate import simulate_line
from tools.validation.lines import HI, field

SIGMA = 0.01


def bell(offset, fwhm):
    return 0.5 ** (2 * offset / fwhm) ** 2


def calibrated(seed=3, line=HI, **changes):
    """A field with the simulated lines and no interference, as samples; and its scene."""
    scene = field(seed, **{"contaminants": ("drift",)} | changes)
    return calibrate_spectra(simulate_line(scene, line)[0]), scene


def with_values(samples, values):
    (spectra,) = samples.spectra
    return replace(samples, spectra=(replace(spectra, block=Block(values.shape[1], [values])),))


def plus(samples, added):
    """The samples with `added(x, y, velocity)` in their spectra; x and y are in beams."""
    x, y = (each[:, None] for each in samples.xy())
    (spectra,) = samples.spectra
    return with_values(samples, spectra.block[:] + added(x, y, spectra.velocities(slice(None))))


def blank(seed=3, line="CH3OH", **changes):
    """Samples whose spectra are a level of 10 and noise."""
    samples, _ = calibrated(seed, Line.of(line), frequency=Line.of(line).rest, **changes)
    shape = len(samples), samples.spectra[0].block.width
    flat = replace(samples.spectra[0], bandpass=np.ones(shape[1]), bandpass_err=0.0)
    noise = np.random.default_rng(seed).normal(10, SIGMA, shape)
    return with_values(replace(samples, spectra=(flat,)), noise)


def values(samples):
    return samples.spectra[0].read(slice(None))
