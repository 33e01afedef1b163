"""The path map of section 3.7.2: a point for each sample."""

from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.grid import Grid
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.pictures.canvas import BLUE, GREEN, ORANGE, PALE, PINK, RED, Box, Page, legend_above
from skymap_cli.pictures.sky import fitted, sky_axes

Groups = dict[str, tuple[Mask, str]]
"""The rows that each entry of a legend stands for, and their colour."""
Points = dict[str, tuple[Floats, Floats, str]]
"""Their J2000 positions in place of the rows."""


def points_of(ra: Floats, dec: Floats, groups: Groups) -> Points:
    """Where the rows of each group lie."""
    return {name: (ra[rows], dec[rows], colour) for name, (rows, colour) in groups.items()}


def set_aside(samples: Samples) -> Groups:
    """The samples that the user flagged, and the others that were taken in a slew."""
    flagged = samples["FLAG"] & int(Flag.USER) != 0
    slewing = samples["FLAG"] & int(Flag.SLEW) != 0
    return {"slewing": (slewing & ~flagged, GREEN), "flagged": (flagged, PINK)}


def sample_points(samples: Samples) -> Points:
    """Alternate scans, and above them the samples that are not mapped, each under one reason."""
    odd, flags = samples.scan_ids % 2 == 1, samples["FLAG"]
    lost = ~samples.good & (flags & int(Flag.USER | Flag.SLEW) == 0)
    excised = lost & (flags & int(Flag.EXCISED) != 0)
    trimmed = lost & ~excised & (flags & int(Flag.TRIMMED) != 0)
    groups = {
        "even scans": (samples.good & ~odd, BLUE),
        "odd scans": (samples.good & odd, PALE),
        "trimmed": (trimmed, ORANGE),
        "unusable": (lost & ~excised & ~trimmed, "black"),
        "excised": (excised, RED),
    }
    return points_of(samples["RA"], samples["DEC"], groups | set_aside(samples))


def draw_path(
    page: Page, box: Box, grid: Grid, points: Points, named: tuple[bool, bool] = (True, True)
) -> Any:
    """Draw the points inside `box`, with a legend beside or above it; return the axes."""
    axes = sky_axes(page, box, grid, named=named)
    box, count = fitted(box, grid), sum(len(ra) for ra, _, _ in points.values())
    points_apart = 72 * np.sqrt(box.width * box.height / max(count, 1))
    size = float(np.clip(0.5 * points_apart, 0.5, 3.0))
    for name, (ra, dec, colour) in points.items():
        if len(ra):
            dots = {"mew": 0, "color": colour, "rasterized": count > 20_000}
            dots["ms"] = size if name.endswith(("scans", "mapping")) else max(1.3 * size, 1.5)
            axes.plot(*grid.to_pixel(ra, dec), "o", label=name, **dots)
    if axes.lines:
        snug = {"borderaxespad": 0.1, "handlelength": 0.7, "handletextpad": 0.4}
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        legend = legend_above(axes, **snug) if page.narrow else axes.legend(**beside, **snug)
        for handle in legend.legend_handles:
            handle.set_markersize(5)
    return axes
