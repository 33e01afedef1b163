"""What `simulate` makes of its options, as a command and as a function."""

from typing import Any

from skymap_cli.commands.options.scene import Janskys
from skymap_cli.model.lines import SIMULATED_BAND, Line
from skymap_cli.model.scene import Scene


def line_defaults(line: Line, channels: int) -> dict[str, Any]:
    """The defaults of a scene with spectra: a smaller map, and one channel's noise and width."""
    bandwidth = line.rest * SIMULATED_BAND / channels
    return {"size": 9.0, "spacing": 0.3, "noise": 0.01, "bandwidth": bandwidth}


def placed(scene: Scene, kind: type, numbers: tuple[Any, ...]) -> Any:
    """The source, ridge or disc of an option's numbers, with its peak in diode units."""
    ra, dec, peak, *more = numbers
    return kind(ra, dec, peak.value / scene.jy_per_unit if type(peak) is Janskys else peak, *more)
