"""The sky: bumps of several widths, each free only where the data call for it.

A bump's prior variance follows the sky's height there, and is zero until the data show a source.
So blank sky holds the baselines still, and a source, once seen, is not pulled down by its prior.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from skymap_cli.model.arrays import Floats, median_deviation
from skymap_cli.stages.restore.baselines import Baselines
from skymap_cli.stages.restore.lattice import BUMP_SUM, Lattice, Sparse
from skymap_cli.stages.restore.scans import Scans

FINEST = 0.8
"""Beams: narrow enough for a point source between nodes, and for a main lobe's steep flanks."""
_BLUR = 0.55
"""Beams by which the narrowest layer is widened to a point source, so sharper sky is costly."""
_WIDEST = 0.5
"""Of the scale: a Gaussian is twice as wide at its foot as its FWHM."""
_DETECTION, _WIDE_DETECTION = 3.5, 4.5
"""σ at which a source is half freed. A wide one needs more, since drift has no Gaussian tails."""
_EARLY_FREEDOM, _FREEDOM, _WIDE_FREEDOM = 1 / 3, 0.5, 0.7
"""A bump's prior σ over the sky's height. Narrow bumps can mimic interference, so they are held
until the baselines have taken their share; wide ones cut wings at 0.5, and add drift at 1."""
_DIP_FREEDOM = 0.25
"""Of that, below zero. A dip that lasts is likelier a baseline set too high than absorption."""
_END_DOUBT = 2.0
"""At a scan's very end, where drift has most room, a source needs this many more thresholds."""
_SURE = 8.0
"""σ beyond which a source is freed in full, although the scans across it may share their drift."""
_RINGS, _RING_FADE = 0.015, 1.5
"""Of a peak, and the beams over which that falls by e: close to an Airy pattern out to 8 beams."""
_TINY = 1e-12


@dataclass(frozen=True)
class _Layer:
    """The bumps of one width. A wide one is a sum of the finest, so one matrix serves all."""

    own: slice
    spread: Sparse
    """The finest bumps (rows) that make each of these."""
    near: Sparse
    """Each bump at each of this layer's nodes."""
    width: float
    peak: float
    crossings: Floats
    """How many scans of one observation cross each bump."""
    ends: Floats
    """From 0 to 1, how near each bump is to the ends of those scans."""


class _Evidence(NamedTuple):
    """What the samples say of each bump of a layer, through a filter of its shape."""

    height: Floats
    contrast: Floats
    """The part of the height that the baselines would not take."""
    significance: Floats
    """Of that part, in σ."""
    information: Floats
    """The inverse variance of the height, if the scans were independent."""
    error: Floats
    """Of the height times the information."""


