"""DISCOS folders."""

import tarfile

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.detect import read_raw
from tests.readers.made import assert_same, calibrated, observed, with_warnings, write_discos


@pytest.fixture
def folder(tmp_path):
    return write_discos(tmp_path / "map", observed())


def test_a_folder_passes_in_kelvin(folder):
    (folder / "notes.txt").write_text("windy")
    samples, raw = calibrated(folder), observed()
    rows = np.flatnonzero((raw.scan >= 0) & (raw.scan < 6)).reshape(6, -1)[:, 1:].ravel()
    kelvin = np.mean([channel.signal[rows] for channel in raw.channels], axis=0) / 100
    np.testing.assert_allclose(samples["SIGNAL"], kelvin)
    np.testing.assert_allclose([samples["RA"], samples["TIME"]], [raw.ra[rows], raw.time[rows]])
    (observation,) = samples.observations
    assert (samples.unit, observation.cal, observation.channels) == ("K", "none", "LCP+RCP")
    assert (observation.frequency, round(observation.beam * 60, 1)) == (7240, 2.7)


def test_its_files_and_its_archive_give_the_same(folder, tmp_path):
    with tarfile.open(tmp_path / "packed", "w:gz") as archive:
        archive.add(folder, "map")
    expected = calibrated(folder)
    assert_same(calibrated(tmp_path / "packed"), expected, 1e-12, 0)
    assert_same(calibrated(*sorted(folder.iterdir(), reverse=True)), expected, 1e-12, 0)


def test_crossed_maps_in_one_folder_are_two_observations(folder):
    write_discos(folder, observed(pattern="decraster"), axis="DEC", scans=4)
    assert [raw.scan.max() + 1 for raw in read_raw([str(folder)])] == [4, 6]


def test_a_damaged_file_and_a_track_cost_their_own_scans(folder):
    (folder / "RA003.fits").write_bytes((folder / "RA003.fits").read_bytes()[:9000])
    write_discos(folder, observed(), axis="TRACKING", scans=1)
    samples, said = with_warnings(calibrated, folder)
    assert "RA003.fits" in said and "left out 1 DISCOS file with no sweep" in said
    assert samples["SCAN"][-1] + 1 == 5


def test_a_folder_of_something_else_is_refused(tmp_path):
    with pytest.raises(SkymapError, match="no DISCOS scan"):
        read_raw([str(tmp_path)])


def test_ic_443(shared):
    samples = calibrated(shared / "real/srt/3c157-ra")
    assert (len(samples), samples["SCAN"][-1] + 1, samples.unit) == (82792, 151, "K")
    assert separation(samples["RA"], samples["DEC"], 94.25, 22.57).max() < 1.1
    assert 28 < np.median(samples["SIGNAL"]) < 31
