"""Loggers' files give the source at its place and with its flux."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.phot import measure
from skymap_cli.stages.pipeline import Settings, reduce
from tests.readers import sky
from tests.readers.made import csv_text, saved, with_warnings
from tests.support import skymap

SOURCE, BEAM, PEAK = (3.0, -41.0), 4.0, 0.5
START = datetime(2025, 1, 10, 2)
_SIDEREAL_DAY_S = 86164.09


def power(ra, dec, seed=0):
    beam = np.exp(-4 * np.log(2) * (separation(ra, dec, *SOURCE) / BEAM) ** 2)
    return 8 + PEAK * beam + np.random.default_rng(seed).normal(0, 0.002, len(ra))


def stamps(seconds, spelling="%Y-%m-%dT%H:%M:%S.%f"):
    return [(START + timedelta(seconds=t)).strftime(spelling) for t in seconds]


def assert_found(paths, reading=Reading(), source=SOURCE, beam=BEAM, flux=PEAK):
    raws = read_raw(list(map(str, paths)), reading)
    settings = Settings(calibration=Calibration(beam=beam), pixel=0.1)
    found = measure(with_warnings(reduce, raws, settings)[0])
    assert separation(found["RA"][0], found["DEC"][0], *source) < 0.05 * beam
    assert found["FLUX"][0] == pytest.approx(flux, rel=0.05)
    return raws


def raster():
    """Seconds and J2000 positions of 25 scans across RA 0h."""
    x, y = np.meshgrid(np.linspace(-16, 16, 41), np.linspace(-14, 14, 25))
    x[1::2] *= -1
    dec = SOURCE[1] + y.ravel()
    return np.arange(x.size) * 2.0, (SOURCE[0] + x.ravel() / np.cos(np.radians(dec))) % 360, dec


def test_a_log_in_azimuth_local_time_and_decibels_beside_the_weather(tmp_path):
    seconds, ra, dec = raster()
    az, el = sky.horizontal(ra, dec, 60685 + (7200 + seconds) / 86400)
    columns = {"Time": stamps(seconds + 11 * 3600, "%d %b %Y %H:%M:%S AEDT"), "Az": az, "El": el}
    columns |= {"temp": 20 + seconds / 999, "total_pwr_dBFS": 10 * np.log10(power(ra, dec)) - 40}
    path = saved(tmp_path, csv_text(columns))
    assert_found([path], Reading(site=sky.SITE), flux=PEAK * 1e-4)


def drift_files(folder, form="dated"):
    """A dish that is moved once a day, and records for four hours."""
    folder.mkdir()
    for day, declination in enumerate(SOURCE[1] + np.linspace(-10, 10, 17)):
        turned = np.arange(0, 60, 0.6)
        ra, dec = (SOURCE[0] - 30 + turned) % 360, np.full(len(turned), declination)
        seconds = (day + turned / 360) * _SIDEREAL_DAY_S
        columns = {"time": stamps(seconds), "ra": ra, "dec": dec, "power": power(ra, dec, day)}
        if form == "undated":
            columns["time"] = seconds - seconds[0]
        if form == "azimuth":
            del columns["ra"], columns["dec"]
            columns["az"], columns["el"] = sky.horizontal(ra, dec, 60685 + (7200 + seconds) / 86400)
        keys = ""
        if form == "keys":
            az, el = sky.horizontal(ra, dec, 60685 + (7200 + seconds) / 86400)
            keys = f"# Azimuth: {az[50]:.4f} deg\n# Elevation: {el[50]:.4f} deg\n"
            del columns["ra"], columns["dec"]
        saved(folder, keys + csv_text(columns), f"{day:02}.csv")
    return sorted(folder.iterdir())


@pytest.mark.parametrize("form", ["dated", "undated", "azimuth", "keys"])
def test_a_file_a_day_is_one_observation(tmp_path, form):
    reading = Reading(site=sky.SITE if form in ("azimuth", "keys") else None)
    (raw,) = assert_found(drift_files(tmp_path / "days", form), reading)
    assert raw.scan.tolist() == np.repeat(range(17), 100).tolist()


def test_a_folder_gives_the_bytes_of_its_files_in_any_order(tmp_path):
    files = drift_files(tmp_path / "days")
    by_name = skymap("calibrate", *files[::-1], "--beam", BEAM)
    assert by_name.stderr == ""
    assert skymap("calibrate", tmp_path / "days", "--beam", BEAM).stdout == by_name.stdout


def test_sweeps_that_overlap_in_time_are_refused(tmp_path):
    files = list(map(str, drift_files(tmp_path / "days")))
    with pytest.raises(SkymapError, match="overlap in time; --date"):
        read_raw(files, Reading(date="2025-01-10"))


def test_whole_maps_stay_apart(tmp_path):
    seconds, ra, dec = raster()
    paths = [
        saved(tmp_path, csv_text({"t": seconds, "ra": ra, "dec": y, "power": ra}), name)
        for name, y in (("a", dec), ("b", dec), ("strip", dec / 20), ("strip2", dec / 20))
    ]
    assert len(read_raw(list(map(str, paths)))) == 4


@pytest.mark.parametrize(
    ("name", "site", "beam", "flux"),
    [
        ("weather-column.csv", None, 0.7511, 0.3),
        ("dbfs.csv", None, 0.7511, 3e-5),
        ("time-zone.csv", None, 0.7511, 0.3),
        ("az-el.csv", (46.9, 7.4, 550), 0.7511, 0.3),
        ("transit", None, 6.0, 0.3),
        ("half-sky.csv", None, 6.0, 0.3),
    ],
)
def test_the_known_faults(shared, name, site, beam, flux):
    place = 215.2306, 12.2498
    (raw,) = assert_found([shared / "faults" / name], Reading(site=site), place, beam, flux)
    assert iso_date(raw.mjd + raw.time[0] / 86400) in ("", "2024-03-04T01:20:00")


def test_the_wrong_clock(shared):
    path = shared / "faults/wrong-clock.md2"
    assert "disagrees with the sidereal time" in with_warnings(read_raw, [str(path)])[1]
    assert_found([path], Reading(date="2025-08-15"), (350.866, 58.812), 1.2234, 0.3)


def test_info_describes_a_log_that_lacks_its_site(tmp_path):
    shown = skymap("info", drift_files(tmp_path / "days", "azimuth")[0]).stdout.decode()
    assert "100 rows" in shown and "2025-01-10T02:00:00" in shown and "give --site" in shown


def test_both_haystack_files_put_the_sun_at_one_place(shared):
    places = []
    for name, site in (("azel", ("--site", "42.36,-71.09")), ("galactic", ())):
        path = shared / f"real/haystack/sun-{name}.csv"
        made = skymap("all", path, *site, "--beam", 7, "--restore").stdout
        (sun,) = json.loads(skymap("phot", "--format", "json", stdin=made).stdout)
        assert sun["PEAK"] == pytest.approx(180, rel=0.1)
        places.append((sun["RA"], sun["DEC"]))
    assert separation(*places[0], *places[1]) < 0.05 * 7
    assert separation(*places[0], 37.1, 12.8) < 0.05 * 7
