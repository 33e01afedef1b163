"""The map file: the image, its layers, and the samples behind it."""

from math import isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.formats.fits import FitsBuilder, is_fits, open_fits, read_history
from skymap_cli.formats.samples import add_sample_tables, sample_tables
from skymap_cli.formats.streams import open_input
from skymap_cli.formats.version import check_version, version_cards
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.skymap import AXES, Grid, Image, SkyMap

Cards = dict[str, tuple[object, str]]

_NOTES = {"CRVAL2": "any other value would be another projection"}
_LAYER_UNITS = {"WEIGHT": "count", "SCALE": "beam", "CORRELATION": "beam", "PATH": ""}
_SETTINGS = {
    "CALERR": ("cal_err", "fractional error of the flux calibration"),
    "RFISCALE": ("rfi_scale", "[beam] RFI scale; 0 if rfisub was skipped"),
    "MINSCALE": ("min_scale", "[beam] minimum weighting scale"),
    "PRIOR": ("prior", "noise-level prior applied"),
    "FAST": ("fast", "correlated weights skipped"),
    "UNDERSMP": ("undersampled", "the interior is undersampled"),
    "NSTACK": ("stacked", "maps averaged"),
}


def encode_map(skymap: SkyMap) -> bytes:
    """The bytes of a map file."""
    shared: Cards = {k: (value, _NOTES.get(k, "")) for k, value in skymap.grid.header().items()}
    if date := iso_date(skymap.mjd):
        shared["DATE-OBS"] = (date, "start of the first observation, UTC")
        shared["MJD-OBS"] = (skymap.mjd, "")
    primary = version_cards() | shared
    primary |= {
        "BUNIT": (skymap.unit, ""),
        "BMAJ": (skymap.beam, "[deg] 1.22 wavelength / diameter, or as given"),
        "BMIN": (skymap.beam, "[deg]"),
        "BPA": (0.0, "[deg]"),
        "OBJECT": (skymap.object, ""),
        "TELESCOP": (skymap.telescope, ""),
    }
    if isfinite(skymap.frequency):
        primary["OBSFREQ"] = (skymap.frequency, "[MHz] centre of the band")
    primary |= {key: (getattr(skymap, name), note) for key, (name, note) in _SETTINGS.items()}
    builder = FitsBuilder()
    builder.add_image(skymap.image, primary, history=skymap.history)
    for name, unit in _LAYER_UNITS.items():
        builder.add_image(getattr(skymap, name.lower()), shared | {"BUNIT": (unit, "")}, name)
    if skymap.samples is not None:
        add_sample_tables(builder, skymap.samples)
    return builder.finish()


def read_map(path: str) -> SkyMap:
    """The map in a file; `-` is standard input."""
    with open_input(path) as stream:
        if not is_fits(stream):
            raise SkymapError("is not a skymap map; make one with `skymap all`")
        with open_fits(stream) as hdus:
            return map_in(hdus)


def map_in(hdus: Any) -> SkyMap:
    """The map in an open file."""
    header = hdus[0].read_header()
    check_version(header)
    if header["NAXIS"] != 2:
        raise SkymapError("is not a map; pass samples through `skymap surface` first")
    image = _image(hdus[0])
    layers: dict[str, Any] = {name.lower(): _image(hdus[name]) for name in _LAYER_UNITS}
    if any(layer.shape != image.shape for layer in layers.values()):
        raise SkymapError("has layers that differ in size from its image; make it again")
    if not 1e-7 < header["BMAJ"] <= 90:
        raise SkymapError("has a BMAJ that is no beam width; make it again")
    settings = {
        name: type(getattr(SkyMap, name))(header[key]) for key, (name, _) in _SETTINGS.items()
    }
    if not all(0 <= value < 1e6 for value in settings.values()):
        raise SkymapError("has impossible settings in its header; make it again")
    return SkyMap(
        image=image,
        grid=_grid(header, image),
        beam=float(header["BMAJ"]),
        unit=str(header.get("BUNIT") or ""),
        object=str(header.get("OBJECT") or ""),
        telescope=str(header.get("TELESCOP") or ""),
        mjd=float(header.get("MJD-OBS", nan)),
        frequency=float(header.get("OBSFREQ", nan)),
        history=read_history(header),
        samples=sample_tables(hdus) if "SAMPLES" in hdus else None,
        **layers,
        **settings,
    )


def _image(hdu: Any) -> Image:
    with np.errstate(over="ignore", invalid="ignore"):
        pixels = np.asarray(hdu.read(), dtype=np.float32)
        return np.where(np.isfinite(pixels), pixels, np.float32(nan))


def _grid(header: Any, image: Image) -> Grid:
    frames = {(f"{lon}-SFL", f"{lat}-SFL"): frame for frame, (lon, lat) in AXES.items()}
    frame = frames.get((header["CTYPE1"], header["CTYPE2"]))
    lon0, column, row, pixel = (float(header[k]) for k in ("CRVAL1", "CRPIX1", "CRPIX2", "CDELT2"))
    square = 1e-12 < pixel <= 90 and header["CDELT1"] == -pixel
    if frame is None or header["CRVAL2"] != 0 or not square or not isfinite(lon0 + column + row):
        raise SkymapError("is not on skymap's sinusoidal grid; give the map as skymap wrote it")
    return Grid(frame, lon0, (column, row), pixel, (image.shape[0], image.shape[1]))
