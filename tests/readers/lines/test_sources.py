"""Every layout of raw spectra gives the line that was put into it, at its velocity."""

from datetime import datetime, timedelta

import fitsio
import numpy as np
import pytest
from astropy.table import Table

from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.lines import HI_MHZ, LIGHT_KMS, Line
from skymap_cli.model.sky import separation, to_frame
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.detect import read_raw
from skymap_cli.readers.lines import read_spectra
from skymap_cli.readers.reading import Reading
from skymap_cli.stages.bandpass import calibrate_spectra, velocity_correction
from skymap_cli.stages.baseline import subtract_baseline
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.combine.append import append
from skymap_cli.stages.pipeline import Settings, reduce_line
from skymap_cli.stages.spectrum import mean_spectrum
from tests.readers import made_discos, made_gbt
from tests.stages.spectral import bell
from tools.validation.lines import HI, peak

START, SITE, STEP = datetime(2022, 6, 3, 4, 5, 6), (57.393, 11.919, 20.0), 0.01
FREQUENCIES = HI_MHZ + STEP * (np.arange(256) - 120)
RANDOM = np.random.default_rng(0)


def hydrogen(frequencies, mjd, ra, dec, site=SITE):
    """A line of unit peak at +12 km/s LSRK, as a dish receives it; a row for each date."""
    added = velocity_correction(*np.broadcast_arrays(np.atleast_1d(mjd), ra, dec), site, "LSRK")
    return bell(LIGHT_KMS * (1 - frequencies / HI_MHZ) + added[:, None] - 12, 25)


def noise(sigma, shape=256):
    return np.random.default_rng(0).normal(0, sigma, shape)


def line_in(paths, reading=Reading(), at=None, off=(), **calibration):  # noqa: B008
    raws = read_spectra(paths, reading=reading, off=off)
    parts = [calibrate_spectra(raw, Calibration(**calibration)) for raw in raws]
    return peak(mean_spectrum(subtract_baseline(append(parts)), at=at))[:2]


def near(height, share=0.02):
    return pytest.approx(12, abs=0.4), pytest.approx(height, rel=share)


def test_a_folder_of_salsa_spectra_with_their_two_channel_error(tmp_path):
    for day in (0, 100, 200):
        date, (lon, lat) = START + timedelta(days=day), to_frame(300.0, 35.0, "galactic")
        keys = {"CTYPE1": "FREQ", "CRVAL1": FREQUENCIES[129] * 1e6, "CRPIX1": 128}
        keys |= {"CDELT1": STEP * 1e6, "CTYPE2": "GLON", "CRVAL2": float(lon), "CRVAL3": float(lat)}
        keys |= {"TELESCOP": "SALSA 2m", "DATE-OBS": date.isoformat(), "BUNIT": "K"}
        spectrum = 5 + 50 * hydrogen(FREQUENCIES, to_mjd(date), 300.0, 35.0) + noise(0.05)
        fitsio.write(tmp_path / f"{day}.fits", spectrum.reshape(1, 1, -1), header=keys)
    (tmp_path / "notes.txt").write_text("observer,weather\nme,rain\n")
    assert line_in(tmp_path) == near(50)
    with pytest.raises(SkymapError, match="all --line HI"):
        read_raw(str(tmp_path / "0.fits"))


def test_a_horn_is_divided_by_its_load(tmp_path):
    shape = 1 + 0.3 * np.sin(np.arange(256) / 9)
    for minute, elevation in enumerate((60.0, 60.0, -40.0)):
        date = START + timedelta(minutes=minute)
        place = to_j2000(np.zeros(1), np.full(1, elevation), "AZ", mjd=to_mjd(date), site=SITE)
        kelvin = 380 if elevation < 0 else 100 + 30 * hydrogen(FREQUENCIES, to_mjd(date), *place)[0]
        keys = f"CenterFreq= 1\nUTC = {date}\nAZ = 0\nEL = {elevation}\nTELLAT = +57:23:35"
        header = keys + "\nTELLON = +11:55:08\nTELSIZEAM = 1.0"
        counts = 3 * shape * kelvin * (1 + RANDOM.normal(0, 2e-4, 256))
        columns = np.column_stack([np.arange(256), FREQUENCIES * 1e6, counts])
        np.savetxt(tmp_path / f"{minute}.ast", columns, "%.6f", header=header)
    assert line_in(tmp_path) == near(0.3)
    assert line_in(tmp_path, unit="K") == near(30)
    with pytest.raises(SkymapError, match="only a load"):
        read_spectra(tmp_path / "2.ast")
    with pytest.raises(SkymapError, match="all --line HI"):
        read_raw(str(tmp_path))


