"""The map file: the image, its layers, and the samples behind it."""

from math import isfinite, nan
from typing import Any

import numpy as np

from skymap_cli.formats.fits import FitsBuilder, is_fits, open_fits, read_history
from skymap_cli.formats.images import beam_cards, beam_in, header_keys, own_grid, sky_grid
from skymap_cli.formats.samples import add_sample_tables, sample_tables
from skymap_cli.formats.streams import open_input
from skymap_cli.formats.version import check_version, version_cards
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.skymap import Image, Loss, SkyMap
from skymap_cli.model.wcs_grid import IMPORTED

Cards = dict[str, tuple[object, str]]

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
_LOSS_KEYS = {
    "LOSRA": ("ra", "[deg] where the map has lost flux"),
    "LOSDE": ("dec", "[deg]"),
    "LOSRD": ("radius", "[deg]"),
    "LOSKP": ("kept", "the share that it keeps"),
    "LOSBY": ("cause", ""),
}
_MOST_LOSSES = 999
"""A key of eight letters has room for three digits."""


def encode_map(skymap: SkyMap) -> bytes:
    """The bytes of a map file."""
    shared: Cards = {key: (value, "") for key, value in skymap.grid.header().items()}
    if str(shared["CTYPE1"][0]).endswith("SFL") and not skymap.grid.header()["CRVAL2"]:
        shared["CRVAL2"] = (0.0, "any other value would be another projection")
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
    if not isfinite(skymap.cal_err):
        primary["CALERR"] = (0.0, "the error of the flux calibration is unknown")
    if isfinite(skymap.frequency):
        primary["RESTFRQ"] = (skymap.frequency * 1e6, "[Hz] centre of the band")
    primary["NLOSS"] = (len(losses := skymap.losses[:_MOST_LOSSES]), "places where flux was lost")
    for n, loss in enumerate(losses, 1):
        primary |= {
            f"{k}{n}": (getattr(loss, name), note) for k, (name, note) in _LOSS_KEYS.items()
        }
    if skymap.ellipse != SkyMap.ellipse or not skymap.beam > 0:
        del primary["BMAJ"], primary["BMIN"], primary["BPA"]
        primary |= beam_cards(skymap.beam, skymap.ellipse)
    if skymap.wide and not skymap.quantity:
        primary["ZEROLVL"] = ("faintest sky", "zero not measured; NOISE leaves out a plane")
    if skymap.quantity:
        primary["BTYPE"] = (skymap.quantity, "")
    if skymap.response:
        primary["TRUEBEAM"] = (skymap.response[0], "[deg] FWHM of the beam that match left")
        primary["GRIDKERN"] = (skymap.response[1], "[deg] FWHM of the gridding kernel in it")
    if isfinite(skymap.noise_area):
        primary["NOISAREA"] = (skymap.noise_area, "[deg2] over which pixels share their noise")
    builder = FitsBuilder()
    builder.add_image(skymap.image, primary, history=skymap.history)
    for name, unit in _LAYER_UNITS.items():
        builder.add_image(getattr(skymap, name.lower()), shared | {"BUNIT": (unit, "")}, name)
    if skymap.samples is not None:
        add_sample_tables(builder, skymap.samples)
    if skymap.noise is not None:
        builder.add_image(skymap.noise, shared | {"BUNIT": (skymap.unit, "")}, "NOISE")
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
    if header["NAXIS"] > 2:
        raise SkymapError("is a cube, not a map; `skymap moment` makes a map of it")
    if header["NAXIS"] != 2:
        raise SkymapError("is not a map; pass samples through `skymap surface` first")
    image = _image(hdus[0])
    names = [*_LAYER_UNITS, *["NOISE"] * ("NOISE" in hdus)]
    layers: dict[str, Any] = {name.lower(): _image(hdus[name]) for name in names}
    if any(layer.shape != image.shape for layer in layers.values()):
        raise SkymapError("has layers that differ in size from its image; make it again")
    beam, ellipse = beam_in(keys := header_keys(hdus[0]))
    if not beam > 1e-7:
        raise SkymapError("has no BMAJ that is a beam width; add it, or make the map again")
    settings = {
        name: type(getattr(SkyMap, name))(header[key]) for key, (name, _) in _SETTINGS.items()
    }
    if not all(0 <= value < 1e6 for value in settings.values()):
        raise SkymapError("has impossible settings in its header; make it again")
    # A header cannot hold NaN, and no flux scale is exact.
    if header.get("BUNIT") == "Jy/beam" and not settings["cal_err"]:
        settings["cal_err"] = np.nan
    grid = sky_grid(keys)[0] if keys.get("WCSNAME") == IMPORTED else own_grid(keys)
    if grid is None:
        raise SkymapError("is not on one of skymap's grids; give the map as skymap wrote it")
    matched = "TRUEBEAM" in keys
    return SkyMap(
        image=image,
        grid=grid,
        beam=beam,
        unit=str(header.get("BUNIT") or ""),
        object=str(header.get("OBJECT") or ""),
        telescope=str(header.get("TELESCOP") or ""),
        mjd=float(header.get("MJD-OBS", nan)),
        frequency=float(header.get("OBSFREQ", nan)),
        history=read_history(header),
        samples=sample_tables(hdus) if "SAMPLES" in hdus else None,
        losses=tuple(_loss(header, n + 1) for n in range(header.get("NLOSS", 0))),
        quantity=str(keys.get("BTYPE", "")),
        ellipse=ellipse,
        response=(float(keys["TRUEBEAM"]), float(keys["GRIDKERN"])) if matched else None,
        noise_area=float(keys.get("NOISAREA", nan)),
        **layers,
        **settings,
    )


def _image(hdu: Any) -> Image:
    with np.errstate(over="ignore", invalid="ignore"):
        pixels = np.asarray(hdu.read(), dtype=np.float32)
        return np.where(np.isfinite(pixels), pixels, np.float32(nan))


def _loss(header: Any, number: int) -> Loss:
    *numbers, cause = (header[f"{key}{number}"] for key in _LOSS_KEYS)
    ra, dec, radius, kept = map(float, numbers)
    return Loss(ra, dec, radius, kept, str(cause))
