"""Each short cut of the cleaning stages, against the same stage without it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from skymap_cli.kernels.rfi import SkyModels
from skymap_cli.stages import bgsub, noise, rfisub
from skymap_cli.stages.combine.append import append
from skymap_cli.stages.delay import correct_delay, shifts
from skymap_cli.stages.geometry.running import running_median
from skymap_cli.stages.simulate import Scene
from tests.stages.observed import observed
from tools.validation.field import rms

DENSE = Scene(size=7.0, spacing=0.1, contaminants=("drift", "short"))


def with_sources(scene, *sources):
    return observed(replace(scene, sources=tuple(scene.source(*each) for each in sources)))


def test_fewer_anchors_change_the_background_by_little(monkeypatch):
    samples, _ = with_sources(replace(DENSE, size=9.0, spacing=0.08), (0, 0, 0.3))
    quick = bgsub.subtract_background(samples)
    monkeypatch.setattr(bgsub, "ANCHORS_PER_SCALE", 10**6)
    exact = bgsub.subtract_background(samples)
    assert quick["BG_WEIGHT"].mean() == pytest.approx(exact["BG_WEIGHT"].mean(), rel=0.1)
    # The rest lie at the scans' ends, where either form rests on a few models.
    assert np.percentile(abs(quick["SIGNAL"] - exact["SIGNAL"]), 99) < 0.2 * DENSE.noise


def test_fewer_centres_and_rejection_in_batches_change_the_sky_by_little(monkeypatch):
    samples, truth = with_sources(DENSE, (-1.4, 0, 0.3), (1.8, 0.5, 0.02))
    flat = bgsub.subtract_background(samples)
    quick = rfisub.subtract_rfi(flat, 0.7)
    monkeypatch.setattr(rfisub, "CENTRES_PER_SCALE", 1e6)
    monkeypatch.setattr(rfisub, "SkyModels", partial(SkyModels, exact=True))
    exact = rfisub.subtract_rfi(flat, 0.7)
    both, blank = quick.good & exact.good, truth["sources"] < 0.01 * DENSE.noise
    change = (quick["SIGNAL"] - exact["SIGNAL"]) / DENSE.noise
    assert rms(change[both & blank]) < 0.02
    assert rms(change[both & ~blank]) < 0.5
    for side, bound in ((samples.xy()[0] < 0.3, 0.01), (samples.xy()[0] > 0.3, 0.03)):
        sums = [each["SIGNAL"][both & side].sum() for each in (quick, exact)]
        assert sums[0] == pytest.approx(sums[1], rel=bound)
    for name in ("RFI_WEIGHT", "THETA_CORR"):
        assert quick[name][both].mean() == pytest.approx(exact[name][both].mean(), rel=0.05)


def test_the_noise_left_falls_as_the_root_of_the_nights():
    scene = Scene(size=8.0, spacing=0.25, sources=(), contaminants=())
    flat = [bgsub.subtract_background(observed(replace(scene, seed=n))[0]) for n in range(16)]

    def left(nights):
        clean = rfisub.subtract_rfi(append(nights), 0.7)
        return clean["SIGNAL"][clean.good].std(), np.median(clean["RFI_WEIGHT"])

    noise_gain, weight_gain = np.divide(left(flat), np.mean([left([f]) for f in flat[:6]], axis=0))
    assert noise_gain < 1.1 / 4
    assert weight_gain == pytest.approx(16, rel=0.1)


def test_a_long_scan_measured_in_pieces_has_the_same_noise(monkeypatch):
    samples, _ = observed(Scene(size=14.0, sources=(), contaminants=()))
    one_scan = samples.updated({"SCAN": 0 * samples["SCAN"]})
    assert len(one_scan) > 2 * noise._LONGEST_STRETCH
    pieces = noise.noise_1d(one_scan)
    monkeypatch.setattr(noise, "_LONGEST_STRETCH", 10**6)
    assert pieces == pytest.approx(noise.noise_1d(one_scan), rel=0.01)


def test_pairs_far_below_the_brightest_do_not_move_the_delay(monkeypatch):
    scene = Scene(size=10.0, delay=0.15, contaminants=())
    samples, _ = with_sources(scene, (0, -2, 20.0), (2, 2.5, 0.03))
    quick = correct_delay(samples)
    monkeypatch.setattr(shifts, "_DYNAMIC_RANGE", np.inf)
    exact = correct_delay(samples)
    assert quick.diagnostics["SHIFTS"]["KEPT"].sum() < exact.diagnostics["SHIFTS"]["KEPT"].sum()
    # The dish moves two beams a second, so this is 0.005 beam.
    assert quick.observations[0].delay == pytest.approx(exact.observations[0].delay, abs=0.0025)


@pytest.mark.parametrize(("half", "bound"), [(5, 0), (32, 0), (200, 0.2)])
def test_a_wide_running_median_is_nearly_the_full_one(half, bound):
    values = np.random.default_rng(0).normal(size=1500)
    padded = np.pad(values, half, "reflect")
    exact = [np.median(padded[i : i + 2 * half + 1]) for i in range(len(values))]
    assert rms(running_median(values, half, mirrored=True) - exact) <= bound
