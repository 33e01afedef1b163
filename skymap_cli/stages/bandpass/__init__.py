"""`calibrate --line`: samples that keep their spectra, divided by the bandpass."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from skymap_cli.model.arrays import Floats, Ints, median, row_medians
from skymap_cli.model.blocks import Block, Singles, chunks
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import DIODE_OFF, NOT_MAPPING, RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import separation
from skymap_cli.model.spectra import LOAD, OFF, RawSpectra, Spectra
from skymap_cli.model.telescopes import beam_width, site_of
from skymap_cli.model.wording import about
from skymap_cli.stages.bandpass.doppler import velocity_correction
from skymap_cli.stages.bandpass.references import Bandpass, bandpass
from skymap_cli.stages.baseline import LOCAL_GAS
from skymap_cli.stages.calibrate import Calibration, calibrate_channels
from skymap_cli.stages.geometry.scans import MIN_SCAN_SAMPLES, find_scans

__all__ = ["calibrate_spectra", "velocity_correction"]

_LOAD_KELVIN, _SKY_KELVIN = 290.0, 10.0
"""The ground, and the cold sky with a horn's spill-over. The kelvins are good to about 10%."""
_STILL_BEAMS, _NEW_POINTING_BEAMS = 0.02, 0.25
"""A dish that tracks moves less than the first from row to row, and one that slews, the second."""


def calibrate_spectra(recorded: RawSpectra, calibration: Calibration = Calibration()) -> Samples:
    """Calibrate raw spectra, and find each one's Doppler correction.

    The bandpass is that of an off position, a load, the other phase of frequency switching or the
    diode, whichever the data have first, or else that of the channels without a line.

    Parameters
    ----------
    recorded : RawSpectra
        One observation: a map, a grid of pointings, a strip or a single pointing.
    calibration : Calibration, optional
        The polarisation, unit and beam, as for the continuum.

    Returns
    -------
    Samples
        The continuum's samples, with a spectrum for each.
    """
    raw = recorded.raw
    known = (
        recorded.beam if recorded.beam > 0 else beam_width(raw.telescope, raw.channels[0].frequency)
    )
    beam = calibration.beam or known
    scanned = raw.scan != NOT_MAPPING
    is_map = raw.pattern != "unknown" and (
        raw.pattern != "raster" or np.diff(raw.scan[scanned]).any()
    )
    if recorded.off is not None:
        at_off = separation(raw.ra, raw.dec, *recorded.off) < beam / 2
        if not (at_off := at_off & scanned & (raw.diode == DIODE_OFF)).any():
            raise SkymapError(about(raw.source, "has no spectrum within half a beam of --off"))
        recorded = replace(recorded, target=np.where(at_off, OFF, recorded.target))
        raw = raw if is_map else replace(raw, scan=np.where(at_off, NOT_MAPPING, raw.scan))
    if not (raw.scan != NOT_MAPPING).any():
        raise SkymapError(about(raw.source, "has no spectrum of the field, only of references"))
    by_load = (recorded.target == LOAD).any() and raw.unit == "arbitrary"
    settings = replace(calibration, band=raw.channels[0].band, beam=beam if beam > 0 else None)
    samples, kept, gains = calibrate_channels(
        raw if is_map or not beam > 0 else _with_scans(raw, beam),
        replace(settings, unit="diode") if by_load else settings,
        is_map=bool(is_map),
    )
    try:
        spectra = _spectra(recorded, samples, np.flatnonzero(kept), gains, calibration, by_load)
    except SkymapError as error:
        raise SkymapError(about(raw.source, str(error))) from error
    return replace(samples, spectra=(spectra,))


def _with_scans(raw: RawObservation, beam: float) -> RawObservation:
    """Scans for any path: the file's own, or its sweeps if it moves steadily, or its pointings."""
    rows = np.flatnonzero(raw.scan != NOT_MAPPING)
    ra, dec, number = raw.ra[rows], raw.dec[rows], raw.scan[rows]
    steps = separation(ra[1:], dec[1:], ra[:-1], dec[:-1]) / beam
    steady = (steps > _STILL_BEAMS) & (steps < 2 * _NEW_POINTING_BEAMS)
    if len(rows) > 4 * MIN_SCAN_SAMPLES and steady.mean() > 0.8:
        number = find_scans(ra, dec, raw.time[rows], beam, number).number
        new = np.diff(number) != 0
    else:
        new = np.diff(number) != 0 if np.ptp(number) else steps > _NEW_POINTING_BEAMS
    scan = raw.scan.copy()
    scan[rows] = np.cumsum(np.append(0, new))
    return replace(raw, scan=scan)


