"""Measuring and matching the levels of appended observations."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.samples import concatenate
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.combine.levels import check_levels, measure_levels
from skymap_cli.stages.noise import noise_2d
from skymap_cli.stages.simulate import Scene
from tests.stages.observed import observed, with_signal

FIELD = Scene(size=8.0, gain_drift=0.0)


def joined(sources, *each):
    """Observations of the same sources, each given as its gain and its changes to the scene."""
    parts = []
    for seed, (gain, changes) in enumerate(each):
        placed = tuple(FIELD.source(*source) for source in sources)
        samples, _ = observed(replace(FIELD, **{"sources": placed, "seed": seed} | changes))
        parts.append(subtract_background(with_signal(samples, gain * samples["SIGNAL"])))
    samples = concatenate(parts)
    return samples.updated({"NOISE2D": noise_2d(samples)})


def east(beams):
    return {"ra": FIELD.source(beams, 0, 0).ra}


@pytest.mark.parametrize("gain", [0.5, 1.0, 1.1])
@pytest.mark.parametrize(
    "other",
    [{"pattern": "decraster", "spacing": 0.3}, {"pattern": "daisy", "spacing": 0.1}],
    ids=str,
)
def test_a_mismatch_is_measured_whatever_the_sampling(gain, other):
    _, level = measure_levels(joined([(0.1, 0.2, 0.3)], (1, {}), (gain, other)))
    assert level.factor * gain == pytest.approx(1, abs=0.02)
    assert level.differs == (gain != 1)


def test_a_mismatch_is_warned_of_and_left():
    samples = joined([(0, 0, 0.3)], (1, {}), (1.3, {}))
    with pytest.warns(SkymapWarning, match=r"2 reads 1\.(29|3[01]) .* add --match-levels"):
        assert check_levels(samples, match=False) is samples


def test_matching_scales_signal_and_noise_and_is_undone_by_a_rerun():
    samples = joined([(0, 0, 0.3)], (1, {}), (1.3, {}))
    matched = check_levels(samples, match=True)
    levels = np.array([each.level for each in matched.observations])
    np.testing.assert_allclose(levels, [1, 1 / 1.3], rtol=0.01)
    for name in ("SIGNAL", "NOISE2D"):
        np.testing.assert_allclose(matched[name], samples[name] * levels[samples["OBS"]])
    np.testing.assert_array_equal(matched.before("rfisub")["SIGNAL"], samples["SIGNAL"])


@pytest.mark.parametrize("peak", [0.008, 0.02, 2.0])
def test_equal_levels_pass_in_silence(peak):
    samples = joined([(0, 0, peak)], *[(1, {"bursts": 20})] * 5)
    assert check_levels(samples, match=False) is samples


def test_a_pointing_error_is_no_mismatch():
    off = {"sources": (FIELD.source(0.06, 0.03, 1.0),)}
    assert not measure_levels(joined([(0, 0, 1.0)], (1, {}), (1, off)))[1].differs


def test_a_mosaic_is_matched_along_its_overlaps():
    tiles = [(gain, east(x) | {"size": 10.0}) for gain, x in ((1, 0), (0.8, 10), (1.25, 5))]
    samples = joined([(2.5, 0, 0.3), (7.5, 2, 0.3)], *tiles)
    levels = [each.level for each in check_levels(samples, match=True).observations]
    np.testing.assert_allclose(levels, [1, 1.25, 0.8], rtol=0.03)


def test_without_a_shared_source_nothing_is_matched():
    samples = joined([(0, 0, 0.3)], (1, {}), (2, east(10)))
    assert check_levels(samples, match=False) is samples
    with pytest.warns(SkymapWarning, match="could not match observation 2 to the first"):
        np.testing.assert_array_equal(
            check_levels(samples, match=True)["SIGNAL"], samples["SIGNAL"]
        )
