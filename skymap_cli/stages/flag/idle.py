"""Observations that are flagged whole: they keep their rows, and no stage works on them."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, cast

import numpy as np

from skymap_cli.model.samples import Samples, concatenate

P = ParamSpec("P")
Stage = Callable[Concatenate[Samples, P], Samples]
_SCALES = ("bg_scale", "rfi_scale", "restore_scale")
_CHOSEN = (*_SCALES, "bg_order", "trim", "comoving", "fast", "wide")
"""The settings that an idle observation takes from the others; what they measured it does not."""


def passing_over_flagged(name: str) -> Callable[[Stage[P]], Stage[P]]:
    """Let the stage `name` see only the observations that have a sample left."""

    def decorate(stage: Stage[P]) -> Stage[P]:
        @wraps(stage)
        def run(samples: Samples, *args: P.args, **options: P.kwargs) -> Samples:
            parts = samples.before(name).split() if len(samples.observations) > 1 else []
            live = [part for part in parts if part.good.any()]
            if len(live) in (0, len(parts)):
                return stage(samples, *args, **options)
            done = stage(concatenate(live), *args, **options).split()
            like, results = done[0], iter(done)
            return concatenate([next(results) if p.good.any() else _idle(p, like) for p in parts])

        return cast(Stage[P], run)

    return decorate


def _idle(part: Samples, like: Samples) -> Samples:
    """`part` with the columns that `like` has gained: its own positions, and no values."""
    columns = {
        name: part.columns.get(name.removesuffix("_DELAYED"), np.full(len(part), np.nan))
        for name in like.columns
    }
    settings = {name: getattr(like.observations[0], name) for name in _CHOSEN}
    return part.updated(columns, **settings, delay_from="none" if "delay" in like.stages else "")
