"""What each of several observations reads on the sources that two or more of them cover."""

from math import inf, nan

import numpy as np

from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.strips import Strips
from skymap_cli.kernels.surface import Surface
from skymap_cli.model.arrays import Floats, Ints, median, run_edges
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.edges import outlines

PROBES_PER_BEAM = 3
"""The number of places along a beam at which observations are compared. It is just finer than
Nyquist's spacing."""
_PROBES_PER_OBSERVATION = 150
"""The most such places, which is the cores of ten sources. Beyond that, pointing limits a level to
1% whatever is added."""
_MIN_SNR = 5.0
"""The least S/N of a sample that is used. Below it the background's own bias (Equation 8) is a
tenth of the signal."""
_CLEAR_OF_ENDS_BEAMS = 1.5
"""Nearer a scan's end, part of a source has gone with the background (section 3.3.2)."""
_MISFIT_SHARE = 0.15
"""The share by which samples may miss a source, beyond the noise. It allows a pointing error of 0.1
beam."""


def shared_sky(samples: Samples) -> tuple[Floats, Floats]:
    """Values and their errors, a row an observation and a column a position.

    A value is NaN where that observation is faint, hit by RFI, or has too few samples.
    """
    plane = samples.plane()
    x, y = plane.project(samples["RA"], samples["DEC"])
    signal, noise = samples["SIGNAL"], samples["NOISE2D"]
    each = outlines(samples)
    good = [rows.start + np.flatnonzero(samples.good[rows]) for rows, _ in each]
    px, py = _probes(x, y, signal / noise, good)
    values, errors = np.full((2, len(each), len(px)), nan)
    cell, probed = np.rint(x) + 1j * np.rint(y), np.rint(px) + 1j * np.rint(py)
    near = np.isin(cell, probed[:, None] + [i + 1j * j for i in (-1, 0, 1) for j in (-1, 0, 1)])
    for index, (rows, (_, outline)) in enumerate(zip(good, each, strict=True)):
        along, across = outline.inward(*plane.deproject(px, py))
        rows, at = rows[near[rows]], (along > _CLEAR_OF_ENDS_BEAMS) & (across > 0)
        if len(rows) and at.any():
            points, level = (x[rows], y[rows], samples["SCAN"][rows]), median(noise[rows])
            value, weight = _surface(*points, signal[rows], px[at], py[at])
            misses = signal[rows] - _surface(*points, signal[rows], x[rows], y[rows])[0]
            misfit = np.abs(_surface(*points, np.nan_to_num(misses**2), px[at], py[at])[0]) ** 0.5
            # Under half a sample's weight the cubic reaches out from the samples, not between.
            usable = (misfit < 2 * level + _MISFIT_SHARE * value) & (weight > 0.5)
            values[index, at] = np.where(usable & (value > _MIN_SNR * level), value, nan)
            # A cubic under near-Gaussian weights has 5/4 of the variance of `weight` samples.
            errors[index, at] = level * np.sqrt(1.25 / np.maximum(weight, 0.5))
    return values, errors


def _probes(x: Floats, y: Floats, snr: Floats, good: list[Ints]) -> tuple[Floats, Floats]:
    """The centres of the cells in which an observation and at least one other are brightest."""
    cell = np.rint(x * PROBES_PER_BEAM) + 1j * np.rint(y * PROBES_PER_BEAM)
    bright = [rows[snr[rows] > _MIN_SNR] for rows in good]
    rows = np.concatenate(bright)
    owner = np.repeat(np.arange(len(good)), [len(each) for each in bright])
    if len(rows) == 0:
        return np.empty(0), np.empty(0)
    # In order of cell and then of owner, each stretch is one observation's samples in one cell.
    order = np.argsort(cell[rows], kind="stable")
    rows, owner = rows[order], owner[order]
    number = np.concatenate([[0], np.cumsum(np.diff(cell[rows]) != 0)])
    first = run_edges(number * len(good) + owner)[:-1]
    faintest = np.minimum.reduceat(snr[rows], first)
    rows, owner, number = rows[first], owner[first], number[first]
    cells = run_edges(number)
    merit = np.where(np.diff(cells) > 1, np.minimum.reduceat(faintest, cells[:-1]), -inf)
    chosen = np.zeros(len(merit), dtype=bool)
    for index in range(len(good)):
        own = number[owner == index]
        chosen[own[np.argsort(-merit[own], kind="stable")[:_PROBES_PER_OBSERVATION]]] = True
    centres = cell[rows[cells[:-1]]][chosen & (merit > 0)] / PROBES_PER_BEAM
    return centres.real, centres.imag


def _surface(x: Floats, y: Floats, scan: Ints, signal: Floats, px: Floats, py: Floats) -> Floats:
    """Equation 11 and its weight at `px` and `py`: it reads alike however the sky is sampled."""
    points, columns = Strips(x, y, 0.25), np.tile([0, 1, 1, 2 / 3, 1, 0, 0], (len(x), 1))
    columns[:, 0], layers = signal[points.order], np.full((4, 1, len(px)), nan, dtype=np.float32)
    inputs = points, columns, scan[points.order]
    surface = Surface(*inputs, px[None], py[None], layers, 8, False, False)
    run_chunks("levels", surface.model, surface.tiles, 50)
    return layers[:2, 0].astype(np.float64)
