"""Looking at data: `plot` and `info`."""

from collections.abc import Sequence
from datetime import date as Date
from typing import TYPE_CHECKING, Any

from skymap_cli.commands.shell.describing import facts_of
from skymap_cli.formats.nights import read_nights
from skymap_cli.library import inputs, tables
from skymap_cli.library.commands import like
from skymap_cli.library.options import Options, is_several
from skymap_cli.library.types import (
    Number,
    Path,
    Places,
    Values,
)
from skymap_cli.model.cube import Cube, Spectrum
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.nights import Nights
from skymap_cli.model.pointing import Pointing
from skymap_cli.model.raw import FluxScale, RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import SOURCE_COLUMNS
from skymap_cli.model.spectra import RawSpectra
from skymap_cli.readers.detect import Survey, read_raw, survey_raw

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KINDS = (SkyMap, Cube, Samples, Spectrum, FluxScale, Nights, Survey, RawObservation, list)
_IN_OWN_UNITS = ("limits", "contours", "scans", "width")
"""The picture itself takes quantities and lists for these, whose unit may be the map's."""


def _contents(content: Any, options: Options, read: Any, *needed: str) -> list[Any]:
    """Each input as the stages know it. Raw observations make one list."""
    given = [content] if isinstance(content, Nights) else content
    found = []
    for each in inputs.contents_in(given, "content", options, inputs.reading_of(options), read):
        if isinstance(each, Pointing):
            each = tables.pointing_in(each)
        elif isinstance(each, RawSpectra):
            each = each.raw
        elif tables.is_spectrum(each):
            each = tables.spectrum_in(each)
        elif hasattr(each, "keys"):
            each = tables.sources_in(each, "content", *needed)
        elif not isinstance(each, _KINDS):
            raise SkymapError(
                "content has nothing to show; give a map, a cube, samples, raw data, a table or a "
                f"path, not {type(each).__name__}"
            )
        found.append(each)
    return [found] if all(isinstance(each, RawObservation) for each in found) else found


@like("plot")
def plot(
    content: Any,
    *,
    layer: str | Sequence[str] | None = None,
    stretch: str | None = None,
    limits: Values | None = None,
    cmap: str | None = None,
    contours: Values | None = None,
    contours_from: SkyMap | Path | None = None,
    rgb: bool | None = None,
    centre: Places | None = None,
    size: Values | None = None,
    label: Places | None = None,
    sources: "Table | Path | None" = None,
    panel: str | Sequence[str] | None = None,
    scans: Values | None = None,
    observation: int | str | None = None,
    velocities: Values | None = None,
    pv: str | None = None,
    strip: Values | None = None,
    cut: Places | None = None,
    summary: Path | None = None,
    title: str | None = None,
    width: Number | None = None,
    include: Values | None = None,
    exclude: Values | None = None,
    column: Values | None = None,
    ra_unit: str | None = None,
    date_order: str | None = None,
    frequency: Number | None = None,
    date: str | Date | None = None,
    time_zone: str | None = None,
    telescope: str | None = None,
    site: Values | None = None,
    feed: int | str | None = None,
    scan_numbers: Values | None = None,
    object: str | None = None,
    flag_channels: bool | None = None,
    frame: str | None = None,
    invert: bool | None = None,
    threads: int | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the picture that `skymap plot` draws. It needs no display.

    Parameters
    ----------
    content : SkyMap, Cube, Samples, RawObservation, Pointing, table or path
        A table may be a spectrum or a source table. That of several maps is drawn as light curves,
        or as spectra if the maps differ in frequency. With `rgb`, a list of three maps.
    limits : pair of float, Quantity or str "LOW,HIGH", optional
        The ends of the colour bar, in the unit of the first layer.
    contours : sequence of float, Quantity or str "A,B,...", optional
        Levels of the first layer, or of `contours_from`, in its unit.
    contours_from : SkyMap or path, optional
        Another map, on any grid, whose contours are drawn.
    sources : table or path, optional
        A table from `measure`, whose apertures and names are drawn on the map.
    width : float, Quantity, "column" or "page", optional
        Lay the picture out for print, this many inches wide.
    ax : matplotlib.axes.Axes, optional
        Draw a picture of one panel here. For a map, make the axes with `projection=skymap.wcs`.

    Returns
    -------
    matplotlib.figure.Figure
        `write` saves it as the command would.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> skymap = sm.read_map("map.fits")
    >>> ax = Figure().add_subplot(projection=skymap.wcs)
    >>> sm.plot(skymap, ax=ax, size=120 * u.arcmin) is ax.figure
    True
    """
    options = Options("plot", locals())
    from skymap_cli import pictures

    chosen: dict[str, Any] = {}
    for name in {"title", "width"}.union(*pictures.OPTIONS.values()) & options.given.keys():
        value = options.given[name]
        as_given = hasattr(value, "unit") or is_several(value) or isinstance(value, float)
        chosen[name] = value if as_given and name in _IN_OWN_UNITS else options.get(name)
    if not (ax is None or hasattr(ax, "get_figure")):
        raise TypeError(f"ax must be matplotlib's Axes, not {type(ax).__name__}")
    if sources is not None:
        chosen["sources"] = tables.sources_in(sources, "sources", "RA", "DEC")
    if contours_from is not None:
        chosen["contours_from"] = inputs.image_in(contours_from, "contours_from")
    if summary is not None:
        chosen["summary"] = inputs.loaded(summary, "summary", read_nights, Nights)
    found = _contents(content, options, read_raw)
    if len(found) > 1 and not rgb:
        raise SkymapError("content must be one thing to draw, or three maps with rgb=True")
    return pictures.plot(found if rgb else found[0], **chosen)


@like("info")
def info(
    content: Any,
    *,
    beam: Number | None = None,
    band: int | str | None = None,
    invert: bool | None = None,
    include: Values | None = None,
    exclude: Values | None = None,
    column: Values | None = None,
    ra_unit: str | None = None,
    date_order: str | None = None,
    frequency: Number | None = None,
    date: str | Date | None = None,
    time_zone: str | None = None,
    telescope: str | None = None,
    site: Values | None = None,
    feed: int | str | None = None,
    scan_numbers: Values | None = None,
    object: str | None = None,
    flag_channels: bool | None = None,
    frame: str | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Describe raw data or any product, as `skymap info --json` does.

    Parameters
    ----------
    content : SkyMap, Cube, Samples, RawObservation, FluxScale, Pointing, table or path
        One product, or any number of raw observations or files.

    Returns
    -------
    dict
        The facts. A key ends in its unit, as in `beam_deg` or `delay_s`.

    Examples
    --------
    >>> sm.info("night.raw.txt")["observations"][0]["pattern"]
    'raster'
    """
    options = Options("info", locals())
    one, *others = _contents(content, options, survey_raw, *SOURCE_COLUMNS)
    if others:
        raise SkymapError("content must be one product, or raw data; describe each by itself")
    one = Survey(one, [], []) if isinstance(one, list) else one
    return facts_of(one, options.get("beam"), options.get("band", 1), options.get("invert", False))
