"""An observation as the telescope recorded it: what every reader returns."""

from dataclasses import dataclass
from math import nan
from typing import Literal

from skymap_cli.model.arrays import Floats, Ints
from skymap_cli.model.places import Frame as Frame
from skymap_cli.model.places import Site as Site

Pattern = Literal["raster", "nodding", "daisy", "spiral", "unknown"]

DIODE_ON = 1
DIODE_OFF = 0
DIODE_PARTLY_ON = -1
NOT_MAPPING = -1
"""The scan number of a diode block, a slew or a turn-around."""


@dataclass(frozen=True)
class Channel:
    """One polarisation of one band. A row whose signal is NaN is left out of the map."""

    name: str
    signal: Floats
    band: int = 1
    frequency: float = nan
    """Centre of the frequencies used, MHz."""
    diode_kelvin: float = nan
    step: Floats | None = None
    """Each row's diode step in counts, smoothed in time, if the diode switches in every row."""


@dataclass(frozen=True)
class RawObservation:
    """Every row of an observation in time order, diode blocks and turn-arounds included.

    Times and positions are finite. If all mapping rows carry one scan number, `calibrate`
    finds the scans from the path; if the pattern is unknown, it finds that too.
    """

    telescope: str
    """A name from `model.telescopes`, or the file's own word for another dish."""
    object_name: str
    mjd: float
    """The UTC date at which `time` is zero; NaN if the file does not say."""
    time: Floats
    """Seconds."""
    ra: Floats
    dec: Floats
    """J2000 degrees, or azimuth and elevation if the frame is `horizon`."""
    scan: Ints
    diode: Ints
    dumps: Floats
    channels: tuple[Channel, ...]
    unit: str = "count"
    """`count` until calibrated; otherwise `K`, `Jy/beam` or the file's own unit."""
    pattern: Pattern = "unknown"
    frame: Frame = "equatorial"
    """The frame in which the pattern was laid out."""
    noisy_declination: bool = False
    """The encoder's noise rivals the step between samples, so `calibrate` smooths it."""
    source: str = ""
    """What messages call the input; never written to a file."""
    feed: int = -1
    """As the observatory numbers it; −1 for a dish with one."""
    left_out: str = ""
    """The spectral channels that the reader left out for their interference."""
    no_diode: bool = False
    """The file itself says that it holds no calibration, so its counts are mapped as they are."""
    elevation: Floats | None = None
    """Degrees, if the file records it. Otherwise `calibrate` finds it from the site and time."""
    site: Site | None = None
    """Where the dish stands, if the file or the user says; a known telescope needs none."""
    target: tuple[float, float] = (nan, nan)
    """The J2000 position about which the dish was told to scan, if the file records it."""


@dataclass(frozen=True)
class FluxScale:
    """Jy per diode unit (or per unit of data that arrive calibrated)."""

    factors: tuple[float, ...]
    """One for all channels, or one each."""
    channels: tuple[str, ...] = ()
    """The channel of each factor; if empty, they follow the order of the band's channels."""
    error: float = nan
    """Fractional, and common to all channels; NaN if it is unknown."""
    frequency: float = nan
    """Where it was measured, MHz."""
    unit: str = ""
    """The unit in which the calibrator was mapped; empty if unknown."""
    telescope: str = ""
    """The dish that mapped it; empty if unknown."""
