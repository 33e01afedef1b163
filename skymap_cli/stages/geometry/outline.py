"""The outline of one observation: four lines, a circle, or failing those its convex hull."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from skymap_cli.kernels.rejection import RobustLine, Technique, robust_line, robust_mean
from skymap_cli.model.arrays import Floats, Ints, median, run_edges
from skymap_cli.model.samples import Observation
from skymap_cli.model.sky import Plane
from skymap_cli.stages.geometry.projections import FrameProjection, Projection, frame_projections

_OVERSHOOT_BEAMS = 0.5
"""How far outside a fitted outline a sample may lie before it counts as coverage that is lost."""
_STRAY_FRACTION = 0.005
"""The share of the samples that may lie there all the same: a slew, or a gust of wind."""
_TECHNIQUE = Technique.SS_MEDIAN_DL
"""Scans end anywhere within a step of the edge, and such a spread has no mode to find."""
_MIN_SCANS = 3
"""Any two ends lie on a line, and any three tips on a circle."""
_SIDE_POINTS = 64
"""Enough of a scan to fit a line to; robust rejection is slow on thousands."""


class Outline(Protocol):
    """The edge of the sky that an observation covers."""

    def inward(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        """Beams from where the scans end, and from the other edges; negative outside."""

    def centre(self) -> tuple[float, float]:
        """The J2000 position of the middle of the pattern."""


def fit_outline(ra: Floats, dec: Floats, scan: Ints, observation: Observation) -> Outline:
    """The outline that section 3.7 gives the pattern, unless it would cut away real coverage."""
    plane = Plane.around(ra, dec, observation.beam)
    x, y = plane.project(ra, dec)
    starts = run_edges(scan)
    sinusoidal, unprojected = frame_projections(ra, dec, observation.frame, observation.beam)
    round_projections: list[Projection] = [plane, sinusoidal]
    fitted: Outline | None = None
    if observation.pattern == "spiral":
        circles = [_circle_round_all(projection, ra, dec) for projection in round_projections]
        fitted = min(circles, key=lambda circle: circle.misfit)
    elif observation.pattern != "daisy":
        fitted = _fit_box(ra, dec, x, y, starts, [sinusoidal, unprojected, plane])
    elif len(starts) > _MIN_SCANS:
        tips = _tips(x, y, starts)
        circles = [
            _circle_through(projection, ra[tips], dec[tips]) for projection in round_projections
        ]
        best = min(circles, key=lambda circle: circle.misfit)
        # Tips along a line fit a vast circle, which is centred nowhere near them.
        fitted = best if best.radius < max(np.ptp(x), np.ptp(y)) else None
    if fitted is not None:
        kept = np.minimum(*fitted.inward(ra, dec)) >= -_OVERSHOOT_BEAMS
        if kept.mean() >= 1 - _STRAY_FRACTION:
            return fitted
    return _Hull.round(plane, x, y, starts)


class _Circle(NamedTuple):
    projection: Projection
    x: float
    y: float
    radius: float
    misfit: float

    def inward(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        x, y = self.projection.project(ra, dec)
        inward = self.radius - np.hypot(x - self.x, y - self.y)
        return inward, inward

    def centre(self) -> tuple[float, float]:
        return _position(*self.projection.deproject(self.x, self.y))


def _circle_round_all(projection: Projection, ra: Floats, dec: Floats) -> _Circle:
    x, y = projection.project(ra, dec)
    x0, y0 = _midrange(x), _midrange(y)
    radius = float(np.hypot(x - x0, y - y0).max())
    return _Circle(projection, x0, y0, radius, radius)


def _tips(x: Floats, y: Floats, starts: Ints) -> Ints:
    """The row that is furthest out in each half of each scan of a daisy."""
    reach = np.hypot(x - _midrange(x), y - _midrange(y))
    halves = np.sort(np.concatenate([starts, (starts[:-1] + starts[1:]) // 2]))
    tips = _highest(reach, halves[run_edges(halves)[:-1]])
    # A daisy may start or stop at its centre, which is no tip.
    return tips[reach[tips] >= median(reach[tips]) / 2]


def _circle_through(projection: Projection, ra: Floats, dec: Floats) -> _Circle:
    """The robust mean distance of the petals' tips, from the centre that they themselves give."""
    x, y = projection.project(ra, dec)
    design = np.column_stack([2 * x, 2 * y, np.ones_like(x)])
    x0, y0, _ = np.linalg.lstsq(design, x * x + y * y)[0].tolist()
    radii = np.hypot(x - x0, y - y0)
    radius = robust_mean(radii, technique=_TECHNIQUE).mean
    return _Circle(projection, x0, y0, radius, float(radii.std()))


