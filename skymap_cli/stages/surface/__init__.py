"""Model the samples on a grid of pixels (section 3.7)."""

from math import nan

import numpy as np

from skymap_cli.kernels.pool import run_chunks
from skymap_cli.kernels.strips import Strips
from skymap_cli.kernels.surface import REACH, Surface
from skymap_cli.model.arrays import Floats, Ints
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.history import history, history_line, yes_no
from skymap_cli.model.limits import MAX_NEIGHBOURS, require_within
from skymap_cli.model.raw import Frame
from skymap_cli.model.samples import Flag, Samples
from skymap_cli.model.skymap import Grid, Image, SkyMap
from skymap_cli.stages.geometry.edges import inside_edges, trimmed_rows
from skymap_cli.stages.geometry.gaps import STRIP_BEAMS, is_undersampled, measure_gaps
from skymap_cli.stages.geometry.track import Track

F_W = 3.0
"""Appendix D's empirical factor on the weighting scale."""

_TILE_BEAMS = 0.5
"""Pixels this close share a list of points: wider tiles list more that a pixel cannot use."""


def model_surface(
    samples: Samples,
    *,
    min_scale: float | None = None,
    pixel: float = 0.05,
    prior: bool | None = None,
    frame: Frame | None = None,
    trim: float = 0.0,
    fast: bool = False,
) -> SkyMap:
    """Fit Equation 11 at every pixel within the edges of the map. Lengths are in beams.

    After `rfisub`, `min_scale` is 2/3 and the noise-level prior is on unless they are given;
    before it they are 0 and off. `frame` defaults to that of the first observation's scans.
    `fast` treats the samples as independent in the weight map.
    """
    cleaned = "rfisub" in samples.stages
    min_scale = (2 / 3 if cleaned else 0.0) if min_scale is None else min_scale
    prior = cleaned if prior is None else prior
    if not (0 <= min_scale <= 1 and 0 < pixel < np.inf and 0 <= trim < np.inf):
        raise SkymapError(f"impossible scale, pixel or trim: {min_scale}, {pixel}, {trim}")
    first = samples.observations[0]
    grid = map_grid(samples, pixel, frame)
    trim = max(trim, first.trim)
    mapped = samples.flagged(trimmed_rows(samples, trim), Flag.TRIMMED)

    track = Track.of(mapped).require_rows()
    points = Strips(track.x, track.y, STRIP_BEAMS)
    room = points.most_within(REACH)
    require_within(room, 4 * MAX_NEIGHBOURS, "samples near one pixel", "check --beam, or map fewer")
    gaps = measure_gaps(mapped, track, points)
    rows = track.rows[points.order]
    x, y = _pixel_positions(samples, grid, trim)
    layers = np.full((4, *grid.shape), nan, dtype=np.float32)
    columns = _point_columns(samples, rows, gaps, min_scale)
    side = min(int(_TILE_BEAMS / pixel + 1e-6) or 1, 16)
    correlated = cleaned and not fast
    scans = track.scan[points.order]
    surface = Surface(points, columns, scans, room, x, y, layers, side, prior, correlated)
    run_chunks("surface", surface.model, surface.tiles, 1 + 10_000 // room)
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
    frequencies = [each.frequency for each in samples.observations]
    return SkyMap(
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
        cal_err=max(each.cal_err for each in samples.observations),
        rfi_scale=first.rfi_scale if cleaned else 0.0,
        min_scale=min_scale,
        prior=prior,
        fast=fast,
        undersampled=is_undersampled(mapped, rows, gaps),
        history=(*history(samples), history_line("surface", {k: [v] for k, v in settings.items()})),
        samples=samples,
    )


def map_grid(samples: Samples, pixel: float, frame: Frame | None) -> Grid:
    """The grid that holds every sample, flagged or not."""
    frame = frame or samples.observations[0].frame
    return Grid.covering(samples["RA"], samples["DEC"], frame, pixel * samples.beam)


def _point_columns(samples: Samples, rows: Ints, gaps: Floats, min_scale: float) -> Floats:
    """What the kernel needs of each point, in the order that it names them."""
    dumps = samples["DUMPS"][rows]
    cleaned = "rfisub" in samples.stages
    theta_corr = samples["THETA_CORR"][rows] / samples.beam if cleaned else np.zeros(len(rows))
    gaps = np.maximum(gaps, 0.01)  # The exponent grows without limit as the gap closes.
    scale = np.maximum(min_scale, 4 / 3 * gaps)  # Equation 14; WIDEST_GAP makes its cap.
    exponent = -2.329 * np.log(gaps / 2) - 0.510  # Equation 16.
    weights = dumps, samples["RFI_WEIGHT"][rows] if cleaned else dumps
    correlation = np.hypot(theta_corr, F_W * scale), theta_corr / 2
    return np.column_stack([samples["SIGNAL"][rows], *weights, scale, exponent, *correlation])


def _pixel_positions(samples: Samples, grid: Grid, trim: float) -> tuple[Floats, Floats]:
    """Each pixel's position on the samples' plane; NaN beyond the edges."""
    plane = samples.plane()
    height, width = grid.shape
    x, y = np.full((2, height, width), nan)
    step = 1 + 200_000 // width  # In bands, to bound the temporaries' memory.
    for top in range(0, height, step):
        band = slice(top, top + step)
        ra, dec = grid.to_sky(np.arange(width)[None, :], np.arange(height)[band, None])
        inside = inside_edges(samples, ra, dec, trim)
        x[band][inside], y[band][inside] = plane.project(ra[inside], dec[inside])
    return x, y


def _path(samples: Samples, grid: Grid) -> Image:
    path = np.full(grid.shape, nan, dtype=np.float32)
    column, row = (np.rint(at).astype(int) for at in grid.to_pixel(samples["RA"], samples["DEC"]))
    column, row = np.clip(column, 0, grid.shape[1] - 1), np.clip(row, 0, grid.shape[0] - 1)
    excised, good = samples["FLAG"] & Flag.EXCISED != 0, samples.good
    path[row[excised], column[excised]] = -1
    path[row[good], column[good]] = 1 + samples["SCAN"][good] % 2
    return path
