"""Clean maps and fluxes from single-dish radio scans (Martin et al., arXiv:1808.06128)."""

import sys

from skymap_cli.moved import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())
