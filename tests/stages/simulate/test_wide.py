"""Wide skies, the air, cross scans and the radiometer equation, against independent values."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import AltAz, Angle, EarthLocation, SkyCoord
from astropy.time import Time
from scipy.ndimage import gaussian_filter

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import Plane
from skymap_cli.readers.common.frames import offline
from skymap_cli.stages.simulate import Disc, Ridge, Scene, Source, simulate, true_sky

BLANK = Scene(size=8, spacing=0.3, sources=(), contaminants=())
PLANE = Plane.at(BLANK.ra, BLANK.dec, BLANK.beam)
X, Y = np.meshgrid(*[np.arange(-6, 6.01, 0.1)] * 2)


def through_the_beam(image):
    return gaussian_filter(image, 10 / 2.3548)[20:-20, 20:-20]


def seen(scene):
    return true_sky(scene, *PLANE.deproject(X, Y))


def test_a_ridge_has_its_width_and_position_angle():
    scene = replace(BLANK, ridges=(Ridge(BLANK.ra, BLANK.dec, 2.0, width=3, angle=30),))
    along, across = np.array([0.5, 0.75**0.5]), np.array([0.75**0.5, -0.5])
    places = np.array([5 * along, -5 * along, 1.5 * across])
    assert true_sky(scene, *PLANE.deproject(*places.T)) == pytest.approx([2, 2, 1], rel=0.002)


def test_a_disc_is_blurred_by_the_beam():
    disc = seen(replace(BLANK, discs=(Disc(BLANK.ra, BLANK.dec, 1.0, 5),)))[20:-20, 20:-20]
    sharp = np.clip(0.5 + (2.5 - np.hypot(X, Y)) / 0.1, 0, 1)
    assert disc == pytest.approx(through_the_beam(sharp), abs=0.005)


def test_cirrus_is_blurred_by_the_beam():
    scene = replace(BLANK, cirrus=1.0)
    sharp = seen(replace(scene, beam_width=1e-6))
    assert seen(scene)[20:-20, 20:-20] == pytest.approx(through_the_beam(sharp), abs=0.01)


@pytest.mark.parametrize("index", [-2.5, -3.0])
def test_cirrus_has_its_rms_and_its_power_law(index):
    """Over the whole sphere, against the structure function of a spectrum with this slope."""
    random = np.random.default_rng(1)
    ra, dec = random.uniform(0, 360, 3000), random.uniform(-60, 60, 3000)
    scene = replace(BLANK, cirrus=2.0, cirrus_index=index, beam_width=1e-6)
    here = true_sky(scene, ra, dec)
    assert here.std() == pytest.approx(2, rel=0.05)
    k = 2 * np.pi / np.linspace(1, 24, 5000)
    for beams in (0.5, 3):
        expected = 8 * np.average(1 - np.sinc(k * beams / np.pi), weights=k ** (index + 3))
        step = true_sky(scene, ra, dec + beams * scene.beam) - here
        assert step.var() == pytest.approx(expected, rel=0.15)


def test_other_scans_of_another_centre_see_the_same_sky():
    first = replace(BLANK, cirrus=0.1, sky_seed=4, sources=(Source(215, 13, 1),))
    raw, truth = simulate(replace(first, pattern="decraster", ra=218.0, seed=9))
    sky = truth.components["wide"] + truth.components["sources"]
    assert sky == pytest.approx(true_sky(first, raw.ra, raw.dec))
    assert np.std(sky - true_sky(replace(first, sky_seed=5), raw.ra, raw.dec)) > 0.03


@pytest.mark.parametrize("hours", [-4, 3])
def test_the_air_follows_the_true_elevation(hours):
    raw, truth = simulate(replace(BLANK, air=0.1).at_hour_angle(hours))
    site = EarthLocation(lat=38.4369, lon=-79.8255)
    with offline():
        frame = AltAz(obstime=Time(raw.mjd + raw.time[::200] / 86400, format="mjd"), location=site)
        place = SkyCoord(raw.ra[::200], raw.dec[::200], unit="deg").transform_to(frame)
        sidereal = frame.obstime[0].sidereal_time("mean", site).hour
    assert truth.components["air"][::200] == pytest.approx(0.1 * place.secz.value, rel=0.002)
    assert sidereal - BLANK.ra / 15 == pytest.approx(hours, abs=0.03)


def test_there_is_no_air_below_the_horizon():
    with pytest.raises(SkymapError, match="--hour-angle"):
        simulate(replace(BLANK, air=0.1).at_hour_angle(9))


def test_each_scan_has_a_level_and_nothing_else_changes():
    raw, truth = simulate(Scene(scan_levels=0.01))
    levels = [np.unique(truth.components["levels"][raw.scan == scan]) for scan in range(60)]
    assert np.shape(levels) == (60, 1) and np.std(levels) == pytest.approx(0.01, rel=0.25)
    assert truth.total - truth.components["levels"] == pytest.approx(simulate(Scene())[1].total)


def test_a_cross_shows_the_pointing_offset_and_both_widths():
    cross = replace(BLANK, pattern="cross", spacing=0.05, arms=4, sources=(BLANK.source(0, 0, 1),))
    raw, truth = simulate(replace(cross, pointing_offset=(0.2, -0.1), beam_stretch=(0.9, 1.3)))
    for arm, (offset, width) in enumerate(2 * [(0.2, 0.9), (-0.1, 1.3)]):
        along = PLANE.project(raw.ra, raw.dec)[arm % 2][raw.scan == arm]
        signal = truth.components["sources"][raw.scan == arm]
        assert np.average(along, weights=signal) == pytest.approx(offset, abs=0.005)
        assert 2.3548 * np.cov(along, aweights=signal, ddof=0) ** 0.5 == pytest.approx(width, 0.01)
    assert truth.fluxes == pytest.approx([0.9 * 1.3])


def test_the_radiometer_equation_sets_the_noise():
    raw, truth = simulate(Scene(sources=(), contaminants=(), tsys=60, bandwidth=5, gain_drift=0))
    for channel in raw.channels:
        counts = channel.signal[raw.scan >= 0]
        step = channel.signal[raw.diode == 1].mean() - counts.mean()
        assert counts.std() / counts.mean() == pytest.approx((5e6 * 0.1) ** -0.5, rel=0.04)
        assert counts.mean() / step * channel.diode_kelvin == pytest.approx(60, rel=0.01)
    # A Gaussian beam's square covers 0.5665 square beams, and a sample 0.2² of them.
    assert truth.sensitivity == pytest.approx(truth.scene.noise * 0.2 / 0.5665**0.5, rel=0.01)
    assert truth.duration == pytest.approx(raw.time[-1] - raw.time[0], abs=0.11)
    # The GBT's gain is 2 K/Jy at an efficiency of 0.70.
    assert Scene(dish=100, efficiency=0.703).jy_per_unit == pytest.approx(9.535 / 2, rel=0.01)


def test_quantities_are_converted_or_refused():
    scene = Scene(ra=Angle("14h"), frequency=9 * units.GHz, sources=(Source(Angle("1h"), 2, 1),))
    assert (scene.ra, scene.frequency, scene.sources[0].ra) == pytest.approx((210, 9000, 15))
    with pytest.raises(SkymapError, match="size must be a plain number"):
        Scene(size=3 * units.deg)
