"""Stacking maps whose pixels are known exactly."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.sky import Plane, separation
from skymap_cli.model.skymap import Grid, Loss, SkyMap
from skymap_cli.stages.combine.stack import stack

BEAM = 0.75
SOURCE = (359.5, 61.0)


def true_sky(grid):
    return 1 + 0.5 ** (4 * (separation(*grid.centres(), *SOURCE) / BEAM) ** 2)


def made(east=0.0, pixel=0.1, frame="equatorial", gain=1.0, weight=1.0, **settings):
    """A round map, 3 beams in radius, of a source on a level of 1."""
    centre = Plane.at(*SOURCE, BEAM).deproject(east, 0.0)
    turn = np.linspace(0, 2 * np.pi, 100)
    rim = Plane.at(*centre, BEAM).deproject(3 * np.cos(turn), 3 * np.sin(turn))
    grid = Grid.covering(*rim, frame, pixel * BEAM, settings.pop("projection", "SFL"))
    ones = np.where(separation(*grid.centres(), *centre) < 3 * BEAM, 1, np.nan).astype(np.float32)
    path = np.full_like(ones, np.nan)
    path[grid.shape[0] // 2, grid.shape[1] // 2] = 1
    image = (gain * ones * true_sky(grid)).astype(np.float32)
    layers = image, weight * ones, gain * ones / 2, gain * ones, path
    return SkyMap(*layers, grid, **{"beam": BEAM, "unit": "K", "rfi_scale": 0.7} | settings)


def at(skymap, layer, east):
    column, row = skymap.grid.to_pixel(*Plane.at(*SOURCE, BEAM).deproject(east, 0.0))
    return getattr(skymap, layer)[round(float(row)), round(float(column))]


def test_the_mean_is_weighted_and_the_weights_add():
    first = made(mjd=60001.0, history=("surface a",))
    stacked = stack([first, made(gain=2, weight=3, mjd=60000.0, history=("surface b",))])
    assert stacked.grid == first.grid
    for layer, factor in {"image": 1.75, "weight": 4, "correlation": 1.75, "scale": 1.75}.items():
        np.testing.assert_allclose(getattr(stacked, layer), factor * getattr(first, layer), 1e-6)
    assert (stacked.stacked, stacked.mjd, stacked.samples) == (2, 60000.0, None)
    assert stacked.history == ("surface a", "surface b", "stack maps=2 pixel=0.1 frame=equatorial")


def restored(noise, **options):
    skymap = made(rfi_scale=0.0, **options)
    return replace(skymap, noise=noise * skymap.weight / np.nanmax(skymap.weight))


@pytest.mark.parametrize("pixel", [0.1, 0.15])
def test_restored_maps_are_weighted_by_their_noise(pixel):
    stacked = stack([restored(1.0), restored(2.0, gain=2.0, weight=9.0, pixel=pixel)])
    assert at(stacked, "image", 2.5) == pytest.approx((1 + 2 / 4) / (1 + 1 / 4), rel=1e-3)
    assert at(stacked, "noise", 2.5) == pytest.approx((1 + 1 / 4) ** -0.5, rel=1e-3)
    assert at(stacked, "weight", 2.5) == pytest.approx(10)
    assert (np.isnan(stacked.noise) == np.isnan(stacked.image)).all()


def test_restored_and_ordinary_maps_are_not_mixed_and_none_is_no_stack():
    with pytest.raises(SkymapError, match="only one of inputs 1 and 2 is restored"):
        stack([made(), restored(1.0)])
    with pytest.raises(SkymapError, match="no map"):
        stack([])


def test_stacks_can_be_stacked():
    a, b, c = made(), made(gain=2, weight=3), made(gain=5, weight=2)
    in_turn = stack([stack([a, b]), c])
    np.testing.assert_allclose(in_turn.image, stack([a, b, c]).image, rtol=1e-6)
    assert in_turn.stacked == 3


@pytest.mark.parametrize(
    "other", [{"east": 1.03}, {"east": -1, "pixel": 0.2}, {"east": 1, "frame": "galactic"}], ids=str
)
@pytest.mark.parametrize("options", [{}, {"frame": "galactic", "pixel": 0.07}], ids=str)
def test_maps_on_different_grids_give_the_same_sky(other, options):
    stacked = stack([made(), made(**other)], **options)
    assert np.nanmax(np.abs(stacked.image - true_sky(stacked.grid))) < 0.002
    assert stacked.grid.frame == options.get("frame", "equatorial")
    assert stacked.grid.pixel == pytest.approx(options.get("pixel", 0.1) * BEAM)
    side = np.sign(other["east"])
    weights = [at(stacked, "weight", east) for east in (-2.7 * side, 0, other["east"] + 2.7 * side)]
    assert weights == pytest.approx([1, 2, 1])
    assert np.nansum(stacked.path) == 2


@pytest.mark.parametrize("east", [0.0, 0.52])
def test_a_hole_in_one_map_erases_nothing_and_does_not_spread(east):
    holed = made(east, gain=3)
    hole = separation(*holed.grid.centres(), *SOURCE) < BEAM
    holed = replace(holed, image=np.where(hole, np.float32("nan"), holed.image))
    stacked = stack([made(), holed])
    ratio = replace(stacked, image=stacked.image / true_sky(stacked.grid))
    assert [at(ratio, "image", x) for x in (0, 0.8, 1.2)] == pytest.approx([1, 1, 2], abs=0.01)


def test_sky_between_two_maps_is_blank_in_every_layer():
    stacked = stack([made(), made(10)])
    layers = ("image", "weight", "scale", "correlation")
    assert np.isnan([at(stacked, layer, 5) for layer in layers]).all()
    assert at(stacked, "image", 10) == pytest.approx(1)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"unit": "Jy/beam"}, "input 2 in Jy/beam"),
        ({"beam": 0.1}, "beams range"),
        ({"east": 100}, "deg apart"),
        ({"gain": 1}, "same map"),
        ({"fast": True}, "--fast"),
        ({"rfi_scale": 0.0}, "through rfisub"),
        ({"gain": np.nan}, "input 2 has no data"),
    ],
)
def test_what_cannot_be_mixed_is_refused(other, message):
    with pytest.raises(SkymapError, match=message):
        stack([made(), made(**{"gain": 2} | other)])


def test_different_settings_are_warned_of():
    with pytest.warns(SkymapWarning, match="differ in RFI scale and --prior"):
        stack([made(), made(gain=2, rfi_scale=0.4, prior=True)])


def test_too_many_pixels_are_refused():
    with pytest.raises(SkymapError, match="larger --pixel"):
        stack([made()], pixel=1e-5)


def test_a_stack_keeps_the_projection_and_the_losses_of_its_inputs_in_any_order():
    loss = Loss(*SOURCE, 1.0, 0.5, "wide")
    maps = [made(projection="TAN"), made(1, projection="TAN", losses=(loss,))]
    for stacked in (stack(maps), stack(maps[::-1])):
        assert (stacked.grid.projection, stacked.losses) == ("TAN", (loss,))
        assert np.nanmax(np.abs(stacked.image - true_sky(stacked.grid))) < 0.002


def test_a_dead_map_is_named_and_left_out_however_small_its_noise():
    with pytest.warns(SkymapWarning, match="dead.fits: holds only zeros"):
        stacked = stack([restored(1e-9, gain=0.0), restored(1.0)], names=["dead.fits", "ok.fits"])
    assert stacked.stacked == 1
    np.testing.assert_allclose(stacked.image, made().image, rtol=1e-6)
