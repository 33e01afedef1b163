"""The fit of `pointing`: where the source lies among the scans, and their profiles through it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from skymap_cli.model.arrays import Floats, Table, runs
from skymap_cli.model.pointing import Pointing
from skymap_cli.pictures.canvas import (
    BLUE,
    GREY,
    RED,
    Layout,
    Page,
    drawable,
    legend_above,
    observation_label,
    panels,
    provenance,
    titled,
    with_unit,
)


def pointing_page(pointing: Pointing, number: int, layout: Layout) -> Page:
    """One observation, counted from 1: a chart, the scans along each axis, and the residuals."""
    which = observation_label(number, len(pointing.table["RA"]))
    row = {name: column[number - 1] for name, column in drawable(pointing.table).items()}
    own = pointing.profiles["ROW"] == number - 1
    samples = drawable({name: column[own] for name, column in pointing.profiles.items()})
    offsets = np.array([samples["X"], samples["Y"]])
    # Each scan is drawn against the axis along which it runs.
    axis = np.zeros(own.sum(), dtype=int)
    for scan in runs(samples["SCAN"]):
        axis[scan] = np.ptp(offsets[:, scan], axis=1).argmax()
    used = sorted(set(axis.tolist()))

    subtitle = provenance(row["TELESCOPE"], row["FREQUENCY"], row["MJD"], [which])
    page, boxes = panels(len(used) + 2, (5.5, 4.2), row["OBJECT"] or "Pointing", subtitle, layout)
    signal = with_unit("Signal", row["UNIT"])
    for box, each in zip(boxes, used, strict=False):
        axes = page.axes(box)
        rows = axis == each
        _draw_scans(axes, {k: v[rows] for k, v in samples.items()}, offsets[each, rows])
        axes.set(xlabel=f"Offset along axis {each + 1} (degrees)", ylabel=signal)
        width, error = row[f"FWHM_{each + 1}"], row[f"FWHM_{each + 1}_ERR"]
        titled(axes, f"Axis {each + 1}: FWHM {width:.4g}° ± {error:.2g}°")
        legend_above(axes)
    _draw_chart(page.axes(boxes[-2]), samples, row)
    axes = page.axes(boxes[-1])
    kept = samples["OUTLIER"] == 0
    axes.plot(np.flatnonzero(kept), (samples["SIGNAL"] - samples["MODEL"])[kept], ".", color=BLUE)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set(xlabel="Sample", ylabel=signal)
    titled(axes, f"Residuals; peak {row['PEAK']:.4g} ± {row['PEAK_ERR']:.2g}")
    return page


def _draw_scans(axes: Axes, samples: Table, along: Floats) -> None:
    outlier = samples["OUTLIER"] != 0
    axes.plot(along[~outlier], samples["SIGNAL"][~outlier], ".", color=BLUE, label="samples")
    if outlier.any():
        axes.plot(along[outlier], samples["SIGNAL"][outlier], "x", color=RED, label="outliers")
    # A NaN between two scans keeps their lines apart.
    breaks = np.flatnonzero(np.diff(samples["SCAN"])) + 1
    for name, colour, style in (("MODEL", "black", "-"), ("BASELINE", GREY, "--")):
        x, y = (np.insert(values, breaks, np.nan) for values in (along, samples[name]))
        axes.plot(x, y, style, color=colour, lw=1, label=name.lower())


def _draw_chart(axes: Axes, samples: Table, row: dict[str, Any]) -> None:
    """The samples, shaded by their signal, and the half-power outline of the source."""
    height = samples["SIGNAL"] - samples["BASELINE"]
    axes.scatter(samples["X"], samples["Y"], 12, height, vmin=0, vmax=abs(row["PEAK"]))
    names = ("OFFSET_AZ", "OFFSET_EL") if row["FRAME"] == "horizon" else ("OFFSET_RA", "OFFSET_DEC")
    # The first axis is at SCAN_ANGLE from north through east, and the second 90° short of that.
    turn = np.exp(1j * np.radians(row["SCAN_ANGLE"] - 90))
    source = complex(row[names[0]], row[names[1]]) * turn
    widths = np.nan_to_num([row["FWHM_1"], row["FWHM_2"]])
    axes.add_patch(Ellipse((source.real, source.imag), *widths, fill=False, color=RED))
    axes.plot(0, 0, "+", color="black", ms=10, label="commanded centre")
    axes.plot(source.real, source.imag, "x", color=RED, label="source")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="Axis 1 (degrees)", ylabel="Axis 2 (degrees)")
    titled(axes, f"The source is {abs(source):.3g}° from the centre")
    legend_above(axes)
