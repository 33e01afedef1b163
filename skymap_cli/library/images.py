"""Combining and comparing maps, and collapsing cubes."""

from collections.abc import Sequence
from datetime import date as Date
from typing import TYPE_CHECKING, Literal, get_args

from skymap_cli.commands.shell.spectra import spectrum_of
from skymap_cli.formats.cubes import read_cube
from skymap_cli.library import commands, inputs, tables
from skymap_cli.library.options import Options, is_path
from skymap_cli.library.types import (
    Image,
    MapOrCube,
    Number,
    Path,
    Places,
    Regions,
    Values,
)
from skymap_cli.model.cube import Cube
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.lines import Line
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.spectra import RawSpectra
from skymap_cli.readers.lines import read_spectra
from skymap_cli.stages import arith as arithmetic
from skymap_cli.stages import match as matching
from skymap_cli.stages import moment as moments
from skymap_cli.stages.combine import stack as stacking

if TYPE_CHECKING:
    from astropy.table import Table

Operation = Literal["difference", "ratio", "index"]


@commands.like("stack")
def stack(
    maps: Sequence[Image],
    *,
    pixel: Number | None = None,
    frame: str | None = None,
    threads: int | None = None,
) -> MapOrCube:
    """Average maps or cubes on one grid that holds them all, as `skymap stack` does.

    Parameters
    ----------
    maps : sequence of SkyMap, Cube or paths
        Those with `noise` are weighted by it, and other maps by their weight layers.

    Returns
    -------
    SkyMap or Cube
        A pixel is NaN only if it is in all inputs. The stack holds no samples.

    Examples
    --------
    >>> other = sm.reduce(sm.simulate(size=6, seed=1, source="215,12.4,0.3")[0], pixel=0.2)
    >>> sm.stack(["map.fits", other]).stacked
    2
    """
    options, given = Options("stack", locals()), inputs.some(maps, "maps")
    found = [inputs.image_in(each, "maps") for each in given]
    options.beam = lambda: found[0].beam
    names = list(map(str, given)) if all(map(is_path, given)) else []
    return stacking.stack(found, names=names, **options.named("pixel", "frame"))


@commands.like("match")
def match(
    data: Image,
    *,
    like: Image | None = None,
    beam: Number | None = None,
    unit: str | None = None,
    threads: int | None = None,
) -> MapOrCube:
    """Smooth a map or cube, regrid it or change its unit, as `skymap match` does.

    Parameters
    ----------
    data : SkyMap, Cube or path
        It may be another program's, if its header gives the beam.
    like : SkyMap, Cube or path, optional
        Take its grid and, unless `beam` is given, its beam.

    Returns
    -------
    SkyMap or Cube
        With the same fluxes, and with the noise that the smoothing leaves.

    Examples
    --------
    >>> sm.match("map.fits", beam=90 * u.arcmin).beam
    1.5
    """
    options = Options("match", locals())
    if like is None and beam is None and unit is None:
        raise SkymapError("there is nothing to match; give like, beam or unit")
    other = None if like is None else inputs.image_in(like, "like")
    return matching.match(
        inputs.image_in(data, "data"), like=other, **options.named("beam", "unit")
    )


@commands.like("arith")
def arith(
    operation: Operation,
    a: SkyMap | Path,
    b: SkyMap | Path,
    *,
    threshold: Number | None = None,
    threads: int | None = None,
) -> SkyMap:
    """Take the difference, the ratio or the spectral index of two maps, as `skymap arith` does.

    Parameters
    ----------
    operation : {"difference", "ratio", "index"}
        `a` − `b`, `a` / `b`, or α in S ∝ ν^α.
    a : SkyMap or path
        The first map, whose unit the other is brought to.
    b : SkyMap or path
        The second. The sharper of the two is brought to the beam and grid of the other.

    Returns
    -------
    SkyMap
        With each pixel's standard error as `noise`, which leaves out that of the flux scales.

    Examples
    --------
    >>> skymap = sm.reduce("night.raw.txt", restore=True, pixel=0.2)
    >>> bright, faint = (sm.apply_flux_scale(skymap, jy) for jy in (200, 100))
    >>> print(f"{sm.arith('ratio', bright, faint).at(215, 12.4):.1f}")
    2.0
    """
    chosen = Options("arith", locals()).named("threshold")
    if operation not in get_args(Operation):
        raise SkymapError(f"operation must be difference, ratio or index, not {operation!r:.60}")
    return arithmetic.arith(operation, inputs.image_in(a, "a"), inputs.image_in(b, "b"), **chosen)


