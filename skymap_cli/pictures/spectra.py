"""Spectral lines: a spectrum, the channel maps of a cube, and a position–velocity diagram."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from skymap_cli.model.arrays import Floats
from skymap_cli.model.cube import Cube, Spectrum
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import Image
from skymap_cli.pictures.canvas import (
    BLUE,
    GREY,
    Box,
    Layout,
    Page,
    drawable,
    provenance,
    with_unit,
)
from skymap_cli.pictures.maps import colour_bar, draw_beam, paint
from skymap_cli.pictures.sky import aspect, sky_axes
from skymap_cli.pictures.stretch import Look, auto_limits
from skymap_cli.stages.moment import (
    Slice,
    Spectra,
    channels_within,
    cube_spectrum,
    line_channels,
    mean_of,
)

_ROWS, _COLUMNS = 3, 4
"""Of channel maps: as many as can be read on one page."""
_FRAMES = {"BARYCENT": "barycentric", "HELIOCEN": "heliocentric", "TOPOCENT": "topocentric"}


def _velocity_label(frame: str, convention: str) -> str:
    """An axis label that names the frame and the convention, where they are known."""
    known = ", ".join(filter(None, [_FRAMES.get(frame, frame), convention]))
    return f"Velocity (km/s{'; ' if known else ''}{known})"


def draw_spectrum(axes: Axes, spectrum: Spectrum, velocities: Any = None) -> None:
    """The signal as steps, over a band of one standard error about zero."""
    table = drawable(spectrum.table)
    if not np.isfinite(table["VELOCITY"] + table["SIGNAL"]).any():
        raise SkymapError("holds no channel with data, so there is nothing to draw")
    chosen = channels_within(table["VELOCITY"], velocities)
    x, y, error = (table[name][chosen] for name in ("VELOCITY", "SIGNAL", "SIGNAL_ERR"))
    axes.fill_between(x, -error, error, step="mid", color=GREY, alpha=0.25, lw=0)
    axes.axhline(0, color=GREY, lw=0.5)
    axes.plot(x, y, drawstyle="steps-mid", color=BLUE)
    axes.margins(x=0)
    axes.set_xlabel(_velocity_label(spectrum.velocity_frame, spectrum.convention))
    axes.set_ylabel(with_unit("Signal", spectrum.unit))


def spectra_of(content: Cube | Samples) -> Spectra:
    """The spectra of a cube's pixels, or of samples, less their baselines."""
    if isinstance(content, Cube):
        return Spectra.of_cube(content)
    from skymap_cli.stages.baseline import subtract_baseline
    from skymap_cli.stages.spectrum import sample_spectra

    samples = content if content.with_spectra().spectra[0].baseline else subtract_baseline(content)
    (velocities, values), first = sample_spectra(samples), samples.spectra[0]
    about = first.unit, first.line.velocity_frame, first.line.convention
    return Spectra(samples["RA"], samples["DEC"], values, velocities, *about, samples.beam / 4)


def draw_slice(axes: Any, cut: Slice, look: Look, velocities: Any) -> None:
    """Position along the page and velocity up it, with longitudes growing to the left."""
    chosen = channels_within(cut.velocities, velocities)
    shown, half = cut.velocities[chosen], np.gradient(cut.velocities)[0] / 2
    extent = (*cut.span, shown[0] - half, shown[-1] + half)
    image = paint(axes, cut.values[chosen], look, extent=extent, interpolation="nearest")
    axes.set_ylim(sorted(extent[2:]))
    if cut.is_longitude:
        axes.invert_xaxis()
        axes.xaxis.set_major_formatter(lambda degrees, _: f"{degrees % 360:.6g}")
    axes.set_xlabel(f"{cut.name} (degrees)")
    axes.set_ylabel(_velocity_label(cut.velocity_frame, cut.convention))
    colour_bar(image, axes.inset_axes((1.02, 0, 0.03, 1)), with_unit("Intensity", cut.unit), look)


def cube_page(cube: Cube, look: Look, velocities: Any, layout: Layout) -> Page:
    """Maps of equal runs of channels on one colour scale, and the mean spectrum with the runs.

    Unless `velocities` are given, the maps cover the channels that hold lines.
    """
    chosen = channels_within(cube.velocities, velocities) if velocities is not None else None
    channels = np.arange(len(cube.data))[chosen or line_channels(cube)]
    channels = channels[np.argsort(cube.velocities[channels])]
    columns = 2 if layout.narrow(1) else _COLUMNS
    runs = np.array_split(channels, min(_ROWS * columns, len(channels)))
    maps: Image = np.array([mean_of(cube.data[run]) for run in runs])
    look = Look(look.stretch, look.limits or auto_limits(maps), look.colours)

    width, rows, left = layout.width or 9.0, -(-len(runs) // columns), 0.95
    side = (width - left - 0.95) / columns
    height = side * aspect(cube.grid)
    beam = f"beam {cube.beam:.3g}°" if cube.beam > 0 else ""
    subtitle = provenance(cube.telescope, cube.rest_frequency, cube.mjd, [beam])
    page = Page(width, rows * height + 2.8, *layout.heading(cube.object, subtitle))
    top = page.body.top + 0.05
    for index, (run, pixels) in enumerate(zip(runs, maps, strict=True)):
        row, column = divmod(index, columns)
        box = Box(left + column * side, top + row * height, side, height).inset(0, 0, 0.03, 0.03)
        # Sky axes are slow to draw, and one set of labels serves all panels.
        labelled = (row, column) == (rows - 1, 0)
        axes = sky_axes(page, box, cube.grid, plain=not labelled)
        image = paint(axes, pixels, look)
        note = {"va": "top", "size": 8, "bbox": {"fc": "white", "ec": "none", "pad": 1.5}}
        middle = f"{cube.velocities[run].mean():.1f} km/s".replace("-", "−")
        axes.text(0.04, 0.96, middle, transform=axes.transAxes, **note)
        if labelled:
            draw_beam(axes, cube.beam / cube.grid.pixel)
    bar = page.axes(Box(left + columns * side + 0.05, top, 0.14, rows * height - 0.03))
    colour_bar(image, bar, with_unit("Intensity", cube.unit), look)

    axes = page.axes(Box(left, top + rows * height + 0.65, columns * side, 1.6))
    about = cube.velocity_frame, cube.convention
    draw_spectrum(axes, Spectrum(cube_spectrum(cube), cube.unit, cube.object, *about))
    axes.set_ylabel(with_unit("Mean", cube.unit))
    ends = [cube.velocities[run[0]] - cube.widths[0] / 2 for run in runs]
    edges: Floats = np.array([*ends, cube.velocities[channels[-1]] + cube.widths[0] / 2])
    for index, (low, high) in enumerate(pairwise(edges)):
        axes.axvspan(low, high, color=BLUE, alpha=0.07 + 0.09 * (index % 2), lw=0)
    return page
