"""The spectra in the observatories' files: SDFITS of the 20 m and the GBT, and DISCOS."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan

import numpy as np

from skymap_cli.formats.streams import naming
from skymap_cli.model.arrays import Floats, Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.spectra import OFF, SKY
from skymap_cli.readers import discos
from skymap_cli.readers.common.feeds import wanted_feeds
from skymap_cli.readers.common.rows import DAY_S
from skymap_cli.readers.common.spectra import Averager, Spectra
from skymap_cli.readers.green_bank import procedures, sdfits, single_dish
from skymap_cli.readers.green_bank.gbt_sdfits import SdfitsScan, sdfits_scans
from skymap_cli.readers.green_bank.gbt_series import Series
from skymap_cli.readers.green_bank.single_dish import AXIS_COLUMNS, FRAME_COLUMNS, POLARISATIONS
from skymap_cli.readers.lines.parts import Part
from skymap_cli.readers.reading import Reading


class _Tunings:
    """Each row's own tuning, which Doppler tracking moves. A table is read for it once."""

    def __init__(self) -> None:
        self._tables: dict[int, Table] = {}

    def __call__(self, spectra: Spectra) -> Iterator[tuple[Floats, float, float]]:
        """For each step: the first channel's MHz (−1 in other rows), the step and `RESTFREQ`."""
        if id(spectra.table) not in self._tables:
            with spectra.opened() as stream:
                table = replace(spectra.table, stream=stream)
                self._tables[id(spectra.table)] = table.read(AXIS_COLUMNS | {"RESTFREQ": nan})
        own = self._tables[id(spectra.table)]
        reference, pixel, step, rest = (column[spectra.rows] for column in own.values())
        with np.errstate(all="ignore"):
            first = (reference + (1 - pixel) * step) / 1e6
        widths = np.nan_to_num(step, posinf=0, neginf=0).clip(-1e30, 1e30).astype(np.float32)
        for width in dict.fromkeys(widths.tolist()):
            yield np.where(widths == width, first, -1.0), float(step[widths == width][0]), rest[0]


def _tuned(part: Part, tunings: _Tunings) -> Iterator[Part]:
    """A part with its frequencies, in pieces if the width of the channels changes."""
    assert isinstance(part.spectra, Spectra)
    for first, step, rest in tunings(part.spectra):
        tuned = replace(part, rows=part.rows | {"FIRST": first}, step=step / 1e6)
        own = replace(tuned, continuum=part.spectra.continuum, tuned_for=rest / 1e6)
        yield own.take(first != -1)


def gb20m_parts(files: Sequence[sdfits.SdfitsFile]) -> Iterator[Part]:
    """The 20 m's files, each of which may continue the one before."""
    tunings, names, run = _Tunings(), tuple(POLARISATIONS.values()), 0
    for number, file in enumerate(files := sorted(files, key=lambda file: file.start)):
        run += not (number and sdfits.continues(files[number - 1], file))
        rows = file.rows | {"DUMPS": file.rows["NSAMPS"], "ELEVATION": file.rows["ELEVATIO"]}
        with naming(file.name):
            dates = file.midnight + rows["TIME"] / DAY_S
            rows["RA"], rows["DEC"] = single_dish.j2000(rows, dates, file.site, file.name)
        done: dict[int, int] = {}
        for stream in file.streams:
            band, start = stream.number // len(names) + 1, done.get(stream.number, 0)
            done[stream.number] = start + len(stream.spectra.rows)
            own = np.flatnonzero(rows["STREAM"] == stream.number)[start : done[stream.number]]
            part = Part(
                file.name,
                ("20 m", run),
                file.midnight,
                {name: column[own] for name, column in rows.items()},
                stream.spectra,
                nan,
                file.telescope,
                "count",
                file.object_name,
                f"{names[stream.number % len(names)]}{band}",
                band,
                site=file.site,
                pattern=file.pattern,
                frame=file.frame,
                diode_kelvin=stream.diode_kelvin,
            )
            yield from _tuned(part, tunings)


def gbt_parts(series: Sequence[Series], reading: Reading) -> Iterator[Part]:
    """The GBT's maps with their off scans; or if there is no map, each object's other scans."""
    tunings = _Tunings()
    for other_phase in sorted({each.is_reference for each in series}):
        own = [replace(s, is_reference=False) for s in series if s.is_reference == other_phase]
        scans = [scan for scan in sdfits_scans(own) if scan.data]
        wanted = [scan for scan in scans if procedures.is_wanted(scan, reading)]
        offs, sky = ([scan for scan in wanted if _is_off(scan) == off] for off in (True, False))
        runs: dict[object, list[SdfitsScan]] = {}
        if not wanted and other_phase:
            continue
        rows = [scan for scan in sky if scan.is_map]
        # A single row of a raster is a strip, which gives spectra too.
        if not wanted or rows[1:] or any(scan.pattern != "raster" for scan in rows):
            if not scans:
                raise SkymapError(f"{series[0].file}: holds no total power, only cross products")
            runs = dict(enumerate(procedures.chosen_maps(scans, reading)))
        else:
            for scan in sky:
                runs.setdefault((scan.object_name, scan.procedure), []).append(scan)
        for key, run in [*runs.items(), *[(None, offs)] * bool(offs)]:
            for part in _gbt_run(run, ("GBT", key), reading):
                yield from _tuned(replace(part, other_phase=other_phase), tunings)


