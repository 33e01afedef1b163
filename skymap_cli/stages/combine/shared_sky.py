"""What each of several observations reads on the sources that two or more of them cover."""

from math import inf, nan

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, run_edges
from skymap_cli.model.samples import Samples
from skymap_cli.stages.geometry.edges import outlines

PROBES_PER_BEAM = 3
_PROBES_PER_OBSERVATION = 150
_MIN_SNR = 5.0
"""Of one sample. Below it the background's own bias (Equation 8) is a tenth of the signal."""
_CLEAR_OF_ENDS_BEAMS = 1.5
"""Nearer a scan's end, part of a source has gone with the background (section 3.3.2)."""
_RADIUS_BEAMS = 0.9
_WEIGHT_SIGMA_BEAMS = 0.25
_POWERS = np.array([(i, j) for i in range(4) for j in range(4 - i)])
_MISFIT_SIGMAS = 3.0
_MISFIT_SHARE = 0.15


def shared_sky(samples: Samples) -> tuple[Floats, Floats]:
    """Values and their errors, a row an observation and a column a position.

    A value is NaN where that observation is faint, spoiled by RFI, or has too few samples.
    """
    plane = samples.plane()
    x, y = plane.project(samples["RA"], samples["DEC"])
    signal, noise = samples["SIGNAL"], samples["NOISE2D"]
    each = outlines(samples)
    good = [rows.start + np.flatnonzero(samples.good[rows]) for rows, _ in each]
    px, py = _probes(x, y, signal / noise, good)
    values, errors = np.full((2, len(each), len(px)), nan)
    for index, (rows, (_, outline)) in enumerate(zip(good, each, strict=True)):
        along, across = outline.inward(*plane.deproject(px, py))
        rows = rows[np.argsort(y[rows], kind="stable")]
        low, high = np.searchsorted(y[rows], [py - _RADIUS_BEAMS, py + _RADIUS_BEAMS])
        for probe in np.flatnonzero((along > _CLEAR_OF_ENDS_BEAMS) & (across > 0)):
            near = rows[low[probe] : high[probe]]
            near = near[np.hypot(x[near] - px[probe], y[near] - py[probe]) < _RADIUS_BEAMS]
            found = _reading(x[near] - px[probe], y[near] - py[probe], signal[near], noise[near])
            values[index, probe], errors[index, probe] = found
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


def _reading(dx: Floats, dy: Floats, signal: Floats, noise: Floats) -> tuple[float, float]:
    """A weighted cubic at its centre: unlike an average, it reads alike however it is sampled."""
    if len(dx) <= len(_POWERS):
        return nan, nan
    root = np.exp(-(dx**2 + dy**2) / (2 * _WEIGHT_SIGMA_BEAMS) ** 2)
    design = dx[:, None] ** _POWERS[:, 0] * dy[:, None] ** _POWERS[:, 1]
    solver = np.linalg.pinv(design * root[:, None]) * root
    terms = solver @ signal
    misfit = np.sqrt(np.average((signal - design @ terms) ** 2, weights=root**2))
    value, error, level = terms[0], np.sqrt(((solver[0] * noise) ** 2).sum()), noise.mean()
    smooth = misfit < _MISFIT_SIGMAS * level + _MISFIT_SHARE * value
    # An error well above one sample's means that the fit reaches out from the samples, not between.
    surrounded = error < 1.5 * level
    return (value, error) if smooth and surrounded and value > _MIN_SNR * level else (nan, nan)
