"""The rows of a source table that are one source, and its spectral index."""

from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Table
from skymap_cli.model.errors import warn
from skymap_cli.model.sky import separation
from skymap_cli.model.sources import SourceFlag

_LEAST_SPAN = 1.1
"""Frequencies closer than this ratio are one band: fluxes good to 2% give an index to only 0.3."""


def source_rows(table: Table) -> list[Ints]:
    """The rows of each source in a table of several maps.

    Rows are tied by name. Those without one are tied by lying within half of the wider beam, and
    of several such on one map only the nearest.
    """
    left, groups = np.ones(len(table["MAP"]), dtype=bool), []
    for first in range(len(left)):
        if not left[first]:
            continue
        same = left & (table["NAME"] == table["NAME"][first])
        rows = np.flatnonzero(same & (table["UNIT"] == table["UNIT"][first]))
        if not table["NAME"][first]:
            ra, dec, beam = (table[name][rows] for name in ("RA", "DEC", "BEAM"))
            apart = separation(ra[0], dec[0], ra, dec)
            near = apart <= np.maximum(beam, beam[0]) / 2
            rows = rows[near][np.argsort(apart[near], kind="stable")]
            rows = np.sort(rows[np.unique(table["MAP"][rows], return_index=True)[1]])
        left[rows] = False
        groups.append(rows)
    return groups


def spans_bands(frequencies: Floats) -> bool:
    """Whether frequencies lie far enough apart to give an index."""
    known = frequencies[frequencies > 0]
    return bool(len(known) and known.max() > _LEAST_SPAN * known.min())


def with_indices(table: Table) -> Table:
    """Add each source's spectral index to a table of maps at several frequencies.

    Parameters
    ----------
    table : dict of ndarray
        The source table of several maps, with fluxes in janskys.

    Returns
    -------
    dict of ndarray
        With `INDEX`, α in S ∝ ν^α, and `INDEX_ERR` on each row of a source that was detected in
        two bands or more, and NaN on the others. A table of one band is returned as it is.
    """
    if not spans_bands(table["FREQUENCY"]):
        return table
    index, error = np.full((2, len(table["FLUX"])), nan)
    if (table["UNIT"] == "Jy").all():
        for rows in source_rows(table):
            index[rows], error[rows], _ = power_law({k: v[rows] for k, v in table.items()})
    else:
        warn("a spectral index needs janskys; bring the maps to Jy/beam with `skymap fluxcal`")
    return table | {"INDEX": index, "INDEX_ERR": error}


def power_law(source: Table) -> tuple[float, float, float]:
    """The index of one source's detections, its error, and the fitted flux at 1 MHz, as a log.

    A weighted line is fitted to log S against log ν. The errors include that of the flux scale,
    which is another for each band.
    """
    seen = (source["FLAGS"] & int(SourceFlag.NOT_DETECTED) == 0) & (source["FLUX"] > 0)
    seen &= (source["FLUX_ERR"] > 0) & (source["FREQUENCY"] > 0)
    flux, frequency = source["FLUX"][seen], source["FREQUENCY"][seen]
    if not spans_bands(frequency):
        return nan, nan, nan
    x = np.log(frequency)
    scale = np.nan_to_num(source.get("FLUX_CAL_ERR", 0 * seen)[seen]) / flux
    same_band = np.abs(x - x[:, None]) < np.log(_LEAST_SPAN)
    covariance = np.diag((source["FLUX_ERR"][seen] / flux) ** 2)
    covariance += np.outer(scale, scale) * same_band
    design = np.array([x, np.ones_like(x)]).T
    weighted = np.linalg.solve(covariance, design).T
    errors = np.linalg.inv(weighted @ design)
    slope, level = errors @ weighted @ np.log(flux)
    return float(slope), float(np.sqrt(errors[0, 0])), float(level)
