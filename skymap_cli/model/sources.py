"""The source table: its columns and flags, and the positions that a user asks about."""

from dataclasses import dataclass
from enum import IntFlag

from skymap_cli.model.samples import SIGNAL_UNIT
from skymap_cli.model.sky import Plane, separation

FLUX_UNIT = "flux"
"""Stands for the unit of a flux in `SOURCE_COLUMNS`."""

SOURCE_COLUMNS: dict[str, tuple[type, str]] = {
    "NAME": (str, ""),
    "RA": (float, "deg"),
    "DEC": (float, "deg"),
    "POS_ERR": (float, "deg"),
    "PEAK": (float, SIGNAL_UNIT),
    "SNR": (float, ""),
    "FLUX": (float, FLUX_UNIT),
    "FLUX_ERR": (float, FLUX_UNIT),
    "FLUX_CAL_ERR": (float, FLUX_UNIT),
    "METHOD": (str, ""),
    "FLAGS": (int, ""),
    "NOTES": (str, ""),
    "AP_FLUX": (float, FLUX_UNIT),
    "AP_FLUX_ERR": (float, FLUX_UNIT),
    "CORR_FLUX": (float, FLUX_UNIT),
    "CORR_FLUX_ERR": (float, FLUX_UNIT),
    "FWHM": (float, "deg"),
    "BEAM": (float, "deg"),
    "BEAM_FROM": (str, ""),
    "APERTURE": (float, "deg"),
    "ANNULUS_IN": (float, "deg"),
    "ANNULUS_OUT": (float, "deg"),
    "UNIT": (str, ""),
    "OBJECT": (str, ""),
    "TELESCOPE": (str, ""),
    "MJD": (float, "d"),
    "FREQUENCY": (float, "MHz"),
    "CHANNEL": (str, ""),
    "MAP": (str, ""),
}
"""The type and unit of each column. The map's facts are columns so that CSV and JSON keep them."""


class SourceFlag(IntFlag):
    """What to know before quoting a row."""

    UNDERSAMPLED = 1
    EDGE = 2
    SCAN_END = 4
    NO_ANNULUS = 8
    EXTRAPOLATED = 16
    FAST = 32
    NOT_DETECTED = 64
    HELD = 128
    BLENDED = 256
    RESOLVED = 512
    POOR_FIT = 1024
    OFF_MAP = 2048
    FLUX_LOST = 4096


def flag_names(flags: int) -> str:
    """The flags that are set, in lower case and joined by spaces."""
    return " ".join(name.lower() for name, bit in SourceFlag.__members__.items() if flags & bit)


def flux_unit(map_unit: str) -> str:
    """The unit of a flux measured on a map: Jy for Jy/beam, and otherwise the map's own."""
    return map_unit.removesuffix("/beam")


def default_annulus(aperture: float) -> tuple[float, float]:
    """The paper's annulus, moved outward to clear a larger aperture. Diameters in beams."""
    inner = max(float(aperture), 2.5)
    return inner, inner + 7.5


@dataclass(frozen=True)
class Position:
    """A place on the sky, J2000 degrees."""

    ra: float
    dec: float
    name: str = ""

    @classmethod
    def on(cls, plane: Plane, x: float, y: float, name: str = "") -> "Position":
        """The place at a point of a plane."""
        ra, dec = plane.deproject(x, y)
        return cls(float(ra), float(dec), name)

    def distance(self, other: "Position") -> float:
        """To another position, degrees."""
        return float(separation(self.ra, self.dec, other.ra, other.dec))
