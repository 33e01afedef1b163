"""What a user can tell the readers that a file does not say."""

from dataclasses import dataclass
from typing import Literal

FrequencyRange = tuple[float, float]
"""Low and high end, MHz."""

ROLES = ("time", "date", "ra", "dec", "glon", "glat", "signal", "scan", "valid", "diode", "dumps")
"""What a column of a plain table can hold."""


@dataclass(frozen=True)
class Reading:
    """Options of the readers. A format that has no use for one ignores it."""

    include: tuple[FrequencyRange, ...] = ()
    """The frequencies of a spectrum to average; if empty, the file's own continuum range."""
    exclude: tuple[FrequencyRange, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()
    """Pairs of a role and the name or number of its column; `signal` may be repeated."""
    ra_unit: Literal["deg", "hour", "rad"] | None = None
    """The unit of a table's right ascension; `rad` holds for declination too."""
    date_order: Literal["dmy", "mdy"] | None = None
    """How to read a date such as 01/02/2024."""
    frequency: float | None = None
    """The observing frequency of a plain table, MHz."""
    date: str | None = None
    """The date of a `.md2` file or a plain table, as YYYY-MM-DD."""
    telescope: str | None = None
    """The name of the dish that a plain table is from."""