def _spectra(
    recorded: RawSpectra,
    samples: Samples,
    rows: Ints,
    gains: dict[str, Floats],
    calibration: Calibration,
    by_load: bool,
) -> Spectra:
    """The spectra of the raw `rows`, in the mean of the polarisations that have `gains`."""
    raw, line, width = recorded.raw, recorded.line, recorded.blocks[next(iter(gains))].width
    dates, site = raw.mjd + samples["TIME"] / 86_400, raw.site or site_of(raw.telescope)
    shift = velocity_correction(dates, samples["RA"], samples["DEC"], site, line.velocity_frame)
    spectra = Spectra(
        line, samples.unit, Block(width), recorded.first[rows], recorded.step, shift, "", np.ones(0)
    )
    gas = spectra.channels_within(*LOCAL_GAS) & line.is_hydrogen
    shapes = {name: bandpass(recorded, name, samples, rows[samples.good], gas) for name in gains}
    first, sign = next(iter(shapes.values())), -1 if calibration.invert else 1
    polarisations = [
        _divided(recorded, name, rows, sign * gains[name], shapes[name]) for name in gains
    ]
    means: Iterator[Any] = (
        np.mean(parts, axis=0, dtype=np.float32) for parts in zip(*polarisations, strict=True)
    )
    if by_load:
        kelvin = _system_kelvin(recorded, rows) if calibration.unit == "K" else 1.0
        factor = kelvin * median(next(iter(gains.values())))
        # With no diode to follow the gain, each spectrum's own level does.
        means = (part / row_medians(part)[:, None] * factor for part in means)
        if not calibration.jy_per_unit:
            spectra = replace(spectra, unit="K" if calibration.unit == "K" else "Tsys")
    return replace(
        spectra,
        block=Block(width, means),
        bandpass_from=first.source,
        bandpass=np.exp(np.mean([np.log(each.shapes[0]) for each in shapes.values()], axis=0)),
        bandpass_err=first.error / len(shapes) ** 0.5,
        centre=recorded.centre,
    )


def _divided(
    recorded: RawSpectra, name: str, rows: Ints, gain: Floats, found: Bandpass
) -> Iterator[Singles]:
    """One polarisation's spectra in its unit: with an off position, Tsys (on − off) / off."""
    raw, block, visit, level = recorded.raw, recorded.blocks[name], np.zeros(len(rows), int), None
    if found.source == "off":
        channel = next(each for each in raw.channels if each.name == name)
        times = np.array([raw.time[own].mean() for own in found.visits])
        visit = np.searchsorted((times[1:] + times[:-1]) / 2, raw.time[rows])
        if channel.step is not None:
            steps = _by_visit(channel.step, found.visits)
            gain = gain * channel.step[rows] / steps[visit]
        level = gain * _by_visit(channel.signal, found.visits)[visit]
    shapes = found.shapes.astype(np.float32)
    for some in chunks(len(rows), block.width):
        values = block[rows[some]]
        values *= gain[some, None].astype(np.float32)
        values /= shapes if len(shapes) == 1 else shapes[visit[some]]
        yield values if level is None else values - level[some, None].astype(np.float32)


def _by_visit(column: Floats, visits: tuple[Ints, ...]) -> Floats:
    """The usual value in each visit to an off position."""
    return np.array([row_medians(column[rows]) for rows in visits])


def _system_kelvin(recorded: RawSpectra, rows: Ints) -> float:
    """The system temperature on the sky, from the ratio of the load's power to the sky's."""
    block = next(iter(recorded.blocks.values()))
    ratio = float(
        row_medians(block.mean(np.flatnonzero(recorded.target == LOAD)) / block.mean(rows))
    )
    if not ratio > 1:
        raise SkymapError("its load is no brighter than the sky; leave out --unit K")
    return (_LOAD_KELVIN - _SKY_KELVIN) / (ratio - 1)
