"""DS9 region files, read by astropy's `regions`."""

import re
import warnings
from dataclasses import replace
from functools import partial
from math import hypot
from typing import Any

import numpy as np

from skymap_cli.formats.streams import open_input
from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_TEXT_BYTES
from skymap_cli.model.regions import Region
from skymap_cli.model.sources import Position

_EXAMPLE = "write one as `fk5; circle(83.633,22.015,0.5)`, or save them from DS9"
_BACKGROUND = re.compile(r"^[^#;\n]*#(?:[^{\n]|\{[^}\n]*\})*?\bbackground\b.*", re.MULTILINE)
"""A line with DS9's mark for a background, which `regions` does not keep."""
_PIXEL = 1e-4
"""Degrees, of the plane on which a shape is laid out: its bounding box is good to one of these."""


def read_regions(path: str) -> tuple[Region, ...]:
    """The shapes of a DS9 region file, as `parse_regions` gives them."""
    with open_input(path) as stream:
        return parse_regions(stream.read(MAX_TEXT_BYTES).decode("utf-8-sig", "replace"))


def parse_regions(text: str) -> tuple[Region, ...]:
    """Each shape that has an area, in order, less those excluded with `-`.

    Points, lines, text and shapes marked `background` are passed over.
    """
    import regions

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            shapes = regions.Regions.parse(
                _BACKGROUND.sub("", text.replace("\r", "\n")), format="ds9"
            )
    except Exception as error:  # Its parser lets through whatever a bad number raises.
        raise SkymapError(
            f"has a region that cannot be read ({_brief(error)}); {_EXAMPLE}"
        ) from error
    # A shape that is passed over in silence would be a flux or a flag missing.
    faults = [str(each.message) for each in caught if "metadata" not in str(each.message)]
    if faults := [fault for fault in faults if "will be ignored" not in fault]:
        raise SkymapError(f"has a region that cannot be read ({_brief(faults[0])}); {_EXAMPLE}")
    if any(isinstance(shape, regions.PixelRegion) for shape in shapes):
        raise SkymapError("has regions in pixels; save them from DS9 in fk5, icrs or galactic")
    marks = (regions.PointSkyRegion, regions.LineSkyRegion)
    areas = [shape for shape in shapes if not isinstance(shape, marks)]
    holes = tuple(_region(shape) for shape in areas if not shape.meta.get("include", True))
    found = [_region(shape) for shape in areas if shape.meta.get("include", True)]
    if not found:
        raise SkymapError(f"holds no circle, ellipse, box, annulus or polygon; {_EXAMPLE}")
    return tuple(replace(each, holes=holes) for each in found)


def _brief(fault: object) -> str:
    words = " ".join(str(fault).split()).removesuffix(".").removesuffix(", skipping")
    return "".join(c if c.isprintable() else "?" for c in words[:140])


def _region(shape: Any) -> Region:
    """Laid on a plane that keeps distances from its centre, with its own frame's north up."""
    from astropy.coordinates import SkyCoord
    from astropy.wcs import WCS

    centre = getattr(shape, "center", None)
    if centre is None:
        middle = shape.vertices.cartesian.mean().represent_as(type(shape.vertices.spherical))
        centre = SkyCoord(middle.lon, middle.lat, frame=shape.vertices.frame.name)
    j2000, galactic = centre.transform_to("fk5"), centre.frame.name == "galactic"
    origin = (centre if galactic else j2000).spherical
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = ["GLON-ARC", "GLAT-ARC"] if galactic else ["RA---ARC", "DEC--ARC"]
    wcs.wcs.radesys = "" if galactic else "FK5"
    wcs.wcs.crval, wcs.wcs.crpix = [origin.lon.deg, origin.lat.deg], [1, 1]
    wcs.wcs.cdelt = [-_PIXEL, _PIXEL]
    try:
        flat = shape.to_pixel(wcs)
        left, right, bottom, top = flat.bounding_box.extent
    except (ValueError, OverflowError) as error:
        raise SkymapError(f"has a region that is not on the sky; {_EXAMPLE}") from error
    flat.meta["include"] = True
    return Region(
        Position(float(j2000.ra.deg), float(j2000.dec.deg), str(shape.meta.get("text", ""))),
        _PIXEL * hypot(max(-left, right), max(-bottom, top)),
        partial(_inside, flat, wcs),
        outline=repr(shape),
    )


def _inside(flat: Any, wcs: Any, ra: Floats, dec: Floats) -> Mask:
    from astropy.coordinates import SkyCoord
    from regions import PixCoord

    points = PixCoord.from_sky(SkyCoord(ra, dec, unit="deg", frame="fk5"), wcs)
    return np.array(flat.contains(points), dtype=bool)
