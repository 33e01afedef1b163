"""The mapped rows of some samples, as the plain arrays that a kernel takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skymap_cli.kernels import neighbours
from skymap_cli.model.arrays import Floats, Ints, run_edges, runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Samples

_LEAST_EXTENT_BEAMS = 0.5
"""Samples that span less have not resolved even the beam."""


@dataclass(frozen=True)
class Track:
    """Rows without a flag, with their positions in beams on `Samples.plane`."""

    rows: Ints
    x: Floats
    y: Floats
    signal: Floats
    dumps: Floats
    scan: Ints
    """`SCAN` of one observation; for several, a number that is unique across them."""

    @classmethod
    def of(cls, samples: Samples) -> "Track":
        """The track of all observations in `samples`."""
        rows = np.flatnonzero(samples.good)
        scan = samples["SCAN"] if len(samples.observations) == 1 else samples.scan_ids
        x, y = samples.plane().project(samples["RA"][rows], samples["DEC"][rows])
        return cls(rows, x, y, samples["SIGNAL"][rows], samples["DUMPS"][rows], scan[rows])

    def require_rows(self) -> "Track":
        """Itself, unless it is empty or stays on one spot."""
        if not len(self.rows):
            raise SkymapError(
                "every sample is flagged, so nothing is left to map; see `skymap info`"
            )
        if np.hypot(np.ptp(self.x), np.ptp(self.y)) < _LEAST_EXTENT_BEAMS:
            raise SkymapError("the samples all lie on one spot, so this is no map; check the beam")
        return self

    @cached_property
    def along(self) -> Floats:
        """The distance travelled since the start of each row's scan."""
        steps = np.hypot(np.diff(self.x), np.diff(self.y))
        distance = np.zeros(len(self.rows))
        for rows in runs(self.scan):
            distance[rows.start + 1 : rows.stop] = np.cumsum(steps[rows.start : rows.stop - 1])
        return distance

    def nearest_in_scan(self, offset: int) -> Ints:
        """For each row, the nearest in the scan `offset` after its own; itself if there is none."""
        nearest = np.empty(len(self.rows), dtype=np.int64)
        neighbours.nearest_in_scan(self.x, self.y, run_edges(self.scan), offset, nearest)
        return nearest
