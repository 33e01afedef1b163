"""The mapped rows of some samples, as the plain arrays that a kernel takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skymap_cli.kernels import neighbours
from skymap_cli.model.arrays import Floats, Ints, run_edges, runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import Plane, unit_vectors
from skymap_cli.stages.geometry.facets import Facet, Facets

_LEAST_EXTENT_BEAMS = 0.5
"""Samples that span less have not resolved even the beam."""


@dataclass(frozen=True)
class Track:
    """Rows without a flag, with their positions in beams on `Samples.plane`.

    That plane distorts a wide field, where `distance`, `along` and `by_facet` stay true.
    """

    rows: Ints
    x: Floats
    y: Floats
    signal: Floats
    dumps: Floats
    scan: Ints
    """`SCAN` of one observation; for several, a number that is unique across them."""
    vectors: Floats
    """J2000 unit vectors, as three rows."""
    plane: Plane

    @classmethod
    def of(cls, samples: Samples) -> "Track":
        """The track of all observations in `samples`."""
        rows = np.flatnonzero(samples.good)
        scan = samples["SCAN"] if len(samples.observations) == 1 else samples.scan_ids
        plane, vectors = samples.plane(), unit_vectors(samples["RA"][rows], samples["DEC"][rows])
        signal, dumps = samples["SIGNAL"][rows], samples["DUMPS"][rows]
        return cls(rows, *plane.flatten(vectors), signal, dumps, scan[rows], vectors, plane)

    def require_rows(self) -> "Track":
        """Itself, unless it is empty or stays on one spot."""
        if not len(self.rows):
            raise SkymapError(
                "every sample is flagged, so nothing is left to map; see `skymap info`"
            )
        if np.hypot(np.ptp(self.x), np.ptp(self.y)) < _LEAST_EXTENT_BEAMS:
            raise SkymapError("the samples all lie on one spot, so this is no map; check the beam")
        return self

    def distance(self, first: Ints | slice, second: Ints | slice) -> Floats:
        """Beams on the sphere between pairs of points."""
        chord = np.sqrt(((self.vectors[:, first] - self.vectors[:, second]) ** 2).sum(axis=0))
        return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1.0))) / self.plane.unit)

    @cached_property
    def facets(self) -> Facets:
        """The parts of the field that are each small enough to be flat."""
        return Facets(self.plane, self.vectors, self.x, self.y)

    def by_facet(self, margin: float) -> Iterator[tuple[Facet, "Track"]]:
        """Each facet with `margin` beams round it, and its points with x and y on its own plane."""
        for facet in self.facets(margin):
            at = facet.rows
            columns = self.signal[at], self.dumps[at], self.scan[at], self.vectors[:, at]
            yield facet, Track(self.rows[at], facet.x, facet.y, *columns, self.plane)

    @cached_property
    def along(self) -> Floats:
        """The distance travelled since the start of each row's scan."""
        steps = self.distance(slice(1, None), slice(-1))
        distance = np.zeros(len(self.rows))
        for rows in runs(self.scan):
            distance[rows.start + 1 : rows.stop] = np.cumsum(steps[rows.start : rows.stop - 1])
        return distance

    def flanks(self, beams: float) -> Floats:
        """Two rows: the signal so far before and after each point in its scan, or at its end."""
        edges = run_edges(self.scan)
        sizes, lengths = np.diff(edges), self.along[edges[1:] - 1]
        starts, ends = np.repeat(np.cumsum(lengths + 1) - lengths, sizes), np.repeat(lengths, sizes)
        wanted = starts + np.clip(np.add.outer([-beams, beams], self.along), 0, ends)
        return np.asarray(np.interp(wanted, starts + self.along, self.signal))

    def nearest_in_scan(self, offset: int) -> Ints:
        """For each row, the nearest in the scan `offset` after its own; itself if there is none."""
        return neighbours.nearest_in_scan(self.vectors.T, run_edges(self.scan), offset)
