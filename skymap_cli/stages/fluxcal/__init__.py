"""Janskys per unit of a map, from the measured flux of a calibrator."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import hypot, isclose, isnan

import numpy as np

from skymap_cli.model.arrays import Table
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.sky import require_sky, separation
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import SourceFlag, flag_names
from skymap_cli.stages.fluxcal.applying import apply_flux_scale
from skymap_cli.stages.fluxcal.calibrators import CALIBRATORS, Calibrator
from skymap_cli.stages.phot import Photometry, measure, value_at

__all__ = ["Comparison", "apply_flux_scale", "compare", "flux_scale", "measure_calibrator"]

_POINTING = 0.75
"""The distance in beams by which a calibrator may lie from its catalogue position."""
_LEAST_SNR, _SAME_BAND = 10.0, 0.02
"""The least S/N, and the largest fractional difference in frequency. At these limits each adds as
much to a factor's error as a calibrator's model does."""
_RESOLVED = 0.4
"""The share of the beam above which a calibrator is resolved. A disc this wide has a peak 5% under
its flux."""
_ROUNDING = 1e-5
"""The fraction by which a number may change on its way through a table in text."""
_DOUBTFUL = SourceFlag.RESOLVED | SourceFlag.POOR_FIT | SourceFlag.BLENDED


@dataclass(frozen=True)
class Comparison:
    """One calibrator's flux as it is known and as it was measured, from `compare`.

    Parameters
    ----------
    calibrator : str
        Its name.
    known : float
        Its flux in Jy.
    known_error : float
        The fractional error of that.
    measured : float
        Its flux in `unit`.
    measured_error : float
        The fractional error of that.
    unit : str
        The unit of its map.
    telescope : str
        The name of the dish.
    channel : str
        The polarisation; empty for an average of channels.
    frequency : float
        The frequency in MHz.
    mjd : float
        The date of the observation.

    Examples
    --------
    >>> sm.compare(sm.measure("map.fits"), flux=30).known
    30.0
    """

    calibrator: str
    known: float
    known_error: float
    measured: float
    measured_error: float
    unit: str
    telescope: str
    channel: str
    frequency: float
    mjd: float

    def __repr__(self) -> str:
        return f"<Comparison of {self.calibrator}: {self.known:.4g} Jy as {self.measured:.4g}>"

    def is_repeat_of(self, other: "Comparison") -> bool:
        """Whether both come from one map, which would shrink the error for nothing."""
        return (
            (self.calibrator, self.channel) == (other.calibrator, other.channel)
            and isclose(self.measured, other.measured, rel_tol=_ROUNDING)
            and isclose(self.measured_error, other.measured_error, rel_tol=_ROUNDING)
        )

    @property
    def record(self) -> dict[str, object]:
        """What a flux scale file says of it."""
        return {
            "name": self.calibrator,
            "channel": self.channel or "avg",
            "date": iso_date(self.mjd) or None,
            "jy": self.known,
            "jy_error": self.known * self.known_error or None,
            "measured": self.measured,
            "measured_error": self.measured * self.measured_error,
        }


def measure_calibrator(skymap: SkyMap, *, known: bool) -> Table:
    """The source table of a map's calibrator: the brightest source if its flux is `known`."""
    at = [each.position for each in CALIBRATORS if not isnan(value_at(skymap, each.position))]
    if at and not known:
        table = measure(skymap, Photometry(at=tuple(at)))
        # A dish that points over a beam off has its calibrator elsewhere on the map.
        if (table["SNR"] >= _LEAST_SNR).any() or not _called(skymap.object):
            return table
    return measure(skymap)


