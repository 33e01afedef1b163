"""The Green Bank 20 m's continuum text export: `.raw.txt`, `.cal.txt` and `.cyb.txt`."""

import re
from math import isfinite, nan

import numpy as np

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Channel, RawObservation
from skymap_cli.model.telescopes import GREEN_BANK_20M, diameter_of, known_name
from skymap_cli.readers.common.rows import (
    DAY_S,
    across_midnight,
    diode_states,
    require_few_enough,
    scan_numbers,
    tidied,
)
from skymap_cli.readers.common.text import CELL_ERROR, number, number_rows
from skymap_cli.readers.green_bank.skynet import frame_of, pattern_of
from skymap_cli.readers.reading import Reading

_HEADINGS = re.compile(r'^[ \t"]*#[ \t,;"]*UTC_Time\b.*$', re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r'^[ \t"]*#[ \t,;"]*(\w+)[ \t]*=(.*)$', re.MULTILINE)
_SIGNAL = re.compile(r"([XYLR]{2})([1-9])(?:\((\w+)\))?")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_SEPARATORS = str.maketrans(',;"\t', "    ")
_HEADER_CHARACTERS = 100_000  # real headers are a thirtieth of this


def is_gb20m_text(text: str) -> bool:
    """Whether text has the headings or the keys of this export."""
    start = text[:_HEADER_CHARACTERS]
    found = _HEADINGS.search(start)
    return (
        bool(found and "SWEEPS" in found[0].upper())
        or {"SCANTYPE", "SRC_NAME"} <= _keys(start).keys()
    )


def read_gb20m_text(text: str, name: str, reading: Reading) -> RawObservation:
    """The observation in an export of any dialect. Columns are found by their headings."""
    found = _HEADINGS.search(text)
    header = text[: found.start() if found else _HEADER_CHARACTERS]
    keys = _keys(header)
    target = keys.get("SRC_NAME", "")
    pattern = pattern_of(keys.get("SCANTYPE", ""), name, target, _value(keys.get("MJD", "")))
    if not found:
        raise SkymapError(
            "has no headings that start with #UTC_Time: it is a spectrum, or was cut off or "
            "rearranged; give the continuum export as the observatory wrote it"
        )
    body = text[found.end() :]
    if "#" in body and _HEADINGS.search(body):
        raise SkymapError("holds two observations joined; name each file by itself")
    headings = found[0].translate(_SEPARATORS).replace("#", "").upper().split()
    if "SWEEPS" in headings:
        headings.insert(headings.index("SWEEPS") + 1, "VALID")
    columns = dict(zip(headings, number_rows(_lines(body), len(headings), name).T, strict=True))

    signals = [match for heading in columns if (match := _SIGNAL.fullmatch(heading))]
    ra = next((h for h in ("RA(DEG)", "RA(HR)", "RA(HRS)") if h in columns), "RA(DEG)")
    for needed in (ra, "DEC(DEG)", "CAL", "SWEEPS"):
        if needed not in columns:
            raise SkymapError(f"has no {needed.capitalize()} column; give the continuum export")
    if not signals:
        raise SkymapError("has no signal column such as XX1; give the continuum export")
    flagged = np.isfinite([columns["CAL"], columns["SWEEPS"], columns["VALID"]]).all(axis=0)
    time = across_midnight(np.where(flagged, columns[headings[0]], nan))
    with np.errstate(over="ignore"):
        degrees = columns[ra] * (1.0 if ra == "RA(DEG)" else 15.0)
    calibrated = re.search(r"calibrated\W+continuum", header, re.IGNORECASE)
    telescope = known_name(keys.get("TELESCOP", "").strip("'"))
    raw = RawObservation(
        telescope=telescope if diameter_of(telescope) > 0 else GREEN_BANK_20M,
        object_name=target,
        mjd=_midnight(keys, float(time[np.argmax(np.isfinite(time))])),
        time=time,
        ra=degrees,
        dec=columns["DEC(DEG)"],
        scan=scan_numbers(columns["SWEEPS"], columns["VALID"] == 1),
        diode=diode_states(columns["CAL"]),
        dumps=columns.get("N", np.ones(len(time))),
        channels=tuple(
            Channel(
                name=signal[1] + signal[2],
                signal=columns[signal[0]],
                band=int(signal[2]),
                frequency=_value(keys.get(f"ACTUAL_FREQ{signal[2]}", keys.get("OBSFREQ", ""))),
                diode_kelvin=_diode_kelvin(header, signal[1] + signal[2]),
            )
            for signal in signals
        ),
        unit="K" if calibrated or all(signal[3] == "K" for signal in signals) else "count",
        pattern=pattern,
        frame=frame_of(keys.get("COORDREF", "")),
        elevation=columns.get("EL(DEG)"),
    )
    reading.warn_unused(name, "a 20 m text export")
    return tidied(raw, name)


def _keys(header: str) -> dict[str, str]:
    return {key.upper(): value.strip(' \t,;"') for key, value in _KEY.findall(header)}


def _value(text: str) -> float:
    value = number(text.replace(",", "."))
    return value if isfinite(value) and value > 0 else nan


def _lines(body: str) -> list[str]:
    """The rows with blanks between their numbers, whatever a spreadsheet has put there."""
    require_few_enough(body.count("\n"))
    start = body[:2000]
    if "," in start and "." not in start:
        quoted = re.compile(r'(?<=\d),(?=\d+")') if '",' in start else _DECIMAL_COMMA
        body = quoted.sub(".", body)
    lines = list(filter(None, map(str.strip, body.translate(_SEPARATORS).split("\n"))))
    if "#" in body:
        return [line for line in lines if line[0] != "#" or CELL_ERROR.match(line)]
    return lines


def _diode_kelvin(header: str, channel: str) -> float:
    found = re.search(
        rf"TCAL(?:_|=.{{0,80}}\b){channel}[:=] *(\d+(?:[.,]\d+)?)", header, re.IGNORECASE
    )
    return _value(found[1]) if found else nan


def _midnight(keys: dict[str, str], first_time: float) -> float:
    """The MJD from which the times count, even if the header was written before midnight."""
    start = _value(keys.get("MJD", ""))
    if not isfinite(start + first_time):
        return nan
    return float(
        start if start % 1 == 0 and first_time < DAY_S else round(start - first_time / DAY_S)
    )
