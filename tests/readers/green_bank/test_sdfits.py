"""The 20 m's SDFITS files."""

import json
import tracemalloc
from datetime import datetime

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.common import binary_table
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.stages.calibrate import calibrate
from tests.readers import made
from tests.readers.made import assert_same, calibrated, observed, sdfits_rows, write_sdfits

_LATE = {"start": datetime(2023, 2, 25, 23, 59, 45)}


@pytest.mark.parametrize("order", ["by time", "by polarisation", "shuffled"])
def test_rows_are_found_by_band_and_polarisation(tmp_path, order):
    rows = sdfits_rows(observed(), bands=2)
    keys = {"by time": rows["UTSECS"], "by polarisation": -rows["PLNUM"]}
    key = keys.get(order, np.random.default_rng(0).random(len(rows)))
    path = write_sdfits(tmp_path / "a", rows[np.argsort(key, kind="stable")])
    expected = calibrate(observed())
    for band, frequency in ((1, 1393.75), (2, 1373.75)):
        samples = calibrated(path, band=band)
        assert_same(samples, expected)
        (observation,) = samples.observations
        assert (observation.frequency, observation.mjd) == (frequency, 60000)
        assert observation.step_pre == pytest.approx((410 * band, 530 * band), rel=0.005)
    assert set(samples["DUMPS"]) == {24}
    xx = calibrated(path, channel="XX1")["SIGNAL"]
    np.testing.assert_allclose(calibrated(path, channel="XX1", unit="K")["SIGNAL"], 9.15 * xx)


def test_frequencies_are_included_and_excluded(tmp_path):
    rows = sdfits_rows(observed())
    rows["DATA"][200:260, 24] += 1e4
    path, expected = write_sdfits(tmp_path / "a", rows), calibrate(observed())
    kept = calibrated(path, reading=Reading(flag_channels=False))
    assert kept["SIGNAL"].max() > expected["SIGNAL"].max() + 2
    # The excluded range is narrower than the channel at 1425 MHz, and misses its centre.
    for reading in (Reading(exclude=((1420, 1421),)), Reading(include=((1360, 1410),))):
        samples = calibrated(path, reading=reading)
        assert_same(samples, expected)
        assert samples.observations[0].frequency == 1385.9375
    with pytest.raises(SkymapError, match=r"span 1315\.6 to 1800\.0 MHz"):
        calibrated(path, reading=Reading(include=((100, 200),)))


def test_the_filter_stands_in_for_the_continuum_range(tmp_path):
    path = write_sdfits(tmp_path / "a", sdfits_rows(observed()), history="RFFILTER 1355_1435 / x")
    assert_same(calibrated(path), calibrate(observed()))


@pytest.mark.parametrize("cuts", [(301, 600), (40, 900)], ids=["in scans", "in diode blocks"])
def test_continuations_join_in_any_order(tmp_path, cuts):
    parts = np.split(sdfits_rows(observed(**_LATE)), cuts)
    paths = [write_sdfits(tmp_path / name, rows) for name, rows in zip("cab", parts, strict=True)]
    assert_same(calibrated(*sorted(paths)), calibrate(observed(**_LATE)))


def test_whole_observations_stay_apart(tmp_path):
    scenes = {"a": {}, "b": {"start": datetime(2023, 2, 25, 8, 20, 50)}}
    paths = [write_sdfits(tmp_path / k, sdfits_rows(observed(**v))) for k, v in scenes.items()]
    assert [raw.time[0] for raw in read_raw(list(map(str, paths[::-1])))] == [30050, 30000]


def _with_columns(rows, **columns):
    added = [(key, np.asarray(values).dtype) for key, values in columns.items()]
    wider = np.zeros(len(rows), rows.dtype.descr + added)
    for key in wider.dtype.names:
        wider[key] = columns[key] if key in columns else rows[key]
    return wider


def test_crval4_overrules_plnum(tmp_path):
    rows = sdfits_rows(observed())
    (plain,) = read_raw(write_sdfits(tmp_path / "a", rows))
    rows = _with_columns(rows, CRVAL4=rows["PLNUM"] - 6)
    (named,) = read_raw(write_sdfits(tmp_path / "a", rows))
    assert [channel.name for channel in named.channels] == ["XX1", "YY1"]
    np.testing.assert_array_equal(named.channels[0].signal, plain.channels[1].signal)


def test_each_row_has_its_own_frame(tmp_path):
    rows = sdfits_rows(observed())
    place, kind = SkyCoord(rows["CRVAL2"], rows["CRVAL3"], unit="deg"), rows["SWPINDEX"] % 2
    rows["CRVAL2"] = np.choose(kind, [place.galactic.l.deg, place.fk4.ra.deg])
    rows["CRVAL3"] = np.choose(kind, [place.galactic.b.deg, place.fk4.dec.deg])
    frames = {"CTYPE2": [b"GLON", b"RA"], "RADESYS": [b"", b"FK4"], "EQUINOX": [0.0, 1950.0]}
    rows = _with_columns(rows, **{key: np.array(both)[kind] for key, both in frames.items()})
    (raw,) = read_raw(write_sdfits(tmp_path / "a", rows))
    assert separation(raw.ra, raw.dec, observed().ra, observed().dec).max() < 0.1 / 3600


def test_nan_rows_and_a_blanked_channel(tmp_path):
    rows = sdfits_rows(observed())
    rows["DATA"][:, 26] = rows["DATA"][140] = rows["DATA"][143, 25] = np.nan
    for key in ("UTSECS", "MJD", "CRVAL2", "CRVAL3", "CRVAL1", "DATA"):
        rows[key][:2] = np.nan
    samples, said = made.with_warnings(calibrated, write_sdfits(tmp_path / "a", rows))
    assert "dropped 2 rows with no time" in said and "left out 2 samples" in said
    expected = calibrate(observed())["SIGNAL"]
    np.testing.assert_allclose(samples["SIGNAL"][samples.good], expected[samples.good], rtol=1e-3)


def test_spectra_are_not_held_in_memory(tmp_path, monkeypatch):
    narrow = sdfits_rows(observed())
    kinds = [(k, ("f4", 4096) if k == "DATA" else narrow.dtype[k]) for k in narrow.dtype.names]
    rows = np.zeros(len(narrow), dtype=kinds)
    for key in narrow.dtype.names:
        rows[key][..., : narrow[key].shape[-1]] = narrow[key]
    path = write_sdfits(tmp_path / "a", rows)
    monkeypatch.setattr(binary_table, "CHUNK_BYTES", 2**19)
    tracemalloc.start()
    samples = calibrated(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < rows.nbytes / 4
    assert_same(samples, calibrate(observed()))


def test_a_track_is_refused(tmp_path):
    with pytest.raises(SkymapError, match="is a track"):
        calibrated(write_sdfits(tmp_path / "a", sdfits_rows(observed()), mode="track"))


def test_the_scene_across_ra_zero(shared):
    truth = json.loads((shared / "scenes/wrap.json").read_text())
    samples = calibrated(shared / "scenes/wrap.cyb.fits")
    assert samples.beam == pytest.approx(truth["beam_deg"], rel=0.002)
    made.assert_sources_seen(samples, truth)
