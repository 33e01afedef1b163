"""Gain calibration, against the gains that were put in."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.raw import DIODE_OFF, DIODE_ON, DIODE_PARTLY_ON, NOT_MAPPING, FluxScale
from skymap_cli.model.samples import Flag
from skymap_cli.readers.common.rows import take
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.simulate import simulate
from tests.readers.made import SCENE, observed, with_warnings

_RAW = observed()
_MAPPING = _RAW.scan != NOT_MAPPING
_OPENING = np.arange(len(_RAW.time)) < np.argmax(_MAPPING)


def with_signal(change, raw=_RAW):
    return replace(raw, channels=tuple(replace(c, signal=change(c.signal)) for c in raw.channels))


def signal(raw=_RAW, **options):
    return calibrate(raw, Calibration(**options))["SIGNAL"]


def test_the_step_is_interpolated_in_time():
    raw, truth = simulate(replace(SCENE, gain_drift=0.1, noise=1e-6, contaminants=()))
    # Each channel's own level, 11 and 9 diode units, stays in until the background is removed.
    expected = (truth.total + 10)[_MAPPING]
    np.testing.assert_allclose(signal(raw), expected, rtol=2e-4)
    (observation,) = calibrate(raw).observations
    for cal, steps in (("pre", observation.step_pre), ("post", observation.step_post)):
        counts = signal(raw, cal=cal, channel="YY1") * steps[0]
        np.testing.assert_allclose(counts, raw.channels[0].signal[_MAPPING])
    assert observation.step_post[0] / observation.step_pre[0] == pytest.approx(1.087, abs=0.002)


def test_channels_are_calibrated_before_they_are_averaged():
    np.testing.assert_allclose(signal(), (signal(channel="yy1") + signal(channel="XX")) / 2)


def test_a_sloping_level_with_dropouts_and_bursts():
    spoiled = np.zeros(len(_RAW.time))
    spoiled[[0, 1, 2, 11, 12, 20]], spoiled[[35, 36, 50]] = -150.0, 900.0
    raw = with_signal(lambda counts: counts + spoiled + 20 * (_RAW.time - _RAW.time[0]))
    samples = calibrate(raw)
    assert samples.observations[0].step_pre == pytest.approx((530, 410), rel=0.005)
    table = samples.diagnostics["DIODE"]
    assert not table["KEPT"][np.isin(table["TIME"], _RAW.time[spoiled != 0])].any()
    assert np.abs(table["LEVEL"] - table["FIT"])[table["KEPT"]].max() < 4


def test_off_rows_in_the_slew_are_not_used():
    slew = (_RAW.scan >= 0) & (_RAW.scan < 4)
    raw = with_signal(lambda counts: counts + 3.0 * np.cumsum(slew))
    raw = replace(raw, scan=np.where(slew, NOT_MAPPING, raw.scan))
    assert calibrate(raw).observations[0].step_pre == calibrate(_RAW).observations[0].step_pre


@pytest.mark.parametrize("fault", ["partly on", "did not fire"])
@pytest.mark.parametrize("cal", ["interp", "pre"])
def test_a_dead_block_falls_back_to_the_other(fault, cal):
    raw = replace(_RAW, diode=np.where(_OPENING, DIODE_PARTLY_ON, _RAW.diode))
    if fault == "did not fire":
        raw = with_signal(lambda c: np.concatenate([c[31:61], c[30:]]))
    found, said = with_warnings(signal, raw, cal=cal)
    assert "opening diode block is dead" in said
    assert (found == signal(cal="post")).all()


def test_a_doubtful_step_is_pointed_out():
    raw = with_signal(lambda counts: counts - 200 * (_OPENING & (_RAW.diode == DIODE_ON)))
    assert "diode step of YY1 changes from" in with_warnings(signal, raw)[1]


def test_without_a_diode():
    raw = take(_RAW, _MAPPING)
    with pytest.raises(SkymapError, match="--cal none"):
        calibrate(raw)
    counts = np.mean([channel.signal for channel in raw.channels], axis=0)
    np.testing.assert_allclose(signal(raw, cal="none"), counts)
    with pytest.warns(SkymapWarning, match="polarisations disagree"):
        np.testing.assert_allclose(signal(replace(raw, unit="K"), unit="K"), counts)
    with pytest.raises(SkymapError, match="--unit K"):
        signal(raw, cal="none", unit="K")


def test_diode_rows_that_only_their_state_marks():
    raw = take(_RAW, _MAPPING | _OPENING | _OPENING[::-1])
    samples = calibrate(replace(raw, scan=np.maximum(raw.scan, 0)))
    assert samples.observations[0].step_pre == calibrate(raw).observations[0].step_pre
    np.testing.assert_array_equal(samples["TIME"], _RAW.time[_MAPPING])
    assert (raw.diode[np.isin(raw.time, samples["TIME"])] == DIODE_OFF).all()


@pytest.mark.parametrize(
    ("scale", "factors"),
    [
        (None, (9.92, 9.15)),
        (FluxScale((2.0,), unit="diode"), (2, 2)),
        (FluxScale((2.0, 3.0)), (2 * 9.92, 3 * 9.15)),
        (FluxScale((2.0, 3.0), ("XX1", "YY1"), 0.05, unit="diode"), (3, 2)),
    ],
)
@pytest.mark.filterwarnings("ignore:the polarisations disagree")
def test_kelvin_and_janskys(scale, factors):
    samples = calibrate(_RAW, Calibration(unit="K", jy_per_unit=scale))
    expected = (factors[0] * signal(channel="YY1") + factors[1] * signal(channel="XX1")) / 2
    np.testing.assert_allclose(samples["SIGNAL"], expected)
    described = samples.unit, samples.observations[0].cal_err
    assert described == (("Jy/beam", scale.error) if scale else ("K", 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel": "RCP"}, "choose avg or YY1, XX1"),
        ({"band": 2}, "no --band 2"),
        ({"jy_per_unit": FluxScale((1.0, 2.0, 3.0))}, "for 3 channels"),
        ({"jy_per_unit": FluxScale((1.0,), ("XX1",))}, "for XX1, but"),
        ({"jy_per_unit": FluxScale((1.0,), unit="diode"), "cal": "none"}, "Jy per diode"),
        ({"beam": 45.0}, "a track"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(SkymapError, match=message):
        signal(**options)


def test_saturated_rows_and_dropouts_are_flagged():
    ceiling = np.sort(_RAW.channels[0].signal[_MAPPING])[-6]
    counts = np.where(_MAPPING, np.minimum(_RAW.channels[0].signal, ceiling), 1e4 * _RAW.diode)
    counts[[62, 66, 70]] = -9999.0
    raw = replace(_RAW, channels=(replace(_RAW.channels[0], signal=counts),))
    samples, said = with_warnings(calibrate, raw, Calibration(cal="none"))
    assert "saturated or drops out in 9 samples" in said
    assert (samples.good == ((counts > 0) & (counts < ceiling))[_MAPPING]).all()


def test_coarse_steps_are_not_saturation():
    assert calibrate(with_signal(lambda counts: np.round(counts / 4))).good.all()


def test_short_and_empty_scans():
    kept = (_RAW.scan != 3) & ~((_RAW.scan == 5) & (np.cumsum(_RAW.scan == 5) > 2))
    samples, said = with_warnings(calibrate, take(_RAW, kept))
    assert "1 empty scan" in said and "1 scan of under 5 good samples (2 samples)" in said
    assert samples["FLAG"][~samples.good].tolist() == [Flag.SHORT_SCAN] * 2
    with pytest.raises(SkymapError, match="two scans"):
        calibrate(take(_RAW, _RAW.scan < 1))


def test_a_diode_that_switches_in_every_row():
    raw = take(_RAW, _MAPPING)
    gain = np.linspace(1.0, 1.2, len(raw.time)) ** 2
    channels = tuple(replace(c, signal=c.signal * gain, step=500 * gain) for c in raw.channels)
    switched = replace(raw, channels=channels, feed=2, left_out="1420 MHz")
    counts = signal(raw, cal="none", channel="YY1")
    np.testing.assert_allclose(signal(switched, channel="YY1"), counts / 500)
    np.testing.assert_allclose(signal(switched, channel="YY1", unit="K"), counts / 500 * 9.92)
    np.testing.assert_allclose(signal(switched, channel="YY1", cal="pre"), counts * gain / 500)
    np.testing.assert_allclose(signal(switched, channel="YY1", cal="none"), counts * gain)
    (observation,) = calibrate(switched).observations
    assert (observation.feed, observation.left_out) == (2, "1420 MHz")


def test_a_file_that_says_it_has_no_diode():
    raw = replace(take(_RAW, _MAPPING), no_diode=True)
    samples, said = with_warnings(calibrate, raw)
    assert samples.unit == "count" and "stays in counts" in said
    np.testing.assert_array_equal(samples["SIGNAL"], signal(raw, cal="none"))
    with pytest.raises(SkymapError, match="--unit K"):
        signal(raw, unit="K")


def test_an_inverted_detector_is_turned_over():
    samples = calibrate(with_signal(np.negative), Calibration(invert=True))
    np.testing.assert_array_equal(samples["SIGNAL"], signal())
    assert samples.observations[0].inverted
