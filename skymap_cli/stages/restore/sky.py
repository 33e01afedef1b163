"""The sky: bumps of several widths, each free only where the data call for it.

A bump's prior variance follows the sky's height there, and is zero until the data show a source.
So blank sky holds the baselines still, and a source, once seen, is not pulled down by its prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import eye_array, hstack

from skymap_cli.model.arrays import Floats, median_deviation
from skymap_cli.stages.restore.baselines import Baselines
from skymap_cli.stages.restore.lattice import BUMP_SUM, Lattice, Sparse
from skymap_cli.stages.restore.scans import Scans

FINEST = 0.8
"""Beams: narrow enough for a point source between nodes, and for a main lobe's steep flanks."""
_WIDEST = 0.5
"""Of the scale: a Gaussian is twice as wide at its foot as its FWHM."""
_DETECTION, _WIDE_DETECTION = 3.5, 4.5
"""σ at which a source is half freed. A wide one needs more, since drift has no Gaussian tails."""
_FREEDOM = 0.5
"""A bump's prior σ over the sky's height: four bumps overlap, so this is the whole height."""
_SURE = 8.0
"""σ beyond which a source is freed in full, although the scans across it may share their drift."""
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


class Sky:
    """The bumps' heights and priors, and their values at the samples."""

    def __init__(self, scans: Scans) -> None:
        self.lattice = Lattice.under(scans.x, scans.y, FINEST, scans.beam)
        self.lay(scans.x, scans.y)
        nodes = self.lattice.nodes()
        self.finest = len(nodes[0])
        near = self.lattice.bumps(*nodes)[0]
        identity = eye_array(self.finest, format="csr")
        self._layers = [_Layer(slice(0, self.finest), identity, near, FINEST, 1.0)]
        octaves = np.log2(_WIDEST * scans.scale / FINEST)
        for width in FINEST * 2 ** np.linspace(0, octaves, 1 + int(np.ceil(octaves)))[1:]:
            lattice = Lattice.under(scans.x, scans.y, width, scans.beam)
            start, seen = self._layers[-1].own.stop, float(np.hypot(width, FINEST))
            spread, near = lattice.bumps(*nodes)[0] / BUMP_SUM, lattice.bumps(*lattice.nodes())[0]
            own = slice(start, start + len(lattice.keys))
            self._layers.append(_Layer(own, spread, near, seen, (width / seen) ** 2))
        self.widths = np.array([layer.width for layer in self._layers])
        self.spread = hstack([layer.spread for layer in self._layers], format="csc")
        self.heights, self.variance, self.information = np.zeros((3, self.spread.shape[1]))
        path = self.bumps.T @ scans.step
        # A Gaussian's square sums to 0.753 of its FWHM along a line through it.
        self._crossings = [
            np.maximum(each.spread.T @ path / (2 * 0.753 * each.width * each.peak), 1)
            for each in self._layers
        ]

    def lay(self, x: Floats, y: Floats) -> None:
        """Evaluate the finest bumps, and their slopes, with the samples at these places."""
        self.bumps, *self._slopes = self.lattice.bumps(x, y, slopes=True)
        self.coverage = self.bumps.T @ np.ones(len(x)) + _TINY

    def model(self) -> Floats:
        """The sky at each sample, and its slopes to the east and north, as three rows."""
        fine = self.spread @ self.heights
        return np.array([each @ fine for each in (self.bumps, *self._slopes)])

    def at_nodes(self, values: Floats) -> Floats:
        """The mean of the samples' values round each of the finest nodes."""
        return np.asarray(self.bumps.T @ values / self.coverage)

    def at_samples(self, values: Floats) -> Floats:
        """The mean of the finest nodes' values round each sample."""
        return np.asarray(self.bumps @ values / BUMP_SUM)

    def surroundings(self) -> Floats:
        """The size of the sky within a beam or so of each sample, which is what sidelobes see."""
        return self.at_samples(self._layers[0].near @ np.abs(self.spread @ self.heights))

    def learn(
        self, baselines: Baselines, unexplained: Floats, noise: Floats, *, dips: bool
    ) -> None:
        """Set the priors from the weighted residuals. `dips` frees narrow negative sky as well."""
        weight, passed = baselines.weight, baselines.passed(self.widths)
        pull = self.bumps.T @ unexplained
        for number, layer in enumerate(self._layers):
            kept, drifting = (weight * each[:, number] for each in passed)
            heights = self.heights[layer.own]
            alone = unexplained
            if heights.any():
                alone = alone + baselines.unexplained(self.bumps @ (layer.spread @ heights))
            sums = self.bumps.T @ np.column_stack([alone, kept, kept * weight * noise, drifting])
            score, whole, *squared = (layer.spread.T @ np.column_stack([pull, sums])).T
            # A bump's square has half its volume.
            information, white, drift = np.array(squared) * layer.peak / 2 + _TINY
            shared = (self._crossings[number] - 1) * drift * np.minimum(white / information, 1)
            error = np.sqrt(white + shared) + np.sqrt(_TINY)
            # Sky is positive, so the negative scores show what chance can do.
            error *= np.fmax(1.0, median_deviation((score / error)[score < 0]))

            height = layer.near @ heights + score / information
            z = height * information / error
            if dips and not number:
                z = np.maximum(z, -z - 1)
            # Wings are freed with their peak, if this layer explains what the others do not.
            top = np.minimum(_highest(layer, z, 0.1), _highest(layer, np.abs(whole / error), 0))
            gate = np.clip(top - (_WIDE_DETECTION if number else _DETECTION) + 0.5, 0, 1)
            gate *= np.clip(z - 0.5, 0, 1)
            doubt = np.maximum(error**2 / information - 1, 0) / (1 + (top / _SURE) ** 4)
            self.variance[layer.own] = (_FREEDOM * gate * height) ** 2 / (1 + doubt)
            self.information[layer.own] = information
        self.heights[self.variance == 0] = 0


def _highest(layer: _Layer, values: Floats, least: float) -> Floats:
    """For each node, the greatest value among the nodes whose bumps exceed `least` there."""
    near = layer.near
    return np.asarray(
        np.maximum.reduceat(values[near.indices] * (near.data > least), near.indptr[:-1])
    )
