"""What a simulated observation is to hold, and the truth about one that was made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from math import nan, pi
from typing import Literal

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Frame, Site
from skymap_cli.model.reprs import changed_fields
from skymap_cli.model.sky import Plane, elevation_at
from skymap_cli.model.telescopes import DIAMETERS_M, GREEN_BANK_20M, beam_width, site_of

ScanPattern = Literal["raster", "decraster", "nodding", "daisy", "spiral", "cross"]
BeamShape = Literal["gauss", "cos2", "airy"]

AMPLITUDES = {"drift": 0.012, "long": 0.4, "short": 0.5, "sky": 0.1, "elevation": 0.15}
"""Each contaminant of sections 3.3.2 to 3.3.4, and the height that it reaches, diode units."""
CONTAMINANTS = tuple(AMPLITUDES)
TABLE_3_PEAKS = (1.0, 0.255, 0.112, 0.062, 0.040, 0.031, 0.022, 0.020, 0.012, 0.010)
"""The peaks of the ten sources of Table 3, over the brightest."""
DIODE_KELVIN = 9.535
"""The simulated diode's temperature, as the mean of its two channels."""
_TWICE_BOLTZMANN = 2761.3
"""In Jy m² / K."""
_SIDEREAL_DAY_S = 86164
_UNITS = {"ra": "deg", "dec": "deg", "angle": "deg", "frequency": "MHz", "bandwidth": "MHz"}
_UNITS |= {"interval": "s", "delay": "s", "dish": "m", "tsys": "K"}


