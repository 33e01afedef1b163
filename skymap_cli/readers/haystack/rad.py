"""The text of a Haystack Small Radio Telescope's `.rad` file: rows of spectra between comments."""

import re
from dataclasses import dataclass, replace
from math import isfinite, nan

import numpy as np

from skymap_cli.formats.text import site_from
from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Site
from skymap_cli.readers.common.clocks import date_mjd
from skymap_cli.readers.common.rows import DAY_S, require_few_enough
from skymap_cli.readers.common.text import number, numbers, warn_of_broken_rows

_STAMP = re.compile(r"(\d{4}):(\d{1,3}):(\d\d?):(\d\d?):(\d\d?(?:\.\d*)?)")
_STATION = re.compile(r"STATION\s+LAT=\s*(\S+)\s+DEG\s+LONG(W?)=\s*(\S+)")
_ROLL_OFF = re.compile(r"ROLL-?OFF\s*=\s*(\d{1,4})", re.IGNORECASE)
_GRID_ROW = re.compile(r"npoint grid scan \((.*)\) row (\d{1,4})")
_COMMAND = re.compile(r"line \d+ (?:\d\S*|LST:\S*|:\S*)\s+(\S+)(.*)")
_POINTING_COMMANDS = ("azel", "galactic", "radec")
_OTHER_COMMANDS = ("record", "roff", "freq", "frequency", "npoint", "playsound", "quit", "clearint")
_USUAL_ROLL_OFF = 12
"""Channels at each end. The versions of the program that state a number state this one."""


@dataclass(frozen=True)
class Setting:
    """What the comments above a row say that the dish is doing."""

    recording: int = 0
    target: str = ""
    action: str = "track"
    """`track`, `offset`, `npoint`, `calibration`, or one of the commands that name a position."""
    arguments: tuple[str, ...] = ()
    grid: int = 0
    """A count of the `npoint` grids so far."""
    grid_row: int = 0
    kelvin: bool = False
    """Whether a calibration has turned the counts into kelvins."""
    roll_off: int = _USUAL_ROLL_OFF
    site: Site | None = None


@dataclass(frozen=True)
class RadRow:
    """One integration. Angles are in degrees, and include the offsets."""

    mjd: float
    azimuth: float
    elevation: float
    offsets: tuple[float, float]
    first_frequency: float
    channel_width: float
    """Both in MHz."""
    spectrum: Floats
    setting: Setting

    @property
    def frequencies(self) -> Floats:
        """The frequency of each channel as the dish receives it, MHz."""
        return self.first_frequency + self.channel_width * np.arange(
            len(self.spectrum), dtype=float
        )


def parse_rad(text: str, name: str) -> list[RadRow]:
    """Every row of a file in either dialect, with a warning that counts those that are damaged."""
    require_few_enough(text.count("\n"))
    rows, broken, setting = list[RadRow](), 0, Setting()
    for line in filter(None, (line.strip(' \t,;"') for line in text.split("\n"))):
        if line.startswith("*"):
            setting = _after_comment(setting, line)
        elif row := _row(re.split(r'[\s,;"]+', line), setting):
            # Offsets that were typed at the console leave no comment.
            if setting.action == "track" and rows and (0, 0) != row.offsets != rows[-1].offsets:
                setting = replace(setting, action="offset")
            rows.append(replace(row, setting=setting))
        else:
            broken += 1
    if not rows:
        raise SkymapError("is a .rad file with no whole row: nothing was recorded, or it was cut")
    warn_of_broken_rows(broken, name)
    return rows


def _row(words: list[str], setting: Setting) -> RadRow | None:
    """The dialect shows in where the count of channels stands: newer rows have l and b too."""
    if not (stamp := _STAMP.fullmatch(words[0])):
        return None
    values = numbers(words[1 : words.index("vlsr") if "vlsr" in words else None])
    start = next((n for n in (8, 10) if n < len(values) == n + values[n - 1]), None)
    year, day, hours, minutes, seconds = stamp.groups()
    mjd = date_mjd(f"{year}-{int(day):03}", None)
    mjd += (int(hours) * 3600 + int(minutes) * 60 + number(seconds)) / DAY_S
    if start is None or not isfinite(mjd) or not (np.abs(values[:start]) < 1e6).all():
        return None
    azimuth, elevation, across, up, *_, first, width, _, _ = values[:start].tolist()
    # The mount can tip over the zenith, and then counts on to 180°.
    if 90 < elevation <= 180:
        azimuth, elevation = azimuth + 180, 180 - elevation
    spectrum = np.where(np.abs(values[start:]) < 1e30, values[start:], nan)
    return RadRow(mjd, azimuth, elevation, (across, up), first, width, spectrum, setting)


def _after_comment(now: Setting, line: str) -> Setting:
    if found := _STATION.search(line):
        try:
            north, east, height = site_from(found[1], found[3])
            site: Site | None = north, -east if found[2] else east, height
        except ValueError:
            site = None
        return replace(now, recording=now.recording + 1, action="track", site=site)
    if found := _ROLL_OFF.search(line):
        return replace(now, roll_off=int(found[1]))
    if found := _GRID_ROW.search(line):
        row = int(found[2])
        new = now.action != "npoint" or row <= now.grid_row
        return replace(now, target=found[1], action="npoint", grid=now.grid + new, grid_row=row)
    if "npoint finished" in line:
        return replace(now, action="track")
    if re.match(r"\*\s*tsys\b", line):
        return replace(now, action="track", kelvin=True)
    if not (found := _COMMAND.search(line)) or (command := found[1].lower()) in _OTHER_COMMANDS:
        return now
    if command in ("noisecal", "calibrate"):
        return replace(now, action="calibration")
    if command == "offset":
        return replace(now, action=command)
    if command in _POINTING_COMMANDS:
        return replace(now, target="", action=command, arguments=tuple(found[2].split()[:2]))
    return replace(now, target=found[1], action="track")
