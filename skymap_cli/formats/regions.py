"""DS9 region files, read by astropy's `regions`."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import hypot
from typing import Any

import numpy as np

from skymap_cli.formats.streams import open_input
from skymap_cli.formats.text import decode
from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_TEXT_BYTES
from skymap_cli.model.regions import Region
from skymap_cli.model.sources import Position

_EXAMPLE = "write one as `fk5; circle(83.633,22.015,0.5)`, or save them from DS9"
_QUOTED = r"""\{[^}]*\}|"[^"]*"|'[^']*'"""
_STATEMENT = re.compile(rf"([^#;]*)(?:#((?:=\s*(?:{_QUOTED})|[^;])*))?")
"""A frame or a shape, and what follows its `#`: properties, or a remark."""
_PROPERTY = re.compile(rf"(\w+)\s*=\s*({_QUOTED}|\S*(?: +\d+)*)")
_PIXEL = 1e-4
"""Degrees, of the plane on which a shape is laid out: its bounding box is good to one of these."""


def read_regions(path: str) -> tuple[Region, ...]:
    """The shapes of a DS9 region file, as `parse_regions` gives them."""
    with open_input(path) as stream:
        return parse_regions(decode(stream.read(MAX_TEXT_BYTES)))


def parse_regions(text: str) -> tuple[Region, ...]:
    """Each shape that has an area, in order, less those excluded with `-`.

    Points, lines, text and shapes marked `background` are passed over.
    """
    from regions import LineSkyRegion, PointSkyRegion

    areas = [each for each in _shapes(text) if not isinstance(each, PointSkyRegion | LineSkyRegion)]
    holes = tuple(_region(shape) for shape in areas if not shape.meta.get("include", True))
    found = [_region(shape) for shape in areas if shape.meta.get("include", True)]
    if not found:
        raise SkymapError(f"holds no circle, ellipse, box, annulus or polygon; {_EXAMPLE}")
    return tuple(replace(each, holes=holes) for each in found)


def region_centres(text: str) -> list[Position]:
    """The distinct centres of the points and shapes that are neither excluded nor background."""
    from regions import LineSkyRegion, TextSkyRegion

    centres: dict[tuple[float, float], Position] = {}
    for shape in _shapes(f"fk5\n{text}"):
        if shape.meta.get("include", True) and not isinstance(shape, LineSkyRegion | TextSkyRegion):
            centre = _position(shape)
            centres.setdefault((centre.ra, centre.dec), centre)
    return list(centres.values())


def _statements(text: str) -> Iterator[str]:
    """Each frame and shape with only its label, and without the shapes marked `background`.

    `regions` does not keep that mark. It counts only among properties, and not in a remark.
    """
    for line in text.splitlines():
        for shape, comment in [] if line.lstrip().startswith("#") else _STATEMENT.findall(line):
            shape = shape.strip(" \t|")
            properties = {key.lower(): value for key, value in _PROPERTY.findall(comment)}
            words = set(_PROPERTY.sub("", comment).lower().split())
            if shape and words != {"background"} and not shape.lower().startswith("global"):
                kept = [
                    f"{key}={properties[key]}" for key in ("text", "include") if key in properties
                ]
                yield f"{shape} # {' '.join(kept)}" if kept else shape


def _shapes(text: str) -> list[Any]:
    import regions

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            shapes = regions.Regions.parse("\n".join(_statements(text)), format="ds9")
    except Exception as error:  # Its parser lets through whatever a bad number raises.
        raise SkymapError(
            f"has a region that cannot be read ({_brief(error)}); {_EXAMPLE}"
        ) from error
    # A shape that is passed over in silence would be a flux or a flag missing.
    faults = [str(each.message) for each in caught if "metadata" not in str(each.message)]
    if faults := [fault for fault in faults if "will be ignored" not in fault]:
        raise SkymapError(f"has a region that cannot be read ({_brief(faults[0])}); {_EXAMPLE}")
    if any(isinstance(shape, regions.PixelRegion) for shape in shapes):
        raise SkymapError(
            "has regions in pixels (image coordinates); save them from DS9 in fk5, icrs or galactic"
        )
    return list(shapes)


def _brief(fault: object) -> str:
    words = " ".join(str(fault).split()).removesuffix(".").removesuffix(", skipping")
    return "".join(c if c.isprintable() else "?" for c in words[:140])


def _centre(shape: Any) -> Any:
    """A `SkyCoord` in the shape's own frame."""
    from astropy.coordinates import SkyCoord

    if hasattr(shape, "center"):
        return shape.center
    middle = shape.vertices.cartesian.mean().represent_as(type(shape.vertices.spherical))
    return SkyCoord(middle.lon, middle.lat, frame=shape.vertices.frame.name)


def _position(shape: Any) -> Position:
    j2000 = _centre(shape).transform_to("fk5", merge_attributes=False)
    if not np.isfinite(j2000.ra.deg + j2000.dec.deg):
        raise SkymapError(f"has a region that is not on the sky; {_EXAMPLE}")
    return Position(
        float(j2000.ra.deg), float(j2000.dec.deg), str(shape.meta.get("text", "")), "J2000"
    )


def _as_icrs(place: Any) -> Any:
    """The same two angles under the name of ICRS, so that a WCS takes any frame's north for up."""
    from astropy.coordinates import SkyCoord

    return SkyCoord(place.spherical.lon, place.spherical.lat)


def _region(shape: Any) -> Region:
    """Laid on a plane that keeps distances from its centre, with its own frame's north up."""
    from astropy.wcs import WCS

    position, centre = _position(shape), _centre(shape)
    anchor = "center" if hasattr(shape, "center") else "vertices"
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.radesys = ["RA---ARC", "DEC--ARC"], "ICRS"
    wcs.wcs.crval, wcs.wcs.crpix = [centre.spherical.lon.deg, centre.spherical.lat.deg], [1, 1]
    wcs.wcs.cdelt = [-_PIXEL, _PIXEL]
    try:
        flat = shape.copy(**{anchor: _as_icrs(getattr(shape, anchor))}).to_pixel(wcs)
        left, right, bottom, top = flat.bounding_box.extent
    except (ValueError, OverflowError) as error:
        raise SkymapError(f"has a region that is not on the sky; {_EXAMPLE}") from error
    flat.meta["include"] = True
    return Region(
        position,
        _PIXEL * hypot(max(-left, right), max(-bottom, top)),
        partial(_inside, flat, wcs, centre.frame.name),
        outline=repr(shape),
    )


def _inside(flat: Any, wcs: Any, frame: str, ra: Floats, dec: Floats) -> Mask:
    from astropy.coordinates import SkyCoord
    from regions import PixCoord

    points = SkyCoord(ra, dec, unit="deg", frame="fk5").transform_to(frame, merge_attributes=False)
    return np.array(flat.contains(PixCoord.from_sky(_as_icrs(points), wcs)), dtype=bool)
