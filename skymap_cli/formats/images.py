"""Other programs' FITS images and cubes: their pixels, sky axes, beam and unit."""

import re
import warnings
from collections.abc import Sequence
from itertools import product
from math import nan, sqrt
from numbers import Real
from typing import Any, get_args

import numpy as np

from skymap_cli.formats.fits import read_history
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.grid import AXES, Grid, Projection
from skymap_cli.model.limits import MAX_PIXELS, require_within
from skymap_cli.model.skymap import Image, SkyMap
from skymap_cli.model.wcs_grid import IMPORTED, WcsGrid

Keys = dict[str, Any]

_WCS_KEY = re.compile(
    r"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA)\d|(PC|CD|PV)\d+_\d+|PC\d{6}"
    r"|L(ON|AT)POLE|RADE(C)?SYS|EQUINOX|EPOCH"
)
_KEPT_KEY = re.compile(r"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT)\d|P[CV]\d_\d+|L..POLE|RADESYS|EQUINOX")
_UNITS = {"K": r"k(elvins?)?( ?\(t\w*\))?", "Jy/beam": r"jy ?(/ ?beam|.?beam\^?-1)|beam-1 jy"}
PER_UNIT = {"m/s": 1e-3, "km/s": 1.0, "hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}
"""km/s or MHz in each unit of a spectral axis."""
_MOST_VALUES = 10 * MAX_PIXELS
"""Four gigabytes in single precision."""


def image_hdu(hdus: Any) -> tuple[Any, Keys]:
    """The first HDU with an image, and its keys, with those of the primary header beneath."""
    for hdu in hdus:
        if hdu.get_exttype() == "IMAGE_HDU" and len(hdu.get_dims()) >= 2:
            keys = header_keys(hdus[0]) | header_keys(hdu)
            sizes = {f"NAXIS{n}": size for n, size in enumerate(hdu.get_dims()[::-1], 1)}
            return hdu, keys | sizes | {"NAXIS": len(sizes)}
    raise SkymapError("holds no image; give a map or a cube")


def header_keys(hdu: Any) -> Keys:
    """The keys of an HDU that have a value."""
    cards = ((card["name"], card.get("value")) for card in hdu.read_header().records())
    return {k: v.strip() if isinstance(v, str) else v for k, v in cards if k and v is not None}


def pixels(hdu: Any, axes: Sequence[int] = ()) -> Image:
    """The values of an image HDU, with NaN for those that are blank or infinite.

    `axes` numbers those to keep, slowest first. Of any other the first plane is taken, which for
    polarisation is the total intensity.
    """
    require_within(np.prod(hdu.get_dims(), dtype=float), _MOST_VALUES, "values", "cut out a part")
    keys = header_keys(hdu)
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.asarray(hdu.read(), dtype=np.float32)
        if "BLANK" in keys and (keys.get("ZBITPIX") or keys["BITPIX"]) > 0:
            step = keys.get("BSCALE", 1)
            values[
                np.abs(values - (keys["BLANK"] * step + keys.get("BZERO", 0))) < abs(step) / 2
            ] = nan
    values[np.isinf(values)] = nan
    values = np.moveaxis(values, [-n for n in axes], range(len(axes)))
    while axes and values.ndim > len(axes):
        values = values[..., 0]
    return values


def sky_grid(keys: Keys) -> tuple[Grid, list[int]]:
    """The grid of a header's two sky axes, and their numbers in it, from 1."""
    if own := own_grid(keys):
        return own, [1, 2]
    from astropy.wcs import WCS

    kept = {key: value for key, value in keys.items() if _WCS_KEY.fullmatch(key)}
    axes = [n for n in range(1, keys["NAXIS"] + 1) if _is_sky(keys, n)]
    if len(axes) != 2 or not any(re.match(r"CDELT|CD\d", key) for key in kept):
        raise SkymapError("has no sky coordinates (CTYPE and CDELT); give an image with a WCS")
    # The other axes are read elsewhere, and their old spellings would stop wcslib.
    others = {f"{key}{n}" for key in ("CTYPE", "CUNIT") for n in range(1, 10) if n not in axes}
    others |= {f"CUNIT{n}" for n in axes if str(keys.get(f"CUNIT{n}")).lower().startswith("deg")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            whole = WCS({key: kept[key] for key in kept if key not in others}, naxis=axes)
            plain = {k: v for k, v in whole.to_header().items() if _KEPT_KEY.fullmatch(k)}
            grid = WcsGrid.of(plain, (keys[f"NAXIS{axes[1]}"], keys[f"NAXIS{axes[0]}"]))
        except (ValueError, MemoryError) as error:
            cause = str(error).strip().splitlines()[-1]
            raise SkymapError(f"has sky coordinates that cannot be used ({cause})") from error
    if not grid.pixel > 0:
        raise SkymapError("has sky coordinates that put its middle off the sky; mend its header")
    return grid, axes


def own_grid(keys: Keys) -> Grid | None:
    """The grid if it is one that skymap makes, which needs no astropy."""
    numbers = [keys.get(key) for key in ("CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2", "CDELT2")]
    if (
        "SKYMAPV" not in keys
        or keys.get("WCSNAME") == IMPORTED
        or not all(isinstance(n, Real) for n in numbers)
    ):
        return None
    lon0, lat0, column, row, pixel = np.array(numbers, float).tolist()
    shape = keys["NAXIS2"], keys["NAXIS1"]
    for frame, projection in product(AXES, get_args(Projection)):
        grid = Grid(frame, lon0, (column, row), pixel, shape, projection, lat0)
        placed = 1e-12 < pixel <= 90 and abs(lat0) <= 90 * (projection != "SFL")
        if placed and grid.header().items() <= keys.items():
            return grid
    return None


def has_sky_axes(keys: Keys) -> bool:
    """Whether a header is that of a picture of the sky, and not of one spectrum at one place."""
    sizes = (keys[f"NAXIS{n}"] for n in range(1, keys["NAXIS"] + 1) if _is_sky(keys, n))
    return sum(size > 1 for size in sizes) == 2


def _is_sky(keys: Keys, axis: int) -> bool:
    return bool(re.match(r"(RA--|DEC-|[GE]LON|[GE]LAT)-[A-Z]{3}", str(keys.get(f"CTYPE{axis}"))))


def beam_in(keys: Keys, history: tuple[str, ...] = ()) -> tuple[float, tuple[float, float]]:
    """The beam's mean FWHM in degrees, NaN if none is given, then its axis ratio and angle."""
    # AIPS keeps the beam in its history, and the Bonn surveys under names of their own.
    told = re.findall(r"\b(BMAJ|BMIN|BPA) *= *(-?[\d.]+(?:E[-+]?\d+)?)", " ".join(history))
    keys = dict(told) | keys
    major = float(keys.get("BMAJ", keys.get("RESOL", keys.get("BMMAX", nan))))
    minor, angle = float(keys.get("BMIN") or major), float(keys.get("BPA", 0.0))
    if not (0 < major <= 90 and 0 < minor <= 90):
        return nan, (1.0, 0.0)
    return major if major == minor else sqrt(major * minor), (major / minor, angle)


def beam_cards(beam: float, ellipse: tuple[float, float]) -> dict[str, tuple[object, str]]:
    """The inverse of `beam_in`."""
    stretch = sqrt(ellipse[0])
    sizes = {"BMAJ": beam * stretch, "BMIN": beam / stretch, "BPA": ellipse[1]}
    return {key: (size, "[deg]") for key, size in sizes.items() if beam > 0}


def image_in(hdus: Any) -> SkyMap:
    """The first plane of another program's image, as a map. Its beam may be unknown."""
    hdu, keys = image_hdu(hdus)
    grid, (columns, rows) = sky_grid(keys)
    beam, ellipse = beam_in(keys, read_history(hdu.read_header()))
    return SkyMap.of_image(
        pixels(hdu, [rows, columns]),
        grid,
        beam,
        unit_in(keys),
        object=str(keys.get("OBJECT", "")),
        telescope=str(keys.get("TELESCOP", "")),
        frequency=_frequency(keys),
        cal_err=nan,
        ellipse=ellipse,
    )


def _frequency(keys: Keys) -> float:
    """An image's frequency in MHz: that of an axis of one channel, or else of a key."""
    stated = [
        keys.get(f"CRVAL{n}", 0) * PER_UNIT.get(str(keys.get(f"CUNIT{n}") or "Hz").lower(), 0)
        for n in range(1, 10)
        if str(keys.get(f"CTYPE{n}")).startswith("FREQ")
    ]
    in_hertz = (keys.get(key) for key in ("RESTFRQ", "RESTFREQ", "FREQ", "FREQ0", "OBSFREQ"))
    # No dish observes below 1 MHz, so a smaller number is in another unit, which is not stated.
    stated += [hertz / 1e6 for hertz in in_hertz if isinstance(hertz, int | float)]
    return float(next((each for each in stated if each >= 1), nan))


def unit_in(keys: Keys) -> str:
    """`BUNIT`, with kelvins and janskys per beam spelled as astropy reads them."""
    unit = str(keys.get("BUNIT", ""))
    return next((name for name, rule in _UNITS.items() if re.fullmatch(rule, unit, re.I)), unit)
