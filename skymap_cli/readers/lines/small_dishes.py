"""The spectra of small dishes: SALSA, the Haystack SRT, the horn, and the 20 m's text export."""

import re
from math import degrees, isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.formats.text import sexagesimal
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.lines import LIGHT_KMS
from skymap_cli.model.sky import from_frame
from skymap_cli.model.spectra import LOAD, SKY
from skymap_cli.model.telescopes import GREEN_BANK_20M
from skymap_cli.readers import haystack
from skymap_cli.readers.common.binary_table import key_number, word
from skymap_cli.readers.common.clocks import date_and_clock
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.common.rows import DAY_S
from skymap_cli.readers.common.spectra import Continuum
from skymap_cli.readers.common.text import number, number_rows
from skymap_cli.readers.lines.parts import Part
from skymap_cli.readers.reading import Reading

_KEY = re.compile(r"^#\s*([\w()]+)\s*=(.*)$", re.MULTILINE)
_SALSA_SITE, _SALSA_BEAM = (57.393, 11.919, 20.0), 6.0
_SALSA_CHANNELS_OFF = 2
"""SALSA's headers put every frequency two channels too high, as its own reader knows."""
_SALSA_ROLL_OFF = 0.1
"""Over this share of the band at each end, its spectra fall by several kelvins."""
_HAYSTACK_BEAM = 7.0
"""The nominal beam of the 2.3 m dish, in degrees."""


def is_salsa(keys: dict[str, Any]) -> bool:
    """Whether a primary header is that of one spectrum at one position."""
    others = [keys.get(f"NAXIS{n}", 1) for n in (2, 3)]
    return word(keys.get("CTYPE1")).startswith("FREQ") and others == [1, 1] and "CRVAL3" in keys


def salsa(keys: dict[str, Any], spectrum: Any, name: str) -> list[Part]:
    """One spectrum. Each of the observatory's dishes makes an observation of its own."""
    telescope, axis = word(keys.get("TELESCOP", "")), word(keys.get("CTYPE2"))
    at_onsala = "SALSA" in telescope.upper()
    reference, pixel, step, *place = (
        key_number(keys, key) for key in ("CRVAL1", "CRPIX1", "CDELT1", "CRVAL2", "CRVAL3")
    )
    (lon, lat), galactic = np.array(place)[:, None], axis.startswith("GLON")
    # The shared conversion would start astropy's machinery anew for each of hundreds of files.
    ra, dec = from_frame(lon, lat, "galactic") if galactic else to_j2000(lon, lat, axis)
    midnight, seconds, _ = date_and_clock(word(keys.get("DATE-OBS", "")))
    exposure = key_number(keys, "INTTIME", key_number(keys, "OBSTIME", 1.0))
    first = reference + (1 - pixel - _SALSA_CHANNELS_OFF * at_onsala) * step
    rows = {"TIME": np.nan_to_num(seconds), "RA": ra, "DEC": dec, "FIRST": first / 1e6}
    edge = int(_SALSA_ROLL_OFF * np.size(spectrum)) * at_onsala
    part = Part(
        name,
        (telescope, word(keys.get("INSTRUME")), isfinite(midnight)),
        midnight,
        rows | {"DUMPS": exposure if exposure > 0 else 1.0},
        np.reshape(spectrum, (1, -1)),
        step / 1e6,
        telescope,
        word(keys.get("BUNIT", "K")),
        word(keys.get("OBJECT", "")),
        continuum=Continuum((edge, np.size(spectrum) - 1 - edge)),
        site=_SALSA_SITE if at_onsala else None,
        beam=_SALSA_BEAM if at_onsala else nan,
        frame="galactic" if galactic else "equatorial",
        has_bandpass=False,
    )
    return [part]


def rad(text: str, name: str, reading: Reading) -> list[Part]:
    """A Haystack `.rad` file, whose program has divided the spectra by its own calibration."""
    parts = []
    for procedure in haystack.read_rad(text, name).wanted(reading):
        rows, first = procedure.rows, procedure.rows[0]
        mjd, azimuth, elevation = np.array([(r.mjd, r.azimuth, r.elevation) for r in rows]).T
        midnight, site = float(np.floor(first.mjd)), reading.site or first.setting.site
        ra, dec = to_j2000(azimuth, elevation, "AZ", mjd=mjd, site=site)
        columns = {"TIME": np.round((mjd - midnight) * DAY_S, 3), "RA": ra, "DEC": dec}
        edge = first.setting.roll_off
        part = Part(
            name,
            name,
            midnight,
            columns | {"FIRST": first.first_frequency, "ELEVATION": elevation},
            np.array([row.spectrum for row in rows]),
            first.channel_width,
            reading.telescope or haystack.TELESCOPE,
            "K",
            procedure.target,
            continuum=Continuum((edge, len(first.spectrum) - 1 - edge)),
            site=site,
            beam=_HAYSTACK_BEAM,
            frame="galactic" if first.setting.action == "galactic" else "equatorial",
            has_bandpass=False,
        )
        parts += [part] * (procedure.kind != "calibration")
    return parts


