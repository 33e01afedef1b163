"""Tables as small dishes' own programs write them give the plain file's samples, or say why not."""

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import to_frame
from tests.readers import sky
from tests.readers.made import csv_text, with_warnings
from tests.readers.table.test_frames_and_zones import (
    AZEL,
    B1950,
    DEC,
    ELAPSED,
    MJD,
    OF_DATE,
    POWER,
    RA,
    assert_true,
    read,
    stamps,
    text,
)

_SITE = "# SITE = -33.0, 148.26, 415\n"
_UNIX, _AIR, _DB = (MJD - 40587) * 86400, 12 + ELAPSED % 7, 10 * np.log10(POWER)
_GALACTIC = to_frame(RA, DEC, "galactic")
_EST = {"time": stamps(hours=-5)}
_ODD = np.arange(len(RA)) % 2 == 1


def each(value):
    return [value] * len(RA)


def days(values):
    return [f"{value:.9f}" for value in values]


def split(headings, spellings="Y m d H M S.%f", hours=0.0):
    pairs = zip(headings.split(","), spellings.split(), strict=True)
    return {heading: stamps(f"%{spelling}", hours) for heading, spelling in pairs}


def signal(heading, values=_DB, **more):
    return csv_text({"time": stamps(), "ra": RA, "dec": DEC} | more | {heading: values})


