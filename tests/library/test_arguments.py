"""However an option is passed, the result is the command's; a wrong one is refused by name."""

import inspect
import json
import warnings
from datetime import date
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Angle, EarthLocation, SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time
from click.testing import CliRunner

import skymap_cli as sm
from skymap_cli.commands.shell.main import load
from skymap_cli.formats.fluxscale import read_flux_scale
from skymap_cli.library.inputs import reading_of
from skymap_cli.library.options import Options

pytestmark = pytest.mark.usefixtures("examples")

RAW, MAP, CUBE, KMS = "night.raw.txt", "map.fits", "cube.fits", u.km / u.s
HERE = SkyCoord(215, 12.4, unit="deg", frame="fk5")


def written(content, name="out.fits", **options):
    sm.write(content, name, **options)
    return Path(name).read_bytes()


def of_command(line, name="theirs.fits"):
    command, *words = line.split()
    result = CliRunner().invoke(load(command), [*words, "-o", name], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return Path(name).read_bytes()


SAME = {
    f"all {RAW} --bg-scale 4 --pixel 1/4 --delay 0.05 --beam 0.75 --jy-per-unit 2,3": lambda: (
        sm.reduce(
            Path(RAW),
            sm.Settings(sm.Calibration(beam=45 * u.arcmin), bg_scale="4", pixel=1),
            pixel=0.1875 * u.deg,
            delay=50 * u.ms,
            jy_per_unit=[2, 3] * u.Jy,
            threads=1,
        )
    ),
    "all hi.fits --line HI --velocities=-90:90 --window=-50:50 --velocity-frame topocentric": (
        lambda: sm.reduce(
            sm.read_spectra("hi.fits"),
            velocities=[-90, 90] * KMS,
            window=(-50, 50),
            velocity_frame="topocentric",
        )
    ),
    "calibrate hi.fits --line HI": lambda: sm.calibrate("hi.fits", line="HI"),
    f"flag {MAP} --scans 3,7-9 --time 0:60": lambda: sm.flag_samples(
        MAP, scans=[3, (7, 9)], time=(0, 1 * u.min)
    ),
    f"bgsub {MAP} --scale 5 --order 1": lambda: sm.subtract_background(MAP, 5, "1"),
    f"delay {MAP} --seconds 0": lambda: sm.correct_delay(sm.read_map(MAP), 0),
    f"rfisub {MAP} --trim 1 --fast": lambda: sm.subtract_rfi([MAP], trim=1, fast=True),
    f"surface {MAP} --projection tan --pixel 0.3 --no-prior": lambda: sm.model_surface(
        MAP, projection="tan", pixel=np.float64(0.3), prior=False
    ),
    f"phot {MAP} --at 215,12.4,a --hold --aperture 4": lambda: sm.measure(
        MAP, sm.Photometry(hold=True), at=("215", "12.4", "a"), aperture=4
    ),
    f"phot {MAP} --annulus 5,7": lambda: sm.measure(MAP, sm.Photometry(annulus=(5, 7))),
    f"moment {CUBE} --order 1 --velocities=-90:90": lambda: sm.moment(
        CUBE, order=1, velocities=(-90e3 * u.m / u.s, 90)
    ),
    f"match {CUBE} --beam 1.5": lambda: sm.match(CUBE, beam=Angle("1d30m")),
    f"spectrum {CUBE} --at 215,12.4": lambda: sm.spectrum(CUBE, at=HERE.galactic),
    "spectrum hi.fits --order 1 --velocities=-90:90": lambda: sm.spectrum(
        "hi.fits", order=1, velocities="-90:90"
    ),
    f"fluxcal {MAP} --flux 30 --flux-err 1 --date 2020-01-02": lambda: sm.fluxcal(
        MAP, flux=30 * u.Jy, flux_err=1000 * u.mJy, date=Time("2020-01-02T03:04")
    ),
    f"plot {MAP} --size 2 --contours 0.1,0.2 --label 215,12.4,a": lambda: sm.plot(
        MAP, size=120 * u.arcmin, contours="0.1,0.2", label=(215, 12.4, "a")
    ),
}


@pytest.mark.filterwarnings("ignore::skymap_cli.SkymapWarning")
@pytest.mark.parametrize("line", SAME)
def test_a_function_gives_the_bytes_of_its_command(line):
    ending = {"plot": ".png", "fluxcal": ".json"}.get(line.split()[0], ".fits")
    assert written(SAME[line](), f"ours{ending}") == of_command(line, f"theirs{ending}")


def test_simulate_pointing_info_and_batch_agree_with_their_commands():
    line = "--pattern cross --arms 4 --centre 210,12 --source 210,12,30Jy,1.1 --contaminants drift"
    theirs = of_command(f"simulate {line} --amplitude drift=0.002 --hour-angle -1", "a.txt")
    sm.simulate(
        pattern="cross",
        arms=4,
        centre="14:00:00,+12:00:00",
        source=(210 * u.deg, 12, 30 * u.Jy, 1.1),
        contaminants=["drift"],
        amplitude={"drift": 0.002},
        hour_angle=Angle("-1h"),
        output="b.txt",
    )
    assert Path("b.txt").read_bytes() == theirs
    fitted = sm.pointing("a.txt")
    assert written(fitted) == of_command("pointing a.txt")
    fitted.table["FWHM_1"] = fitted.table["FWHM_1"].to("arcmin")
    sm.write(fitted, "fit.csv")
    assert Table.read("fit.csv")["FWHM_1"][0] == pytest.approx(1.1 * 0.7511, rel=0.1)
    assert sm.plot(fitted).axes and sm.info(fitted)["kind"] == "source table"
    assert sm.info(MAP).keys() == json.loads(of_command(f"info {MAP}", "a.json")).keys() - {"file"}
    sm.reduce_batch(RAW, "maps", pixel=0.1, format="csv", jobs=1, aperture=3)
    assert Path(next(Path("maps").glob("*.map.fits"))).read_bytes() == Path(MAP).read_bytes()
    assert Table.read("maps/all-sources.csv")["APERTURE"][0] == pytest.approx(3 * 0.7511, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "meant", "spellings"),
    [
        ("scan_numbers", ((25, 35),), ["25-35", ["25-35"], [(25, 35)], np.array([[25, 35]])]),
        ("scan_numbers", ((3, 3), (4, 4)), ["3,4", [3, 4], range(3, 5)]),
        ("exclude", ((1500, 2000),), ["1500:2000", (1500, 2000), [[1.5, 2] * u.GHz]]),
        ("site", (45, -90, 0), ["45,-90", (45, -6 * u.hourangle), EarthLocation(-90, 45, 0)]),
        ("date", "2024-03-04", [date(2024, 3, 4)]),
        ("date", "2024-03-04T01:20:00", [Time("2024-03-04T01:20"), "2024-03-04 01:20"]),
        ("columns", (("signal", "2"),), ["signal=2", {"signal": 2}, [("signal", "2")]]),
        ("columns", (("ra", "RA, J2000"),), [{"RA": "RA, J2000"}]),
    ],
)
def test_a_reader_takes_every_spelling_as_a_keyword_or_as_a_field(name, meant, spellings):
    for value in spellings:
        for given in ({name: value}, {"reading": sm.Reading(**{name: value})}):
            found = getattr(reading_of(Options("calibrate", given)), name)
            assert found == (pytest.approx(meant, abs=1e-6) if name == "site" else meant)


