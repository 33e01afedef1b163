"""The simulator against its own description, measured without the pipeline."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from skymap_cli.model.arrays import runs
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import DIODE_OFF, DIODE_ON
from skymap_cli.model.scene import AMPLITUDES, CONTAMINANTS, TABLE_3_PEAKS
from skymap_cli.model.sky import Plane, separation
from skymap_cli.stages.simulate import Scene, Source, simulate
from skymap_cli.stages.simulate.beams import FLUX_PER_PEAK, response

PATTERNS = ["raster", "decraster", "nodding", "daisy", "spiral"]
CLEAN = Scene(contaminants=(), noise=0.0)


def offsets(scene, raw):
    plane = Plane.at(scene.ra, scene.dec, scene.beam, scene.frame)
    return plane.project(raw.ra[raw.scan >= 0], raw.dec[raw.scan >= 0])


@pytest.mark.parametrize(("shape", "lobe"), [("gauss", 4.0), ("cos2", 1.0), ("airy", 1.1853)])
def test_a_beam_has_unit_width_and_its_stated_flux(shape, lobe):
    assert response(shape, np.array([0.0, 0.5])) == pytest.approx([1, 0.5], abs=1e-6)
    assert response(shape, np.array([lobe]))[0] < 1e-8
    radius = np.linspace(0, lobe, 4000)
    integral = np.trapezoid(2 * np.pi * radius * response(shape, radius), radius)
    assert FLUX_PER_PEAK[shape] == pytest.approx(integral / 1.1331, rel=1e-4)


@pytest.mark.parametrize("shape", ["gauss", "cos2"])
def test_the_true_flux_is_the_sum_over_the_samples(shape):
    scene = replace(CLEAN, beam_shape=shape, beam_width=1.1, dec=0.0)
    raw, truth = simulate(replace(scene, sources=(scene.source(0.3, -1, 0.5, width=1.3),)))
    flux = truth.total[raw.scan >= 0].sum() * scene.spacing**2 / 1.1331
    assert flux == pytest.approx(truth.fluxes[0], rel=0.005)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_pattern_has_its_size_and_step(pattern):
    scene = replace(CLEAN, pattern=pattern, size=8.0, spacing=0.25, dec=0.0)
    x, y = offsets(scene, simulate(scene)[0])
    assert [np.ptp(x), np.ptp(y)] == pytest.approx([8, 8], abs=0.4)
    steps = np.hypot(np.diff(x), np.diff(y))
    typical = np.percentile(steps, 90 if pattern == "daisy" else 50)
    assert typical == pytest.approx(0.25, rel=0.04)


@pytest.mark.parametrize("petals", [4, 7, 10, 20])
def test_a_daisy_has_evenly_spaced_petals(petals):
    scene = replace(CLEAN, pattern="daisy", petals=petals, dec=0.0)
    x, y = offsets(scene, simulate(scene)[0])
    tips = np.hypot(x, y) > 0.998 * scene.size / 2
    place = np.arctan2(y[tips], x[tips]) / (2 * np.pi) * petals
    assert np.abs(place - np.round(place)).max() < 0.1
    assert len(set(np.round(place) % petals)) == petals


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
@pytest.mark.parametrize("pattern", ["raster", "decraster"])
def test_scans_run_to_and_fro_along_one_axis_of_their_frame(pattern, frame):
    scene = replace(CLEAN, pattern=pattern, frame=frame, ra=300.0, dec=30.0, size=4.0)
    raw, _ = simulate(scene)
    sky = SkyCoord(raw.ra, raw.dec, unit="deg", frame="fk5")
    where = (sky.galactic if frame == "galactic" else sky).spherical
    sinusoidal = (where.lon.deg - where.lon.deg[raw.scan >= 0].mean()) * np.cos(where.lat.rad)
    along, across = (sinusoidal, where.lat.deg)[:: 1 if pattern == "raster" else -1]
    scans = [rows for rows in runs(raw.scan) if raw.scan[rows.start] >= 0]
    travel = np.array([along[rows][-1] - along[rows][0] for rows in scans])
    assert len(scans) == 20
    assert np.all(travel[1:] * travel[:-1] < 0)
    assert max(np.ptp(across[rows]) for rows in scans) < 0.06 * scene.beam


def test_the_counts_calibrate_to_the_truth():
    raw, truth = simulate(Scene(gain_drift=0.0))
    before = np.arange(len(raw.time)) < np.argmax(raw.scan >= 0)
    calibrated = []
    for channel in raw.channels:
        on, off = (channel.signal[before & (raw.diode == s)].mean() for s in (DIODE_ON, DIODE_OFF))
        calibrated.append(channel.signal / (on - off))
    error = (np.mean(calibrated, axis=0) - truth.total)[raw.scan >= 0]
    assert np.ptp(error) < 0.002
    assert truth.components["noise"].std() == pytest.approx(0.001, rel=0.04)


@pytest.mark.parametrize("name", CONTAMINANTS)
def test_a_contaminant_is_the_same_alone_as_with_the_others(name):
    together = simulate(Scene(seed=5))[1].components
    alone = simulate(Scene(seed=5, contaminants=(name,)))[1].components
    assert set(alone) == {"noise", "sources", name}
    for part, values in alone.items():
        np.testing.assert_array_equal(values, together[part])
    assert 0.7 < np.abs(alone[name]).max() / AMPLITUDES[name] <= 1
    doubled = simulate(Scene(seed=5, amplitudes={name: 2 * AMPLITUDES[name]}))[1].components
    np.testing.assert_allclose(doubled[name], 2 * alone[name])


def test_the_drift_has_the_rms_that_the_paper_implies():
    drift = simulate(Scene(size=24))[1].components["drift"]
    assert drift.std() == pytest.approx(0.003, rel=0.1)


def test_a_positive_delay_makes_the_signal_lag():
    prompt = simulate(CLEAN)[1].total
    late = simulate(replace(CLEAN, delay=3 * CLEAN.interval))[1].total
    np.testing.assert_allclose(late[3:], prompt[:-3], atol=1e-9)


def test_a_sky_seed_keeps_the_sky_and_nothing_else():
    first, second = (simulate(Scene(seed=seed, sky_seed=9))[1] for seed in (1, 2))
    assert first.sources == second.sources != simulate(Scene(seed=1))[1].sources
    for name, same in {"sky": True, "noise": False, "short": False}.items():
        alike = np.corrcoef(first.components[name], second.components[name])[0, 1]
        assert (alike > 0.99) == same


@pytest.mark.parametrize("seed", range(10))
def test_the_papers_field_holds_the_ten_sources_well_apart(seed):
    scene = replace(CLEAN, size=24.0, spacing=1.0, seed=seed)
    sources = simulate(scene)[1].sources
    assert tuple(source.peak for source in sources) == TABLE_3_PEAKS
    ra, dec = np.array([(source.ra, source.dec) for source in sources]).T
    apart = separation(ra[:, None], dec[:, None], ra, dec)[np.triu_indices(10, 1)]
    assert apart.min() > 3.8 * scene.beam


def test_a_source_is_seen_across_ra_zero():
    scene = replace(CLEAN, ra=0.5, dec=62.0, sources=(Source(359.0, 62.5, 0.3),))
    raw, truth = simulate(scene)
    peak = np.argmax(truth.total)
    assert raw.ra.min() >= 0 and raw.ra.max() < 360
    assert separation(raw.ra[peak], raw.dec[peak], 359.0, 62.5) < 0.15 * scene.beam


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dec": 87.0}, "pole"),
        ({"size": 0.5}, "four steps"),
        ({"size": 5000.0}, "over the limit"),
        ({"contaminants": ("rain",)}, "rain"),
    ],
)
def test_an_impossible_scene_is_refused(change, message):
    with pytest.raises(SkymapError, match=message):
        simulate(Scene(**change))


@pytest.mark.parametrize("rephase", [False, True])
def test_drift_carries_over_from_scan_to_scan_unless_it_is_rephased(rephase):
    raw, truth = simulate(Scene(slow_periods=(500.0,), rephase_drift=rephase))
    levels = [truth.components["drift"][raw.scan == scan].mean() for scan in range(60)]
    assert (np.corrcoef(levels[1:], levels[:-1])[0, 1] > 0.5) != rephase
