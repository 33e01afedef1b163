"""The flux scale: `fluxcal`, and its steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date as Date
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from skymap_cli.formats.fluxscale import read_calibrator, read_scalable
from skymap_cli.library import inputs, tables
from skymap_cli.library.commands import like
from skymap_cli.library.options import Options, is_path, switch
from skymap_cli.library.types import (
    Number,
    Path,
    Values,
)
from skymap_cli.model import arrays
from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.quantities import in_unit
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import SOURCE_COLUMNS
from skymap_cli.stages import fluxcal as stage
from skymap_cli.stages.fluxcal import Comparison

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True, repr=False, eq=False)
class MeasuredScale(FluxScale):
    """A flux scale with what its file says of the calibrators. It equals the plain scale."""

    calibrators: tuple[Mapping[str, object], ...] = ()

    def __eq__(self, other: object) -> bool:
        names = (each.name for each in fields(FluxScale))
        scale_of = attrgetter(*names)
        return isinstance(other, FluxScale) and scale_of(self) == scale_of(other)

    __hash__ = FluxScale.__hash__


@like("fluxcal")
def fluxcal(
    data: "SkyMap | Samples | Table | Path | Sequence[SkyMap | Table | Path]",
    *,
    flux: Number | None = None,
    flux_err: Number | None = None,
    date: str | Date | None = None,
    apply: FluxScale | Path | None = None,
    threads: int | None = None,
) -> FluxScale | Any:
    """Find janskys per unit from a calibrator, or apply them, as `skymap fluxcal` does.

    Parameters
    ----------
    data : SkyMap, table, path or a sequence of them
        Maps of a calibrator, or their tables from `measure`. Each channel gets a factor, and
        repeats are averaged. With `apply`, one map or samples.
    apply : FluxScale or path, optional
        Turn `data` into Jy/beam by this scale, as `apply_flux_scale` does.

    Returns
    -------
    FluxScale
        Or, with `apply`, the map or the samples in Jy/beam.

    Examples
    --------
    >>> scale = sm.fluxcal("map.fits", flux=30 * u.Jy, flux_err=1)
    >>> print(f"{scale.factors[0]:.1g}")
    1e+02
    """
    options = Options("fluxcal", locals())
    if date is not None and not isinstance(date, str):
        # A calibrator fades too slowly for the time of day to matter.
        options.given["date"] = str(getattr(date, "iso", date))[:10]
    day = options.get("date")
    known, error = options.get("flux"), options.get("flux_err")
    if apply is not None:
        if known or day or error is not None:
            raise SkymapError("apply takes no flux, flux_err or date")
        return apply_flux_scale(data, inputs.flux_scale_in(apply, "apply"))  # type: ignore[arg-type]
    if error is not None and not error < (known or 0):
        raise SkymapError("flux_err needs a flux that is larger than it")
    comparisons = []
    for each in inputs.some(data, "data"):
        read = read_calibrator(inputs.path_of(each, "data")) if is_path(each) else each
        table = measure_calibrator(read, known=bool(known)) if isinstance(read, SkyMap) else read
        table = tables.sources_in(table, "data", *SOURCE_COLUMNS)
        comparisons.append(
            compare(table, (known, error or 0) if known else None, day and to_mjd(day))
        )
    return flux_scale(comparisons)


def measure_calibrator(skymap: SkyMap | Path, *, known: bool) -> arrays.Table:
    """Measure the calibrator on a map. This is the first step of `fluxcal`.

    Parameters
    ----------
    skymap : SkyMap or path
        A map that is not yet in janskys.
    known : bool
        Whether you will give its flux, so that it is the brightest source and not a listed one.

    Returns
    -------
    dict of numpy.ndarray
        The columns of a source table.

    Examples
    --------
    >>> len(sm.measure_calibrator("map.fits", known=True)["FLUX"])
    1
    """
    return stage.measure_calibrator(inputs.map_in(skymap, "skymap"), known=switch(known, "known"))


def compare(
    table: "Table | arrays.Table | Path", flux: Values | None = None, mjd: float | None = None
) -> Comparison:
    """Compare a calibrator's measured flux with its known one. This is `fluxcal`'s second step.

    Parameters
    ----------
    table : table or path
        A source table that holds the calibrator.
    flux : float, Quantity or a pair of them, optional
        The flux of the table's first row and its error, in Jy. By default a model gives them.
    mjd : float or Time, optional
        The date of the observation, in place of the table's.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> sm.compare(sm.measure("map.fits"), flux=(30, 1.5)).known_error
    0.05
    """
    columns, known = tables.sources_in(table, "table", *SOURCE_COLUMNS), None
    if flux is not None:
        value, *error = in_unit(flux, "Jy", "flux").ravel().tolist() or [0]
        if not value > 0 or len(error) > 1:
            raise SkymapError(f"flux must be a positive flux and its error, not {flux}")
        known = value, sum(error, 0.0)
    day = None if mjd is None else float(in_unit(getattr(mjd, "mjd", mjd), "d", "mjd"))
    return stage.compare(columns, known, day)


def flux_scale(comparisons: Comparison | Sequence[Comparison]) -> FluxScale:
    """Average comparisons to a factor for each channel. This is the last step of `fluxcal`.

    Parameters
    ----------
    comparisons : sequence of Comparison
        From `compare`.

    Returns
    -------
    FluxScale
        Its error is that of the worst channel. A model's error does not average down, and
        comparisons that disagree widen the rest to their scatter.

    Examples
    --------
    >>> scale = sm.flux_scale([sm.compare(sm.measure("map.fits"), flux=(30, 1.5))])
    >>> print(f"{scale.error:.2f}")
    0.05
    """
    found = inputs.some(comparisons, "comparisons")
    if not all(isinstance(each, Comparison) for each in found):
        raise TypeError("comparisons must each come from `compare`")
    return MeasuredScale(
        **vars(stage.flux_scale(found)), calibrators=tuple(c.record for c in found)
    )


def apply_flux_scale(
    data: SkyMap | Samples | Path, scale: FluxScale | Values | Path
) -> SkyMap | Any:
    """Turn a map or samples into Jy/beam, as `skymap fluxcal --apply` does.

    Parameters
    ----------
    data : SkyMap, Samples or path
        Data that are not yet in janskys.
    scale : FluxScale, path, float or Quantity
        A scale from `fluxcal`, or its file, or the janskys in one unit of the data.

    Returns
    -------
    SkyMap or Samples

    Examples
    --------
    >>> sm.apply_flux_scale("map.fits", 140 * u.Jy).unit
    'Jy/beam'
    """
    found = inputs.loaded(data, "data", read_scalable, SkyMap, Samples)
    return stage.apply_flux_scale(found, inputs.flux_scale_in(scale, "scale"))