def test_a_place_may_be_in_any_frame_and_spelling():
    places = [HERE.galactic, HERE.fk4, "14:20:00,+12:24:00", (Angle("14h20m"), 12.4), "215 12.4"]
    listed = Table({"RA": [215 / 15] * u.hourangle, "DEC": [12.4]})
    places.append(sm.Position(Angle("14h20m"), 12.4 * u.deg))
    for how in ({"at": places}, {"at": listed}, {"at": HERE.reshape(1)}, {"positions": listed}):
        table = sm.measure(MAP, hold=True, method="aperture", **how)
        assert SkyCoord(table["RA"], table["DEC"], frame="fk5").separation(HERE).arcsec.max() < 0.01
    assert sm.Photometry(at=[HERE.galactic]).at[0].ra == pytest.approx(215)


def test_the_annulus_follows_the_aperture_unless_it_was_given():
    skymap = sm.read_map(MAP)

    def inner(*photometry, **options):
        return sm.measure(skymap, *photometry, **options)["ANNULUS_IN"][0] / skymap.beam

    assert inner(sm.Photometry(aperture=4)) == pytest.approx(4)
    assert inner(sm.Photometry(aperture=5), aperture=4 * skymap.beam * u.deg) == pytest.approx(4)
    assert inner(sm.Photometry(annulus=(5, 7)), aperture=4) == pytest.approx(5)


