"""The cube file, and other programs' cubes."""

from math import nan
from typing import Any

import numpy as np

from skymap_cli.formats.fits import FitsBuilder, is_fits, open_fits, read_history
from skymap_cli.formats.images import (
    PER_UNIT,
    Keys,
    beam_cards,
    beam_in,
    image_hdu,
    pixels,
    sky_grid,
    unit_in,
)
from skymap_cli.formats.streams import open_input
from skymap_cli.formats.version import check_version, version_cards
from skymap_cli.model.arrays import Floats
from skymap_cli.model.cube import LIGHT_KMS, Convention, Cube, to_velocity
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError

_SPECTRAL_KINDS = ("VRAD", "VOPT", "VELO", "FELO", "FREQ")
_OLD_FRAMES = {"LSR": "LSRK", "HEL": "BARYCENT", "BAR": "BARYCENT", "OBS": "TOPOCENT"}
"""The endings of `CTYPE` by which AIPS names a frame."""


def encode_cube(cube: Cube) -> bytes:
    """The bytes of a cube file."""
    return cube_file(cube).finish()


def cube_file(cube: Cube) -> FitsBuilder:
    """The cube in the primary HDU and then its `NOISE`, ready to be written with no copy made."""
    about: dict[str, Any] = {"BUNIT": cube.unit}
    if date := iso_date(cube.mjd):
        about |= {"DATE-OBS": date, "MJD-OBS": cube.mjd}

    def cards(axes: dict[str, str | float]) -> dict[str, tuple[object, str]]:
        return {k: (v, "") for k, v in (axes | about).items()} | beam_cards(cube.beam, cube.ellipse)

    primary = version_cards() | cards(cube.header())
    primary |= {
        "OBJECT": (cube.object, ""),
        "TELESCOP": (cube.telescope, ""),
        "NSTACK": (cube.stacked, "cubes averaged"),
    }
    if cube.cal_err >= 0:
        primary["CALERR"] = (cube.cal_err, "fractional error of the flux calibration")
    builder = FitsBuilder()
    builder.add_image(cube.data, primary, history=cube.history)
    if cube.noise is not None:
        axes = cube.header() if cube.noise.ndim == 3 else cube.grid.header()
        builder.add_image(cube.noise, cards(axes), "NOISE")
    return builder


def read_cube(path: str) -> Cube:
    """Read a cube: skymap's, or any FITS image with two sky axes and a spectral one.

    Parameters
    ----------
    path : str
        The file, which may be gzipped; `-` is standard input.

    Returns
    -------
    Cube
        In the file's own velocity frame and convention. Frequencies become radio velocities.
    """
    with open_input(path) as stream:
        if not is_fits(stream):
            raise SkymapError("is not a FITS cube; make one with `skymap all --line`")
        with open_fits(stream) as hdus:
            return cube_in(hdus)


def spectral_axis(keys: Keys) -> int:
    """The number, from 1, of a spectral axis with several channels; 0 if there is none."""
    for n in range(1, keys["NAXIS"] + 1):
        if str(keys.get(f"CTYPE{n}")).upper().startswith(_SPECTRAL_KINDS) and keys[f"NAXIS{n}"] > 1:
            return n
    return 0


def cube_in(hdus: Any) -> Cube:
    """The cube in an open file."""
    if ours := "SKYMAPV" in hdus[0].read_header():
        check_version(hdus[0].read_header())
    hdu, keys = image_hdu(hdus)
    if not (axis := spectral_axis(keys)):
        raise SkymapError("has no axis of velocity or frequency; make a cube with --line")
    grid, (columns, rows) = sky_grid(keys)
    data = pixels(hdu, [axis, rows, columns])
    noise = pixels(hdus["NOISE"]) if ours and "NOISE" in hdus else None
    if noise is not None and noise.shape not in (data.shape, grid.shape):
        raise SkymapError("has a NOISE that differs in size from its cube; make it again")
    rest = float(keys.get("RESTFRQ") or keys.get("RESTFREQ") or keys.get("FREQ0") or nan) / 1e6
    velocities, convention = _velocities(keys, axis, rest)
    history = read_history(hdu.read_header())
    beam, ellipse = beam_in(keys, history)
    ending = keys[f"CTYPE{axis}"][4:].strip("-")[:3].upper()
    by_number = {1: "LSRK", 2: "BARYCENT", 3: "TOPOCENT"}.get(keys.get("VELREF", 0) % 256, "")
    return Cube(
        data=data,
        grid=grid,
        velocities=velocities,
        beam=beam,
        unit=unit_in(keys),
        rest_frequency=rest,
        velocity_frame=str(keys.get("SPECSYS") or _OLD_FRAMES.get(ending, by_number)),
        convention=convention,
        noise=noise,
        object=str(keys.get("OBJECT", "")),
        telescope=str(keys.get("TELESCOP", "")),
        mjd=float(keys.get("MJD-OBS", nan)),
        cal_err=float(keys.get("CALERR", nan)) if ours else nan,
        stacked=int(keys.get("NSTACK", 1)) if ours else 1,
        history=history if ours else (),
        ellipse=ellipse,
    )


def _velocities(keys: Keys, n: int, rest: float) -> tuple[Floats, Convention]:
    """The velocities in km/s along axis `n`. The rest frequency is in MHz."""
    kind = keys[f"CTYPE{n}"].upper()
    unit = str(keys.get(f"CUNIT{n}") or ("Hz" if kind.startswith("FREQ") else "m/s"))
    scale = PER_UNIT.get(unit.lower().replace(" ", "").replace(".", "").replace("s-1", "/s"))
    if scale is None:
        raise SkymapError(f"has a spectral axis in {unit!r}; give CUNIT{n} as m/s, km/s or Hz")
    step = keys.get(f"CD{n}_{n}") or keys.get(f"CDELT{n}", 0) * keys.get(f"PC{n}_{n}", 1)
    if not step:
        raise SkymapError(f"does not give the width of its channels (CDELT{n}); mend its header")
    reference = scale * keys.get(f"CRVAL{n}", 0.0)
    offsets = scale * step * (np.arange(keys[f"NAXIS{n}"]) + 1.0 - keys.get(f"CRPIX{n}", 0.0))
    if kind.startswith("FREQ"):
        if not rest > 0:
            raise SkymapError("has frequencies but no rest frequency; add RESTFRQ, in Hz")
        return to_velocity(reference + offsets, rest, "radio"), "radio"
    if kind.startswith(("FELO", "VOPT-F2W")):
        # These are optical velocities of channels that are even in frequency.
        return reference + offsets / (1 - offsets / (LIGHT_KMS + reference)), "optical"
    # AIPS adds 256 to VELREF for the radio convention, which a bare VELO is taken to mean.
    optical = kind.startswith("VOPT") or (kind[:4] == "VELO" and 0 < keys.get("VELREF", 0) < 256)
    return reference + offsets, "optical" if optical else "radio"
