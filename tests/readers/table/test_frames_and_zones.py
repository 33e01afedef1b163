"""Positions in any frame and times in any zone give the samples of the plain file."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from astropy.coordinates import FK4, FK5, TETE, AltAz, Angle, EarthLocation, HADec, SkyCoord
from astropy.table import Table
from astropy.time import Time

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation, to_frame
from skymap_cli.model.telescopes import site_of
from skymap_cli.readers.common.frames import offline
from skymap_cli.readers.detect import Reading, read_raw
from tests.readers import made, sky
from tests.readers.made import csv_text, saved, with_warnings

_START = datetime(2024, 3, 4, 1, 20)
_WHOLE = made.observed(dec=-20.0, ra=300.0)
_ROWS = _WHOLE.scan >= 0
RA, DEC, POWER = _WHOLE.ra[_ROWS], _WHOLE.dec[_ROWS], _WHOLE.channels[0].signal[_ROWS]
ELAPSED = np.arange(len(RA)) * 2.5
MJD = 60373 + (4800 + ELAPSED) / 86400
_J2000 = SkyCoord(RA, DEC, unit="deg", frame="fk5")
B1950 = _J2000.fk4.ra.deg, _J2000.fk4.dec.deg
OF_DATE, AZEL, _HADEC = (f(RA, DEC, MJD) for f in (sky.of_date, sky.horizontal, sky.hour_angle))
_PLACE = EarthLocation.from_geodetic(sky.SITE[1], sky.SITE[0], sky.SITE[2])


def stamps(spelling="%Y-%m-%dT%H:%M:%S.%f", hours=0.0):
    return [(_START + timedelta(hours=hours, seconds=t)).strftime(spelling) for t in ELAPSED]


def text(headings="ra,dec", position=(RA, DEC), times=None, **more):
    places = dict(zip(headings.split(",", 1), position, strict=True))
    return csv_text((times or {"time": stamps()}) | places | {"power": POWER} | more, ";")


def read(tmp_path, content, **reading):
    (raw,) = read_raw([str(saved(tmp_path, content))], Reading(**reading))
    return raw


def assert_true(raw, arcseconds=1.0):
    """The textbook's azimuths leave out aberration and nutation, which come to under 45″."""
    assert separation(raw.ra, raw.dec, RA, DEC).max() * 3600 < arcseconds
    assert raw.mjd == 60373
    np.testing.assert_allclose(raw.time, 4800 + ELAPSED, rtol=0, atol=0.005)


@pytest.mark.parametrize(
    "headings",
    [
        *("RA (B1950),Dec (B1950)", "ra_b1950,dec_b1950", "RA1950,DEC1950", "RAB1950,DEB1950"),
        *("ra_fk4_deg,dec_fk4_deg", "B1950 RA [deg],B1950 Dec [deg]", "RA (1950.0),Dec"),
        "RA (deg) (B1950),Dec (deg, equinox 1950)",
    ],
)
def test_b1950_in_a_heading(tmp_path, headings):
    assert_true(read(tmp_path, text(headings, B1950)))


_MIXED = np.where(np.arange(len(RA)) % 2, B1950, (RA, DEC))
_FRAMES = {
    "comment": "# EQUINOX = 1950.0 / of the positions\n" + text(position=B1950),
    "system": "# radesys: FK4\n" + text(position=B1950),
    "heading-over-key": "# EQUINOX = 1950\n" + text("RAJ2000,DEJ2000"),
    "both": text("ra_b1950,dec_b1950", B1950, ra_j2000=RA, dec_j2000=DEC),
    "equinox-a-row": text(position=_MIXED, equinox=np.resize([2000, 1950], len(RA))),
    "decimal-commas": text(position=B1950, equinox=RA * 0 + 1950).replace(".", ","),
    "epoch-a-row": text(position=_MIXED, epoch=np.resize(["J2000", "B1950"], len(RA))),
    "frame-a-row": text(position=_MIXED, frame=np.resize(["icrs", "fk4"], len(RA))),
    "frame-counter": text(frame=np.arange(len(RA))),
    "of-date": text("RA (of date),Dec (of date)", OF_DATE),
    "jnow": text("RA_JNow,Dec_JNow", OF_DATE),
    "a-year": text("RA_J2024.17,Dec_J2024.17", OF_DATE),
    "ctype": text("CRVAL2,CRVAL3", to_frame(RA, DEC, "galactic"), CTYPE2=["GLON"] * len(RA)),
    "beside-azimuth": text(az=AZEL[0], el=AZEL[1]),
}


