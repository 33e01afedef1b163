"""The rows of a GBT SDFITS table, sorted into series that differ in nothing but time and place."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from math import isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Table, runs
from skymap_cli.model.dates import FIRST_MJD, LAST_MJD, to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import require_within
from skymap_cli.model.telescopes import known_name
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.readers.common.binary_table import BinaryTable, word
from skymap_cli.readers.common.folders import Opener
from skymap_cli.readers.common.rows import DAY_S
from skymap_cli.readers.common.spectra import Continuum, Spectra
from skymap_cli.readers.green_bank import single_dish
from skymap_cli.readers.green_bank.procedures import KA_RECEIVER
from skymap_cli.readers.green_bank.single_dish import AXIS_COLUMNS, FRAME_COLUMNS, POLARISATIONS
from skymap_cli.readers.reading import Reading, Site

_SPUR_COLUMNS = ("VSPRVAL", "VSPDELT", "VSPRPIX")
_LABELS: dict[str, Any] = dict.fromkeys(("OBJECT", "OBSMODE", "PROCSCAN", "TIMESTAMP"), b"")
_LABELS |= {"SIG": b"T", "CAL": b"F", **FRAME_COLUMNS}
_LABELS |= dict.fromkeys(("SCAN", "IFNUM", "PLNUM", "FDNUM", "FEED", "CRVAL4"), 0.0)
"""The columns in which the rows of a series agree."""
_FACTS: dict[str, Any] = dict.fromkeys(("PROCTYPE", "OBSID", "FRONTEND", "TELESCOP"), b"")
_FACTS |= dict.fromkeys(("PROCSEQN", "TCAL", "OBSFREQ", "FEEDXOFF", "FEEDEOFF"), nan)
_FACTS |= dict.fromkeys(("TRGTLONG", "TRGTLAT", *_SPUR_COLUMNS), nan) | AXIS_COLUMNS
"""Those for which its first row speaks."""
_VARYING = {"DATE-OBS": b"", "CRVAL2": nan, "CRVAL3": nan, "DURATION": nan, "EXPOSURE": nan}
_VARYING |= {"TSYS": 1.0, "PRESSURE": nan, "TAMBIENT": nan, "HUMIDITY": 0.0, "ELEVATIO": nan}
_MAX_SERIES = 100_000
"""Over 700 scans with every bank, window and phase of VEGAS in use."""
_BAND_EDGE = 0.1
"""The observatory takes the central 80% of a window for its continuum."""


@dataclass(frozen=True)
class Series:
    """The rows of one scan, window, feed, polarisation and phase."""

    file: str
    telescope: str
    site: Site | None
    facts: dict[str, Any]
    rows: Table
    """`START` in seconds since MJD 0, `DURATION`, `WEIGHT`, `ELEVATIO`, `CRVAL2` and `CRVAL3`."""
    spectra: Spectra
    unit: str
    scan: int
    window: int
    feed: int
    label: int
    """`PLNUM`."""
    polarisation: str
    """Empty for a cross product."""
    on: bool
    is_reference: bool
    """Whether it is the other phase of frequency switching."""
    phases: int = 1
    """In an integration."""
    place: int = 0
    """Its scan's number in the map."""

    def text(self, name: str) -> str:
        """One of its columns of text."""
        return word(self.facts[name])

    @property
    def start(self) -> float:
        """Seconds since MJD 0."""
        return float(self.rows["START"].min())

    @property
    def role(self) -> str:
        """MAP, OFF and so on. Where `PROCSCAN` does not say, the observer may have in `OBSID`."""
        role = self.text("PROCSCAN").upper()
        return self.text("OBSID").upper() if role in ("", "UNKNOWN") else role

    @property
    def width(self) -> float:
        """Of the window, MHz."""
        return abs(self.spectra.axis[2]) * len(self.spectra.channels) / 1e6

    @property
    def centre(self) -> float:
        """Of the window, MHz."""
        reference, pixel, step = self.spectra.axis
        centre = reference + ((len(self.spectra.channels) + 1) / 2 - pixel) * step
        return float(centre if isfinite(centre) else self.facts["OBSFREQ"]) / 1e6

    @property
    def is_tracking(self) -> bool:
        """Whether its feed is the one that the pattern was laid out for."""
        return bool(self.facts["FEEDXOFF"] == self.facts["FEEDEOFF"] == 0)

    @property
    def was_relabelled(self) -> bool:
        """Whether its feed is not the one that the file names."""
        return self.text("FRONTEND") == KA_RECEIVER and self.facts["FDNUM"] != self.label


