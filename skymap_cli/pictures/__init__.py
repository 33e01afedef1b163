"""Pictures of maps, samples, raw observations and source tables."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.pictures.canvas import Layout, styled
from skymap_cli.pictures.curves import curves_page, light_curves
from skymap_cli.pictures.maps import map_page
from skymap_cli.pictures.marks import Marks, cropped, on_map
from skymap_cli.pictures.raw import raw_page
from skymap_cli.pictures.samples import samples_page
from skymap_cli.pictures.sources import sources_page
from skymap_cli.pictures.stretch import Look

OPTIONS = {
    "a map": (
        *("layer", "stretch", "limits", "cmap", "contours"),
        *("sources", "label", "centre", "size"),
    ),
    "samples": ("panel", "scans", "observation"),
    "raw data": ("observation", "invert"),
    "a source table": (),
}
"""What each kind of picture takes, besides `title` and `width`."""


def subject(content: object, asked: Collection[str]) -> str:
    """The key of `OPTIONS` for some content. A map shows its samples if their options are asked."""
    if isinstance(content, SkyMap) and set(asked).isdisjoint(OPTIONS["samples"]):
        return "a map"
    if isinstance(content, SkyMap | Samples):
        return "samples"
    each = content if isinstance(content, list | tuple) else [content]
    if all(isinstance(raw, RawObservation) for raw in each):
        return "raw data"
    if hasattr(content, "keys"):
        return "a source table"
    raise SkymapError("has nothing to draw; give a map, samples, raw data or a source table")


@styled()
def plot(
    content: Any,
    *,
    layer: str | Sequence[str] = (),
    stretch: str | None = None,
    limits: tuple[float, float] | None = None,
    cmap: str | None = None,
    contours: Sequence[float] = (),
    sources: Any = None,
    label: Sequence[Position] = (),
    centre: Position | tuple[float, float] | None = None,
    size: float | tuple[float, float] | None = None,
    panel: str | Sequence[str] = (),
    scans: Collection[int] | None = None,
    observation: int | None = None,
    invert: bool = False,
    title: str | None = None,
    width: float | str | None = None,
) -> Figure:
    """The picture that `skymap plot` draws of a map, samples, raw observations or a source table.

    The keywords are its options. `limits` and `contours` are in the unit of the first layer,
    `sources` is a table from `measure`, `centre` is J2000 degrees, `size` is degrees (a side, or a
    width and a height), and `width` is inches, `column` or `page`. A table of several maps is
    drawn as light curves. The figure needs no display, and matplotlib's settings do not change it.
    """
    of_map = (layer, stretch, limits, cmap, contours, sources, label, centre, size)
    values = zip(
        OPTIONS["a map"] + OPTIONS["samples"], (*of_map, panel, scans, observation), strict=True
    )
    asked = [name for name, v in values if not (v is None or (isinstance(v, tuple) and not v))]
    asked += ["invert"] * invert
    kind, layout = subject(content, asked), Layout.of(title, width)
    if idle := [name for name in asked if name not in OPTIONS[kind]]:
        raise SkymapError(f"{idle[0]} does not apply to a picture of {kind}")
    if kind == "a map":
        look = Look(stretch or Look.stretch, limits, cmap or Look.colours)
        listed = None if sources is None else on_map(content, _columns(sources))
        marks = Marks(tuple(contours), listed, tuple(label))
        page = map_page(cropped(content, centre, size), _names(layer), look, marks, layout)
    elif kind == "samples":
        samples = content.samples if isinstance(content, SkyMap) else content
        if samples is None:
            raise SkymapError("holds no samples; give a samples file or an unstacked map")
        page = samples_page(samples, _names(panel), observation, scans, layout)
    elif kind == "raw data":
        raws = [content] if isinstance(content, RawObservation) else content
        page = raw_page(raws, observation or 1, invert, layout)
    else:
        table = _columns(content)
        curves = light_curves(table)
        page = curves_page(curves, layout) if curves else sources_page(table, layout)
    return page.figure


def _names(chosen: str | Sequence[str]) -> list[str]:
    return list(dict.fromkeys([chosen] if isinstance(chosen, str) else chosen))


def _columns(table: Any) -> Table:
    """The plain columns of a source table, which may be astropy's."""
    columns = {name: np.asarray(table[name]) for name in list(table.keys())}
    if not {"RA", "DEC"} <= set(columns):
        raise SkymapError("is not a source table, for it has no RA and DEC")
    return {k: v.astype(str) if v.dtype.kind == "S" else v for k, v in columns.items()}
