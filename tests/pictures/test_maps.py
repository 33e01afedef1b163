"""A map is drawn where the sky has it, with what a reader needs to use it."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.sky import separation
from skymap_cli.pictures import plot
from skymap_cli.pictures.stretch import auto_limits, colour_norm, round_ticks
from tests.pictures.made import SOURCE, cleaned, drawn, lines, pixels_of, sources, texts

STRETCHES = ["linear", "sqrt", "asinh", "log"]


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
def test_the_brightest_spot_is_where_the_axes_put_the_source(frame):
    figure = plot(cleaned(frame), cmap="Reds")
    pixels = pixels_of(figure)
    axes = figure.axes[0]
    place = SkyCoord(SOURCE.ra, SOURCE.dec, unit="deg", frame="fk5")
    place = (place.galactic if frame == "galactic" else place).spherical
    x, y = axes.get_transform("world").transform([[place.lon.deg, place.lat.deg]])[0]
    left, bottom, right, top = (round(edge) for edge in axes.bbox.extents)
    inside = pixels[::-1][bottom + 3 : top - 3, left + 3 : right - 3]
    rows, columns = np.nonzero(inside[..., 1] < 0.2)
    beam = axes.bbox.width / cleaned(frame).grid.shape[1] / 0.1
    assert np.hypot(columns.mean() + left + 3.5 - x, rows.mean() + bottom + 3.5 - y) < 0.04 * beam
    wanted = "Galactic longitude" if frame == "galactic" else "Right ascension (J2000)"
    assert axes.coords[0].get_axislabel() == wanted


def test_the_beam_and_the_apertures_have_their_sizes():
    skymap, table = cleaned(), sources()
    figure = drawn(skymap, sources=table)
    axes = figure.axes[0]
    (beam,) = (patch for patch in axes.patches if patch.get_gid() == "beam")
    assert 2 * beam.radius * skymap.grid.pixel == pytest.approx(skymap.beam)
    radii = [
        separation(*skymap.grid.to_sky(*line.get_data()), table["RA"], table["DEC"]) / skymap.beam
        for line in axes.lines
    ]
    np.testing.assert_allclose(radii, np.broadcast_to([[1.25], [5]], np.shape(radii)), rtol=2e-3)
    assert "Intensity (diode units)" in texts(figure)


def test_sources_of_another_field_are_counted():
    elsewhere = sources() | {"DEC": -sources()["DEC"]}
    with pytest.warns(SkymapWarning, match="1 of the 1 sources lie off the map"):
        figure = drawn(cleaned(), sources=elsewhere)
    assert len(figure.axes[0].lines) == 0


def test_each_layer_shows_its_own_pixels():
    skymap = cleaned()
    figure = drawn(skymap, layer=["weight", "scale", "correlation", "path"])
    shown = [axes.images[0].get_array().filled(np.nan) for axes in figure.axes if axes.images]
    np.testing.assert_array_equal(shown, [skymap.weight, skymap.scale, skymap.correlation])
    excised = lines(figure.axes[-1])["excised"]
    np.testing.assert_allclose(excised[:, ::-1], np.argwhere(skymap.path == -1), atol=1e-6)


@pytest.mark.parametrize("value", [np.nan, 0.0, -3e20])
def test_a_featureless_map_is_drawn(value):
    flat = np.full(cleaned().grid.shape, value, dtype=np.float32)
    skymap = replace(cleaned(), image=flat, path=flat)
    figure = drawn(skymap, layer=["image", "path"], stretch="log")
    assert ("no image data" in texts(figure)) == np.isnan(value)


def test_text_from_a_file_stays_text():
    awkward = r"$x^$ \bad{ [red]"
    table = sources() | {name: np.array([awkward]) for name in ("NAME", "OBJECT", "UNIT")}
    skymap = replace(cleaned(), object=awkward, telescope="蟹\x1b", unit=awkward)
    for figure in (drawn(skymap, sources=table), drawn(table)):
        assert sum(awkward in text for text in texts(figure)) >= 3
        assert not any("\x1b" in text for text in texts(figure))


def test_a_source_table_shows_each_flux_with_its_error():
    table = sources()
    figure = drawn(table)
    bars = {bar.get_label(): bar for bar in figure.axes[1].containers}
    assert set(bars) == {"FLUX", "CORR_FLUX", "AP_FLUX"}
    for name, bar in bars.items():
        ends = bar.lines[2][0].get_segments()[0][:, 0]
        np.testing.assert_allclose(ends, table[name] + np.array([-1, 1]) * table[f"{name}_ERR"])


@given(st.sampled_from(STRETCHES), st.floats(-1e4, 1e4), st.floats(1e-3, 1e6))
def test_a_stretch_rises_from_limit_to_limit_with_room_for_its_ticks(stretch, low, span):
    norm = colour_norm(stretch, low, low + span)
    levels = norm(low + span * np.linspace(-1, 2, 31))
    assert (np.diff(levels) > 0).all()
    assert [levels[10], levels[20]] == pytest.approx([0, 1], abs=1e-3)
    places = norm(np.array(round_ticks(norm)))
    assert len(places) >= 5
    assert np.diff(places).min() > 0.05
    assert -1e-6 <= places.min() <= places.max() <= 1 + 1e-6


def test_each_stretch_lifts_a_faint_ring_more_than_the_last():
    ring = [colour_norm(stretch, 0, 1)(0.02) for stretch in STRETCHES]
    assert ring == sorted(set(ring))


def test_the_limits_keep_the_peak_and_pass_over_a_wild_edge():
    values = np.concatenate([np.linspace(0, 1, 1000), [-50, np.nan, 9]])
    assert auto_limits(values) == pytest.approx((0, 9), abs=0.02)
