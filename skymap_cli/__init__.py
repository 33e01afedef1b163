"""Clean maps and fluxes from single-dish radio scans (Martin et al., arXiv:1808.06128).

import skymap_cli as sm

skymap = sm.reduce(sm.read_raw("crab.raw.txt"))
sm.write(skymap, "crab.fits")
sm.measure(skymap, find=True)
"""

import sys
from importlib import import_module
from typing import Any

from skymap_cli.moved import MovedModules

__version__ = "0.1.0"

_OFFERED = {
    "library": "read_raw reduce measure write read_map read_samples apply_flux_scale enable_units",
    "pictures": "plot",
    "readers.reading": "Reading",
    "stages.pipeline": "Settings",
    "stages.calibrate": "calibrate Calibration",
    "stages.flag": "flag_samples",
    "formats.flag_rules": "read_flag_rules",
    "model.rules": "FlagRule",
    "stages.bgsub": "subtract_background",
    "stages.delay": "correct_delay",
    "stages.rfisub": "subtract_rfi",
    "stages.restore": "restore",
    "stages.surface": "model_surface",
    "stages.combine.append": "append",
    "stages.combine.stack": "stack",
    "stages.phot": "Photometry calibrator_beam",
    "stages.fluxcal": "measure_calibrator compare flux_scale Comparison",
    "stages.simulate": "simulate",
    "model.errors": "SkymapError SkymapWarning",
    "model.raw": "RawObservation Channel FluxScale",
    "model.samples": "Samples Observation Flag",
    "model.scene": "Scene Source Truth",
    "model.skymap": "SkyMap Grid Loss",
    "model.sources": "Position SourceFlag",
}
_HOMES = {name: module for module, names in _OFFERED.items() for name in names.split()}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    # On first use: every command imports this package, and start-up is most of a small map's time.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


sys.meta_path.append(MovedModules())
