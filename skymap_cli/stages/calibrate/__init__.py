"""Gain calibration (section 3.1): from a raw observation to the samples of one channel."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, Mask, median
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.raw import DIODE_OFF, NOT_MAPPING, Channel, FluxScale, RawObservation
from skymap_cli.model.reprs import changed_fields
from skymap_cli.model.samples import Flag, Observation, Samples
from skymap_cli.model.telescopes import DIAMETERS_M, beam_width
from skymap_cli.model.wording import about, counted, warn_about
from skymap_cli.stages.calibrate.advice import better_band, looks_inverted
from skymap_cli.stages.calibrate.checks import checked
from skymap_cli.stages.calibrate.detector import dropped_out, saturated, spiked, stuck
from skymap_cli.stages.calibrate.diode import (
    Cal,
    Step,
    diode_steps,
    diode_table,
    fired,
    step_at,
    usable_cal,
    without_diode_rows,
)
from skymap_cli.stages.calibrate.elevation import elevations
from skymap_cli.stages.calibrate.gains import disagreement, gain_step
from skymap_cli.stages.calibrate.positions import with_scans
from skymap_cli.stages.calibrate.units import conversion
from skymap_cli.stages.geometry.scans import MIN_SCAN_SAMPLES

__all__ = ["Calibration", "calibrate", "calibrate_channels", "checked"]

_MOST_DUMPS = 10.0
"""The greatest weight of a sample over the usual one. A longer integration is a corrupt number, or
is limited by drift and pointing, and either way must not outweigh all its neighbours."""


@dataclass(frozen=True)
class Calibration:
    """Which signal to map, and in what unit. Each field is a keyword of `calibrate`.

    Parameters
    ----------
    channel : str, optional
        The name of one polarisation, or `avg` for the average of all.
    band : int, optional
        The band of a receiver that records several, counted from 1.
    cal : str, optional
        Which step of the noise diode gives the gain.
    unit : {"diode", "K"}, optional
        Steps of the diode, or kelvins.
    jy_per_unit : FluxScale, optional
        Janskys per `unit`, or per the unit that it names itself.
    beam : float, optional
        The beam's FWHM in degrees; by default 1.22 λ/D.
    invert : bool, optional
        The detector's output falls as the power rises.

    Examples
    --------
    >>> sm.calibrate("night.raw.txt", sm.Calibration(channel="XX1")).observations[0].channels
    'XX1'
    """

    channel: str = "avg"
    band: int = 1
    cal: Cal = "interp"
    unit: Literal["diode", "K"] = "diode"
    jy_per_unit: FluxScale | None = None
    beam: float | None = None
    invert: bool = False

    def __repr__(self) -> str:
        return changed_fields(self)


def calibrate(raw: RawObservation, calibration: Calibration = Calibration()) -> Samples:
    """The mapping rows, each channel divided by its diode step and then averaged.

    The signal is in diode steps, K or Jy/beam; data that arrive calibrated and have no diode rows
    pass as they are. Slews, rows without a signal in every channel used, and scans too short to
    model stay in the table with a flag.
    """
    return calibrate_channels(raw, calibration).samples


class Calibrated(NamedTuple):
    """Samples, and how they follow from the raw rows."""

    samples: Samples
    rows: Mask
    """The raw rows that became samples."""
    gains: dict[str, Floats]
    """The factor by which each channel in the average was multiplied, in each sample."""


def calibrate_channels(
    raw: RawObservation, calibration: Calibration, *, is_map: bool = True
) -> Calibrated:
    """As `calibrate`. Unless `is_map`, any path will do, and its scans are taken as given."""
    try:
        return _calibrated(checked(raw), calibration, is_map=is_map)
    except SkymapError as error:
        raise SkymapError(about(raw.source, str(error))) from error


def _calibrated(raw: RawObservation, calibration: Calibration, *, is_map: bool) -> Calibrated:
    if calibration.cal not in get_args(Cal) or calibration.unit not in ("diode", "K"):
        raise SkymapError("cal must be interp, pre, post or none, and unit diode or K")
    if calibration.invert:
        raw = replace(raw, channels=tuple(map(_inverted, raw.channels)))
    channels = _chosen_channels(raw, calibration)
    frequency = float(np.mean([channel.frequency for channel in channels]))
    beam = calibration.beam or beam_width(raw.telescope, frequency)
    if not 1e-7 < beam <= 90:
        raise SkymapError("the beam is not known for this dish or frequency; give it with --beam")
    if is_map:
        raw, slew = with_scans(raw, beam)
    else:
        raw = replace(raw, scan=np.where(without_diode_rows(raw, beam), raw.scan, NOT_MAPPING))
        slew = np.zeros(len(raw.time), dtype=bool)
    mapping = raw.scan != NOT_MAPPING
    cal = calibration.cal
    if raw.no_diode and cal != "none" and calibration.unit == "diode":
        warn_about(raw.source, "the file holds no calibration, so the signal stays in counts")
    if raw.no_diode or (raw.unit != "count" and (raw.diode == DIODE_OFF).all()):
        cal = "none"
    if advice := better_band(raw, channels, by_diode=cal != "none"):
        warn_about(raw.source, advice)
    working = _working(raw, channels, mapping)
    channels = working or channels
    time = raw.time[mapping]
    turn = "leave out --invert" if calibration.invert else "try --invert"
    steps: dict[str, tuple[Step, Step]] = {}
    if working and cal != "none":
        steps = {channel.name: diode_steps(raw, channel) for channel in channels}
        if not any(map(fired, steps.values())) and all(
            fired(diode_steps(raw, _inverted(c))) for c in channels
        ):
            raise SkymapError(f"the signal falls when the diode is on, so it is inverted; {turn}")
        cal = usable_cal(steps, cal, raw.source)
    scale = calibration.jy_per_unit
    units = conversion(raw, channels, calibration.unit, scale, by_diode=cal != "none")
    signal = np.full(len(time), 0.0 if working else np.nan)
    gains: dict[str, Floats] = {}
    with np.errstate(over="ignore", invalid="ignore"):
        for channel, factor in zip(channels, units.factors, strict=True):
            step = step_at(time, *steps[channel.name], cal) if steps else 1.0
            if cal == "interp" and channel.step is not None:
                step = np.where(channel.step[mapping] > 0, channel.step[mapping], np.nan)
            signal += channel.signal[mapping] / step * factor / len(channels)
            gains[channel.name] = np.full(len(time), factor) / step
    signal[~(np.abs(signal) <= MAX_MAGNITUDE)] = np.nan

    scan, slew = raw.scan[mapping], slew[mapping]
    flags = slew * int(Flag.SLEW) | np.isnan(signal) * int(Flag.BAD_SIGNAL)
    if working and is_map:
        flags = _flags(raw, signal, scan, slew)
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
        jy_per_unit=units.jy_per_unit,
        cal_err=scale.error if scale else 0.0,
        feed=raw.feed,
        inverted=calibration.invert,
        left_out=_left_out(raw, channels[0].band),
    )
    columns = {
        "OBS": np.zeros(len(time), dtype=np.int64),
        "SCAN": scan,
        "TIME": time,
        "RA": raw.ra[mapping],
        "DEC": raw.dec[mapping],
        "DUMPS": np.minimum(dumps := raw.dumps[mapping], _MOST_DUMPS * median(dumps)),
        "SIGNAL": signal,
        "FLAG": flags,
        "CALIBRATED": signal,
        "RA_RAW": raw.ra[mapping],
        "DEC_RAW": raw.dec[mapping],
    }
    table = diode_table(list(steps.values()))
    diagnostics = {} if table is None else {"DIODE": table}
    samples = Samples(columns, (observation,), units.name, diagnostics)
    samples = samples.updated({"ELEVATION": elevations(raw)[mapping]})
    # A diode step settles the sign, whether it was measured here or by an observatory.
    trusted = raw.unit == "K" and raw.telescope in DIAMETERS_M and not calibration.invert
    if working and is_map and cal == "none" and not trusted and looks_inverted(samples):
        warn_about(
            raw.source, f"the signal looks inverted: it dips where a source would rise; {turn}"
        )
    if working and is_map:
        # One factor for the average of two diodes puts neither channel in janskys by itself.
        pooled = scale and len(scale.factors) == 1 and cal != "none" and calibration.unit != "K"
        # Interpolating between two diode blocks spreads a step over the map, so that is undone.
        first = channels[0]
        ramp = gains[first.name] if first.step is None else 1.0
        doubts = [gain_step(samples, signal / ramp)]
        if len(channels) > 1 and units.name in ("K", "Jy/beam") and not pooled:
            own = {each.name: each.signal[mapping] * gains[each.name] for each in channels}
            doubts.append(disagreement(samples, own))
        for doubt in filter(None, doubts):
            warn_about(raw.source, doubt)
    return Calibrated(samples, mapping, gains)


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


def _inverted(channel: Channel) -> Channel:
    step = None if channel.step is None else -channel.step
    return replace(channel, signal=-channel.signal, step=step)


def _working(raw: RawObservation, channels: list[Channel], mapping: Mask) -> list[Channel]:
    """The channels that recorded something, with NaN where the detector failed.

    There are none if the receiver was dead, which is to say that every channel is constant.
    """
    working, dead = [], False
    for channel in channels:
        signal = np.where(mapping, channel.signal, np.nan)
        faults = {"is impossibly high": spiked(signal)}
        signal[faults["is impossibly high"]] = np.nan
        pinned = saturated(signal, mapping) | dropped_out(signal, raw.scan)
        faults["is saturated or drops out"] = pinned
        faults["is stuck at one value"] = stuck(signal, raw.scan) & ~pinned
        failed = np.any(list(faults.values()), axis=0)
        if not np.isfinite(signal[~failed]).any():
            dead |= failed.any()
            continue
        for fault, rows in faults.items():
            if count := np.count_nonzero(rows):
                warn_about(raw.source, f"{channel.name} {fault} in {counted(count, 'sample')}")
        working.append(replace(channel, signal=np.where(failed, np.nan, channel.signal)))
    if not working:
        if not dead:
            raise SkymapError(
                "no sample has a signal that is a number; check the file and --channel"
            )
        warn_about(raw.source, "the signal never changes, so the receiver was dead; it is left out")
        return []
    if lost := [c.name for c in channels if all(c.name != kept.name for kept in working)]:
        warn_about(raw.source, f"{', '.join(lost)} has no signal, and is left out of the average")
    return working


def _sizes(steps: list[Step]) -> tuple[float, ...]:
    sizes = tuple(step.size for step in steps)
    return () if np.isnan(sizes).all() else sizes


def _left_out(raw: RawObservation, band: int) -> str:
    """What the reader says of this band: it may have screened the others too."""
    lines = (line.removeprefix(f"band {band}: ") for line in raw.left_out.splitlines())
    return "; ".join(line for line in lines if not line.startswith("band "))


def _flags(raw: RawObservation, signal: Floats, scan: Ints, slew: Mask) -> Ints:
    bad = np.isnan(signal)
    usable = ~bad & ~slew
    short = np.bincount(scan, usable) < MIN_SCAN_SAMPLES
    if np.count_nonzero(~short) < 2:
        raise SkymapError(
            f"a map needs two scans of {MIN_SCAN_SAMPLES} good samples or more, and this has "
            f"{np.count_nonzero(~short)}; {_why_so_few(scan, bad, slew)}"
        )
    if lost := np.count_nonzero(bad & ~slew):
        warn_about(raw.source, f"left out {counted(lost, 'sample')} with no usable signal")
    if short.any():
        warn_about(
            raw.source,
            f"left out {counted(short.sum(), 'scan')} of under {MIN_SCAN_SAMPLES} good samples "
            f"({counted(np.sum(short[scan] & usable), 'sample')})",
        )
    flags = {Flag.BAD_SIGNAL: bad, Flag.SHORT_SCAN: short[scan] & ~slew, Flag.SLEW: slew}
    return np.asarray(sum(rows * int(flag) for flag, rows in flags.items()))


def _why_so_few(scan: Ints, bad: Mask, slew: Mask) -> str:
    sizes = np.bincount(scan, ~slew)
    if np.count_nonzero(sizes >= MIN_SCAN_SAMPLES) > 1:
        return f"{bad.sum():,} of its {counted(len(bad), 'sample')} have no usable signal"
    if len(sizes) > 2:
        return f"its {len(sizes):,} scans have about {median(sizes):.0f} each, too few to model"
    return "it is a single sweep, or was cut off; list the files of all its sweeps together"
