"""DISCOS: several feeds, spectra, and temperature tables that are no calibration."""

import fitsio
import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.detect import Reading, read_raw, survey_raw
from skymap_cli.stages.calibrate import Calibration, calibrate
from tests.readers.made import calibrated, with_warnings
from tests.readers.made_discos import BEAM, feed_positions, gain, sub_scans, write_sub_scans
from tests.readers.made_gbt import assert_true_to_the_sky

_DATA, _KELVINS = "DATA TABLE", "ANTENNA TEMP TABLE"


def test_each_feed_is_an_observation_at_its_own_place(tmp_path):
    write_sub_scans(tmp_path, sub_scans(feeds=4))
    raws = read_raw(tmp_path, Reading(feed="all"))
    assert [raw.feed for raw in raws] == [0, 1, 2, 3]
    for raw in raws:
        assert separation(raw.ra, raw.dec, *feed_positions(raw.feed)).max() < 0.2 / 3600
        assert_true_to_the_sky(calibrate(raw), beam=BEAM)
    assert [raw.feed for raw in read_raw(tmp_path)] == [0]


def test_a_feed_with_its_own_positions_keeps_them(tmp_path):
    scans = sub_scans(feeds=2, rows=2)
    for tables in scans:
        tables["Coord1"] = {"raj2000": np.full(24, 1.0), "decj2000": np.full(24, 0.5)}
    (raw,) = read_raw(write_sub_scans(tmp_path, scans), Reading(feed=1))
    assert (set(raw.ra), set(raw.dec)) == ({np.degrees(1.0)}, {np.degrees(0.5)})


def test_a_broken_input_costs_its_feed_unless_that_is_asked_for(tmp_path):
    scans = sub_scans(feeds=4, rows=3)
    for tables in scans:
        tables[_KELVINS]["Ch5"] *= 12
    raws, said = with_warnings(read_raw, write_sub_scans(tmp_path, scans), Reading(feed="all"))
    assert [raw.feed for raw in raws] == [0, 1, 3]
    assert "dropped feed 2 as broken: RCP reads 240 K where others read 20 K" in said
    (raw,), said = with_warnings(read_raw, tmp_path, Reading(feed=2))
    assert [channel.name for channel in raw.channels] == ["LCP"] and "is left out" in said


def test_a_dead_feed_is_called_dead_and_not_uncalibrated(tmp_path):
    scans = sub_scans(feeds=3, rows=3)
    for tables in scans:
        for table in (_DATA, _KELVINS):
            tables[table] |= {"Ch2": np.zeros(24), "Ch3": np.zeros(24)}
    raws, said = with_warnings(read_raw, write_sub_scans(tmp_path, scans), Reading(feed="all"))
    assert [(raw.feed, raw.unit) for raw in raws] == [(0, "K"), (2, "K")]
    assert "dropped feed 1 as broken: LCP has no signal and RCP has no signal" in said
    assert "feed 1 is broken" in with_warnings(read_raw, tmp_path, Reading(feed=1))[1]


def test_the_c_band_receiver_has_one_feed_whatever_old_files_say(tmp_path):
    scans = sub_scans(rows=2)
    scans[0]["RF INPUTS"]["feed"] = np.arange(2)
    (raw,) = read_raw(write_sub_scans(tmp_path, scans, **{"Receiver Code": "CCB"}))
    assert ([channel.name for channel in raw.channels], raw.feed) == (["LCP", "RCP"], -1)


@pytest.mark.parametrize("layout", ["spectra", "stokes", "reversed", "SPECTRUM"])
def test_spectra_are_averaged_within_the_receivers_band(tmp_path, layout):
    scans = sub_scans(bins=32, stokes=layout in ("stokes", "SPECTRUM"))
    for tables in scans:
        data = tables[_DATA]
        if layout == "reversed":
            data |= {name: data[name][:, ::-1].copy() for name in ("Ch0", "Ch1")}
            tables["SECTION TABLE"] |= {
                "frequency": np.full(2, 1020.0),
                "bandWidth": np.full(2, -1020.0),
            }
        if layout == "SPECTRUM":
            data["SPECTRUM"] = data.pop("Ch0")
            tables["SECTION TABLE"] = {"id": np.arange(2), "bins": np.full(2, 32)}
            tables["RF INPUTS"] |= {"section": np.arange(2), "bandWidthRoach2": np.full(2, 1020.0)}
    write_sub_scans(tmp_path, scans)
    for hand, name in enumerate(("LCP", "RCP")):
        samples, said = with_warnings(calibrated, tmp_path, channel=name)
        assert samples.unit == "count" and "interference" not in said
        assert_true_to_the_sky(samples, gain(0, hand), BEAM)
    assert samples.observations[0].frequency == pytest.approx(7240, abs=16)
    (narrow,) = read_raw(tmp_path, Reading(include=((7000, 7100),)))
    assert narrow.channels[0].frequency == pytest.approx(7050, abs=16)


