"""Which columns of a plain table hold the sky's power, and the channels that they make."""

import re
from math import nan

import numpy as np

from skymap_cli.model.arrays import median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.raw import Channel
from skymap_cli.model.wording import warn_about
from skymap_cli.readers.table.columns import Column, Table
from skymap_cli.readers.table.headings import (
    CHANNEL,
    POWERS,
    ROLE_OF,
    VAGUE,
    in_decibels,
    words_of,
)

_POWER_WORDS = {*POWERS.split("|"), "level", "rssi", "adc", "detector", "continuum", "antenna"}
_WEATHER = "air ambient amb outside outdoor weather wind humidity humid hum rh pressure dew rain"
_NOT_THE_SKY = f"{_WEATHER} battery batt bat supply psu cpu lna board box room motor err error "
_NOT_THE_SKY += "sigma std rms noise index idx id row freq frequency lst gain az el azimuth "
_NOT_THE_SKY += "elevation latitude longitude lat lon vlsr"
_BIN = re.compile(r"(ch|chan|channel|bin|f|freq|spec|p|pwr|power|data)?\d+([kmg]?hz)?")
_MAX_CHANNELS = 10
"""More numbered columns than this are a spectrum, and not the outputs of a receiver."""
_DECIBEL_LEVELS = -150.0, -20.0
"""Where receivers' levels lie in dBm and dBFS. A detector's volts stay above."""
_SAID_DECIBELS = r"(?:power|pwr|signal|level|values|units?)\b\D*?\b(db(?:m|fs)?|decibels)\b"


def usual_signals(free: list[Column], columns: list[Column]) -> list[Column]:
    """The columns that are plainly power; none if another could be."""

    def named(pattern: str) -> list[Column]:
        return [column for column in free if re.fullmatch(pattern, column.parts.name)]

    def says(column: Column, words: str) -> bool:
        return not set(words.split()).isdisjoint(words_of(column.heading))

    if len(bins := named(_BIN.pattern)) > _MAX_CHANNELS:
        free = [column for column in free if column not in bins]
        if not any(_POWER_WORDS.intersection(words_of(column.heading)) for column in free):
            raise SkymapError(
                f"is a table of spectra, from {bins[0].heading} to {bins[-1].heading}; average "
                "each row to one power, or choose one with --column signal=NAME"
            )
    temperatures = named(r"temp(erature)?(\d|[abxylrhv]|left|right)?")
    channels = [column for column in named(CHANNEL.pattern) if column not in temperatures]
    if channels and not named("signal"):
        numbered = all(re.fullmatch(r"(ch|chan|channel)\w", c.parts.name) for c in channels)
        # A logger's numbered inputs may as well be its supplies, beside a column of power.
        rivals = [c for c in free if c not in channels and says(c, " ".join(_POWER_WORDS))]
        rivals = [c for c in rivals if numbered and not says(c, _NOT_THE_SKY) and c.varies()]
        return channels if all(_rise_together(c, channels) for c in rivals) else []
    free = [column for column in free if column not in named("count") or not _counts_up(column)]
    others = [c for c in free if c.parts.name not in ("", *ROLE_OF) and not says(c, _NOT_THE_SKY)]
    powers = [
        column
        for column in others
        if _POWER_WORDS.intersection(words_of(column.heading)) or _is_logarithmic(column)
    ]
    weather = any(says(column, _WEATHER) for column in columns)
    found = named("signal") or named(f"{POWERS}|{VAGUE}")
    if found == named(VAGUE):
        # To a weather station, Ta is the air's.
        rivals = list(filter(Column.varies, others)) if weather and named("ta") else powers
        found = list(dict.fromkeys(found + rivals))
    if not found:
        found = list(filter(Column.varies, others)) or others
        if any(_is_thermometer(column, weather=weather) for column in found):
            return []
        if all(c in temperatures and CHANNEL.fullmatch(c.parts.name) for c in found):
            return found
    return found if len(found) == 1 else []


@np.errstate(all="ignore")
def _rise_together(column: Column, channels: list[Column]) -> bool:
    """Whether a column is correlated with every channel, as their sum or their mean would be."""
    values = np.array([each.numbers(".") for each in (column, *channels)])
    values = values[:, np.isfinite(values).all(axis=0)]
    return values.shape[1] > 2 and not (np.corrcoef(values)[0, 1:] < 0.5).any()


def _counts_up(column: Column) -> bool:
    values = column.numbers(".")
    return bool(np.count_nonzero(values[1:] == values[:-1] + 1) > 0.9 * len(values))


def _is_thermometer(column: Column, *, weather: bool) -> bool:
    """A radio signal is not in Celsius, and a temperature among the weather's is the air's."""
    words = {*words_of(column.heading), *words_of(column.unit)}
    degrees = words & {"c", "f", "degc", "degf", "celsius", "fahrenheit"}
    return bool(words & {"temp", "temperature"} and (weather or degrees))


def _is_logarithmic(column: Column) -> bool:
    unit = column.parts.unit
    return unit.lower().startswith("db") or in_decibels(f"{column.heading} {unit}")


def signal_unit(table: Table, column: Column) -> str:
    """As the column states it, or else a column of units or a key; `dB` for any decibels."""
    if _is_logarithmic(column):
        return "dB"
    stated = [each.texts()[0] for each in table.columns if each.parts.name in ("unit", "units")]
    stated.append(table.key("BUNIT", "UNIT", "UNITS", f"{column.heading} unit", column.heading))
    # These may speak of any column, but only a signal is in decibels.
    return column.parts.unit or ("dB" if in_decibels(" ".join(stated)) else "")


def table_channels(table: Table, signals: list[Column]) -> tuple[Channel, ...]:
    """Named for their columns. Decibels become powers, since only those add."""
    channels: list[Channel] = []
    for place, column in enumerate(signals, 1):
        values, unit = column.numbers(table.mark), signal_unit(table, column)
        if unit == "dB":
            values = 10 ** (np.where(np.abs(values) < 300, values, nan) / 10)
        elif not unit and place == 1:
            _doubt_the_scale(table, column, median(values[np.abs(values) < MAX_MAGNITUDE]))
        label = re.sub(r"[^A-Z0-9_]", "", re.split(r"[(\[]", column.heading.upper())[0])[:20]
        if not label or label == "AVG" or label in [channel.name for channel in channels]:
            label = f"CH{place}"
        signal = values if len(signals) > 1 else column.require_some(values)
        channels.append(Channel(label, signal, 1, table.reading.frequency or nan))
    return tuple(channels)


def _doubt_the_scale(table: Table, column: Column, level: float) -> None:
    if said := table.remark(_SAID_DECIBELS):
        doubt = f"its header speaks of {said}"
    elif "log" in words_of(column.heading) or _DECIBEL_LEVELS[0] < level < _DECIBEL_LEVELS[1]:
        doubt = f"at {level:.3g} it looks logarithmic"
    else:
        return
    warn_about(
        table.name,
        f"the signal was read as linear, but {doubt}; "
        f"give {table.noting('signal', column, 'dB')}, or (linear)",
    )
