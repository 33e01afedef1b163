"""Slews, turns and waits, and the paths of small dishes and of the GBT."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import Channel, RawObservation
from skymap_cli.model.samples import Flag
from skymap_cli.model.scene import Scene
from skymap_cli.model.sky import Plane
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import simulate

_PLAIN = Calibration(cal="none", beam=1.0)


def along(ra, dec, scan=None, time=None, signal=None):
    rows = len(ra)
    noise = np.random.default_rng(0).normal(10, 0.001, rows)
    return RawObservation(
        "dish",
        "",
        60000.0,
        np.arange(rows) / 10 if time is None else time,
        ra % 360,
        dec,
        np.zeros(rows, dtype=int) if scan is None else scan,
        np.zeros(rows, dtype=int),
        np.ones(rows),
        (Channel("power", noise + (0 if signal is None else signal)),),
    )


def flown(path, jitter=0.005, **columns):
    path = path + np.random.default_rng(1).normal(0, jitter, (len(path), 2)) @ [1, 1j]
    return along(*Plane.at(100, 30, 0.1).deproject(path.real, path.imag), **columns)


def scans(raw):
    return calibrate(raw, replace(_PLAIN, beam=0.1))


def line(start, stop, step=0.2):
    count = max(round(abs(stop - start) / step), 2)
    return start + (stop - start) * np.arange(1, count) / count


def raster(length=8.0, count=15, spacing=0.3, one_way=False):
    steps = np.arange(-length / 2, length / 2 + 0.01, 0.2)
    rows = (np.arange(count) - (count - 1) / 2) * spacing
    return [(steps if one_way or n % 2 == 0 else -steps) + 1j * y for n, y in enumerate(rows)]


def check(parts, numbered=False, slack=0):
    """`parts` are scans, and in tuples what lies between them."""
    slew = np.concatenate([np.full(np.size(p), isinstance(p, tuple)) for p in parts])
    number = np.repeat(np.cumsum([not isinstance(p, tuple) for p in parts]), [*map(np.size, parts)])
    number = np.maximum(number - 1, 0)
    samples = scans(flown(np.concatenate([*map(np.ravel, parts)]), scan=number * numbered))
    assert samples["SCAN"][-1] == number[-1]
    assert np.count_nonzero((samples["FLAG"] == Flag.SLEW) != slew) <= slack
    assert np.count_nonzero((samples["SCAN"] != number) & ~slew & samples.good) <= slack
    return samples


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("start", [0, -4 + 3j, -30 - 20j, 25j])
@pytest.mark.parametrize("length", [8, 40])
def test_slews_to_and_from_a_raster(length, start, numbered):
    legs = raster(length)
    start = start * length / 8
    out, back = line(start, legs[0][0]), line(legs[-1][-1], start)
    samples = check([(np.r_[np.full(30, start), out],), *legs, (back,)], numbered, slack=4)
    assert samples.observations[0].pattern == "raster"


@pytest.mark.parametrize("numbered", [False, True])
def test_a_visit_to_a_calibrator_in_mid_map(numbered):
    legs = raster()
    visit = np.r_[line(legs[6][-1], 9 + 14j), np.full(40, 9 + 14j), line(9 + 14j, legs[7][0])]
    check([*legs[:7], (visit,), *legs[7:]], numbered, slack=3)


@pytest.mark.parametrize("speed", [0.6, 1.5])
def test_a_recorded_flyback(speed):
    legs = raster(one_way=True)
    parts = [part for a, b in pairwise(legs) for part in (a, (line(a[-1], b[0], speed),))]
    # The row at a corner may go to either leg.
    check([*parts, legs[-1]], slack=14)


def test_wide_turns():
    legs, parts = raster(12, 8, 1.6), []
    for leg in legs[:-1]:
        arc = np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 14)[1:-1])
        parts += [leg, (leg[-1] + 0.8j + 0.8 * (arc.real * np.sign(leg[-1].real) + 1j * arc.imag),)]
    # Six rows of each turn still lead along the scans, and the one at its tip may go either way.
    check([*parts, legs[-1]], slack=7 * 7)


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("rows", [40, 5000])
def test_a_wait_within_a_scan_and_one_on_the_target(rows, numbered):
    legs = raster()
    legs[4] = np.insert(legs[4], 20, np.full(rows, legs[4][20]))
    path = np.concatenate([np.zeros(rows), *legs])
    number = np.repeat(np.arange(16), [rows, *map(len, legs)])
    samples = scans(flown(path, scan=number * numbered))
    assert samples["SCAN"][-1] == 14 and not samples.good[:rows].any()
    assert samples.good.sum() == pytest.approx(15 * 41 + 1, abs=2)


@pytest.mark.parametrize("pattern", ["raster", "decraster", "nodding", "daisy", "spiral"])
@pytest.mark.parametrize("numbered", [False, True])
def test_slews_in_every_pattern(pattern, numbered):
    scene = Scene(pattern=pattern, size=8, spacing=0.25, contaminants=(), sources=())
    control, raw = calibrate(simulate(scene)[0]), simulate(replace(scene, slews=True))[0]
    if not numbered:
        raw = replace(raw, scan=np.minimum(raw.scan, 0), pattern="unknown")
    samples = calibrate(raw)
    assert samples.observations[0].pattern == control.observations[0].pattern
    assert samples["SCAN"][-1] == control["SCAN"][-1] and control.good.all()
    assert samples.good.sum() == pytest.approx(len(control), abs=5)


@pytest.mark.parametrize("size", [6, 9, 14])
@pytest.mark.parametrize("spacing", [0.2, 0.33])
def test_the_inner_turns_of_a_spiral_are_no_wait(size, spacing):
    assert calibrate(simulate(Scene(pattern="spiral", size=size, spacing=spacing))[0]).good.all()


@pytest.mark.parametrize("parts", [1, 3])
def test_a_daisy_that_starts_and_ends_on_its_target(parts):
    periods = np.arange(0, 11, 1 / 200)
    path = 6 * np.sin(2 * np.pi * periods) * np.exp(2j * periods)
    samples = scans(flown(path, scan=(periods * parts // 11).astype(int)))
    assert (samples.observations[0].pattern, samples["SCAN"][-1]) == ("daisy", 20)
    assert np.count_nonzero(samples.good != ((periods > 0.25) & (periods < 10.75))) <= 6


def test_crossed_rasters_in_one_table():
    legs = raster(8, 21, 0.4)
    check([*legs, *(-1j * leg for leg in legs)])


def test_a_raster_that_turns_with_the_sky():
    legs = [leg * np.exp(0.04j * n) for n, leg in enumerate(raster(one_way=True))]
    assert check(legs).observations[0].pattern == "raster"


def test_a_round_field_keeps_its_short_scans():
    check([leg[np.abs(leg) < 6] for leg in raster(12, 39, 0.3)])


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("width", [179, 300, 358.2])
def test_a_raster_round_the_sky(width, one_way):
    ra = np.arange(0, width + 0.1, 1.8)
    legs = [(ra if one_way or n % 2 == 0 else ra[::-1]) + 1j * (5 + 2 * n) for n in range(33)]
    legs[-1] = legs[-1][:40]
    path = np.concatenate(legs)
    samples = calibrate(along(path.real + 165, path.imag), replace(_PLAIN, beam=6))
    assert samples.observations[0].pattern == "raster" and samples.good.all()
    assert np.bincount(samples["SCAN"]).tolist() == [*map(len, legs)]


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("dwell", [2, 6, 30])
@pytest.mark.parametrize("jitter", [0, 0.01])
def test_a_grid_that_dwells_keeps_its_points(jitter, dwell, one_way):
    path = np.repeat(np.concatenate(raster(6, 21, one_way=one_way)), dwell)
    raw = flown(path, jitter, signal=np.exp(-2.77 * np.abs(path) ** 2))
    samples = scans(raw)
    assert samples.good.all() and np.bincount(samples["SCAN"]).tolist() == [31 * dwell] * 21
    np.testing.assert_array_equal(samples["RA"], raw.ra)


def test_a_grid_that_numbers_its_points_is_mapped():
    path = np.repeat(np.concatenate(raster(8, 21)), 3)
    source = np.exp(-4 * np.log(2) * np.abs(path) ** 2)
    raw = flown(path, 0, signal=source, scan=np.arange(len(path)) // 3)
    image = reduce([raw], Settings(replace(_PLAIN, beam=0.1))).image
    assert np.nanmax(image) == pytest.approx(0.95, abs=0.05)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        (line(0, 20), "single sweep"),
        (np.concatenate(raster(0.6, 30)), "30 scans have about 4 each"),
        (np.tile(np.repeat([0, 5], 50), 4), "not a map"),
    ],
)
def test_what_is_no_map_is_told_why(path, cause):
    number = np.arange(len(path)) // 4 if "scans" in cause else None
    with pytest.raises(SkymapError, match=cause):
        scans(flown(path, scan=number))


@pytest.mark.parametrize("name", ["000033", "010044", "014606"])
def test_a_real_gbt_raster_does_not_start_on_its_quasar(shared, name):
    (raw,) = read_raw([str(shared / f"real/gbt/quasar-{name}.csv")])
    samples = calibrate(raw, Calibration(cal="none", beam=0.00486))
    assert samples["SCAN"][-1] + 1 == 17
    assert not samples.good[:50].any() and not samples.good[-50:].any()
    assert samples.good[120:-120].mean() > 0.97
