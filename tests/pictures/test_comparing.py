"""Pictures of cubes, of one map over another, and of a batch, and drawing on a caller's axes."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.nights import Night, Nights
from skymap_cli.model.sky import separation, to_frame
from skymap_cli.pictures import plot
from skymap_cli.stages.moment import cube_spectrum
from tests.pictures.made import drawn, texts
from tests.stages.images import PLACE, grid_of, line_cube, point_map
from tests.stages.spectral_index.test_spectral_index import table

GALACTIC = grid_of(0.04, 101, "galactic", tuple(map(float, to_frame(30, 40, "galactic"))))


def test_another_map_s_contour_lies_where_its_sky_is():
    under = replace(point_map(flux=50.0), beam=np.nan)
    figure = drawn(under, contours_from=point_map(0.8, grid=GALACTIC), contours=[1.0])
    (contour,) = figure.findobj(ContourSet)
    ring = separation(*under.grid.to_sky(*contour.get_paths()[0].vertices.T), *PLACE)
    np.testing.assert_allclose(ring, 0.4, atol=0.003)
    assert len(plot(under, contours_from=point_map(0.8)).findobj(ContourSet)[0].levels) == 5
    with pytest.raises(SkymapError, match="does not overlap"):
        plot(under, contours_from=point_map(grid=grid_of(centre=(210.0, -40.0))))


def test_three_maps_are_red_green_and_blue_on_the_first_s_grid():
    maps = [point_map(1.0, 2.0), point_map(1.0, 1.0, GALACTIC), point_map(1.0, 0.5)]
    pixels = drawn(maps, rgb=True, limits=(0, 2)).axes[0].images[0].get_array()
    column, row = np.rint(maps[0].grid.to_pixel(*PLACE)).astype(int)
    np.testing.assert_allclose(pixels[row, column], [1, 0.5, 0.25, 1], atol=0.01)
    assert pixels[0, 0, 1] == 0
    with pytest.raises(SkymapError, match="three maps"):
        plot(maps[:2], rgb=True)


def test_a_map_is_drawn_on_a_caller_s_axes_with_sizes_in_any_unit():
    skymap, figure = point_map(), Figure()
    axes = figure.add_subplot(projection=skymap.wcs)
    centre = SkyCoord(*PLACE, unit="deg").galactic
    assert plot(skymap, ax=axes, size=120 * u.arcmin, centre=centre) is figure
    assert np.ptp(axes.get_xlim()) * 0.05 == pytest.approx(2, abs=0.05)
    assert np.mean(axes.get_xlim()) == pytest.approx(skymap.grid.to_pixel(*PLACE)[0], abs=0.5)
    assert (axes.images[0].get_array() == skymap.image).all()
    with pytest.raises(SkymapError, match="another map's coordinates"):
        plot(point_map(grid=GALACTIC), ax=axes)
    with pytest.raises(SkymapError, match="size must be in deg"):
        plot(skymap, size=2 * u.m)


def test_a_cube_shows_the_channels_of_its_line_and_its_mean_spectrum():
    cube = line_cube(0.1)
    figure = drawn(cube)
    middles = [float(t.split()[0].replace("−", "-")) for t in texts(figure) if t.endswith(" km/s")]
    assert len(middles) == 12 and 0 < min(middles) < 10 and 30 < max(middles) < 40
    np.testing.assert_allclose(figure.axes[-1].lines[1].get_ydata(), cube_spectrum(cube)["SIGNAL"])
    velocity, signal = plot(cube_spectrum(cube), velocities=(0, 40)).axes[0].lines[1].get_data()
    assert (len(velocity), velocity[signal.argmax()]) == (21, 20)


def test_a_diagram_has_the_line_at_its_place_and_velocity():
    image = drawn(line_cube(), pv="ra", strip=(39.9, 40.1)).axes[0].images[0]
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = (np.array(np.unravel_index(values.argmax(), values.shape)) + 0.5) / values.shape
    assert left + column * (right - left) == pytest.approx(30, abs=0.1)
    assert bottom + row * (top - bottom) == pytest.approx(20)


def test_several_frequencies_are_drawn_as_spectra():
    shown = texts(drawn(table(MJD=[60000.0] * 5)))
    assert "10.000, +0.000: α = −0.50 ± 0.05" in shown and "Frequency (MHz)" in shown


def unreadable():
    raise SkymapError("gone.fits: No such file")


NIGHTS = Nights(
    [
        Night("low", 60000.0, "good", "", "1 Jy", point_map),
        Night("high", 60001.0, "noisy", "too loud", "", unreadable),
        Night("cut.txt", 60003.0, "failed", "cut off", "", None),
    ]
)


def test_a_contact_sheet_marks_the_doubtful_nights():
    with pytest.warns(SkymapWarning, match="gone.fits"):
        figure = drawn(NIGHTS)
    assert [axes.spines["top"].get_linewidth() > 2 for axes in figure.axes] == [False, True, True]
    assert {"noisy", "too loud", "failed", "3 observations, 2 in doubt"} <= set(texts(figure))


def test_light_curves_show_the_failed_night():
    fluxes = table(MJD=[60000.0] * 2 + [60001.0] * 3, FREQUENCY=[1e3] * 5)
    axes = drawn(fluxes, summary=NIGHTS).axes[0]
    (failed,) = [line for line in axes.lines if line.get_gid() == "failed"]
    assert failed.get_xdata()[0] == np.datetime64("2023-02-28")
    assert axes.get_xlim()[1] > failed.get_xydata()[0, 0]
