"""The options of every command that reads raw data."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from datetime import datetime
from functools import wraps
from math import isfinite
from typing import TYPE_CHECKING, Any, get_args

import click

from skymap_cli.commands.options.grouping import together
from skymap_cli.commands.options.values import Number, Parsed, parse_number, positive
from skymap_cli.formats.text import site_from, whole_ranges
from skymap_cli.model.places import Frame
from skymap_cli.readers.reading import ROLES, FrequencyRange, Reading, Site

if TYPE_CHECKING:
    from skymap_cli.model.raw import FluxScale


def _ranges(text: str) -> tuple[FrequencyRange, ...]:
    ranges = []
    for part in text.split(","):
        try:
            low, high = map(parse_number, part.replace("-", ":").split(":"))
        except ValueError:
            raise ValueError(f"must be LOW:HIGH in MHz, such as 1419:1422, not {text!r}") from None
        if not (0 <= low < high and isfinite(high)):
            raise ValueError(f"must run from a lower frequency to a higher, not {part}")
        ranges.append((low, high))
    return tuple(ranges)


def _columns(text: str) -> tuple[tuple[str, str], ...]:
    pairs = []
    for part in text.split(","):
        role, _, column = (word.strip() for word in part.partition("="))
        if role.lower() not in ROLES or not column:
            raise ValueError(f"must be ROLE=NAME with a role of {', '.join(ROLES)}; not {part!r}")
        pairs.append((role.lower(), column))
    return tuple(pairs)


def _factors(text: str) -> tuple[float, ...] | str:
    """Numbers between commas, or else the name of a file."""
    try:
        numbers = [parse_number(word) for word in text.split(",")]
    except ValueError:
        return text
    return tuple(positive(1e15).convert(number, None, None) for number in numbers)


def _site(text: str) -> Site:
    if text.count(",") not in (1, 2):
        raise ValueError(f"must be LAT,LON[,HEIGHT], such as 42.36,-71.09; not {text!r}")
    return site_from(*text.split(","))


def _date(text: str) -> str:
    for form in ("%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f"):
        with suppress(ValueError):
            moment = datetime.strptime(text.strip().upper().replace(" ", "T"), form)
            if 1900 <= moment.year <= 2200:
                return (moment if "T" in form else moment.date()).isoformat()
    raise ValueError(f"must be a date such as 2024-03-04 or 2024-03-04T01:20:00; not {text!r}")


def _zone(text: str) -> str:
    from skymap_cli.readers.common.zones import is_plain

    if not is_plain(text):
        raise ValueError(
            f"must be an offset such as -06:00, or a place such as Asia/Kolkata; not {text!r}"
        )
    return text


def _feed(text: str) -> int | str:
    if not (text.lower() == "all" or text.isdecimal()):
        raise ValueError(f"must be a feed's number, or all; not {text!r}")
    return int(text) if text.isdecimal() else "all"


invert = click.option(
    "--invert/--no-invert",
    default=False,
    help="Turn the signal of raw data over, for a detector whose output falls as the power rises.",
)

frame = click.option(
    "--frame",
    type=click.Choice(get_args(Frame)),
    help="The coordinates of the map. horizon is azimuth and elevation, for satellites and "
    "interference; it must be chosen when the raw data are read.  [default: those of the scans]",
)

_CALIBRATION = together(
    click.option(
        "--channel",
        default="avg",
        show_default=True,
        metavar="avg|NAME",
        help="Map one polarisation, given by its name, or the average of all.",
    ),
    click.option(
        "--band",
        type=click.IntRange(min=1),
        default=1,
        show_default=True,
        metavar="N",
        help="The band of a receiver that records several, counted from 1.",
    ),
    click.option(
        "--cal",
        type=click.Choice(["interp", "pre", "post", "none"]),
        default="interp",
        show_default=True,
        help="Which step of the noise diode gives the gain: one interpolated between the firings "
        "before and after the map, the one before, the one after, or none.",
    ),
    click.option(
        "--unit",
        type=click.Choice(["diode", "K"], case_sensitive=True),
        default="diode",
        show_default=True,
        help="Give the signal in steps of the noise diode, or in kelvins by the diode's "
        "temperature in the file.",
    ),
    click.option(
        "--jy-per-unit",
        type=Parsed(_factors),
        metavar="X",
        help="Convert the signal to Jy/beam. Give one factor, a factor for each channel (X,Y), or "
        "a file from `fluxcal`.",
    ),
    click.option(
        "--beam",
        type=Number(1e-6, 90),
        metavar="DEG",
        help="The beam's full width at half maximum.  [default: 1.22 λ/D of a known dish]",
    ),
    invert,
)

_READING = together(
    click.option(
        "--include",
        type=Parsed(_ranges),
        multiple=True,
        metavar="LOW:HIGH",
        help="Use these frequencies of a spectrum, in MHz; repeatable.  "
        "[default: the file's continuum range]",
    ),
    click.option(
        "--exclude",
        type=Parsed(_ranges),
        multiple=True,
        metavar="LOW:HIGH",
        help="Leave these frequencies of a spectrum out, in MHz; repeatable.",
    ),
    click.option(
        "--column",
        type=Parsed(_columns),
        multiple=True,
        metavar="ROLE=NAME",
        help="Name a plain table's column, or number it from 1; repeatable. A unit or frame may "
        "follow, as in 'signal=level (dB)'. "
        f"The roles are {', '.join(ROLES)}.  [default: by their usual names]",
    ),
    click.option(
        "--ra-unit",
        type=click.Choice(["deg", "hour", "rad"]),
        help="The unit of a plain table's RA or hour angle; rad holds for both coordinates.  "
        "[default: as its heading says, or deg]",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy"]),
        help="Whether the day or the month comes first in a date such as 01/02/2024.",
    ),
    click.option(
        "--frequency",
        type=positive(1e7),
        metavar="MHZ",
        help="The observing frequency of a plain table, which `fluxcal` needs.",
    ),
    click.option(
        "--date",
        type=Parsed(_date),
        metavar="YYYY-MM-DD",
        help="The date of a plain table or a .md2 file, if its own is missing or wrong. "
        "Add THH:MM:SS for the time of a table's first row.",
    ),
    click.option(
        "--time-zone",
        type=Parsed(_zone),
        metavar="ZONE",
        help="The zone of a plain table's times, if they name none or an ambiguous one: -06:00, "
        "or America/Chicago.  [default: UTC]",
    ),
    click.option("--telescope", metavar="NAME", help="The dish that a plain table is from."),
    click.option(
        "--site",
        type=Parsed(_site),
        metavar="LAT,LON[,HEIGHT]",
        help="Where the dish stands, in degrees (north and east positive) and metres. It places "
        "azimuths on the sky, and gives each sample's elevation.  "
        "[default: from the file or the telescope]",
    ),
    click.option(
        "--feed",
        type=Parsed(_feed),
        metavar="N|all",
        help="One feed of a receiver, as the observatory numbers them, or each as an observation "
        "of its own.  [default: the central or first one]",
    ),
    click.option(
        "--scan-numbers",
        type=Parsed(whole_ranges),
        multiple=True,
        metavar="N-M",
        help="Read only these scans, by the numbers that `skymap info` lists for a project or a "
        ".rad file: 20-60, or 3,7-9; repeatable.",
    ),
    click.option("--object", metavar="NAME", help="Read only the scans of this object."),
    click.option(
        "--flag-channels/--no-flag-channels",
        default=True,
        help="Leave out spectral channels that stand out in frequency or vary too much in time.  "
        "[default: leave them out]",
    ),
)


def reading_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the readers' options, and hand the function `reading`."""

    @wraps(function)
    def gathered(*args: Any, **options: Any) -> None:
        for name in ("include", "exclude", "column", "scan_numbers"):
            options[name] = tuple(item for given in options[name] for item in given)
        options["columns"] = options.pop("column")
        names = [
            field.name
            for field in fields(Reading)
            if field.name in options and field.name not in ("band", "frame")
        ]
        reading = Reading(**{name: options.pop(name) for name in names})
        reading = replace(reading, frame=options.get("frame"))
        function(*args, reading=reading, **options)

    return _READING(gathered)


def calibration_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add those and `calibrate`'s own, and hand the function `reading` and `calibration`."""

    @wraps(function)
    def gathered(*args: Any, reading: Reading, **options: Any) -> None:
        from skymap_cli.stages.calibrate import Calibration

        options["jy_per_unit"] = _flux_scale(options["jy_per_unit"])
        names = [field.name for field in fields(Calibration) if field.name in options]
        calibration = Calibration(**{name: options.pop(name) for name in names})
        # A channel such as XX2 finds its own band.
        band = None if calibration.channel[-1:].isdigit() else calibration.band
        function(*args, reading=replace(reading, band=band), calibration=calibration, **options)

    return _CALIBRATION(reading_options(gathered))


def _flux_scale(given: tuple[float, ...] | str | None) -> "FluxScale | None":
    from skymap_cli.model.raw import FluxScale

    if isinstance(given, str):
        from skymap_cli.formats.fluxscale import read_flux_scale

        return read_flux_scale(given)
    return FluxScale(given) if given else None
