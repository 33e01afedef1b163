"""What an input is, told by its content, and the reading of whichever image it holds."""

import re
from contextlib import suppress
from typing import Any, Literal

from skymap_cli.formats.cubes import cube_in, encode_cube, spectral_axis
from skymap_cli.formats.fits import is_fits, open_fits
from skymap_cli.formats.images import has_sky_axes, image_hdu, image_in
from skymap_cli.formats.maps import encode_map, map_in
from skymap_cli.formats.streams import open_input
from skymap_cli.model.cube import Cube
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.skymap import SkyMap

Kind = Literal[
    "map", "samples", "sources", "flux scale", "cube", "image", "spectrum", "summary", "pointing"
]
"""An image is another program's map. A cube may be anyone's."""

_LOOKED_AT = 2**16
_HEADINGS: dict[Kind, set[bytes]] = {
    "sources": {b"PEAK", b"FLUX", b"AP_FLUX"},
    "spectrum": {b"VELOCITY", b"FREQUENCY", b"SIGNAL", b"SIGNAL_ERR"},
    "summary": {b"INPUT", b"STATUS", b"MAP", b"TABLE"},
}


def kind_of(path: str) -> Kind | None:
    """None for raw data and the unknown. Hold a pipe with `held_input` to read it afterwards."""
    with open_input(path) as stream:
        fits = is_fits(stream)
        start = stream.read(_LOOKED_AT).removeprefix(b"\xef\xbb\xbf").lstrip()
        if fits:
            if not re.search(rb"SKYMAPV =|CTYPE\d *= '(RA--|.LON)-", start):
                return None
            with open_fits(stream) as hdus:
                return _kind_in(hdus)
    if start.startswith(b"{"):
        return "flux scale" if b'"jy_per_unit"' in start else None
    if start.startswith(b"["):
        if re.match(rb'\[\s*\{[^}]*"VELOCITY"', start):
            return "spectrum"
        return "sources" if re.match(rb'\[\s*(\]|\{[^}]*"FLUX")', start) else None
    headings = set(start.partition(b"\n")[0].strip().replace(b'"', b"").split(b","))
    return next((kind for kind, wanted in _HEADINGS.items() if wanted <= headings), None)


def _kind_in(hdus: Any) -> Kind | None:
    if "SKYMAPV" in (header := hdus[0].read_header()):
        if header["NAXIS"]:
            return "cube" if header["NAXIS"] > 2 else "map"
        if "SAMPLES" in hdus:
            return "samples"
        if "PROFILES" in hdus:
            return "pointing"
        return "sources" if "PHOT" in hdus else "spectrum" if "SPECTRUM" in hdus else "samples"
    with suppress(SkymapError):
        if has_sky_axes(keys := image_hdu(hdus)[1]):
            return "cube" if spectral_axis(keys) else "image"
    return None


def read_image(path: str) -> SkyMap | Cube:
    """Read a map or a cube: skymap's, or any FITS image with sky coordinates.

    Parameters
    ----------
    path : str
        The file, which may be gzipped; `-` is standard input.

    Returns
    -------
    SkyMap or Cube
        The beam and the frequency are NaN where another program's header does not give them.
    """
    with open_input(path) as stream:
        if not is_fits(stream):
            raise SkymapError("is not a FITS map or cube; make one with `skymap all`")
        with open_fits(stream) as hdus:
            header = hdus[0].read_header()
            if "SKYMAPV" in header and header["NAXIS"] < 3:
                # A cut-out that another program made of our map keeps its header, not its layers.
                whole = "BMAJ" in header and "WEIGHT" in hdus
                return map_in(hdus) if whole or not header["NAXIS"] else image_in(hdus)
            return cube_in(hdus) if spectral_axis(image_hdu(hdus)[1]) else image_in(hdus)


def encode_image(data: SkyMap | Cube) -> bytes:
    """The bytes of a map file or of a cube file."""
    return encode_cube(data) if isinstance(data, Cube) else encode_map(data)
