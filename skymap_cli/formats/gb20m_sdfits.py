"""Writing simulated spectra as the Green Bank 20 m's SDFITS."""

import numpy as np

from skymap_cli.formats.fits import FitsBuilder
from skymap_cli.model.arrays import Table
from skymap_cli.model.dates import iso_date
from skymap_cli.model.raw import NOT_MAPPING
from skymap_cli.model.scene import Scene
from skymap_cli.model.spectra import RawSpectra

_MODES = {"raster": "ralongmap", "decraster": "declatmap"}
_POLARISATIONS = {"XX1": (0, -5), "YY1": (1, -6)}
"""Each one's `PLNUM` and `CRVAL4`."""


def export_sdfits(spectra: RawSpectra, scene: Scene) -> bytes:
    """The file's contents: a row for each integration and polarisation."""
    raw, count = spectra.raw, len(spectra.raw.channels)
    blocks = [spectra.blocks[each.name] for each in raw.channels]
    width, dates = blocks[0].width, raw.mjd + raw.time / 86_400
    keys: dict[str, object] = {"TELESCOP": raw.telescope, "OBJECT": raw.object_name}
    keys |= {"OBSMODE": _MODES.get(scene.pattern, scene.pattern), "DATE-OBS": iso_date(dates[0])}
    keys["COORDREF"] = "LNG_LAT" if raw.frame == "galactic" else "RA_DEC_"
    keys |= dict(zip(("SITELAT", "SITELONG", "SITEELEV"), scene.site, strict=True))
    by_time = {"MJD": dates, "UTSECS": raw.time % 86_400, "CRVAL1": spectra.first * 1e6}
    by_time |= {"CRPIX1": np.ones(len(dates)), "CDELT1": np.full(len(dates), spectra.step * 1e6)}
    table: Table = {name: np.repeat(column, count) for name, column in by_time.items()}
    for name, column in (
        ("CRVAL2", raw.ra),
        ("CRVAL3", raw.dec),
        ("CALSTATE", raw.diode),
        ("SWPINDEX", np.maximum.accumulate(raw.scan.clip(0))),
        ("SWPVALID", (raw.scan != NOT_MAPPING).astype(int)),
    ):
        table[name] = np.repeat(column, count)
    labels = [(*_POLARISATIONS[each.name], each.diode_kelvin) for each in raw.channels]
    for name, values in zip(("PLNUM", "CRVAL4", "TCAL"), zip(*labels, strict=True), strict=True):
        table[name] = np.tile(values, len(dates))
    table["DATA"] = np.stack([block[:] for block in blocks], axis=1).reshape(-1, width)
    builder, ends = FitsBuilder(), f"START,STOP channels {width // 16}, {width - width // 16}"
    builder.add_image(None, {key: (value, "") for key, value in keys.items()}, history=(ends,))
    builder.add_table("SINGLE DISH", table, {"CRVAL1": "Hz", "CDELT1": "Hz", "TCAL": "K"})
    return builder.finish()
