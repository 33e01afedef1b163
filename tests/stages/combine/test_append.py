"""Appending: what is kept, what is refused and what is warned of."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.readers.common.rows import take
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.combine.append import append
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.simulate import Scene, simulate

SCENE = Scene(size=4.0, spacing=0.4, contaminants=())


def part(seed, channel="avg", **scene):
    raw, _ = simulate(replace(SCENE, seed=seed, **scene))
    return calibrate(raw, Calibration(channel=channel))


def test_one_part_comes_back_as_it_is():
    only = part(0)
    assert append([only]) is only


def test_each_observation_keeps_its_rows_and_settings():
    parts = [correct_delay(part(0), 0.1), correct_delay(part(1, pattern="daisy"), -0.2)]
    joined = append([append(parts), correct_delay(part(2), 0.0)])
    assert [each.delay for each in joined.observations] == [0.1, -0.2, 0.0]
    for given, found in zip(parts, joined.split(), strict=False):
        for name in given.columns:
            np.testing.assert_array_equal(found[name], given[name])


def copy(rows=slice(None), gain=1.0):
    """The first part as another format holds it, with fewer digits."""
    raw = take(simulate(replace(SCENE, seed=0))[0], rows)
    found = calibrate(replace(raw, time=raw.time + 1e-5, ra=raw.ra.round(4)))
    return found.updated({"CALIBRATED": (gain * found["CALIBRATED"]).round(5)})


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (copy, "are the same data"),
        (lambda: copy(np.arange(len(simulate(SCENE)[0].time)) != 100), "are the same data"),
        (lambda: replace(part(1), unit="K"), "input 1 is in diode and input 2 in K"),
        (lambda: part(1, frequency=9000.0), "beams range"),
        (lambda: part(1, ra=315.0), r"fields are \d\d deg apart.*--comoving"),
        (lambda: part(0), "observations 1 and 2 are the same data"),
        (lambda: subtract_background(part(1)), "input 2 has been through bgsub and input 1"),
        (lambda: correct_delay(part(1), 0.1), "run `skymap delay` on all or on none"),
    ],
)
def test_what_cannot_be_mixed_is_refused(other, message):
    with pytest.raises(SkymapError, match=message):
        append([part(0), other()])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: part(1, frequency=1650.0), "beams range"),
        (lambda: part(1).updated({}, frequency=1650.0), "from 1395 to 1650 MHz"),
        (lambda: part(1).updated({}, telescope="SRT"), "not the same unit on different"),
        (lambda: part(0, "XX1"), "counts twice"),
        (lambda: copy(gain=1.2), "the same times and noise"),
    ],
)
def test_lesser_differences_are_warned_of(other, message):
    with pytest.warns(SkymapWarning, match=message):
        assert len(append([part(0), other()]).observations) == 2


@pytest.mark.filterwarnings("ignore:.*repeat the position")
def test_the_exports_of_a_real_observation_are_known_for_one(shared):
    paths = [str(shared / f"real/gb20m/barnard33.{kind}.txt") for kind in ("raw", "cal", "cyb")]
    raws = read_raw(paths)
    raw, cal, cyb = map(calibrate, raws)
    with pytest.raises(SkymapError, match="the same data"):
        append([raw, cal])
    with pytest.warns(SkymapWarning, match="counts twice"):
        append([raw, cyb])
    channels = [calibrate(raws[0], Calibration(channel=name)) for name in ("XX1", "YY1")]
    assert len(append(channels).observations) == 2


def test_different_background_scales_are_warned_of():
    with pytest.warns(SkymapWarning, match="background scales range from 3 to 6"):
        append([subtract_background(part(0), 3), subtract_background(part(1), 6)])


def test_a_long_survey_is_one_field_in_any_order():
    assert len(append([part(n, ra=ra) for n, ra in enumerate((340, 60, 20, 0, 40))]).split()) == 5


def test_distant_fields_wait_in_one_file_until_they_are_mapped():
    both = append([part(0), part(1, ra=315.0)], one_field=False)
    with pytest.raises(SkymapError, match="apart"):
        append([both])