def test_a_rad_file_that_is_retuned_loses_only_the_rows_without_the_line(tmp_path):
    lines = ["* STATION LAT=  57.393 DEG LONG= 11.919"]
    for second, first in enumerate([FREQUENCIES[0]] * 4 + [1423.0] * 3):
        mjd = to_mjd(START + timedelta(seconds=second))
        place = to_j2000(np.full(1, 100.0), np.full(1, 40.0), "AZ", mjd=mjd, site=SITE)
        kelvins = 80 + 10 * hydrogen(FREQUENCIES, mjd, *place)[0] + RANDOM.normal(0, 0.02, 256)
        start = f"2022:154:04:05:{6 + second:02} 100 40 0 0 10 0 {first:.6f} {STEP} 4 256"
        lines.append(f"{start} {' '.join(f'{k:.2f}' for k in kelvins)} vlsr 0")
    (path := tmp_path / "strip.rad").write_text("\n".join(lines) + "\n")
    with pytest.warns(SkymapWarning, match="left out 3 rows tuned to 1424"):
        assert line_in(path) == near(10)
    with pytest.raises(SkymapError, match=r"OH1665 is outside the band.*--velocities"):
        read_spectra(path, Line.of("oh 1665"))


def test_the_20_ms_text_spectrum(tmp_path):
    site, mjd = made_gbt.SITE, to_mjd(START)
    kelvins = 70 + 20 * hydrogen(FREQUENCIES[::-1], mjd, 85.0, -2.0, site)[0] + noise(0.02)
    header = f"SRC_NAME=x\nSCANTYPE=track\nMJD={mjd}\nRA(deg)=85\nDEC(deg)=-2\n"
    header += "Calibrated spectra\nFreq1(MHz) XX1 YY1"
    np.savetxt(
        path := tmp_path / "x.txt", np.c_[FREQUENCIES[::-1], kelvins, kelvins], header=header
    )
    assert line_in(path) == near(20)


def drift_table(declinations=(20.0,), count=24):
    """The times, positions and counts of a fixed dish with a beam of 5°, a declination a day."""
    day, step = np.divmod(np.arange(len(declinations) * count), count)
    mjd, ra, dec = to_mjd(START) + day + step / 240, 100 + 1.5 * step, np.array(declinations)[day]
    kelvins = 100 + (10 + 20 * bell(separation(ra, dec, 118, 20), 12))[:, None] * hydrogen(
        FREQUENCIES, mjd, ra, dec
    )
    shape = 1 + 0.2 * np.cos(np.linspace(-2, 2, 256))
    return np.c_[mjd, ra, dec], (kelvins + noise(0.1, kelvins.shape)) * shape / shape.mean()


_NUMBERED = [f"ch{n}" for n in range(256)]


@pytest.mark.parametrize(
    ("keys", "headings"),
    [
        ("", [f"{f:.4f}" for f in FREQUENCIES]),
        ("", [f"{f * 1e6:.0f}" for f in FREQUENCIES]),
        ("", [f"f_{f:.4f}MHz" for f in FREQUENCIES]),
        (f"# FREQ0 = {FREQUENCIES[0]}\n# DFREQ = 10 kHz\n", _NUMBERED),
        (f"# CRVAL1 = {FREQUENCIES[9] * 1e6}\n# CRPIX1 = 10\n# CDELT1 = 1e4\n", _NUMBERED),
        (f"# center_freq_hz = {FREQUENCIES[128] * 1e6}\n# sample_rate = 2.56 MHz\n", _NUMBERED),
        ("FITS", []),
    ],
    ids=["MHz", "Hz", "named", "first", "crval", "centre", "fits"],
)
def test_a_table_with_a_spectrum_in_each_row(tmp_path, keys, headings):
    places, counts = drift_table()
    path, header = tmp_path / "table", keys + ",".join(["mjd", "ra", "dec", *headings])
    if keys == "FITS":
        meta = {"CRVAL1": FREQUENCIES[0] * 1e6, "CDELT1": STEP * 1e6}
        Table([*places.T, counts], names=["MJD", "RA", "DEC", "SPECTRUM"], meta=meta).write(
            path, format="fits"
        )
    else:
        np.savetxt(path, np.c_[places, counts], "%.7f", ",", header=header, comments="")
    assert line_in(path, Reading(site=SITE), at=(118, 20), beam=5.0) == near(29, 0.04)


