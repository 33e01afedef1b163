"""Each source of a bandpass keeps the gas, and the velocities are right."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.lines import Line
from skymap_cli.model.spectra import OFF
from skymap_cli.readers.common.frames import offline
from skymap_cli.stages.bandpass import calibrate_spectra, velocity_correction
from skymap_cli.stages.baseline import subtract_baseline
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.pipeline import Settings, reduce_line
from skymap_cli.stages.simulate import simulate_line
from skymap_cli.stages.spectrum import mean_spectrum
from tools.validation.lines import HI, field, observed, scores

SITE = (38.43312, -79.83983, 824.6)


def test_the_correction_is_astropys():
    from astropy.coordinates import EarthLocation, SkyCoord
    from astropy.time import Time

    random = np.random.default_rng(0)
    mjd, ra, dec = random.uniform([50_000, 0, -80], [61_000, 360, 80], (20, 3)).T
    with offline():
        right = SkyCoord(ra, dec, unit="deg").radial_velocity_correction(
            "barycentric", Time(mjd, format="mjd"), EarthLocation(SITE[1], SITE[0], SITE[2])
        )
    # astropy adds the gravitational and transverse shifts, of 5 m/s.
    ours = velocity_correction(mjd, ra, dec, SITE, "BARYCENT")
    np.testing.assert_allclose(ours, right.to_value("km/s"), atol=0.008)
    crab = np.array([[to_mjd(datetime(2024, 1, 27, 3))], [83.633], [22.015]])
    assert velocity_correction(*crab, SITE, "LSRK") == pytest.approx(-32.39, abs=0.02)


@pytest.mark.parametrize(
    ("lost", "cause"), [("mjd", "no date.*--date"), ("site", "no site.*--site")]
)
def test_velocities_need_a_date_and_a_site_unless_they_are_topocentric(lost, cause):
    recorded, _ = simulate_line(field(1, size=3), HI, 32)
    change = {"mjd": np.nan} if lost == "mjd" else {"telescope": "mine"}
    recorded = replace(recorded, raw=replace(recorded.raw, **change), beam=0.75)
    with pytest.raises(SkymapError, match=cause):
        calibrate_spectra(recorded)
    still = replace(recorded, line=Line.of("HI", velocity_frame="topocentric"))
    assert not calibrate_spectra(still).spectra[0].correction.any()


def test_the_gas_survives_a_bandpass_from_the_line_free_channels():
    scene = field(5, gain_drift=0.0)
    cube = reduce_line(observed(scene), Settings(Calibration(cal="none")))
    assert "bandpass=line-free" in cube.history[0]
    step = np.mean(calibrate_spectra(observed(scene)[0]).observations[0].step_pre)
    found = scores(replace(cube, data=cube.data / step, noise=cube.noise / step), scene)
    assert (found["gas"], found["cloud"]) == (
        pytest.approx(1, abs=0.03),
        pytest.approx(1, abs=0.08),
    )
    assert abs(found["velocity"]) < 0.2


def test_the_gas_survives_an_off_position_that_has_gas_too():
    scene = field(6)
    (recorded,) = observed(scene)
    edge = replace(recorded, target=np.where(recorded.raw.scan == 0, OFF, recorded.target))
    cube = reduce_line([edge])
    assert "bandpass=off" in cube.history[0]
    assert scores(cube, scene)["gas"] == pytest.approx(1, abs=0.05)
    with pytest.raises(SkymapError, match="half a beam of --off"):
        calibrate_spectra(replace(recorded, off=(scene.ra, scene.dec - 20)))


def test_the_frames_and_conventions_give_one_line_its_own_velocities():
    scene = field(7, size=4, noise=1e-4, contaminants=())

    def centroid(**axis):
        samples = calibrate_spectra(observed(scene, Line.of("HI", **axis))[0])
        table = mean_spectrum(subtract_baseline(samples), at=(scene.ra, scene.dec))
        line = np.abs(table["VELOCITY"] - table["VELOCITY"][np.nanargmax(table["SIGNAL"])]) < 45
        means = (np.average(table[k][line], weights=table["SIGNAL"][line]) for k in table)
        return next(means), next(means), samples.spectra[0].correction.mean()

    lsrk, frequency, added = centroid()
    assert centroid(velocity_frame="topocentric")[0] == pytest.approx(lsrk - added, abs=0.1)
    sun, _, less = centroid(velocity_frame="barycentric")
    assert sun == pytest.approx(lsrk - added + less, abs=0.1)
    assert centroid(convention="optical", channel_width=5)[1] == pytest.approx(frequency, abs=1e-3)
