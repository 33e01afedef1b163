"""The scans of a cross or a grid, and the place about which the dish was told to make them."""

from math import isfinite
from typing import NamedTuple

from skymap_cli.model.raw import RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.model.sources import Position
from skymap_cli.stages.calibrate import Calibration, calibrate_channels
from skymap_cli.stages.geometry.crosses import find_cross
from skymap_cli.stages.geometry.scans import find_scans
from skymap_cli.stages.geometry.track import Track


class Pattern(NamedTuple):
    """Calibrated samples in numbered scans, and their commanded centre."""

    samples: Samples
    centre: Position
    crossing: Position | None
    """Where the arms cross; None for a grid or a single scan."""


def calibrated_pattern(raw: RawObservation, calibration: Calibration) -> Pattern:
    """The pattern of one observation. Its centre is the file's own, or else that of the path."""
    samples = calibrate_channels(raw, calibration, is_map=False).samples
    track = Track.of(samples).require_rows()
    ra, dec, given = samples["RA"], samples["DEC"], samples["SCAN"]
    if cross := find_cross(ra, dec, given):
        scan, centre = cross.number, Position(cross.ra, cross.dec)
    else:
        scan = find_scans(ra, dec, samples["TIME"], samples.beam, given, raw.pattern).number
        x, y = ((each.min() + each.max()) / 2 for each in (track.x, track.y))
        centre = Position.on(track.plane, x, y)
    commanded = Position(*raw.target) if isfinite(raw.target[0]) else centre
    return Pattern(samples.updated({"SCAN": scan}), commanded, centre if cross else None)
