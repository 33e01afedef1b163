"""Many maps in one table, as for light curves."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from skymap_cli.kernels.processes import run_each
from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError, collected_warnings
from skymap_cli.model.sky import require_alike
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import SOURCE_COLUMNS, IncompleteSeries
from skymap_cli.model.wording import about, warn_about
from skymap_cli.stages.spectral_index import with_indices

_MATCH_UNITS = "map them alike, or bring each to Jy/beam with `skymap fluxcal --apply`"


@dataclass(frozen=True)
class _Result:
    name: str
    warnings: list[str]
    table: Table = field(default_factory=dict)
    unit: str = ""
    error: str = ""


def join_tables(tables: Sequence[Table], names: Sequence[str]) -> Table:
    """Source tables end to end, each with its name as `MAP`, and indices if bands differ."""
    named = [
        table | {"MAP": np.array([name] * len(table["RA"]), dtype=str)}
        for table, name in zip(tables, names, strict=True)
    ]
    require_alike(frame for table in tables for frame in table["FRAME"].tolist())
    joined = {
        column: np.concatenate([np.array([], dtype=kind), *(each[column] for each in named)])
        for column, (kind, _) in SOURCE_COLUMNS.items()
    }
    return with_indices(joined)


def measure_series(
    names: Sequence[str], read: Callable[[int], SkyMap], measure: Callable[[SkyMap], Table]
) -> Table:
    """Measure the maps in parallel. A bad one raises `IncompleteSeries` after the others."""

    def work(index: int) -> _Result:
        name = names[index]
        with collected_warnings() as messages:
            try:
                skymap = read(index)
                return _Result(name, messages, measure(skymap), skymap.unit)
            except SkymapError as error:
                return _Result(name, messages, error=about(name, str(error)))

    results = run_each("Measuring maps", work, len(names))
    for each in results:
        for message in each.warnings:
            warn_about(each.name, message)
    failures = [each.error for each in results if each.error]
    measured = [each for each in results if not each.error]
    unit = _usual_unit(measured)
    failures += [
        f"{each.name}: is in {each.unit}, and most maps are in {unit}; {_MATCH_UNITS}"
        for each in measured
        if each.unit != unit
    ]
    kept = [each for each in measured if each.unit == unit]
    table = join_tables([each.table for each in kept], [each.name for each in kept])
    if failures:
        raise IncompleteSeries(failures, table if kept else None)
    return table


def _usual_unit(results: list[_Result]) -> str:
    """The unit of most maps. Where two are as common, neither can be called the wrong one."""
    counts = Counter(each.unit for each in results).most_common(2)
    if len(counts) == 2 and counts[0][1] == counts[1][1]:
        first, second = (next(each for each in results if each.unit == unit) for unit, _ in counts)
        raise SkymapError(
            f"the maps differ in unit: {first.name} is in {first.unit} and {second.name} in "
            f"{second.unit}; {_MATCH_UNITS}"
        )
    return counts[0][0] if counts else ""
