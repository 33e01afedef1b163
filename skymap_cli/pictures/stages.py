"""What each stage did to one observation, a panel each."""

from collections.abc import Sequence
from itertools import cycle
from math import isfinite
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from skymap_cli.model.arrays import Floats, Mask, Table, runs
from skymap_cli.model.raw import DIODE_OFF, DIODE_ON
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.pictures.canvas import (
    BLUE,
    COLOURS,
    GREY,
    PALE,
    RED,
    Box,
    Page,
    drawable,
    label,
    legend_above,
    titled,
    with_unit,
)
from skymap_cli.pictures.path import set_aside

_SCANS_SHOWN = 5
"""At the usual spacing of a fifth of a beam, these cross a source from side to side."""


def draw_diode(page: Page, box: Box, samples: Samples) -> None:
    """The diode's levels before and after the map, and the robust line through each."""
    table, observation = drawable(samples.diagnostics["DIODE"]), samples.observations[0]
    half = (box.width - 0.12) / 2
    before = page.axes(Box(box.left, box.top, half, box.height))
    after = page.axes(Box(box.left + half + 0.12, box.top, half, box.height), sharey=before)
    after.tick_params(labelleft=False)
    titled(before, f"calibrate: diode steps ({label(observation.cal)})")
    before.set_ylabel("Level above diode off (counts)")
    names = observation.channels.split("+")
    blocks = ((before, "before", observation.step_pre), (after, "after", observation.step_post))
    for block, (axes, when, steps) in enumerate(blocks):
        axes.set_xlabel(f"Time {when} map (s)" if page.narrow else f"Time in block {when} map (s)")
        in_block = table["BLOCK"] == block
        if not in_block.any():
            axes.text(0.5, 0.5, "no diode rows", ha="center", transform=axes.transAxes)
            axes.set_xticks([])
            continue
        shifted = table | {"TIME": table["TIME"] - table["TIME"][in_block].min()}
        for index, (name, colour) in enumerate(zip(names, cycle(COLOURS))):
            rows = in_block & (table["CHANNEL"] == index)
            step = steps[index] if index < len(steps) else np.nan
            said = f"{label(name, 8)} {f'{step:.4g}' if isfinite(step) else 'dead'}"
            _draw_levels(axes, {k: v[rows] for k, v in shifted.items()}, said, colour)
        legend_above(axes, handlelength=0.6, markerscale=2)


def _draw_levels(axes: Axes, block: Table, name: str, colour: str) -> None:
    kept = block["KEPT"].astype(bool)
    off = block["LEVEL"][(block["STATE"] == DIODE_OFF) & kept]
    usable = off if len(off) else block["LEVEL"][np.isfinite(block["LEVEL"])]
    zero = usable.mean() if len(usable) else 0.0
    time, level = block["TIME"], block["LEVEL"] - zero
    axes.plot(time[kept], level[kept], "o", ms=2.5, mew=0, color=colour, label=f" {name}")
    axes.plot(time[~kept], level[~kept], "x", ms=4, mew=0.8, color=colour)
    for state in (DIODE_OFF, DIODE_ON):
        rows = block["STATE"] == state
        axes.plot(time[rows], block["FIT"][rows] - zero, color="black", lw=0.7)


def draw_signal(axes: Axes, samples: Samples) -> None:
    """The whole calibrated observation, over its background once that is known."""
    everything = np.ones(len(samples), dtype=bool)
    titled(axes, "All scans")
    _trace(axes, samples, everything, samples["CALIBRATED"], GREY, "calibrated", lw=0.5)
    if samples.restored:
        _trace(axes, samples, everything, _baseline(samples), RED, "baseline", lw=0.7)
    elif "bgsub" in samples.stages:
        _trace(axes, samples, everything, samples["BACKGROUND"], RED, "background", lw=0.7)
    _finish_traces(axes, samples, everything, samples["CALIBRATED"])


def _baseline(samples: Samples) -> Floats:
    """All that was taken from the calibrated signal of restored samples."""
    taken = samples["BASELINE"] / samples.observations[0].level
    return np.where(samples["FLAG"] & ~int(Flag.EXCISED), np.nan, taken)


def draw_background(axes: Axes, samples: Samples, scans: Sequence[int]) -> None:
    """The background under a few scans."""
    rows = np.isin(samples["SCAN"], scans)
    titled(axes, f"bgsub: scale {samples.observations[0].bg_scale:g} beams")
    _trace(axes, samples, rows, samples["CALIBRATED"], GREY, "calibrated")
    _trace(axes, samples, rows, samples["BACKGROUND"], RED, "background", lw=1.2)
    _number_scans(axes, samples, rows)
    _finish_traces(axes, samples, rows, samples["CALIBRATED"])


