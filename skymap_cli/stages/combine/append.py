"""Appending observations, to be RFI-subtracted and mapped as one (section 3.6.5)."""

from collections.abc import Sequence

from skymap_cli.model.arrays import runs
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_SAMPLES, require_within
from skymap_cli.model.rules import FlagRule
from skymap_cli.model.samples import STAGES, Samples, concatenate
from skymap_cli.model.sky import require_alike
from skymap_cli.stages.combine.mixing import check_receivers, require_one_field, require_one_unit
from skymap_cli.stages.combine.repeats import check_repeats
from skymap_cli.stages.flag import flag_samples

_NOTABLE_SCALE_RATIO = 1.2
"""The ratio of scales that is warned of. It is just above the spread of the default background
scales of one dish."""


def append(
    parts: Sequence[Samples], *, one_field: bool = True, flag_rules: Sequence[FlagRule] = ()
) -> Samples:
    """The parts as one table, in which each observation keeps its own columns and settings.

    Refuses or warns of what cannot be mixed, passing over any observation that is flagged whole,
    as it may be by `flag_rules`. `one_field=False` lets fields lie far apart, as those of a moving
    object do until they are recentred.
    """
    if not parts:
        raise SkymapError("there is no observation to append")
    samples = parts[0]
    if len(parts) > 1:
        require_within(sum(map(len, parts)), MAX_SAMPLES, "samples", "map fewer at once")
        require_one_unit([part.unit for part in parts])
        require_alike(each.frame for part in parts for each in part.observations)
        _require_same_stages(parts)
        samples = concatenate(parts)
    if flag_rules:
        samples = flag_samples(samples, flag_rules)
    used = samples.used
    if len(parts) > 1:
        check_repeats(samples)
    if one_field and len(used.observations) > 1:
        require_one_field(
            [(used["RA"][rows], used["DEC"][rows]) for rows in runs(used["OBS"])],
            "map each by itself, or follow a moving object with --comoving",
        )
    if len(parts) > 1:
        _check_settings(used)
    return samples


def _require_same_stages(parts: Sequence[Samples]) -> None:
    # Undoing a stage instead would map, say, raw baselines for a user who had removed them.
    for stage in STAGES:
        done = [stage in part.stages for part in parts]
        if any(done) and not all(done):
            raise SkymapError(
                f"input {done.index(True) + 1} has been through {stage} and input "
                f"{done.index(False) + 1} has not; run `skymap {stage}` on all or on none"
            )


def _check_settings(samples: Samples) -> None:
    each = samples.observations
    check_receivers(
        [o.beam for o in each],
        [o.frequency for o in each],
        [o.telescope for o in each],
        samples.unit,
    )
    for stage, name, scales, effect in (
        ("bgsub", "background", [o.bg_scale for o in each], "extended emission"),
        ("rfisub", "RFI", [o.rfi_scale for o in each], "faint sources"),
    ):
        if stage in samples.stages and max(scales) > _NOTABLE_SCALE_RATIO * min(scales):
            warn(
                f"the {name} scales range from {min(scales):g} to {max(scales):g} beams, so the "
                f"observations disagree on {effect}; give `skymap {stage}` one --scale"
            )