class _Box(NamedTuple):
    """Four lines on a projection that is turned by `angle`, so that u runs along the scans."""

    projection: Projection
    angle: float
    ends: tuple[RobustLine, RobustLine]
    """The lowest and highest u, as functions of v."""
    sides: tuple[RobustLine, RobustLine]
    """The lowest and highest v, as functions of u."""

    def inward(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        x, y = self.projection.project(ra, dec)
        u, v = _turn(x, y, self.angle)
        along = np.minimum(u - self.ends[0](v), self.ends[1](v) - u)
        across = np.minimum(v - self.sides[0](u), self.sides[1](u) - v)
        if isinstance(self.projection, FrameProjection) and not self.projection.sinusoidal:
            along *= np.hypot(self.projection.stretch(y) * np.cos(self.angle), np.sin(self.angle))
        return along, across

    def centre(self) -> tuple[float, float]:
        u = v = 0.0
        for _ in range(3):
            u = float(self.ends[0](v) + self.ends[1](v)) / 2
            v = float(self.sides[0](u) + self.sides[1](u)) / 2
        return _position(*self.projection.deproject(*_turn(np.array(u), np.array(v), -self.angle)))


def _fit_box(
    ra: Floats, dec: Floats, x: Floats, y: Floats, starts: Ints, projections: list[Projection]
) -> _Box | None:
    """Lines through the scans' ends and the outermost scans, where they are straightest."""
    first, last = starts[:-1], starts[1:] - 1
    u, v = _turn(x, y, _common_angle(x[last] - x[first], y[last] - y[first]))
    low, high = _highest(-u, starts), _highest(u, starts)
    length = u[high] - u[low]
    whole = np.flatnonzero(length > median(length) / 2)
    if len(whole) < _MIN_SCANS:
        return None
    low, high = low[whole], high[whole]
    across = v[low] + v[high]
    outermost = [
        first[scan] + _evenly_spaced(u[first[scan] : last[scan] + 1])
        for scan in (whole[across.argmin()], whole[across.argmax()])
    ]

    def on(projection: Projection) -> tuple[float, list[tuple[Floats, Floats]]]:
        """The scans' angle, and the abscissae and ordinates of each of the four edges."""
        points = [projection.project(ra[rows], dec[rows]) for rows in (low, high, *outermost)]
        (x0, y0), (x1, y1) = points[:2]
        angle = float(np.arctan2((y1 - y0).sum(), (x1 - x0).sum()))
        turned = [_turn(*edge, angle) for edge in points]
        return angle, [_unstaggered(*turned[0], -1), _unstaggered(*turned[1], 1), *turned[2:]]

    projection = min(projections, key=lambda each: sum(_misfit(*edge) for edge in on(each)[1]))
    angle, edges = on(projection)
    lines = [robust_line(*edge, technique=_TECHNIQUE) for edge in edges]
    return _Box(projection, angle, (lines[0], lines[1]), (lines[2], lines[3]))


class _Hull(NamedTuple):
    plane: Plane
    facets: Floats
    """Each row is an outward normal and an offset."""
    to_nearest_end: Callable[[Floats], tuple[Floats, Any]]
    middle: tuple[float, float]

    @classmethod
    def round(cls, plane: Plane, x: Floats, y: Floats, starts: Ints) -> "_Hull":
        from scipy.spatial import ConvexHull, KDTree

        points = np.column_stack([x, y])
        # A small triangle gives an area even to one straight scan, or to one position.
        triangle = points[0] + 1e-3 * np.array([[1, 0], [-1, 1], [-1, -1]])
        facets = ConvexHull(np.concatenate([points, triangle])).equations
        ends = KDTree(points[np.concatenate([starts[:-1], starts[1:] - 1])])
        return cls(plane, facets, ends.query, (_midrange(x), _midrange(y)))

    def inward(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        x, y = self.plane.project(ra, dec)
        outward = np.full(x.shape, -np.inf)
        for nx, ny, offset in self.facets:
            outward = np.maximum(outward, nx * x + ny * y + offset)
        return self.to_nearest_end(np.nan_to_num(np.stack([x, y], axis=-1)))[0], -outward

    def centre(self) -> tuple[float, float]:
        return _position(*self.plane.deproject(*self.middle))


def _highest(values: Floats, starts: Ints) -> Ints:
    """The row of the highest value in each stretch."""
    tops = np.repeat(np.maximum.reduceat(values, starts[:-1]), np.diff(starts))
    rows = np.flatnonzero(values == tops)
    return rows[np.searchsorted(rows, starts[:-1])]


def _evenly_spaced(along: Floats) -> Ints:
    """Some of a scan's rows, so that a dish that waits at one end does not tilt its line."""
    order = np.argsort(along, kind="stable")
    wanted = np.linspace(along.min(), along.max(), _SIDE_POINTS)
    rows = order[np.searchsorted(along[order], wanted)]
    return rows[run_edges(rows)[:-1]]


def _common_angle(dx: Floats, dy: Floats) -> float:
    """The mean direction of steps, whichever way each of them points."""
    return float(np.arctan2((2 * dx * dy).sum(), (dx * dx - dy * dy).sum())) / 2


def _turn(x: Floats, y: Floats, angle: float) -> tuple[Floats, Floats]:
    return x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)


def _misfit(x: Floats, y: Floats) -> float:
    """The variance about a least-squares line."""
    x, y = x - x.mean(), y - y.mean()
    spread = (x * x).sum()
    return float((y - x * ((x * y).sum() / spread if spread > 0 else 0.0)).var())


def _unstaggered(u: Floats, v: Floats, outward: int) -> tuple[Floats, Floats]:
    """v and u midway between adjacent scans' ends, or at the outer one if they lie far apart.

    A delay or a slow start staggers the ends, and rejection would keep those of one direction.
    """
    stagger = np.abs(np.diff(u))
    beyond = outward * stagger if median(stagger) > _OVERSHOOT_BEAMS else 0.0
    return (v[1:] + v[:-1]) / 2, (u[1:] + u[:-1] + beyond) / 2


def _midrange(values: Floats) -> float:
    return float(values.min() + values.max()) / 2


def _position(ra: Floats, dec: Floats) -> tuple[float, float]:
    return float(ra), float(dec)