def text_keys(text: str) -> dict[str, str]:
    """The lines such as `# KEY = value` at the start of a file."""
    return {key.upper(): value.strip() for key, value in _KEY.findall(text[:20_000])}


def _numbers(text: str, width: int, name: str) -> Any:
    lines = [line for line in map(str.strip, text.split("\n")) if line[:1] not in ("", "#")]
    return number_rows(lines, width, name).T


def _angle(keys: dict[str, str], key: str) -> float:
    text = keys.get(key, "")
    return found[0] if (found := sexagesimal(text)) else number(text)


def _step(frequencies: Any) -> float:
    """The step of an even axis, from a column of rounded frequencies."""
    step = float(frequencies[-1] - frequencies[0]) / max(len(frequencies) - 1, 1)
    if not (np.abs(np.diff(frequencies) - step) < abs(step) / 2).all():
        raise SkymapError("has channels missing, or frequencies that are uneven; fetch it again")
    return step


def horn(text: str, keys: dict[str, str], name: str, reading: Reading) -> list[Part]:
    """An `.ast` file of the sky, or a `.hot` file of the ground, told apart by the elevation.

    The header's RA and Dec are of the date, so the position is taken from the horn's direction.
    """
    _, hertz, counts = _numbers(text, 3, name)
    midnight, seconds, _ = date_and_clock(keys.get("UTC", ""))
    stated = _angle(keys, "TELLAT"), _angle(keys, "TELLON"), 0.0
    site = reading.site or (stated if abs(stated[0]) <= 90 and isfinite(stated[1]) else None)
    azimuth, elevation = np.array([[_angle(keys, "AZ")], [_angle(keys, "EL")]])
    ra, dec = to_j2000(azimuth, elevation, "AZ", mjd=midnight + seconds / DAY_S, site=site)
    size, duration = (number(keys.get(key, "")) for key in ("TELSIZEAM", "DURATION"))
    rows = {"TIME": seconds, "RA": ra, "DEC": dec, "FIRST": hertz[0] / 1e6, "ELEVATION": elevation}
    telescope = reading.telescope or keys.get("TELTYPE", "horn")
    part = Part(
        name,
        (telescope, site),
        midnight,
        rows | {"DUMPS": duration if duration > 0 else 1.0},
        counts[None],
        _step(hertz) / 1e6,
        telescope,
        "arbitrary",
        site=site,
        beam=degrees(1.22e3 * LIGHT_KMS / hertz.mean() / size) if size > 0 else nan,
        target=LOAD if elevation[0] < 0 else SKY,
    )
    return [part]


def gb20m_spectrum(text: str, keys: dict[str, str], name: str) -> list[Part]:
    """The one mean spectrum that the 20 m exports of a track, an on-off or a map."""
    found = re.search(r"^#\s*(Freq1.*)$", text, re.MULTILINE | re.IGNORECASE)
    headings = found[1].upper().split() if found else []
    columns = dict(zip(headings, _numbers(text, len(headings), name), strict=True))
    mjd, duration = number(keys.get("MJD", "")), number(keys.get("DURATION", ""))
    # The commanded centre is in the frame of the scans, and RA(deg) is a mean over the whole path.
    centre = [number(keys.get(key, "")) for key in ("HREF", "VREF")]
    if not (keys.get("COORDREF", "").startswith("RA_DEC") and isfinite(sum(centre))):
        centre = [number(keys.get(key, "")) for key in ("RA(DEG)", "DEC(DEG)")]
    time = np.nan_to_num(mjd % 1) * DAY_S + np.nan_to_num(duration) / 2
    calibrated = bool(re.search(r"calibrated\W+spectra", text[:20_000], re.IGNORECASE))
    return [
        Part(
            name,
            name,
            mjd // 1,
            {"TIME": time, "RA": centre[0], "DEC": centre[1], "FIRST": frequencies[0]},
            spectrum[None],
            _step(frequencies),
            GREEN_BANK_20M,
            "K" if calibrated else "arbitrary",
            keys.get("SRC_NAME", ""),
            name=heading,
            band=int(heading[-1]),
            has_bandpass=not calibrated,
        )
        for heading, spectrum in columns.items()
        if (frequencies := columns.get(f"FREQ{heading[-1]}(MHZ)")) is not None
    ]
