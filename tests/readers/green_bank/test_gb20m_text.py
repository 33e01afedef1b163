"""The 20 m's text export: its dialects, its travels through Windows, and its damage."""

import gzip
import re
from datetime import datetime

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Flag
from skymap_cli.model.sky import separation
from skymap_cli.readers.detect import read_raw
from tests.readers.made import assert_same, calibrated, export, observed, saved, with_warnings

_HEADER, _, _BODY = export().partition("El(deg)\n")
_HEADER += "El(deg)\n"
_MAPPING_ROW = 70


def from_a_sheet(separator, mark="."):
    rows = (separator.join(line.split()).replace(".", mark) for line in _BODY.splitlines())
    return _HEADER.replace("\n", separator * 7 + "\n") + "\r\n".join(rows) + "\r\n"


def with_rows(change):
    rows = [line.split() for line in _BODY.splitlines()]
    change(rows)
    return _HEADER + "".join(" ".join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(export(), id="clean"),
        pytest.param(export().replace("\n", "\r\n").encode("utf-8-sig"), id="bom-crlf"),
        pytest.param(export().replace("\n", "\r"), id="cr"),
        pytest.param(export().encode("utf-16"), id="utf-16"),
        pytest.param(export().encode("utf-16-be"), id="utf-16-unmarked"),
        pytest.param(("Nébuleuse, 2ème essai\n" + export()).encode("cp1252"), id="title"),
        pytest.param(export().replace("\n", "\n \n"), id="blank-rows"),
        pytest.param(export().lower(), id="lower-case"),
        pytest.param(export().rstrip(), id="no-last-line-end"),
        pytest.param(export().replace(".", ","), id="decimal-commas"),
        pytest.param(from_a_sheet(","), id="commas"),
        pytest.param(from_a_sheet(";", ","), id="semicolons"),
        pytest.param(from_a_sheet("\t", ","), id="tabs"),
        pytest.param(gzip.compress(export().encode()), id="gzip"),
    ],
)
def test_every_spelling_gives_the_same_samples(tmp_path, content):
    samples = calibrated(saved(tmp_path, content), unit="K")
    assert_same(samples, calibrated(saved(tmp_path, export()), unit="K"), 1e-12, 1e-12)
    assert (samples.observations[0].mjd, samples.observations[0].frequency) == (60000, 1395)


@pytest.mark.parametrize("ra", [0.0, 180.0])
def test_across_midnight_and_a_turn_of_ra(tmp_path, ra):
    scene = {"ra": ra, "start": datetime(2023, 2, 25, 23, 59, 45)}
    text = re.sub(r"(?m)^864(\d\d)\.", r"\1.", export(**scene))
    samples = calibrated(saved(tmp_path, text))
    assert_same(samples, calibrated(saved(tmp_path, export(**scene))), 1e-12, 1e-9)
    assert separation(samples["RA"], samples["DEC"], ra, 12.4).max() < 3
    assert samples["TIME"][0] < 86400 < samples["TIME"][-1]
    assert samples.observations[0].mjd == 60000


def test_two_bands_with_dumps_in_galactic_coordinates(tmp_path):
    header = (
        "# SCANTYPE=declatmap\n# COORDREF=LNG_LAT_\n# OBSFREQ=1395.0\n# Actual_FREQ1=1421.885,\n"
        "# Actual_FREQ2=1666.0\n# TCAL_XL1=9.1\n# TCAL_XL2=9.2\n"
        "#UTC_Time(s) Ra(deg) Dec(deg) XL1(c) XL2(c) N Cal Sweeps\n"
    )
    (raw,) = read_raw([str(saved(tmp_path, header + "1 10 20 3 4 24 0 0 1\n"))])
    described = [(c.name, c.band, c.frequency, c.diode_kelvin, *c.signal) for c in raw.channels]
    assert described == [("XL1", 1, 1421.885, 9.1, 3), ("XL2", 2, 1666.0, 9.2, 4)]
    assert (raw.frame, raw.ra[0], raw.dumps[0]) == ("galactic", 10, 24)


def test_a_file_cut_off_in_mid_row(tmp_path):
    text = _HEADER + "\n".join(_BODY.splitlines()[:300])[:-25]
    samples, said = with_warnings(calibrated, saved(tmp_path, text))
    assert "dropped 1 row cut off" in said and "closing diode block is dead or missing" in said
    assert len(samples) == np.count_nonzero(observed().scan[:299] >= 0)
    assert samples.observations[0].cal == "pre"


