"""Time-delay correction (section 3.4): move each sample to where the dish was when it was made."""

from contextlib import suppress
from dataclasses import replace
from math import isfinite, nan
from warnings import catch_warnings

import numpy as np

from skymap_cli.kernels.rejection import robust_mean
from skymap_cli.model.arrays import Floats, Ints, Table, golden_fractions, median, run_edges, runs
from skymap_cli.model.errors import SkymapError, SkymapWarning, warn
from skymap_cli.model.samples import Samples, concatenate
from skymap_cli.model.sky import angles, unit_vectors
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.delay.profiles import scan_profiles
from skymap_cli.stages.delay.shifts import measure_shifts
from skymap_cli.stages.flag import passing_over_flagged

_SPEED_WINDOWS = 10
"""A speed is taken over a tenth of a scan, so that jitter in the positions averages out."""
_SPEEDS = 200
"""The number of speeds that are averaged. Their mean is good to 1%, well within the error of a
shift."""
_BREAK_STEPS = 2.5
"""A step between scans this many times the usual, in time or on the sky, is an unrecorded slew."""
_MIN_SLOPE_STEPS = 3
"""The fewest steps over which the dish's direction is taken, so that jitter does not set it."""


@passing_over_flagged("delay")
def correct_delay(samples: Samples, seconds: float | None = None) -> Samples:
    """Measure each observation's delay, or impose `seconds`, and shift its positions.

    A positive delay means that the signal lags the position. An observation with no source to
    measure it on keeps its positions, with a warning unless all its scans run one way.
    `bgsub` need not come first.
    """
    parts = samples.before("delay").split()
    parts = [_measured(p) if seconds is None else _imposed(p, seconds) for p in parts]
    missed = [
        str(n)
        for n, p in enumerate(parts, 1)
        if p.observations[0].delay_from == "none" and not _one_way(p)
    ]
    if missed:
        which = f" in observation{'s' * (len(missed) > 1)} {', '.join(missed)}" * (len(parts) > 1)
        warn(
            f"no delay was applied{which}: no source shows in scans of both directions; "
            "impose one if you know it"
        )
    return concatenate(parts)


def _one_way(part: Samples) -> bool:
    """Whether all scans run one way, as a fixed dish's do: a delay then only moves the map."""
    path, starts = unit_vectors(part["RA"], part["DEC"]), run_edges(part["SCAN"])[:-1]
    turns = np.cross(np.roll(path, 1, axis=1), path, axis=0)
    turns[:, starts] = 0
    axes = np.add.reduceat(turns, starts, axis=1)
    return part.observations[0].pattern != "spiral" and bool((axes.sum(axis=1) @ axes > 0).all())


def _imposed(part: Samples, seconds: float) -> Samples:
    starts = run_edges(part["SCAN"])
    longest = (part["TIME"][starts[1:] - 1] - part["TIME"][starts[:-1]]).max()
    if not abs(seconds) <= longest:
        raise SkymapError(
            f"a delay of {seconds:g} s is longer than any scan ({longest:.3g} s); give less"
        )
    return _shifted(part, seconds, nan, "imposed")


def _measured(part: Samples) -> Samples:
    observation = part.observations[0]
    # A spiral never doubles back: a delay only turns its map, and nothing in it shows that.
    flat = None if observation.pattern == "spiral" else _without_background(part)
    if flat is None:
        return _shifted(part)
    x, y, time, signal = (each[flat.good] for each in (*flat.xy(), flat["TIME"], flat["SIGNAL"]))
    scan = flat["SCAN"][flat.good]
    profiles = scan_profiles(x, y, signal, scan)
    if profiles is None or len(profiles.facing()) == 0:
        return _shifted(part)
    daisy = observation.pattern == "daisy"
    shifts = measure_shifts(profiles, daisy=daisy)
    table: Table = {"OBS": 0 * shifts.scan, "SCAN": shifts.scan, "SHIFT": shifts.shift * part.beam}
    table |= {"SNR": shifts.snr, "REPEATS": shifts.repeats, "KEPT": shifts.kept}
    part = replace(part, diagnostics=part.diagnostics | {"SHIFTS": table})
    speed = _slew_speed(x, y, time, scan, daisy=daisy)
    if not (isfinite(shifts.mean) and speed > 0):
        return _shifted(part)
    return _shifted(part, shifts.mean / (2 * speed), shifts.error / (2 * speed), "measured")


def _without_background(part: Samples) -> Samples | None:
    """The samples to measure on: with the default background taken out, if none was before."""
    if "bgsub" in part.stages:
        return part
    # What it leaves out is left out of this measurement only.
    with catch_warnings(action="ignore", category=SkymapWarning), suppress(SkymapError):
        return subtract_background(part)
    return None


def _slew_speed(x: Floats, y: Floats, time: Floats, scan: Ints, *, daisy: bool) -> float:
    """Beams a second: the robust mean, or for a daisy that of each scan's highest speed."""
    starts = run_edges(scan)
    counts = np.diff(starts)
    later = np.arange(len(scan)) + np.repeat(np.maximum(counts // _SPEED_WINDOWS, 1), counts)
    within = later < np.repeat(starts[1:], counts)
    later = np.minimum(later, len(scan) - 1)
    within &= time[later] > time
    speeds = np.full(len(scan), nan)
    np.divide(np.hypot(x[later] - x, y[later] - y), time[later] - time, out=speeds, where=within)
    if daisy:
        return robust_mean(np.fmax.reduceat(speeds, starts[:-1])).mean
    # Taken evenly in distance, not in time: a dish may wait at the start for half of each scan.
    travelled = np.cumsum(np.nan_to_num(speeds))
    places = golden_fractions(_SPEEDS) * travelled[-1]
    return robust_mean(speeds[np.searchsorted(travelled, places)]).mean


def _shifted(
    part: Samples, seconds: float = 0, error: float = nan, origin: str = "none"
) -> Samples:
    ra, dec = part["RA"], part["DEC"]
    if seconds:
        time, path = part["TIME"], unit_vectors(ra, dec)
        stretches = runs(_stretch_labels(time, path, part["SCAN"]))
        ra, dec = angles(np.hstack([_earlier(time[s], path[:, s], seconds) for s in stretches]))
    columns = {"RA": ra, "DEC": dec, "RA_DELAYED": ra, "DEC_DELAYED": dec}
    return part.updated(columns, delay=float(seconds), delay_err=error, delay_from=origin)


def _stretch_labels(time: Floats, path: Floats, scan: Ints) -> Ints:
    """A label for each stretch of the path that was recorded without a break."""
    steps = np.diff(time), np.sqrt((np.diff(path) ** 2).sum(axis=0))
    jumps = np.logical_or(*(step > _BREAK_STEPS * median(step) for step in steps))
    return np.concatenate([[0], np.cumsum(jumps & (np.diff(scan) != 0))])


def _earlier(time: Floats, path: Floats, seconds: float) -> Floats:
    """The path `seconds` before each time; beyond its end the dish is taken to have held course."""
    wanted = time - seconds
    moved = np.array([np.interp(wanted, time, axis) for axis in path])
    beyond = wanted - np.clip(wanted, time[0], time[-1])
    span = min(max(int(np.count_nonzero(beyond)), _MIN_SLOPE_STEPS), len(time) - 1)
    a, b = (0, span) if seconds > 0 else (-1 - span, -1)
    if time[b] > time[a]:
        moved += np.outer((path[:, b] - path[:, a]) / (time[b] - time[a]), beyond)
    return moved
