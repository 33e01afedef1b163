"""The package as a notebook uses it."""

import re
import subprocess
import sys
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st

import skymap_cli as sm
from tests.support import ROOT, SAMPLE_DATA, environment, skymap

RAW = SAMPLE_DATA / "raster.raw.txt"


@pytest.fixture(scope="module")
def made():
    return sm.reduce(sm.read_raw(RAW))


def test_importing_it_loads_nothing_heavy():
    code = "import skymap_cli, sys; print({'numpy', 'scipy', 'astropy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment()) == b"set()\n"


@pytest.mark.parametrize("name", sm.__all__)
def test_every_name_is_there_and_explained(name):
    assert len(getattr(sm, name).__doc__) > 20
    assert name in dir(sm)


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(sm, "nonsense")


def test_write_gives_the_bytes_of_the_commands(made, tmp_path):
    sm.write(made, tmp_path / "map.fits")
    assert (tmp_path / "map.fits").read_bytes() == skymap("all", RAW).stdout
    sm.write(sm.calibrate(sm.read_raw([str(RAW)])[0]), tmp_path / "samples.fits")
    assert (tmp_path / "samples.fits").read_bytes() == skymap("calibrate", RAW).stdout
    assert len(sm.read_samples(tmp_path / "samples.fits")) == len(made.samples)
    table = sm.measure(sm.read_map(tmp_path / "map.fits"), find=True, aperture=3.0)
    for form in ("fits", "csv"):
        sm.write(table, tmp_path / f"table.{form}")
        theirs = skymap("phot", tmp_path / "map.fits", "--find", "--aperture=3", "--format", form)
        assert (tmp_path / f"table.{form}").read_bytes() == theirs.stdout


def test_several_maps_regions_and_janskys_give_the_bytes_of_the_commands(made, tmp_path):
    paths, shapes = [tmp_path / "a.fits", tmp_path / "b.fits"], tmp_path / "shapes.reg"
    for factor, path in enumerate(paths, 1):
        sm.write(sm.apply_flux_scale(made, factor), path)
    first, second = sm.measure([sm.read_map(paths[0]), paths[1]])
    assert (first["MAP"], second["FLUX"]) == ("1", pytest.approx(2 * first["FLUX"], rel=1e-3))
    assert (first.table["FLUX"].unit, first.table["PEAK"].unit) == ("Jy", "Jy/beam")
    shapes.write_text(f"fk5\ncircle({first['RA']},{first['DEC']},1)\n")
    with pytest.warns(sm.SkymapWarning, match="--restore"):
        sm.write(sm.measure(paths, regions=shapes), tmp_path / "table.fits")
    theirs = skymap("phot", *paths, "--region", shapes).stdout
    assert (tmp_path / "table.fits").read_bytes() == theirs


def test_keywords_reach_their_stages():
    found = sm.reduce(sm.read_raw(RAW)[0], bg_scale=8, channel="XX1", jy_per_unit=2, pixel=0.2)
    (observation,) = found.samples.observations
    assert (observation.bg_scale, observation.channels, found.unit) == (8, "XX1", "Jy/beam")
    brightest = sm.measure(found)[0]
    table = sm.measure(found, at=[(brightest["RA"], brightest["DEC"], "mine")])
    assert (table["NAME"][0], table["FLUX"].unit, table["RA"].unit) == ("mine", "Jy", "deg")


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
def test_the_wcs_is_that_of_the_file(made, frame, tmp_path):
    found = sm.model_surface(made.samples, pixel=0.3, frame=frame)
    sm.write(found, tmp_path / "map.fits")
    theirs = WCS(fits.getheader(tmp_path / "map.fits"), fix=False).pixel_to_world(3, 30)
    assert found.wcs.pixel_to_world(3, 30).separation(theirs).arcsec < 1e-6
    assert [theirs.fk5.ra.deg, theirs.fk5.dec.deg] == pytest.approx(
        np.array(found.grid.to_sky(3, 30))
    )
    assert found.wcs.array_shape == found.image.shape


