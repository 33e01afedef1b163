"""The sky as a sum of bumps, in layers of rising width, and the priors of their amplitudes."""

from itertools import pairwise

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.stages.fitting.lattice import Lattice
from skymap_cli.stages.fitting.priors import EVEN, Priors
from skymap_cli.stages.fitting.scans import Scans

_FINEST = 0.9
"""The FWHM in beams of the finest bumps, which follow a point source between nodes to 1%."""
_WIDEST = 0.7
"""The widest layer that is kept, as a share of the scale. A Gaussian is twice as
wide at its foot as at half power."""
_REMOVED = 1.9
"""On blank sky, layers from this many scales wide are fitted, and removed with the baselines."""
_NEIGHBOURS = 4.0
"""The sum of the unscaled bumps at any place, which is how many a local variance is measured on."""
_WIDE_STRENGTH, _POINT_STRENGTH, _CLOUD_STRENGTH = 2.8, 2.2, 4.5
"""The degrees of freedom of the priors. On blank sky they let a point source through from about
4σ, and a cloud needs more because drift has long tails. The layers that are removed have no local
variance, so that they cannot take a source."""
_DIP = 0.3
"""On blank sky, the share of its power that a narrow dip counts for. A wide one counts for none:
it is likelier a baseline that is set too high than it is absorption."""
_SEARCH = (0.15, 0.65)
"""The part of the rounds in which sources are sought on blank sky."""
_SEED = 3.0
"""While sources are sought on blank sky, the usual variance is this many times that of the mean of
the samples under a bump. That is enough for a source to show, and too little to hold noise."""
_RELAXED = 5.0
"""The factor on the variances of the sources that were found, which would else be pulled down."""


class Sky:
    """The layers, each on its own lattice. A bump of one layer is a sum of those of the last.

    With no `scale`, the sky may be anywhere and of any width. With one, it is blank but for sources
    up to that many beams across.
    """

    def __init__(self, scans: Scans, scale: float | None) -> None:
        self.blank, extent = scale is not None, max(np.ptp(scans.x), np.ptp(scans.y), 2 * _FINEST)
        widths = _doublings(_FINEST, 0.6 * extent)
        if scale is not None:
            widest = _WIDEST * min(scale, max(3 * extent, 6))
            widths = np.geomspace(_FINEST, widest, len(_doublings(_FINEST, widest)))
        self._count = len(widths)
        if scale is not None:
            widths = np.append(widths, _doublings(widths[-1] * _REMOVED / _WIDEST, 1.5 * extent))
        lattices = [Lattice(scans.x, scans.y, width, scans.plane.unit) for width in widths]
        nodes = [each.nodes() for each in lattices]
        finest, *self._slopes = lattices[0].bumps(scans.x, scans.y, slopes=True)
        wider = (each.bumps(*at)[0] for each, at in zip(lattices[1:], nodes, strict=False))
        self.bumps = [finest, *wider]
        """The first layer's bumps at the samples, and each later one's at the nodes of the last."""
        self._near = [each.bumps(*at)[0] for each, at in zip(lattices, nodes, strict=True)]
        sizes = [each.width for each in self.bumps]
        self.layers = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.layer = np.repeat(np.arange(len(sizes)), sizes)
        self.kept = self.layer < self._count
        """The amplitudes that are sky, and not part of the baselines."""
        cover = self.sums(np.ones(len(scans)))
        usual = np.bincount(self.layer, cover**1.5) / np.bincount(self.layer, cover**0.5)
        self._inside = np.minimum(cover / usual[self.layer], 1) ** 2
        blank = np.where(self.layer, _CLOUD_STRENGTH, _POINT_STRENGTH)
        self._first = 10 * (float(np.var(scans.despiked())) + 1)
        first = np.full(len(sizes), self._first)
        strengths = np.where(self.kept, blank if self.blank else _WIDE_STRENGTH, EVEN)
        self.priors = Priors(self.layer, first, strengths, self._nearby)

    def _nearby(self, values: Floats) -> Floats:
        each = zip(self._near, self.layers, strict=True)
        return _NEIGHBOURS * np.concatenate([near.times(values[own]) for near, own in each])

    def _heights(self, amplitudes: Floats) -> Floats:
        total = amplitudes[self.layers[-1]]
        for own, bumps in zip(self.layers[-2::-1], self.bumps[:0:-1], strict=True):
            total = amplitudes[own] + bumps.times(total)
        return total

    def values(self, amplitudes: Floats) -> Floats:
        """The sky at each sample, for one column of amplitudes or several."""
        return self.bumps[0].times(self._heights(amplitudes))

    def sums(self, values: Floats) -> Floats:
        """The transpose of `values`: the sum of the samples' values under each bump."""
        found = [values]
        for bumps in self.bumps:
            found.append(bumps.times(found[-1], transposed=True))
        return np.concatenate(found[1:])

    def model(self, amplitudes: Floats) -> Floats:
        """The sky that is kept at each sample, and its slopes to the east and north, as rows."""
        heights = self._heights(amplitudes * self.kept)
        return np.array([each.times(heights) for each in (self.bumps[0], *self._slopes)])

    def smoothed(self, values: Floats, layer: int = 0) -> Floats:
        """The mean of the samples' values over about the width of a layer's bumps."""
        sums = self.sums(np.column_stack([values, np.ones(len(values))]))
        return self.values(sums[:, 0] / (sums[:, 1] + 1e-300) * (self.layer == layer))

    def learn(self, amplitudes: Floats, information: Floats, stage: float) -> None:
        """Measure the priors from a fit of the data and the simulations.

        `information` is the inverse variance of the mean of the samples under a bump of each layer,
        given the baselines. `stage` runs from 0 to 1 over the rounds of the fit.
        """
        priors, found, finest = self.priors, amplitudes[:, 0], self.layers[0]
        priors.measure(amplitudes)
        # No sky is sharper than the beam, so amplitudes that alternate in sign earn no variance.
        # Nor do those beyond the edge of the map, where nothing contradicts a burst.
        smooth = 2 * self._near[0].times(found[finest]) ** 2
        priors.power[finest] = np.minimum(priors.power[finest], smooth)
        priors.power *= self._inside
        priors.freedom *= self._inside
        if self.blank:
            priors.power *= np.where(found < 0, _DIP * (self.layer == 0), 1)
            # The layers that are removed must not reach a source's curvature by sheer height.
            priors.usual[self._count :] = priors.usual[self._count :].clip(max=self._first)
            if stage > _SEARCH[0]:
                seed = _SEED if stage < _SEARCH[1] else _SEED / 1000
                priors.usual[: self._count] = seed / information[: self._count]
        priors.update()
        if self.blank and stage > _SEARCH[1] + 0.05:
            priors.variance[self.kept] *= _RELAXED


def _doublings(first: float, last: float) -> Floats:
    """From `first` up to `last` or just beyond."""
    return np.asarray(first * 2.0 ** np.arange(1 + max(np.ceil(np.log2(last / first) - 1e-9), 0)))