class Sky:
    """The bumps' heights and priors, and their values at the samples."""

    def __init__(self, scans: Scans) -> None:
        self.lattice = Lattice.under(scans.x, scans.y, FINEST, scans.beam)
        self.lay(scans.x, scans.y)
        nodes = self.lattice.nodes()
        self.finest = len(nodes[0])
        self._near = near = self.lattice.bumps(*nodes)[0]
        self._fade = np.exp(-self.lattice.distance(near.data) / _RING_FADE)
        blur = near.power((FINEST / _BLUR) ** 2)
        blur.data[blur.data < 0.02] = 0
        blur.eliminate_zeros()
        steps = csr_array((scans.step, scans.observation, np.arange(len(scans) + 1)))
        self._paths = self.bumps.T @ steps
        self._layers: list[_Layer] = []
        self._add_layer(scans, _BLUR, blur / blur.sum(axis=1).max(), near)
        octaves = np.log2(_WIDEST * scans.scale / FINEST)
        for width in FINEST * 2 ** np.linspace(0, octaves, 1 + int(np.ceil(octaves)))[1:]:
            lattice = Lattice.under(scans.x, scans.y, width, scans.beam)
            spread, near = lattice.bumps(*nodes)[0] / BUMP_SUM, lattice.bumps(*lattice.nodes())[0]
            self._add_layer(scans, width, spread, near)
        self.widths = np.array([layer.width for layer in self._layers])
        self.spread = hstack([layer.spread for layer in self._layers], format="csc")
        self.heights, self.variance, self.information = np.zeros((3, self.spread.shape[1]))

    def _add_layer(self, scans: Scans, blur: float, spread: Sparse, near: Sparse) -> None:
        start = self._layers[-1].own.stop if self._layers else 0
        width = float(np.hypot(blur, FINEST))
        peak = (max(blur, FINEST) / width) ** 2
        inward = np.minimum(scans.along, scans.length[scans.scan] - scans.along)
        ends = spread.T @ (self.bumps.T @ np.exp(-((inward / width) ** 2)))
        count, paths = spread.T @ self._coverage, spread.T @ self._paths
        # That of a typical observation, since different ones share no drift.
        path = paths.power(2).sum(axis=1) / (paths.sum(axis=1) + _TINY)
        # A Gaussian's square has half its volume, and sums to 0.753 of its FWHM along a line.
        crossings = np.maximum(path / (2 * 0.753 * width * peak), 1)
        own = slice(start, start + near.shape[0])
        self._layers.append(
            _Layer(own, spread, near, width, peak, crossings, ends / (count + _TINY))
        )

    def lay(self, x: Floats, y: Floats) -> None:
        """Evaluate the finest bumps, and their slopes, with the samples at these places."""
        self.bumps, *self._slopes = self.lattice.bumps(x, y, slopes=True)
        self._coverage = self.bumps.T @ np.ones(len(x)) + _TINY

    def model(self) -> Floats:
        """The sky at each sample, and its slopes to the east and north, as three rows."""
        fine = self.spread @ self.heights
        return np.array([each @ fine for each in (self.bumps, *self._slopes)])

    def at_nodes(self, values: Floats) -> Floats:
        """The mean of the samples' values round each of the finest nodes."""
        return np.asarray(self.bumps.T @ values / self._coverage)

    def at_samples(self, values: Floats) -> Floats:
        """The mean of the finest nodes' values round each sample."""
        return np.asarray(self.bumps @ values / BUMP_SUM)

    def density(self, values: Floats) -> Floats:
        """The sum of the samples' values in a square beam round each."""
        return self.at_samples(self.bumps.T @ values) / (BUMP_SUM * self.lattice.step**2)

    def surroundings(self) -> Floats:
        """The size of the sky within a beam or so of each sample, which is what sidelobes see."""
        return self.at_samples(self._near @ np.abs(self.spread @ self.heights))

    def rings(self) -> Floats:
        """About the RMS of the Airy rings of bright sky at each sample, which no bumps can fit."""
        near, rings = self._near, _RINGS * np.abs(self._near @ (self.spread @ self.heights))
        # Each pass carries them a beam further, for as long as they stand above the noise.
        for _ in range(int(_RING_FADE * np.log(max(rings.max(), 1.0)))):
            rings = np.maximum.reduceat(rings[near.indices] * self._fade, near.indptr[:-1])
        return self.at_samples(rings)

    def learn(
        self, baselines: Baselines, unexplained: Floats, noise: Floats, *, settled: bool
    ) -> None:
        """Set the priors from the weighted residuals and the white noise's variance.

        Once the fit has `settled`, priors change by halves, so that none flickers.
        """
        passed, pull = baselines.passed(self.widths), self.bumps.T @ unexplained
        for number, layer in enumerate(self._layers):
            shares = [baselines.spline @ each[:, number] for each in passed]
            seen = self._evidence(layer, baselines, pull, noise, shares)
            z = seen.height * seen.information / seen.error / (1 + _END_DOUBT * layer.ends)
            if not number:
                # Narrow sky may be negative too, as absorption is, but needs 1σ more.
                z = np.maximum(z, -z - 1)
            # Wings are freed with their peak, if this layer explains what the others do not.
            top = np.minimum(_highest(layer, z, 0.1), _highest(layer, seen.significance, 0))
            gate = np.clip(top - (_WIDE_DETECTION if number else _DETECTION) + 0.5, 0, 1)
            gate *= np.clip(z - 0.5, 0, 1)
            gate *= _WIDE_FREEDOM if number else _FREEDOM if settled else _EARLY_FREEDOM
            doubt = np.maximum(seen.error**2 / seen.information - 1, 0) / (1 + (top / _SURE) ** 4)
            # No more than stands out along the scans: a ridge that follows them is baseline.
            height = np.minimum(np.abs(seen.height), _highest(layer, seen.contrast, 0))
            sigma = gate * height / np.sqrt(1 + doubt)
            if settled:
                sigma[seen.height < 0] *= _DIP_FREEDOM
                sigma = (sigma + np.sqrt(self.variance[layer.own])) / 2
            self.variance[layer.own] = sigma**2 * (sigma > 0.01 * seen.error / seen.information)
            self.information[layer.own] = seen.information
        self.heights[self.variance == 0] = 0

    def _evidence(
        self, layer: _Layer, baselines: Baselines, pull: Floats, noise: Floats, shares: list[Floats]
    ) -> _Evidence:
        weight, heights, (kept, drifting) = baselines.weight, self.heights[layer.own], shares
        left = np.zeros(len(weight))
        if heights.any():
            left = self.bumps @ (layer.spread @ heights)
            left -= baselines.fitted(left)
        weighted = weight * np.array([left, kept, kept * weight * noise, drifting])
        sums = self.bumps.T @ np.column_stack([left, *weighted, kept])
        score, rise, own, *squared = (layer.spread.T @ np.column_stack([pull, sums])).T
        information, white, drift, room = np.array(squared) * layer.peak / 2 + _TINY
        # At worst, all the scans across a bump drift together.
        shared = (layer.crossings - 1) * drift * np.minimum(white / information, 1)
        error = np.sqrt(white + shared) + np.sqrt(_TINY)
        # Sky is positive, so the negative scores show what chance can do.
        error *= np.fmax(1.0, median_deviation((score / error)[score < 0]))
        lacking = score / information
        contrast, significance = np.abs(rise / room + lacking), np.abs(own + score) / error
        return _Evidence(layer.near @ heights + lacking, contrast, significance, information, error)


def _highest(layer: _Layer, values: Floats, least: float) -> Floats:
    """For each node, the greatest value among the nodes whose bumps exceed `least` there."""
    near = layer.near
    return np.asarray(
        np.maximum.reduceat(values[near.indices] * (near.data > least), near.indptr[:-1])
    )
