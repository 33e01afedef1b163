"""A map that has lost a source says so, and a sound one is silent."""

from dataclasses import replace

import numpy as np
import pytest

import skymap_cli as sm
from skymap_cli.model.errors import collected_warnings
from skymap_cli.model.sky import separation
from skymap_cli.stages import losses
from tests.readers.made_gbt import write_project
from tests.support import skymap
from tools.validation.losses import CLEAN, alarms, cloud, false_alarm

SCENE = sm.Scene(size=8, spacing=0.25, contaminants=("drift", "short"))
POINT = replace(SCENE, sources=(SCENE.source(0.2, -0.3, 0.3),))


def judged(made):
    with collected_warnings() as said:
        return losses.with_losses(made).losses, said


@pytest.mark.parametrize("scene", CLEAN, ids=lambda scene: f"{scene.pattern}-{scene.size:g}")
def test_a_sound_map_is_silent(scene):
    assert not false_alarm(scene)


def test_broad_sky_under_sparse_scans_raises_no_alarm():
    assert not false_alarm(sm.Scene(size=24, spacing=0.4, seed=416))


def test_bursts_beside_a_source_are_not_taken_for_its_loss():
    assert alarms(sm.Scene(seed=109))[1] == []


def test_feeds_that_differ_in_level_raise_no_alarm(tmp_path):
    with collected_warnings():
        made = sm.reduce(sm.read_raw(write_project(tmp_path), feed="all"), unit="K", pixel=0.2)
    assert made.losses == ()


def test_a_noiseless_map_is_silent():
    assert alarms(replace(POINT, noise=0.0, contaminants=()))[1] == []


@pytest.mark.parametrize("width", [4, 6])
def test_a_wide_source_is_warned_of_once_with_its_place_and_share(width):
    scene = cloud(width, 1)
    made, (said,) = alarms(scene)
    (loss,), (source,) = made.losses, scene.sources
    assert separation(loss.ra, loss.dec, source.ra, source.dec) < 0.5 * scene.beam
    assert loss.cause == losses.WIDE
    assert loss.kept == pytest.approx(np.nanmax(made.image) / source.peak, abs=0.15)
    assert "--restore" in said and f"{loss.ra:.3f}" in said


@pytest.mark.parametrize("size", [1.6, 2.0, 2.4])
def test_a_field_too_small_is_named(size):
    made, _ = alarms(replace(POINT, size=size, spacing=0.15, contaminants=()))
    assert [loss.cause for loss in made.losses] == [losses.SMALL]


def test_a_field_that_cannot_show_a_source_is_warned_of():
    with pytest.warns(sm.SkymapWarning, match="only 1.2 beams long|too small"):
        sm.reduce(sm.simulate(replace(POINT, size=1.2, spacing=0.15, contaminants=()))[0], delay=0)


def test_a_source_on_the_scans_ends_is_named():
    made, _ = alarms(replace(SCENE, sources=(SCENE.source(3.75, 0.0, 0.3),)))
    assert [loss.cause for loss in made.losses] == [losses.END]


@pytest.mark.parametrize("seed", range(3))
def test_a_source_that_one_petal_crosses_is_named(seed):
    scene = replace(SCENE, pattern="daisy", petals=8, spacing=0.2, seed=seed, sources=())
    path = sm.calibrate(sm.simulate(scene)[0])
    at = np.flatnonzero(np.hypot(*path.xy()) > 3.5)[40 * seed + 5]
    source = sm.Source(path["RA"][at], path["DEC"][at], 0.1)
    made, _ = alarms(replace(scene, sources=(scene.source(0, 0, 0.3), source)))
    (loss,) = made.losses
    assert separation(loss.ra, loss.dec, source.ra, source.dec) < 0.5 * scene.beam
    assert loss.cause == losses.ONE_PASS


@pytest.mark.parametrize("share", [0.0, 0.4, 0.7, 0.9])
def test_the_share_kept_is_measured(share):
    made, _ = alarms(POINT)
    found, _ = judged(replace(made, image=made.image * np.float32(share)))
    assert [loss.kept for loss in found] == pytest.approx([share] * (share < 0.75), abs=0.04)


@pytest.mark.parametrize("factor", [0.5, 0.8, 1.25, 1.5, 3.0])
def test_a_wrong_beam_is_warned_of_with_the_measured_width(factor):
    with collected_warnings() as said:
        sm.reduce(sm.simulate(POINT)[0], beam=factor * POINT.beam, pixel=0.1)
    (advice,) = (each for each in said if "give --beam" in each)
    assert float(advice.split()[-1]) == pytest.approx(POINT.beam, rel=0.04)


@pytest.mark.parametrize("name", ["crab", "moon"])
def test_real_bright_sources_raise_no_alarm(shared, name):
    with collected_warnings() as said:
        made = sm.reduce(sm.read_raw(shared / f"real/gb20m/{name}.raw.txt"))
    assert made.losses == () and not any("--beam" in each for each in said)


def test_the_real_sun_in_a_field_two_beams_wide_is_warned_of(shared):
    for path in (shared / "real/haystack").iterdir():
        with collected_warnings():
            made = sm.reduce(sm.read_raw(path, site=(42.36, -71.09, 0)), beam=7, pixel=0.1)
        (loss,) = made.losses
        assert loss.kept == pytest.approx(np.nanmax(made.image) / 180, abs=0.1)


def test_the_command_warns_and_the_header_remembers(tmp_path):
    raw = skymap("simulate", "--size=2.4", "--spacing=0.15", "--contaminants=none").stdout
    assert skymap("all", "-o", tmp_path / "m.fits", stdin=raw).stderr.count("has lost") == 1
    assert [loss.cause for loss in sm.read_map(tmp_path / "m.fits").losses] == [losses.SMALL]
