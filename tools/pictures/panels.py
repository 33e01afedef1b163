"""Maps side by side."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import skymap_cli as sm
from skymap_cli.pictures.canvas import Box, Page, styled, titled
from skymap_cli.pictures.maps import typical_noise
from skymap_cli.pictures.stretch import Look, auto_limits, colour_norm

_GAP, _TITLE, _MODE = 0.06, 0.28, 2.2
"""Inches between panels, of a title, and of a panel in modes.md."""
_FAINT = Look("sqrt", (-0.0005, 0.1))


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


def _maps(folder: Path, *names: str) -> list[sm.SkyMap]:
    return [sm.read_map(str(folder / f"{name}.fits")) for name in names]


def _raw(skymap: sm.SkyMap) -> tuple[sm.SkyMap, Look]:
    """The map of the same samples with nothing removed."""
    raw = sm.model_surface(skymap.samples.before("bgsub"), fast=True)
    return raw, Look("linear", tuple(np.nanpercentile(raw.image, (0.1, 96))))


def three_ways(folder: Path) -> Figure:
    """The tutorial's field raw, and on one colour scale cleaned both ways."""
    plain, restored = _maps(folder, "plain", "restored")
    panels = {
        "Raw": _raw(plain),
        "skymap all": (plain, _FAINT),
        "skymap all --restore": (restored, _FAINT),
    }
    return side_by_side(panels, 3.0)


def default_mode(folder: Path) -> Figure:
    """The tutorial's first map, before and after the cleaning."""
    (plain,) = _maps(folder, "map")
    return side_by_side({"Raw": _raw(plain), "skymap all": (plain, _FAINT)}, _MODE)


def restore_mode(folder: Path) -> Figure:
    """The tutorial's cloud and faint sources, without and with `--restore`."""
    plain, restored = _maps(folder, "plain", "restored")
    return side_by_side({"skymap all": (plain, _FAINT), "--restore": (restored, _FAINT)}, _MODE)


def wide_mode(folder: Path) -> Figure:
    """The tutorial's Galactic plane, without and with `--wide`."""
    (wide,) = _maps(folder, "plane")
    plain = sm.reduce([folder / "along.txt", folder / "across.txt"])
    look = Look("linear", (0.0, float(np.nanmax(wide.image))))
    return side_by_side({"skymap all": (plain, look), "--wide": (wide, look)}, _MODE)


def line_mode(folder: Path) -> Figure:
    """The simulated cube at the velocities of its cloud, its gas and its galaxy."""
    cube = sm.read_cube(folder / "cube.fits")
    panels = {
        f"{low} to {high} km/s".replace("-", "−"): (sm.moment(cube, velocities=(low, high)), Look())
        for low, high in ((-160, -120), (-30, 20), (170, 240))
    }
    return side_by_side(panels, _MODE)