@pytest.mark.parametrize("word", ["nan", "inf", "********", "1e99"])
def test_one_bad_signal_costs_one_sample(tmp_path, word):
    text = with_rows(lambda rows: rows[_MAPPING_ROW].__setitem__(3, word))
    samples, said = with_warnings(calibrated, saved(tmp_path, text))
    assert "left out 1 sample" in said
    assert samples["FLAG"][~samples.good].tolist() == [Flag.BAD_SIGNAL]
    clean = calibrated(saved(tmp_path, export()))
    assert (samples["SIGNAL"] == clean["SIGNAL"])[samples.good].all()


@pytest.mark.parametrize(
    ("column", "word"), [(0, "#VALUE!"), (0, "5.0"), (0, "80000.0"), (2, "95"), (6, "x")]
)
def test_a_row_that_cannot_be_placed_is_dropped(tmp_path, column, word):
    text = with_rows(lambda rows: rows[_MAPPING_ROW].__setitem__(column, word))
    samples, said = with_warnings(calibrated, saved(tmp_path, text))
    assert "dropped 1 row with a bad time, position or flag" in said
    without = calibrated(saved(tmp_path, with_rows(lambda rows: rows.pop(_MAPPING_ROW))))
    assert_same(samples, without, 1e-12, 1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (export().replace("ralongmap", "track"), "is a track, not a map"),
        (export().replace("ralongmap", "onoff"), "on-off observation, not a map"),
        (export().replace("UTC_Time(s)", "Freq(MHz)"), "is a spectrum"),
        (export() * 2, "two observations joined"),
        (_HEADER, "no rows"),
        (export().replace("Dec(deg)", "Dec(deg) Az(deg)"), "headings for 10 columns"),
    ],
    ids=["track", "onoff", "spectrum", "joined", "empty", "headings"],
)
def test_what_is_not_a_map_is_refused(tmp_path, text, message):
    with pytest.raises(SkymapError, match=message):
        read_raw([str(saved(tmp_path, text))])


def test_the_crab(shared):
    samples = calibrated(shared / "real/gb20m/crab.raw.txt")
    (observation,) = samples.observations
    assert (observation.channels, samples["SCAN"][-1] + 1) == ("YY1+XX1", 31)
    steps = np.mean([observation.step_pre, observation.step_post], axis=0)
    np.testing.assert_allclose(steps, [18.6, 10.0], rtol=0.02)
    signal = samples["SIGNAL"]
    assert signal.max() - np.median(signal) == pytest.approx(8.67, rel=0.02)
    assert_same(calibrated(shared / "real/gb20m/crab.cal.txt"), samples, level=0.005)


def test_the_moon_whose_opening_diode_failed(shared):
    samples, said = with_warnings(calibrated, shared / "real/gb20m/moon.raw.txt")
    assert "opening diode block is dead" in said
    assert (samples.observations[0].pattern, samples["SCAN"][-1] + 1) == ("daisy", 12)
    # The plain levels, without the rows that drop out and the one that is late to switch.
    np.testing.assert_allclose(samples.observations[0].step_post, [66.1, 55.2], rtol=0.015)


@pytest.mark.parametrize(("band", "frequency"), [(1, 1421.885), (2, 1406.26)])
def test_barnard_33_in_both_dialects(shared, band, frequency):
    excess = []
    for dialect in ("raw", "cyb"):
        path = shared / f"real/gb20m/barnard33.{dialect}.txt"
        samples, said = with_warnings(calibrated, path, band=band, unit="K")
        assert "427 of 882 samples repeat" in said
        assert samples.observations[0].frequency == frequency
        ra, dec = samples["RA"], samples["DEC"]
        assert np.count_nonzero(separation(ra[1:], dec[1:], ra[:-1], dec[:-1]) == 0) < 10
        orion_b = separation(ra, dec, 85.4, -1.9)
        on, off = (samples["SIGNAL"][rows] for rows in (orion_b < 0.4, abs(orion_b - 1.3) < 0.2))
        excess.append(on.mean() - np.median(off))
    assert min(excess) > 1
    assert excess[0] == pytest.approx(excess[1], rel=0.15)


def test_the_pulsar_track_is_refused(shared):
    with pytest.raises(SkymapError, match="is a track, not a map"):
        read_raw([str(shared / "real/gb20m/pulsar-track.cal.txt")])
