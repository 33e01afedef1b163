"""Many maps in one table, as for light curves."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from skymap_cli.kernels.processes import run_each
from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError, collected_warnings, warn
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import SOURCE_COLUMNS


def join_tables(tables: Sequence[Table], names: Sequence[str]) -> Table:
    """Source tables end to end, each with its name as `MAP`."""
    named = [
        table | {"MAP": np.array([name] * len(table["RA"]), dtype=str)}
        for table, name in zip(tables, names, strict=True)
    ]
    return {
        column: np.concatenate([np.array([], dtype=kind), *(each[column] for each in named)])
        for column, (kind, _) in SOURCE_COLUMNS.items()
    }


def measure_series(
    names: Sequence[str], read: Callable[[int], SkyMap], measure: Callable[[SkyMap], Table]
) -> Table:
    """Measure the maps in parallel. What several of them warn of is said once."""

    def work(index: int) -> tuple[Table, str, list[str]]:
        with collected_warnings() as messages:
            skymap = read(index)
            try:
                table = measure(skymap)
            except SkymapError as error:
                raise SkymapError(f"{names[index]}: {error}") from error
        return table, skymap.unit, list(messages)

    results = run_each("Measuring maps", work, len(names))
    kinds: dict[str, list[tuple[str, str]]] = {}
    for name, (_, unit, messages) in zip(names, results, strict=True):
        if unit != results[0][1]:
            raise SkymapError(
                f"the maps differ in unit: {names[0]} is in {results[0][1]} and {name} in {unit}; "
                "map them alike, or bring each to Jy/beam with `skymap fluxcal --apply`"
            )
        for message in messages:
            kinds.setdefault(re.sub(r"[-+\d.]+", "", message), []).append((name, message))
    for (name, message), *others in kinds.values():
        warn(f"{name}{f' and {len(others)} more' if others else ''}: {message}")
    return join_tables([table for table, *_ in results], names)
