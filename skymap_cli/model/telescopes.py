"""What is known of each dish: its beam, and its default scales (Tables 1 and 2)."""

import re
from dataclasses import dataclass
from math import degrees, nan

GREEN_BANK_20M = "GreenBank-20"
GREEN_BANK_40FT = "GreenBank-40ft"
GBT = "GBT"

DIAMETERS_M = {GREEN_BANK_20M: 20.0, GREEN_BANK_40FT: 12.192, "SRT": 64.0, GBT: 100.0}
DIAMETERS_M |= {"Medicina": 32.0, "Noto": 32.0}
GAUSSIAN_BEAM_AREA = 1.1331
"""Square beams under a Gaussian of unit peak: the divisor of every flux."""
NYQUIST_BEAMS = 0.4  # section 1.2.1

_SITES = {
    GREEN_BANK_20M: (38.4369, -79.8255, 835.0),
    GREEN_BANK_40FT: (38.432, -79.836, 830.0),
    GBT: (38.43312, -79.83983, 824.6),
    "SRT": (39.49307, 9.24515, 650.0),
    "Medicina": (44.5205, 11.64693, 28.0),
    "Noto": (36.876, 14.989, 90.0),
}
"""Each to a small part of its dish's beam. A file that gives its own site overrules them."""
_ALIASES = {"nrao20": GREEN_BANK_20M, "nraogbt": GBT, "sardinia": "SRT"}
_ALIASES |= dict.fromkeys(
    ("mightyforty", "themightyforty", "nrao40", "greenbank40"), GREEN_BANK_40FT
)
_LIGHT_SPEED_M_MHZ = 299.792458
_NEW_L_BAND_FEED_MJD = 56870.0  # 2014-08-01, from the notes to Tables 1 and 2
_HI_OH_DIVIDE_MHZ = 1550.0  # between the HI filter, which ends at 1435 MHz, and the OH lines
_L_X_DIVIDE_MHZ = 4000.0  # the 20 m has no receiver between 1.8 and 8 GHz


@dataclass(frozen=True)
class Scales:
    """Default scales in beams."""

    background: float
    rfi: float


def known_name(telescope: str) -> str:
    """Our name for a dish, whatever the case and punctuation; an unknown dish keeps its own."""
    word, *known = ("".join(filter(str.isalnum, n)).lower() for n in (telescope, *_SITES))
    return (dict(zip(known, _SITES, strict=True)) | _ALIASES).get(word, telescope)


def site_of(telescope: str) -> tuple[float, float, float] | None:
    """Latitude and east longitude in degrees and height in metres, if the dish is known."""
    return _SITES.get(known_name(telescope))


def diameter_of(telescope: str) -> float:
    """Metres, of a known dish or of one that `simulate` names, as `Simulated-3m`; else NaN."""
    if found := re.fullmatch(r"Simulated-(\d+\.?\d*)m", telescope):
        return float(found[1])
    return DIAMETERS_M.get(telescope, nan)


def beam_width(telescope: str, frequency: float) -> float:
    """1.22 λ/D in degrees at `frequency` MHz; NaN if the dish or the frequency is unknown."""
    if not (diameter_of(telescope) > 0 and frequency > 0):
        return nan
    return degrees(1.22 * _LIGHT_SPEED_M_MHZ / frequency / diameter_of(telescope))


def default_scales(telescope: str, frequency: float, mjd: float, *, averaged: bool) -> Scales:
    """The recommended scales for one channel, or for the average of both."""
    if telescope == GREEN_BANK_40FT:
        return Scales(3.0, 0.7)
    if telescope != GREEN_BANK_20M:
        return Scales(6.0, 0.7)
    if frequency > _L_X_DIVIDE_MHZ:
        return Scales(6.0, 0.8)
    if mjd < _NEW_L_BAND_FEED_MJD:
        return Scales(7.0, 0.9 if averaged else 0.8)
    if frequency > _HI_OH_DIVIDE_MHZ:
        return Scales(6.0, 1.1 if averaged else 0.9)
    return Scales(6.0, 0.8 if averaged else 0.7)
