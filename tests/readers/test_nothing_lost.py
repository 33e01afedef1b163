"""What an observatory's files lack is bridged or reported, and what they flag is left out."""

import shutil

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from skymap_cli.model.sky import separation
from skymap_cli.model.telescopes import GREEN_BANK_40FT, known_name
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.readers.green_bank.antenna import path_at
from skymap_cli.stages.calibrate import calibrate
from tests.readers.made import calibrated, saved, with_warnings
from tests.readers.made_discos import sub_scans, write_sub_scans
from tests.readers.made_gbt import assert_true_to_the_sky, gbt_rows, write_gbt, write_project


def test_a_gap_in_the_antennas_record_is_bridged_unless_it_could_hide_a_turn():
    time = np.arange(600) / 10
    lon, lat = 50 + 0.01 * np.sin(time / 2), 40 + time * 2e-4
    read = ~((time > 8.3) & (time < 10.4) | (time > 30) & (time < 42))
    found = path_at(time, time[read], lon[read], lat[read], 0.0025)
    error = separation(*found, lon, lat) / 0.0025
    assert error[time <= 30].max() < 0.01
    assert np.isnan(error[~read & (time > 30)]).all()


def test_the_real_gaps_no_longer_take_the_source(shared):
    samples, said = with_warnings(calibrated, shared / "real/dishes/argus/AGBT17B_151_02")
    top = np.argmax(samples["SIGNAL"])
    assert "dropped" not in said
    assert separation(samples["RA"][top], samples["DEC"][top], 49.9481, 41.5115) < 0.00244 / 2


def test_an_antenna_table_that_ends_early_is_reported(tmp_path):
    write_project(tmp_path, whole=True)
    with fits.open(tmp_path / "Antenna/2023_02_25_0001.fits", "update") as hdus:
        hdus["ANTPOSGR"].data = hdus["ANTPOSGR"].data[:300]
    (raw,), said = with_warnings(read_raw, tmp_path)
    assert f"dropped {360 - len(raw.time)} rows" in said
    assert len(raw.time) in (299, 300)


def test_the_ka_receivers_switched_beams_and_older_diode_table(tmp_path):
    write_project(tmp_path, whole=True, PROCNAME="Peak", RA=215.0, DEC=12.0)
    name = "2023_02_25_0001.fits"
    with fits.open(tmp_path / "IF" / name, "update") as hdus:
        ports = Table(hdus["IF"].data)
        ports["RECEIVER"] = ["Rcvr26_40"] * 4
        hdus["IF"] = fits.BinTableHDU(ports, name="IF")
    with fits.open(tmp_path / "DCR" / name, "update") as hdus:
        own = hdus["DATA"].data["DATA"]
        data = np.zeros(len(own), dtype=[("TIMETAG", "f8"), ("DATA", "i4", (4, 4))])
        data["TIMETAG"], data["DATA"] = hdus["DATA"].data["TIMETAG"], np.dstack([own[:, ::-1], own])
        state = np.rec.fromarrays([[0, 1, 0, 1], [0, 0, 1, 1]], names="CAL,SIGREF")
        hdus["DATA"], hdus["STATE"] = (
            fits.BinTableHDU(rows, name=key) for rows, key in ((data, "DATA"), (state, "STATE"))
        )
    folder = (tmp_path / "Rcvr1_2").rename(tmp_path / "Rcvr26_40")
    fits.PrimaryHDU().writeto(folder / name)
    (raw,) = read_raw(tmp_path, Reading(pointing=True))
    assert raw.target == (215, 12)
    assert_true_to_the_sky(calibrated(tmp_path, reading=Reading(pointing=True), unit="K"))


@pytest.mark.parametrize("damage", ["empty", "text", "header", "zeros", "copy", "off course"])
def test_a_discos_sub_scan_is_never_lost_in_silence(tmp_path, damage):
    scans = sub_scans()
    rows = scans[3]["DATA TABLE"]
    if damage == "zeros":
        rows["raj2000"], rows["decj2000"] = np.zeros((2, 24))
    rows["flag_track"][5:9] = damage != "off course"
    path = write_sub_scans(tmp_path, scans) / "003.fits"
    if damage == "copy":
        shutil.copy(path, tmp_path / "003 (1).fits")
    elif damage in ("empty", "text", "header"):
        path.write_bytes({"empty": b"", "text": b"404"}.get(damage, path.read_bytes()[:2880]))
    samples, said = with_warnings(calibrated, tmp_path)
    words = {"zeros": "dropped 24 rows", "copy": "003 (1).fits", "off course": "dropped 4 rows"}
    assert words.get(damage, "003.fits") in said
    assert len(samples) == {"copy": 360, "off course": 356}.get(damage, 336)


def test_the_arms_of_a_discos_cross_are_one_observation_for_pointing(tmp_path):
    scans = sub_scans(rows=4)
    for number, axis in enumerate(("AZ", "EL")):
        keys = {"SubScanType": axis, "RightAscension": 1.0, "Declination": 0.5}
        write_sub_scans(tmp_path, scans[2 * number :][:2], f"fits{number}", **keys)
    (raw,) = read_raw(tmp_path, Reading(pointing=True))
    assert set(raw.scan) == {0, 1, 2, 3}
    assert raw.target == pytest.approx(np.degrees([1.0, 0.5]))


def test_a_gbt_flag_file_is_applied_if_it_is_listed_and_named_if_not(tmp_path):
    rows = gbt_rows()
    rows["DATA"][72:96] *= 3
    rows["DATA"][100:103, 1] *= 3
    rows["DATA"][200:250, ..., 10:12] *= 2
    data = write_gbt(tmp_path / "a.fits", rows)
    rules = "*|23|*|*|*|*|*|*|bad\n*|24|4:6|1|0|0|*|*|\n*|28:30|*|*|*|*|10|11|radar\n"
    flags = saved(tmp_path, f"[header]\nversion = 1.0\n[flags]\n#RECNUM,SCAN\n{rules}", "a.flag")
    reading = Reading(flag_channels=False)
    assert "a.flag: its flags are not applied" in with_warnings(read_raw, data, reading)[1]
    for given in ([data, flags], tmp_path):
        (raw,), said = with_warnings(read_raw, given, reading)
        assert "flags 102 rows and 2 channels" in said
        assert_true_to_the_sky(with_warnings(calibrate, raw)[0], 1 / 1.5)


def test_calibrated_rows_may_carry_either_phase(tmp_path):
    rows = gbt_rows(TUNIT7="Ta")[:, :1, :1]
    expected = calibrated(write_gbt(tmp_path / "a", rows))
    for marked in (slice(0, None, 2), slice(None)):
        rows["SIG"][marked] = "F"
        found = calibrated(write_gbt(tmp_path / "a", rows))
        np.testing.assert_array_equal(found["SIGNAL"], expected["SIGNAL"])


def test_rows_that_share_a_tick_of_the_clock_are_all_kept(tmp_path):
    rows = gbt_rows()
    rows["DATE-OBS"][1::2] = rows["DATE-OBS"][::2]
    samples, said = with_warnings(calibrated, write_gbt(tmp_path / "a", rows), unit="K")
    assert "180 rows with the time of the row before" in said
    np.testing.assert_allclose(np.diff(samples["TIME"]), 0.1, atol=1e-3)
    assert_true_to_the_sky(samples)


def test_the_forty_foot_is_known_by_the_name_in_its_files():
    assert known_name("Mighty_Forty") == GREEN_BANK_40FT
