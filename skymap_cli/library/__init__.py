"""The commands as functions: options are keywords, paths do for data, and tables are astropy's."""

from skymap_cli.library.files import enable_units, read_map, read_raw, read_samples, write
from skymap_cli.library.janskys import apply_flux_scale
from skymap_cli.library.photometry import measure
from skymap_cli.library.reduction import reduce

# These were released under this import path. The top level offers every name.
__all__ = [
    "apply_flux_scale",
    "enable_units",
    "measure",
    "read_map",
    "read_raw",
    "read_samples",
    "reduce",
    "write",
]
