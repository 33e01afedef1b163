"""The path of the dish in each mapping pattern (Figure 2), with its diode blocks."""

from dataclasses import dataclass
from itertools import count, pairwise
from math import gcd

import numpy as np

from skymap_cli.model.arrays import Floats, Ints
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_SAMPLES, require_within
from skymap_cli.model.raw import DIODE_OFF, DIODE_ON, DIODE_PARTLY_ON, NOT_MAPPING
from skymap_cli.model.scene import Scene
from skymap_cli.model.sky import from_frame, to_frame

_DIODE_BLOCK = np.repeat([DIODE_ON, DIODE_PARTLY_ON, DIODE_OFF], [30, 1, 30])
_TURN_ROWS, _WAIT_ROWS = 4, 20
"""A diode block, a turn-around and a wait before a slew are about as long as the 20 m's."""
_POINTING_ERROR = 0.005
"""Beams in each axis by which the dish is off its course, so that no two rows line up exactly."""

_Course = tuple[Floats, Floats, Ints]


@dataclass(frozen=True)
class Path:
    """Every row's offset from the centre in beams (east, north), its scan and its diode state."""

    x: Floats
    y: Floats
    scan: Ints
    diode: Ints

    @property
    def distance(self) -> Floats:
        """Beams travelled since the start."""
        return np.concatenate([[0.0], np.cumsum(np.hypot(np.diff(self.x), np.diff(self.y)))])


def lay_path(scene: Scene, random: np.random.Generator) -> Path:
    """The scene's pattern, between two diode blocks during which the dish stands still."""
    across = scene.size / scene.spacing
    lines = {"daisy": 2 * scene.petals, "cross": scene.arms}.get(scene.pattern, across)
    require_within(
        across * lines, MAX_SAMPLES, "samples", "use a smaller --size or wider --spacing"
    )
    if across < 4:
        raise SkymapError(
            f"--size {scene.size:g} holds under four steps of --spacing {scene.spacing:g}; "
            "make the map larger or the spacing finer"
        )
    x, y, scan = _PATTERNS[scene.pattern](scene, random)
    if scene.slews:
        x, y, scan = _with_slews(x, y, scan, scene.spacing)
    error = min(_POINTING_ERROR, scene.spacing / 20)
    x, y = (axis + random.normal(0.0, error, len(axis)) for axis in (x, y))
    block = len(_DIODE_BLOCK)
    return Path(
        np.pad(x, block, mode="edge"),
        np.pad(y, block, mode="edge"),
        np.pad(scan, block, constant_values=NOT_MAPPING),
        np.concatenate([_DIODE_BLOCK, np.full(len(scan), DIODE_OFF), _DIODE_BLOCK]),
    )


def _with_slews(x: Floats, y: Floats, scan: Ints, step: float) -> _Course:
    """A wait on the centre and a slew from it, and the same at the end, as part of the scans."""
    out, back = (
        np.r_[np.zeros(_WAIT_ROWS), np.arange(0, 1, step / max(np.hypot(x[end], y[end]), step))]
        for end in (0, -1)
    )
    x, y = (np.r_[out * axis[0], axis, back[::-1] * axis[-1]] for axis in (x, y))
    return x, y, np.pad(scan, (len(out), len(back)), mode="edge")


