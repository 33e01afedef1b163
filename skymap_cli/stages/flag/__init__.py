"""Flagging by hand: leave out samples by scan, time, place or observation, or take them back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Mask
from skymap_cli.model.errors import warn
from skymap_cli.model.rules import FlagRule
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.sky import require_sky
from skymap_cli.model.wording import counted, warn_about
from skymap_cli.stages.flag.idle import passing_over_flagged

__all__ = ["flag_samples", "passing_over_flagged"]

_BETWEEN_RULES = "; "


def flag_samples(samples: Samples, rules: Sequence[FlagRule] = (), clear: bool = False) -> Samples:
    """Set `Flag.USER` on the rows that any of the rules selects. Every later stage keeps it.

    With `clear` the flag is taken off those rows, or off all if there is no rule. Stages that have
    no result for the rows that come back are then undone, with a warning.
    """
    was = samples.checked()["FLAG"] & Flag.USER != 0
    rows, records = was.copy(), [each.flag_rules for each in samples.observations]
    for rule in rules or ([FlagRule()] if clear and was.any() else []):
        chosen = _selected(samples, rule) & (was | (not clear))
        if not chosen.any():
            _warn_of_no_match(samples, rule, clear)
        rows[chosen] = not clear
        for index in np.flatnonzero(np.bincount(samples["OBS"][chosen])):
            records[index] = _recorded(records[index], replace(rule, observations=()), clear)
    flagged = np.bincount(samples["OBS"], rows)
    records = [record if count else "" for record, count in zip(records, flagged, strict=True)]
    if not clear:
        _warn_of_effects(samples, rows & samples.good)
    done = samples.stages
    while (result := _with_flags(samples, rows, records)).fault() and len(samples.stages) > 1:
        samples = samples.before(samples.stages[-1])
    if undone := done[len(samples.stages) :]:
        warn(f"undid {', '.join(undone)}, which had left these samples out; rerun from {undone[0]}")
    return result


def _selected(samples: Samples, rule: FlagRule) -> Mask:
    rows = _within(samples["OBS"] + 1, rule.observations)
    rows &= _within(samples["SCAN"], rule.scans) & _within(samples["TIME"], rule.times)
    if rule.regions:
        require_sky(samples.observations[0].frame, "a DS9 region")
        rows &= np.any([each.contains(samples["RA"], samples["DEC"]) for each in rule.regions], 0)
    return rows


def _within(values: NDArray[Any], ranges: Sequence[tuple[float, float]]) -> Mask:
    inside = np.full(len(values), not ranges)
    for first, last in ranges:
        inside |= (values >= first) & (values <= last)
    return inside


def _recorded(record: str, rule: FlagRule, clear: bool) -> str:
    """An observation's rules in the order of their effect, each once."""
    earlier = [
        text
        for text in record.split(_BETWEEN_RULES)
        if text.removeprefix("clear ") not in ("", str(rule))
    ]
    return _BETWEEN_RULES.join([*earlier, f"clear {rule}" if clear else str(rule)])


def _with_flags(samples: Samples, rows: Mask, records: list[str]) -> Samples:
    each = zip(samples.observations, records, strict=True)
    return replace(
        samples.updated({"FLAG": samples["FLAG"] & ~int(Flag.USER)}).flagged(rows, Flag.USER),
        observations=tuple(replace(observation, flag_rules=text) for observation, text in each),
    )


def _warn_of_no_match(samples: Samples, rule: FlagRule, clear: bool) -> None:
    spans = {
        f"there {'is' if len(samples.observations) == 1 else 'are'} "
        f"{counted(len(samples.observations), 'observation')}": rule.observations,
        f"SCAN runs from 0 to {samples['SCAN'].max()}": rule.scans,
        f"TIME runs from {samples['TIME'].min():.1f} to {samples['TIME'].max():.1f} s": rule.times,
        "`skymap info` gives the field": rule.regions,
    }
    hints = "".join(f"; {span}" for span, asked in spans.items() if asked and not clear)
    warn_about(rule.origin, f"the rule '{rule}' matches no {'flagged ' * clear}sample{hints}")


def _warn_of_effects(samples: Samples, new: Mask) -> None:
    """Say if nothing is left, or if the `new` rows have had a say in what the others became."""
    left = samples.good & ~new
    if new.any() and not left.any():
        warn("every sample is flagged, so nothing is left to map")
    elif new.any() and len(samples.stages) > 1:
        scans = samples.scan_ids
        in_part = "bgsub" in samples.stages and np.isin(scans[new], scans[left]).any()
        # Each scan has a background of its own, so a whole scan leaves the others' as they are.
        if stale := [name for name in samples.stages[1:] if name != "bgsub" or in_part]:
            warn(
                f"{', '.join(stale)} had used these samples, and their trace stays in the "
                f"others; rerun from {stale[0]}"
            )