def test_history_remakes_the_map():
    first = sm.reduce(RAW, bg_scale=4, beam=0.75, delay=0, trim=0.5, pixel=0.2, channel="XX1")
    said = {
        stage: {
            k.replace("-", "_"): {"yes": True, "no": False}.get(v, v)
            for k, v in (w.split("=") for w in words)
        }
        for stage, *words in map(str.split, first.history)
    }
    assert said["delay"].pop("from") == "imposed"
    samples = sm.subtract_background(sm.calibrate(RAW, **said["calibrate"]), **said["bgsub"])
    samples = sm.subtract_rfi(sm.correct_delay(samples, **said["delay"]), **said["rfisub"])
    again = sm.model_surface(samples, **said["surface"])
    # HISTORY has six digits, and the default `min_scale` is 2/3.
    np.testing.assert_allclose(again.image, first.image, atol=1e-5)
    assert again.history == first.history


def test_tables_keep_their_meaning_in_other_units_and_in_part():
    table = sm.measure(sm.apply_flux_scale(MAP, 10))
    converted = QTable(table)
    converted["FLUX"], converted["RA"] = table["FLUX"].to("mJy"), table["RA"].to("hourangle")
    sm.write(converted["RA", "FLUX"], "part.fits")
    back = Table.read("part.fits")
    assert back.colnames == ["RA", "FLUX"]
    assert [back["RA"][0], back["FLUX"].to("Jy")[0].value] == pytest.approx([215, 3], rel=0.02)
    spectrum = sm.spectrum(CUBE)
    whole, velocities = written(spectrum, "a.csv"), spectrum["VELOCITY"].value.copy()
    spectrum["VELOCITY"] = spectrum["VELOCITY"].to("m/s")
    assert whole.startswith(b"VELOCITY,") and written(spectrum["VELOCITY",], "b.csv")
    np.testing.assert_allclose(Table.read("b.csv")["VELOCITY"], velocities)


def test_a_name_that_promises_another_format_is_warned_of():
    with pytest.warns(sm.SkymapWarning, match="written as FITS, though its name says CSV"):
        sm.write(sm.read_map(MAP), "map.csv")


def test_a_measured_scale_equals_the_one_in_its_file():
    sm.write(scale := sm.fluxcal(MAP, flux=30, flux_err=1), "jy.json")
    assert read_flux_scale("jy.json") == scale != sm.FluxScale((1.0,))


def test_samples_make_a_table_with_units():
    samples = sm.read_samples(MAP)
    table = Table(samples)
    assert table.colnames == list(samples.columns) and len(table) == len(samples)
    assert (table["TIME"].unit, str(table["SIGNAL"].unit)) == (u.s, "diode")
    assert QTable(samples)["DEC"].unit == u.deg


def test_the_horizon_frame_is_arranged_as_the_file_is_read():
    raw = sm.read_raw(RAW)[0]
    rows = np.transpose([raw.ra, raw.dec, raw.channels[0].signal])[raw.scan >= 0]
    np.savetxt("azel.csv", rows, delimiter=",", header="az,el,signal", comments="")
    with warnings.catch_warnings(action="ignore", category=sm.SkymapWarning):
        skymap = sm.reduce("azel.csv", sm.Settings(frame="horizon"), beam=0.75, pixel=0.3)
    assert skymap.grid.frame == "horizon"


