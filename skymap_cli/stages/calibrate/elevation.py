"""The dish's elevation in each row, on which the emission of the air and the ground depends."""

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.sky import elevation_at
from skymap_cli.model.telescopes import site_of


def elevations(raw: RawObservation) -> Floats:
    """Degrees for each row: the file's own, or else from the site and the time; NaN if unknown.

    Rows that lack a value take one from their neighbours in time. A dish that would mostly look
    into the ground has a wrong site or clock, or a column of zeros, so that source is passed over.
    """
    if raw.frame == "horizon":
        return raw.dec
    stated = np.full(len(raw.time), np.nan) if raw.elevation is None else raw.elevation
    known = (stated > 0) & (stated <= 90)
    if known.mean() > 0.5:
        return np.where(known, stated, np.interp(raw.time, raw.time[known], stated[known]))
    # Times that start at midnight sharp are a stopwatch's, and do not tell the hour.
    if (site := raw.site or site_of(raw.telescope)) and (raw.time[0] or raw.mjd % 1):
        computed = elevation_at(raw.ra, raw.dec, raw.mjd + raw.time / 86400, site)
        if np.mean(computed > 0) > 0.5:
            return computed
    return np.full(len(raw.time), np.nan)