@commands.like("moment")
def moment(
    cube: Image,
    *,
    order: int | str | None = None,
    velocities: Values | None = None,
    column_density: bool | None = None,
    threshold: Number | None = None,
    threads: int | None = None,
) -> SkyMap:
    """Collapse a cube to a map of its intensity, velocity or line width, as `skymap moment` does.

    Parameters
    ----------
    cube : Cube or path
        It may be another program's.

    Returns
    -------
    SkyMap
        With each pixel's standard error as `noise`. Order 0 is in the cube's unit times km/s.
        Orders 1 and 2 are in km/s, and NaN where there is no line.

    Examples
    --------
    >>> sm.moment("cube.fits", order=1, velocities=[-100, 100] * u.km / u.s).quantity
    'Mean velocity'
    """
    chosen = Options("moment", locals()).named("order", "velocities", "column_density", "threshold")
    return moments.moment(inputs.loaded(cube, "cube", read_cube, Cube), **chosen)


@commands.like("spectrum")
def spectrum(
    data: Image | Samples | RawSpectra | Sequence[Samples | RawSpectra | Path],
    *,
    at: Places | None = None,
    region: Regions | None = None,
    baseline: bool | None = None,
    window: Values | None = None,
    order: int | str | None = None,
    line: Number | Line | None = None,
    velocities: Values | None = None,
    channel_width: Number | None = None,
    velocity_frame: str | None = None,
    convention: str | None = None,
    off: Places | Path | None = None,
    channel: str | None = None,
    band: int | str | None = None,
    cal: str | None = None,
    unit: str | None = None,
    jy_per_unit: FluxScale | Values | Path | None = None,
    beam: Number | None = None,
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
    threads: int | None = None,
) -> "Table":
    """Give the spectrum at a place, or the mean of a region or field, as `skymap spectrum` does.

    Parameters
    ----------
    data : Cube, Samples, RawSpectra, path or a sequence of them
        Of samples and raw spectra, those within half a beam of `at` are averaged. The line of raw
        files is found from the band unless `line` names it.

    Returns
    -------
    astropy.table.Table
        With `VELOCITY` in km/s, `FREQUENCY` in MHz, `SIGNAL` and `SIGNAL_ERR`.

    Examples
    --------
    >>> sm.spectrum("cube.fits", at="14:20:00,+12:24:00").colnames
    ['VELOCITY', 'FREQUENCY', 'SIGNAL', 'SIGNAL_ERR']
    """
    options = Options("spectrum", locals())
    if at is not None and region is not None:
        raise SkymapError("a spectrum is of a place or of a region; give at or region")
    shapes = (None,) if region is None else inputs.regions_in(region, "region")
    if len(shapes) != 1:
        raise SkymapError(f"region holds {len(shapes)} shapes; give one for each spectrum")
    calibration, wanted = inputs.calibration_of(options), inputs.line_of(options, implied=True)
    assert wanted is not None
    found = inputs.contents_in(
        [inputs.loaded(d, "data", str, Cube, Samples, RawSpectra) for d in inputs.listed(data)],
        "data",
        options,
        inputs.reading_of(options, calibration),
        lambda paths, how: read_spectra(paths, wanted, how, inputs.off_of(options)),
    )
    found = [[inputs.with_axis(d, options)] if isinstance(d, RawSpectra) else d for d in found]
    fitting = options.named("baseline", "window", "order")
    mean, history = spectrum_of(
        found,
        calibration,
        options.given,
        options.get("at"),
        shapes[0],
        wanted.velocities,
        **fitting,
    )
    units = tables.SPECTRUM_UNITS | {"SIGNAL": mean.unit, "SIGNAL_ERR": mean.unit}
    meta = {key: getattr(mean, name) for name, key in tables.SPECTRUM_KEYS.items()}
    return tables.with_units(mean.table, units, **meta, BUNIT=mean.unit, HISTORY=list(history))
