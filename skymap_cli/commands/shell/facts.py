"""The facts of `stages.describe` as text to read, or as JSON."""

import json
from collections.abc import Iterator, Mapping
from math import isfinite
from typing import Any

from skymap_cli.commands.shell.display import printable

_UNITS = {"deg": "°", "beams": " beams", "s": " s", "mhz": " MHz", "k": " K"}
_NAMES = {"ra": "RA", "dec": "Dec", "rfi": "RFI", "jy per unit": "Jy per unit"}
_LABEL_WIDTH = 18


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
    for key, value in facts.items():
        if key == "observations":
            for number, observation in enumerate(value, 1):
                yield from ("", f"observation {number}", *_lines(observation, "  "))
        elif value is not None:
            name = indent + _name(key)
            for text in _texts(key, value):
                yield f"{name:{_LABEL_WIDTH}} {text}"
                name = ""


def _texts(key: str, value: Any) -> list[str]:
    if key == "sampling":
        return _sampling(value)
    if key == "flagged":
        return [_shown(key, {name: count for name, count in value.items() if count}) or "none"]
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
        digits = ".4f" if key in ("ra_deg", "dec_deg") else ".6g" if abs(value) >= 1000 else ".4g"
        return f"{value:{digits}}{_UNITS.get(key.rpartition('_')[2], '')}"
    return str(value)
