"""Pictures of maps, cubes, spectra, samples, raw observations and tables."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skymap_cli.model.arrays import Table
from skymap_cli.model.cube import Cube, Spectrum
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.nights import Nights
from skymap_cli.model.pointing import Pointing
from skymap_cli.model.quantities import as_position, in_unit
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import require_sky
from skymap_cli.model.skymap import SkyMap
from skymap_cli.pictures.canvas import Layout, provenance, styled
from skymap_cli.pictures.curves import curves_page, draw_source_spectra, light_curves
from skymap_cli.pictures.maps import draw_on, map_page
from skymap_cli.pictures.marks import Marks, cropped, on_map
from skymap_cli.pictures.pointing import pointing_page
from skymap_cli.pictures.raw import raw_page
from skymap_cli.pictures.samples import samples_page
from skymap_cli.pictures.sheet import sheet_page
from skymap_cli.pictures.sources import sources_page
from skymap_cli.pictures.spectra import cube_page, draw_slice, draw_spectrum, spectra_of
from skymap_cli.pictures.stretch import Look
from skymap_cli.stages.moment import position_velocity
from skymap_cli.stages.spectral_index import spans_bands

_COLOURS = ("stretch", "limits", "cmap")
_MARKS = ("contours", "contours_from", "sources", "label", "centre", "size")
_DIAGRAM = ("pv", "strip", "cut")
OPTIONS = {
    "a map": ("layer", *_COLOURS, *_MARKS, "ax"),
    "samples": ("panel", "scans", "observation"),
    "raw data": ("observation", "invert"),
    "a source table": ("summary", "ax"),
    "three maps": ("rgb", "stretch", "limits", *_MARKS, "ax"),
    "a cube": (*_COLOURS, "velocities"),
    "position and velocity": (*_DIAGRAM, *_COLOURS, "velocities", "ax"),
    "a spectrum": ("velocities", "ax"),
    "a batch": _COLOURS,
    "a pointing": ("observation",),
}
"""What each kind of picture takes, besides `title` and `width`."""


def subject(content: object, asked: Collection[str]) -> str:
    """The key of `OPTIONS` for some content. A map shows its samples if their options are asked."""
    if "rgb" in asked:
        return "three maps"
    if isinstance(content, Cube | Samples) and not set(asked).isdisjoint(_DIAGRAM):
        return "position and velocity"
    if (
        isinstance(content, Samples)
        and content.spectra
        and set(asked).isdisjoint(OPTIONS["samples"])
    ):
        return "position and velocity"
    if isinstance(content, SkyMap) and set(asked).isdisjoint(OPTIONS["samples"]):
        return "a map"
    if isinstance(content, SkyMap | Samples):
        return "samples"
    if isinstance(content, Pointing):
        return "a pointing"
    for kind, name in ((Cube, "a cube"), (Spectrum, "a spectrum"), (Nights, "a batch")):
        if isinstance(content, kind):
            return name
    each = content if isinstance(content, list | tuple) else [content]
    if all(isinstance(raw, RawObservation) for raw in each):
        return "raw data"
    if hasattr(content, "keys"):
        return "a spectrum" if "VELOCITY" in list(content.keys()) else "a source table"
    raise SkymapError("has nothing to draw; give a map, a cube, samples, raw data or a table")


@styled()
def plot(
    content: Any,
    *,
    layer: str | Sequence[str] = (),
    stretch: str | None = None,
    limits: Any = None,
    cmap: str | None = None,
    contours: Any = (),
    sources: Any = None,
    label: Sequence[Any] = (),
    centre: Any = None,
    size: Any = None,
    panel: str | Sequence[str] = (),
    scans: Collection[int] | None = None,
    observation: int | None = None,
    invert: bool = False,
    title: str | None = None,
    width: Any = None,
    contours_from: SkyMap | None = None,
    rgb: bool = False,
    velocities: Any = None,
    pv: str | None = None,
    strip: Any = None,
    cut: Sequence[Any] = (),
    summary: Nights | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the picture that `skymap plot` draws. It needs no display.

    Parameters
    ----------
    content : SkyMap, Cube, Samples, RawObservation, Pointing or table
        A table may be a spectrum or a source table. That of several maps is drawn as light curves,
        or as spectra if the maps differ in frequency. With `rgb`, a list of three maps.
    layer : str or sequence of str, optional
        The layers of a map, of image, weight, scale, correlation, path and noise; or "all".
    stretch : {"linear", "sqrt", "asinh", "log"}, optional
    limits : pair of float or Quantity, optional
        The ends of the colour bar, in the unit of the first layer.
    cmap : str, optional
        The name of a matplotlib colour map.
    contours : sequence of float or Quantity, optional
        Levels of the first layer, or of `contours_from`.
    sources : table, optional
        A table from `measure`, whose apertures and names are drawn on the map.
    label : sequence of Position, optional
        Named places to point at.
    centre : Position, SkyCoord or pair of float, optional
        The middle of `size`, in J2000 degrees.
    size : float, Quantity or a pair of them, optional
        The side, or the width and the height, of the part of a map to show, in degrees.
    panel : str or sequence of str, optional
        The panels of samples, of diode, signal, background, delay, rfi and path; or "all".
    scans : collection of int, optional
        The scans to show close up, counted from 0.
    observation : int, optional
        Which of several observations to show, counted from 1.
    invert : bool
        Whether the signal of raw data falls as the sky brightens.
    title : str, optional
    width : float, Quantity, "column" or "page", optional
        Lay the picture out for print, this many inches wide.
    contours_from : SkyMap, optional
        Another map, on any grid, whose contours are drawn.
    rgb : bool
        Draw three maps as red, green and blue, on the grid of the first.
    velocities : pair of float or Quantity, optional
        The range to show of a cube, a spectrum or a diagram, in km/s.
    pv : {"l", "b", "ra", "dec"}, optional
        Draw a cube, or samples with spectra, as a diagram of velocity against this coordinate.
        Such samples are drawn so by default, against the coordinate along which they lie.
    strip : pair of float or Quantity, optional
        The range, in degrees, of the other coordinate over which `pv` is averaged.
    cut : pair of places, optional
        Draw the diagram along the line between two places, each given as `centre` is.
    summary : Nights, optional
        The summary of a batch, whose failed and doubtful nights are marked on light curves.
    ax : matplotlib.axes.Axes, optional
        Draw a picture of one panel here. For a map, make the axes with `projection=skymap.wcs`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    given = dict(locals())
    asked = [
        name
        for name in dict.fromkeys(name for names in OPTIONS.values() for name in names)
        if not (given[name] is None or given[name] is False or _is_empty(given[name]))
    ]
    if hasattr(width, "unit"):
        width = float(in_unit(width, "cm", "width")) / 2.54
    kind, layout = subject(content, asked), Layout.of(title, width, ax)
    if idle := [name for name in asked if name not in OPTIONS[kind]]:
        raise SkymapError(f"{idle[0]} does not apply to a picture of {kind}")
    if kind == "three maps" and not (
        isinstance(content, list | tuple) and [type(each) for each in content] == [SkyMap] * 3
    ):
        raise SkymapError("a colour picture takes three maps: the red, the green and the blue")
    first = content[0] if kind == "three maps" else content
    unit = getattr(first, "unit", "")
    if limits is not None:
        limits = tuple(in_unit(limits, unit, "limits").ravel().tolist())
    look = Look(stretch or Look.stretch, limits, cmap or Look.colours_for(first))

    if kind in ("a map", "three maps"):
        if not isinstance(contours_from, SkyMap | None):
            raise SkymapError("contours come from a map; `skymap moment` makes one of a cube")
        levels = in_unit(contours, contours_from.unit if contours_from else unit, "contours")
        listed = None if sources is None else on_map(first, _columns(sources))
        places = tuple(as_position(each, "label") for each in label)
        marks = Marks(tuple(levels.ravel().tolist()), listed, places, contours_from)
        shown, colours = cropped(first, centre, size), content if rgb else ()
        if ax is not None:
            draw_on(layout.single_panel(), first, shown, _names(layer), look, marks, colours)
            return _figure(ax)
        return map_page(shown, _names(layer), look, marks, layout, colours).figure
    if kind == "samples":
        samples = content.samples if isinstance(content, SkyMap) else content
        if samples is None:
            raise SkymapError("holds no samples; give a samples file or an unstacked map")
        return samples_page(samples, _names(panel), observation, scans, layout).figure
    if kind == "raw data":
        raws = [content] if isinstance(content, RawObservation) else content
        return raw_page(raws, observation or 1, invert, layout).figure
    if kind == "a cube":
        return cube_page(content, look, velocities, layout).figure
    if kind == "a batch":
        return sheet_page(content, look, layout).figure
    if kind == "a pointing":
        if observation is None and light_curves(content.table):
            return _table_figure(content.table, None, layout)
        return pointing_page(content, observation or 1, layout).figure
    if kind == "a source table":
        return _table_figure(_columns(content), summary, layout)
    if kind == "a spectrum":
        spectrum = content if isinstance(content, Spectrum) else _spectrum(content)
        draw_spectrum(axes := layout.single_panel(spectrum.object), spectrum, velocities)
    else:
        about = content if isinstance(content, Cube) else content.observations[0]
        require_sky(about.grid.frame if isinstance(about, Cube) else about.frame, "a diagram")
        diagram = position_velocity(spectra_of(content), pv=pv, strip=strip, cut=cut)
        axes = layout.single_panel(
            about.object, provenance(about.telescope, np.nan, about.mjd), 1.1
        )
        draw_slice(axes, diagram, look, velocities)
    return _figure(axes)


def _figure(axes: Any) -> Figure:
    figure: Figure = axes.get_figure(root=True)
    return figure


def _table_figure(table: Table, nights: Nights | None, layout: Layout) -> Figure:
    curves = light_curves(table) or (light_curves(table, least=1) if nights else [])
    if any(spans_bands(curve.get("FREQUENCY", np.empty(0))) for curve in curves):
        draw_source_spectra(axes := layout.single_panel("Spectra"), curves)
        return _figure(axes)
    if layout.axes is not None:
        raise SkymapError("ax takes a picture of one panel, and this table makes several")
    page = curves_page(curves, layout, nights or ()) if curves else sources_page(table, layout)
    return page.figure


def _is_empty(value: object) -> bool:
    return isinstance(value, tuple) and not value


def _names(chosen: str | Sequence[str]) -> list[str]:
    return list(dict.fromkeys([chosen] if isinstance(chosen, str) else chosen))


def _spectrum(table: Any) -> Spectrum:
    """The spectrum in a table, which may be astropy's."""
    if "SIGNAL" not in (names := list(table.keys())):
        raise SkymapError("is not a spectrum, for it has no SIGNAL")
    signal, velocities = table["SIGNAL"], table["VELOCITY"]
    if getattr(velocities, "unit", None):
        velocities = velocities.to("km/s")
    errors = table["SIGNAL_ERR"] if "SIGNAL_ERR" in names else np.full(len(signal), np.nan)
    columns = {"VELOCITY": velocities, "SIGNAL": signal, "SIGNAL_ERR": errors}
    plain = {name: np.asarray(column, dtype=float) for name, column in columns.items()}
    return Spectrum(plain, str(getattr(signal, "unit", None) or ""))


def _columns(table: Any) -> Table:
    """The plain columns of a source table, which may be astropy's."""
    columns = {name: np.asarray(table[name]) for name in list(table.keys())}
    if not {"RA", "DEC"} <= set(columns):
        raise SkymapError("is not a source table, for it has no RA and DEC")
    return {k: v.astype(str) if v.dtype.kind == "S" else v for k, v in columns.items()}
