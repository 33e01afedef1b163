"""A source table of several maps, as light curves or as the sources' spectra."""

from collections.abc import Sequence
from datetime import UTC
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import LogLocator, MaxNLocator

from skymap_cli.model.arrays import Mask, Table
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import warn
from skymap_cli.model.nights import Night
from skymap_cli.model.sources import SourceFlag
from skymap_cli.model.wording import counted
from skymap_cli.pictures.canvas import (
    BLUE,
    COLOURS,
    PALE,
    RED,
    Layout,
    Page,
    drawable,
    label,
    provenance,
    with_unit,
)
from skymap_cli.stages.spectral_index import power_law, source_rows

_MOST_CURVES = 12
"""More panels than this do not fit on a sheet of paper."""
_TICKS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S"]
_ROUND_TICKS = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M:%S"]
"""For ticks years to seconds apart. matplotlib's own give days as bare numbers: Mar, 02, 03."""
_DOUBTFUL = (
    SourceFlag.NOT_DETECTED | SourceFlag.POOR_FIT | SourceFlag.UNDERSAMPLED | SourceFlag.EDGE
)


def light_curves(table: Table, least: int = 2) -> list[Table]:
    """The rows of each source that is on at least `least` maps."""
    if not {"MAP", "MJD", "NAME", "UNIT", "BEAM", "FLUX", "FLUX_ERR", "FLAGS"} <= set(table):
        return []
    sources = [rows for rows in source_rows(table) if len(set(table["MAP"][rows])) >= least]
    return [drawable({name: column[rows] for name, column in table.items()}) for rows in sources]


def draw_source_spectra(axes: Axes, sources: list[Table]) -> None:
    """Flux against frequency on logarithmic axes, with each source's power law and its index."""
    if len(sources) > _MOST_CURVES:
        warn(f"only the first {_MOST_CURVES} of {len(sources)} spectra are drawn")
    for number, source in enumerate(sources[:_MOST_CURVES]):
        colour, frequency = COLOURS[number % len(COLOURS)], source["FREQUENCY"]
        marker, name = "os"[number // len(COLOURS)], _name(source)
        index, error, level = power_law(source)
        if np.isfinite(index) and source["UNIT"][0] == "Jy":
            ends = np.array([np.nanmin(frequency), np.nanmax(frequency)])
            axes.plot(ends, np.exp(level + index * np.log(ends)), color=colour, lw=0.7)
            name += f": α = {index:+.2f} ± {error:.2f}".replace("-", "−")
        positive = source | {"FLUX": np.where(source["FLUX"] > 0, source["FLUX"], np.nan)}
        _draw_fluxes(axes, frequency, positive, _doubtful(source), colour, marker)
        axes.plot([], [], marker, ms=3.5, color=colour, label=name)
    axes.set(xscale="log", yscale="log", xlabel="Frequency (MHz)")
    axes.set_ylabel(with_unit("Flux", str(sources[0]["UNIT"][0])))
    for axis in (axes.xaxis, axes.yaxis):
        # Round numbers, where matplotlib would give a narrow range labels such as 1.4 × 10³.
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 8 * low else MaxNLocator(6))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    axes.legend()


