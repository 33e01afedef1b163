"""The warnings of an inverted signal, and of a band that is worse than another."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, collected_warnings
from skymap_cli.model.raw import NOT_MAPPING
from skymap_cli.model.scene import Scene
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.simulate import simulate
from tests.readers.made import observed, with_warnings

_ROUGH = {"pointing_error": 0.05, "scan_pointing_error": 0.03, "gain_flicker": 0.02}
_RAW = observed()
_JITTER = np.random.default_rng(0).exponential(size=len(_RAW.time))


def flipped(raw):
    return replace(raw, channels=tuple(replace(c, signal=1e5 - c.signal) for c in raw.channels))


def said(raw, **options):
    return with_warnings(calibrate, raw, Calibration(**options))[1]


@pytest.mark.parametrize("pattern", ["raster", "nodding", "daisy"])
def test_an_inverted_signal_is_told_from_an_upright_one(pattern):
    for seed in range(4):
        raw, _ = simulate(Scene(pattern=pattern, size=8, spacing=0.25, seed=seed, **_ROUGH))
        assert said(raw, cal="none") == said(flipped(raw), cal="none", invert=True) == ""
        assert "try --invert" in said(flipped(raw), cal="none")
        assert "leave out --invert" in said(raw, cal="none", invert=True)


@pytest.mark.parametrize("pattern", ["raster", "nodding", "daisy", "spiral"])
def test_blank_sky_under_heavy_interference_does_not_look_inverted(pattern):
    scene = Scene(pattern=pattern, size=8, sources=(), bursts=40, long_rfi_scans=3, pink_noise=2)
    assert not any(said(simulate(replace(scene, seed=n))[0], cal="none") for n in range(8))


def test_a_diode_that_lowers_the_signal_is_refused_as_inverted():
    with pytest.raises(SkymapError, match="inverted; try --invert"):
        calibrate(flipped(_RAW))


def two_bands(spoil):
    first = (replace(c, signal=spoil(c.signal)) for c in _RAW.channels)
    second = (replace(c, name=c.name[:2] + "2", band=2) for c in _RAW.channels)
    return replace(_RAW, channels=(*first, *second))


def test_a_swamped_band_names_the_better_one():
    raw = two_bands(lambda z: z + 30 * _JITTER * (_RAW.scan != NOT_MAPPING))
    assert "band 1 looks swamped" in said(raw) and "try --band 2" in said(raw)
    assert said(raw, band=2) == ""


def test_a_band_that_is_a_little_noisier_is_let_be():
    assert "--band" not in said(two_bands(lambda z: z + _JITTER))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda z: np.where(_RAW.diode != 0, z[_RAW.diode == 0][0], z), "no usable noise diode"),
        (lambda z: z + 3000 * _JITTER, "swamped"),
        (lambda z: z * np.nan, "no signal"),
    ],
)
def test_the_better_band_is_named_when_the_run_is_refused(spoil, cause):
    with collected_warnings() as warned, pytest.raises(SkymapError):
        calibrate(two_bands(spoil))
    assert cause in warned[0] and warned[0].endswith("try --band 2")


@pytest.mark.parametrize(
    ("name", "beam"),
    [
        ("gb20m/barnard33.raw.txt", None),
        ("gb20m/moon.raw.txt", None),
        ("gbt/quasar-000033.csv", 0.00486),
    ],
)
def test_real_observations_get_no_advice_until_they_are_turned_over(shared, name, beam):
    (raw,) = read_raw(shared / "real" / name)
    assert "try --" not in said(raw, beam=beam) + said(raw, beam=beam, cal="none")
    assert "try --invert" in said(flipped(raw), beam=beam, cal="none")
