"""Maps side by side."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import skymap_cli as sm
from skymap_cli.pictures.canvas import Box, Page, styled, titled
from skymap_cli.pictures.maps import typical_noise
from skymap_cli.pictures.stretch import Look, auto_limits, colour_norm

_GAP, _TITLE = 0.06, 0.28
"""Inches."""


@styled()
def side_by_side(panels: Mapping[str, tuple[sm.SkyMap, Look]], side: float = 1.6) -> Figure:
    """Bare images of `side` inches under their titles."""
    page = Page(len(panels) * (side + _GAP) + _GAP, side + _TITLE + _GAP, "", "")
    for index, (title, (skymap, look)) in enumerate(panels.items()):
        axes = page.axes(Box(_GAP + index * (side + _GAP), _TITLE, side, side))
        noise = typical_noise(skymap)
        norm = colour_norm(look.stretch, *(look.limits or auto_limits(skymap.image)), noise)
        axes.imshow(skymap.image, look.colours, norm, origin="lower")
        # The ragged edges of a raster would only distract.
        rows, columns = skymap.image.shape
        half = 0.48 * min(rows, columns)
        axes.set(xlim=(columns / 2 - half, columns / 2 + half))
        axes.set(ylim=(rows / 2 - half, rows / 2 + half))
        axes.set(xticks=[], yticks=[], facecolor="#e8e8e8")
        titled(axes, title)
    return page.figure


def three_ways(folder: Path) -> Figure:
    """The tutorial's field raw, and on one colour scale cleaned both ways."""
    plain, restored = (sm.read_map(str(folder / f"{name}.fits")) for name in ("plain", "restored"))
    raw = sm.model_surface(plain.samples.before("bgsub"), fast=True)
    look = Look("sqrt", (-0.0005, 0.1))
    panels = {
        "Raw": (raw, Look("linear", tuple(np.nanpercentile(raw.image, (0.1, 96))))),
        "skymap all": (plain, look),
        "skymap all --restore": (restored, look),
    }
    return side_by_side(panels, 3.0)
