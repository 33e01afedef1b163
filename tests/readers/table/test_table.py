"""Plain tables from any dish."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from astropy.coordinates import Angle, SkyCoord
from astropy.table import Table
from astropy.time import Time
from astropy.utils import iers

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import to_frame
from skymap_cli.readers.common import rows, text
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.stages.calibrate import calibrate
from tests.readers import made
from tests.readers.made import assert_same, csv_text, saved, with_warnings

_RAW = made.observed(dec=-0.5, start=datetime(2024, 2, 3, 23, 59, 45))
_COLUMNS = made.table_columns(_RAW)
_CSV = csv_text(_COLUMNS)
_ROWS = _CSV.partition("\n")[2]
_MJD = 60343


def calibrated(path, **reading):
    return made.calibrated(path, reading=Reading(**reading), beam=made.BEAM)


def changed(old, **new):
    return {key: values for key, values in _COLUMNS.items() if key not in old.split()} | new


def stamps(spelling):
    return [(datetime(2024, 2, 3) + timedelta(seconds=t)).strftime(spelling) for t in _RAW.time]


def grouped(values):
    return [
        f"{value:,.4f}".replace(",", "X").replace(".", ",").replace("X", ".") for value in values
    ]


def as_r_writes(columns, separator, name='"{}"'):
    headings, *lines = csv_text(columns, separator).splitlines()
    named = [name.format(n) + separator + line for n, line in enumerate(lines, 1)]
    return "\n".join(['"' + headings.replace(separator, f'"{separator}"') + '"', *named, ""])


_SPACED_ANGLES = {
    "ra": Angle(_RAW.ra, "deg").to_string("hour", sep=" ", precision=4),
    "dec": Angle(_RAW.dec, "deg").to_string(sep=" ", precision=3),
}
_SPACED_TIMES = changed("", time=stamps("%Y-%m-%d %H:%M:%S.%f"))
_SPELLINGS = {
    "r": as_r_writes(_COLUMNS, " "),
    "r-commas": as_r_writes(_COLUMNS, ","),
    "r-unquoted": as_r_writes(_COLUMNS, "\t", "{}"),
    "r-dates": as_r_writes(_SPACED_TIMES, " "),
    "r-headings": csv_text(changed("ra", **{"RA..h.": [f"{v:.8f}" for v in _RAW.ra / 15]})),
    "blank-in-time": csv_text(_SPACED_TIMES, " "),
    "date-and-time": "date " + csv_text(_SPACED_TIMES, " "),
    "blanks-in-angles": csv_text(_COLUMNS | _SPACED_ANGLES, " "),
    "blanks-in-both": csv_text(_SPACED_TIMES | _SPACED_ANGLES, " "),
    "csv": _CSV,
    "windows": _CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode-text": csv_text(_COLUMNS, "\t").encode("utf-16"),
    "semicolons": "sep=;\n" + csv_text(_COLUMNS, ";").replace(".", ","),
    "thousands": csv_text(changed("yy", yy=grouped(_COLUMNS["yy"])), ";"),
    "quoted-commas": '"' + csv_text(_COLUMNS, '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "blanks": "# made last night\n# " + csv_text(_COLUMNS, "  "),
    "blanks-and-commas": csv_text(_COLUMNS, " ").replace(".", ","),
    "title": "Map 3, taken in 2024,,,,,,\n,,,,,,\n" + _CSV.upper().replace("\n", "\n,,,,,,\n"),
    "numeric-title": "1,2,3,4,5,6,7\n" + _CSV,
    "units-row": _CSV.replace("\n", "\ns,deg,deg,,,,\n", 1),
    "headings": "UTC (s),Right Ascension,DEC_deg,Sweep,Cal State,Power A,Power B\n" + _ROWS,
    "no-last-line-end": _CSV.rstrip(),
    "accounting": re.sub(r"-(\d+\.\d+)", r"(\1)", _CSV),
    "degree-signs": csv_text(changed("", ra=[f"{v:.6f}°" for v in _RAW.ra])),
    "minus-sign": _CSV.replace("-", "−"),
    "extra-columns": csv_text(changed("", el=_RAW.dec, temperature=_RAW.ra)),
    "hours": csv_text(changed("ra", **{"RA [h]": [f"{v:.8f}" for v in _RAW.ra / 15]})),
    "sexagesimal": csv_text(
        changed(
            "",
            ra=Angle(_RAW.ra, "deg").to_string("hour", sep=":", precision=4),
            dec=Angle(_RAW.dec, "deg").to_string(sep="dms", precision=3),
        )
    ),
    "time-of-day": csv_text(changed("", time=stamps("%H:%M:%S.%f"))),
    "seconds-of-day": csv_text(changed("", time=_RAW.time % 86400)),
    "words": csv_text(changed("", diode=np.array(["Off", "ON", "-1"])[_RAW.diode])),
    "labels": csv_text(changed("", scan=[f"row{n}" if n >= 0 else "" for n in _RAW.scan])),
}


@pytest.mark.parametrize("spelling", _SPELLINGS)
def test_every_spelling_gives_the_same_samples(tmp_path, spelling):
    assert_same(calibrated(saved(tmp_path, _SPELLINGS[spelling])), calibrate(_RAW))


@pytest.mark.parametrize(
    "times",
    [
        {"time": [f"{_MJD + t / 86400:.10f}" for t in _RAW.time]},
        {"JD": [f"{2400000.5 + _MJD + t / 86400:.9f}" for t in _RAW.time]},
        {"timestamp": (_MJD - 40587) * 86400 + _RAW.time},
        {"timestamp": np.round(((_MJD - 40587) * 86400 + _RAW.time) * 1000).astype(int)},
        {"UTC": stamps("%Y-%m-%dT%H:%M:%S.%fZ")},
        {"time": stamps("%d.%m.%Y %H:%M:%S,%f")},
        {"time": stamps("%b %d %Y %I:%M:%S.%f %p")},
        {"date": stamps("%Y/%m/%d"), "time": stamps("%H:%M:%S.%f")},
    ],
    ids=["mjd", "jd", "unix", "unix-ms", "iso", "german", "english", "apart"],
)
def test_times_with_a_date(tmp_path, times):
    samples = calibrated(saved(tmp_path, csv_text(changed("time", **times), ";")))
    assert samples.observations[0].mjd == _MJD
    np.testing.assert_allclose(samples["TIME"], calibrate(_RAW)["TIME"], rtol=0, atol=1e-3)


def test_an_ambiguous_date_is_asked_about(tmp_path):
    path = saved(tmp_path, csv_text(changed("", time=stamps("%d/%m/%Y %H:%M:%S.%f"))))
    with pytest.raises(SkymapError, match=r"03/02/2024 .* --date-order"):
        calibrated(path)
    assert calibrated(path, date_order="dmy").observations[0].mjd == _MJD


@pytest.mark.parametrize("form", ["ascii.ecsv", "fits"])
def test_units_and_keys_of_a_described_table(tmp_path, form):
    mapping = _RAW.scan >= 0
    table = Table(
        [_RAW.time / 60, np.radians(_RAW.ra), _RAW.dec, _COLUMNS["yy"]],
        names=["TIME", "RAJ2000", "DEJ2000", "TANT"],
        units=["min", "rad", "deg", "K"],
        meta={"OBJECT": "M 1", "TELESCOP": "SALSA"},
    )
    table[mapping].write(tmp_path / "raw", format=form)
    samples = calibrated(tmp_path / "raw")
    assert_same(samples, calibrate(_RAW).updated({"SIGNAL": _COLUMNS["yy"][mapping]}))
    (observation,) = samples.observations
    assert (samples.unit, observation.object, observation.telescope) == ("K", "M 1", "SALSA")


def astropy_file(path, form, frame="icrs", time="isot", **options):
    table = Table(changed("time ra dec"))
    table["time"] = Time(_MJD, _RAW.time / 86400, format="mjd", precision=6)
    table["time"].format = time
    with iers.conf.set_temp("auto_download", False):
        table["coord"] = SkyCoord(_RAW.ra, _RAW.dec, unit="deg").transform_to(frame)
    table.write(path, format=form, **options)
    return path


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("fits", {"frame": "fk5"}),
        ("fits", {"frame": "galactic", "time": "gps"}),
        ("ascii.ecsv", {}),
        ("ascii.ecsv", {"frame": "galactic", "time": "mjd"}),
        ("ascii.ecsv", {"frame": "fk5", "serialize_method": "jd1_jd2"}),
    ],
)
def test_the_coordinates_and_times_of_astropy(tmp_path, form, options):
    samples = calibrated(astropy_file(tmp_path / "raw", form, **options))
    assert_same(samples, calibrate(_RAW), degrees=2e-5)
    assert samples.observations[0].mjd == _MJD
    np.testing.assert_allclose(samples["TIME"], calibrate(_RAW)["TIME"], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("form", "options", "message"),
    [
        ("fits", {"frame": "cirs"}, "in cirs, a frame"),
        ("ascii.ecsv", {"frame": "supergalactic"}, "in supergalactic, a frame"),
        ("ascii.ecsv", {"time": "gps"}, "time as gps"),
    ],
)
def test_other_frames_and_clocks_are_refused(tmp_path, form, options, message):
    with pytest.raises(SkymapError, match=message):
        calibrated(astropy_file(tmp_path / "raw", form, **options))


def test_a_counter_is_not_taken_for_dumps(tmp_path):
    def dumps(n, **reading):
        return set(calibrated(saved(tmp_path, csv_text(changed("", n=n))), **reading)["DUMPS"])

    row = np.arange(len(_RAW.time))
    assert dumps(row) == dumps(row % 20) == dumps(row // 20) == {1}
    assert dumps(24 + row % 2) == {24, 25}
    assert dumps(1 + row % 20, columns=(("dumps", "n"),)) == set(range(1, 21))


def test_galactic_columns(tmp_path):
    lon, lat = to_frame(_RAW.ra, _RAW.dec, "galactic")
    samples = calibrated(saved(tmp_path, csv_text(changed("ra dec", l=lon, b=lat))))
    assert_same(samples, calibrate(_RAW))
    assert samples.observations[0].frame == "galactic"


@pytest.mark.parametrize(
    "spelling",
    [
        *("{} (dBm)", "{}_dBFS", "{} dB", "{}dBm", "{}_DBFS", "dB_{}", "{} [dB(mW)]", "{}.db"),
        *("{} (dBµV)", "{} (decibels)", "{}/dBm", "{} (dBm/Hz)", "{} (rel. dB)", "{} (D B)"),
    ],
)
def test_decibels_become_powers(tmp_path, spelling):
    levels = {
        spelling.format(k): [f"{v:.8f}" for v in 10 * np.log10(_COLUMNS[k])] for k in ("yy", "xx")
    }
    assert_same(calibrated(saved(tmp_path, csv_text(changed("yy xx", **levels)))), calibrate(_RAW))


def signal_chosen(tmp_path, power, others):
    """Whether the one channel is the column headed `power`, and not one of `others`."""
    level = 10 * np.log10(_COLUMNS["yy"]) if "db" in power.lower() else _COLUMNS["yy"]
    columns = changed("yy xx") | dict.fromkeys(others, _RAW.time % 7) | {power: level}
    (raw,) = read_raw([str(saved(tmp_path, csv_text(columns)))])
    return np.allclose([channel.signal for channel in raw.channels], _COLUMNS["yy"], rtol=1e-5)


@pytest.mark.parametrize(
    ("power", "others"),
    [
        ("total_pwr", ["temp"]),
        ("rxPower", ["Temperature (C)", "humidity", "battery_voltage"]),
        ("power", ["temp1", "temp2", "power_err"]),
        ("avg_power_dBFS", ["temp_c"]),
        ("dBm", ["air_temp", "mystery"]),
        ("antenna_temp", ["temperature"]),
        ("T_A (K)", ["wind_speed"]),
        ("temperature (K)", []),
        ("reading", ["air_temp"]),
    ],
)
def test_the_power_is_chosen_and_not_the_weather(tmp_path, power, others):
    assert signal_chosen(tmp_path, power, others)


@pytest.mark.parametrize(
    ("power", "others"),
    [
        ("reading", ["temp"]),
        ("total_power_raw", ["voltage"]),
        ("raw_pwr", ["smooth_pwr"]),
        ("temp", ["humidity"]),
        ("temp (°C)", []),
        ("air_temp", []),
    ],
)
def test_a_doubtful_signal_is_asked_about(tmp_path, power, others):
    with pytest.raises(SkymapError, match="--column signal="):
        signal_chosen(tmp_path, power, others)


@pytest.mark.parametrize("headings", ["", "c,d,e,f,g,h,i\n"])
def test_the_user_names_or_numbers_the_columns(tmp_path, headings):
    path = saved(tmp_path, headings + _ROWS)
    with pytest.raises(SkymapError, match="--column time="):
        calibrated(path)
    roles = ("time", "ra", "dec", "scan", "diode", "signal", "signal")
    columns = tuple(zip(roles, "CDEFGHI" if headings else "1234567", strict=True))
    assert_same(calibrated(path, columns=columns), calibrate(_RAW))


def test_hours_without_a_unit_are_pointed_out(tmp_path):
    path = saved(tmp_path, csv_text(changed("", ra=_RAW.ra / 15)))
    assert "looks like hours" in with_warnings(calibrated, path)[1]
    assert_same(calibrated(path, ra_unit="hour"), calibrate(_RAW), degrees=2e-5)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (csv_text({k: v[::-1] for k, v in _COLUMNS.items()}), "sorted the rows by time"),
        (csv_text({k: np.repeat(v, 2) for k, v in _COLUMNS.items()}), "rows written twice"),
        (csv_text(changed("", time=np.floor(_RAW.time + 1e-6))), "spread them evenly"),
        (_CSV + _ROWS.partition("\n")[0][:-6].replace("86385", "86500"), "dropped 1 row cut off"),
    ],
    ids=["reversed", "doubled", "coarse-clock", "cut-in-a-number"],
)
def test_what_is_mended_is_said(tmp_path, content, warning):
    samples, said = with_warnings(calibrated, saved(tmp_path, content))
    assert warning in said
    assert_same(samples, calibrate(_RAW), level=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (csv_text(changed("yy xx", power=_RAW.ra, flux=_RAW.ra)), "--column signal="),
        (_CSV.replace("scan", "ra"), "two columns headed ra"),
        (csv_text(changed("ra", **{"a.ra": _RAW.ra, "b.ra": _RAW.ra})), "a.ra and b.ra"),
        (_CSV.replace("ra", "ra (arcmin)"), "in arcmin"),
        (csv_text(changed("", time=stamps("%M:%S.%f"))), "lost its hours"),
        (csv_text(changed("", time=0 * _RAW.time)), "the same time"),
        ("time,ra,dec,signal\n", "no rows"),
        ("freq,power\n" + "1420.1,3\n" * 9, "two columns"),
        ("freq,xx,yy\n" + "1420.1,3,4\n" * 9, "is a spectrum"),
        ("time,xx,yy\n" + "1.5,3,4\n" * 9, "no position"),
        ("Dear diary,\ntoday I mapped the Crab.\n", "no format that skymap reads"),
        (b"PK\x03\x04" + bytes(99), "save the sheet as CSV"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_is_unclear_is_refused(tmp_path, content, message):
    with pytest.raises(SkymapError, match=message):
        calibrated(saved(tmp_path, content))


def test_the_beam_is_required(tmp_path):
    with pytest.raises(SkymapError, match="--beam"):
        made.calibrated(saved(tmp_path, _CSV))


@pytest.mark.parametrize(("module", "limit"), [(rows, "MAX_SAMPLES"), (text, "MAX_TEXT_BYTES")])
def test_limits(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(SkymapError, match="over the limit of 100"):
        calibrated(saved(tmp_path, _CSV))
