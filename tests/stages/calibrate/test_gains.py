"""A step in gain and channels that disagree are named, and bad values cost only their rows."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.scene import Disc
from skymap_cli.model.sky import separation
from skymap_cli.readers.common.rows import tidied
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.calibrate import Calibration, calibrate
from tests.readers.made import calibrated, observed, with_warnings
from tests.readers.made_gbt import gbt_rows, write_gbt

QUIET = {"size": 8.0, "contaminants": ("drift",)}


def said(raw, change=lambda channel: channel, **options):
    raw = replace(raw, channels=tuple(map(change, raw.channels)))
    return with_warnings(calibrate, raw, Calibration(**options))[1]


@pytest.mark.parametrize("factor", [0.5, 1.3])
def test_a_step_in_gain_is_named(factor):
    raw = observed(**QUIET)
    gain = np.where(np.arange(len(raw.time)) > np.argmax(raw.scan == 9) + 4, factor, 1)
    text = said(raw, lambda channel: replace(channel, signal=channel.signal * gain))
    assert f"the gain steps by a factor of {factor:.2f} in scan 9" in text


def test_a_new_baseline_and_the_limb_of_the_sun_are_no_steps():
    raw = observed(**QUIET)
    offset = 0.8 * (raw.scan >= 12)
    assert "steps" not in said(raw, lambda c: replace(c, signal=c.signal + offset * c.signal.min()))
    assert not said(observed(size=12.0, discs=(Disc(215.5, 12.8, 300),)), unit="K")


def test_polarisations_are_compared_only_on_one_scale():
    def hotter(channel):
        return replace(
            channel, diode_kelvin=channel.diode_kelvin * (1 + 0.2 * ("Y" in channel.name))
        )

    assert not said(observed(**QUIET), unit="K")
    assert not said(observed(**QUIET), hotter)
    assert "the polarisations disagree" in said(observed(**QUIET), hotter, unit="K")


def test_the_real_crabs_polarisations_disagree(shared):
    _, text = with_warnings(calibrated, shared / "real/gb20m/crab.raw.txt", unit="K")
    low, high = (float(word) for word in text.split() if word.replace(".", "").isdigit())
    assert (low, high) == pytest.approx((67, 79), rel=0.04)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("column", ["time", "dec", "dumps", "scan"])
@pytest.mark.parametrize("pattern", ["raster", "spiral"])
def test_a_few_impossible_values_cost_only_their_own_rows(pattern, column, count):
    raw = observed(pattern=pattern)
    expected = calibrate(raw)
    for row in np.random.default_rng(count).choice(np.flatnonzero(raw.scan >= 0)[5:-5], 5):
        values = getattr(raw, column).copy()
        values[row : row + count] = -70 if column == "dec" else 4294967295
        tidy, _ = with_warnings(tidied, replace(raw, **{column: values}), "")
        found, _ = with_warnings(calibrate, tidy)
        good = found.good & np.isin(found["TIME"], expected["TIME"])
        same = np.isin(expected["TIME"], found["TIME"][good])
        assert good.sum() >= expected.good.sum() - count
        assert found["DUMPS"].max() == expected["DUMPS"].max()
        np.testing.assert_allclose(found["SIGNAL"][good], expected["SIGNAL"][same], rtol=1e-9)
        places = (
            *(found[k][good] for k in ("RA", "DEC")),
            *(expected[k][same] for k in ("RA", "DEC")),
        )
        assert separation(*places).max() < 0.5


@pytest.mark.parametrize("phase", [0, 1])
def test_an_overflow_in_one_channel_of_one_spectrum_spoils_no_other(tmp_path, phase):
    rows = gbt_rows()
    expected = calibrated(write_gbt(tmp_path / "a", rows))
    rows["DATA"][170, 0, phase, 15] = 4294967295e4
    (raw,), _ = with_warnings(read_raw, write_gbt(tmp_path / "a", rows))
    found, _ = with_warnings(calibrate, raw)
    others = np.arange(len(found)) != 170
    np.testing.assert_allclose(found["SIGNAL"][others], expected["SIGNAL"][others], rtol=1e-3)
