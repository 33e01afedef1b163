"""Data given twice, which would confirm their own RFI and halve their variance for nothing."""

from itertools import combinations

import numpy as np

from skymap_cli.model.arrays import Floats, median, runs
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import separation

_SAME_TIME_S = 0.005
"""Times this close are the same, since a file may round them to two decimals."""
_SAME_PLACE_BEAMS = 0.05
"""Places this close are the same. It is above the rounding of a position, and far under the spacing
of two feeds."""
_COMPARED_ROWS = 200
"""The rows that are compared. They tell to a tenth whether two observations have the same noise."""
_SAME_NOISE = 0.03
"""The largest noise in the difference of two copies, as a fraction of the noise of one."""
_SHARED_NOISE = 0.7
"""The same limit for averages over other frequencies under other names. Unrelated noise gives
1.4."""


def check_repeats(samples: Samples) -> None:
    """Refuse an observation that is there twice, in any format, and warn of one held in another."""
    good = samples.good
    used = [(n, rows) for n, rows in enumerate(runs(samples["OBS"])) if good[rows].any()]
    for (m, one), (n, other) in combinations(used, 2):
        pair = f"observations {m + 1} and {n + 1}"
        a, b = samples.observations[m], samples.observations[n]
        if (signals := _simultaneous(samples, one, other, a.beam)) is None:
            continue
        first, second = set(a.channels.split("+")), set(b.channels.split("+"))
        x, y = signals
        renamed = len(first) == len(second) > 1 and not first & second
        if np.abs(x - y).max() <= median(np.abs(np.diff(x, 2))) / 2:
            raise SkymapError(f"{pair} are the same data; give each once")
        if (a.mjd, a.band) == (b.mjd, b.band) and (first < second or second < first):
            warn(f"{pair} are a channel and an average that holds it, so it counts twice")
        elif _same_noise(x, y, _SHARED_NOISE if renamed else _SAME_NOISE):
            warn(f"{pair} have the same times and noise, so one observation counts twice")


def _simultaneous(
    samples: Samples, one: slice, other: slice, beam: float
) -> tuple[Floats, Floats] | None:
    """The signals that two observations took at the same times and places; None if few."""
    time, other_time = samples["TIME"][one], samples["TIME"][other]
    if time[0] > other_time[-1] or other_time[0] > time[-1]:
        return None
    near = np.minimum(np.searchsorted(other_time, time - _SAME_TIME_S), len(other_time) - 1)
    signal, rows = samples["CALIBRATED"], np.array([np.r_[one], other.start + near])
    same = (np.abs(other_time[near] - time) <= _SAME_TIME_S) & np.isfinite(signal[rows]).all(axis=0)
    rows = rows[:, same]
    if rows.shape[1] < 10:  # Fewer can coincide by chance.
        return None
    ra, dec = (samples[name][rows[:, :_COMPARED_ROWS]] for name in ("RA_RAW", "DEC_RAW"))
    if median(separation(ra[0], dec[0], ra[1], dec[1])) > _SAME_PLACE_BEAMS * beam:
        return None
    return signal[rows[0]], signal[rows[1]]


def _same_noise(x: Floats, y: Floats, tolerance: float) -> bool:
    """Whether two signals bend alike from sample to sample, whatever their gains."""
    x, y = np.diff(x[:_COMPARED_ROWS], 2), np.diff(y[:_COMPARED_ROWS], 2)
    size_x, size_y = median(np.abs(x)), median(np.abs(y))
    return median(np.abs(x * size_y - y * size_x)) < tolerance * size_x * size_y
