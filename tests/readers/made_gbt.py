"""Simulated maps as the GBT writes them: SDFITS rows, and project folders with the DCR."""

from functools import cache

import fitsio
import numpy as np
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.io import fits
from astropy.time import Time

from skymap_cli.model.sky import separation
from skymap_cli.readers.common.frames import offline
from tests.readers.made import records

SITE = (38.43312, -79.83983, 824.6)
MJD, INTERVAL = 60000.35, 0.1
SOURCE, KELVIN, SYSTEM, DIODE = (215.0, 12.0), 0.6, 20.0, 1.5
BEAM = np.degrees(1.22 * 299.792458 / 1400 / 100)


def raster(rows=15, length=24, beam=BEAM):
    """Seconds, RA, Dec and row of a raster of six beams by five."""
    row, step = np.divmod(np.arange(rows * length), length)
    x = (np.where(row % 2, length - 1 - step, step) / (length - 1) - 0.5) * 6 * beam
    y = (row / (rows - 1) - 0.5) * 5 * beam
    ra = SOURCE[0] + x / np.cos(np.radians(SOURCE[1]))
    return np.arange(len(row)) * INTERVAL, ra, SOURCE[1] + y, row


def sky(ra, dec, beam=BEAM):
    return KELVIN * np.exp(-4 * np.log(2) * (separation(ra, dec, *SOURCE) / beam) ** 2)


def horizontal(ra, dec, mjd, site=SITE):
    with offline():
        place = SkyCoord(ra, dec, unit="deg", frame="fk5").transform_to(_horizon(mjd, site))
    return place.az.deg, place.alt.deg


def beside(ra, dec, mjd, across, up, site=SITE):
    """Where a feed points that looks so many degrees to higher azimuth and elevation."""
    az, el = horizontal(ra, dec, mjd, site)
    with offline():
        moved = az + across / np.cos(np.radians(el)), el + up
        place = SkyCoord(*moved, unit="deg", frame=_horizon(mjd, site)).fk5
    return place.ra.deg, place.dec.deg


def _horizon(mjd, site):
    place = EarthLocation(lat=site[0], lon=site[1], height=site[2])
    return AltAz(obstime=Time(mjd, format="mjd"), location=place)


def assert_true_to_the_sky(samples, scale=1.0, beam=BEAM, tolerance=0.02):
    """The signal is a level, and `scale` times the source at the places given."""
    good = samples.good
    expected = scale * sky(samples["RA"][good], samples["DEC"][good], beam)
    left = samples["SIGNAL"][good] - expected
    assert expected.max() > 0.8 * scale * KELVIN
    assert np.abs(left - np.median(left)).max() < tolerance * scale * KELVIN


def gbt_rows(channels=32, noise=1e-4, seed=0, later=0.0, feed=1, diode=DIODE, gain=1.0, **changes):
    """Rows by integration, polarisation (YY first) and phase. Feed 2 looks half a beam north."""
    time, ra, dec, row = raster()
    dec = dec + (feed - 1) * BEAM / 2
    start = np.datetime64("1858-11-17") + np.round((MJD * 86400 + later + time) * 1e3).astype(
        "m8[ms]"
    )
    each = (slice(None), None, None)
    columns = {"OBJECT": "quasar", "DATE-OBS": start.astype("S23")[each], "DURATION": INTERVAL / 2}
    columns |= {"EXPOSURE": 0.048, "TSYS": 1.0, "TCAL": diode, "DATA": None, "TUNIT7": "Counts"}
    columns |= {"CRVAL1": 1.4e9, "CRPIX1": (channels + 1) / 2, "CDELT1": -2e7 / channels}
    columns |= {"CTYPE2": "RA", "CRVAL2": ra[each], "CRVAL3": dec[each], "CRVAL4": [[-6], [-5]]}
    columns |= {"RADESYS": "FK5", "EQUINOX": 2000.0, "SCAN": 20 + row[each], "PROCSCAN": "MAP"}
    columns |= {"OBSMODE": "RALongMap:NONE:TPWCAL", "PROCSEQN": 1 + row[each], "SIG": "T"}
    columns |= {"CAL": ["F", "T"], "IFNUM": 0, "PLNUM": [[0], [1]], "FDNUM": feed - 1, "FEED": feed}
    columns |= {"VSPRVAL": np.nan, "VSPDELT": np.nan, "VSPRPIX": np.nan, "FRONTEND": "Rcvr1_2"}
    kelvin = (SYSTEM + sky(ra, dec))[each] + np.array([0, diode])
    bandpass = 1 + 0.3 * np.sin(np.linspace(0, 3, channels))
    counts = (kelvin * gain * np.array([[3e7], [5e7]]))[..., None] * bandpass
    counts *= 1 + np.random.default_rng(seed).normal(0, noise, counts.shape)
    columns |= changes | {"DATA": counts}
    kinds = {k: np.asarray(v).dtype for k, v in columns.items()} | {"DATA": ("f4", channels)}
    kinds |= {k: "S32" for k, v in columns.items() if np.asarray(v).dtype.kind == "U"}
    rows = np.zeros(counts.shape[:3], dtype=list(kinds.items()))
    for key, values in columns.items():
        rows[key] = values
    return rows


