"""The 40-foot's `.md2` files."""

import json

import numpy as np
import pytest

from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.stages.calibrate import calibrate
from tests.readers import made
from tests.readers.made import assert_same, calibrated, md2_text, saved, with_warnings

_SCENE = {"ra": 0.0, "gain_drift": 0.0}
_RAW = made.nodding(**_SCENE)
_A, _B = md2_text(_RAW), md2_text(_RAW, (1,))


def offsets(samples, raw=_RAW):
    return separation(samples["RA"], samples["DEC"], raw.ra[raw.scan >= 0], raw.dec[raw.scan >= 0])


def test_positions_are_precessed_across_sidereal_midnight(tmp_path):
    samples = calibrated(saved(tmp_path, _A))
    assert offsets(samples).max() < 1e-4
    assert samples["SCAN"].tolist() == _RAW.scan[_RAW.scan >= 0].tolist()
    assert samples.beam == pytest.approx(1.2234, abs=1e-4)
    # A degree of right ascension passes in 239.34 solar seconds.
    swept = (samples["RA"][-1] - samples["RA"][0]) % 360
    assert np.ptp(samples["TIME"]) == pytest.approx(239.34 * swept, rel=0.003)
    # Sidereal midnight at Green Bank fell at 11:47 UTC that day, seven minutes into the map.
    assert "2025-06-14T11:39" < iso_date(samples.observations[0].mjd) < "2025-06-14T11:41"


def test_both_polarisations_from_two_files_or_one(tmp_path):
    paths = saved(tmp_path, _A, "x"), saved(tmp_path, _B, "y")
    pair = calibrated(*paths)
    assert pair.observations[0].channels == "A+B"
    np.testing.assert_allclose(pair["SIGNAL"], calibrate(_RAW)["SIGNAL"], rtol=2e-3)
    assert_same(calibrated(saved(tmp_path, md2_text(_RAW, (0, 1)))), pair, 1e-12, 1e-12)
    assert_same(calibrated(*paths, channel="B"), calibrated(paths[1]), 1e-12, 1e-12)


@pytest.mark.parametrize("other", [_A, _B.replace("6/14", "6/15")], ids=["copy", "next day"])
def test_other_files_are_other_observations(tmp_path, other):
    assert len(read_raw([str(saved(tmp_path, _A, "x")), str(saved(tmp_path, other, "y"))])) == 2


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(_A.replace("\n", "\r\n").encode("utf-16"), id="windows"),
        pytest.param(_A.replace("*\n*\n", "*\n", 1), id="single-star"),
        pytest.param(_A.replace(".", ",").replace("\n", ";;\n\n"), id="sheet"),
        pytest.param("Cygnus A\n" + _A.lower(), id="title"),
        *(
            pytest.param(_A.replace("6/14/2025", date), id=date)
            for date in ("2025-06-14", "14.06.2025", "14/06/25", "14-Jun-2025", "June 14, 2025")
        ),
    ],
)
def test_every_spelling_gives_the_same_samples(tmp_path, content):
    expected = calibrated(saved(tmp_path, _A))
    assert_same(calibrated(saved(tmp_path, content)), expected, 1e-12, 1e-12)


def test_a_noisy_declination_is_smoothed(tmp_path):
    raw = made.nodding(**_SCENE, spacing=0.1)
    samples = calibrated(saved(tmp_path, md2_text(raw, jitter=0.05)))
    assert np.sqrt(np.mean(offsets(samples, raw) ** 2)) < 0.05 / 3


@pytest.mark.parametrize(
    ("line", "lost"), [(301, 2), (302, 1), (303, 1)], ids=["time", "dec", "volts"]
)
def test_a_lost_line_shifts_no_other_sample(tmp_path, line, lost):
    lines = _A.splitlines(keepends=True)
    samples, said = with_warnings(
        calibrated, saved(tmp_path, "".join(lines[:line] + lines[line + 1 :]))
    )
    whole = calibrated(saved(tmp_path, _A))
    assert f"dropped {lost} row" in said and len(samples) == len(whole) - lost
    assert np.isin(samples["SIGNAL"], whole["SIGNAL"]).all()


