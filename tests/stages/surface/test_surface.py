from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.samples import Flag
from skymap_cli.model.scene import Scene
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


def test_a_sparse_raster_is_marked_and_warned_of():
    with pytest.warns(SkymapWarning, match="undersampled"):
        assert model_surface(observed(replace(SCENE, spacing=0.5))[0]).undersampled


def test_holes_round_a_bright_source_do_not_make_a_map_undersampled():
    samples, _ = observed(Scene(size=6, spacing=0.3))
    assert not model_surface(subtract_rfi(subtract_background(samples))).undersampled


def test_one_scan_makes_no_map():
    samples, _ = observed(SCENE)
    with pytest.raises(SkymapError, match="two scans"):
        model_surface(samples.flagged(samples["SCAN"] != 3, Flag.BAD_SIGNAL))
