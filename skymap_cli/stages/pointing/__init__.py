"""A source's position, peak and widths, from cross scans or a small grid. Not in the paper."""

from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.history import history, history_line
from skymap_cli.model.pointing import POINTING_COLUMNS, PROFILE_COLUMNS, Pointing
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.sky import require_alike
from skymap_cli.model.sources import SOURCE_COLUMNS
from skymap_cli.model.wording import about
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.combine.mixing import require_one_unit
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.pointing.pattern import calibrated_pattern
from skymap_cli.stages.pointing.rows import profiles_of, row_of
from skymap_cli.stages.pointing.source import fit_source

__all__ = ["fit_pointing"]


def fit_pointing(
    raws: Sequence[RawObservation],
    calibration: Calibration = Calibration(),
    *,
    delay: float | None = None,
) -> Pointing:
    """Fit an elliptical beam to each observation's cross scans or small grid.

    Parameters
    ----------
    raws : sequence of RawObservation
        The observations, read with `Reading(pointing=True)`.
    calibration : Calibration, optional
        Which signal to fit, and in what unit.
    delay : float, optional
        The seconds by which the signal lags the position. By default the delay is fitted if some
        scans run in opposite directions, and is otherwise taken to be 0.

    Returns
    -------
    Pointing
        A source table with a row for each observation, and the samples with their model. An
        observation that cannot be fitted has no row, and is named in `failures`.

    Raises
    ------
    SkymapError
        If no observation can be fitted, or if they are in different units.
    """
    if not raws:
        raise SkymapError("there is no observation to fit")
    require_alike(raw.frame for raw in raws)
    rows: list[dict[str, Any]] = []
    profiles: list[Table] = []
    lines: dict[str, None] = {}
    failures = []
    for raw, name in zip(raws, _names(raws), strict=True):
        try:
            pattern = calibrated_pattern(raw, calibration)
            samples = pattern.samples if delay is None else correct_delay(pattern.samples, delay)
            source = fit_source(samples, pattern.crossing, fit_delay=delay is None)
        except SkymapError as error:
            failures.append(about(name, str(error).removeprefix(f"{raw.source}: ")))
            continue
        profiles.append(profiles_of(source, samples, pattern.centre, len(rows)))
        rows.append(row_of(source, samples, pattern.centre, raw, name))
        lines |= dict.fromkeys(history(samples))
    if not rows:
        raise SkymapError("; ".join(failures))
    require_one_unit([row["UNIT"] for row in rows])
    kinds = {name: kind for name, (kind, _) in SOURCE_COLUMNS.items()}
    table = {
        name: np.array([row.get(name, "" if kind is str else nan) for row in rows], dtype=kind)
        for name, kind in (kinds | dict.fromkeys(POINTING_COLUMNS, float)).items()
    }
    joined = {name: np.concatenate([each[name] for each in profiles]) for name in PROFILE_COLUMNS}
    return Pointing(table, joined, (*lines, history_line("pointing", {})), tuple(failures))


def _names(raws: Sequence[RawObservation]) -> list[str]:
    """Each observation's file, with a number if the file holds several."""
    files = [raw.source for raw in raws]
    return [
        f"{file} #{files[:index].count(file) + 1}".lstrip() if files.count(file) > 1 else file
        for index, file in enumerate(files)
    ]
