"""Gain calibration (section 3.1): from a raw observation to the samples of one channel."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.raw import DIODE_OFF, NOT_MAPPING, Channel, FluxScale, RawObservation
from skymap_cli.model.samples import Flag, Observation, Samples
from skymap_cli.model.sky import separation
from skymap_cli.model.telescopes import beam_width
from skymap_cli.model.wording import counted
from skymap_cli.stages.diode import Cal, Step, diode_steps, diode_table, step_at, usable_cal
from skymap_cli.stages.positions import mended_positions
from skymap_cli.stages.saturation import pinned_rows
from skymap_cli.stages.scans import find_frame, find_pattern, find_scans

MIN_SCAN_SAMPLES = 5
"""A local quadratic needs three samples, and more to tell a source from the background."""
_MIN_EXTENT_BEAMS = 0.5
_FREQUENCY_TOLERANCE = 0.05


@dataclass(frozen=True)
class Calibration:
    """Which signal to map, and in what unit."""

    channel: str = "avg"
    band: int = 1
    cal: Cal = "interp"
    unit: Literal["diode", "K"] = "diode"
    jy_per_unit: FluxScale | None = None
    """Janskys per `unit`."""
    beam: float | None = None
    """Degrees; by default 1.22 λ/D."""


def calibrate(raw: RawObservation, calibration: Calibration = Calibration()) -> Samples:
    """The mapping rows, each channel divided by its diode step (Equation 2) and then averaged.

    Data that arrive calibrated and have no diode rows pass as they are. A row without a signal in
    every channel used, and a scan too short to model, stay in the table with a flag.
    """
    channels = _chosen_channels(raw, calibration)
    frequency = float(np.mean([channel.frequency for channel in channels]))
    beam = calibration.beam or beam_width(raw.telescope, frequency)
    if not 1e-7 < beam <= 90:
        raise SkymapError("the beam is not known for this dish or frequency; give it with --beam")
    raw = _with_scans(raw, beam)
    mapping = raw.scan != NOT_MAPPING
    channels = _working(channels, mapping)
    time = raw.time[mapping]

    cal = calibration.cal
    if raw.unit != "count" and (raw.diode == DIODE_OFF).all():
        cal = "none"
    steps: dict[str, tuple[Step, Step]] = {}
    if cal != "none":
        steps = {channel.name: diode_steps(raw, channel.signal, mapping) for channel in channels}
        cal = usable_cal(steps, cal)
    factors, unit = _unit_factors(raw, channels, calibration.unit, by_diode=cal != "none")
    scale = calibration.jy_per_unit
    janskys = _jansky_factors(raw, channels, scale) if scale else ()
    signal = np.zeros(len(time))
    with np.errstate(over="ignore", invalid="ignore"):
        for channel, factor in zip(channels, factors * np.array(janskys or 1.0), strict=True):
            step = step_at(time, *steps[channel.name], cal) if steps else 1.0
            signal += channel.signal[mapping] / step * factor / len(channels)
    signal[~(np.abs(signal) <= MAX_MAGNITUDE)] = np.nan

    scan = _renumbered(raw.scan[mapping])
    observation = Observation(
        telescope=raw.telescope,
        object=raw.object_name,
        mjd=raw.mjd,
        pattern=raw.pattern,
        frame=raw.frame,
        frequency=frequency,
        beam=beam,
        band=channels[0].band,
        channels="+".join(channel.name for channel in channels),
        cal=cal,
        step_pre=_sizes([pre for pre, _ in steps.values()]),
        step_post=_sizes([post for _, post in steps.values()]),
        jy_per_unit=janskys,
        cal_err=scale.error if scale else 0.0,
    )
    columns = {
        "OBS": np.zeros(len(time), dtype=np.int64),
        "SCAN": scan,
        "TIME": time,
        "RA": raw.ra[mapping],
        "DEC": raw.dec[mapping],
        "DUMPS": raw.dumps[mapping],
        "SIGNAL": signal,
        "FLAG": _flags(signal, scan),
        "CALIBRATED": signal,
        "RA_RAW": raw.ra[mapping],
        "DEC_RAW": raw.dec[mapping],
    }
    table = diode_table(list(steps.values()))
    diagnostics = {} if table is None else {"DIODE": table}
    return Samples(columns, (observation,), "Jy/beam" if scale else unit, diagnostics)


def _chosen_channels(raw: RawObservation, calibration: Calibration) -> list[Channel]:
    """The band's channels, or the one named. A name that is only in another band is found there."""
    in_band = [channel for channel in raw.channels if channel.band == calibration.band]
    if not in_band:
        bands = ", ".join(map(str, sorted({channel.band for channel in raw.channels})))
        raise SkymapError(f"there is no --band {calibration.band}; the observation has {bands}")
    wanted = calibration.channel.casefold()
    if wanted == "avg":
        return in_band
    elsewhere = raw.channels if calibration.band == 1 else ()
    named = [channel for channel in (*in_band, *elsewhere) if channel.name.casefold() == wanted]
    named += [channel for channel in in_band if channel.name.casefold()[:-1] == wanted != ""]
    if not named:
        names = ", ".join(channel.name for channel in in_band)
        raise SkymapError(f"there is no --channel {calibration.channel}; choose avg or {names}")
    return named[:1]


