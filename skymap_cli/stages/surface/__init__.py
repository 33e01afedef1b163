"""Model the samples on a grid of pixels (section 3.7)."""

from math import nan
from typing import TYPE_CHECKING, get_args

import numpy as np

from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.grid import Grid, Projection
from skymap_cli.model.history import history, history_line, yes_no
from skymap_cli.model.limits import require_within
from skymap_cli.model.raw import Frame
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.sky import require_alike
from skymap_cli.model.skymap import Image, SkyMap
from skymap_cli.stages.geometry.edges import inside_edges, interior_rows, outlines, trimmed_rows
from skymap_cli.stages.geometry.gaps import is_undersampled, measure_gaps
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.losses import with_losses
from skymap_cli.stages.surface.layers import model_layers, pixel_facets
from skymap_cli.stages.surface.points import point_columns

if TYPE_CHECKING:
    from skymap_cli.model.cube import Cube

MAP_PIXEL, CUBE_PIXEL = 0.05, 0.25
"""The default pixels in beams: the paper's, and one that keeps a cube small and fully sampled."""


def model_surface(
    samples: Samples,
    *,
    min_scale: float | None = None,
    pixel: float | None = 0.05,
    prior: bool | None = None,
    frame: Frame | None = None,
    trim: float = 0.0,
    fast: bool = False,
    projection: Projection | None = None,
) -> SkyMap:
    """Fit Equation 11 at every pixel within the edges of the map. Lengths are in beams.

    Unless they are given, `min_scale` is 2/3 after `rfisub` or `restore` and else 0, and the
    noise-level prior is on after `rfisub` alone. `frame` defaults to that of the first
    observation's scans. `fast` treats the samples as independent in the weight map. `projection`
    "TAN" gives a tangent grid centred on the field, which is the default near a pole.
    A map of restored samples has `noise`.
    """
    given = samples.checked()
    samples = given.used
    cleaned = "rfisub" in samples.stages
    smooth = cleaned or samples.restored
    min_scale = (2 / 3 if smooth else 0.0) if min_scale is None else min_scale
    prior = cleaned if prior is None else prior
    pixel = MAP_PIXEL if pixel is None else pixel
    _check(min_scale, pixel, trim)
    first = samples.observations[0]
    grid = map_grid(samples, pixel, frame, projection)
    trim = max(trim, first.trim)
    edges = outlines(samples)
    mapped = samples.flagged(trimmed_rows(samples, trim, edges), Flag.TRIMMED)

    track = Track.of(mapped).require_rows()
    gaps = measure_gaps(mapped, track)
    columns = point_columns(samples, track.rows, gaps, min_scale)
    facets = pixel_facets(samples, track, grid, trim, edges)
    layers = model_layers(
        track, columns, grid, facets, prior=prior, correlated=cleaned and not fast
    )
    if np.isnan(layers[0]).all():
        raise SkymapError(
            "no pixel has two scans within a beam of it, so there is no map; "
            "check --beam and --pixel, and that the data are a map"
        )

    fast = fast or first.fast
    settings = {"min-scale": min_scale, "pixel": pixel, "prior": yes_no(prior)}
    settings["frame"] = grid.frame
    # Named only when in use, so that the usual line fits on one card.
    settings |= ({"trim": trim} if trim else {}) | ({"fast": "yes"} if fast else {})
    settings |= (
        {"projection": grid.projection.lower()} if projection or grid.projection != "SFL" else {}
    )
    frequencies = [each.frequency for each in samples.observations]
    skymap = SkyMap(
        image=layers[0],
        weight=layers[1],
        scale=layers[2],
        correlation=layers[3],
        path=_path(mapped, grid),
        grid=grid,
        beam=samples.beam,
        unit=samples.unit,
        object=first.object,
        telescope=first.telescope,
        mjd=first.mjd + float(samples["TIME"][0]) / 86400,
        frequency=sum(frequencies) / len(frequencies),
        cal_err=float(np.max([each.cal_err for each in samples.observations])),
        rfi_scale=first.rfi_scale if cleaned else 0.0,
        min_scale=min_scale,
        prior=prior,
        fast=fast,
        undersampled=is_undersampled(mapped, gaps, interior_rows(samples, edges)),
        history=(*history(given), history_line("surface", {k: [v] for k, v in settings.items()})),
        samples=given,
        noise=layers[4] if samples.restored else None,
    )
    return with_losses(skymap)


