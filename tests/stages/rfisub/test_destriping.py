"""Reconciling the backgrounds of appended observations under an extended source."""

from dataclasses import replace

import numpy as np

from skymap_cli.model.samples import concatenate
from skymap_cli.stages.rfisub.destriping import destripe
from skymap_cli.stages.simulate import Scene
from tests.stages.observed import observed

FIELD = Scene(size=24.0, spacing=0.25, contaminants=(), gain_drift=0.0)
NOISE = FIELD.noise


def crossed(peak, width):
    """Two crossed rasters with a perfect background, their true sky, and positions in beams."""
    scene = replace(FIELD, sources=(FIELD.source(0, 0, peak, width),))
    both = [
        observed(replace(scene, pattern=p, seed=n)) for n, p in enumerate(("raster", "decraster"))
    ]
    sky, noise = (np.concatenate([truth[k] for _, truth in both]) for k in ("sources", "noise"))
    samples = concatenate([each for each, _ in both])
    columns = {"SIGNAL": sky + noise, "NOISE2D": np.full(len(sky), NOISE)}
    return samples.updated(columns, bg_scale=20.0), sky, *samples.xy()


def test_a_scan_that_lost_too_much_gets_it_back():
    samples, sky, x, y = crossed(0.05, 5)
    lost = (samples["OBS"] == 0) & (samples["SCAN"] % 7 == 0) & (np.hypot(x, y) < 4)
    destriped = destripe(samples.updated({"SIGNAL": samples["SIGNAL"] - 15 * NOISE * lost}))
    error = (destriped["SIGNAL"] - sky) / NOISE
    central = np.hypot(x, y) < 3
    assert abs(error[lost & central].mean()) < 1
    assert error[central].std() < 1.3


def test_sound_scans_keep_their_flux_and_a_burst_stays_for_rfisub():
    samples, sky, x, _ = crossed(0.05, 5)
    burst = (samples["OBS"] == 0) & (samples["SCAN"] == 48) & (np.abs(x) < 0.4)
    destriped = destripe(samples.updated({"SIGNAL": samples["SIGNAL"] + 0.1 * burst}))["SIGNAL"]
    assert (destriped - sky)[burst].min() > 0.09
    assert abs(destriped[~burst].sum() / samples["SIGNAL"][~burst].sum() - 1) < 0.01


def test_broad_rfi_in_one_observation_is_not_shared_out():
    samples, _, _, y = crossed(0.05, 3)
    spell = (samples["OBS"] == 0) & (y > 8)
    spoiled = samples.updated({"SIGNAL": samples["SIGNAL"] + 0.05 * spell})
    np.testing.assert_array_equal(destripe(spoiled)["SIGNAL"][y > 8], spoiled["SIGNAL"][y > 8])


def test_point_sources_and_single_observations_are_left_alone():
    for samples in (crossed(2.0, 1)[0], crossed(0.05, 5)[0].split()[0]):
        assert destripe(samples) is samples