class _InOwnUnits:
    """Converts astropy quantities as they are given, so that 14h is not taken for 14°."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if hasattr(value, "to_value"):
                try:
                    vars(self)[name] = float(value.to_value(_UNITS.get(name, "")))
                except (ValueError, TypeError) as error:
                    wanted = f"in {_UNITS[name]}" if name in _UNITS else "a plain number"
                    raise SkymapError(f"{name} must be {wanted}, not {value}") from error


@dataclass(frozen=True)
class Source(_InOwnUnits):
    """A source at a J2000 position, with its peak in diode units.

    Parameters
    ----------
    ra : float
        The right ascension in J2000 degrees.
    dec : float
        The declination in J2000 degrees.
    peak : float
        The signal on it, in diode units.
    width : float, optional
        How many times wider than the beam it appears: 1 for a point source.

    Examples
    --------
    >>> round(sm.Source(14 * u.hourangle, 12.4, peak=0.3).ra)
    210
    """

    ra: float
    dec: float
    peak: float
    width: float = 1.0


@dataclass(frozen=True)
class Ridge(_InOwnUnits):
    """A band like the Galactic plane: a Gaussian about a great circle through a J2000 position.

    Parameters
    ----------
    ra : float
        The right ascension in J2000 degrees.
    dec : float
        The declination in J2000 degrees.
    peak : float
        The signal on its crest, in diode units.
    width : float, optional
        The FWHM in beams. It and the peak are as the dish sees them.
    angle : float, optional
        The position angle of its crest, in degrees east of north.

    Examples
    --------
    >>> print(f"{sm.true_sky(sm.Scene(sources=(), ridges=(sm.Ridge(215, 12, 0.5),)), 215, 12):.1f}")
    0.5
    """

    ra: float
    dec: float
    peak: float
    width: float = 4.0
    angle: float = 90.0


@dataclass(frozen=True)
class Disc(_InOwnUnits):
    """An evenly bright disc, like the Sun, at a J2000 position.

    Parameters
    ----------
    ra : float
        The right ascension in J2000 degrees.
    dec : float
        The declination in J2000 degrees.
    peak : float
        The signal when the disc fills the beam.
    diameter : float, optional
        Its diameter in beams, before the beam blurs its edge.

    Examples
    --------
    >>> print(f"{sm.true_sky(sm.Scene(sources=(), discs=(sm.Disc(215, 12, 2.0),)), 215, 12):.1f}")
    2.0
    """

    ra: float
    dec: float
    peak: float
    diameter: float = 9.0


@dataclass(frozen=True)
class Scene(_InOwnUnits):
    """An observation to simulate. Lengths are in beams, signals in diode units.

    Parameters
    ----------
    pattern : str, optional
        The shape of the scans.
    ra : float, optional
        The centre's right ascension in J2000 degrees, whatever the frame.
    dec : float, optional
        Its declination.
    frame : str, optional
        The coordinates in which the dish scans.
    size : float, optional
        The side of a raster or nodding, or the diameter of a daisy or spiral.
    spacing : float, optional
        The step between samples (at a daisy's centre) and scans (at a nodding's middle).
    petals : int, optional
        The number of a daisy's petals.
    frequency : float, optional
        The frequency in MHz, which sets the beam.
    beam_shape : str, optional
        A Gaussian, a squared cosine or an Airy pattern.
    beam_width : float, optional
        The true FWHM over the nominal 1.22 λ/D.
    sources : tuple of Source, optional
        None places Table 3's at random: all ten in 24 beams, the brightest that fit in less.
    noise : float, optional
        The noise of one sample, in the average of the two channels.
    contaminants : tuple of str, optional
        Any of drift, long, short, sky and elevation.
    amplitudes : dict of float, optional
        The heights of contaminants that differ from `AMPLITUDES`.
    slow_periods : tuple of float, optional
        The periods of the equal sines that make up drift and long RFI.
    rephase_drift : bool, optional
        Give the drift new phases in every numbered scan, so that no two scans share it.
    bursts : int, optional
        The bursts of short RFI. None gives one for every 240 beams of path, and at least five.
    long_rfi_scans : float, optional
        The FWHM of a spell of long RFI, in crossings of the map.
    delay : float, optional
        Seconds by which the signal lags the position.
    gain_drift : float, optional
        The fractional change of gain between the two diode blocks.
    start : datetime, optional
        The time of the first sample, in UTC.
    interval : float, optional
        Seconds between samples.
    seed : int, optional
        The same seed gives the same observation.
    sky_seed : int, optional
        The seed of the sources and the large-scale sky alone, to observe one field again.
    pointing_error : float, optional
        The RMS in each axis by which each sample is off its recorded place.
    scan_pointing_error : float, optional
        The same for each whole scan.
    gain_flicker : float, optional
        The fractional RMS of each sample's response to the sky.
    pink_noise : float, optional
        The RMS of 1/f noise, over `noise`.
    low_scan : float, optional
        The gain of the scan that passes nearest the first source, over that of the others.
    slews : bool, optional
        Start and end on the centre, and record the slews as if they were scans, as the GBT does.
    ridges : tuple of Ridge, optional
        Bands like the Galactic plane.
    discs : tuple of Disc, optional
        Even discs like the Sun.
    cirrus : float, optional
        The RMS of a random sky with structure from 1 to 24 beams, which `sky_seed` fixes.
    cirrus_index : float, optional
        The slope of its power spectrum. That of Galactic dust and gas is near −3.
    air : float, optional
        The atmosphere's signal at the zenith. It grows with the true airmass of each sample.
    scan_levels : float, optional
        The RMS of a level that is drawn anew for every scan.
    arms : int, optional
        The scans of a cross. They run east, north, west and south in turn.
    pointing_offset : pair of float, optional
        How far east and north of its true place the sky appears, along the frame's axes.
    beam_stretch : pair of float, optional
        Factors on the width of sources along the frame's two axes, for an elliptical beam.
    dish : float, optional
        The diameter in metres. A dish of any size stands where the 20 m does, with its receiver.
    efficiency : float, optional
        The share of the dish's area that collects, which ties janskys to kelvins.
    tsys : float, optional
        The system temperature in kelvins. If given, the radiometer equation replaces `noise`.
    bandwidth : float, optional
        The bandwidth in MHz, for the radiometer equation.

    Examples
    --------
    >>> sm.Scene(size=6, frequency=1.4 * u.GHz)
    Scene(size=6, frequency=1400.0)
    """

    pattern: ScanPattern = "raster"
    ra: float = 215.0
    dec: float = 12.4
    frame: Frame = "equatorial"
    size: float = 12.0
    spacing: float = 0.2
    petals: int = 20
    frequency: float = 1395.0
    beam_shape: BeamShape = "gauss"
    beam_width: float = 1.0
    sources: tuple[Source, ...] | None = None
    noise: float = 0.001
    contaminants: tuple[str, ...] = CONTAMINANTS
    amplitudes: Mapping[str, float] = field(default_factory=dict)
    slow_periods: tuple[float, ...] = (12.0, 23.0, 43.0)
    rephase_drift: bool = False
    bursts: int | None = None
    long_rfi_scans: float = 1.0
    delay: float = 0.0
    gain_drift: float = 0.01
    start: datetime = datetime(2023, 2, 25, 8, 20)
    interval: float = 0.1
    seed: int = 0
    sky_seed: int | None = None
    pointing_error: float = 0.0
    scan_pointing_error: float = 0.0
    gain_flicker: float = 0.0
    pink_noise: float = 0.0
    low_scan: float = 1.0
    slews: bool = False
    ridges: tuple[Ridge, ...] = ()
    discs: tuple[Disc, ...] = ()
    cirrus: float = 0.0
    cirrus_index: float = -3.0
    air: float = 0.0
    scan_levels: float = 0.0
    arms: int = 2
    pointing_offset: tuple[float, float] = (0.0, 0.0)
    beam_stretch: tuple[float, float] = (1.0, 1.0)
    dish: float = DIAMETERS_M[GREEN_BANK_20M]
    efficiency: float = 0.6
    tsys: float | None = None
    bandwidth: float = 80.0

    def __repr__(self) -> str:
        return changed_fields(self)

    @property
    def telescope(self) -> str:
        """The dish's name, from which every stage knows its beam."""
        if self.dish == DIAMETERS_M[GREEN_BANK_20M]:
            return GREEN_BANK_20M
        return f"Simulated-{self.dish:g}m"

    @property
    def jy_per_unit(self) -> float:
        """The flux of a point source whose peak is one diode unit."""
        return DIODE_KELVIN * _TWICE_BOLTZMANN / (self.efficiency * pi * self.dish**2 / 4)

    @property
    def site(self) -> Site:
        """Where the dish stands."""
        site = site_of(GREEN_BANK_20M)
        assert site is not None
        return site

    def at_hour_angle(self, hours: float) -> "Scene":
        """The same scene, put off until its centre has this hour angle: negative while it rises."""
        waits = np.arange(0, _SIDEREAL_DAY_S, 10)
        heights = elevation_at(self.ra, self.dec, to_mjd(self.start) + waits / 86400, self.site)
        wait = (waits[heights.argmax()] + round(hours / 24 * _SIDEREAL_DAY_S)) % _SIDEREAL_DAY_S
        return replace(self, start=self.start + timedelta(seconds=int(wait)))

    @property
    def beam(self) -> float:
        """The nominal beam, degrees."""
        return beam_width(self.telescope, self.frequency)

    def source(self, east: float, north: float, peak: float, width: float = 1.0) -> Source:
        """A source so many beams from the centre, along the axes of the scene's frame."""
        ra, dec = Plane.at(self.ra, self.dec, self.beam, self.frame).deproject(east, north)
        return Source(float(ra), float(dec), peak, width)


