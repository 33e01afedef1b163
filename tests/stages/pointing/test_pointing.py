"""`pointing` finds the place, the peak and the widths that were put in."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.io import fits
from astropy.time import Time

from skymap_cli.formats.pointing import encode_pointing, read_pointing
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.pictures import plot
from skymap_cli.readers.common.frames import offline
from skymap_cli.readers.detect import read_raw
from skymap_cli.readers.reading import Reading
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.fluxcal import compare
from skymap_cli.stages.pointing import fit_pointing
from skymap_cli.stages.simulate import simulate
from tests.stages.pointing.made import BEAM, DEC, RA, cross, grid, logged
from tests.support import ROOT, assert_valid_fits, skymap
from tools.validation import pointing
from tools.validation.pointing import CROSS, fitted, measured, misses, offset_scene

DISH = Calibration(beam=BEAM)
FROZEN = str(ROOT / "tests/formats/frozen/v1.pointing.fits.gz")


@pytest.mark.parametrize("name", [name for name in pointing.SCENES if "Raster" not in name])
def test_crosses_meet_the_goals_with_honest_errors(name):
    scenes = [offset_scene(pointing.SCENES[name], seed) for seed in range(100, 108)]
    miss, error = np.array([misses(each, measured(each)) for each in scenes]).transpose(1, 0, 2)
    assert (np.sqrt(np.mean(miss**2, axis=0)) < [0.02, 0.02, 0.03, 0.03, 0.03]).all()
    assert 0.5 < np.sqrt(np.mean((miss / error) ** 2)) < 1.5


@pytest.mark.parametrize(
    "path",
    [cross(), cross(slews=True), np.repeat(cross(0.3), 5), grid(5, 0.5), grid(7, 0.4, 3, True)],
    ids=["cross", "slews", "dwells", "grid", "snake"],
)
def test_a_log_without_scan_numbers_at_any_angle(path):
    row = fitted([logged(path, widths=(1.1, 0.9), turn=np.exp(0.4j), snr=300)], DISH)
    assert [row["OFFSET_RA"], row["OFFSET_DEC"]] == pytest.approx([0.4, -0.2], abs=0.02 * BEAM)
    assert [row["PEAK"], row["FWHM_1"], row["FWHM_2"]] == pytest.approx([1, 2.2, 1.8], rel=0.03)
    assert row["FLUX"] == pytest.approx(0.99, rel=0.05)
    assert row["SCAN_ANGLE"] == pytest.approx(90 - np.degrees(0.4), abs=0.5)


def test_offsets_are_from_the_centre_that_the_file_names():
    row = fitted([logged(cross(), offset=0j, target=(RA, DEC - 0.5))], DISH)
    assert [row["OFFSET_RA"], row["OFFSET_DEC"]] == pytest.approx([0, 0.5], abs=0.02 * BEAM)


@pytest.mark.parametrize("mjd", [60000.05, 60000.3, 60000.85])
def test_azimuth_and_elevation_agree_with_astropy(mjd):
    row = fitted([logged(cross(), mjd=mjd, site=(42.0, -71.0, 0.0))], DISH)
    place = EarthLocation.from_geodetic(-71.0, 42.0)
    with offline():
        ground = AltAz(obstime=Time(row["MJD"], format="mjd"), location=place)
        both = SkyCoord([RA, row["RA"]], [DEC, row["DEC"]], unit="deg").transform_to(ground)
        offsets = u.Quantity(both[0].spherical_offsets_to(both[1])).to_value("deg")
    assert [row["OFFSET_AZ"], row["OFFSET_EL"]] == pytest.approx(offsets, abs=0.005)
    assert [row["AZIMUTH"], row["ELEVATION"]] == pytest.approx(
        [both[1].az.deg, both[1].alt.deg], abs=0.05
    )


def test_a_delay_that_two_arms_cannot_measure_can_be_imposed():
    scene = offset_scene(replace(CROSS, delay=0.2), 1)
    raw = simulate(scene)[0]
    free, imposed = (misses(scene, fitted([raw], delay=delay))[0][:2] for delay in (None, 0.2))
    assert np.abs(imposed).max() < 0.02 < np.abs(free).min()


def test_one_line_measures_one_axis_and_says_so():
    with pytest.warns(SkymapWarning, match="along one line only"):
        row = fit_pointing([logged(np.arange(-3, 3.01, 0.1) + 0j, offset=0.3)], DISH).table
    assert row["OFFSET_RA"][0] == pytest.approx(0.6, abs=0.02 * BEAM)
    assert row["OFFSET_DEC_ERR"][0] > 0.2 * BEAM
    assert np.isnan(row["FWHM_2"][0]) and row["NOTES"][0] == "poor_fit"


@pytest.mark.parametrize(
    ("at", "height", "notes"), [(8, 30, ""), (39, 1e9, ""), (33, 3, "poor_fit")]
)
def test_a_burst_is_left_out_and_flagged_if_it_hides_the_source(at, height, notes):
    raw = logged(cross())
    width = 0.1 if height > 1e3 else 2.0
    signal = raw.channels[0].signal + height * np.exp(-(((np.arange(122) - at) / width) ** 2))
    row = fitted([replace(raw, channels=(replace(raw.channels[0], signal=signal),))], DISH)
    assert row["NOTES"] == notes
    assert row["PEAK"] == pytest.approx(1, abs=3 * row["PEAK_ERR"])
    assert row["OFFSET_RA"] == pytest.approx(0.4, abs=3 * row["OFFSET_RA_ERR"])


@pytest.mark.parametrize(("path", "words"), [(cross(), "no source"), (grid(3, 0.5), "too few")])
def test_what_cannot_be_fitted_is_refused_and_spoils_no_other(path, words):
    blank = logged(path, snr=-80, source="blank.csv")
    with pytest.raises(SkymapError, match=f"blank.csv: .*{words}"):
        fit_pointing([blank], DISH)
    found = fit_pointing([blank, logged(cross())], DISH)
    assert found.table["MAP"].tolist() == ["log.csv"] and words in found.failures[0]


@pytest.mark.parametrize("frame", ["equatorial", "horizon"])
def test_the_file_holds_everything_and_is_drawn(frame, tmp_path):
    raws = [logged(cross(), seed=n, mjd=60000.1 + n, frame=frame) for n in range(2)]
    found = fit_pointing(raws, DISH)
    (path := tmp_path / "p.fits").write_bytes(encode_pointing(found))
    back = read_pointing(str(path))
    for name, column in (found.table | found.profiles).items():
        np.testing.assert_array_equal((back.table | back.profiles)[name], column, name)
    curve = plot(back).axes[0].containers[0][0].get_ydata()
    assert list(curve) == found.table["FLUX"].tolist()
    source = plot(back, observation=2).axes[2].lines[1].get_xydata()
    assert source[0] == pytest.approx([0.4, -0.2], abs=0.02 * BEAM)
    assert_valid_fits(path)


def test_a_file_of_format_version_1_opens_whole():
    """It came from `skymap simulate --pattern cross --size 4 --spacing 0.2 --source 215,12.4,0.08
    --contaminants drift --pointing-offset 0.2,0 | skymap pointing`, and is never made again."""
    found = read_pointing(FROZEN)
    assert found.table["OFFSET_RA"][0] == pytest.approx(0.15, abs=0.015)
    with fits.open(FROZEN) as hdus:
        for table, hdu in ((found.table, hdus["PHOT"]), (found.profiles, hdus["PROFILES"])):
            for name in hdu.columns.names:
                np.testing.assert_array_equal(table[name], hdu.data[name].tolist(), name)


def test_the_table_calibrates_the_flux():
    scene = offset_scene(replace(CROSS, ra=202.7845, dec=30.5092), 3, peak=0.5)
    raw, truth = simulate(scene)
    found = compare(fit_pointing([raw]).table)
    assert (found.calibrator, found.unit) == ("3C 286", "diode")
    assert found.measured == pytest.approx(truth.fluxes[0], rel=0.02)


def test_the_command_keeps_the_good_rows_and_names_the_bad_file(tmp_path):
    common = ["simulate", "--pattern", "cross", "--contaminants", "drift"]
    skymap(*common, "--source", "215,12.4,0.08", "-o", tmp_path / "good.txt")
    skymap(*common, "--no-sources", "--seed", 1, "-o", tmp_path / "blank.txt")
    done = skymap("pointing", "blank.txt", "good.txt", "--format", "csv", status=1, cwd=tmp_path)
    (row,) = csv.DictReader(io.StringIO(done.stdout.decode()))
    assert float(row["PEAK"]) == pytest.approx(0.08, rel=0.03)
    assert "blank.txt: no source" in done.stderr


@pytest.mark.parametrize("name", pointing.REAL)
def test_the_real_sun(shared, name):
    apart, peak = pointing.real_miss(shared, name)
    assert apart < 0.03 and peak == pytest.approx(1, abs=0.05)


def test_a_real_pointing_scan_of_the_gbt(shared):
    """A Gaussian fitted to the samples is 0.45 diode steps high, and within 1″ of the source."""
    row = fitted(read_raw(shared / "real/dishes/ka/AGBT16A_085_06", Reading(pointing=True)))
    assert row["PEAK"] == pytest.approx(0.45, rel=0.03)
    assert abs(row["OFFSET_AZ"]) < 1 / 3600
