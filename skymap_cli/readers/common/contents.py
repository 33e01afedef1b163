"""What an input holds, map or not, as `info` lists it."""

from collections.abc import Iterable
from math import isfinite, nan
from typing import Any

from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError

Entry = dict[str, Any]

ONE_SPECTRUM = (
    "is one spectrum, not continuum scans; give it to `skymap spectrum`, "
    "or give a folder of them to `skymap all --line HI`"
)


class NoMap(SkymapError):
    """A sound input that is no map. `info` describes it, and every other command refuses it."""

    def __init__(self, reason: str, *contents: Entry) -> None:
        super().__init__(reason)
        self.contents = contents


class NoData(NoMap):
    """A file that an observatory leaves beside its data, passed over if any data are given."""


def entry(
    file: str,
    telescope: str,
    target: str,
    procedure: str,
    *,
    mjd: float = nan,
    scans: Iterable[float] = (),
    feeds: Iterable[int] = (),
    bands: Iterable[float] = (),
    is_map: bool = False,
) -> Entry:
    """One procedure on one object, in plain values. `bands` are in MHz."""
    return {
        "file": file,
        "telescope": telescope,
        "object": target,
        "procedure": procedure,
        "scans": spans(scans),
        "date": iso_date(mjd),
        "feeds": sorted(set(feeds)),
        "bands_mhz": [round(band, 3) for band in bands],
        "map": is_map,
    }


def whole_runs(numbers: Iterable[float]) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive numbers."""
    found: list[tuple[int, int]] = []
    for number in sorted({int(number) for number in numbers if isfinite(number)}):
        found.append((found.pop()[0] if found and found[-1][1] == number - 1 else number, number))
    return found


def spans(numbers: Iterable[float]) -> str:
    """Numbers as `--scan-numbers` takes them: `9,20-41`."""
    return ",".join(f"{a}" if a == b else f"{a}-{b}" for a, b in whole_runs(numbers))


def some(items: Iterable[str], most: int = 6) -> str:
    """The first few distinct items, and a count of the rest, so that a message stays short."""
    distinct = list(dict.fromkeys(items))
    rest = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + rest