def test_drift_scans_make_a_cube_and_one_alone_does_not(tmp_path):
    header = ",".join(["mjd", "ra", "dec", *(f"{f:.4f}" for f in FREQUENCIES)])
    table, settings = np.hstack(drift_table(np.arange(12.0, 29, 2))), Settings(Calibration(beam=5))
    paths = [tmp_path / f"{day}.csv" for day in range(9)]
    for path, rows in zip(paths, np.split(table, 9), strict=True):
        np.savetxt(path, rows, "%.7f", ",", header=header, comments="")
    raws = read_spectra(paths, HI, Reading(site=SITE))
    cube = reduce_line(raws, settings)
    true = 10 + 20 * bell(separation(*cube.grid.centres(), 118, 20), 12)
    found = cube.data[np.abs(cube.velocities - 12) < 40].sum(axis=0) * cube.widths[0] / 26.61
    assert np.isfinite(found).mean() > 0.9
    assert np.nanmax(np.abs(found / true - 1)) < 0.05
    with pytest.raises(SkymapError, match=r"one strip.*skymap spectrum"):
        reduce_line(raws[:1], settings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,ra,dec,power\n1,2,3,4\n2,3,3,5\n", "holds no spectra.*leave out --line"),
        (f"time,ra,dec,{','.join(_NUMBERED)}\n1,2,3{',1' * 256}\n", "no frequency axis.*FREQ0"),
    ],
    ids=["continuum", "no axis"],
)
def test_a_table_without_spectra_or_an_axis_is_refused(tmp_path, text, cause):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(SkymapError, match=cause):
        read_spectra(tmp_path / "x.csv", HI)


def gbt_with_line(tuning=0.0, kelvin=5.0, **changes):
    """A raster whose tuning drifts from row to row, as under Doppler tracking."""
    time, ra, dec, _ = made_gbt.raster()
    first = FREQUENCIES[0] + tuning + 2e-4 * time
    axis = {"CRVAL1": first[:, None, None] * 1e6, "CRPIX1": 1.0, "CDELT1": STEP * 1e6}
    rows = made_gbt.gbt_rows(256, 1e-3, seed=int(tuning * 10), **axis | changes)
    frequencies = first[:, None] + STEP * np.arange(256)
    line = kelvin * hydrogen(frequencies, made_gbt.MJD + time / 86400, ra, dec, made_gbt.SITE)
    system = (made_gbt.SYSTEM + made_gbt.sky(ra, dec))[:, None] + [0, made_gbt.DIODE]
    rows["DATA"] *= 1 + line[:, None, None, :] / system[:, None, :, None]
    return rows


@pytest.mark.parametrize("source", ["diode", "switching", "off", "none"])
def test_a_gbt_map(tmp_path, source):
    tables = [gbt_with_line()]
    if source == "switching":
        tables.append(gbt_with_line(0.6, SIG="F"))
    if source == "off":
        tables.append(gbt_with_line(kelvin=2, later=60.0, SCAN=99, PROCSCAN="OFF")[:24])
    if source == "none":
        rows = tables[0][:, :, 0]
        rows["DATA"] = (rows["DATA"] / made_gbt.gbt_rows(256, 0)["DATA"][:1, :, 0] - 1) * 20
        rows["TUNIT7"], tables = "Ta", [rows]
    raws = read_spectra(made_gbt.write_gbt(tmp_path / "map.fits", *tables), HI)
    cube = reduce_line(raws, Settings(Calibration(unit="K")))
    assert f"bandpass={source}" in cube.history[0]
    mean = np.nanmean(cube.data[:, 4:-4, 4:-4], axis=(1, 2))
    assert peak({"VELOCITY": cube.velocities, "SIGNAL": mean})[:2] == near(5)
    assert np.abs(mean[np.abs(cube.velocities - 12) > 45]).max() < 0.05


def test_a_gbt_on_off_is_the_system_temperature_times_the_excess(tmp_path):
    on = gbt_with_line(OBSMODE="OnOff:PSWITCHON:TPWCAL", PROCSCAN="ON", SCAN=1)[:1]
    off = gbt_with_line(
        kelvin=0, later=30.0, OBSMODE="OnOff:PSWITCHOFF:TPWCAL", PROCSCAN="", SCAN=2
    )
    assert line_in(made_gbt.write_gbt(tmp_path / "x.fits", on, off[:1]), unit="K") == near(5, 0.03)


def test_a_discos_map_is_in_the_observatorys_kelvins(tmp_path):
    scans = made_discos.sub_scans(bins=256)
    frequencies = 6800 + 1020 / 256 * (np.arange(256) + 0.5)
    for tables in scans:
        for hand, name in enumerate(("Ch0", "Ch1")):
            tables["DATA TABLE"][name] *= 1 + 0.1 * bell(frequencies - 7200, 24)
            counts = tables["DATA TABLE"][name][:, 25:196].mean(axis=1)
            tables["ANTENNA TEMP TABLE"][name] = counts / made_discos.gain(0, hand)
    made_discos.write_sub_scans(tmp_path, scans)
    raws = read_spectra(tmp_path, Line.of(7200, velocity_frame="topocentric"))
    cube = reduce_line(raws)
    mean = np.nanmedian(cube.data, axis=(1, 2))
    assert (cube.unit, cube.velocities[mean.argmax()]) == ("K", 0)
    assert mean.max() == pytest.approx(0.1 * made_gbt.SYSTEM, rel=0.06)