def test_a_file_a_feed(tmp_path):
    for feed in (0, 2):
        scans = sub_scans(feeds=3, bins=32, stokes=True)
        for tables in scans:
            others = {f"Ch{n}" for n in range(3)} - {f"Ch{feed}"}
            tables[_DATA] = {k: v for k, v in tables[_DATA].items() if k not in others}
        write_sub_scans(tmp_path, scans, f"fits{feed}")
    fitsio.write(tmp_path / "summary.fits", None, header={"ANTENNA": "SRT"})
    raws, said = with_warnings(read_raw, sorted(tmp_path.iterdir()), Reading(feed="all"))
    assert [raw.feed for raw in raws] == [0, 2] and "scaled to the level of feed 0" in said
    samples, _ = with_warnings(calibrate, raws[1], Calibration(channel="LCP"))
    assert_true_to_the_sky(samples, gain(0, 0), BEAM)
    samples, _ = with_warnings(calibrated, tmp_path, reading=Reading(feed=2), channel="LCP")
    assert_true_to_the_sky(samples, gain(2, 0), BEAM)


@pytest.mark.parametrize("times_counts", [0, 1])
def test_zeros_or_counts_are_no_kelvins(tmp_path, times_counts):
    scans = sub_scans()
    for tables in scans:
        tables[_KELVINS] = {name: times_counts * tables[_DATA][name] for name in ("Ch0", "Ch1")}
    samples, said = with_warnings(calibrated, write_sub_scans(tmp_path, scans), channel="LCP")
    assert samples.unit == "count" and "counts" in said
    assert_true_to_the_sky(samples, gain(0, 0), BEAM)


def test_kelvins_of_another_length_or_lacking_in_a_scan_still_calibrate(tmp_path):
    scans = sub_scans()
    for number, rows in {6: np.arange(23), 7: np.arange(72) // 3, 8: np.arange(12)}.items():
        scans[number][_KELVINS] = {k: v[rows] for k, v in scans[number][_KELVINS].items()}
    scans[0][_KELVINS] = {name: scans[0][_DATA][name] for name in ("Ch0", "Ch1")}
    samples, said = with_warnings(calibrated, write_sub_scans(tmp_path, scans))
    assert samples.unit == "K" and "nearest scan for 1 scan" in said
    assert_true_to_the_sky(samples, beam=BEAM)


@pytest.mark.parametrize("dish", ["Medicina", "NOTO"])
def test_the_other_dishes_have_their_own_beam(tmp_path, dish):
    write_sub_scans(tmp_path, sub_scans(), ANTENNA=dish)
    assert calibrated(tmp_path).beam == pytest.approx(2 * BEAM)


def test_scans_are_chosen_and_other_options_warned_of(tmp_path):
    write_sub_scans(tmp_path, sub_scans(rows=5))
    reading = Reading(scan_numbers=((2, 4),), object="3c 286", exclude=((1, 2),))
    (raw,), said = with_warnings(read_raw, tmp_path, reading)
    assert len(raw.time) == 3 * 24 and "--exclude is ignored" in said
    with pytest.raises(SkymapError, match="it holds 3C286, sub-scans 1-5"):
        read_raw(tmp_path, Reading(object="W44"))


def test_a_track_is_described_and_refused(tmp_path):
    write_sub_scans(tmp_path, sub_scans(rows=2), SubScanType="TRACKING")
    with pytest.raises(SkymapError, match="is a track"):
        read_raw(tmp_path)
    (held,) = survey_raw(tmp_path).contents
    assert (held["procedure"], held["scans"], held["map"]) == ("TRACKING", "1-2", False)


def test_the_seven_real_feeds_lie_where_srttools_puts_them(shared):
    ra = [5.83297, 5.74758, 5.80439, 5.88959, 5.91820, 5.86147, 5.77606]
    dec = [63.89125, 63.88409, 63.85519, 63.86235, 63.89843, 63.92738, 63.92020]
    path = shared / "real/srt/single-scans/srt_data_tp_multif.fits"
    for feed in range(7):
        (raw,), said = with_warnings(read_raw, path, Reading(feed=feed))
        assert separation(raw.ra[0], raw.dec[0], ra[feed], dec[feed]) < 2 / 3600
        assert ("RCP reads 1215 K" in said) == (feed == 2)


@pytest.mark.parametrize(
    ("name", "unit", "level"),
    [("med_data", "K", 42.4), ("srt_data_roach_polar", "K", 37.8), ("sun_obs", "count", None)],
)
def test_real_sweeps_are_read_and_refused_as_single(shared, name, unit, level):
    (raw,), _ = with_warnings(read_raw, shared / f"real/srt/single-scans/{name}.fits")
    assert raw.unit == unit and {channel.name for channel in raw.channels} == {"LCP", "RCP"}
    assert level is None or np.median(raw.channels[0].signal) == pytest.approx(level, rel=0.005)
    with pytest.raises(SkymapError, match="single sweep"):
        with_warnings(calibrate, raw)
