"""DISCOS's temperature table, which is the counts times a constant, when it is anything at all."""

from collections.abc import Sequence
from math import isfinite, nan

import numpy as np

from skymap_cli.model.arrays import Floats, median

_UNSET = 1e-3
"""The constant is 1 until a system temperature is measured; real ones are near 0.1."""


@np.errstate(all="ignore")
def kelvin_per_count(counts: Floats, kelvins: Floats | None) -> float:
    """The constant of one input in one sub-scan; NaN if the table is no calibration.

    A table of another length has lost rows at its end, or was sampled at another rate.
    """
    if kelvins is None or not len(counts):
        return nan
    shared = min(len(counts), len(kelvins))
    ratios = _finite(kelvins[:shared] / counts[:shared])
    if len(counts) != len(kelvins):
        places = np.linspace(0, len(kelvins) - 1, len(counts))
        stretched = _finite(np.interp(places, np.arange(len(kelvins)), kelvins) / counts)
        ratios = min(ratios, stretched, key=lambda each: median(np.abs(each - median(each))))
    constant = median(ratios)
    return constant if constant > 0 and abs(constant - 1) > _UNSET else nan


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


@np.errstate(over="ignore", invalid="ignore")
def in_kelvin(
    counts: Sequence[Floats], kelvins: Sequence[Floats | None], *, spectral: bool
) -> tuple[Floats | None, int]:
    """One input through all the sub-scans of a map, and how many had to borrow a constant.

    None if no sub-scan has one. A table beside spectra is of other channels, so gives only a scale.
    """
    constants = np.array(list(map(kelvin_per_count, counts, kelvins)))
    if not len(known := np.flatnonzero(np.isfinite(constants))):
        return None, 0
    signals = []
    for number, (own, table) in enumerate(zip(counts, kelvins, strict=True)):
        whole = table is not None and len(table) == len(own) and isfinite(constants[number])
        constant = constants[known[np.argmin(np.abs(known - number))]]
        signals.append(np.asarray(table) if whole and not spectral else own * constant)
    return np.concatenate(signals), len(constants) - len(known)
