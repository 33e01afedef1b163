"""A simulated map as DISCOS writes it for an array of feeds, and for its spectral back ends."""

from functools import cache

import fitsio
import numpy as np

from tests.readers import made_gbt

SITE = (39.493, 9.245, 650.0)
MJD, DEROTATION = 60000.1, 0.7
BEAM = np.degrees(1.22 * 299.792458 / 7240 / 64)
OFFSETS = np.radians(BEAM) * np.array([0, 0.3 - 0.5j, -0.6, 0.3 + 0.5j])


@cache
def feed_positions(feed):
    time, ra, dec, _ = made_gbt.raster(beam=BEAM)
    offset = OFFSETS[feed] * np.exp(-1j * DEROTATION) * 180 / np.pi
    if not feed:
        return ra, dec
    return made_gbt.beside(ra, dec, MJD + time / 86400, offset.real, offset.imag, SITE)


def gain(feed, hand):
    return 1000.0 * (2 + feed + hand)


def sub_scans(feeds=1, bins=1, stokes=False, carrier=0.0, rows=15):
    """Each row's tables. Spectra span 6800 to 7820 MHz, and are junk outside the band."""
    time, ra, dec, row = made_gbt.raster(beam=BEAM)
    rng = np.random.default_rng(0)
    feed, hand = np.divmod(np.arange(2 * feeds), 2)
    section = feed if stokes else 2 * feed + hand
    inputs = {"feed": feed, "ifChain": hand, "polarization": np.array([b"LCP", b"RCP"])[hand]}
    inputs |= {"frequency": 6900.0 + 0 * feed, "bandWidth": 680.0 + 0 * feed, "section": section}
    inputs |= {"localOscillator": 6800.0 + 0 * feed}
    ids = np.unique(section)
    sections = {
        "id": ids,
        "bins": bins + 0 * ids,
        "frequency": 0.0 * ids,
        "bandWidth": 1020.0 + 0 * ids,
    }
    places = {"id": np.arange(4), "xOffset": OFFSETS.real, "yOffset": OFFSETS.imag}
    data = {"time": MJD + time / 86400, "raj2000": np.radians(ra), "decj2000": np.radians(dec)}
    data |= {"derot_angle": DEROTATION + 0 * time, "flag_track": 1 + 0 * row}
    kelvins, cells = {}, {}
    for own_feed, own_hand, number in zip(feed, hand, section, strict=True):
        kelvin = made_gbt.SYSTEM + made_gbt.sky(*feed_positions(own_feed), BEAM)
        kelvin = kelvin[:, None] + rng.normal(0, 0.001 * bins**0.5, (len(time), bins))
        if bins > 1:
            outside = np.abs(6800 + (np.arange(bins) + 0.5) * 1020 / bins - 7240) > 340
            kelvin[:, outside] = rng.uniform(0, 99, (len(time), outside.sum()))
            kelvin[:, 9] += carrier * made_gbt.KELVIN * np.random.default_rng(1).random(len(time))
        cells.setdefault(f"Ch{number}", []).append(kelvin * gain(own_feed, own_hand))
        kelvins[f"Ch{number}"] = kelvin[:, 0] * (bins == 1)
    for name, hands in cells.items():
        crossed = [rng.normal(0, 99, (len(time), 2 * bins))] * stokes
        data[name] = np.hstack(hands + crossed).squeeze()
    return [
        {"SECTION TABLE": sections, "RF INPUTS": inputs, "FEED TABLE": places}
        | {"DATA TABLE": {name: column[row == n] for name, column in data.items()}}
        | {"ANTENNA TEMP TABLE": {name: column[row == n] for name, column in kelvins.items()}}
        for n in range(rows)
    ]


def write_sub_scans(folder, scans, ending="fits", **keys):
    folder.mkdir(exist_ok=True)
    for number, tables in enumerate(scans):
        header = {"ANTENNA": "SRT", "SOURCE": "3C286", "SubScanType": "RA", "SubScanID": number + 1}
        with fitsio.FITS(folder / f"{number:03}.{ending}", "rw", clobber=True) as hdus:
            hdus.write(None, header=header | keys)
            for name, columns in tables.items():
                hdus.write(columns, extname=name)
    return folder
