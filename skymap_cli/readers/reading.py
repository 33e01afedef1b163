"""What a user can tell the readers that a file does not say."""

from dataclasses import dataclass, fields
from typing import Literal

from skymap_cli.model.places import Frame
from skymap_cli.model.places import Site as Site
from skymap_cli.model.reprs import changed_fields
from skymap_cli.model.wording import warn_about

FrequencyRange = tuple[float, float]
"""Low and high end, MHz."""

ROLES = (
    "time",
    "date",
    "ra",
    "dec",
    "glon",
    "glat",
    "signal",
    "scan",
    "valid",
    "diode",
    "dumps",
    "az",
    "el",
    "ha",
    "frame",
    "equinox",
    "zone",
    "object",
)
"""What a column of a plain table can hold."""
_OPTIONS = {"columns": "column", "flag_channels": "no-flag-channels"}
"""The fields of `Reading` whose option has another name."""


@dataclass(frozen=True)
class Reading:
    """What raw files do not say, and which of their parts to read.

    Each field is a keyword of `read_raw`. A reader that has no use for one warns of it.

    Parameters
    ----------
    include : tuple of pairs of float, optional
        The ranges of a spectrum to average, in MHz; by default the file's continuum range.
    exclude : tuple of pairs of float, optional
        The ranges of a spectrum to leave out, in MHz.
    columns : tuple of pairs of str, optional
        Pairs of a role and the name or number of its column; `signal` may be repeated.
    ra_unit : {"deg", "hour", "rad"}, optional
        The unit of a table's right ascension or hour angle; `rad` holds for both coordinates.
    date_order : {"dmy", "mdy"}, optional
        How to read a date such as 01/02/2024.
    frequency : float, optional
        The observing frequency of a plain table, MHz.
    date : str, optional
        The date of a `.md2` file or a plain table, as YYYY-MM-DD. YYYY-MM-DDTHH:MM:SS gives the
        time of a table's first row too.
    telescope : str, optional
        The name of the dish that a plain table is from.
    site : tuple of float, optional
        Where the dish stands, for azimuths and hour angles; it overrules the file.
    feed : int or "all", optional
        The feed of a receiver that has several, as the observatory numbers them.
    scan_numbers : tuple of pairs of int, optional
        First and last of each range of scans to read, as the observatory numbers them.
    object : str, optional
        The object whose scans to read.
    flag_channels : bool, optional
        Whether to leave out spectral channels that carry interference.
    band : int, optional
        The one band that is wanted, from 1, so that a spectral reader may skip the others.
    time_zone : str, optional
        The zone of a table's times that name none plainly: `-06:00`, `EST` or `Europe/Rome`.
    frame : str, optional
        With `horizon`, positions are azimuth and elevation; the other frames change nothing here.
    pointing : bool, optional
        Whether to read an observatory's cross scans, if it has any, in place of its maps.

    Examples
    --------
    >>> sm.Reading(frequency=1420.0)
    Reading(frequency=1420.0)
    """

    include: tuple[FrequencyRange, ...] = ()
    exclude: tuple[FrequencyRange, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()
    ra_unit: Literal["deg", "hour", "rad"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    frequency: float | None = None
    date: str | None = None
    telescope: str | None = None
    site: Site | None = None
    feed: int | Literal["all"] | None = None
    scan_numbers: tuple[tuple[int, int], ...] = ()
    object: str | None = None
    flag_channels: bool = True
    band: int | None = None
    time_zone: str | None = None
    frame: Frame | None = None
    pointing: bool = False

    def __repr__(self) -> str:
        return changed_fields(self)

    def wants_scan(self, number: float) -> bool:
        """Whether a scan is among `scan_numbers`, or none were given."""
        return not self.scan_numbers or any(a <= number <= b for a, b in self.scan_numbers)

    def wants_object(self, name: str) -> bool:
        """Whether `name` is `object` but for case, blanks and underscores, or none was given."""
        wanted, found = (
            "".join(n.replace("_", "").casefold().split()) for n in (self.object or name, name)
        )
        return wanted == found

    def warn_unused(self, source: str, kind: str, *used: str) -> None:
        """Warn of each option that was given and is not among the fields `used` for this input.

        Every reader calls this once for an observation, with `kind` such as `a 20 m text export`.
        """
        unused = [
            "--" + _OPTIONS.get(field.name, field.name.replace("_", "-"))
            for field in fields(self)
            if field.name not in (*used, "band", "frame", "pointing")
            and getattr(self, field.name) != field.default
        ]
        if unused:
            verb = "is" if len(unused) == 1 else "are"
            warn_about(source, f"{', '.join(unused)} {verb} ignored: of no use for {kind}")
