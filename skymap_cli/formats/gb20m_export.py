"""Writing a simulated observation as the Green Bank 20 m's low-resolution text export."""

import numpy as np

from skymap_cli.model.dates import iso_date
from skymap_cli.model.raw import NOT_MAPPING, RawObservation
from skymap_cli.model.scene import Scene
from skymap_cli.model.sky import elevation_at
from skymap_cli.model.telescopes import GREEN_BANK_20M

_SCAN_TYPES = {"raster": "ralongmap", "decraster": "declatmap"}
"""The 20 m has no word for a nodding, a spiral or a cross, so they keep their own names."""
_DAY_S = 86400


def export_text(raw: RawObservation, scene: Scene) -> bytes:
    """The file's contents. The elevation comes last, so the other columns keep their places."""
    start = raw.mjd + raw.time[0] / _DAY_S
    header = {
        "SRC_NAME": raw.object_name,
        "DATE_OBS": iso_date(start),
        "MJD": f"{start:.7f}",
        "UTC": f"{int(raw.time[0]):05d}",
        "SCANTYPE": _SCAN_TYPES.get(scene.pattern, scene.pattern),
        "DATAMODE": "LOWRES",
        "OBSFREQ": f"{scene.frequency:.4f}",
        "TINT": f"{scene.interval:.4f}",
        "COORDREF": "LNG_LAT" if raw.frame == "galactic" else "RA_DEC_",
        "RADESYS": "FK5",
        "EQUINOX": "2000.00",
        "NPOL": len(raw.channels),
        "TCAL": ", ".join(f"{each.name}:{each.diode_kelvin:g}" for each in raw.channels),
    }
    if raw.telescope != GREEN_BANK_20M:
        header["TELESCOP"] = raw.telescope
    lines = [f"#{key:>13}={value}" for key, value in header.items()]
    names = "".join(f"{channel.name:>11}" for channel in raw.channels)
    headings = f"#UTC_Time(s)     Ra(hr)   Dec(deg){names} Cal   Sweeps   El(deg)"
    lines += ["# Raw Continuum", headings]

    # Between sweeps the export repeats the index of the last one.
    sweep = np.maximum.accumulate(np.maximum(raw.scan, 0))
    columns = [np.round(raw.time, 6) % _DAY_S, np.round(raw.ra / 15, 7) % 24, raw.dec]
    columns += [channel.signal for channel in raw.channels]
    columns += [raw.diode, sweep, raw.scan != NOT_MAPPING]
    columns += [elevation_at(raw.ra, raw.dec, raw.mjd + raw.time / _DAY_S, scene.site)]
    row = "%12.6f %10.7f %10.6f" + " %10.4f" * len(raw.channels) + " %3d %4d %2d %9.4f"
    lines += [row % values for values in zip(*(each.tolist() for each in columns), strict=True)]
    return "\n".join([*lines, ""]).encode()
