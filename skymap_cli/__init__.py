"""Clean maps and fluxes from single-dish radio scans (Martin et al., arXiv:1808.06128).

import skymap_cli as sm

skymap = sm.reduce("crab.raw.txt")
sm.write(skymap, "crab.fits")
sm.measure(skymap, find=True)
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_OFFERED = {
    "library.files": "read_raw read_spectra read_map read_cube read_samples "
    "read_flag_rules write enable_units",
    "library.reduction": "reduce reduce_batch calibrate",
    "library.stages": "flag_samples subtract_background correct_delay append subtract_rfi "
    "restore subtract_baseline model_surface",
    "library.photometry": "measure calibrator_beam with_indices pointing",
    "library.janskys": "fluxcal measure_calibrator compare flux_scale apply_flux_scale",
    "library.images": "stack match arith moment spectrum",
    "library.looking": "plot info",
    "library.simulation": "simulate true_sky",
    "readers.reading": "Reading",
    "stages.pipeline": "Settings",
    "stages.calibrate": "Calibration",
    "stages.phot": "Photometry",
    "stages.fluxcal": "Comparison",
    "model.rules": "FlagRule",
    "model.errors": "SkymapError SkymapWarning",
    "model.raw": "RawObservation Channel FluxScale",
    "model.spectra": "RawSpectra",
    "model.samples": "Samples Observation Flag",
    "model.scene": "Scene Source Ridge Disc Truth",
    "model.skymap": "SkyMap Grid Loss",
    "model.cube": "Cube",
    "model.pointing": "Pointing",
    "model.sources": "Position SourceFlag IncompleteSeries",
}
_HOMES = {name: module for module, names in _OFFERED.items() for name in names.split()}

if TYPE_CHECKING:
    # A type checker sees each name's signature here, and a name that is not here as an error.
    from skymap_cli.library.files import enable_units as enable_units
    from skymap_cli.library.files import read_cube as read_cube
    from skymap_cli.library.files import read_flag_rules as read_flag_rules
    from skymap_cli.library.files import read_map as read_map
    from skymap_cli.library.files import read_raw as read_raw
    from skymap_cli.library.files import read_samples as read_samples
    from skymap_cli.library.files import read_spectra as read_spectra
    from skymap_cli.library.files import write as write
    from skymap_cli.library.images import arith as arith
    from skymap_cli.library.images import match as match
    from skymap_cli.library.images import moment as moment
    from skymap_cli.library.images import spectrum as spectrum
    from skymap_cli.library.images import stack as stack
    from skymap_cli.library.janskys import apply_flux_scale as apply_flux_scale
    from skymap_cli.library.janskys import compare as compare
    from skymap_cli.library.janskys import flux_scale as flux_scale
    from skymap_cli.library.janskys import fluxcal as fluxcal
    from skymap_cli.library.janskys import measure_calibrator as measure_calibrator
    from skymap_cli.library.looking import info as info
    from skymap_cli.library.looking import plot as plot
    from skymap_cli.library.photometry import calibrator_beam as calibrator_beam
    from skymap_cli.library.photometry import measure as measure
    from skymap_cli.library.photometry import pointing as pointing
    from skymap_cli.library.photometry import with_indices as with_indices
    from skymap_cli.library.reduction import calibrate as calibrate
    from skymap_cli.library.reduction import reduce as reduce
    from skymap_cli.library.reduction import reduce_batch as reduce_batch
    from skymap_cli.library.simulation import simulate as simulate
    from skymap_cli.library.simulation import true_sky as true_sky
    from skymap_cli.library.stages import append as append
    from skymap_cli.library.stages import correct_delay as correct_delay
    from skymap_cli.library.stages import flag_samples as flag_samples
    from skymap_cli.library.stages import model_surface as model_surface
    from skymap_cli.library.stages import restore as restore
    from skymap_cli.library.stages import subtract_background as subtract_background
    from skymap_cli.library.stages import subtract_baseline as subtract_baseline
    from skymap_cli.library.stages import subtract_rfi as subtract_rfi
    from skymap_cli.model.cube import Cube as Cube
    from skymap_cli.model.errors import SkymapError as SkymapError
    from skymap_cli.model.errors import SkymapWarning as SkymapWarning
    from skymap_cli.model.pointing import Pointing as Pointing
    from skymap_cli.model.raw import Channel as Channel
    from skymap_cli.model.raw import FluxScale as FluxScale
    from skymap_cli.model.raw import RawObservation as RawObservation
    from skymap_cli.model.rules import FlagRule as FlagRule
    from skymap_cli.model.samples import Flag as Flag
    from skymap_cli.model.samples import Observation as Observation
    from skymap_cli.model.samples import Samples as Samples
    from skymap_cli.model.scene import Disc as Disc
    from skymap_cli.model.scene import Ridge as Ridge
    from skymap_cli.model.scene import Scene as Scene
    from skymap_cli.model.scene import Source as Source
    from skymap_cli.model.scene import Truth as Truth
    from skymap_cli.model.skymap import Grid as Grid
    from skymap_cli.model.skymap import Loss as Loss
    from skymap_cli.model.skymap import SkyMap as SkyMap
    from skymap_cli.model.sources import IncompleteSeries as IncompleteSeries
    from skymap_cli.model.sources import Position as Position
    from skymap_cli.model.sources import SourceFlag as SourceFlag
    from skymap_cli.model.spectra import RawSpectra as RawSpectra
    from skymap_cli.readers.reading import Reading as Reading
    from skymap_cli.stages.calibrate import Calibration as Calibration
    from skymap_cli.stages.fluxcal import Comparison as Comparison
    from skymap_cli.stages.phot import Photometry as Photometry
    from skymap_cli.stages.pipeline import Settings as Settings
else:
    __all__ = list(_HOMES)

    def __getattr__(name):
        # Every command imports this package, and start-up is most of a small map's time.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return [*__all__, "__version__"]