def on_sky(scene: Scene, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """J2000 positions of offsets, which the 20 m lays out sinusoidally (section 3.7).

    A nodding is carried along by the Earth's rotation, so its width in longitude is constant.
    """
    lon0, lat0 = to_frame(scene.ra, scene.dec, scene.frame)
    lat = lat0 + y * scene.beam
    offset = x * scene.beam / np.cos(np.radians(lat0 if scene.pattern == "nodding" else lat))
    if np.abs(lat).max() >= 90 or np.abs(offset).max() >= 180:
        raise SkymapError(
            f"a map {scene.size * scene.beam:.3g}° across reaches the {scene.frame} pole; "
            "use a smaller --size, another --centre or the other --frame"
        )
    return from_frame((lon0 + offset) % 360.0, lat, scene.frame)


def _steps(scene: Scene) -> Floats:
    number = round(scene.size / scene.spacing)
    return (np.arange(number) - (number - 1) / 2) * scene.spacing


def _raster(scene: Scene, random: np.random.Generator) -> _Course:
    steps = _steps(scene)
    lines = np.arange(len(steps))[:, None]
    turn = np.pi * np.arange(1, _TURN_ROWS + 1) / (_TURN_ROWS + 1)
    along = np.concatenate([steps, steps[-1] + scene.spacing * (0.5 + np.sin(turn))])
    across = np.concatenate([np.zeros(len(steps)), scene.spacing * (1 - np.cos(turn)) / 2])
    # The clock is not locked to the drive, so samples do not line up from scan to scan.
    phase = random.uniform(-0.5, 0.5, lines.shape) * scene.spacing
    x = np.where(lines % 2, -along, along) + phase
    scan = np.where(np.arange(len(along)) < len(steps), lines, NOT_MAPPING)
    rows = slice(-_TURN_ROWS)
    return x.ravel()[rows], (steps[:, None] + across).ravel()[rows], scan.ravel()[rows]


def _dec_raster(scene: Scene, random: np.random.Generator) -> _Course:
    along, across, scan = _raster(scene, random)
    return across, along, scan


def _nodding(scene: Scene, random: np.random.Generator) -> _Course:
    sweeps = len(_steps(scene))
    # The odd fraction of a step keeps samples from lining up from sweep to sweep.
    done = np.arange(0, sweeps, 1 / (sweeps + random.uniform(0.2, 0.4)))
    scan = done.astype(np.int64)
    y = (done - scan - 0.5) * np.where(scan % 2, -scene.size, scene.size)
    return (done / sweeps - 0.5) * scene.size, y, scan


def _daisy(scene: Scene, random: np.random.Generator) -> _Course:
    # Each crossing ends `skip` petals on from where it began, and so visits every petal once.
    skip = next(n for n in count(scene.petals // 2 + 1) if gcd(n, scene.petals) == 1)
    crossings = np.arange(0, scene.petals, 2 * scene.spacing / (np.pi * scene.size))
    radius = scene.size / 2 * np.cos(np.pi * crossings)
    angle = np.pi * (2 * skip / scene.petals - 1) * crossings
    return radius * np.cos(angle), radius * np.sin(angle), np.zeros(len(angle), dtype=np.int64)


def _spiral(scene: Scene, random: np.random.Generator) -> _Course:
    # Equal areas a sample give a constant speed, and turns one spacing apart.
    samples = round(np.pi * (scene.size / 2 / scene.spacing) ** 2)
    radius = scene.spacing * np.sqrt(np.arange(samples) / np.pi)
    angle = 2 * np.pi * radius / scene.spacing
    return radius * np.cos(angle), radius * np.sin(angle), np.zeros(samples, dtype=np.int64)


def _cross(scene: Scene, random: np.random.Generator) -> _Course:
    steps = _steps(scene)
    # Places are complex numbers here, so that each arm is the one before it times i.
    arms = [
        1j**arm * (steps + random.uniform(-0.5, 0.5) * scene.spacing) for arm in range(scene.arms)
    ]
    places, scans = [arms[0]], [np.zeros(len(steps), dtype=np.int64)]
    for number, (last, arm) in enumerate(pairwise(arms), 1):
        slew = np.linspace(last[-1], arm[0], _WAIT_ROWS + 2)[1:-1]
        places += [slew, arm]
        scans += [np.full(len(slew), NOT_MAPPING), np.full(len(arm), number)]
    course = np.concatenate(places)
    return course.real.astype(float), course.imag.astype(float), np.concatenate(scans)


_PATTERNS = {
    "raster": _raster,
    "decraster": _dec_raster,
    "nodding": _nodding,
    "daisy": _daisy,
    "spiral": _spiral,
    "cross": _cross,
}
