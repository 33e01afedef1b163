"""Sizes beyond which a job is refused at once, well above any real use."""

from math import inf

from skymap_cli.model.errors import SkymapError

MAX_SAMPLES = 20_000_000
MAX_PIXELS = 100_000_000
MAX_NEIGHBOURS = 20_000
"""Samples under one local model: the work grows as the square of this number."""
MAX_DECOMPRESSED_BYTES = 16 * 2**30
MAX_TEXT_BYTES = 2 * 2**30
MAX_MAGNITUDE = 1e30
"""A larger signal is no measurement, and would overflow a single-precision map."""
MAX_FIELD_GAP_DEG = 30.0
"""Empty sky between two observations that are put on one map."""


def require_within(count: float, limit: float, what: str, advice: str) -> None:
    """Refuse a job that needs more than `limit` of `what`."""
    if not count <= limit:
        raise SkymapError(f"{count:,.0f} {what} is over the limit of {limit:,.0f}; {advice}")


def require_positive(name: str, value: float) -> None:
    """Refuse a caller's setting that is zero, negative, infinite or NaN."""
    if not 0 < value < inf:
        raise SkymapError(f"{name} must be a positive number, not {value}")
