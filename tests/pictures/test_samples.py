"""The panels of a samples file show what the stages did."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Flag, concatenate
from skymap_cli.pictures import plot
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.delay import correct_delay
from tests.pictures.made import cleaned, drawn, lines, raw, restored, texts


def titles(figure):
    return [title for axes in figure.axes if (title := axes.get_title("left"))]


def test_every_stage_has_its_panel():
    samples = cleaned().samples
    facts = samples.observations[0]
    figure = drawn(samples)
    before, after, _, background, delay, rfi, path = figure.axes

    for axes, steps in ((before, facts.step_pre), (after, facts.step_post)):
        for name, step in zip(facts.channels.split("+"), steps, strict=True):
            assert lines(axes)[f"{name} {step:.4g}"][:, 1].max() == pytest.approx(step, rel=0.02)

    assert np.nanmax(lines(rfi)["after"][:, 1]) == pytest.approx(0.5, rel=0.1)
    under = lines(background)["background"][:, 1]
    assert np.isin(under[np.isfinite(under)], samples["BACKGROUND"]).all()
    assert np.isnan(under).sum() == 4, "five scans, with the pen lifted between them"

    # A delay of 0.15 s at 0.25 beam in 0.1 s moves a source 0.375 beam each way.
    assert np.median(lines(delay)["kept"][:, 1]) == pytest.approx(0.75, rel=0.1)
    assert f"{facts.delay:.3f}" in delay.get_title("left")

    assert len(lines(path)["excised"]) == np.count_nonzero(samples["FLAG"] & Flag.EXCISED) > 0
    assert sum(map(len, lines(path).values())) == len(samples)


def test_restored_samples_lie_over_their_baselines_at_their_own_times():
    samples = restored().samples
    one = samples["SCAN"] == samples["SCAN"][np.argmax(samples["SIGNAL"] * samples.good)]
    (axes,) = plot(samples, panel="rfi", scans=samples["SCAN"][one][:1]).axes
    above, under = lines(axes)["calibrated"], lines(axes)["baseline"]
    assert axes.get_title("left").startswith("restore")
    np.testing.assert_array_equal(under[:, 0], samples["TIME"][one])
    assert np.nanmax(above[:, 1] - under[:, 1]) == pytest.approx(0.5, rel=0.1)


def test_only_the_stages_done_are_drawn():
    samples = correct_delay(calibrate(raw(), Calibration(cal="none")), -0.1)
    figure = drawn(samples)
    assert titles(figure) == ["All scans", "delay: −0.100 s, imposed", "Path"]
    assert "no shifts were measured" in texts(figure)


def test_an_observation_and_its_scans_can_be_chosen():
    first = cleaned().samples
    second = first.updated({"BACKGROUND": first["BACKGROUND"] + 100})
    both = concatenate([first, second])
    figure = drawn(both, panel="background", observation=2, scans=[3])
    wanted = second["BACKGROUND"][second["SCAN"] == 3]
    np.testing.assert_array_equal(lines(figure.axes[0])["background"][:, 1], wanted)
    assert any("observation 2 of 2" in text for text in texts(figure))


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"panel": "rfi"}, "has not been through `skymap rfisub`"),
        ({"observation": 2}, "no observation 2"),
        ({"scans": range(900, 901)}, "they run from 0 to"),
    ],
)
def test_what_is_not_there_is_refused(choice, message):
    with pytest.raises(SkymapError, match=message):
        plot(calibrate(raw()), **choice)


def test_absurd_numbers_in_a_damaged_file_are_left_out():
    samples = cleaned().samples
    shifts = samples.diagnostics["SHIFTS"]
    damaged = shifts | {"SHIFT": np.where(shifts["KEPT"], 1.7e308, np.inf)}
    figure = drawn(replace(samples, diagnostics={"SHIFTS": damaged}), panel="delay")
    assert "no shifts were measured" in texts(figure)


def test_raw_data_show_every_row():
    figure = drawn(raw())
    signal, path = figure.axes
    for channel in raw().channels:
        np.testing.assert_array_equal(lines(signal)[channel.name][:, 1], channel.signal)
    assert sum(map(len, lines(path).values())) == len(raw().time)
    turned = lines(plot(raw(), invert=True).axes[0])[channel.name]
    np.testing.assert_array_equal(turned[:, 1], -channel.signal)