def read_series(table: BinaryTable, name: str, opened: Opener, reading: Reading) -> list[Series]:
    """All but the spectra of a table."""
    table.require("DATE-OBS")
    data = table.columns["DATA"]
    shape = re.findall(r"\d{1,10}", str(table.keys.get(f"TDIM{data.number}", "")))
    if sum(int(length) > 1 for length in shape) > 1:
        raise SkymapError("has several spectra in a cell of DATA: skymap cannot read this layout")
    unit = f"TUNIT{data.number}"
    unit = "TUNIT7" if unit not in table.columns and "TUNIT7" in table.columns else unit
    numbers: dict[bytes, int] = {}
    facts, chunks = [], []
    for chunk in table.chunks(_LABELS | _FACTS | _VARYING | {unit: b""}):
        chunk["UNIT"] = chunk.pop(unit)
        labels = np.rec.fromarrays([chunk[key] for key in (*_LABELS, "UNIT")])
        kinds = labels.view(f"V{labels.itemsize}", np.ndarray).tolist()
        for row, kind in enumerate(kinds):
            if kind not in numbers:
                numbers[kind] = len(numbers)
                facts.append({key: chunk[key][row].item() for key in (*_LABELS, *_FACTS, "UNIT")})
        require_within(len(facts), _MAX_SERIES, "kinds of row", "fill fewer scans into a file")
        chunks.append(_rows(chunk) | {"SERIES": np.array([numbers[k] for k in kinds], np.int32)})
    rows = {key: np.concatenate([c.pop(key) for c in chunks]) for key in list(chunks[0])}
    timed = np.flatnonzero(np.isfinite(rows["START"]))
    if not len(timed):
        raise SkymapError("gives no time of day in DATE-OBS, UTSECS or MJD, which skymap needs")
    if untimed := table.rows - len(timed):
        warn_about(name, f"dropped {counted(untimed, 'row')} with no time")
    number = rows.pop("SERIES")
    timed = timed[np.argsort(number[timed], kind="stable")]
    site, series = single_dish.site_in(table, reading), []
    for own in (timed[run] for run in runs(number[timed])):
        said = facts[number[own[0]]]
        axis, spurs = ([said[k] for k in keys] for keys in (AXIS_COLUMNS, _SPUR_COLUMNS))
        continuum = _continuum(data.length, *spurs)
        spectra = Spectra(opened, table, "DATA", own, range(data.length), tuple(axis), continuum)
        series.append(_series(name, site, said, {k: c[own] for k, c in rows.items()}, spectra))
    return series


@np.errstate(all="ignore")
def _rows(chunk: Table) -> Table:
    """A calibrated row weighs its exposure over its system temperature squared."""
    stamps = chunk["DATE-OBS"].tolist()
    seconds = {stamp: _seconds(stamp) for stamp in set(stamps)}
    duration = np.where(np.isfinite(chunk["DURATION"]), chunk["DURATION"], chunk["EXPOSURE"])
    exposure = np.where(np.isfinite(chunk["EXPOSURE"]), chunk["EXPOSURE"], duration)
    calibrated = np.array([_unit(unit) != "count" for unit in chunk["UNIT"].tolist()])
    horizontal = chunk["CTYPE2"].astype("S2") == b"AZ"
    system: Floats = np.where(calibrated & (chunk["TSYS"] != 0), chunk["TSYS"], 1.0)
    return {
        "START": np.array([seconds[stamp] for stamp in stamps]),
        "DURATION": np.where((duration > 0) & (duration < DAY_S), duration, 0),
        "WEIGHT": np.clip(np.nan_to_num(exposure, nan=1.0) / system**2, 0, 1e30),
        "ELEVATIO": chunk["ELEVATIO"],
        "CRVAL2": chunk["CRVAL2"],
        "CRVAL3": chunk["CRVAL3"] - np.where(horizontal, _refraction(chunk), 0),
    }


