"""The noise diode's step, and the gain that follows from it (section 3.1)."""

from math import hypot, nan, sqrt
from typing import Literal, NamedTuple

import numpy as np

from skymap_cli.kernels.rejection import RobustLine, robust_line
from skymap_cli.model.arrays import Floats, Ints, Mask, Table, median, run_edges
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import DIODE_OFF, DIODE_ON, NOT_MAPPING, Channel, RawObservation
from skymap_cli.model.sky import separation
from skymap_cli.model.wording import warn_about
from skymap_cli.stages.calibrate.running import point_to_point_noise

Cal = Literal["interp", "pre", "post", "none"]

_BLOCK_NAMES = ("opening", "closing")
_MIN_ROWS = 3
"""A line through a level takes two rows, and its scatter a third."""
_PARKED_BEAMS = 0.01
"""A tracking dish holds its place this well, and any scan's first step is longer."""
_MIN_SIGNIFICANCE = 5.0
"""In errors of the step: a diode that did not fire never gets there by chance."""
_DEAD_RATIO = 0.2
"""A step below this fraction of the other is a diode that did not fire, not a change of gain."""
_DOUBTFUL_RATIO = 0.8
"""A sound receiver's gain drifts by a few per cent during a map, not by a fifth."""


class Step(NamedTuple):
    """Δ of one block and the time at which it holds. Both are NaN if the block is dead."""

    size: float = nan
    time: float = nan
    levels: Table | None = None
    """The block's rows of the `DIODE` table, less the columns that say whose they are."""


