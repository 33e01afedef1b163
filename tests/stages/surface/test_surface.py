from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.samples import Flag, Observation, Samples, concatenate
from skymap_cli.model.scene import Scene
from skymap_cli.model.sky import separation
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.surface import model_surface
from tests.stages.observed import observed, with_signal

SCENE = Scene(size=6, sources=(), contaminants=())


def cubic(x, y):
    return 20 + x - 2 * y + x * y + 0.1 * x**3 - 0.2 * x * y**2


@pytest.mark.parametrize("dec", [0, 62, 88])
@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
def test_a_cubic_comes_back_unblurred_wherever_it_lies(dec, frame):
    samples, _ = observed(replace(SCENE, ra=0.0, dec=dec, frequency=14_000))
    skymap = model_surface(with_signal(samples, cubic(*samples.xy())), pixel=0.2, frame=frame)
    x, y = samples.plane().project(*skymap.grid.centres())
    inner = np.hypot(x, y) < 2.4
    assert inner.sum() > 400
    np.testing.assert_allclose(skymap.image[inner], cubic(x, y)[inner], atol=1e-4)


def test_the_scale_follows_the_gaps_and_grows_over_a_missing_scan():
    samples, _ = observed(SCENE)
    skymap = model_surface(samples.flagged(samples["SCAN"] == 15, Flag.BAD_SIGNAL))
    rows, columns = skymap.grid.shape
    # A square grid's largest bubble spans the diagonal of a cell.
    assert skymap.scale[rows // 4, columns // 2] == pytest.approx(4 / 3 * 0.2 * 2**0.5, rel=0.1)
    assert skymap.scale[rows // 2, columns // 2] > 0.5
    assert np.isfinite(skymap.image[rows // 2, columns // 2])


def test_the_defaults_and_the_prior_follow_rfisub():
    samples = subtract_background(observed(SCENE)[0])
    raw, clean = model_surface(samples, pixel=0.2), subtract_rfi(samples)
    damped, plain = model_surface(clean, pixel=0.2), model_surface(clean, pixel=0.2, prior=False)
    assert (raw.prior, raw.min_scale, damped.prior, damped.min_scale) == (False, 0, True, 2 / 3)
    negative, positive = plain.image < 0, plain.image > 0
    assert negative.any()
    assert (damped.image[positive] == plain.image[positive]).all()
    assert (damped.image[negative] > plain.image[negative] / 2).all()


def test_the_path_shows_scans_and_excised_points():
    samples, _ = observed(SCENE)
    path = model_surface(samples.flagged(np.arange(len(samples)) == 400, Flag.EXCISED)).path
    assert (path == -1).sum() == 1
    assert (path == 1).sum() + (path == 2).sum() == len(samples) - 1


def test_trim_blanks_the_scan_ends():
    samples, _ = observed(SCENE)
    whole, trimmed = (np.isfinite(model_surface(samples, trim=trim).image) for trim in (0, 1))
    assert trimmed.sum() / whole.sum() == pytest.approx(4 / 6, abs=0.03)


@pytest.mark.parametrize("size", [3, 6])
def test_a_sparse_raster_is_marked_and_warned_of(size):
    with pytest.warns(SkymapWarning, match="undersampled"):
        assert model_surface(observed(replace(SCENE, size=size, spacing=0.5))[0]).undersampled


def test_holes_round_a_bright_source_do_not_make_a_map_undersampled():
    samples, _ = observed(Scene(size=6, spacing=0.3))
    assert not model_surface(subtract_rfi(subtract_background(samples))).undersampled


def test_one_scan_makes_no_map():
    samples, _ = observed(SCENE)
    with pytest.raises(SkymapError, match="two scans"):
        model_surface(samples.flagged(samples["SCAN"] != 3, Flag.BAD_SIGNAL))


def test_a_tangent_grid_is_centred_on_the_field_and_holds_the_same_sky():
    samples, _ = observed(replace(SCENE, dec=62))
    samples = with_signal(samples, cubic(*samples.xy()))
    skymap = model_surface(samples, pixel=0.2, projection="TAN")
    assert (skymap.grid.projection, skymap.grid.lat0) == ("TAN", pytest.approx(62, abs=0.1))
    x, y = samples.plane().project(*skymap.grid.centres())
    inner = np.hypot(x, y) < 2.4
    np.testing.assert_allclose(skymap.image[inner], cubic(x, y)[inner], atol=1e-4)


def as_restored(samples, signal, error, baseline_error=0.0):
    ones = np.ones(len(samples))
    errors = {"SAMPLE_ERR": error * ones, "BASELINE_ERR": baseline_error * ones}
    return samples.updated({"SIGNAL": signal, "BASELINE": 0 * ones} | errors, restore_scale=6.0)


def test_the_noise_of_a_restored_map_is_the_scatter_of_its_pixels():
    samples, _ = observed(replace(SCENE, size=20))
    noise = np.random.default_rng(0).normal(0, 2, len(samples))
    skymap = model_surface(as_restored(samples, noise, 2.0), pixel=0.25)
    assert (skymap.prior, skymap.min_scale) == (False, 2 / 3)
    assert np.nanstd(skymap.image / skymap.noise) == pytest.approx(1, abs=0.05)
    loose = model_surface(as_restored(samples, noise, 2.0, 0.5), pixel=0.25)
    np.testing.assert_allclose(loose.noise, np.hypot(skymap.noise, 0.5), rtol=1e-5)


def test_a_noisy_night_counts_for_less_in_a_restored_map():
    night, _ = observed(SCENE)
    quiet, noisy = (as_restored(night, np.full(len(night), each), each) for each in (1.0, 3.0))
    image = model_surface(concatenate([quiet, noisy]), pixel=0.25).image
    assert np.nanmedian(image) == pytest.approx((1 + 3 / 9) / (1 + 1 / 9), rel=1e-3)


def test_a_source_keeps_its_shape_in_the_far_corner_of_half_the_sky():
    grid = np.meshgrid(np.arange(0, 180, 1.5), np.arange(5, 70, 1.5))
    ra, dec, beam = grid[0].ravel(), grid[1].ravel(), 6.0
    zeros = np.zeros(len(ra), dtype=np.int64)
    columns = {"OBS": zeros, "FLAG": zeros, "SCAN": np.arange(len(ra)) // 120, "DUMPS": zeros + 1.0}
    columns |= {"TIME": np.arange(len(ra), dtype=float), "RA": ra, "DEC": dec}
    columns |= {"RA_RAW": ra, "DEC_RAW": dec, "CALIBRATED": 0.0 * zeros}

    def sky(ra, dec):
        away = np.minimum(*(separation(ra, dec, *at) for at in [(90, 35), (12, 15)])) / beam
        return np.exp(-4 * np.log(2) * away**2)

    observation = Observation(beam=beam, pattern="raster")
    samples = Samples(columns | {"SIGNAL": sky(ra, dec)}, (observation,), "K")
    skymap = model_surface(samples, pixel=0.1, min_scale=1)
    ra, dec = skymap.grid.centres()
    misses = skymap.image - sky(ra, dec)
    middle, corner = (misses[separation(ra, dec, *at) < 7] for at in [(90, 35), (12, 15)])
    assert (corner.min(), corner.max()) == pytest.approx((middle.min(), middle.max()), rel=0.05)
    assert np.isfinite(skymap.image[(ra > 1) & (ra < 177) & (dec > 6) & (dec < 69)]).all()


@pytest.mark.parametrize("size", [2, 3, 8])
@pytest.mark.parametrize("pointing_error", [0, 0.04])
def test_scans_a_third_of_a_beam_apart_are_not_undersampled(size, pointing_error):
    scene = replace(SCENE, size=size, spacing=1 / 3, pointing_error=pointing_error)
    assert not model_surface(observed(scene)[0], pixel=0.2).undersampled


def test_a_slew_changes_no_layer_nor_the_grid():
    samples, _ = observed(SCENE)
    slew = samples["SCAN"] >= 29
    flagged = samples.flagged(slew, Flag.SLEW)
    away = flagged.updated({"DEC": samples["DEC"] + 5 * slew})
    near, far = (model_surface(each, pixel=0.2) for each in (flagged, away))
    assert near.grid == far.grid
    for layer in ("image", "weight", "scale", "path"):
        np.testing.assert_array_equal(getattr(near, layer), getattr(far, layer))
    assert np.isfinite(near.path).sum() <= (~slew).sum()
