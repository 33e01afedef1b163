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
    """One polarisation of one band. A row whose signal is NaN is left out of the map.

    Parameters
    ----------
    name : str
        The name of the polarisation, such as `XX1`.
    signal : ndarray
        The value of each row, in the observation's unit.
    band : int, optional
        The band, counted from 1.
    frequency : float, optional
        Centre of the frequencies used, MHz.
    diode_kelvin : float, optional
        The temperature of the noise diode in K.
    step : ndarray, optional
        Each row's diode step in counts, smoothed in time, if the diode switches in every row.

    Examples
    --------
    >>> sm.read_raw("night.raw.txt")[0].channels[0].name
    'YY1'
    """

    name: str
    signal: Floats
    band: int = 1
    frequency: float = nan
    diode_kelvin: float = nan
    step: Floats | None = None

    def __repr__(self) -> str:
        return f"<Channel {self.name} of band {self.band}, {len(self.signal):,} rows>"


@dataclass(frozen=True)
class RawObservation:
    """Every row of an observation in time order, diode blocks and turn-arounds included.

    Times and positions are finite. If all mapping rows carry one scan number, `calibrate`
    finds the scans from the path; if the pattern is unknown, it finds that too.

    Parameters
    ----------
    telescope : str
        A name from `model.telescopes`, or the file's own word for another dish.
    object_name : str
        The name of what was observed.
    mjd : float
        The UTC date at which `time` is zero; NaN if the file does not say.
    time : ndarray
        The seconds of each row since `mjd`.
    ra : ndarray
        Each row's right ascension in J2000 degrees, or its azimuth if the frame is `horizon`.
    dec : ndarray
        Its declination, or its elevation.
    scan : ndarray
        Each row's scan number; −1 for a diode block, a slew or a turn.
    diode : ndarray
        1 where the noise diode is on, 0 where it is off, and −1 where it is partly on.
    dumps : ndarray
        How many integrations each row averages.
    channels : tuple of Channel
        The signal of each polarisation and band.
    unit : str, optional
        `count` until calibrated; otherwise `K`, `Jy/beam` or the file's own unit.
    pattern : str, optional
        The shape of the scans.
    frame : str, optional
        The frame in which the pattern was laid out.
    noisy_declination : bool, optional
        The encoder's noise rivals the step between samples, so `calibrate` smooths it.
    source : str, optional
        What messages call the input; never written to a file.
    feed : int, optional
        As the observatory numbers it; −1 for a dish with one.
    left_out : str, optional
        The spectral channels that the reader left out for their interference.
    no_diode : bool, optional
        The file itself says that it holds no calibration, so its counts are mapped as they are.
    elevation : ndarray, optional
        Degrees, if the file records it. Otherwise `calibrate` finds it from the site and time.
    site : tuple of float, optional
        Where the dish stands, if the file or the user says; a known telescope needs none.
    target : pair of float, optional
        The J2000 position about which the dish was told to scan, if the file records it.

    Examples
    --------
    >>> [channel.name for channel in sm.read_raw("night.raw.txt")[0].channels]
    ['YY1', 'XX1']
    """

    telescope: str
    object_name: str
    mjd: float
    time: Floats
    ra: Floats
    dec: Floats
    scan: Ints
    diode: Ints
    dumps: Floats
    channels: tuple[Channel, ...]
    unit: str = "count"
    pattern: Pattern = "unknown"
    frame: Frame = "equatorial"
    noisy_declination: bool = False
    source: str = ""
    feed: int = -1
    left_out: str = ""
    no_diode: bool = False
    elevation: Floats | None = None
    site: Site | None = None
    target: tuple[float, float] = (nan, nan)

    def __repr__(self) -> str:
        return (
            f"<RawObservation of {self.object_name!r} by {self.telescope}: {len(self.time):,} rows "
            f"in {len(self.channels)} channels>"
        )


@dataclass(frozen=True)
class FluxScale:
    """Jy per diode unit (or per unit of data that arrive calibrated).

    Parameters
    ----------
    factors : tuple of float
        The janskys in one unit, for all channels or for each.
    channels : tuple of str, optional
        The channel of each factor; if empty, they follow the order of the band's channels.
    error : float, optional
        Fractional, and common to all channels; NaN if it is unknown.
    frequency : float, optional
        Where it was measured, MHz.
    unit : str, optional
        The unit in which the calibrator was mapped; empty if unknown.
    telescope : str, optional
        The dish that mapped it; empty if unknown.

    Examples
    --------
    >>> sm.apply_flux_scale("map.fits", sm.FluxScale((140.0,), error=0.05)).cal_err
    0.05
    """

    factors: tuple[float, ...]
    channels: tuple[str, ...] = ()
    error: float = nan
    frequency: float = nan
    unit: str = ""
    telescope: str = ""
