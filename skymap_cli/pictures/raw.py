"""A raw observation as it was recorded, for when `calibrate` refuses it or surprises."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from skymap_cli.model.raw import DIODE_OFF, DIODE_ON, NOT_MAPPING, RawObservation
from skymap_cli.pictures.canvas import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    PALE,
    RED,
    Layout,
    Page,
    label,
    legend_above,
    observation_label,
    panels,
    provenance,
    titled,
    with_unit,
)
from skymap_cli.pictures.path import draw_path, points_of
from skymap_cli.pictures.sky import grid_around


def raw_page(raws: Sequence[RawObservation], number: int, invert: bool, layout: Layout) -> Page:
    """Every channel of one observation against time, beside its path."""
    which = observation_label(number, len(raws))
    raw = raws[number - 1]
    subtitle = provenance(
        raw.telescope,
        raw.channels[0].frequency,
        raw.mjd,
        ["raw, inverted" if invert else "raw", which],
    )
    page, (left, right) = panels(2, (6.0, 4.8), raw.object_name, subtitle, layout)
    axes = page.axes(left)
    time, on = raw.time, raw.diode == DIODE_ON
    sign = -1 if invert else 1
    for channel, colour in zip(raw.channels, cycle(COLOURS)):
        # A label that starts with an underscore would be left out of the legend.
        axes.plot(
            time, sign * channel.signal, lw=0.5, color=colour, label=f" {label(channel.name, 8)}"
        )
    if on.any():
        levels = sign * np.concatenate([channel.signal[on] for channel in raw.channels])
        axes.plot(np.tile(time[on], len(raw.channels)), levels, "k.", ms=2, label="diode on")
    axes.set(xlabel="TIME (s)", ylabel=with_unit("Signal", raw.unit))
    axes.locator_params("x", nbins=4)
    titled(axes, "All rows")
    legend_above(axes, handlelength=1)

    mapping, diode = raw.scan != NOT_MAPPING, raw.diode != DIODE_OFF
    odd = raw.scan % 2 == 1
    groups = {"even scans": (mapping & ~odd, BLUE), "odd scans": (mapping & odd, PALE)}
    if odd[mapping].all() or not odd[mapping].any():
        groups = {"mapping": (mapping, GREY)}
    groups |= {"not mapping": (~mapping & ~diode, ORANGE), "diode": (diode, RED)}
    grid = grid_around(raw.ra, raw.dec, raw.frame)
    box = right if page.narrow else right.inset(0, 0, 0.9, 0)
    titled(draw_path(page, box, grid, points_of(raw.ra, raw.dec, groups)), "Path")
    return page