def test_the_examples_of_the_docs_run(tmp_path, monkeypatch):
    (tmp_path / "sample_data").symlink_to(SAMPLE_DATA)
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/library.md").read_text()
    exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)), {})
    assert (tmp_path / "map.fits").stat().st_size > 0


SMALL = sm.simulate(sm.Scene(size=5, spacing=0.3, contaminants=("drift",)))[0]
HARMS = {
    "empty": lambda values, at: values[:0],
    "one row": lambda values, at: values[:1],
    "short": lambda values, at: values[:-1],
    "one spot": lambda values, at: np.full_like(values, values[at]),
    "unsorted": lambda values, at: np.random.default_rng(at).permutation(values),
    "reversed": lambda values, at: values[::-1],
    "single precision": lambda values, at: values.astype(np.float32),
    "whole numbers": lambda values, at: values.astype(np.int32),
} | {
    f"{bad} in {count}": lambda values, at, bad=bad, count=count: np.where(
        (np.arange(len(values)) - at) % len(values) < count, bad, values
    )
    for bad in (0, -1, np.nan, np.inf, 1e300)
    for count in (1, 40, 10_000)
}


def sound_or_refused(work):
    with warnings.catch_warnings(), suppress(sm.SkymapError):
        warnings.simplefilter("ignore", sm.SkymapWarning)
        found = work()
        assert np.isfinite(found.image).any() and not np.isinf(found.image).any()


@settings(max_examples=120)
@given(
    st.sampled_from(["time", "ra", "dec", "scan", "diode", "dumps", "signal"]),
    st.sampled_from(list(HARMS)),
    st.integers(0, 200),
)
def test_a_hostile_observation_gives_a_map_or_an_error(name, harm, at):
    if name == "signal":
        channels = tuple(replace(c, signal=HARMS[harm](c.signal, at)) for c in SMALL.channels)
        raw = replace(SMALL, channels=channels)
    else:
        raw = replace(SMALL, **{name: HARMS[harm](getattr(SMALL, name), at)})
    sound_or_refused(lambda: sm.reduce(raw, pixel=0.3))


def test_forty_zero_dumps_in_a_row_are_no_crash():
    raw = replace(SMALL, dumps=HARMS["0 in 40"](SMALL.dumps, 100))
    sound_or_refused(lambda: sm.reduce(raw))


@pytest.fixture(scope="module")
def cleaned():
    return sm.reduce(SMALL, pixel=0.3).samples


STAGES = {
    "bgsub": sm.subtract_background,
    "delay": sm.correct_delay,
    "rfisub": sm.subtract_rfi,
    "restore": sm.restore,
    "surface": lambda samples: samples,
}


@settings(max_examples=250)
@given(st.data(), st.sampled_from(list(STAGES)), st.sampled_from(list(HARMS)), st.integers(0, 200))
def test_hostile_samples_give_a_map_or_an_error(cleaned, data, stage, harm, at):
    names = data.draw(st.sampled_from([list(cleaned.columns), *([k] for k in cleaned.columns)]))
    with np.errstate(all="ignore"):
        harmed = {name: HARMS[harm](cleaned[name], at) for name in names}
    samples = replace(cleaned, columns=cleaned.columns | harmed)
    sound_or_refused(lambda: sm.model_surface(STAGES[stage](samples), pixel=0.3))


@pytest.mark.parametrize("value", [np.nan, np.inf, -1, 0])
@pytest.mark.parametrize("name", ["bg_scale", "rfi_scale", "pixel", "jy_per_unit"])
def test_an_impossible_setting_is_refused(name, value):
    with pytest.raises(sm.SkymapError):
        sm.reduce(SMALL, **{name: value})


@pytest.mark.parametrize("scene", [{"spacing": 0}, {"noise": np.nan}, {"seed": -1}], ids=str)
def test_an_impossible_scene_is_refused(scene):
    with pytest.raises(sm.SkymapError, match=next(iter(scene))):
        sm.simulate(sm.Scene(**scene))