@pytest.mark.parametrize("name", _FRAMES)
def test_other_ways_to_state_a_frame(tmp_path, name):
    assert_true(read(tmp_path, _FRAMES[name]))


@pytest.mark.parametrize(
    ("keys", "position"),
    [
        ({"EQUINOX": 1950.0}, B1950),
        ({"EPOCH": 1950.0}, B1950),
        ({"RADESYS": "FK5", "EQUINOX": 2024.17}, OF_DATE),
        ({"EQUI2": 1950.0, "EQUI3": 1950.0}, B1950),
    ],
)
def test_the_equinox_of_a_fits_table(tmp_path, keys, position):
    table = Table([ELAPSED, *position, POWER], names=["TIME", "RA", "DEC", "POWER"], meta=keys)
    table.meta["DATE-OBS"] = _START.isoformat()
    table.write(tmp_path / "t.fits")
    assert_true(*read_raw([str(tmp_path / "t.fits")]))


@pytest.mark.parametrize("form", ["fits", "ascii.ecsv"])
@pytest.mark.parametrize(
    "frame",
    [
        FK4(),
        FK5(equinox="J2030"),
        TETE(obstime=Time(MJD[0], format="mjd")),
        AltAz(obstime=Time(MJD, format="mjd"), location=_PLACE),
        HADec(obstime=Time(MJD, format="mjd"), location=_PLACE),
    ],
    ids=lambda frame: frame.name,
)
def test_the_frames_and_time_scales_of_astropy(tmp_path, form, frame):
    with offline():
        table = Table({"coord": _J2000.transform_to(frame), "power": POWER})
        if frame.name == "hadec" and form == "fits":
            table = Table({"ha": table["coord"].ha.deg, "dec": table["coord"].dec, "power": POWER})
            table.meta = dict(zip(("SITELAT", "SITELONG", "SITEELEV"), sky.SITE, strict=True))
        table["time"] = Time(MJD, format="mjd").tt
        table.write(tmp_path / "t", format=form)
    assert_true(*read_raw([str(tmp_path / "t")]))


_HMS = Angle(_HADEC[0], "deg").to_string("hour", sep=":", precision=2)
_GROUND = {
    "az-el": text("az,el", AZEL),
    "words": text("Azimuth (°),Altitude (°)", AZEL),
    "radians": text("az_rad,el_rad", np.radians(AZEL)),
    "hours": text("HA (h),dec", (_HADEC[0] / 15, _HADEC[1])),
    "degrees": text("ha,dec", _HADEC),
    "hms": text("hour angle,dec", (_HMS, _HADEC[1])),
    "local-and-utc": text("az,el", AZEL, {"time": stamps("%X", 10), "UTC": stamps()}),
    "zoned": text("az,el", AZEL, {"time": stamps("%F %T.%f AEDT", 11)}),
}


@pytest.mark.parametrize("name", _GROUND)
def test_positions_fixed_to_the_ground(tmp_path, name):
    assert_true(read(tmp_path, _GROUND[name], site=sky.SITE), 45)
    with pytest.raises(SkymapError, match="give --site") as refusal:
        read(tmp_path, _GROUND[name])
    assert "ra=" not in str(refusal.value)


@pytest.mark.parametrize(
    "content",
    [
        "# SITELAT = -33.0\n# SITELONG = 148.26\n" + _GROUND["az-el"],
        "Latitude: 33°00′ S\nLongitude: 148,26 E\nHeight: 415 m\n" + _GROUND["az-el"],
        "# site: -33, 148.26, 415\n" + _GROUND["az-el"],
        text("az,el", AZEL, lat=RA * 0 - 33, lon=RA * 0 + 148.26),
    ],
    ids=["keys", "title", "site", "columns"],
)
def test_a_site_in_the_file(tmp_path, content):
    assert_true(read(tmp_path, content), 45)
    assert abs(read(tmp_path, content, site=(0, 0, 0)).dec - DEC).min() > 1


