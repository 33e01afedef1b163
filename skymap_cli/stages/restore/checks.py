"""What a user must know before trusting a restored map."""

import numpy as np

from skymap_cli.model.arrays import cell_numbers
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.stages.fitting.scans import Scans
from skymap_cli.stages.fitting.whole_sky import SkyFit
from skymap_cli.stages.restore.errors import Errors, less_plane

_UNSETTLED = 0.05
"""The share of the samples whose baseline may still move by more than their error."""
_MUCH_EXCISED = 0.15
"""Bursts take a few per cent of the samples. More than this leaves gaps in a single map."""
_COVERED = 0.4
"""The share of the field that sky may cover and leave enough blank to hold the baselines. A cloud a
quarter as wide as its field covers 0.3."""
_SIDELOBES = 0.003
"""Sky under this share of the brightest source may be only its sidelobes."""
_BAND = (20.0, 5.0, 0.02)
"""A band in the drift is reported if it is this many σ high and this many times the drift's own
roughness, over this share of the map. Spells of interference are as rough as they are high."""
_SHARED = 0.05
"""Drift is told from sky only if this share of the samples has another scan within a beam."""


def require_overlap(scans: Scans) -> None:
    """Refuse scans that cannot fix a wide sky, and warn if they lack their elevations."""
    cells = [cell_numbers(scans.x + a, scans.y + b, 1) for a in (0, 0.5) for b in (0, 0.5)]
    seen_again = np.zeros(len(scans), dtype=bool)
    for cell in cells:
        first = np.full(cell.max() + 1, len(scans))
        np.minimum.at(first, cell, scans.scan)
        seen_again |= scans.scan > first[cell]
    if seen_again.mean() < _SHARED:
        raise SkymapError(
            "no two scans pass within a beam of each other, so their drift cannot be told from a "
            "wide sky; give scans that lie side by side or cross, and check --beam"
        )
    # Each observation takes the lowest number of those that it touches, until none changes.
    field, before = np.arange(scans.observation[-1] + 1), None
    while before != (before := field.sum()):
        for cell in cells:
            lowest = np.full(cell.max() + 1, len(field))
            np.minimum.at(lowest, cell, field[scans.observation])
            np.minimum.at(field, scans.observation, lowest[cell])
    if field.any():
        raise SkymapError(
            f"observation {field.argmax() + 1} has no overlap with observation 1, directly or "
            "through others, so their levels cannot be tied; map each by itself, or add a field "
            "that covers part of both"
        )
    if np.isnan(scans.airmass).any():
        warn(
            "the samples have no elevations, so the air's signal stays in the map as a slope and a "
            "slight curve; give --site, and data with their dates"
        )


def check_fit(fit: SkyFit, errors: Errors) -> None:
    """Warn of a fit that has not settled, that is the wrong one for its sky, or that left gaps."""
    scans, sky, outliers = fit.scans, fit.sky, fit.excised
    rings = _SIDELOBES * np.abs(fit.model[0]).max()
    change = fit.change if sky.blank else less_plane(scans, fit.change[:, None])[:, 0]
    error = np.hypot(errors.own * scans.noise, errors.shared)
    moving = np.mean(np.abs(sky.smoothed(change * ~outliers)) > np.maximum(error, rings / 10))
    cell = cell_numbers(scans.x, scans.y, 1)
    lit = np.abs(fit.model[0]) > np.maximum(scans.noise, rings)
    covered = np.average(lit, weights=1 / np.bincount(cell)[cell])
    if sky.blank and covered > _COVERED:
        warn(
            f"the sky is not blank: it covers {covered:.0%} of the field, so it cannot be "
            "separated from the baselines, and flux may be missing or false; use --wide"
        )
    elif moving > _UNSETTLED:
        warn(
            f"the fit has not converged: the baseline still moves under {moving:.0%} of the "
            "samples; look at the map, check the beam, and flag the worst scans"
        )
    elif _has_band(fit):
        warn(
            "a bright band along the scans was removed as drift; if it is sky, such as the Milky "
            "Way, add a map that is scanned across it, and use --wide"
        )
    if outliers.mean() > _MUCH_EXCISED:
        warn(
            f"{outliers.mean():.0%} of the samples were excised as interference; pixels beside "
            "the gaps are unreliable, so append another observation"
        )


def _has_band(fit: SkyFit) -> bool:
    """Whether the drift rises smoothly over many scans, which all run one way and so cannot say."""
    scans, smoothed, drift = fit.scans, fit.sky.smoothed, fit.drift()
    steps = np.diff(scans.x + 1j * scans.y)
    if abs(np.mean(steps**2 / (np.abs(steps) ** 2 + 1e-30))) < 0.7:
        return False
    band = smoothed(drift, layer=1)
    rough = smoothed(np.abs(drift - band), layer=1)
    band = less_plane(scans, band[:, None])[:, 0]
    band -= np.sort(band)[len(band) // 10]
    high, smooth, share = _BAND
    return bool(np.mean(band > np.maximum(high * scans.noise, smooth * rough)) > share)