def test_a_repr_is_a_line_or_two():
    (raw, truth), skymap = sm.simulate(size=6), sm.read_map(MAP)
    scale = sm.fluxcal(skymap, flux=30)
    things = [raw, truth, *raw.channels, skymap, skymap.grid, skymap.samples, scale]
    things += [*skymap.samples.observations, sm.read_cube(CUBE), *sm.read_spectra("hi.fits")]
    things += [sm.calibrator_beam(skymap), sm.compare(sm.measure(skymap), 30)]
    things += [sm.Scene(), sm.Settings(), sm.Reading(), sm.Photometry(), sm.Calibration()]
    assert [repr(each)[:60] for each in things if len(repr(each)) > 200] == []


DATA = {"raws": RAW, "raw": RAW, "paths": RAW, "cube": CUBE, "operation": "ratio", "known": True}
DATA |= {"output": "maps", "maps": [MAP], "scale": 2, "ra": 215, "dec": 12, "scene": sm.Scene()}
FUNCTIONS = [name for name in sm.__all__ if name[0].islower()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_argument_of_a_wrong_type_is_refused_by_name(name):
    function = getattr(sm, name)
    parameters = inspect.signature(function).parameters
    good = {k: DATA.get(k, MAP) for k, p in parameters.items() if p.default is p.empty}
    good |= {
        "spectrum": {"data": "hi.fits"},
        "subtract_baseline": {"samples": sm.calibrate("hi.fits", line="HI")},
        "write": {"content": sm.read_map(MAP)},
        "compare": {"table": sm.measure(MAP)} if name == "compare" else {},
        "match": {"beam": 2},
        "fluxcal": {"flux": 30},
    }.get(name, {})
    unnamed = []
    for each in parameters:
        try:
            function(**good | {each: object()})
            unnamed.append(f"{each} was taken")
        except (sm.SkymapError, TypeError) as error:
            if each.removesuffix("s") not in str(error):
                unnamed.append(f"{each}: {error}")
        except Exception as error:
            unnamed.append(f"{each}: {error!r}")
    assert unnamed == []


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("cal", lambda: sm.reduce(RAW, cal="both")),
        ("frame", lambda: sm.reduce(RAW, sm.Settings(frame="ecliptic"))),
        ("delay", lambda: sm.reduce(RAW, delay=3 * u.deg)),
        ("order", lambda: sm.reduce(RAW, order=1.5)),
        ("min_scale|min-scale", lambda: sm.reduce(RAW, min_scale=np.nan)),
        ("velocities needs line", lambda: sm.reduce(RAW, velocities=(0, 1))),
        ("scan_numbers applies", lambda: sm.reduce(sm.read_raw(RAW), scan_numbers="1-3")),
        ("line needs spectra", lambda: sm.reduce(sm.read_raw(RAW), line="HI")),
        ("aperture", lambda: sm.measure([MAP, MAP], aperture=1 * u.deg)),
        ("at: ", lambda: sm.measure(MAP, at="crab nebula")),
        ("layer", lambda: sm.plot(MAP, layer="colour")),
        ("format", lambda: sm.write(sm.measure(MAP), "t", format="xml")),
        ("sources lacks the column RA", lambda: sm.plot(MAP, sources=Table({"X": [1]}))),
        ("pattern", lambda: sm.simulate(sm.Scene(pattern="zigzag"))),
        ("scans", lambda: sm.flag_samples(MAP, sm.FlagRule(scans="five"))),
        ("contaminants", lambda: sm.simulate(contaminants=["rain"])),
    ],
)
def test_a_wrong_value_is_refused_by_name(name, call):
    with pytest.raises(sm.SkymapError, match=name):
        call()