def curves_page(curves: list[Table], layout: Layout, nights: Sequence[Night] = ()) -> Page:
    """Flux against date, a panel a source. A doubtful flux is a hollow point.

    So are those of the doubtful among `nights`, which a line marks: in red if the night failed.
    Maps that lack dates, or all share one, are set out in their order.
    """
    if len(curves) > _MOST_CURVES:
        warn(f"only the first {_MOST_CURVES} of {len(curves)} light curves are drawn")
    curves = curves[:_MOST_CURVES]
    maps = list(dict.fromkeys(name for curve in curves for name in curve["MAP"]))
    starts = {iso_date(mjd) for curve in curves for mjd in curve["MJD"]}
    failed = [iso_date(night.mjd) for night in nights if night.quality == "failed"]
    in_doubt = [night.name for night in nights if night.doubtful]
    marked = [night for night in nights if night.doubtful and iso_date(night.mjd)]
    starts |= {iso_date(night.mjd) for night in marked}
    dated = all(starts) and len(starts) > 1
    width, height = layout.width or 8.0, 3.6 if len(curves) == 1 else 1.7
    height = min(height, 0.62 * width)
    frequencies = {round(f, 0) for curve in curves for f in curve.get("FREQUENCY", [np.nan])}
    frequency = frequencies.pop() if len(frequencies) == 1 else np.nan
    lost = f"{len(failed)} failed" if failed else ""
    lost += f", {failed.count('')} of unknown date" if "" in failed else ""
    subtitle = provenance("", frequency, np.nan, [counted(len(maps), "map"), lost])
    page = Page(width, height * len(curves) + 0.5, *layout.heading("Light curves", subtitle))
    shared = None
    for number, curve in enumerate(curves):
        box = page.body.inset(0.85, number * height + 0.25, 0.2, 0)
        shared = axes = page.axes(box.inset(0, 0, 0, box.height - height + 0.3), sharex=shared)
        if dated:
            when = np.array([iso_date(mjd) for mjd in curve["MJD"]], dtype="datetime64[s]")
        else:
            when = np.array([maps.index(name) + 1 for name in curve["MAP"]])
        _draw_curve(axes, when, curve, np.isin([PurePath(n).name for n in curve["MAP"]], in_doubt))
        for night in marked if dated else ():
            line = {"color": RED if night.quality == "failed" else PALE, "gid": night.quality}
            axes.axvline(np.datetime64(iso_date(night.mjd)), ls=":", lw=1.2, zorder=0, **line)  # type: ignore[arg-type]
        axes.tick_params(labelbottom=number == len(curves) - 1)
    if dated:
        ticks = AutoDateLocator(UTC, minticks=2, maxticks=max(5, round(width)))
        dates = ConciseDateFormatter(ticks, UTC, _TICKS, None, _ROUND_TICKS, show_offset=False)
        axes.xaxis.set_major_formatter(dates)
    axes.xaxis.set_major_locator(ticks if dated else MaxNLocator(integer=True))
    axes.set_xlabel(f"Date (UTC), from {min(starts)[:10]}" if dated else "Map")
    return page


def _name(source: Table) -> str:
    return label(str(source["NAME"][0]), 30) or f"{source['RA'][0]:.3f}, {source['DEC'][0]:+.3f}"


def _doubtful(source: Table) -> Mask:
    return np.asarray((source["FLAGS"] & int(_DOUBTFUL)) != 0)


def _draw_fluxes(
    axes: Any, x: np.ndarray, source: Table, hollow: Mask, colour: str = BLUE, marker: str = "o"
) -> None:
    flux, errors = source["FLUX"], np.abs(np.nan_to_num(source["FLUX_ERR"]))
    for rows, face in ((~hollow, colour), (hollow, "white")):
        if (rows := rows & np.isfinite(flux)).any():
            look = {"ms": 3.5, "capsize": 2, "color": colour, "mfc": face}
            axes.errorbar(x[rows], flux[rows], errors[rows], fmt=marker, **look)


def _draw_curve(axes: Axes, when: np.ndarray, curve: Table, in_doubt: Mask) -> None:
    _draw_fluxes(axes, when, curve, _doubtful(curve) | in_doubt)
    if not (measured := np.isfinite(curve["FLUX"])).all():
        on_axis = {"transform": axes.get_xaxis_transform(), "color": "black", "ms": 4}
        axes.plot(when[~measured], np.full(np.sum(~measured), 0.05), "x", **on_axis)  # type: ignore[arg-type]
    axes.set_title(_name(curve), pad=4, y=1)
    axes.set_ylabel(with_unit("Flux", str(curve["UNIT"][0])))
    axes.margins(0.06, 0.12)
    axes.grid(axis="y", lw=0.4, alpha=0.5)
