"""A source table: where the sources lie, and their fluxes."""

import numpy as np
from matplotlib.axes import Axes

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.pictures.canvas import (
    BLUE,
    GREY,
    ORANGE,
    Box,
    Layout,
    Page,
    drawable,
    label,
    legend_above,
    panels,
    provenance,
    titled,
    with_unit,
)
from skymap_cli.pictures.sky import grid_around, sky_axes

_MOST_NAMED = 30
"""More names than this would overprint each other."""
_ESTIMATES = {"FLUX": (BLUE, "o"), "CORR_FLUX": (ORANGE, "s"), "AP_FLUX": (GREY, "^")}


def source_names(sources: Table) -> list[str]:
    """Each source's name, or else its row number."""
    names = sources.get("NAME", np.full(len(sources["RA"]), ""))
    return [label(str(name), 20) or str(row + 1) for row, name in enumerate(names)]


def sources_page(sources: Table, layout: Layout) -> Page:
    """A chart of the positions, beside each estimate of each flux with its error."""
    if len(sources["RA"]) == 0:
        raise SkymapError("lists no sources, so there is nothing to draw")
    first = {name: column[0] for name, column in sources.items()}
    heading = str(first.get("OBJECT", "")) or "Sources"
    subtitle = provenance("", first.get("FREQUENCY", np.nan), first.get("MJD", np.nan))
    page, (left, right) = panels(2, (5.5, 4.9), heading, subtitle, layout)
    names = source_names(sources)
    _draw_chart(page, left, sources, names)
    longest = max(map(len, names)) if len(names) <= _MOST_NAMED else 0
    # Room for the names, and for half of a tick's label at the very end of the axis.
    axes = page.axes(right.inset(max(0.075 * longest - 0.6, 0), 0, 0.15, 0))
    _draw_fluxes(axes, drawable(sources), names)
    axes.set_xlabel(with_unit("Flux", str(first.get("UNIT", ""))))
    return page


def _draw_chart(page: Page, box: Box, sources: Table, names: list[str]) -> None:
    beam = float(sources["BEAM"][0]) if "BEAM" in sources else np.nan
    grid = grid_around(
        sources["RA"], sources["DEC"], "equatorial", 2 * beam if 0 < beam < 5 else 0.5
    )
    axes = sky_axes(page, box, grid)
    columns, rows = grid.to_pixel(sources["RA"], sources["DEC"])
    axes.plot(columns, rows, "+", color=BLUE, ms=8, mew=1.2)
    if len(names) <= _MOST_NAMED:
        for name, place in zip(names, zip(columns, rows, strict=True), strict=True):
            axes.annotate(
                name, place, xytext=(0, 6), textcoords="offset points", ha="center", size=8
            )
    titled(axes, "Positions")


def _draw_fluxes(axes: Axes, sources: Table, names: list[str]) -> None:
    rows = np.arange(len(names)) + 1
    drawn = [name for name in _ESTIMATES if name in sources]
    for index, name in enumerate(drawn):
        colour, marker = _ESTIMATES[name]
        errors = np.abs(np.nan_to_num(sources.get(f"{name}_ERR", np.zeros(len(rows)))))
        level = rows + 0.2 * (index - 1)
        axes.errorbar(sources[name], level, xerr=errors, fmt=marker, ms=4, color=colour, label=name)
    fluxes = np.concatenate([[], *(sources[name] for name in drawn)])
    fluxes = fluxes[np.isfinite(fluxes)]
    if len(fluxes) and fluxes.min() > 0 and fluxes.max() > 20 * fluxes.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    if len(names) <= _MOST_NAMED:
        axes.set_yticks(rows, names)
    else:
        axes.set_ylabel("Row")
    axes.set_ylim(len(rows) + 0.6, 0.4)
    axes.grid(axis="x", lw=0.4, alpha=0.5)
    titled(axes, "Fluxes")
    legend_above(axes)
