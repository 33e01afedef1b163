"""The spectra of a simulated observation: gas everywhere, a cloud and a galaxy, and a receiver."""

from dataclasses import dataclass

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.blocks import Block, chunks
from skymap_cli.model.cube import Cube
from skymap_cli.model.grid import Grid
from skymap_cli.model.lines import LIGHT_KMS, SIMULATED_BAND, Line
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.scene import Scene, Truth
from skymap_cli.model.sky import Plane
from skymap_cli.model.spectra import SKY, RawSpectra
from skymap_cli.stages.bandpass import velocity_correction

GAS_PEAK, CLOUD_PEAK, GALAXY_PEAK = 0.6, 0.06, 0.05
"""In diode units. At a noise of 0.01 they are 60, 6 and 5 σ in one channel of one sample."""
_TRUE_VELOCITIES = np.arange(-300.0, 301.0, 3.0)
_RIPPLE, _SPUR, _CARRIER = 0.015, 1.5, 2.0
"""The first is a fraction of the gain, and the others are in diode units."""
_CARRIER_SPELLS, _SPELL_SAMPLES = 3, 20


@dataclass(frozen=True)
class LineSky:
    """The lines of a scene as its beam sees them. Places are in beams, and velocities in km/s."""

    plane: Plane
    size: float
    waves: Floats
    """Two wave numbers and a phase for each sine in the gas's brightness and velocity."""
    cloud: tuple[float, float, float]
    galaxy: tuple[float, float, float]
    """The east, north and velocity of each."""

    @classmethod
    def of(cls, scene: Scene) -> "LineSky":
        """The sky that the scene's `sky_seed`, or else its `seed`, fixes."""
        random = np.random.default_rng(
            [scene.seed if scene.sky_seed is None else scene.sky_seed, 21]
        )
        waves = random.uniform([-1.2, -1.2, 0], [1.2, 1.2, 2 * np.pi], (2, 6, 3))
        east, north = (
            scene.size * random.uniform(0.1, 0.25, 2) * random.choice([-1, 1], 2)
        ).tolist()
        cloud = east, north, random.uniform(-150, -100)
        galaxy = -east, -north, random.uniform(160, 210)
        plane = Plane.at(scene.ra, scene.dec, scene.beam, scene.frame)
        return cls(plane, scene.size, waves, cloud, galaxy)

    def parts(self, ra: Floats, dec: Floats, velocity: Floats) -> dict[str, Floats]:
        """Each of the three in diode units, at J2000 positions and radio LSRK velocities."""
        x, y = self.plane.project(ra, dec)
        bright, drift = (sum(np.sin(a * x + b * y + c) for a, b, c in own) for own in self.waves)
        middle = -5 + 1.5 * drift + 20 * x / self.size

        def blob(
            centre: tuple[float, float, float], beams: float, kms: float, turn: float
        ) -> Floats:
            dx, dy = x - centre[0], y - centre[1]
            return _bell(np.hypot(dx, dy) / beams) * _bell((velocity - centre[2] - turn * dx) / kms)

        return {
            "gas": GAS_PEAK * np.exp(0.15 * bright) * _bell((velocity - middle) / 24),
            "cloud": CLOUD_PEAK * blob(self.cloud, 2.7, 25, 0),
            "galaxy": GALAXY_PEAK * blob(self.galaxy, 1.2, 70, 20),
        }

    def __call__(self, ra: Floats, dec: Floats, velocity: Floats) -> Floats:
        return np.asarray(sum(self.parts(ra, dec, velocity).values()))


def _bell(widths: Floats) -> Floats:
    """A Gaussian of unit peak and FWHM."""
    return np.asarray(np.exp2(-4 * np.minimum(widths**2, 25)))


def true_cube(raw: RawObservation, scene: Scene, line: Line) -> Cube:
    """What a perfect cube of the observation would hold."""
    mapped = raw.scan >= 0
    grid = Grid.covering(raw.ra[mapped], raw.dec[mapped], scene.frame, scene.beam / 4)
    sky, (ra, dec) = LineSky.of(scene), grid.centres()
    data = sky(ra, dec, _TRUE_VELOCITIES[:, None, None]).astype(np.float32)
    return Cube(data, grid, _TRUE_VELOCITIES, scene.beam, "diode", line.rest, object="simulated")


def with_spectra(
    raw: RawObservation, truth: Truth, gains: list[Floats], scene: Scene, line: Line, channels: int
) -> RawSpectra:
    """Spread a noiseless observation over channels, and add the lines, the noise and the bandpass.

    `gains` are each polarisation's counts per diode unit in every row. A steady spur comes with the
    contaminant `long`, and a passing carrier with `short`.
    """
    random, count, sky = np.random.default_rng([scene.seed, 22]), len(raw.time), LineSky.of(scene)
    step = -SIMULATED_BAND * line.rest / channels
    first = line.rest * (1 + SIMULATED_BAND * (0.5 + random.uniform(-0.03, 0.03)))
    radio = LIGHT_KMS * (1 - (first + step * np.arange(channels)) / line.rest)
    shift = velocity_correction(raw.mjd + raw.time / 86_400, raw.ra, raw.dec, scene.site, "LSRK")
    spur, carrier, on = np.zeros(channels), np.zeros(channels), np.zeros(count)
    spur[int(random.uniform(0.12, 0.2) * channels)] = _SPUR * ("long" in scene.contaminants)
    at = int(random.uniform(0.6, 0.66) * channels)
    carrier[at : at + 2] = _CARRIER * ("short" in scene.contaminants)
    for start in random.choice(np.flatnonzero(raw.scan >= 0), _CARRIER_SPELLS):
        on[start : start + _SPELL_SAMPLES] = 1
    across = np.linspace(-1, 1, channels)
    blocks = {each.name: Block(channels) for each in raw.channels}
    shapes = [_bandpass(across, random) for _ in blocks]
    for rows in chunks(count, channels):
        ra, dec = (each[rows, None] for each in truth.seen)
        added = sky(ra, dec, radio + shift[rows, None] * (1 - radio / LIGHT_KMS))
        added += spur + on[rows, None] * carrier
        for each, gain, shape in zip(raw.channels, gains, shapes, strict=True):
            total = (each.signal / gain)[rows, None] + added
            # The radiometer equation: the noise grows with all that the receiver sees.
            noise = scene.noise * len(gains) ** 0.5 * total / np.min(each.signal / gain)
            spectra = (total + noise * random.standard_normal(total.shape)) * shape
            blocks[each.name].append(spectra * gain[rows, None])
    tuning, target = np.full(count, first), np.full(count, SKY)
    return RawSpectra(raw, line, blocks, tuning, step, target, {}, {})


def _bandpass(across: Floats, random: np.random.Generator) -> Floats:
    """A tilt, ends that roll off, and a standing wave of two to four periods."""
    tilt, periods, phase = random.uniform([-0.15, 2, 0], [0.15, 4, 2 * np.pi])
    wave = 1 + _RIPPLE * np.sin(np.pi * periods * across + phase)
    shape = (1 + tilt * across - 0.1 * across**2) * (1 - 0.5 * across**12) * wave
    return np.asarray(shape / shape.mean())