def _with_scans(raw: RawObservation, beam: float) -> RawObservation:
    """The observation with its positions mended, and its pattern and scans known."""
    mapping = (raw.scan != NOT_MAPPING) & (raw.diode == DIODE_OFF)
    if mapping.sum() < MIN_SCAN_SAMPLES:
        raise SkymapError("the observation has no scans: it was cut off early, or is not a map")
    first = np.argmax(mapping)
    extent = separation(raw.ra[mapping], raw.dec[mapping], raw.ra[first], raw.dec[first]).max()
    if extent < _MIN_EXTENT_BEAMS * beam:
        raise SkymapError(
            f"the dish stays within {extent:.2g}° with a beam of {beam:.3g}°: this is a track, "
            "not a map, unless the beam or the unit of the positions is wrong"
        )
    ra, dec = mended_positions(raw, mapping, beam)
    path = ra[mapping], dec[mapping], beam
    pattern, frame = raw.pattern, raw.frame
    if pattern == "unknown":
        pattern = find_pattern(*path)
        if pattern == "raster" and frame == "equatorial":
            frame = find_frame(*path)
    scan = np.where(mapping, raw.scan, NOT_MAPPING)
    if np.ptp(scan[mapping]) == 0:
        scan[mapping] = find_scans(*path, pattern)
    else:
        _warn_of_empty_scans(scan[mapping])
    return replace(raw, ra=ra, dec=dec, scan=scan, pattern=pattern, frame=frame)


def _warn_of_empty_scans(scan: Ints) -> None:
    rises = np.diff(scan)
    rises = rises[rises != 0]
    if (rises > 0).all() and median(rises) == 1 and (empty := np.sum(rises - 1)):
        warn(f"the scan numbers skip {counted(empty, 'empty scan')}")


def _working(channels: list[Channel], mapping: Mask) -> list[Channel]:
    """The channels that recorded something, with NaN where they were saturated."""
    working = []
    for channel in channels:
        pinned = pinned_rows(channel.signal, mapping)
        if count := np.count_nonzero(pinned & mapping):
            warn(f"{channel.name} is saturated or drops out in {counted(count, 'sample')}")
        signal = np.where(pinned, np.nan, channel.signal)
        if np.isfinite(signal[mapping]).any():
            working.append(replace(channel, signal=signal))
    if not working:
        raise SkymapError("no sample has a signal that is a number; check the file and --channel")
    if lost := [c.name for c in channels if all(c.name != kept.name for kept in working)]:
        warn(f"{', '.join(lost)} has no signal, and is left out of the average")
    return working


def _unit_factors(
    raw: RawObservation, channels: list[Channel], unit: str, *, by_diode: bool
) -> tuple[Floats, str]:
    """What to multiply each channel by after the division, and the unit that results."""
    if unit == "diode" or (not by_diode and raw.unit == "K"):
        return np.ones(len(channels)), "diode" if by_diode else raw.unit
    if not by_diode:
        raise SkymapError(f"data in {raw.unit} need a diode step for --unit K; leave --unit out")
    if unknown := [channel.name for channel in channels if not channel.diode_kelvin > 0]:
        raise SkymapError(
            f"the file gives no diode temperature for {', '.join(unknown)}; leave out --unit K"
        )
    return np.array([channel.diode_kelvin for channel in channels]), "K"


def _jansky_factors(
    raw: RawObservation, channels: list[Channel], scale: FluxScale
) -> tuple[float, ...]:
    frequency = channels[0].frequency
    if abs(scale.frequency - frequency) > _FREQUENCY_TOLERANCE * frequency:
        warn(f"--jy-per-unit was measured at {scale.frequency:.0f} MHz, not at {frequency:.0f} MHz")
    if len(scale.factors) == 1 and not scale.channels:
        return scale.factors * len(channels)
    in_band = [channel.name for channel in raw.channels if channel.band == channels[0].band]
    names = scale.channels or in_band
    by_name = {
        part.casefold(): factor
        for name, factor in zip(names, scale.factors, strict=False)
        for part in (in_band if name == "avg" else name.split("+"))
    }
    if len(names) != len(scale.factors) or any(c.name.casefold() not in by_name for c in channels):
        given = ", ".join(scale.channels) or counted(len(scale.factors), "channel")
        raise SkymapError(f"--jy-per-unit is for {given}, but the band has {', '.join(in_band)}")
    return tuple(by_name[channel.name.casefold()] for channel in channels)


def _sizes(steps: list[Step]) -> tuple[float, ...]:
    sizes = tuple(step.size for step in steps)
    return () if np.isnan(sizes).all() else sizes


def _renumbered(scan: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(np.diff(scan) != 0)]).astype(np.int64)


def _flags(signal: Floats, scan: Ints) -> Ints:
    bad = np.isnan(signal)
    short = np.bincount(scan, ~bad) < MIN_SCAN_SAMPLES
    if np.count_nonzero(~short) < 2:
        raise SkymapError(
            f"a map needs two scans of {MIN_SCAN_SAMPLES} good samples or more, and this has "
            f"{np.count_nonzero(~short)}; was it cut off, or is it a single sweep?"
        )
    if bad.any():
        warn(f"left out {counted(bad.sum(), 'sample')} with no usable signal")
    if short.any():
        warn(
            f"left out {counted(short.sum(), 'scan')} of under {MIN_SCAN_SAMPLES} good samples "
            f"({counted(np.sum(short[scan] & ~bad), 'sample')})"
        )
    return np.asarray(bad * int(Flag.BAD_SIGNAL) | short[scan] * int(Flag.SHORT_SCAN))