def model_cube(
    samples: Samples,
    *,
    min_scale: float | None = None,
    pixel: float | None = None,
    frame: Frame | None = None,
    trim: float = 0.0,
    projection: Projection | None = None,
) -> "Cube":
    """Fit the surface model to every channel of the samples' spectra, on one velocity axis.

    Parameters
    ----------
    samples : Samples
        Samples with spectra, from rasters, drift scans or a grid of pointings.
    min_scale : float, optional
        The least width of the weighting function in beams; 2/3 by default.
    pixel : float, optional
        The pixel in beams; 0.25 by default.
    frame : {"equatorial", "galactic"}, optional
        By default that of the first observation's scans.
    trim : float, optional
        The beams to leave out at each end of the scans.
    projection : {"SFL", "TAN"}, optional
        By default sinusoidal, or tangent near a pole.

    Returns
    -------
    Cube
        With the noise of each value, and a beam that includes the model's broadening.
    """
    from skymap_cli.model.cube import Cube
    from skymap_cli.stages.spectrum import system_level, velocity_axis
    from skymap_cli.stages.surface.cubes import MAX_VOXELS, model_channels, require_an_area

    given = samples.checked().with_spectra()
    samples = require_an_area(given.used)
    min_scale = 2 / 3 if min_scale is None else min_scale
    pixel = CUBE_PIXEL if pixel is None else pixel
    _check(min_scale, pixel, trim)
    first, spectra = samples.observations[0], samples.spectra[0]
    if spectra.baseline is None and spectra.bandpass_from != "none":
        warn("the spectra still have their continuum and baselines; run `skymap baseline` first")
    grid = map_grid(samples, pixel, frame, projection)
    velocities, wanted = velocity_axis(samples, samples.good), np.ones(grid.shape, dtype=bool)
    advice = "use a larger --pixel or --channel-width, or fewer --velocities"
    require_within(len(velocities) * wanted.size, MAX_VOXELS, "values in the cube", advice)
    if trim:
        wanted = inside_edges(samples, *grid.centres(), trim)
        samples = require_an_area(samples.flagged(trimmed_rows(samples, trim), Flag.TRIMMED))
    data, noise, peak = model_channels(samples, grid, velocities, min_scale, wanted)
    # The model keeps a source's flux, so the beam's area grows as its peak falls.
    per_beam, level = 1 / peak if spectra.unit == "Jy/beam" else 1, system_level(samples)
    for plane, errors in zip(data, noise, strict=True):
        errors *= per_beam * (1 + plane.clip(0) / level)
        plane *= per_beam
    settings: dict[str, object] = {"min-scale": min_scale, "pixel": pixel, "frame": grid.frame}
    settings |= {"projection": grid.projection.lower()} | ({"trim": trim} if trim else {})
    return Cube(
        data,
        grid,
        velocities,
        samples.beam / peak**0.5,
        spectra.unit,
        spectra.line.rest,
        spectra.line.velocity_frame,
        spectra.line.convention,
        noise,
        first.object,
        first.telescope,
        first.mjd + float(samples["TIME"][0]) / 86400,
        float(np.max([each.cal_err for each in samples.observations])),
        history=(*history(given), history_line("surface", {k: [v] for k, v in settings.items()})),
    )


def _check(min_scale: float, pixel: float, trim: float) -> None:
    if not (0 <= min_scale <= 1 and 0 < pixel < np.inf and 0 <= trim < np.inf):
        raise SkymapError(f"impossible scale, pixel or trim: {min_scale}, {pixel}, {trim}")


def map_grid(
    samples: Samples, pixel: float, frame: Frame | None, projection: Projection | None = None
) -> Grid:
    """The grid, of pixels `pixel` beams wide, that holds every sample but those of slews."""
    frame, rows = frame or samples.observations[0].frame, samples.on_pattern
    if frame not in get_args(Frame) or projection not in (*get_args(Projection), None):
        raise SkymapError(f"no map has the frame {frame!r} and the projection {projection!r}")
    require_alike([frame, *(each.frame for each in samples.observations)])
    ra, dec = samples["RA"][rows], samples["DEC"][rows]
    return Grid.covering(ra, dec, frame, pixel * samples.beam, projection)


def _path(samples: Samples, grid: Grid) -> Image:
    path = np.full(grid.shape, nan, dtype=np.float32)
    column, row = (np.rint(at).astype(int) for at in grid.to_pixel(samples["RA"], samples["DEC"]))
    column, row = np.clip(column, 0, grid.shape[1] - 1), np.clip(row, 0, grid.shape[0] - 1)
    excised, good = samples["FLAG"] & Flag.EXCISED != 0, samples.good
    path[row[excised], column[excised]] = -1
    path[row[good], column[good]] = 1 + samples["SCAN"][good] % 2
    return path
