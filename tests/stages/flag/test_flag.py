"""Flagging by hand, and what the later stages make of it."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from skymap_cli.formats.regions import parse_regions
from skymap_cli.formats.samples import encode_samples
from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.history import history
from skymap_cli.model.rules import FlagRule
from skymap_cli.model.samples import Flag, concatenate
from skymap_cli.model.scene import Scene
from skymap_cli.model.sky import separation
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.flag import flag_samples
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.surface import model_surface
from tests.stages.observed import observed, with_signal

_SCENE = Scene(size=7, spacing=0.2, contaminants=("drift",), sky_seed=0)
_ONE = observed(_SCENE)[0]
_TWO = concatenate([_ONE, observed(replace(_SCENE, seed=1))[0]])
_SCANS = FlagRule(scans=((3, 3), (7, 8)))


def user(samples):
    return samples["FLAG"] & Flag.USER != 0


def cleaned(samples):
    return subtract_rfi(correct_delay(subtract_background(samples)))


def test_conditions_narrow_a_rule_and_rules_add_up():
    scan, time, second = _TWO["SCAN"], _TWO["TIME"], _TWO["OBS"] == 1
    late = FlagRule(times=((time[300], inf),), observations=((2, 2),))
    circle = FlagRule(regions=parse_regions("fk5; circle(215,12.4,0.5)"))
    expected = [
        np.isin(scan, (3, 7, 8)),
        second & (time >= time[300]),
        separation(_TWO["RA"], _TWO["DEC"], 215, 12.4) < 0.5,
    ]
    for rule, rows in zip((_SCANS, late, circle), expected, strict=True):
        assert rows.any() and (user(flag_samples(_TWO, [rule])) == rows).all()
    assert (user(flag_samples(_TWO, [_SCANS, late, circle])) == np.any(expected, axis=0)).all()


def test_each_observation_records_the_rules_that_touched_it_once():
    rules = [_SCANS, FlagRule(scans=((12, 12),), observations=((2, 2),))]
    samples = flag_samples(_TWO, rules)
    assert [o.flag_rules for o in samples.observations] == ["scans 3,7-8", "scans 3,7-8; scans 12"]
    assert history(samples)[1].startswith("flag rules=scans 3,7-8")
    assert encode_samples(flag_samples(samples, rules)) == encode_samples(samples)


def test_clearing_takes_back_all_or_some():
    samples = flag_samples(_ONE, [_SCANS])
    for rules in ([], [_SCANS]):
        assert encode_samples(flag_samples(samples, rules, clear=True)) == encode_samples(_ONE)
    fewer = flag_samples(samples, [FlagRule(scans=((7, 20),))], clear=True)
    assert (user(fewer) == (_ONE["SCAN"] == 3)).all()
    assert fewer.observations[0].flag_rules == "scans 3,7-8; clear scans 7-20"


def test_a_rule_that_matches_nothing_is_warned_of_and_changes_nothing():
    rule = FlagRule(scans=((99, 99),), origin="my.flags: line 4")
    with pytest.warns(SkymapWarning, match="line 4: .* matches no sample; SCAN runs from 0 to 34"):
        assert encode_samples(flag_samples(_ONE, [rule])) == encode_samples(_ONE)
    with pytest.warns(SkymapWarning, match="nothing is left"):
        flag_samples(_ONE, [FlagRule(observations=((1, 1),))])


def test_flagged_samples_have_no_say_in_the_map_and_stay_flagged():
    flagged = flag_samples(_ONE, [_SCANS])
    spoiled = with_signal(flagged, flagged["SIGNAL"] - 50 * user(flagged))
    done = cleaned(spoiled)
    np.testing.assert_array_equal(model_surface(done).image, model_surface(cleaned(flagged)).image)
    assert (user(done) == user(flagged)).all()
    assert encode_samples(cleaned(done)) == encode_samples(done)


def test_flagging_after_the_stages_keeps_their_work_and_says_what_to_rerun():
    done = cleaned(_ONE)
    with pytest.warns(SkymapWarning, match="rerun from delay"):
        late = flag_samples(done, [_SCANS])
    assert late.stages == done.stages
    assert encode_samples(flag_samples(late, clear=True)) == encode_samples(done)
    assert encode_samples(cleaned(late)) == encode_samples(cleaned(flag_samples(_ONE, [_SCANS])))
    flag_samples(done.before("delay"), [_SCANS])
    with pytest.warns(SkymapWarning, match="rerun from bgsub"):
        flag_samples(done.before("delay"), [FlagRule(times=((_ONE["TIME"][5],) * 2,))])


def test_clearing_undoes_the_stages_that_left_the_samples_out():
    with pytest.warns(SkymapWarning, match="undid bgsub, delay, rfisub"):
        back = flag_samples(cleaned(flag_samples(_ONE, [_SCANS])), clear=True)
    assert encode_samples(back) == encode_samples(_ONE)