def _refraction(chunk: Table) -> Floats:
    """Degrees by which the air raises the GBT's elevations; 0 in a file that gives no weather.

    Smith and Weintraub's refractivity, with Magnus's vapour pressure and Bennett's cotangent.
    """
    kelvin, hectopascals, elevation = (
        chunk["TAMBIENT"],
        1.33322 * chunk["PRESSURE"],
        chunk["CRVAL3"],
    )
    vapour = (
        chunk["HUMIDITY"].clip(0, 1) * 6.112 * np.exp(17.62 * (kelvin - 273.15) / (kelvin - 30))
    )
    refractivity = 77.6e-6 * (hectopascals + 4810 * vapour / kelvin) / kelvin
    bent = np.degrees(refractivity / np.tan(np.radians(elevation + 7.31 / (elevation + 4.4))))
    return np.where((kelvin > 200) & (bent > 0) & (bent < 1), bent, 0)


def _seconds(stamp: bytes) -> float:
    """Since MJD 0; NaN unless it gives a date and a time of day."""
    try:
        date = datetime.fromisoformat(stamp.decode().strip())
        date = date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
    except (ValueError, OverflowError):
        return nan
    return to_mjd(date) * DAY_S if b":" in stamp and FIRST_MJD < to_mjd(date) < LAST_MJD else nan


@lru_cache(maxsize=64)
def _unit(cell: bytes) -> str:
    unit = word(cell)
    known = dict.fromkeys(("", "count", "counts"), "count") | {"jy": "Jy/beam"}
    known |= dict.fromkeys(("k", "ta", "ta*", "ta'", "tmb", "tr*"), "K")
    return known.get(unit.lower(), unit)


@lru_cache(maxsize=256)
def _continuum(count: int, number: float, spacing: float, pixel: float) -> Continuum:
    """The central channels, less VEGAS's 33 spurs.

    Rewritten files misplace the spurs by one, so a channel goes on each side too, unless that
    would take most of the band.
    """
    edge, spurs = int(_BAND_EDGE * count), set[int]()
    if 1 < abs(spacing) < 1e9 and abs(number) + abs(pixel) < 1e9:
        places = [round((spur - number) * spacing + pixel - 1) for spur in range(33)]
        spurs = {at + side for at in places for side in ((-1, 0, 1) if abs(spacing) > 6 else (0,))}
    return Continuum((edge, count - 1 - edge), spurs=tuple(s for s in spurs if 0 <= s < count))


def _series(
    name: str, site: Site | None, facts: dict[str, Any], rows: Table, spectra: Spectra
) -> Series:
    scan, window, label, index, feed = (
        int(facts[key]) if abs(facts[key]) < 2**31 else -1
        for key in ("SCAN", "IFNUM", "PLNUM", "FDNUM", "FEED")
    )
    code = facts["CRVAL4"]
    if single_dish.names_polarisation(code):
        polarisation = POLARISATIONS.get(code, "")
    else:
        polarisation = f"P{label}_" if label in (0, 1) else ""
    # Each of the Ka receiver's feeds has one polarisation, and the filler mixes up their numbers.
    is_ka = word(facts["FRONTEND"]) == KA_RECEIVER
    return Series(
        file=name,
        telescope=known_name(word(facts["TELESCOP"])),
        site=site,
        facts=facts,
        rows=rows,
        spectra=spectra,
        unit=_unit(facts["UNIT"]),
        scan=scan,
        window=window,
        feed=label + 1 if is_ka else feed if feed > 0 else index + 1,
        label=label,
        polarisation=polarisation,
        on=facts["CAL"][:1] in (b"T", b"t", b"1"),
        is_reference=facts["SIG"][:1] in (b"F", b"f", b"0"),
    )
