"""What `pointing` measures: a source table with more columns, and the samples that were fitted."""

from dataclasses import dataclass

from skymap_cli.model.arrays import Table
from skymap_cli.model.samples import SIGNAL_UNIT

_MEASURED = ("OFFSET_RA", "OFFSET_DEC", "OFFSET_AZ", "OFFSET_EL", "FWHM_1", "FWHM_2")
POINTING_COLUMNS = {
    "RA_ERR": "deg",
    "DEC_ERR": "deg",
    "PEAK_ERR": SIGNAL_UNIT,
    "FWHM_ERR": "deg",
    **{name + ending: "deg" for name in _MEASURED for ending in ("", "_ERR")},
    "SCAN_ANGLE": "deg",
    "AZIMUTH": "deg",
    "ELEVATION": "deg",
}
"""The unit of each column that follows those of a source table."""

PROFILE_COLUMNS = {
    "ROW": "",
    "SCAN": "",
    "X": "deg",
    "Y": "deg",
    "SIGNAL": SIGNAL_UNIT,
    "BASELINE": SIGNAL_UNIT,
    "MODEL": SIGNAL_UNIT,
    "OUTLIER": "",
}
"""The unit of each column of the samples. `ROW` counts the table's rows from 0, and `X` and `Y`
run from the commanded centre along the source's first and second axis."""


@dataclass(frozen=True, repr=False)
class Pointing:
    """The sources that cross scans or small grids measured.

    Attributes
    ----------
    table : dict of numpy.ndarray
        A row for each observation, with the columns of a source table and `POINTING_COLUMNS`.
    profiles : dict of numpy.ndarray
        A row for each sample, with the columns `PROFILE_COLUMNS`.
    history : tuple of str
        The settings that were used.
    failures : tuple of str
        Why each observation that has no row could not be fitted.

    Examples
    --------
    >>> raw, _ = sm.simulate(pattern="cross", arms=4, source="215,12.4,0.3", contaminants="none")
    >>> sm.pointing(raw).table["FWHM_1"].unit
    Unit("deg")
    """

    table: Table
    profiles: Table
    history: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Pointing: {len(self.table['RA'])} fitted to {len(self.profiles['ROW'])} samples>"