def diode_steps(raw: RawObservation, channel: Channel) -> tuple[Step, Step]:
    """The steps of one channel at its first firing and its last, one in each half of the map."""
    signal, mapping = channel.signal, raw.scan != NOT_MAPPING
    if channel.step is not None:
        rows = np.flatnonzero(mapping & (channel.step > 0))
        if 2 * len(rows) <= np.count_nonzero(mapping & np.isfinite(signal)):
            return Step(), Step()
        pre, post = (Step(float(channel.step[row]), float(raw.time[row])) for row in rows[[0, -1]])
        return pre, post
    firings = _firings(raw, mapping)
    middle = np.flatnonzero(mapping)[mapping.sum() // 2]
    pre = post = Step()
    if firings and firings[0][0] < middle:
        pre = _step(raw, signal, *_on_and_off(raw, firings[0]))
    if firings and firings[-1][0] > middle:
        post = _step(raw, signal, *_on_and_off(raw, firings[-1]))
    if pre.size < _DEAD_RATIO * post.size:
        pre = Step(levels=pre.levels)
    if post.size < _DEAD_RATIO * pre.size:
        post = Step(levels=post.levels)
    return pre, post


def fired(steps: tuple[Step, Step]) -> bool:
    """Whether either block gives a step."""
    return any(step.size > 0 for step in steps)


def _firings(raw: RawObservation, mapping: Mask) -> list[Ints]:
    """The rows of each pause in the mapping during which the diode was switched on."""
    edges = run_edges(mapping)
    lit = np.add.reduceat((raw.diode != DIODE_OFF).astype(int), edges[:-1]) > 0
    return [np.arange(*ends) for ends in zip(edges[:-1][lit], edges[1:][lit], strict=True)]


def without_diode_rows(raw: RawObservation, beam: float) -> Mask:
    """The mapping rows. A plain table does not mark its diode-off rows, so they are found here.

    They lie on the side of a firing where the dish moves less: the rows for which it stays parked,
    or if it does not, those of as long a time as the diode was on.
    """
    mapping: Mask = (raw.scan != NOT_MAPPING) & (raw.diode == DIODE_OFF)
    firings = _firings(raw, mapping)
    for firing in firings[:1] + firings[1:][-1:]:
        if len(firing) >= _MIN_ROWS and (raw.scan[firing] != NOT_MAPPING).all():
            sides = (np.arange(firing[0])[::-1], np.arange(firing[-1] + 1, len(mapping)))
            found = [_off_rows(raw, firing, side, beam) for side in sides if len(side) >= _MIN_ROWS]
            if found:
                mapping[min(found, key=lambda side: side[0])[1]] = False
    return mapping


def _off_rows(raw: RawObservation, firing: Ints, side: Ints, beam: float) -> tuple[float, Ints]:
    """How far the dish strays in the rows to one `side` of a firing, and the off rows there."""
    edge = firing[0] if side[0] < firing[0] else firing[-1]
    away, wander = (
        separation(raw.ra[rows], raw.dec[rows], raw.ra[edge], raw.dec[edge])
        for rows in (side, firing)
    )
    as_long = np.abs(raw.time[side] - raw.time[edge]) <= np.ptp(raw.time[firing])
    count = max(int(as_long.sum()), _MIN_ROWS)
    strays = median(away[:count])
    still = away <= _PARKED_BEAMS * beam + 2 * wander.max()
    parked = len(side) if still.all() else int(np.argmin(still))
    if wander.max() < beam / 4 and parked > count / 2:
        # The row from which the dish sets off is the first of its scan.
        sets_off = parked < len(side) and raw.scan[side[parked - 1]] == raw.scan[side[parked]]
        count = parked - sets_off
    return strays, side[:count]


def _on_and_off(raw: RawObservation, rows: Ints) -> tuple[Ints, Ints]:
    """A block's on rows, and the off rows next to them: those further away are of the slew."""
    state, time = raw.diode[rows], raw.time[rows]
    on = rows[state == DIODE_ON]
    if len(on) < _MIN_ROWS:
        return on, rows[:0]
    start, stop = time[state != DIODE_OFF][[0, -1]]
    reach = (stop - start) * 1.001
    off = state == DIODE_OFF
    before = off & (time < start) & (time >= start - reach)
    after = off & (time > stop) & (time <= stop + reach)
    between = off & (time >= start) & (time <= stop)
    # With as many on either side, those away from the map were not taken on the move.
    sides = (before, after) if rows[0] == 0 else (after, before)
    return on, rows[between | max(sides, key=np.count_nonzero)]


def _step(raw: RawObservation, signal: Floats, on: Ints, off: Ints) -> Step:
    """Footnote 8: the gap between two robust lines, at the mean time of the rows they keep."""
    on, off = on[np.isfinite(signal[on])], off[np.isfinite(signal[off])]
    if min(len(on), len(off)) < _MIN_ROWS:
        return Step()
    high, low = (_level(raw.time[rows], signal[rows], raw.dumps[rows]) for rows in (on, off))
    rows, kept = np.concatenate([on, off]), np.concatenate([high.kept, low.kept])
    time = float(np.average(raw.time[rows[kept]], weights=raw.dumps[rows[kept]]))
    order = np.argsort(rows)
    levels: Table = {
        "STATE": raw.diode[rows][order],
        "KEPT": kept[order],
        "TIME": raw.time[rows][order],
        "LEVEL": signal[rows][order],
        "FIT": np.concatenate([high(raw.time[on]), low(raw.time[off])])[order],
    }
    size = float(high(time) - low(time))
    error = hypot(_error_at(time, high, raw.time[on]), _error_at(time, low, raw.time[off]))
    rounding = 1e-12 * abs(high.level)
    if not size > max(_MIN_SIGNIFICANCE * error, rounding):
        return Step(levels=levels)
    return Step(size, time, levels)


def _level(time: Floats, signal: Floats, dumps: Floats) -> RobustLine:
    # 3 σ are spared: on thirty clean rows the mode can close in on a handful, and tilt the line.
    tolerance = 3 * point_to_point_noise(signal)
    # Equal dumps become weights of exactly 1, so ties fall alike whatever their number.
    return robust_line(time, signal, dumps / dumps.max(), tolerance=tolerance)


def _error_at(time: float, line: RobustLine, times: Floats) -> float:
    offsets = times[line.kept] - line.pivot
    spread = float(np.sum(offsets * offsets))
    leverage = (time - line.pivot) ** 2 / spread if spread > 1e-18 else 0.0
    return line.sigma * sqrt(1 / len(offsets) + leverage)


def usable_cal(steps: dict[str, tuple[Step, Step]], cal: Cal, source: str) -> Cal:
    """`cal`, or the block that stands in for a dead one. `steps` is by channel."""
    dead = [[name for name, pair in steps.items() if np.isnan(pair[n].size)] for n in (0, 1)]
    if hopeless := [name for name in dead[0] if name in dead[1]]:
        others = "" if len(hopeless) == len(steps) else "another --channel, or "
        raise SkymapError(
            f"no usable noise diode step before or after the map in {', '.join(hopeless)}; "
            f"use {others}--cal none to map the signal as it is"
        )
    for block, skipped_by in enumerate(("post", "pre")):
        if dead[block] and cal != skipped_by:
            warn_about(
                source,
                f"the {_BLOCK_NAMES[block]} diode block is dead or missing in "
                f"{', '.join(dead[block])}; calibrated by the {_BLOCK_NAMES[1 - block]} one alone",
            )
    for name, (pre, post) in steps.items():
        ratio = pre.size / post.size
        # A diode that switches in every row has no blocks, and follows any change of gain.
        between_blocks = cal == "interp" and pre.levels is not None
        if between_blocks and (ratio < _DOUBTFUL_RATIO or ratio > 1 / _DOUBTFUL_RATIO):
            warn_about(
                source,
                f"the diode step of {name} changes from {pre.size:.4g} to {post.size:.4g}; "
                "look at both with `skymap plot`, and choose --cal pre or post if one is wrong",
            )
    if len(dead[0]) == len(steps):
        return "post"
    return "pre" if len(dead[1]) == len(steps) else cal


def step_at(time: Floats, pre: Step, post: Step, cal: Cal) -> Floats:
    """Equation 2: Δ(t), linear between the two steps; or the one that `cal` names or is left."""
    if np.isnan(pre.size) or (cal == "post" and not np.isnan(post.size)):
        return np.full(len(time), post.size)
    if np.isnan(post.size) or cal == "pre":
        return np.full(len(time), pre.size)
    return np.asarray(np.interp(time, [pre.time, post.time], [pre.size, post.size]))


def diode_table(steps: list[tuple[Step, Step]]) -> Table | None:
    """The `DIODE` table of one observation; None if no block could be fitted."""
    parts = [
        {
            name: np.full(len(step.levels["TIME"]), value)
            for name, value in (("OBS", 0), ("CHANNEL", channel), ("BLOCK", block))
        }
        | step.levels
        for channel, pair in enumerate(steps)
        for block, step in enumerate(pair)
        if step.levels is not None
    ]
    return {k: np.concatenate([part[k] for part in parts]) for k in parts[0]} if parts else None