def draw_rfi(axes: Axes, samples: Samples, scans: Sequence[int]) -> None:
    """A few scans before and after RFI subtraction, or over the baselines of `restore`."""
    rows, observation = np.isin(samples["SCAN"], scans), samples.observations[0]
    if samples.restored:
        entering = samples["CALIBRATED"]
        titled(axes, f"restore: scale {observation.restore_scale:g} beams")
        _trace(axes, samples, rows, entering, GREY, "calibrated")
        _trace(axes, samples, rows, _baseline(samples), BLUE, "baseline", lw=1.2)
    else:
        entering = samples.before("rfisub")["SIGNAL"] * observation.level
        leaving = np.where(samples.good, samples["SIGNAL"], np.nan)
        titled(axes, f"rfisub: scale {observation.rfi_scale:g} beams")
        _trace(axes, samples, rows, entering, PALE, "before")
        _trace(axes, samples, rows, leaving, BLUE, "after", marker=".", ms=2)
    excised = rows & ((samples["FLAG"] & int(Flag.EXCISED)) != 0)
    if excised.any():
        time = samples["TIME"][excised]
        axes.plot(time, entering[excised], "x", ms=3, mew=0.7, color=RED, label="excised")
    _number_scans(axes, samples, rows)
    _finish_traces(axes, samples, rows, entering)


def brightest_scans(samples: Samples) -> list[int]:
    """The scans on either side of the highest sample."""
    peak = np.argmax(np.where(samples.good, samples["SIGNAL"], -np.inf))
    numbers = np.unique(samples["SCAN"])
    first = int(np.searchsorted(numbers, samples["SCAN"][peak])) - _SCANS_SHOWN // 2
    first = max(0, min(first, len(numbers) - _SCANS_SHOWN))
    return [int(number) for number in numbers[first : first + _SCANS_SHOWN]]


def _trace(
    axes: Axes, samples: Samples, rows: Mask, values: Floats, colour: str, name: str, **style: Any
) -> None:
    # A NaN between scans lifts the pen over each turn-around.
    starts = np.flatnonzero(np.diff(samples["SCAN"][rows])) + 1
    time = samples["TIME"][rows]
    line = [np.insert(column, starts, np.nan) for column in (time, values[rows])]
    axes.plot(*line, color=colour, label=name, **style)


def _number_scans(axes: Axes, samples: Samples, rows: Mask) -> None:
    time, scan = samples["TIME"][rows], samples["SCAN"][rows]
    scans = runs(scan)
    axes.set_ymargin(0.1)
    for each in scans[:: -(-len(scans) // max(round(1.6 * axes.bbox.width / axes.figure.dpi), 1))]:
        where = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
        axes.text(time[each].mean(), 0.98, f"scan {scan[each.start]}", where, color=GREY, size=8)


def _finish_traces(axes: Axes, samples: Samples, rows: Mask, values: Floats) -> None:
    time = samples["TIME"]
    for name, (aside, colour) in set_aside(samples).items():
        if (aside := aside & rows).any():
            axes.plot(time[aside], values[aside], ".", ms=3, mew=0, color=colour, label=name)
    # The column's own values, so that what is read off here can be given to `flag --time`.
    axes.set(xlabel="TIME (s)", ylabel=with_unit("Signal", samples.unit))
    axes.set_xmargin(0.01)
    axes.locator_params("x", nbins=max(4, round(1.3 * axes.bbox.width / axes.figure.dpi)))
    legend_above(axes)


def draw_delay(axes: Axes, samples: Samples) -> None:
    """The shift between each scan and the next, from which the delay was measured."""
    observation = samples.observations[0]
    error = f" ± {observation.delay_err:.3f}" if isfinite(observation.delay_err) else ""
    found = f"{observation.delay:z.3f}{error} s, {label(observation.delay_from)}".replace("-", "−")
    titled(axes, f"delay: {'none applied' if observation.delay_from == 'none' else found}")
    table = drawable(samples.diagnostics.get("SHIFTS", {}))
    if not table or not np.isfinite(table["SHIFT"]).any():
        axes.text(0.5, 0.5, "no shifts were measured", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    scan, shift, kept = table["SCAN"], table["SHIFT"] / observation.beam, table["KEPT"].astype(bool)
    axes.axhline(0, color=PALE, lw=0.6)
    axes.plot(scan[~kept], shift[~kept], "x", ms=4, mew=0.8, color=GREY, label="rejected")
    if kept.any():
        axes.plot(scan[kept], shift[kept], "o", ms=4, mew=0, color=BLUE, label="kept")
        # Pairs without a source shift by anything, and would flatten those that count.
        reach = max(3 * np.nanmax(np.abs(shift[kept]), initial=0), 0.2)
        axes.set_ylim(-1.04 * reach, 1.04 * reach)
        for beyond, edge, arrow in ((shift > reach, reach, "^"), (shift < -reach, -reach, "v")):
            axes.plot(scan[beyond], np.full(beyond.sum(), edge), arrow, ms=4, mew=0, color=PALE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Scan", ylabel="Shift against the next scan (beams)")
    legend_above(axes)
