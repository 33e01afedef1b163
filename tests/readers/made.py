"""Simulated observations, written as each telescope would write them."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
from astropy.coordinates import FK5, SkyCoord
from astropy.io import fits
from astropy.time import Time
from scipy.optimize import least_squares

from skymap_cli.formats.gb20m_export import export_text
from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.sky import Plane, separation
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.simulate import Scene, simulate

SCENE = Scene(size=5.0, spacing=0.3)
BEAM = SCENE.beam


@cache
def observed(**changes):
    """A small raw observation: a raster of 17 scans of 17 samples, unless changed."""
    raw = simulate(replace(SCENE, **changes))[0]
    # As SDFITS holds them: the least rounding can change which diode rows are rejected.
    single = (replace(c, signal=c.signal.astype("f4").astype("f8")) for c in raw.channels)
    return replace(raw, channels=tuple(single))


def calibrated(*paths, reading=Reading(), **options):
    (raw,) = read_raw(list(map(str, paths)), reading)
    return calibrate(raw, Calibration(**options))


def with_warnings(function, *arguments, **options):
    """What a call returns, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SkymapWarning)
        result = function(*arguments, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def assert_same(samples, expected, degrees=1e-5, level=1e-5):
    """The same scans, places and signal, within what a file's digits can hold."""
    assert samples["SCAN"].tolist() == expected["SCAN"].tolist()
    assert (
        separation(samples["RA"], samples["DEC"], expected["RA"], expected["DEC"]).max() < degrees
    )
    np.testing.assert_allclose(samples["SIGNAL"], expected["SIGNAL"], rtol=level)
    elapsed = [each["TIME"] - each["TIME"][0] for each in (samples, expected)]
    np.testing.assert_allclose(*elapsed, atol=0.011)


def saved(folder, content, name="raw"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def export(**changes):
    return export_text(observed(**changes), replace(SCENE, **changes)).decode()


def table_columns(raw):
    yy, xx = (channel.signal for channel in raw.channels)
    columns = {"time": raw.time, "ra": raw.ra, "dec": raw.dec}
    return columns | {"scan": raw.scan, "diode": raw.diode, "yy": yy, "xx": xx}


def csv_text(columns, separator=","):
    cells = [[f"{v:.6f}" if isinstance(v, float) else str(v) for v in c] for c in columns.values()]
    return "".join(separator.join(row) + "\n" for row in [columns, *zip(*cells, strict=True)])


def sdfits_rows(raw, bands=1):
    """32 channels of 15.625 MHz down from 1800, with interference in channel 3.

    Channels 24 to 28, 1425 to 1362.5 MHz, hold the signal. A second band is 20 MHz lower.
    """
    kinds = {"DATE-OBS": "S23", "DATA": ("f4", 32)}
    kinds |= dict.fromkeys(("MJD", "UTSECS", "CRVAL1", "CRPIX1", "CDELT1", "CRVAL2"), "f8")
    kinds |= {"CRVAL3": "f8", "TCAL": "f4"}
    kinds |= dict.fromkeys(("NSAMPS", "CALSTATE", "SWPINDEX", "SWPVALID", "IFNUM", "PLNUM"), "i2")
    rows = np.zeros((len(raw.time), bands, 2), dtype=list(kinds.items()))
    for key, values in {
        "MJD": raw.mjd + raw.time / 86400,
        "UTSECS": raw.time % 86400,
        "CRVAL2": raw.ra,
        "CRVAL3": raw.dec,
        "CALSTATE": raw.diode,
        "SWPINDEX": np.maximum(raw.scan, 0),
        "SWPVALID": raw.scan >= 0,
    }.items():
        rows[key] = values[:, None, None]
    rows["DATE-OBS"], rows["NSAMPS"], rows["CRPIX1"], rows["CDELT1"] = (
        b"2023\0\xff",
        24,
        17,
        -15.625e6,
    )
    for band in range(bands):
        for polarisation, channel in enumerate(raw.channels[::-1]):
            own = rows[:, band, polarisation]
            own["IFNUM"], own["PLNUM"], own["TCAL"] = band, polarisation, channel.diode_kelvin
            own["CRVAL1"] = 1550e6 - 20e6 * band
            own["DATA"][:, 24:29] = channel.signal[:, None] * (band + 1)
            own["DATA"][:, 3] = 1e6 * (np.arange(len(own)) % 2)
    return rows.ravel()


def write_sdfits(path, rows, mode="ralongmap", history="START,STOP channels  24, 28 / continuum"):
    primary = fits.PrimaryHDU()
    primary.header.update(TELESCOP="NRAO20", OBJECT="simulated", OBSMODE=mode, HISTORY=history)
    fits.HDUList([primary, fits.BinTableHDU(rows, name="SINGLE DISH")]).writeto(
        path, overwrite=True
    )
    return path


def nodding(**changes):
    """A transit dish has no pointing error in right ascension, which is its clock."""
    raw = observed(pattern="nodding", **changes)
    first, last = np.flatnonzero(raw.scan >= 0)[[0, -1]]
    ends = np.unwrap(raw.ra[[first, last]], period=360)
    return replace(raw, ra=np.interp(np.arange(len(raw.ra)), [first, last], ends) % 360)


def md2_text(raw, channels=(0,), jitter=0.0):
    """As the 40-foot on 2025-06-14 would record a nodding's positions and signal."""
    date = FK5(equinox=Time("2025-06-14T18:00", scale="tt"))
    sky = SkyCoord(raw.ra, raw.dec, unit="deg", frame="fk5").transform_to(date)
    dec = sky.dec.deg + np.random.default_rng(1).normal(0, jitter, len(raw.dec))
    rows = np.column_stack(
        [sky.ra.deg * 240, dec, *(raw.channels[n].signal / 1e3 for n in channels)]
    )
    mapping = np.flatnonzero(raw.scan >= 0)
    # The sky drifts on while the diode is measured.
    rows[: mapping[0], 0] = rows[mapping[0], 0] - np.arange(mapping[0], 0, -1)
    rows[mapping[-1] :, 0] = rows[mapping[-1], 0] + np.arange(len(rows) - mapping[-1])
    rows[:, 0] %= 86400
    rows, scan, diode = (column[raw.diode >= 0] for column in (rows, raw.scan, raw.diode))
    blocks = np.split(rows, np.flatnonzero(np.diff(scan) | np.diff(diode)) + 1)
    texts = ["".join(f"{value:.6f}\n" for value in block.ravel()) + "*\n" for block in blocks]
    trailer = "*\nTELESCOPE: The Mighty Forty\nLOCAL START DATE: 6/14/2025\n"
    return "".join([*texts[:-2], "*\n", *texts[-2:], trailer])


def write_discos(folder, raw, axis="RA", scans=6):
    """The first scans, with counts over 100 as kelvin, and each scan's first row off course."""
    folder.mkdir(exist_ok=True)
    inputs = {"polarization": ["LCP", "RCP"], "frequency": [6900.0] * 2, "bandWidth": [680.0] * 2}
    inputs = records(inputs | {"feed": [0, 0], "section": [0, 1]})
    for scan in range(scans):
        own = raw.scan == scan
        counts = {f"Ch{n}": channel.signal[own] for n, channel in enumerate(raw.channels)}
        data = {"time": raw.mjd + raw.time[own] / 86400, "flag_cal": np.zeros(own.sum(), "i4")}
        data |= {"raj2000": np.radians(raw.ra[own]), "decj2000": np.radians(raw.dec[own])}
        data |= {"flag_track": np.minimum(np.arange(own.sum()), 1)} | counts
        primary = fits.PrimaryHDU()
        primary.header.update({"ANTENNA": "SRT", "SOURCE": "W44", "HIERARCH SubScanType": axis})
        kelvin = {name: values / 100 for name, values in counts.items()}
        tables = {
            "RF INPUTS": inputs,
            "DATA TABLE": records(data),
            "ANTENNA TEMP TABLE": records(kelvin),
        }
        hdus = [primary, *(fits.BinTableHDU(rows, name=name) for name, rows in tables.items())]
        fits.HDUList(hdus).writeto(folder / f"{axis}{scan:03}.fits")
    return folder


def records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def assert_sources_seen(samples, truth):
    """A Gaussian on a level for each scan fits the samples at each true place and height."""

    def residuals(guess, x, y, signal, scan):
        peak, x0, y0 = guess
        left = signal - peak * np.exp(-4 * np.log(2) * ((x - x0) ** 2 + (y - y0) ** 2))
        return left - np.array([np.median(left[scan == n]) for n in range(scan.max() + 1)])[scan]

    for source in truth["sources"]:
        plane = Plane.at(source["ra"], source["dec"], truth["beam_deg"])
        x, y = plane.project(samples["RA"], samples["DEC"])
        late = [np.interp(samples["TIME"] - truth["delay_s"], samples["TIME"], v) for v in (x, y)]
        near = (np.abs(x) < 1) & (np.abs(y) < 2)
        scan = np.unique(samples["SCAN"][near], return_inverse=True)[1]
        data = (late[0][near], late[1][near], samples["SIGNAL"][near], scan)
        start = [source["peak"] / 2, 0.1, 0.1]
        peak, *centre = least_squares(residuals, start, args=data, loss="soft_l1", f_scale=0.003).x
        assert abs(peak / source["peak"] - 1) < 0.03, peak
        assert np.hypot(*centre) < 0.02, centre
