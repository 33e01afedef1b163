"""DISCOS FITS, as the Sardinia Radio Telescope writes it: one file a scan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.raw import DIODE_OFF, Channel, RawObservation
from skymap_cli.model.wording import counted
from skymap_cli.readers.common.fits_tables import (
    as_floats,
    column_names,
    find_table,
    header_text,
    require_columns,
)
from skymap_cli.readers.common.rows import (
    DAY_S,
    diode_states,
    require_few_enough,
    scan_numbers,
    tidied,
)

TABLE = "DATA TABLE"
_KELVIN_TABLE = "ANTENNA TEMP TABLE"
_SCAN_AXES = ("RA", "DEC", "GLON", "GLAT", "AZ", "EL", "")
_MAX_PAUSE_S = 1800.0  # far longer than a sub-scan, or a pointing check between two


@dataclass(frozen=True)
class DiscosScan:
    """One file. Its observation's `time` is still an MJD."""

    name: str
    folder: str | None
    """The folder or archive that was named, if the file came from one."""
    axis: str
    start: float
    raw: RawObservation


def read_discos(hdus: Any, name: str, folder: str | None) -> DiscosScan:
    """An open file's rows, in kelvin if it has them, and of the central feed alone."""
    header, table = hdus[0].read_header(), find_table(hdus, TABLE)
    require_few_enough(table.get_nrows())
    names = column_names(table)
    require_columns(names, ("TIME", "RAJ2000", "DECJ2000"), TABLE)
    dates = _column(table, "TIME")
    dates[~((dates > 0) & (dates < 1e6))] = np.nan
    kelvin = find_table(hdus, _KELVIN_TABLE)
    if kelvin is not None and kelvin.get_nrows() != len(dates):
        raise SkymapError(f"its {_KELVIN_TABLE} and {TABLE} differ in length; fetch it again")
    fired = _column(table, "FLAG_CAL") if "FLAG_CAL" in names else np.zeros(len(dates))
    on_course = _column(table, "FLAG_TRACK") == 1 if "FLAG_TRACK" in names else True
    axis = header_text(header, "SubScanType").upper()
    with np.errstate(over="ignore"):
        ra, dec = (np.degrees(_column(table, key)) for key in ("RAJ2000", "DECJ2000"))
    raw = RawObservation(
        telescope=header_text(header, "ANTENNA"),
        object_name=header_text(header, "SOURCE"),
        mjd=np.nan,
        time=dates,
        ra=ra,
        dec=dec,
        scan=scan_numbers(np.zeros(len(dates)), (fired == 0) & on_course),
        diode=diode_states(fired) if kelvin is None else np.full(len(dates), DIODE_OFF),
        dumps=np.ones(len(dates)),
        channels=_channels(find_table(hdus, "RF INPUTS"), table if kelvin is None else kelvin),
        unit="count" if kelvin is None else "K",
        pattern="raster",
        frame="galactic" if axis in ("GLON", "GLAT") else "equatorial",
    )
    return DiscosScan(name, folder, axis, median(dates[np.isfinite(dates)]), raw)


def _column(table: Any, key: str) -> Floats:
    if not table.get_nrows():
        return np.empty(0)
    return as_floats(table.read_column(column_names(table)[key]), key)


def _channels(inputs: Any, signals: Any) -> tuple[Channel, ...]:
    if inputs is None:
        raise SkymapError("has no RF INPUTS table; fetch it again")
    names, present = column_names(inputs), column_names(signals)
    require_columns(names, ("POLARIZATION", "FREQUENCY", "BANDWIDTH"), "RF INPUTS")
    count = inputs.get_nrows()
    sections = _column(inputs, "SECTION") if "SECTION" in names else np.arange(count)
    feeds = _column(inputs, "FEED") if "FEED" in names else np.zeros(count)
    lower_edges, widths = (_column(inputs, key).tolist() for key in ("FREQUENCY", "BANDWIDTH"))
    hands = inputs.read_column(names["POLARIZATION"]).tolist()
    bands: list[float] = []
    channels: dict[tuple[str, int], Channel] = {}
    for section, feed, edge, width, hand in zip(
        sections, feeds, lower_edges, widths, hands, strict=True
    ):
        column, centre = f"CH{section:.0f}", edge + width / 2
        if feed == 0 and column in present:
            bands += [] if centre in bands else [centre]
            band = bands.index(centre) + 1
            label = "".join(filter(str.isalnum, str(hand))).upper()[:8] or column
            channel = Channel(label, _column(signals, column), band, centre)
            channels.setdefault((label, band), channel)
    if not channels:
        raise SkymapError("has no total-power column such as Ch0 for its central feed")
    return tuple(channels.values())


def _setup(scan: DiscosScan) -> tuple[object, ...]:
    raw = scan.raw
    receiver = [(c.name, c.band, f"{c.frequency:.1f}") for c in raw.channels]
    return scan.folder, scan.axis, raw.telescope, raw.object_name, raw.unit, receiver


def discos_continues(earlier: DiscosScan, later: DiscosScan) -> bool:
    """Whether two scans are of one map: one source, receiver and direction, and close in time."""
    pause = (later.start - earlier.start) * DAY_S
    in_time = pause > 0 and (later.folder is not None or pause < _MAX_PAUSE_S)
    return in_time and _setup(earlier) == _setup(later)


def mapping_scans(scans: list[DiscosScan]) -> list[DiscosScan]:
    """The files that hold a sweep, with a warning that counts the others."""
    sweeps = [scan for scan in scans if scan.axis in _SCAN_AXES and np.isfinite(scan.start)]
    if scans and not sweeps:
        kind = "empty" if scans[0].axis in _SCAN_AXES else f"a track ({scans[0].axis})"
        raise SkymapError(f"{scans[0].folder or scans[0].name}: is {kind}, not a map")
    if others := len(scans) - len(sweeps):
        warn(f"left out {counted(others, 'DISCOS file')} with no sweep: empty, or tracking")
    return sweeps


def discos_observation(scans: list[DiscosScan]) -> RawObservation:
    """The scans of one map, in order of time."""
    parts, name = [scan.raw for scan in scans], scans[0].folder or scans[0].name
    midnight = float(np.floor(scans[0].start))
    with naming(name):
        require_few_enough(sum(len(part.time) for part in parts))
        raw = replace(
            parts[0],
            mjd=midnight,
            time=(np.concatenate([part.time for part in parts]) - midnight) * DAY_S,
            ra=np.concatenate([part.ra for part in parts]),
            dec=np.concatenate([part.dec for part in parts]),
            scan=np.concatenate([np.where(p.scan < 0, p.scan, n) for n, p in enumerate(parts)]),
            diode=np.concatenate([part.diode for part in parts]),
            dumps=np.concatenate([part.dumps for part in parts]),
            channels=tuple(
                replace(channel, signal=np.concatenate([p.channels[n].signal for p in parts]))
                for n, channel in enumerate(parts[0].channels)
            ),
        )
        return tidied(raw, name)