def compare(
    table: Table, flux: tuple[float, float] | None = None, mjd: float | None = None
) -> Comparison:
    """The calibrator in a source table, against its model or a given `flux` and error in Jy.

    A given flux is that of the table's first row. `mjd` replaces the table's date.
    """
    if len(table["RA"]) == 0:
        raise SkymapError("holds no source; give a calibrator's map, or its table from `phot`")
    index, model = (0, None) if flux else _recognise(table)
    row = {name: column[index].item() for name, column in table.items()}
    name = model.position.name if model else row["NAME"] or row["OBJECT"] or "the calibrator"
    if row["UNIT"] == "Jy":
        raise SkymapError("is already in Jy; map the calibrator without --jy-per-unit")
    if not (row["SNR"] >= _LEAST_SNR and 0 < row["FLUX_ERR"] < row["FLUX"]):
        raise SkymapError(
            f"{name} is not clearly detected (S/N {row['SNR']:.1f}, and {_LEAST_SNR:g} is needed); "
            "look at the map with `skymap plot`"
        )
    if not 1 / MAX_MAGNITUDE < row["FLUX_ERR"] < row["FLUX"] < MAX_MAGNITUDE:
        raise SkymapError(f"{name} has an impossible flux; measure it again with `skymap phot`")
    doubtful = _DOUBTFUL | SourceFlag.EDGE
    if row["METHOD"] != "fit":
        doubtful |= SourceFlag.UNDERSAMPLED | SourceFlag.FLUX_LOST
    if model and model.size / 60 > _RESOLVED * row["BEAM"]:
        doubtful &= ~SourceFlag.RESOLVED
        warn(
            f"{name} is about {model.size:g}′ across and is resolved by a beam of "
            f"{60 * row['BEAM']:.1f}′, so the factor may be too high; use a smaller calibrator"
        )
    if doubts := row["FLAGS"] & doubtful:
        warn(f"{name} is flagged {flag_names(doubts)}, so the factor may be off")
    mjd = row["MJD"] if mjd is None else mjd
    if model:
        known, error = model.flux(row["FREQUENCY"], 2000 + (mjd - 51544.0) / 365.25)
    elif flux:
        known, error = flux[0], flux[1] / flux[0]
    return Comparison(
        calibrator=name,
        known=known,
        known_error=error,
        measured=row["FLUX"],
        measured_error=row["FLUX_ERR"] / row["FLUX"],
        unit=row["UNIT"],
        telescope=row["TELESCOPE"],
        channel="" if "+" in row["CHANNEL"] else row["CHANNEL"],
        frequency=row["FREQUENCY"],
        mjd=mjd,
    )


def _called(text: str) -> Calibrator | None:
    return next((each for each in CALIBRATORS if each.is_called(text)), None)


def _recognise(table: Table) -> tuple[int, Calibrator]:
    """The brightest row that lies on a calibrator, or else that bears the name of one."""
    require_sky(next(iter(table.get("FRAME", ())), ""), "recognising a calibrator without --flux")
    rows = np.argsort(-table["FLUX"], kind="stable").tolist()
    ra, dec = np.array([(each.position.ra, each.position.dec) for each in CALIBRATORS]).T
    apart = separation(table["RA"][:, None], table["DEC"][:, None], ra, dec)
    for row in rows:
        # The brightest calibrators are listed first, and a wide beam may hold two.
        for index in np.flatnonzero(apart[row] < _POINTING * table["BEAM"][row]):
            return row, CALIBRATORS[index]
    for column in ("NAME", "OBJECT"):
        for row in rows:
            if model := _called(table[column][row]):
                warn(
                    f"the source is taken for {model.position.name} by its name, but lies "
                    f"{apart[row, CALIBRATORS.index(model)]:.3g}° from it; if it is another, "
                    "give its flux with --flux"
                )
                return row, model
    raise SkymapError(
        f"the source at {table['RA'][0]:.3f},{table['DEC'][0]:+.3f} is no known calibrator "
        "(`skymap fluxcal --help` lists them); give its flux with --flux JY"
    )


def flux_scale(comparisons: Sequence[Comparison]) -> FluxScale:
    """A factor for each channel: the weighted mean of that channel's comparisons.

    The error is that of the worst channel. A model's error does not average down, and
    comparisons that disagree widen the rest to their scatter.
    """
    first = comparisons[0]
    for (m, one), (n, other) in combinations(enumerate(comparisons, 1), 2):
        if one.is_repeat_of(other):
            raise SkymapError(f"inputs {m} and {n} are the same measurement; give each once")
    channels = list(dict.fromkeys(each.channel for each in comparisons))
    if "" in channels and len(channels) > 1:
        raise SkymapError("give maps of single channels or of their average, not both")
    for each in comparisons:
        if each.unit != first.unit:
            raise SkymapError(f"the inputs are in {first.unit} and in {each.unit}; map them alike")
        if each.telescope != first.telescope:
            dishes = f"{first.telescope} and {each.telescope}"
            raise SkymapError(f"the inputs are from {dishes}; calibrate each dish by itself")
        if abs(each.frequency - first.frequency) > _SAME_BAND * first.frequency:
            bands = f"{first.frequency:.0f} and {each.frequency:.0f} MHz"
            raise SkymapError(f"the inputs are at {bands}; calibrate each band by itself")
    means = [_mean([each for each in comparisons if each.channel == name]) for name in channels]
    return FluxScale(
        factors=tuple(factor for factor, _ in means),
        channels=tuple(name for name in channels if name),
        error=max(error for _, error in means),
        frequency=first.frequency,
        unit=first.unit,
        telescope=first.telescope,
    )


def _mean(comparisons: list[Comparison]) -> tuple[float, float]:
    factors = np.array([each.known / each.measured for each in comparisons])
    weights = np.array([each.measured_error for each in comparisons]) ** -2.0
    mean = float(np.average(factors, weights=weights))
    misfit = np.sum(weights * (factors / mean - 1) ** 2) / max(len(factors) - 1, 1)
    known_error = np.average([each.known_error for each in comparisons], weights=weights)
    return mean, hypot(known_error, np.sqrt(max(misfit, 1.0) / weights.sum()))
