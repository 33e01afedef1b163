"""Which of our files an input is, told by its content."""

import re
from typing import Literal

from skymap_cli.formats.fits import is_fits, open_fits
from skymap_cli.formats.streams import open_input

Kind = Literal["map", "samples", "sources", "flux scale"]

_LOOKED_AT = 2**16


def kind_of(path: str) -> Kind | None:
    """None if the file is not one of ours. Hold a pipe with `held_input` to read it afterwards."""
    with open_input(path) as stream:
        fits = is_fits(stream)
        start = stream.read(_LOOKED_AT).removeprefix(b"\xef\xbb\xbf").lstrip()
        if fits:
            if b"SKYMAPV =" not in start:
                return None
            with open_fits(stream) as hdus:
                if "PHOT" in hdus:
                    return "sources"
                return "map" if hdus[0].read_header()["NAXIS"] else "samples"
    if start.startswith(b"{"):
        return "flux scale" if b'"jy_per_unit"' in start else None
    if start.startswith(b"["):
        return "sources" if re.match(rb'\[\s*(\]|\{[^}]*"FLUX")', start) else None
    headings = start.partition(b"\n")[0].strip().replace(b'"', b"").split(b",")
    return "sources" if {b"PEAK", b"FLUX", b"AP_FLUX"} <= set(headings) else None
