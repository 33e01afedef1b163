"""What may be put on one map: the rules that appending and stacking share."""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_FIELD_GAP_DEG
from skymap_cli.model.sky import angles, separation, unit_vectors

NOTABLE_RATIO = 1.03
"""Beams, frequencies or levels this different change a flux by more than its usual error."""
_MAX_BEAM_RATIO = 1.25
"""The largest ratio of beams on one map. Their areas then differ by half, so no one beam turns the
map into fluxes."""


def require_one_unit(units: Sequence[str]) -> None:
    """Refuse inputs in different units."""
    for number, unit in enumerate(units, 1):
        if unit != units[0]:
            raise SkymapError(
                f"input 1 is in {units[0] or 'no unit'} and input {number} in {unit or 'no unit'}; "
                "calibrate them with the same --cal, --unit and --jy-per-unit"
            )


def check_receivers(
    beams: Sequence[float], frequencies: Sequence[float], telescopes: Sequence[str], unit: str
) -> None:
    """Refuse beams (degrees) that are far apart, and warn of lesser differences."""
    widths = f"the beams range from {min(beams):.3g} to {max(beams):.3g} deg"
    known = [frequency for frequency in frequencies if isfinite(frequency)]
    if max(beams) > _MAX_BEAM_RATIO * min(beams):
        raise SkymapError(f"{widths}, too different to combine; map each dish and band by itself")
    if max(beams) > NOTABLE_RATIO * min(beams):
        warn(f"{widths}; the map has their mean, and its fluxes are approximate")
    elif known and max(known) > NOTABLE_RATIO * min(known):
        warn(f"the frequencies range from {min(known):.0f} to {max(known):.0f} MHz")
    if len(set(telescopes)) > 1 and unit not in ("K", "Jy/beam"):
        warn(f"'{unit}' is not the same unit on different telescopes; calibrate with --jy-per-unit")


def require_one_field(fields: Sequence[tuple[Floats, Floats]], advice: str) -> None:
    """Refuse fields (RA and Dec) that a wide stretch of empty sky divides.

    A survey may be of any length, so long as each field is near another.
    """
    ra, dec, radius = np.array([_enclosing_circle(*field) for field in fields]).T
    joined = np.zeros(len(fields), dtype=bool)
    gaps = np.full(len(fields), np.inf)
    nearest = 0
    for _ in range(len(fields) - 1):
        joined[nearest] = True
        between = separation(ra[nearest], dec[nearest], ra, dec) - radius[nearest] - radius
        gaps = np.where(joined, np.inf, np.minimum(gaps, between))
        nearest = int(gaps.argmin())
        if gaps[nearest] > MAX_FIELD_GAP_DEG:
            raise SkymapError(
                f"the fields are {gaps[nearest]:.0f} deg apart, over the limit of "
                f"{MAX_FIELD_GAP_DEG:.0f}; {advice}"
            )


def _enclosing_circle(ra: Floats, dec: Floats) -> tuple[float, float, float]:
    centre_ra, centre_dec = angles(unit_vectors(ra, dec).sum(axis=1))
    radius = separation(centre_ra, centre_dec, ra, dec).max()
    return float(centre_ra), float(centre_dec), float(radius)