@dataclass(frozen=True)
class Truth:
    """What went into a simulated observation, in diode units.

    Parameters
    ----------
    scene : Scene
        What was asked for.
    sources : tuple of Source
        The sources that it holds.
    fluxes : tuple of float
        Each source's main lobe, integrated, over the area of a Gaussian beam.
    components : dict of ndarray
        `noise`, `sources`, each contaminant and, where the scene has them, `wide`, `air`, `levels`
        and `pink`, in the channels' average at every raw row.
    duration : float, optional
        Seconds, with the diode blocks and the turns.
    peak_errors : tuple of float, optional
        The least error that the noise leaves in each source's peak.
    sensitivity : float, optional
        The same for a point source at the centre.
    seen : tuple of ndarray, optional
        The RA and Dec from which each raw row's signal came, after the delay and pointing errors.

    Examples
    --------
    >>> _, truth = sm.simulate(size=6, source="215,12.4,0.3")
    >>> round(truth.fluxes[0], 2)
    0.3
    """

    scene: Scene
    sources: tuple[Source, ...]
    fluxes: tuple[float, ...]
    components: dict[str, Floats]
    duration: float = nan
    peak_errors: tuple[float, ...] = ()
    sensitivity: float = nan
    seen: tuple[Floats, ...] = ()

    def __repr__(self) -> str:
        return f"<Truth of a {self.scene.pattern} with {len(self.sources)} source(s)>"

    @property
    def total(self) -> Floats:
        """The calibrated signal of every raw row, less the receiver's own constant level."""
        return np.asarray(sum(self.components.values()))
