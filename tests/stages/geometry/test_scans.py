"""Patterns and scans found from the path, and positions mended."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.raw import NOT_MAPPING
from skymap_cli.model.sky import separation
from skymap_cli.readers.common.rows import take
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.calibrate.running import running_line
from skymap_cli.stages.geometry.scans import find_scans
from tests.readers.made import BEAM, observed, with_warnings

_PLACES = [{}, {"ra": 0.0, "dec": 75.0}, {"frame": "galactic"}]


def found(raw):
    unmarked = replace(raw, scan=0 * raw.scan, pattern="unknown", frame="equatorial")
    return calibrate(unmarked, Calibration(cal="none"))


def mapping_rows(**scene):
    raw = observed(**scene)
    return take(raw, raw.scan != NOT_MAPPING)


@pytest.mark.parametrize("place", _PLACES)
@pytest.mark.parametrize("pattern", ["raster", "decraster", "nodding"])
def test_parallel_scans(pattern, place):
    raw = mapping_rows(pattern=pattern, **place)
    samples = found(raw)
    assert (samples.observations[0].pattern, samples.observations[0].frame) == (
        raw.pattern,
        raw.frame,
    )
    assert samples["SCAN"][-1] == raw.scan[-1]
    # The row nearest a nodding's tip belongs as well to the scan after it.
    assert np.count_nonzero(samples["SCAN"] != raw.scan) <= (pattern == "nodding") * raw.scan[-1]


def test_turn_arounds_start_no_scans():
    raw = take(observed(), slice(61, -61))
    samples = found(raw)
    own = np.isin(samples["TIME"], raw.time[raw.scan != NOT_MAPPING])
    assert samples["SCAN"][own].tolist() == raw.scan[raw.scan != NOT_MAPPING].tolist()


@pytest.mark.parametrize("angle", [0, 30, 90])
@pytest.mark.parametrize("one_way", [False, True])
def test_rasters_at_any_angle_and_in_one_direction(angle, one_way):
    scan, step = np.divmod(np.arange(20 * 30), 30)
    along = np.where((scan % 2 == 0) | one_way, step, 29 - step)
    path = 0.15 * (along + 1j * scan) * np.exp(1j * np.radians(angle))
    scans = find_scans(100 + path.real, path.imag, np.arange(len(scan)) / 10, BEAM, 0 * scan)
    assert scans.pattern == "raster" and not scans.slew.any()
    assert scans.number.tolist() == scan.tolist()


@pytest.mark.parametrize("place", _PLACES)
@pytest.mark.parametrize("petals", [4, 9, 20])
def test_a_daisy_is_cut_at_its_rim(petals, place):
    samples = found(mapping_rows(pattern="daisy", petals=petals, **place))
    assert (samples.observations[0].pattern, samples["SCAN"][-1] + 1) == ("daisy", petals)
    assert np.ptp(np.bincount(samples["SCAN"])) <= 3


@pytest.mark.parametrize("direction", [1, -1])
def test_a_spiral_is_cut_into_turns(direction):
    raw = mapping_rows(pattern="spiral", size=9.0)
    samples = found(replace(raw, ra=raw.ra[::direction], dec=raw.dec[::direction]))
    assert samples.observations[0].pattern == "spiral" and samples.good.all()
    radius = np.hypot(*samples.xy())
    means = np.bincount(samples["SCAN"], radius) / np.bincount(samples["SCAN"])
    np.testing.assert_allclose(np.diff(means[::direction])[1:], 0.3, atol=0.01)


@pytest.mark.parametrize("turn_arounds", [False, True])
def test_repeated_positions_are_interpolated(turn_arounds):
    raw = observed() if turn_arounds else mapping_rows()
    rows = np.arange(len(raw.time))
    stale = (raw.scan >= 0) & (np.roll(raw.scan, 3) == raw.scan) & (rows % 3 > 0)
    read = np.maximum.accumulate(np.where(stale, 0, rows))
    samples, said = with_warnings(
        calibrate, replace(raw, ra=raw.ra[read], dec=raw.dec[read]), Calibration(cal="none")
    )
    assert f"{stale.sum()} of 289 samples repeat" in said
    errors = separation(
        samples["RA"], samples["DEC"], raw.ra[raw.scan >= 0], raw.dec[raw.scan >= 0]
    )
    # A repeat is 0.3 or 0.6 beams out. Only the dish's dead stop at the very end is not followed.
    assert np.median(errors[errors > 0]) < 0.02 * BEAM and errors[:-2].max() < 0.15 * BEAM


def test_a_wild_position_is_put_back_on_the_path():
    raw = observed()
    wild = replace(raw, ra=raw.ra + 100 * (np.arange(len(raw.ra)) == 70))
    samples, said = with_warnings(calibrate, wild)
    assert "1 position far off the path" in said
    np.testing.assert_allclose(samples["RA"], calibrate(raw)["RA"], rtol=0, atol=0.03 * BEAM)


def test_a_running_line_averages_noise_and_ignores_glitches():
    time = np.arange(2000.0)
    readings = 0.05 * time + np.random.default_rng(0).normal(0, 0.05, len(time))
    readings[::40] += 3
    errors = running_line(time, readings, 21) - 0.05 * time
    assert errors.std() == pytest.approx(0.05 / np.sqrt(21), rel=0.15)
    assert np.abs(errors).max() < 0.06
