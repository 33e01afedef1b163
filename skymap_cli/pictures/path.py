"""The path map of section 3.7.2: a point for each sample."""

from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.skymap import Grid
from skymap_cli.pictures.canvas import BLUE, ORANGE, PALE, RED, Box, Page
from skymap_cli.pictures.sky import fitted, sky_axes

Groups = dict[str, tuple[Mask, str]]
"""The rows that each entry of the legend stands for, and their colour."""


def sample_groups(samples: Samples) -> Groups:
    """Alternate scans, and above them the samples that are not mapped."""
    odd, flags = samples.scan_ids % 2 == 1, samples["FLAG"]
    excised, trimmed = (flags & int(Flag.EXCISED)) != 0, (flags & int(Flag.TRIMMED)) != 0
    return {
        "even scans": (samples.good & ~odd, BLUE),
        "odd scans": (samples.good & odd, PALE),
        "trimmed": (trimmed, ORANGE),
        "unusable": (~samples.good & ~excised & ~trimmed, "black"),
        "excised": (excised, RED),
    }


def draw_path(
    page: Page,
    box: Box,
    grid: Grid,
    positions: tuple[Floats, Floats],
    groups: Groups,
    named: tuple[bool, bool] = (True, True),
) -> Any:
    """Draw J2000 positions inside `box`, with a legend to the right of it; return the axes."""
    axes = sky_axes(page, box, grid, named=named)
    column, row = grid.to_pixel(*positions)
    box = fitted(box, grid)
    points_apart = 72 * np.sqrt(box.width * box.height / max(len(column), 1))
    size = float(np.clip(0.5 * points_apart, 0.5, 3.0))
    for name, (rows, colour) in groups.items():
        if rows.any():
            dots = {"mew": 0, "color": colour, "rasterized": len(column) > 20_000}
            dots["ms"] = size if name.endswith(("scans", "mapping")) else max(size, 1.5)
            axes.plot(column[rows], row[rows], "o", label=name, **dots)
    if axes.lines:
        snug = {"borderaxespad": 0.1, "handlelength": 0.7, "handletextpad": 0.4}
        for handle in axes.legend(loc="upper left", bbox_to_anchor=(1, 1), **snug).legend_handles:
            handle.set_markersize(5)
    return axes
