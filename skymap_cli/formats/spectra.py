"""The spectra in a samples file: an image and three small tables for each observation."""

from math import nan
from typing import Any

import numpy as np

from skymap_cli.formats.fits import FitsBuilder
from skymap_cli.formats.fits_header import keywords
from skymap_cli.model.arrays import Floats, Table
from skymap_cli.model.blocks import Block, chunks
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.lines import Line
from skymap_cli.model.spectra import Baseline, Spectra

_STRETCH = ("ROW", "LOW", "HIGH")


def add_spectra(builder: FitsBuilder, spectra: Spectra, number: int) -> None:
    """Add those of the observation with this number, from 1."""
    line, found = spectra.line, spectra.baseline
    cards: dict[str, tuple[object, str]] = {
        "BUNIT": (spectra.unit, ""),
        "LINE": (line.name, ""),
        "LINEMHZ": (line.rest, "[MHz] rest frequency"),
        "STEPMHZ": (spectra.step, "[MHz] from one channel to the next"),
        "VFRAME": (line.velocity_frame, "the frame that CORRECTION leads to"),
        "VCONVENT": (line.convention, ""),
        "BANDFROM": (spectra.bandpass_from, "the source of the bandpass"),
        "BANDERR": (spectra.bandpass_err, "its fractional noise in one channel"),
    }
    optional = {"CENTRE": spectra.centre, "VWIDTH": line.channel_width or nan}
    windows = {"": line.velocities or (nan, nan)}
    windows |= {str(n): window for n, window in enumerate(found.windows if found else (), 1)}
    for suffix, (low, high) in windows.items():
        optional |= {f"VLOW{suffix}": low, f"VHIGH{suffix}": high}
    cards |= {key: (float(value), "") for key, value in optional.items() if np.isfinite(value)}
    builder.add_image(spectra.block, cards, f"SPECTRA{number}")
    rows: Table = {"FIRST": spectra.first, "CORRECTION": spectra.correction}
    channels: Table = {"BANDPASS": spectra.bandpass}
    units = {"FIRST": "MHz", "CORRECTION": "km/s"}
    units |= dict.fromkeys(("NOISE", "LEGENDRE", "RIPPLE"), spectra.unit)
    if found:
        rows |= {"NOISE": found.noise, "RIPPLE_SCALE": found.ripple_scale}
        rows["LEGENDRE"], channels["RIPPLE"] = found.coefficients, found.ripple
    builder.add_table(f"ROWS{number}", rows, units)
    builder.add_table(f"CHANNELS{number}", channels, units)
    if found and len(found.interference):
        builder.add_table(
            f"RFI{number}", dict(zip(_STRETCH, found.interference.T, strict=True)), {}
        )


def spectra_in(hdus: Any, number: int) -> Spectra:
    """Those of the observation with this number in an open file. `Samples.fault` checks them."""
    image, rows, channels = (hdus[f"{name}{number}"] for name in ("SPECTRA", "ROWS", "CHANNELS"))
    keys, (count, width) = keywords(image), image.get_dims()

    def window(suffix: object) -> tuple[float, float]:
        return float(keys[f"VLOW{suffix}"]), float(keys[f"VHIGH{suffix}"])

    def column(table: Any, name: str) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(table.read_column(name), dtype=np.float64) * 1.0

    def sound(values: Any) -> Any:
        return np.where(np.abs(values) < MAX_MAGNITUDE, values, nan)

    if not count or not width:
        raise SkymapError("has no spectra where it should: the file is damaged; make it again")
    baseline = None
    if "NOISE" in rows.get_colnames():
        flags = np.zeros((0, 3))
        if f"RFI{number}" in hdus:
            flags = np.column_stack([hdus[f"RFI{number}"].read_column(key) for key in _STRETCH])
        baseline = Baseline(
            tuple(window(n) for n in range(1, 1000) if f"VLOW{n}" in keys),
            column(rows, "LEGENDRE").reshape(count, -1),
            column(channels, "RIPPLE"),
            column(rows, "RIPPLE_SCALE"),
            column(rows, "NOISE"),
            flags.astype(np.int64),
        )
    line = Line(
        str(keys["LINE"]),
        float(keys["LINEMHZ"]),
        window("") if "VLOW" in keys else None,
        keys.get("VWIDTH"),
        keys["VFRAME"],
        keys["VCONVENT"],
    )
    return Spectra(
        line,
        str(keys["BUNIT"]),
        Block(width, (sound(image[some, :]) for some in chunks(count, width))),
        column(rows, "FIRST"),
        float(keys["STEPMHZ"]),
        column(rows, "CORRECTION"),
        str(keys["BANDFROM"]),
        column(channels, "BANDPASS"),
        float(keys["BANDERR"]),
        float(keys.get("CENTRE", nan)),
        baseline,
    )