def test_the_site_of_a_known_telescope(tmp_path):
    content = text("az,el", sky.horizontal(RA, DEC, MJD, site_of("Noto")))
    assert_true(read(tmp_path, content, telescope="Noto"), 45)
    assert "Small Radio Telescope" in with_warnings(read, tmp_path, content, telescope="SRT")[1]


def test_a_stopwatch_needs_the_time_of_its_start(tmp_path):
    content = text("az,el", AZEL, {"time": ELAPSED})
    with pytest.raises(SkymapError, match="--date YYYY-MM-DDTHH:MM:SS"):
        read(tmp_path, content, site=sky.SITE, date="2024-03-04")
    assert_true(read(tmp_path, content, site=sky.SITE, date="2024-03-04T01:20:00"), 45)
    local = {"date": "2024-03-03T20:20:00", "time_zone": "EST"}
    assert_true(read(tmp_path, content, site=sky.SITE, **local), 45)


@pytest.mark.parametrize(
    ("content", "reading", "message"),
    [
        (text("mount_az,mount_el", AZEL), {}, "--column az=NAME,el=NAME"),
        (text("az,el", AZEL), {"columns": (("ra", "az"), ("dec", "el"))}, "not a right asc"),
        (text("elon,elat"), {}, "elon, a frame"),
        (text("ra (CIRS),dec (CIRS)"), {}, "cirs, which is no unit or frame"),
        ("# RADESYS = GCRS\n" + text(), {}, "GCRS, a frame"),
        (text("ra_b1950,dec_j2000"), {}, "different frames"),
        (text("ha,dec", (RA * 0 + 2, DEC)), {}, "--ra-unit hour or deg"),
        (text("az,el", AZEL, {"time": stamps("%T.%f")}), {}, "no date; give --date"),
        (text("az,el", AZEL, {"local time": stamps()}), {}, "give --time-zone"),
        (text("az,el", AZEL, {"time (LST)": stamps()}), {}, "sidereal times"),
        (text(times={"time": stamps("%F %T CST")}), {}, "CST, which is an ambiguous"),
        (text(times={"time (IST)": stamps()}), {}, "IST, which is an ambiguous"),
        (text(times={"time (Eastern)": stamps()}), {}, "Eastern, which is an ambiguous"),
        (text(times={"time (NPT)": stamps()}), {}, "NPT, which is no time zone"),
        (text(times={"time": stamps("%F %T XYZ")}), {}, "XYZ, which is no time zone"),
        (text(times={"time": stamps("2024-11-03 %T")}), {"time_zone": "US/Eastern"}, "changed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_is_unclear_is_refused(tmp_path, content, reading, message):
    with pytest.raises(SkymapError, match=message) as refusal:
        read(tmp_path, content, site=sky.SITE, **reading)
    assert "ra=" not in str(refusal.value)


_SERIAL = [f"{day - 15018:.9f}" for day in MJD]
_DAY = {"date": [45355] * len(RA)}
_TIMES = {
    "EST": {"time": stamps("%F %T.%f EST", -5)},
    "glued": {"time": stamps("%FT%T.%fpst", -8)},
    "offset": {"time": stamps("%FT%T.%f+05:30", 5.5)},
    "spaced": {"time": stamps("%F %T.%f -0330", -3.5)},
    "short": {"time": stamps("%F %T.%f UTC+2", 2)},
    "bracket": {"time": stamps("%F %T.%f (GMT-5)", -5)},
    "offset-and-name": {"time": stamps("%F %T.%f -0600 CST", -6)},
    "unix-date": {"time": stamps("%a %b %d %T.%f CET %Y", 1)},
    "twelve-hours": {"time": stamps("%B %d, %Y at %I:%M:%S.%f %p EST", -5)},
    "place": {"time": stamps("%F %T.%f America/New_York", -5)},
    "changing": {"time": stamps("%F %T.%f EST", -5)[:99] + stamps("%F %T.%f EDT", -4)[99:]},
    "heading": {"Time (EST)": stamps(hours=-5)},
    "heading-offset": {"time [UTC+10]": stamps(hours=10)},
    "suffix": {"time_jst": stamps(hours=9)},
    "apart": {"date": stamps("%F", -1.4), "time": stamps("%T.%f-01:24", -1.4)},
    "column": {"time": stamps(hours=-5), "tz": ["EST"] * len(RA)},
    "hours-column": {"time": stamps(hours=5.5), "utc_offset": [5.5] * len(RA)},
    "gps": {"time (GPS)": stamps(hours=18 / 3600)},
    "compact": {"time": stamps("%Y%m%dT%H%M%S.%fZ")},
    "digits": {"time": stamps("%Y%m%d%H%M%S.%f")},
    "day-of-year": {"time": stamps("%Y:%j:%T.%f")},
    "spreadsheet": {"time": _SERIAL},
    "spreadsheet-zone": {"time (CET)": [f"{day - 15018 + 1 / 24:.9f}" for day in MJD]},
    "spreadsheet-day": _DAY | {"time": stamps("%T.%f")},
    "spreadsheet-fraction": _DAY | {"time": [f"{day % 1:.9f}" for day in MJD]},
    "order-in-heading": {"Date (MM/DD/YYYY)": stamps("%m/%d/%Y"), "time": stamps("%T.%f")},
    "numbered-date": {"date": stamps("%Y%m%d"), "time": stamps("%T.%f")},
    "date-at-midnight": {"date": stamps("%F 00:00:00"), "time": stamps("%T.%f")},
}


@pytest.mark.parametrize("name", _TIMES)
def test_every_clock_gives_utc(tmp_path, name):
    assert_true(read(tmp_path, text(times=_TIMES[name])))


def test_a_column_that_the_user_names_keeps_its_frame_unit_and_zone(tmp_path):
    position = B1950[0] / 15, B1950[1]
    content = text("x_b1950_hours,y (B1950)", position, {"UTC+2": stamps(hours=2)})
    assert_true(read(tmp_path, content, columns=(("time", "1"), ("ra", "2"), ("dec", "3"))))


def test_a_zone_between_blanks(tmp_path):
    assert_true(read(tmp_path, text(times=_TIMES["EST"]).replace(";", " ")))


def test_the_user_settles_a_zone(tmp_path):
    for spelling in ("%F %T.%f CST", "%F %T.%f"):
        content = text(times={"time": stamps(spelling, 8)})
        for zone in ("+08:00", "Asia/Shanghai"):
            assert_true(read(tmp_path, content, time_zone=zone))
    for times in (_TIMES["EST"], {"mjd": [f"{day:.9f}" for day in MJD]}):
        raw, said = with_warnings(read, tmp_path, text(times=times), time_zone="+08:00")
        assert "--time-zone is ignored" in said
        assert_true(raw)


def test_local_times_are_pointed_out(tmp_path):
    assert "--time-zone" in with_warnings(read, tmp_path, text(times={"time (local)": stamps()}))[1]


@pytest.mark.parametrize(
    "option",
    [
        {"feed": 0},
        {"scan_numbers": ((1, 2),)},
        {"flag_channels": False},
        {"include": ((1.0, 2.0),)},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_of_no_use_is_warned_of(tmp_path, option):
    raw, said = with_warnings(read, tmp_path, text(), **option)
    assert f"{next(iter(option)).replace('_', '-')} is ignored" in said
    assert_true(raw)


def test_scans_and_objects_are_chosen(tmp_path):
    scan = _WHOLE.scan[_ROWS] + 20
    content = text(scan=scan, source=np.where(scan < 30, "Cas A", "3C 286"))
    assert set(read(tmp_path, content, scan_numbers=((21, 22), (30, 30))).scan) == {21, 22, 30}
    raw = read(tmp_path, content, object="cas_a")
    assert (raw.object_name, set(raw.scan)) == ("Cas A", set(range(20, 30)))
    assert read(tmp_path, text(), object="Sun").object_name == "Sun"
    with pytest.raises(SkymapError, match="holds Cas A, 3C 286"):
        read(tmp_path, content, object="Sun")
    with pytest.raises(SkymapError, match="holds scans 20 to 36"):
        read(tmp_path, content, scan_numbers=((1, 2),))
