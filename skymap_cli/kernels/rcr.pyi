from collections.abc import Sequence

from skymap_cli.model.arrays import Floats, Mask

_Tables = Sequence[Sequence[Sequence[float]]]

def use_tables(
    for_values: _Tables, for_breaks: _Tables, for_lines: Sequence[Sequence[float]]
) -> None: ...
def reject_values(
    measured: Floats, weighted: Floats, technique: int, tolerance: float = 0
) -> tuple[float, float, float, Mask]: ...
def trial_statistics(trials: Floats, weighted: Floats, technique: int) -> Floats: ...
