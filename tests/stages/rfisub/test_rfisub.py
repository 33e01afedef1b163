from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.samples import Flag, concatenate
from skymap_cli.model.scene import Scene
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.rfisub.bright_sources import Peak, bright_peaks, extra_centres
from tests.stages.observed import observed

SCENE = Scene(size=9, contaminants=())


def flattened(peak, **changes):
    samples, truth = observed(replace(SCENE, sources=(SCENE.source(0.33, -0.27, peak),), **changes))
    return subtract_background(samples), truth


def test_bursts_go_and_the_source_stays():
    samples, truth = flattened(0.05, contaminants=("short", "drift"))
    clean = subtract_rfi(samples, 0.7)
    assert truth["short"].max() > 100 * SCENE.noise
    spoiled = samples["SIGNAL"] - truth["sources"] > 10 * SCENE.noise
    assert spoiled.any()
    assert (clean["FLAG"][spoiled] == Flag.EXCISED).all()
    error = (clean["SIGNAL"] - truth["sources"])[clean.good] / SCENE.noise
    assert np.abs(error[truth["sources"][clean.good] < 1e-3 * SCENE.noise]).max() < 1
    assert np.abs(error).max() < 5


@pytest.mark.parametrize(("peak", "scale"), [(0.8, 0.8), (2.0, 0.4)])
def test_the_default_scale_is_halved_for_a_very_bright_source(peak, scale):
    assert subtract_rfi(flattened(peak)[0]).observations[0].rfi_scale == scale


def test_a_very_bright_burst_does_not_halve_the_scale():
    samples, _ = flattened(0.05, contaminants=("short",), amplitudes={"short": 50})
    assert subtract_rfi(samples).observations[0].rfi_scale == 0.8


def test_a_bright_source_is_centroided_and_a_faint_one_is_passed_over():
    track, faint = (Track.of(flattened(peak)[0]) for peak in (0.3, 0.06))
    (peak,) = bright_peaks(track, track.signal / SCENE.noise)
    assert (peak.x, peak.y) == pytest.approx((0.33, -0.27), abs=0.02)
    assert bright_peaks(faint, faint.signal / SCENE.noise) == []


@pytest.mark.parametrize("scale", [0.7, 0.95, 1.0, 1.1])
def test_the_grid_of_extra_centres_exists_at_every_scale(scale):
    x, y = extra_centres(Track.of(flattened(0.3)[0]), [Peak(2, 3, 300)], scale)
    # Footnote 21's grid, four times as fine, up to 20 steps from the middle.
    assert len(x) == pytest.approx(np.pi * min(4 * scale**2 / SCENE.spacing, 20) ** 2, rel=0.1)
    assert np.hypot(x - 2, y - 3).max() <= max(abs(1 - scale**2), 0.1) + 1e-9


def test_blank_sky_is_correlated_over_the_published_scale():
    clean = subtract_rfi(flattened(0.0)[0], 0.7)
    # Footnote 40: 1.3 f_corr θ_RFI.
    assert np.nanmedian(clean["THETA_CORR"]) / clean.beam == pytest.approx(1.3 * 3 * 0.7, rel=0.15)


def test_fast_changes_only_the_weights():
    samples, _ = flattened(0.1)
    full, fast = subtract_rfi(samples), subtract_rfi(samples, fast=True)
    assert (full["SIGNAL"] == fast["SIGNAL"]).all()
    assert fast["RFI_WEIGHT"].mean() > 5 * full["RFI_WEIGHT"].mean()


def test_skipping_the_background_is_warned_of():
    with pytest.warns(SkymapWarning, match="bgsub was skipped"):
        subtract_rfi(observed(replace(SCENE, size=5))[0])


def test_a_lone_sample_far_below_the_background_leaves_no_trace():
    samples, _ = flattened(0.05)
    row = 300
    background = samples["BACKGROUND"].copy()
    background[row] += 100 * SCENE.noise
    clean = subtract_rfi(samples.updated({"BACKGROUND": background}), 0.7)
    assert clean["SIGNAL"][clean.good].min() > -3 * SCENE.noise


@pytest.mark.parametrize("seed", [16, 41, 55])
def test_a_burst_at_the_tip_of_a_petal_goes(seed):
    scene = Scene(pattern="daisy", size=8, seed=seed)
    samples, _ = observed(replace(scene, sources=(scene.source(0, 0, 0.3),)))
    flat = subtract_background(samples)
    clean, outskirts = subtract_rfi(flat, 0.7), np.hypot(*samples.xy()) > 3
    assert flat["SIGNAL"][flat.good & outskirts].max() > 100 * scene.noise
    assert clean["SIGNAL"][clean.good & outskirts].max() < 3 * scene.noise


def test_sources_in_the_far_corners_of_half_the_sky_are_kept():
    parts, sky = [], []
    for ra, dec in [(130, 55), (215, -50), (300, 55)]:
        scene = replace(SCENE, size=6, ra=ra, dec=dec)
        samples, truth = observed(replace(scene, sources=(scene.source(0.1, 0, 0.3),)))
        parts.append(subtract_background(samples))
        sky.append(truth["sources"])
    whole = concatenate(parts)
    assert not Track.of(whole).facets.flat
    for clean, truth in zip(subtract_rfi(whole, 0.7).split(), sky, strict=True):
        core = truth > 0.1
        assert clean.good[core].mean() > 0.9
        assert clean["SIGNAL"][core] == pytest.approx(truth[core], rel=0.04)
