"""Figures for print: contours, crops, labels, light curves, and text that stays text."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.dates import num2date

from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.grid import Grid
from skymap_cli.model.samples import Flag
from skymap_cli.model.sky import separation
from skymap_cli.model.skymap import Loss
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.pictures import plot
from skymap_cli.pictures.summary import summary_page
from skymap_cli.stages.products import Product
from tests.pictures.made import SOURCE, cleaned, drawn, lines, raw, restored, sources, texts


def nights(**columns):
    """A table of two sources on three maps."""
    table = {name: np.repeat(column, 6) for name, column in sources().items()}
    table["MAP"] = np.repeat(["a.fits", "b.fits", "c.fits"], 2)
    table["MJD"] = np.repeat([60000.25, 60001.5, 60007.0], 2)
    table["NAME"], table["FLAGS"] = np.tile(["one", "two"], 3), np.zeros(6, dtype=int)
    table["FLUX"], table["FLUX_ERR"] = np.arange(1.0, 7), np.arange(1, 7) / 10
    return table | {name: np.array(column) for name, column in columns.items()}


def test_the_half_power_contour_of_a_crop_is_a_beam_wide_on_the_source():
    skymap = cleaned()
    half = float(np.nanmax(skymap.image)) / 2
    with pytest.warns(SkymapWarning, match="no contour at 9:"):
        figure = plot(skymap, contours=[9, half], centre=(SOURCE.ra, SOURCE.dec), size=(3, 2))
    axes = figure.axes[0]
    (ring,) = axes.collections[0].get_paths()
    radii = separation(*axes.wcs.pixel_to_world_values(*ring.vertices.T), SOURCE.ra, SOURCE.dec)
    np.testing.assert_allclose(radii, skymap.beam / 2, rtol=0.1)
    sides = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    np.testing.assert_allclose(sides * skymap.grid.pixel, (3, 2), atol=skymap.grid.pixel)
    middle = axes.wcs.pixel_to_world_values(np.mean(axes.get_xlim()), np.mean(axes.get_ylim()))
    assert separation(*middle, SOURCE.ra, SOURCE.dec) < skymap.grid.pixel


def test_a_crop_takes_its_colours_from_its_own_pixels_and_drops_what_is_outside():
    figure = plot(cleaned(), centre=(358.0, 56.5), size=1, sources=sources())
    assert figure.axes[0].images[0].norm.vmax < 0.02 * SOURCE.peak
    assert len(figure.axes[0].lines) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centre": (180, 0), "size": 1}, "off the map"),
        ({"centre": (0.3, 55)}, "needs a size"),
        ({"size": 0.01}, "at least two pixels"),
        ({"layer": "noise"}, "map it with --restore"),
        ({"layer": "path", "contours": [1]}, "no contours"),
        ({"panel": "path", "stretch": "log"}, "stretch does not apply"),
        ({"stretch": "cubic"}, "linear, sqrt"),
        ({"width": "poster"}, "column, page"),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(SkymapError, match=message):
        plot(cleaned(), **options)


@pytest.mark.parametrize("kind", ["map", "panel", "raw", "table", "curves"])
def test_nothing_falls_off_a_journals_column(kind):
    edge = Position(*map(float, cleaned().grid.to_sky(1, 78)), "A long name in a corner")
    content, options = {
        "map": (cleaned(), {"label": [edge], "layer": ["image", "path"], "stretch": "asinh"}),
        "panel": (cleaned(), {"panel": ["rfi", "diode"]}),
        "raw": (raw(), {}),
        "table": (sources() | {"NAME": np.array(["PKS B1934-638 north"])}, {}),
        "curves": (nights(), {}),
    }[kind]
    assert_within_a_column(drawn(content, width="column", **options))


@pytest.mark.parametrize("degrees", [0.05, 0.17, 2, 6.1, 30])
def test_the_labels_of_a_southern_field_of_any_size_fit_a_column(degrees):
    ra, dec = np.meshgrid(300 + np.array([0, 1.5]) * degrees, -48.1 + np.array([0, degrees]))
    grid = Grid.covering(ra.ravel(), dec.ravel(), "equatorial", degrees / 20)
    image = np.linspace(-0.0006, 0.0006, np.prod(grid.shape)).reshape(grid.shape)
    skymap = replace(cleaned(), grid=grid, image=image)
    assert_within_a_column(drawn(skymap, width="column", limits=(-0.0005, 0.0005)))


def assert_within_a_column(figure):
    width, height = figure.get_size_inches()
    left, bottom, right, top = figure.get_tightbbox().extents
    assert width == 3.4
    assert 0 <= left < right <= width
    assert 0 <= bottom < top <= height


def test_names_stay_letters_in_an_svg_that_a_caller_saves():
    awkward = r"$x^$ <b>&amp;\bad{"
    table = sources() | {"NAME": np.array([awkward])}
    for figure in (plot(cleaned(), sources=Table(table), title="T"), plot(table)):
        with matplotlib.rc_context({"text.usetex": True}):
            figure.savefig(stream := io.BytesIO(), format="svg")
        written = ElementTree.fromstring(stream.getvalue()).findall(".//{*}text")
        assert awkward in [each.text for each in written]


def test_light_curves_show_each_flux_at_its_date_with_its_error():
    table = nights(FLUX=[1, 2, 3, np.nan, 5, 6], FLAGS=[0, 0, 0, 0, 0, SourceFlag.NOT_DETECTED])
    one, two = drawn(table).axes
    assert (one.get_title("left"), two.get_title("left")) == ("one", "two")
    bars = np.array(one.containers[0].lines[2][0].get_segments())
    np.testing.assert_allclose(bars[..., 1], [[0.9, 1.1], [2.7, 3.3], [4.5, 5.5]])
    dates = [to_mjd(date.replace(tzinfo=None)) for date in num2date(bars[:, 0, 0])]
    assert dates == pytest.approx([60000.25, 60001.5, 60007.0], abs=1e-5)
    assert two.get_xlabel() == "Date (UTC), from 2023-02-25"
    assert two.get_xticklabels()[-1].get_text().startswith("Mar 0")
    sound, doubtful = (bar.lines[0] for bar in two.containers)
    assert (list(sound.get_ydata()), list(doubtful.get_ydata())) == ([2], [6])
    assert doubtful.get_markerfacecolor() == "white"


@pytest.mark.parametrize("mjd", [np.nan, 60000.0])
def test_unnamed_sources_are_tied_by_position_and_undated_maps_go_in_order(mjd):
    table = nights(NAME=[""] * 6, DEC=[54, 56, 56.1, 54.1, 54, 56], MJD=[mjd] * 6)
    first, _ = drawn(table).axes
    np.testing.assert_array_equal(
        first.containers[0].lines[0].get_xydata(), [[1, 1], [2, 4], [3, 5]]
    )


def test_a_map_takes_its_own_rows_of_a_table_of_several():
    figure = plot(replace(cleaned(), mjd=60001.5), sources=nights(NAME=list("abcdef")))
    assert [text.get_text() for text in figure.axes[0].texts] == ["c", "d"]


def test_what_was_flagged_or_slewing_is_shown():
    samples = cleaned().samples
    flagged, slewing = samples["SCAN"] == 3, np.isin(samples["SCAN"], (3, 4, 5))
    samples = samples.flagged(flagged, Flag.USER).flagged(slewing, Flag.SLEW)
    signal, path = plot(samples, panel=["signal", "path"]).axes
    (layer,) = plot(replace(cleaned(), samples=samples), layer="path").axes
    np.testing.assert_array_equal(lines(signal)["flagged"][:, 1], samples["CALIBRATED"][flagged])
    for axes in (path, layer):
        place = axes.wcs.pixel_to_world_values(*lines(axes)["flagged"].T)
        assert separation(*place, samples["RA"][flagged], samples["DEC"][flagged]).max() < 1e-6
        assert len(lines(axes)["slewing"]) == np.sum(slewing & ~flagged)
    assert sum(map(len, lines(path).values())) == len(samples)
    assert "flagged" in texts(path.figure)


def test_a_restored_map_shows_its_kind_its_losses_and_its_noise():
    skymap = replace(restored(), losses=(Loss(0.3, 55.0, 1.0, 0.5, "rough pointing"),))
    figure = plot(skymap, layer=["image", "noise"], stretch="asinh", limits=(-0.002, 0.03))
    assert any(text.endswith("restored  ·  flux lost at 1 place") for text in texts(figure))
    image, noise = (axes.images[0] for axes in figure.axes if axes.images)
    np.testing.assert_array_equal(noise.get_array().filled(np.nan), skymap.noise)
    sigma = np.nanmedian(skymap.noise)
    assert image.norm(sigma) - image.norm(-sigma) < 0.2, "noise must not take the colours"
    page = summary_page([Product("avg", cleaned(), skymap)], skymap)
    assert {"Restored, average", "Noise"} <= set(texts(page.figure))
