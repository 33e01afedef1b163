"""The Haystack Small Radio Telescope's `.rad` files, which may hold several grids and recordings.

The rows of a file are sorted into procedures, which are numbered from 1 in order of time. Those
numbers are the ones that `info` lists and `--scan-numbers` takes.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from skymap_cli.formats.streams import naming
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import DIODE_OFF, Channel, RawObservation
from skymap_cli.model.sky import angles, unit_vectors
from skymap_cli.model.wording import warn_about
from skymap_cli.readers.common.contents import Entry, NoMap, entry, some
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.common.rows import DAY_S, tidied
from skymap_cli.readers.common.spectra import Continuum
from skymap_cli.readers.haystack.rad import RadRow, parse_rad
from skymap_cli.readers.reading import Reading

__all__ = ["TELESCOPE", "RadFile", "RadRow", "listing", "parse_rad", "rad_observations", "read_rad"]

TELESCOPE = "Haystack SRT"
_MAPS = ("npoint grid", "grid", "cross scan")


@dataclass(frozen=True)
class Procedure:
    """The rows of one recording that share a target, a tuning and a way of moving."""

    number: int
    kind: str
    rows: list[RadRow]

    @property
    def target(self) -> str:
        """The source's name, if a command gave one."""
        return self.rows[0].setting.target

    def __str__(self) -> str:
        return f"{self.kind}{f' of {self.target}' * bool(self.target)} (scan {self.number})"


@dataclass(frozen=True)
class RadFile:
    """One file."""

    name: str
    procedures: list[Procedure]

    def wanted(self, reading: Reading) -> list[Procedure]:
        """The procedures that `--scan-numbers` and `--object` let through; one at least."""
        found = [
            each
            for each in self.procedures
            if reading.wants_scan(each.number) and reading.wants_object(each.target)
        ]
        if not found:
            raise SkymapError(
                f"{self.name}: has no scan that --scan-numbers and --object allow: "
                f"it holds {some(map(str, self.procedures))}"
            )
        return found


def read_rad(text: str, name: str) -> RadFile:
    """The rows of a file, sorted into procedures."""
    groups: dict[object, list[RadRow]] = {}
    for row in parse_rad(text, name):
        setting = replace(row.setting, arguments=(), grid_row=0, target=row.setting.target.lower())
        tuning = row.first_frequency, row.channel_width, len(row.spectrum)
        groups.setdefault((setting, tuning), []).append(row)
    return RadFile(
        name, [Procedure(n, _kind(own), own) for n, own in enumerate(groups.values(), 1)]
    )


def _kind(rows: list[RadRow]) -> str:
    """What the commanded positions draw."""
    action = rows[0].setting.action
    if action in ("track", "calibration"):
        return action
    by_offsets = action in ("offset", "npoint")
    places = {row.offsets if by_offsets else (*row.setting.arguments, "", "")[:2] for row in rows}
    columns, lines = (Counter(axis) for axis in zip(*places, strict=True))
    if len(places) == 1:
        return "track"
    # A line needs three points, so a position at which the dish was calibrated makes none.
    lined = [place for place in places if max(columns[place[0]], lines[place[1]]) > 2]
    if len({x for x, _ in lined}) < 2 or len({y for _, y in lined}) < 2:
        return "sweep"
    if action == "npoint":
        return "npoint grid"
    column, line = (counts.most_common(1)[0][0] for counts in (columns, lines))
    return "cross scan" if all(x == column or y == line for x, y in lined) else "grid"


def listing(file: RadFile) -> list[Entry]:
    """An entry for each procedure."""
    return [
        entry(
            file.name,
            TELESCOPE,
            each.target,
            each.kind,
            mjd=each.rows[0].mjd,
            scans=[each.number],
            bands=[float(each.rows[0].frequencies.mean())],
            is_map=each.kind in _MAPS,
        )
        for each in file.procedures
    ]


def rad_observations(file: RadFile, reading: Reading) -> list[RawObservation]:
    """An observation for each grid or cross scan that is wanted."""
    wanted = file.wanted(reading)
    maps = [each for each in wanted if each.kind in _MAPS]
    if not maps:
        raise NoMap(
            f"{file.name}: holds {some(map(str, wanted), 4)}, and no grid or cross scan; "
            "for its spectra, give --line"
        )
    if sweeps := [str(each) for each in wanted if each.kind == "sweep"]:
        warn_about(file.name, f"left out {some(sweeps, 4)}: only one row of a map")
    if len({each.target.lower() for each in maps}) > 1:
        held = some(map(str, maps), 4)
        warn_about(file.name, f"reading maps of several objects: {held}; see --object")
    used = "include", "exclude", "site", "telescope", "scan_numbers", "object"
    reading.warn_unused(file.name, "a .rad file", *used)
    with naming(file.name):
        return [
            _observation(
                each, f"{file.name}, scan {each.number}" if maps[1:] else file.name, reading
            )
            for each in maps
        ]


def _observation(procedure: Procedure, name: str, reading: Reading) -> RawObservation:
    """The power is the mean of the channels at which the band does not roll off."""
    rows, first = procedure.rows, procedure.rows[0]
    frequencies, edge = first.frequencies, first.setting.roll_off
    used = Continuum((edge, len(frequencies) - 1 - edge)).chosen(frequencies, reading)
    if not used.any():
        raise SkymapError(
            f"has no channel to use: scan {procedure.number} spans {frequencies.min():.2f} to "
            f"{frequencies.max():.2f} MHz; check --include and --exclude"
        )
    power = np.array([row.spectrum[used].mean() for row in rows])
    mjd, azimuth, elevation = np.array([(r.mjd, r.azimuth, r.elevation) for r in rows]).T
    midnight, site = float(np.floor(first.mjd)), reading.site or first.setting.site
    fixed = reading.frame == "horizon"
    ra, dec = (
        (azimuth, elevation) if fixed else to_j2000(azimuth, elevation, "AZ", mjd=mjd, site=site)
    )
    raw = RawObservation(
        reading.telescope or TELESCOPE,
        procedure.target,
        midnight,
        np.round((mjd - midnight) * DAY_S, 3),
        ra,
        dec,
        scan=np.array([row.setting.grid_row for row in rows]),
        diode=np.full(len(rows), DIODE_OFF),
        dumps=np.ones(len(rows)),
        channels=(Channel("POWER", power, 1, float(frequencies[used].mean())),),
        unit="K" if first.setting.kelvin else "arbitrary",
        frame="horizon" if fixed else "equatorial",
        elevation=elevation,
        site=site,
    )
    if not fixed and first.setting.action in ("offset", "npoint"):
        across, up = np.array([row.offsets for row in rows]).T
        centres = to_j2000(azimuth - across, elevation - up, "AZ", mjd=mjd, site=site)
        lon, lat = angles(np.nansum(unit_vectors(*centres), axis=1))
        raw = replace(raw, target=(float(lon), float(lat)))
    return tidied(raw, name)
