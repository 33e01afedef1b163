"""What the Green Bank 20 m's text export and its SDFITS files have in common."""

from skymap_cli.model.raw import Frame, Pattern
from skymap_cli.model.telescopes import GREEN_BANK_20M
from skymap_cli.readers.common.contents import NoMap, entry

_PATTERNS: dict[str, Pattern] = {"ralongmap": "raster", "declatmap": "raster", "daisy": "daisy"}
_PATTERNS |= {"nodding": "nodding", "spiral": "spiral"}
_NOT_MAPS = {"track": "a track", "onoff": "an on-off observation"}


def pattern_of(
    scan_type: str, name: str, target: str, mjd: float, *, tracks: bool = False
) -> Pattern:
    """The pattern of a `SCANTYPE` or `OBSMODE`. Unless `tracks`, it refuses what is not a map."""
    kind = scan_type.strip().lower()
    if kind in _NOT_MAPS and not tracks:
        held = entry(name, GREEN_BANK_20M, target, kind, mjd=mjd)
        raise NoMap(f"is {_NOT_MAPS[kind]}, not a map; give a raster or a daisy", held)
    return _PATTERNS.get(kind, "unknown")


def frame_of(coordinate_reference: str) -> Frame:
    """The frame that a `COORDREF` names."""
    return "galactic" if "LNG_LAT" in coordinate_reference.upper() else "equatorial"
