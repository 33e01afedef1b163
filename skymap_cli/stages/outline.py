"""The outline of one observation: four lines, a circle, or failing those its convex hull."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median, run_edges
from skymap_cli.model.raw import Frame
from skymap_cli.model.samples import Observation
from skymap_cli.model.sky import Plane, from_frame, middle, to_frame, wrap
from skymap_cli.stages.rejection import RobustLine, robust_line, robust_mean

_OVERSHOOT_BEAMS = 0.5
"""How far outside a fitted outline a sample may lie before it counts as coverage that is lost."""
_STRAY_FRACTION = 0.005
"""The share of the samples that may lie there all the same: a slew, or a gust of wind."""
_MIN_SCANS = 3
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
    fitted: Outline | None
    if observation.pattern == "spiral":
        fitted = _circle_round_all(plane, x, y)
    elif observation.pattern == "daisy":
        fitted = _circle_through_tips(plane, x, y, starts)
    else:
        fitted = _fit_box(ra, dec, plane, x, y, starts, observation.frame)
    if fitted is not None:
        kept = np.minimum(*fitted.inward(ra, dec)) >= -_OVERSHOOT_BEAMS
        if kept.mean() >= 1 - _STRAY_FRACTION:
            return fitted
    return _Hull.round(plane, x, y, starts)


@dataclass(frozen=True)
class _Circle:
    plane: Plane
    x: float
    y: float
    radius: float

    def inward(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        x, y = self.plane.project(ra, dec)
        inward = self.radius - np.hypot(x - self.x, y - self.y)
        return inward, inward

    def centre(self) -> tuple[float, float]:
        return _position(*self.plane.deproject(self.x, self.y))


def _circle_round_all(plane: Plane, x: Floats, y: Floats) -> _Circle:
    x0, y0 = _midrange(x), _midrange(y)
    return _Circle(plane, x0, y0, float(np.hypot(x - x0, y - y0).max()))


def _circle_through_tips(plane: Plane, x: Floats, y: Floats, starts: Ints) -> _Circle | None:
    """The robust mean distance of the petals' tips, from the centre that they themselves give."""
    if len(starts) <= _MIN_SCANS:
        return None
    reach = np.hypot(x - _midrange(x), y - _midrange(y))
    halves = np.sort(np.concatenate([starts, (starts[:-1] + starts[1:]) // 2]))
    tips = _highest(reach, halves[run_edges(halves)[:-1]])
    # A daisy may start or stop at its centre, which is no tip.
    tips = tips[reach[tips] > median(reach[tips]) / 2]
    if len(tips) < _MIN_SCANS:
        return None
    x, y = x[tips], y[tips]
    design = np.column_stack([2 * x, 2 * y, np.ones_like(x)])
    x0, y0, _ = np.linalg.lstsq(design, x * x + y * y)[0].tolist()
    radius = robust_mean(np.hypot(x - x0, y - y0)).mean
    return _Circle(plane, x0, y0, radius) if np.hypot(x0, y0) < radius / 2 else None


class _Chart(Protocol):
    def project(self, ra: Any, dec: Any) -> tuple[Floats, Floats]: ...

    def deproject(self, x: Any, y: Any) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class _FrameChart:
    """Longitude and latitude from the field's middle, in beams, with or without the cosine."""

    frame: Frame
    lon: float
    lat: float
    beam: float
    sinusoidal: bool

    def project(self, ra: Any, dec: Any) -> tuple[Floats, Floats]:
        lon, lat = to_frame(ra, dec, self.frame)
        return wrap(lon - self.lon) * self._cosine(lat) / self.beam, (lat - self.lat) / self.beam

    def deproject(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        lat = self.lat + y * self.beam
        return from_frame((self.lon + x * self.beam / self._cosine(lat)) % 360, lat, self.frame)

    def stretch(self, y: Floats) -> Floats:
        """Beams on the sky for one unit of x."""
        lat = self.lat + y * self.beam
        return np.asarray(np.cos(np.radians(lat)) / self._cosine(lat))

    def _cosine(self, lat: Any) -> Any:
        return np.cos(np.radians(lat if self.sinusoidal else self.lat))


@dataclass(frozen=True)
class _Box:
    """Four lines on a chart that is turned by `angle`, so that u runs along the scans."""

    chart: _Chart
    angle: float
    ends: tuple[RobustLine, RobustLine]
    """The lowest and highest u, as functions of v."""
    sides: tuple[RobustLine, RobustLine]
    """The lowest and highest v, as functions of u."""

    def inward(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        x, y = self.chart.project(ra, dec)
        u, v = _turn(x, y, self.angle)
        along = np.minimum(u - self.ends[0](v), self.ends[1](v) - u)
        across = np.minimum(v - self.sides[0](u), self.sides[1](u) - v)
        if isinstance(self.chart, _FrameChart) and not self.chart.sinusoidal:
            along *= np.hypot(self.chart.stretch(y) * np.cos(self.angle), np.sin(self.angle))
        return along, across

    def centre(self) -> tuple[float, float]:
        u = v = 0.0
        for _ in range(3):
            u = float(self.ends[0](v) + self.ends[1](v)) / 2
            v = float(self.sides[0](u) + self.sides[1](u)) / 2
        return _position(*self.chart.deproject(*_turn(np.array(u), np.array(v), -self.angle)))


def _fit_box(
    ra: Floats, dec: Floats, plane: Plane, x: Floats, y: Floats, starts: Ints, frame: Frame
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

    def on(chart: _Chart) -> tuple[float, list[tuple[Floats, Floats]]]:
        """The scans' angle, and the abscissae and ordinates of each of the four edges."""
        points = [chart.project(ra[rows], dec[rows]) for rows in (low, high, *outermost)]
        (x0, y0), (x1, y1) = points[:2]
        angle = float(np.arctan2((y1 - y0).sum(), (x1 - x0).sum()))
        turned = [_turn(*edge, angle) for edge in points]
        return angle, [_unstaggered(*turned[0], -1), _unstaggered(*turned[1], 1), *turned[2:]]

    lon, lat = middle(*to_frame(ra, dec, frame))
    charts: list[_Chart] = [_FrameChart(frame, lon, lat, plane.unit, s) for s in (True, False)]
    chart = min([*charts, plane], key=lambda each: sum(_misfit(*edge) for edge in on(each)[1]))
    angle, edges = on(chart)
    lines = [robust_line(*edge) for edge in edges]
    return _Box(chart, angle, (lines[0], lines[1]), (lines[2], lines[3]))


@dataclass(frozen=True)
class _Hull:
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