def _is_off(scan: SdfitsScan) -> bool:
    return scan.role == "OFF" or "PSWITCHOFF" in scan.data[0].text("OBSMODE").upper()


def _gbt_run(scans: list[SdfitsScan], run: object, reading: Reading) -> Iterator[Part]:
    is_map = all(scan.is_map and not _is_off(scan) for scan in scans)
    pattern, numbers = procedures.layout(scans)
    if not is_map:
        pattern, numbers = "unknown", list(range(len(scans)))
    every = [each for scan in scans for each in scan.data]
    windows, feeds = sorted({each.window for each in every}), {each.feed for each in every}
    with naming(scans[0].file):
        tracking = min((each.feed for each in every if each.is_tracking), default=None)
        wanted = wanted_feeds(feeds, tracking, reading)
    for scan, number in zip(scans, numbers, strict=True):
        for each in (each for each in scan.data if each.feed in wanted):
            rows, midnight = each.rows, float(np.floor(each.start / DAY_S))
            time = rows["START"] - midnight * DAY_S + each.phases * rows["DURATION"] / 2
            frames = {key: np.full(len(time), each.facts[key]) for key in FRAME_COLUMNS}
            with naming(each.file):
                dates = midnight + time / DAY_S
                ra, dec = single_dish.j2000(rows | frames, dates, each.site, each.file)
            band = windows.index(each.window) + 1
            yield Part(
                each.file,
                run,
                midnight,
                {"TIME": time, "RA": ra, "DEC": dec, "SCAN": number, "DUMPS": rows["WEIGHT"]},
                each.spectra,
                nan,
                each.telescope,
                each.unit,
                scan.object_name,
                f"{each.polarisation}{band}",
                band,
                feed=each.feed if feeds != {1} else -1,
                site=each.site,
                pattern=pattern,
                frame="galactic" if single_dish.is_galactic(frames["CTYPE2"]) else "equatorial",
                diode_kelvin=each.facts["TCAL"],
                target=OFF if _is_off(scan) else SKY,
                diode_on=each.on and each.unit == "count",
                has_bandpass=each.unit == "count",
            )


def discos_parts(scans: Sequence[discos.SubScan], reading: Reading) -> Iterator[Part]:
    """DISCOS's sweeps, or else its tracks. The continuum's reader places and calibrates them."""
    scans = [scan for scan in scans if any(isinstance(i.counts, Spectra) for i in scan.inputs)]
    if all(scan.axis == "TRACKING" for scan in scans):
        scans = [replace(scan, axis="") for scan in scans]
    reading = replace(reading, flag_channels=True, band=0)
    for number, run in enumerate(discos.sweeps(scans, reading) if scans else ()):
        for raw in discos.discos_observations(run, reading):
            feed = raw.feed if raw.feed >= 0 else min(run)
            columns = {"TIME": raw.time, "RA": raw.ra, "DEC": raw.dec, "SCAN": raw.scan}
            columns["DIODE"] = raw.diode
            signals = {(c.name, c.band): c.signal for c in raw.channels}
            for scan, each in ((s, i) for s in run[feed] for i in s.inputs if i.feed == feed):
                key, spectra = (each.name, each.band), each.counts
                if key not in signals or not isinstance(spectra, Spectra):
                    continue
                time = (scan.mjd - raw.mjd) * DAY_S
                at = np.searchsorted(raw.time, time - 1e-4).clip(max=len(raw.time) - 1)
                rows = {name: column[at] for name, column in columns.items()}
                rows["FIRST"] = spectra.frequencies()[0]
                if raw.unit == "K" and (counts := Averager(reading).powers(*key, [spectra])):
                    with np.errstate(all="ignore"):
                        rows["GAIN"] = signals[key][at] / counts[0][0]
                yield Part(
                    raw.source,
                    ("DISCOS", number),
                    raw.mjd,
                    rows,
                    spectra,
                    spectra.axis[2] / 1e6,
                    raw.telescope,
                    raw.unit,
                    raw.object_name,
                    *key,
                    raw.feed,
                    spectra.continuum,
                    scan.site,
                    pattern=raw.pattern if scan.axis and run[feed][1:] else "unknown",
                    frame=raw.frame,
                    diode_kelvin=each.diode_kelvin,
                ).take(np.abs(raw.time[at] - time) < 1e-3)
