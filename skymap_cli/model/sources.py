"""The source table: its columns and flags, and the positions that a user asks about."""

from dataclasses import dataclass, field
from enum import IntFlag

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError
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
    "FRAME": (str, ""),
}
"""The type and unit of each column. The map's facts are columns so that CSV and JSON keep them."""
HORIZON_NAMES = {"RA": "AZ", "DEC": "EL", "RA_ERR": "AZ_ERR", "DEC_ERR": "EL_ERR"}
"""What files call the positions of a table whose `FRAME` is `horizon` instead of `J2000`."""


class IncompleteSeries(SkymapError):
    """Some of several maps could not be measured.

    Parameters
    ----------
    failures : list of str
        Each of those maps, with the cause.
    table : table, optional
        The rows of the others, if there are any.

    Examples
    --------
    >>> try:
    ...     sm.measure(["map.fits", "missing.fits"])
    ... except sm.IncompleteSeries as incomplete:
    ...     print(incomplete.table["MAP"].tolist())
    ['map.fits']
    """

    def __init__(self, failures: list[str], table: Table | None = None) -> None:
        super().__init__(failures, table)
        self.failures, self.table = failures, table

    def __str__(self) -> str:
        return "\n".join(self.failures)


class SourceFlag(IntFlag):
    """The bits of a source table's column `FLAGS`: what to know before quoting a row.

    Examples
    --------
    >>> sm.SourceFlag.HELD in sm.SourceFlag(128 + 2)
    True
    """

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


FLAG_MEANINGS = {
    SourceFlag.UNDERSAMPLED: "The scans are too far apart, or the pixels too coarse.",
    SourceFlag.EDGE: "Part of the area that was summed has no data.",
    SourceFlag.SCAN_END: "The source is within 2 beams of the scans' ends, which dim the map.",
    SourceFlag.NO_ANNULUS: "Too little of the annulus has data to measure the noise.",
    SourceFlag.EXTRAPOLATED: "The aperture's correction is outside the range that was tested.",
    SourceFlag.FAST: "The map was made with --fast, so the aperture's error is rough.",
    SourceFlag.NOT_DETECTED: "The S/N is under 4, so the flux and its error are only a limit.",
    SourceFlag.HELD: "The position was not measured.",
    SourceFlag.BLENDED: "Another source lies within 2 beams, and was fitted with this one.",
    SourceFlag.RESOLVED: "The source is over 15% wider than the beam.",
    SourceFlag.POOR_FIT: "The beam does not fit the samples, or too few scans cross the source.",
    SourceFlag.OFF_MAP: "The map has no data here.",
    SourceFlag.FLUX_LOST: "The map lost flux here. A FLUX from a fit may still be right.",
}
"""What a table for people says of each flag that it shows."""


def flag_names(flags: int) -> str:
    """The flags that are set, in lower case and joined by spaces."""
    return " ".join(name.lower() for name, bit in SourceFlag.__members__.items() if flags & bit)


def flux_unit(map_unit: str) -> str:
    """The unit of a flux measured on a map: Jy for Jy/beam, and otherwise the map's own."""
    return map_unit.removesuffix("/beam").replace(" beam-1", "")


def default_annulus(aperture: float) -> tuple[float, float]:
    """The paper's annulus, moved outward to clear a larger aperture. Diameters in beams."""
    inner = max(float(aperture), 2.5)
    return inner, inner + 7.5


@dataclass(frozen=True)
class Position:
    """A place on the sky, J2000 degrees.

    Parameters
    ----------
    ra : float
        The right ascension in J2000 degrees.
    dec : float
        The declination in J2000 degrees.
    name : str, optional
        What a table or a picture calls it.
    frame : str, optional
        `J2000` or `horizon`, if its file says which; otherwise it is in the map's own.

    Examples
    --------
    >>> sm.measure("map.fits", at=sm.Position(215, 12.4, "mine"))["NAME"].tolist()
    ['mine']
    """

    ra: float
    dec: float
    name: str = ""
    frame: str = field(default="", compare=False, repr=False)

    @classmethod
    def on(cls, plane: Plane, x: float, y: float, name: str = "") -> "Position":
        """The place at a point of a plane."""
        ra, dec = plane.deproject(x, y)
        return cls(float(ra), float(dec), name)

    def distance(self, other: "Position") -> float:
        """To another position, degrees."""
        return float(separation(self.ra, self.dec, other.ra, other.dec))
