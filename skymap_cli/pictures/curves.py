"""A source table of several maps, as light curves."""

from datetime import UTC

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from skymap_cli.model.arrays import Table
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import warn
from skymap_cli.model.sky import separation
from skymap_cli.model.sources import SourceFlag
from skymap_cli.pictures.canvas import BLUE, Layout, Page, drawable, label, provenance, with_unit

_MOST_CURVES = 12
"""More panels than this do not fit on a sheet of paper."""
_TICKS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S"]
_ROUND_TICKS = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M:%S"]
"""For ticks years to seconds apart. matplotlib's own give days as bare numbers: Mar, 02, 03."""
_DOUBTFUL = (
    SourceFlag.NOT_DETECTED | SourceFlag.POOR_FIT | SourceFlag.UNDERSAMPLED | SourceFlag.EDGE
)


def light_curves(table: Table) -> list[Table]:
    """The rows of each source that is on more than one map.

    Rows are tied by name, and those without one by lying within half a beam of each other.
    """
    if not {"MAP", "MJD", "NAME", "UNIT", "BEAM", "FLUX", "FLUX_ERR", "FLAGS"} <= set(table):
        return []
    left, curves = np.ones(len(table["MAP"]), dtype=bool), []
    for first in range(len(left)):
        if not left[first]:
            continue
        same = (
            left & (table["NAME"] == table["NAME"][first]) & (table["UNIT"] == table["UNIT"][first])
        )
        if not table["NAME"][first]:
            apart = separation(table["RA"][first], table["DEC"][first], table["RA"], table["DEC"])
            same &= apart <= table["BEAM"][first] / 2
        left &= ~same
        if len(set(table["MAP"][same])) > 1:
            curves.append(drawable({name: column[same] for name, column in table.items()}))
    return curves


def curves_page(curves: list[Table], layout: Layout) -> Page:
    """Flux against date, a panel a source. A doubtful flux is a hollow point.

    Maps that lack dates, or all share one, are set out in their order.
    """
    if len(curves) > _MOST_CURVES:
        warn(f"only the first {_MOST_CURVES} of {len(curves)} light curves are drawn")
    curves = curves[:_MOST_CURVES]
    maps = list(dict.fromkeys(name for curve in curves for name in curve["MAP"]))
    starts = {iso_date(mjd) for curve in curves for mjd in curve["MJD"]}
    dated = all(starts) and len(starts) > 1
    width, height = layout.width or 8.0, 3.6 if len(curves) == 1 else 1.7
    height = min(height, 0.62 * width)
    frequencies = {round(f, 0) for curve in curves for f in curve.get("FREQUENCY", [np.nan])}
    frequency = frequencies.pop() if len(frequencies) == 1 else np.nan
    subtitle = provenance("", frequency, np.nan, [f"{len(maps)} maps"])
    page = Page(width, height * len(curves) + 0.5, *layout.heading("Light curves", subtitle))
    shared = None
    for number, curve in enumerate(curves):
        box = page.body.inset(0.85, number * height + 0.25, 0.2, 0)
        shared = axes = page.axes(box.inset(0, 0, 0, box.height - height + 0.3), sharex=shared)
        if dated:
            when = np.array([iso_date(mjd) for mjd in curve["MJD"]], dtype="datetime64[s]")
        else:
            when = np.array([maps.index(name) + 1 for name in curve["MAP"]])
        _draw_curve(axes, when, curve)
        axes.tick_params(labelbottom=number == len(curves) - 1)
    if dated:
        ticks = AutoDateLocator(UTC, minticks=2, maxticks=max(5, round(width)))
        dates = ConciseDateFormatter(ticks, UTC, _TICKS, None, _ROUND_TICKS, show_offset=False)
        axes.xaxis.set_major_formatter(dates)
    axes.xaxis.set_major_locator(ticks if dated else MaxNLocator(integer=True))
    axes.set_xlabel(f"Date (UTC), from {min(starts)[:10]}" if dated else "Map")
    return page


def _draw_curve(axes: Axes, when: np.ndarray, curve: Table) -> None:
    flux, errors = curve["FLUX"], np.abs(np.nan_to_num(curve["FLUX_ERR"]))
    doubtful = (curve["FLAGS"] & int(_DOUBTFUL)) != 0
    for rows, face in ((~doubtful, BLUE), (doubtful, "white")):
        if (rows := rows & np.isfinite(flux)).any():
            look = {"ms": 3.5, "capsize": 2, "color": BLUE, "mfc": face}
            axes.errorbar(when[rows], flux[rows], errors[rows], fmt="o", **look)  # type: ignore[arg-type]
    if not (measured := np.isfinite(flux)).all():
        on_axis = {"transform": axes.get_xaxis_transform(), "color": "black", "ms": 4}
        axes.plot(when[~measured], np.full(np.sum(~measured), 0.05), "x", **on_axis)  # type: ignore[arg-type]
    name = label(str(curve["NAME"][0]), 30) or f"{curve['RA'][0]:.3f}, {curve['DEC'][0]:+.3f}"
    axes.set_title(name, pad=4, y=1)
    axes.set_ylabel(with_unit("Flux", str(curve["UNIT"][0])))
    axes.margins(0.06, 0.12)
    axes.grid(axis="y", lw=0.4, alpha=0.5)