def write_gbt(path, *tables):
    hdus = [fits.PrimaryHDU(), *(fits.BinTableHDU(t.ravel(), name="SINGLE DISH") for t in tables)]
    hdus[0].header["TELESCOP"] = "NRAO_GBT"
    fits.HDUList(hdus).writeto(path, overwrite=True)
    return path


FEED_OFFSET = (0.6 * BEAM, -0.3 * BEAM)
"""As `BEAM_OFFSETS` has it for feed 2, which looks the other way."""
DIODES = {(1, "L"): 1.5, (1, "R"): 1.8, (2, "L"): 3.0, (2, "R"): 2.5}


@cache
def _feed_skies(later):
    time, ra, dec, _ = raster()
    second = beside(ra, dec, MJD + (later + time) / 86400, *np.negative(FEED_OFFSET))
    return {1: sky(ra, dec), 2: sky(*second)}


def write_project(folder, number=1, rows=15, whole=False, later=0.0, dead=(), **keys):
    """A raster, a scan a row or `whole` in one. The diodes of the `dead` inputs do not fire."""
    time, ra, dec, row = raster()
    mjd = MJD + (later + time) / 86400
    counts = [
        (SYSTEM + _feed_skies(later)[feed][:, None] + [0, kelvin * ((feed, hand) not in dead)])
        * 1e4
        * (n + 2)
        for n, ((feed, hand), kelvin) in enumerate(DIODES.items())
    ]
    counts = np.stack(counts, axis=1)
    counts = (counts * np.random.default_rng(number).normal(1, 2e-5, counts.shape)).astype("i4")
    feeds, hands = zip(*DIODES, strict=True)
    ports = {"BACKEND": ["DCR"] * 4, "BANK": ["A"] * 4, "PORT": [1, 3, 5, 7], "FEED": feeds}
    ports |= {"RECEIVER": ["Rcvr1_2"] * 4, "POLARIZE": hands, "CENTER_SKY": [1.4e9] * 4}
    ports = records(ports | {"BANDWDTH": [8e7] * 4, "HIGH_CAL": [0] * 4})[::-1]
    beams = {"NAME": ["1", "2", "C"], "BEAMXELOFFSET": [0, FEED_OFFSET[0], 1]}
    beams = records(beams | {"BEAMELOFFSET": [0, FEED_OFFSET[1], 1]})
    for n, own in enumerate([row >= 0] if whole else [row == n for n in range(rows)]):
        stamp = f"2023_02_25_{number + n:04}.fits"
        go = {"OBJECT": "quasar", "SCAN": number + n, "PROCNAME": "RALongMap", "PROCSEQN": n + 1}
        _write(folder / "GO" / stamp, go | keys)
        _write(folder / "IF" / stamp, {}, IF=ports)
        data = np.zeros(own.sum(), dtype=[("TIMETAG", "f8"), ("DATA", "i4", (4, 2))])
        data["TIMETAG"], data["DATA"] = mjd[own] - INTERVAL / 2 / 86400, counts[own]
        state = records({"CAL": [0, 1], "SIGREF": [0, 0], "PHASETIM": [INTERVAL / 2] * 2})
        inputs = records({"CHANNELID": [0, 2, 4, 6]})
        header = {"DURATION": INTERVAL, "INPBNK": "A", "BACKEND": "DCR"}
        _write(folder / "DCR" / stamp, header, STATE=state, RECEIVER=inputs, DATA=data)
        near = np.convolve(own, np.ones(3), "same") > 0
        path = records({"DMJD": mjd[near], "RAJ2000": ra[near], "DECJ2000": dec[near]})
        _write(folder / "Antenna" / stamp, {"TRCKBEAM": "1"}, BEAM_OFFSETS=beams, ANTPOSGR=path)
    hdus = [fits.PrimaryHDU()]
    for (feed, hand), kelvin in DIODES.items():
        table = {"FREQUENCY": [1.2e9, 1.6e9], "LOW_CAL_TEMP": [kelvin - 1, kelvin + 1]}
        hdus.append(
            fits.BinTableHDU(records(table | {"HIGH_CAL_TEMP": [9, 9]}), name="RX_CAL_INFO")
        )
        hdus[-1].header.update(FEED=feed, POLARIZE=hand)
    (folder / "Rcvr1_2").mkdir(exist_ok=True)
    fits.HDUList(hdus).writeto(folder / "Rcvr1_2" / "2020_01_01_00:00:00.fits", overwrite=True)
    return folder


def _write(path, keys, **tables):
    path.parent.mkdir(parents=True, exist_ok=True)
    fitsio.write(path, None, header=keys, clobber=True)
    for name, rows in tables.items():
        fitsio.write(path, np.array(rows), extname=name)