def in_parts(heading, units, values):
    size = np.abs(values)
    parts = np.copysign(size // 1, values), size * 60 % 60 // 1, size * 3600 % 60
    return {f"{heading}_{unit}": part for unit, part in zip(units, parts, strict=True)}


_CLOCKS = {
    "in parts": split("year,month,day,hour,minute,second"),
    "parts in any order": split("second,year,hour,day,minute,month", "S.%f Y H d M m"),
    "day first": split("DD,MM,YY,hh,mm,ss", "d m y H M S.%f"),
    "parts in a zone": split("yr,mon,day,Hour (EST),min,sec", hours=-5),
    "day of the year": split("year,doy,utc", "Y j T.%f"),
    "date and parts": split("date,utc_h,utc_m,utc_s", "F H M S.%f"),
    "decimal hours": {"date": stamps("%F"), "UT": days(MJD % 1 * 24)},
    "hhmmss": split("date,time", "Y%m%d H%M%S.%f"),
    "colons": split("time", "Y:%j:%T.%f"),
    "milliseconds after a colon": {"time": [stamp[:-3] for stamp in stamps("%F %T:%f")]},
    "dashes": split("time", "F_%H-%M-%S.%f"),
    "gps": {"gps_time": _UNIX - 315964800 + 18},
    "matlab": {"time": days(MJD + 678942)},
    "camel": {"TimeUtcMjd": days(MJD)},
    "camel zone": {"TimeEST": stamps(hours=-5)},
    "local beside utc": _EST | {"utc": stamps()},
    "column of zones": _EST | {"zone": each("EST")},
    "column of offsets": _EST | {"offset": each("-05:00")},
    "another offset": {"time": stamps(), "offset": _AIR},
    "a thermometer": {"t": _AIR, "timestamp": stamps()},
}
_TABLES = {name: text(times=times) for name, times in _CLOCKS.items()} | {
    "offset key": "# UTC offset: -5\n" + text(times=_EST),
    "frame key": "# Coordinates: FK4, B1950\n" + text(position=B1950),
    "jnow key": "# Epoch: JNow\n" + text(position=OF_DATE),
    "equinox of date": "# Equinox: of date\n" + text(position=OF_DATE),
    "frame a row": text(
        "lon,lat", np.where(_ODD, _GALACTIC, B1950), frame=np.where(_ODD, "galactic", "fk4")
    ),
    "angles in parts": csv_text(
        {"time": stamps(), "power": POWER}
        | in_parts("ra", "hms", RA / 15)
        | in_parts("dec", "dms", DEC)
    ),
    "zenith angle": _SITE + text("az,za", (AZEL[0], 90 - AZEL[1])),
    "over the top": _SITE + text("az,el", (AZEL[0] + 180, 180 - AZEL[1])),
    "site in columns": text("az,alt", AZEL, lat=each(-33), lon=each(148.26), elevation=each(415)),
    "site on a line": "# lat=-33.0, lon=148.26\n" + text("az,el", AZEL),
    "site south and west": "# Latitude (S): 33\n# Longitude (W): 211.74\n" + text("az,el", AZEL),
    "offsets included": text(ra_off=(RA - 300) * 3600),
    "harmless remarks": "Start time: 20:20 EST\nTimes in UTC, not local\nLNA power 30 dB\n"
    + text(),
    "unit key": "# BUNIT = dBm\n" + signal("power"),
    "unit column": signal("power", unit=each("dBm")),
    "unit in cells": signal("power", [f"{value:.6f} dB" for value in _DB]),
    "a counter": signal("Ant", POWER, Count=range(len(RA)), VLSR=_AIR),
    "feed B": signal("feedB", POWER),
}
_TABLES |= {name: signal(name) for name in ("rssidbm", "avgpowerdb", "PdBm", "power_dBi")}


@pytest.mark.parametrize("name", _TABLES)
def test_a_logger_is_understood(tmp_path, name):
    raw = read(tmp_path, _TABLES[name])
    assert_true(raw, 45)
    np.testing.assert_allclose(raw.channels[0].signal, POWER, rtol=1e-5)


def test_seconds_with_long_turns_are_not_hhmmss(tmp_path):
    seconds = np.arange(len(RA)) // 17 * 100 + np.arange(len(RA)) % 17 * 3.0
    np.testing.assert_allclose(read(tmp_path, text(times={"time": seconds})).time, seconds)


def test_a_count_from_1904_tells_only_the_hour(tmp_path):
    content = _SITE + text("az,el", AZEL, {"time": _UNIX + 2082844800})
    with pytest.raises(SkymapError, match="no date; give --date"):
        read(tmp_path, content)
    assert_true(with_warnings(read, tmp_path, content, date="2024-03-04")[0], 45)


def test_the_path_is_read_and_not_the_target(tmp_path):
    content = text("az,el", AZEL, ra=each(300), dec=each(-20))
    assert_true(read(tmp_path, content, site=sky.SITE), 45)


@pytest.mark.parametrize("separator", ",; ")
def test_a_fixed_dish_logs_only_time_and_power(tmp_path, separator):
    log = csv_text({"time": stamps("%F %T.%f EST", -5), "power": POWER}, separator)
    raw = read(tmp_path, f"{_SITE}# AZ = 180\n# EL = 45\n{log}")
    np.testing.assert_allclose(
        sky.horizontal(raw.ra, raw.dec, MJD), [each(180), each(45)], atol=0.02
    )


def test_hours_are_of_no_use_for_an_azimuth(tmp_path):
    raw, said = with_warnings(read, tmp_path, _SITE + text("az,el", AZEL), ra_unit="hour")
    assert "--ra-unit is ignored" in said
    assert_true(raw, 45)


def test_the_sidereal_time_of_a_dish_on_the_meridian(tmp_path):
    content = text("LST,dec", (OF_DATE[0] / 15, OF_DATE[1]))
    with pytest.raises(SkymapError, match="meridian, give --column ra=LST"):
        read(tmp_path, content)
    assert_true(read(tmp_path, content, columns=(("ra", "LST"),)))


@pytest.mark.parametrize(
    ("content", "doubt", "answer"),
    [
        ("All times are EST\n" + text(times=_EST), "EST time; give --time-zone", "EST"),
        ("Cas A in B1950\n" + text(position=B1950), "'ra=ra (B1950)'", "ra=ra (B1950)"),
        ("Converted from B1950\n" + text(), "or (J2000)", "ra=2 (J2000)"),
        ("# power in dBm\n" + signal("power"), "'signal=power (dB)'", "signal=power (dB)"),
        (signal("rssi", _DB - 90), "looks logarithmic", "signal=rssi (linear)"),
    ],
    ids=["zone", "frame", "false frame", "decibels", "level"],
)
def test_a_doubt_is_warned_of_until_the_user_settles_it(tmp_path, content, doubt, answer):
    assert doubt in with_warnings(read, tmp_path, content)[1]
    options = {"columns": (tuple(answer.split("=")),)} if "=" in answer else {"time_zone": answer}
    raw = read(tmp_path, content, **options)
    assert_true(raw)
    expected = _DB - 90 if "linear" in answer else POWER
    np.testing.assert_allclose(raw.channels[0].signal, expected, rtol=1e-5)


def test_offsets_from_a_target_are_pointed_out(tmp_path):
    content = text(position=(300 + ELAPSED / 1e4, each(-20)), ra_off=RA - 300, dec_off=DEC + 20)
    assert "ra_off is not used" in with_warnings(read, tmp_path, content)[1]


_TWICE = {"time": stamps(), "ra": RA, "dec": DEC, "power": POWER}
_TWICE = {name: np.repeat(values, 2) for name, values in _TWICE.items()}
_REFUSED = {
    "a row for each pol": csv_text(_TWICE | {"pol": ["X", "Y"] * len(RA)}),
    "spectra, from ch0 to ch63": signal("ch63", **{f"ch{n}": POWER for n in range(63)}),
    "spectra, from 1420.0 to 1421": signal("1421", **{f"{1420 + n / 16}": _DB for n in range(16)}),
    "frame Galactic, but has a column headed ra": "# frame: Galactic\n" + text(),
    "frame ecliptic": "# COORDSYS = ecliptic\n" + text(),
    "in b75": text("RA (B75),Dec", (each("20:00:00"), DEC)),
    "--column signal=": signal("det", POWER, Ta=_AIR, humidity=_AIR),
    "pointing twice": "# az=180 el=45 alt=550\n" + csv_text({"time": stamps(), "power": POWER}),
    "is JSON": '{"time": 1, "ra": 2, "dec": 3, "power": 4}\n' * 9,
}


@pytest.mark.parametrize("cause", _REFUSED)
def test_a_refusal_names_the_cause(tmp_path, cause):
    with pytest.raises(SkymapError, match=cause):
        read(tmp_path, _REFUSED[cause])