def test_an_empty_sweep_is_counted(tmp_path):
    blocks = _A.split("*")
    blocks[6] = "\n"
    samples, said = with_warnings(calibrated, saved(tmp_path, "*".join(blocks)))
    assert "1 empty scan" in said and samples["SCAN"][-1] == _RAW.scan.max() - 1


def test_a_file_cut_off_has_lost_its_date_and_closing_diode(tmp_path):
    path = saved(tmp_path, _A[: len(_A) // 2].rpartition(".")[0])
    _, said = with_warnings(calibrated, path)
    assert "not precessed" in said and "dropped 1 row" in said and "closing diode" in said
    samples, said = with_warnings(calibrated, path, reading=Reading(date="2025-06-14"))
    assert "precessed" not in said
    assert np.isin(samples["DEC"], calibrated(saved(tmp_path, _A))["DEC"]).all()


def dated(date, time):
    return _A.replace("6/14/2025", date) + f"LOCAL START TIME: {time}\n"


@pytest.mark.parametrize(
    ("date", "time", "start"),
    [
        ("6/14/2025", "7:39:00 AM", "2025-06-14T11:3"),
        ("12/14/2025", "18:40:00", "2025-12-14T23:3"),
        ("9/30/2025", "12:35:00 AM", "2025-09-30T04:3"),
    ],
    ids=["summer", "winter", "after midnight"],
)
def test_a_clock_that_agrees_with_the_sidereal_time(tmp_path, date, time, start):
    (raw,) = read_raw([str(saved(tmp_path, dated(date, time)))])
    assert iso_date(raw.mjd).startswith(start)


@pytest.mark.parametrize(
    ("date", "time", "doubt"),
    [
        ("1/20/2001", "9:12:00 AM", "disagrees with the sidereal time"),
        ("6/14/2025", "7:39:00 PM", "disagrees with the sidereal time"),
        ("1/20/2001", "4:10:00 PM", "clock that was reset"),
    ],
)
def test_a_false_clock_is_warned_of_and_overruled(tmp_path, date, time, doubt):
    path = saved(tmp_path, dated(date, time))
    said = with_warnings(calibrated, path)[1]
    assert doubt in said and "--date" in said
    assert offsets(calibrated(path, reading=Reading(date="2025-06-14"))).max() < 1e-4


@pytest.mark.parametrize("days", [0, 1, 9])
def test_sidereal_seconds_run_on_past_a_day(tmp_path, days):
    body, star, trailer = _A.rpartition("*")
    lines = body.split("\n")
    for n in [n for n, line in enumerate(lines) if line not in ("*", "")][::3]:
        lines[n] = f"{(float(lines[n]) - 43200) % 86400 + 43200 + 86400 * days:.6f}"
    late = calibrated(saved(tmp_path, "\n".join(lines) + star + trailer))
    assert_same(late, calibrated(saved(tmp_path, _A)), 1e-9, 1e-9)


def test_an_option_of_no_use_is_warned_of_once(tmp_path):
    paths = saved(tmp_path, _A, "x"), saved(tmp_path, _B, "y")
    said = with_warnings(calibrated, *paths, reading=Reading(frequency=1.0, telescope="T"))[1]
    assert said.count("--frequency, --telescope are ignored") == 1


def test_a_drift_scan_is_refused(tmp_path):
    text = "*\n".join("".join(f"{60 * b + n}\n40\n2.{n}\n" for n in range(60)) for b in range(5))
    with pytest.raises(SkymapError, match="drift scan"):
        calibrated(saved(tmp_path, text))


def test_the_nodding_scene(shared):
    samples = calibrated(shared / "scenes/nodding_a.md2", shared / "scenes/nodding_b.md2")
    assert samples["SCAN"][-1] + 1 == 80
    made.assert_sources_seen(samples, json.loads((shared / "scenes/nodding.json").read_text()))
