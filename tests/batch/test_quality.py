"""Which nights the summary doubts."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.batch.measures import measured
from skymap_cli.batch.quality import judged
from skymap_cli.formats.gb20m_export import export_text
from skymap_cli.model.errors import collected_warnings
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.phot import measure
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import Scene, simulate
from tests.batch.runs import batch, summary

NIGHT = Scene(size=6, spacing=0.25, contaminants=("drift",), sky_seed=0)
USUAL = {"STATUS": "ok", "NOISE": 1.0, "INTERVAL": 0.1, "DIODE_STEP": 500, "FWHM": 0.75, "SNR": 99}
USUAL |= {"LEVEL": 10}


def verdict_alone(raw, cal="interp"):
    with collected_warnings():
        skymap = reduce([raw], Settings(Calibration(cal=cal), pixel=0.2))
        return judged([{"STATUS": "ok"} | measured(skymap, measure(skymap))])[0]["QUALITY"]


def test_five_good_nights_and_a_noisy_one_give_one_doubt(tmp_path):
    for seed in range(6):
        scene = replace(NIGHT, seed=seed, noise=0.05 if seed == 3 else 0.001)
        (tmp_path / f"{seed}.txt").write_bytes(export_text(simulate(scene)[0], scene))
    nights = [f"{seed}.txt" for seed in range(6)]
    said = batch(tmp_path, *nights, "-j", 1).stderr
    rows = summary(tmp_path)
    assert [row["QUALITY"] for row in rows] == ["good"] * 3 + ["noisy"] + ["good"] * 2
    assert {row["STATUS"] for row in rows} == {"ok"}
    assert "3.txt: the night is doubtful (noisy)" in said and said.count("doubtful") == 1
    assert batch(tmp_path, nights[0]).stderr == "" and summary(tmp_path) == rows


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"sources": (NIGHT.source(0, 0, 100),)}, "good"),
        ({"contaminants": ("short",), "bursts": 200, "amplitudes": {"short": 5}}, "interference"),
        ({"gain_drift": 0.4}, "diode"),
    ],
)
def test_a_night_is_judged_by_itself(changes, word):
    assert verdict_alone(simulate(replace(NIGHT, **changes))[0]) == word


def test_coarse_digits_are_no_interference():
    raw = simulate(NIGHT)[0]
    one = replace(raw.channels[0], signal=np.round(raw.channels[0].signal / 2))
    assert verdict_alone(replace(raw, channels=(one,))) == "good"


@pytest.mark.parametrize(
    ("odd", "word"),
    [
        ({"NOISE": 2.0}, "good"),
        ({"NOISE": 10.0, "INTERVAL": 0.001}, "good"),
        ({"NOISE": 50.0, "TELESCOPE": "another"}, "good"),
        ({"NOISE": "50"}, "noisy"),
        ({"NOISE": 0.02}, "quiet"),
        ({"DIODE_STEP": 200}, "good"),
        ({"DIODE_STEP": 200, "LEVEL": 25}, "diode"),
        ({"FWHM": 1.0}, "beam"),
        ({"FWHM": 1.0, "OBJECT": "Moon"}, "good"),
        ({"NOTES": "edge poor_fit"}, "beam"),
        ({"FLAGGED": 0.5}, "flagged"),
        ({"STRIPES": 10}, "interference"),
        ({"LOSSES": 1, "LEAST_KEPT": 0.4}, "losses"),
        ({"STATUS": "failed"}, "failed"),
    ],
)
def test_a_night_is_judged_against_its_like(odd, word):
    rows = judged([dict(USUAL), dict(USUAL), USUAL | odd])
    assert [row["QUALITY"] for row in rows] == ["good", "good", word]
    assert bool(rows[2]["QUALITY_REASON"]) == (word not in ("good", "failed"))


def test_nights_that_all_differ_are_not_all_doubted():
    rows = judged([USUAL | {"NOISE": 2.0**power} for power in range(7)])
    assert {row["QUALITY"] for row in rows} == {"good"}
