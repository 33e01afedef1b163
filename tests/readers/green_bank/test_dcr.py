"""GBT project folders with the DCR."""

import shutil
import tarfile

import numpy as np
import pytest

from skymap_cli.formats.samples import read_samples
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.detect import Reading, read_raw, survey_raw
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.phot import measure
from skymap_cli.stages.pipeline import Settings, reduce
from tests.readers.made import assert_same, calibrated, with_warnings
from tests.readers.made_gbt import DIODES, assert_true_to_the_sky, write_project
from tests.support import skymap


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return write_project(tmp_path_factory.mktemp("project"))


@pytest.mark.parametrize("feed", [1, 2])
def test_each_feed_has_its_own_place_and_kelvins(project, feed):
    samples = calibrated(project, reading=Reading(feed=feed), unit="K")
    assert_true_to_the_sky(samples, tolerance=0.005)
    assert (samples["SCAN"][-1], samples.observations[0].feed) == (14, feed)
    left = calibrated(project, reading=Reading(feed=feed), channel="L")
    assert_true_to_the_sky(left, 1 / DIODES[feed, "L"])


def test_the_command_line_chooses_scans_and_feeds(project, tmp_path):
    choice = "--scan-numbers", "3-12", "--object", "Quasar", "--feed", "all"
    skymap("calibrate", project, *choice, "--unit", "K", "-o", tmp_path / "samples.fits")
    samples = read_samples(str(tmp_path / "samples.fits"))
    assert [each.feed for each in samples.observations] == [1, 2]
    assert (samples.unit, len(samples["SCAN"])) == ("K", 2 * 10 * 24)
    for own in samples.split():
        assert_true_to_the_sky(own)


def test_a_receiver_with_no_diode_stays_in_counts(tmp_path):
    write_project(tmp_path, whole=True, dead=DIODES)
    samples, said = with_warnings(calibrated, tmp_path, channel="L")
    assert samples.unit == "count" and "stays in counts" in said
    assert_true_to_the_sky(samples, 2e4)


def test_an_archive_gives_the_same(project, tmp_path):
    with tarfile.open(tmp_path / "packed", "w") as archive:
        archive.add(project, "AGBT")
    assert_same(calibrated(tmp_path / "packed"), calibrated(project), 1e-12, 0)


def test_a_project_is_listed_and_chosen_from(tmp_path):
    write_project(tmp_path, 1, rows=2, PROCNAME="Peak")
    for sequence in (1, 2):
        keys = {"PROCTYPE": "OOFMAP", "PROCSEQN": sequence}
        write_project(tmp_path, 2 + sequence, whole=True, later=100.0 * sequence, **keys)
    survey, said = with_warnings(survey_raw, tmp_path)
    held = [(each["scans"], each["procedure"], each["feeds"]) for each in survey.contents]
    assert held == [
        ("1-2", "Peak", [1, 2]),
        ("3", "RALongMap", [1, 2]),
        ("4", "RALongMap, out of focus", [1, 2]),
    ]
    assert len(survey.observations) == 1 and "left out RALongMap, out of focus" in said
    samples = calibrated(tmp_path, reading=Reading(scan_numbers=((3, 3),)), unit="K")
    assert samples["SCAN"][-1] == 14
    assert_true_to_the_sky(samples)
    with pytest.raises(SkymapError, match=r"holds Peak of quasar \(scans 1-2\), not a map"):
        read_raw(tmp_path, Reading(scan_numbers=((1, 2),)))


def test_a_lost_or_damaged_file_costs_its_own_scan(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "copy")
    (copy / "Antenna/2023_02_25_0002.fits").unlink()
    (copy / "DCR/2023_02_25_0003.fits").write_bytes(b"SIMPLE  =")
    (copy / "DCR/2023_02_25_0004.fits").unlink()
    shutil.rmtree(copy / "Rcvr1_2")
    samples, said = with_warnings(calibrated, copy)
    assert samples["SCAN"][-1] + 1 == 12
    assert "left out 2 of 15 scans; Antenna/2023_02_25_0002.fits is missing" in said
    assert "(scan 4): no DCR data" in said
    with pytest.raises(SkymapError, match="no diode temperature"):
        with_warnings(calibrated, copy, unit="K")
    shutil.rmtree(copy / "DCR")
    with pytest.raises(SkymapError, match="with no DCR data"):
        read_raw(copy)


def test_a_dead_diode_costs_its_input_or_its_feed(tmp_path):
    write_project(tmp_path, whole=True, dead=[(2, "R")])
    (raw,), said = with_warnings(read_raw, tmp_path, Reading(feed=2))
    assert [channel.name for channel in raw.channels] == ["L"] and "R shows no diode" in said
    (raw,), said = with_warnings(read_raw, tmp_path, Reading(feed="all"))
    assert raw.feed == 1 and "dropped feed 2" in said


@pytest.mark.parametrize("part", ["DCR/2023_02_25_0001.fits", "DCR"])
def test_a_part_of_a_project_asks_for_the_whole(project, part):
    with pytest.raises(SkymapError, match="give the project's folder"):
        read_raw(project / part)


@pytest.mark.parametrize(
    ("scan", "steps"), [(9, (0.94, 1.66)), (30, (2.47, 4.21)), (36, (2.91, 4.67))]
)
def test_the_real_feeds_agree(shared, scan, steps):
    found = []
    for feed, kelvins, step in zip((1, 2), ([9.44, 11.0], [5.86, 5.22]), steps, strict=True):
        reading = Reading(feed=feed, scan_numbers=((scan, scan),))
        raws = read_raw(shared / "real/gbt/TPTCSOOF_091031", reading)
        assert [c.diode_kelvin for c in raws[0].channels] == pytest.approx(kelvins, rel=0.005)
        mapped, _ = with_warnings(reduce, raws, Settings(calibration=Calibration(unit="K")))
        found.append({k: v[0] for k, v in with_warnings(measure, mapped)[0].items()})
        assert found[-1]["PEAK"] == pytest.approx(step * np.mean(kelvins), rel=0.2)
    one, two = found
    assert separation(one["RA"], one["DEC"], two["RA"], two["DEC"]) < 0.25 * 0.00486
    assert one["FLUX"] == pytest.approx(two["FLUX"], rel=0.2)
