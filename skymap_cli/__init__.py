"""Clean maps and fluxes from single-dish radio scans (Martin et al., arXiv:1808.06128)."""

__version__ = "0.1.0"
