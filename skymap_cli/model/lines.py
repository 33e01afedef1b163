"""Spectral lines: their rest frequencies, and the velocity axis on which one is wanted."""

from dataclasses import dataclass
from math import inf
from typing import Literal, get_args

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError

Convention = Literal["radio", "optical"]

LIGHT_KMS = 299_792.458
HI_MHZ = 1420.405751768
KNOWN_LINES = {
    "HI": HI_MHZ,
    "OH1612": 1612.2310,
    "OH1665": 1665.4018,
    "OH1667": 1667.3590,
    "OH1720": 1720.5300,
    "CH3OH": 6668.5192,
    "CH3OH12": 12178.597,
    "H2O": 22235.0798,
    "NH3": 23694.4955,
    "NH3(2,2)": 23722.6333,
    "NH3(3,3)": 23870.1292,
    "C18O": 109782.1734,
    "13CO": 110201.3543,
    "CO": 115271.2018,
}
"""Rest frequencies in MHz."""
SIMULATED_BAND = 3.90625 / HI_MHZ
"""The band of `simulate` over its line's frequency: a quarter of the 20 m's, or 824 km/s."""
VELOCITY_FRAMES = {"lsrk": "LSRK", "barycentric": "BARYCENT", "topocentric": "TOPOCENT"}
"""Each frame's name in an option, and in the FITS key `SPECSYS`."""

_OTHER_NAMES = {"HYDROGEN": "HI", "21CM": "HI", "H1": "HI", "METHANOL": "CH3OH", "WATER": "H2O"}
_OTHER_NAMES |= {"AMMONIA": "NH3", "NH3(1,1)": "NH3", "12CO": "CO", "OH": "OH1667"}
_LOCAL_KMS, _GALACTIC_KMS = 60.0, 150.0
"""From the Earth, bright hydrogen always reaches within the first, and masers within the second."""


def to_frequency(velocity: Floats, rest_frequency: float, convention: Convention) -> Floats:
    """The frequencies, in the unit of the rest frequency, of velocities in km/s."""
    shift = velocity / LIGHT_KMS
    return rest_frequency * (1 - shift if convention == "radio" else 1 / (1 + shift))


def to_velocity(frequency: Floats, rest_frequency: float, convention: Convention) -> Floats:
    """The velocities in km/s of frequencies in the unit of the rest frequency."""
    ratio = frequency / rest_frequency
    return LIGHT_KMS * (1 - ratio if convention == "radio" else 1 / ratio - 1)


def line_near(low: float, high: float) -> str:
    """The known line that the Galaxy's gas could show between these MHz; empty if there is none."""
    for name, rest in KNOWN_LINES.items():
        reach = rest * (_LOCAL_KMS if name == "HI" else _GALACTIC_KMS) / LIGHT_KMS
        if low - reach <= rest <= high + reach:
            return name
    return ""


def rest_frequency(line: str | float) -> tuple[str, float]:
    """The name and the MHz of a line given by either. ValueError lists the names."""
    word = "".join(str(line).upper().replace("-", "").replace("_", "").split())
    if (name := _OTHER_NAMES.get(word, word)) in KNOWN_LINES:
        return name, KNOWN_LINES[name]
    try:
        frequency = float(line)
    except ValueError:
        frequency = 0.0
    if not 0 < frequency < 1e7:
        raise ValueError(f"must be MHz, or one of {', '.join(KNOWN_LINES)}; not {line!r}")
    return f"{frequency:.12g}", frequency


@dataclass(frozen=True)
class Line:
    """A line, and the velocity axis on which it is wanted. Velocities are in km/s."""

    name: str
    rest: float
    """The rest frequency in MHz."""
    velocities: tuple[float, float] | None = None
    """The ends of the axis; by default those of the band."""
    channel_width: float | None = None
    """By default that of the spectrometer."""
    velocity_frame: str = "LSRK"
    """As FITS spells it in `SPECSYS`."""
    convention: Convention = "radio"

    def __post_init__(self) -> None:
        low, high = self.velocities or (0, 1)
        width = 1 if self.channel_width is None else self.channel_width
        if not (0 < self.rest < inf and -LIGHT_KMS < low < high < LIGHT_KMS and 0 < width < inf):
            raise SkymapError("a line needs a frequency, rising velocities and a positive width")
        frames, conventions = VELOCITY_FRAMES.values(), get_args(Convention)
        if self.velocity_frame not in frames or self.convention not in conventions:
            raise SkymapError(
                f"the velocity frame must be one of {', '.join(VELOCITY_FRAMES)}, "
                "and the convention radio or optical"
            )

    @classmethod
    def of(
        cls,
        line: str | float,
        *,
        velocities: tuple[float, float] | None = None,
        channel_width: float | None = None,
        velocity_frame: str = "lsrk",
        convention: Convention = "radio",
    ) -> "Line":
        """The line that the options of the same names ask for: a known name, or MHz."""
        try:
            name, rest = rest_frequency(line)
        except ValueError as error:
            raise SkymapError(f"the line {error}") from None
        frame = VELOCITY_FRAMES.get(velocity_frame.lower(), velocity_frame)
        return cls(name, rest, velocities, channel_width, frame, convention)

    @property
    def is_hydrogen(self) -> bool:
        """Whether it is the 21 cm line, which the Galaxy shows in every direction."""
        return abs(self.rest - HI_MHZ) < 0.1

    def frequency(self, velocity: Floats) -> Floats:
        """The MHz of velocities."""
        return to_frequency(np.asarray(velocity), self.rest, self.convention)

    def velocity(self, frequency: Floats) -> Floats:
        """The velocities of MHz."""
        return to_velocity(np.asarray(frequency), self.rest, self.convention)
