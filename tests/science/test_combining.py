"""Several observations on one map, through the whole pipeline."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.formats.gb20m_export import export_text
from skymap_cli.formats.maps import read_map
from skymap_cli.model.errors import SkymapWarning
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import Scene, simulate
from tests.support import assert_valid_fits, skymap
from tools.validation.combining import faint_rasters, figure_42, ic_443, offsets, remnant, summed
from tools.validation.maps import MapFile

FIELD = Scene(size=8.0, contaminants=("drift", "short"))
SOURCE = FIELD.source(0.2, -0.3, 0.2)
QUICK = Settings(rfi_scale=0.7, pixel=0.1, fast=True)
QUICK_OPTIONS = ("--rfi-scale", 0.7, "--pixel", 0.1)


def raw(seed, **changes):
    return simulate(replace(FIELD, **{"sources": (SOURCE,), "seed": seed} | changes))[0]


def written(folder, *raws):
    paths = [folder / f"{number}.raw.txt" for number in range(len(raws))]
    for path, each in zip(paths, raws, strict=True):
        path.write_bytes(export_text(each, FIELD))
    return paths


def flux_kept(image, source=SOURCE):
    return summed(image, np.hypot(*offsets(image, source.ra, source.dec)) < 1.25) / source.peak


def worst_blank(image):
    blank = np.hypot(*offsets(image, SOURCE.ra, SOURCE.dec)) > 2
    return np.nanmax(np.abs(image.image[blank])) / FIELD.noise


def test_figure_42_loses_the_rfi_and_keeps_the_source():
    parts = faint_rasters()
    peak, worst = figure_42(parts, 0.1)
    peak_of_five, worst_of_five = figure_42(parts[:3] + parts[4:], 0.1)
    assert figure_42(parts, None)[1] > 5
    assert worst < 1.25 * worst_of_five
    assert peak == pytest.approx(peak_of_five, rel=0.1) and peak > 0.7


def test_patterns_and_delays_of_any_kind_make_one_map():
    raws = [
        raw(0, delay=0.15),
        raw(1, pattern="decraster", delay=-0.1),
        raw(2, pattern="daisy", frame="galactic"),
    ]
    image = reduce(raws, QUICK)
    delays = [each.delay for each in image.samples.observations]
    assert delays == pytest.approx([0.15, -0.1, 0.0], abs=0.02)
    assert 0.95 < flux_kept(image) < 1.04 and worst_blank(image) < 0.5


def test_a_source_at_the_scan_ends_of_an_overlapping_map_is_kept_with_or_without_trimming():
    beside = raw(1, ra=FIELD.source(4.3, 0, 0).ra, sources=(SOURCE, FIELD.source(5, 2, 0.2)))
    assert 0.95 < flux_kept(reduce([raw(0), beside], QUICK)) < 1.04
    image = reduce([raw(0), beside], replace(QUICK, trim=2.0))
    assert 0.95 < flux_kept(image) < 1.04
    x, _ = offsets(image, FIELD.ra, FIELD.dec)
    assert [x[np.isfinite(image.image)].min(), x[np.isfinite(image.image)].max()] == pytest.approx(
        [-2, 6.3], abs=0.2
    )


def test_maps_that_do_not_overlap_leave_blank_sky_between():
    other = FIELD.source(14, 0, 0.2)
    image = reduce([raw(0), raw(1, ra=other.ra, dec=other.dec, sources=(other,))], QUICK)
    assert [flux_kept(image), flux_kept(image, other)] == pytest.approx([0.98, 0.98], abs=0.04)
    x, _ = offsets(image, FIELD.ra, FIELD.dec)
    assert np.isnan(image.image[(x > 4.5) & (x < 9.5)]).all()


def following(seed, east):
    scene = replace(FIELD, ra=FIELD.source(east, 0, 0).ra, dec=FIELD.dec + east / 5)
    return raw(seed, ra=scene.ra, dec=scene.dec, sources=(scene.source(0.2, -0.3, SOURCE.peak),))


def test_a_moving_object_is_lost_unless_it_is_followed(tmp_path):
    assert flux_kept(reduce([raw(0), following(1, 2.0)], QUICK)) < 0.3
    paths = written(tmp_path, raw(0), following(1, 2.0), following(2, 70.0))
    assert "--comoving" in skymap("all", *paths, status=1).stderr
    done = skymap("all", *paths, *QUICK_OPTIONS, "--comoving", "--fast", "-o", tmp_path / "m.fits")
    assert done.stderr == ""
    assert 0.95 < flux_kept(read_map(str(tmp_path / "m.fits"))) < 1.04


def test_a_higher_level_is_lost_as_rfi_unless_it_is_matched():
    dim = raw(1, sources=(replace(SOURCE, peak=0.7 * SOURCE.peak),))
    with pytest.warns(SkymapWarning, match="--match-levels"):
        assert flux_kept(reduce([raw(0), dim], QUICK)) < 0.75
    assert 0.95 < flux_kept(reduce([raw(0), dim], replace(QUICK, match_levels=True))) < 1.04


def test_one_channel_clears_the_other_of_polarised_rfi(tmp_path):
    clean = raw(0, contaminants=("drift",))
    ghost = raw(0, contaminants=("drift",), sources=(SOURCE, FIELD.source(-2, 2.5, 0.1)))
    (path,) = written(tmp_path, replace(clean, channels=(ghost.channels[0], clean.channels[1])))
    for channel in clean.channels:
        flat = skymap("bgsub", stdin=skymap("calibrate", "--channel", channel.name, path).stdout)
        (tmp_path / channel.name).write_bytes(flat.stdout)
    done = skymap("rfisub", "--scale", 0.7, "--fast", *[tmp_path / c.name for c in clean.channels])
    assert done.stderr == ""
    skymap("surface", "--pixel", 0.1, "-o", tmp_path / "map.fits", stdin=done.stdout)
    image = read_map(str(tmp_path / "map.fits"))
    assert flux_kept(image) == pytest.approx(flux_kept(reduce([clean], QUICK)), abs=0.02)
    assert worst_blank(image) < 1


def test_maps_from_either_mapping_frame_stack_in_galactic_coordinates(tmp_path):
    truth = {"ra": SOURCE.ra, "dec": SOURCE.dec, "flux": SOURCE.peak}
    maps = [tmp_path / name for name in ("equatorial.fits", "galactic.fits", "stack.fits")]
    paths = written(tmp_path, raw(0), raw(1, frame="galactic"))
    for path, name in zip(paths, maps, strict=False):
        skymap("all", path, *QUICK_OPTIONS, "--frame", "galactic", "-o", name)
    assert skymap("stack", maps[0], "-", "-o", maps[2], stdin=maps[1].read_bytes()).stderr == ""
    for name in maps[:2]:
        image = MapFile.read(name)
        assert image.header["CTYPE1"] == "GLON-SFL"
        assert 0.95 < image.flux_ratio(truth) < 1.04 and image.offset(truth) < 0.03
    first, second, stacked = (read_map(str(name)) for name in maps)
    mean = (flux_kept(first) + flux_kept(second)) / 2
    assert flux_kept(stacked) == pytest.approx(mean, abs=0.01)
    weights = np.nansum(first.weight) + np.nansum(second.weight)
    assert np.nansum(stacked.weight) == pytest.approx(weights, rel=0.02)
    assert fits.getval(maps[2], "NSTACK") == 2
    assert "same map" in skymap("stack", maps[0], maps[0], status=1).stderr
    assert_valid_fits(maps[2])


def test_ic_443_appended_keeps_its_shell_and_loses_the_burst_and_stripes(shared):
    ra, dec, both = map(remnant, ic_443(shared, every=4))
    assert both["flux"] == pytest.approx(ra["flux"], rel=0.1)
    assert both["burst"] < 0.01
    # The RA map has no such stripes, so its figure is that of the remnant's own filaments.
    assert both["stripes"] < 1.2 * ra["stripes"] < dec["stripes"]
    assert both["shell"] > 0.03
