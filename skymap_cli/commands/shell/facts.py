"""The facts of `stages.describe` as text to read, or as JSON."""

import json
from collections.abc import Iterator, Mapping
from math import isfinite
from typing import TYPE_CHECKING, Any

from skymap_cli.commands.shell.display import printable, summarise
from skymap_cli.model.wording import counted

if TYPE_CHECKING:
    from skymap_cli.model.cube import Cube
    from skymap_cli.model.skymap import SkyMap

_UNITS = {"kms": " km/s", "deg": "°", "beams": " beams", "s": " s", "mhz": " MHz", "k": " K"}
_NAMES = {"ra": "RA", "dec": "Dec", "rfi": "RFI", "mjd": "MJD", "jy per unit": "Jy per unit"}
_NAMES |= {"channels left out": "interference in", "flag rules": "flagged by"}
_PRECISE = ("ra_deg", "dec_deg", "azimuth_deg", "elevation_deg", "mjd")
_LABEL_WIDTH = 18
_MOST_LINES = 12
"""Of unusual scans, so that the rest of a description stays on the screen."""


def summarise_image(data: "SkyMap | Cube") -> None:
    """The size of a map or a cube, and its highest value."""
    import numpy as np

    values = data.data if hasattr(data, "data") else data.image
    size = " × ".join(map(str, values.shape[::-1]))
    summarise(f"{size} pixels of {data.grid.pixel:.4g}°, peak {np.nanmax(values):.4g} {data.unit}")


def as_json(facts: Mapping[str, Any]) -> str:
    """One object, with null for what is unknown."""
    return json.dumps(_known(facts), indent=2, allow_nan=False) + "\n"


def _known(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _known(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_known(item) for item in value]
    return None if value == "" or (isinstance(value, float) and not isfinite(value)) else value


def as_text(facts: Mapping[str, Any]) -> str:
    """A line for each fact that is known, and a paragraph for each observation."""
    return "".join(f"{printable(line)}\n" for line in _lines(_known(facts)))


def _lines(facts: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    # JSON keeps its keys in the order of their age; here the paragraphs come last.
    for key, value in sorted(facts.items(), key=lambda item: item[0] == "observations"):
        if key == "observations":
            for number, observation in enumerate(value, 1):
                yield from ("", f"observation {number}", *_lines(observation, "  "))
                yield from _how_to_flag(observation, number if len(value) > 1 else None)
        elif value is not None:
            name = indent + _name(key)
            for text in _texts(key, value):
                yield f"{name:{_LABEL_WIDTH}} {text}"
                name = ""


def _how_to_flag(observation: Mapping[str, Any], number: int | None) -> Iterator[str]:
    if scans := ",".join(str(each["scan"]) for each in observation.get("unusual_scans", ())):
        first = "skymap calibrate RAW | " if "file" in observation else ""
        which = f"--observation {number} " if number else ""
        advice = "cleaning mends most; for any that mark the map:"
        for text in (advice, f"{first}skymap flag {which}--scans {scans}"):
            yield f"{'':{_LABEL_WIDTH}} {text}"


def _texts(key: str, value: Any) -> list[str]:
    if key == "sampling":
        return _sampling(value)
    if key == "flagged":
        return [_shown(key, {name: count for name, count in value.items() if count}) or "none"]
    if key == "slews":
        left_out = f"left out {counted(value['samples'], 'sample')} of slews, turns and waits"
        return [left_out] if value["samples"] else []
    if key == "unusual_scans":
        return _unusual_scans(value)
    if key == "losses":
        return [_loss(each) for each in value]
    if key == "contents":
        return _table(value)
    if key == "stages":
        return [", ".join(value) or "none"]
    return [_shown(key, item) for item in (value if isinstance(value, list) else [value])]


def _sampling(facts: Mapping[str, Any]) -> list[str]:
    if facts["nyquist_fraction"] is None:
        return ["unknown: no scan lies beside another"]
    return [
        "{along_scans_beams:.2f} beams along scans, {between_scans_beams:.2f} between them, "
        "{widest_gap_beams:.2f} at the widest".format_map(facts),
        f"{'meets' if facts['meets_nyquist'] else 'coarser than'} Nyquist: "
        "{nyquist_fraction:.0%} of the area is within {nyquist_beams} beams".format_map(facts),
    ]


def _unusual_scans(scans: list[Mapping[str, Any]]) -> list[str]:
    lines = [
        "scan {scan}, {start_s:.1f} to {end_s:.1f} s: {why}".format_map(each) for each in scans
    ]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES:,} more"]
    return lines


def _loss(loss: Mapping[str, Any]) -> str:
    return (
        "{lost:.0%} of the sky within {radius_deg:.3g}° of {0:.4f},{1:.4f} is gone; "
        "likely cause: {cause}"
    ).format(*loss.values(), lost=1 - loss["kept_fraction"], **loss)


def _table(rows: list[Mapping[str, Any]]) -> list[str]:
    """A line for each row, in columns under their headings; those that are empty are left out."""
    columns = []
    for key in rows[0] if rows else ():
        listed = [row[key] if isinstance(row[key], list) else [row[key]] for row in rows]
        cells = [",".join(_shown(key, v) for v in each if v is not None) for each in listed]
        if any(cells) and (key != "file" or len(set(cells)) > 1):
            width = max(map(len, [_name(key), *cells]))
            columns.append([cell.ljust(width) for cell in (_name(key), *cells)])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _name(key: str) -> str:
    stem, _, suffix = key.rpartition("_")
    name = (stem if suffix in (*_UNITS, "fraction") and stem else key).replace("_", " ")
    return _NAMES.get(name, name)


def _shown(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        parts = {k: _shown(k, v) for k, v in value.items() if v is not None}
        return ", ".join(
            v if k in ("name", "value") else f"{_name(k)} {v}" for k, v in parts.items()
        )
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key.endswith("_fraction"):
        return f"{value:.1%}"
    if isinstance(value, float):
        digits = ".4f" if key in _PRECISE else ".6g" if abs(value) >= 1000 else ".4g"
        return f"{value:{digits}}{_UNITS.get(key.rpartition('_')[2], '')}"
    return str(value)
