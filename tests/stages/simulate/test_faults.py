"""The faults of a real dish, each of the size that was asked for."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.sky import separation
from skymap_cli.stages.simulate import Scene, Source, simulate

CLEAN = Scene(sources=(Source(215.0, 12.4, 1.0, 6.0),), contaminants=())
RAW, TRUTH = simulate(CLEAN)
SKY = TRUTH.components["sources"]
RADIUS = separation(RAW.ra, RAW.dec, 215.0, 12.4) / CLEAN.beam


def seen(**faults):
    return simulate(replace(CLEAN, **faults))[1].components["sources"]


def outward(**faults):
    """How far each sample was really displaced from the source, by the height that it read."""
    return 6 * np.sqrt(-np.log2(seen(**faults)) / 4) - RADIUS


def test_pointing_errors_by_sample_are_independent():
    moved = outward(pointing_error=0.05)
    assert (moved.std(), np.diff(moved).std()) == pytest.approx((0.05, 0.0707), rel=0.05)


def test_pointing_errors_by_scan_move_whole_scans():
    moved = outward(scan_pointing_error=0.03)
    assert moved.std() == pytest.approx(0.03, rel=0.2)
    assert np.median(np.abs(np.diff(moved))) < 0.002


def test_the_gain_flickers():
    assert (seen(gain_flicker=0.02) / SKY).std() == pytest.approx(0.02, rel=0.05)


def test_one_scan_across_the_source_is_low():
    ratio = seen(low_scan=0.3) / SKY
    low = (RAW.scan >= 0) & (ratio < 1)
    assert set(RAW.scan[low]) == {RAW.scan[RADIUS.argmin()]}
    assert ratio[low] == pytest.approx(0.3)


def test_pink_noise_has_equal_power_in_each_octave():
    noise = simulate(replace(CLEAN, pink_noise=2.0))[1].components["pink"]
    power = np.abs(np.fft.rfft(noise)) ** 2
    assert noise.std() == pytest.approx(2 * CLEAN.noise)
    assert power[100:200].sum() == pytest.approx(power[800:1600].sum(), rel=0.3)


def test_slews_start_and_end_on_the_centre():
    raw = simulate(replace(CLEAN, slews=True))[0]
    radius = separation(raw.ra, raw.dec, 215.0, 12.4)[raw.scan >= 0] / CLEAN.beam
    assert radius[[0, -1]].max() < 0.03
    assert np.abs(np.diff(radius)).max() < 0.5
